"""The random-score model's log-density, compiled, and a Gaussian approximation to it."""
