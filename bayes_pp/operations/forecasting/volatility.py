"""Days off, and some seasons, are harder to foresee, so intervals follow the recent surprises."""

import numpy as np

from bayes_pp.estimators.variational.state import State

HALF_LIFE = 21.0  # days
# The whole fitted period's average surprise counts for this many days.
PRIOR_DAYS = 3.0


class Unrest:
    """Fading averages of the surprise in the log of a day's total, for working days and days off.

    They are of its size, not its square, so that one storm does not widen a month's intervals.
    """

    def __init__(self, state: State, level: np.ndarray, kinds: np.ndarray) -> None:
        prior = state.model.score_prior
        residuals = prior.residuals(state.scores.posterior)
        carried = np.roll(residuals, 1, axis=0) * state.scores.terms.correlations
        fresh = residuals - carried * prior.links[:, None]
        surprises = fresh @ state.curves.posterior.means[1:] @ level
        self.fitted_variance, self.usual = np.mean(surprises**2), np.abs(surprises).mean()
        # Poisson noise is added to both variances, so that surprises far below it hardly count.
        self.noise = 1 / state.model.problem.counts.mean()
        self.sizes, self.days = np.zeros((2, 2))
        for kind, surprise in zip(kinds, surprises, strict=True):
            self.add(kind, surprise)

    def add(self, kind: int, surprise: float) -> None:
        for sums, value in ((self.sizes, abs(surprise)), (self.days, 1.0)):
            sums *= 0.5 ** (1 / HALF_LIFE)
            sums[kind] += value

    def factor(self, kind: int) -> float:
        """The variance of a Gaussian with the recent size, over the fitted period's variance."""
        size = (PRIOR_DAYS * self.usual + self.sizes[kind]) / (PRIOR_DAYS + self.days[kind])
        return float((np.pi / 2 * size**2 + self.noise) / (self.fitted_variance + self.noise))
