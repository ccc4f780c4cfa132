"""Event times, day by day, for one station and for a network."""
