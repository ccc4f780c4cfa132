"""Days off, and some seasons, are harder to foresee, so intervals follow recent forecast errors."""

import numpy as np

# Both were chosen by backtests on days before those that docs/forecasting.md scores.
HALF_LIFE = 21.0  # days
# Errors of the size that the filter expects count for this many days.
PRIOR_DAYS = 3.0
# No one error counts for more than this many standard deviations.
LARGEST_ERROR = 4.0


class Volatility:
    """Exponentially weighted moving averages of the standardised error in the log of a day's
    total, by type of day. They are of its size, not its square, so that one storm does not widen
    a month's intervals.
    """

    def __init__(self) -> None:
        self.sizes, self.days = np.zeros((2, 2))

    def add(self, day_type: int, error: float) -> None:
        size = np.sqrt(np.pi / 2) * min(abs(error), LARGEST_ERROR)
        for sums, value in ((self.sizes, size), (self.days, 1.0)):
            sums *= 0.5 ** (1 / HALF_LIFE)
            sums[day_type] += value

    def factor(self, day_type: int) -> float:
        """The variance of a Gaussian with the recent size, over the one that the filter gives.

        The mean size estimates a standard deviation, hence the square. Other powers are scored by
        `scripts/volatility_study.py`.
        """
        return float((PRIOR_DAYS + self.sizes[day_type]) / (PRIOR_DAYS + self.days[day_type])) ** 2
