"""Choosing penalties and the number of components by cross-validation."""
