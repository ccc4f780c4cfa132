"""Rows of trips, cleaned: their columns, clocks, duplicates and durations."""
