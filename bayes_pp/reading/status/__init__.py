"""Logs of the bikes and docks at each station, read into compact readings."""
