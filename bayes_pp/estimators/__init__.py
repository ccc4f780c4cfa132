"""The estimators of one station's curves, and the fit that they all return."""
