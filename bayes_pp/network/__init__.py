"""Many stations: their fits, correlations and clusters."""
