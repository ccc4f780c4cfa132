"""How many bikes each station should hold, from forecasts of its checkouts and returns."""
