"""What every estimator returns: one station's fitted model, as arrays."""

from typing import NamedTuple

import numpy as np

from bayes_pp.estimators.uncertainty import Moments, Uncertainty
from bayes_pp.model.basis import Basis


class Estimate(NamedTuple):
    basis: Basis
    mean: np.ndarray  # function
    components: np.ndarray  # function x component
    scores: np.ndarray  # day x component
    tau: float = 1.0
    failure: str = ""  # empty when it converged
    uncertainty: Uncertainty | None = None  # only with random scores

    @property
    def score_sd(self) -> np.ndarray:
        if self.uncertainty is None:
            return np.asarray(self.scores.std(axis=0))
        known = self.uncertainty.score_sd
        return np.pad(known, (0, self.scores.shape[1] - len(known)))

    @property
    def loadings(self) -> np.ndarray:
        """A new day's coefficients are ``mean + loadings @ z``, with z standard normal."""
        return self.components * self.score_sd

    @property
    def curves(self) -> np.ndarray:
        """The mean, then each component that has not faded out: curve x function."""
        rank = None if self.uncertainty is None else len(self.uncertainty.score_sd)
        return np.vstack([self.mean, self.components.T[:rank]])

    @property
    def effect_labels(self) -> tuple[tuple[str, str], ...]:
        return () if self.uncertainty is None else self.uncertainty.labels

    def log_curve(self, curve: str, times: np.ndarray) -> Moments:
        """The mean and the variance of a curve's logarithm."""
        values = self.basis(times)
        if self.uncertainty is None:
            return (self.mean + self.scores @ self.components.T) @ values.T, np.zeros(1)
        if curve == "intensity":
            return self.uncertainty.days(values, self.curves, self.scores)
        if curve == "effects":
            return self.uncertainty.effect_curves(values, self.curves)
        return self.uncertainty.baseline(values, self.curves)
