"""Days off, and some seasons, are harder to foresee, so intervals follow recent forecast errors."""

import numpy as np

from bayes_pp.estimators.variational.state import State

# Both were chosen by backtests on days before those that docs/forecasting.md scores.
HALF_LIFE = 21.0  # days
# The whole fitted period's average error counts for this many days.
PRIOR_DAYS = 3.0


class Volatility:
    """Exponentially weighted moving averages of the error in the log of a day's total, for working
    days and days off. They are of its size, not its square, so that one storm does not widen a
    month's intervals.
    """

    def __init__(self, state: State, level: np.ndarray, kinds: np.ndarray) -> None:
        prior = state.model.score_prior
        residuals = prior.residuals(state.scores.posterior)
        carried = np.roll(residuals, 1, axis=0) * state.scores.terms.correlations
        fresh = residuals - carried * prior.links[:, None]
        errors = fresh @ state.curves.posterior.means[1:] @ level
        self.fitted_variance, self.usual = np.mean(errors**2), np.abs(errors).mean()
        # Poisson noise is added to both variances, so that errors far below it hardly count.
        self.noise = 1 / state.model.problem.likelihood.counts.mean()
        self.sizes, self.days = np.zeros((2, 2))
        for kind, error in zip(kinds, errors, strict=True):
            self.add(kind, error)

    def add(self, kind: int, error: float) -> None:
        for sums, value in ((self.sizes, abs(error)), (self.days, 1.0)):
            sums *= 0.5 ** (1 / HALF_LIFE)
            sums[kind] += value

    def factor(self, kind: int) -> float:
        """The variance of a Gaussian with the recent size, over the fitted period's variance."""
        size = (PRIOR_DAYS * self.usual + self.sizes[kind]) / (PRIOR_DAYS + self.days[kind])
        return float((np.pi / 2 * size**2 + self.noise) / (self.fitted_variance + self.noise))
