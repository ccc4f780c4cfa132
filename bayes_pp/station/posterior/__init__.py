"""A station's posterior: its draws, file, diagnostics, checks and comparison with others."""
