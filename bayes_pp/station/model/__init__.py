"""The model of one station: its basis, specification, priors and likelihood."""
