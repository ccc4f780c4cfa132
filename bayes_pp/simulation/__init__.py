"""Simulated events: the paper's scenarios, any given curves, and a small city."""
