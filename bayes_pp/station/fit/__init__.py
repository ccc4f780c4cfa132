"""The estimators of a station's curves, and the fits of one station and of many."""
