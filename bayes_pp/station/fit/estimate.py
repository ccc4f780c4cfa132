"""What every estimator returns: one station's fitted model, as arrays."""

from typing import NamedTuple

import numpy as np

from bayes_pp.errors import BayesPPError
from bayes_pp.station.fit.uncertainty import Moments, Uncertainty
from bayes_pp.station.model import priors
from bayes_pp.station.model.basis import Basis
from bayes_pp.station.model.fine_scale import n_hats
from bayes_pp.station.model.spec import Spec, learns_penalties


class Estimate(NamedTuple):
    basis: Basis
    mean: np.ndarray  # function
    components: np.ndarray  # function x component
    scores: np.ndarray  # day x component
    tau: float = 1.0
    failure: str = ""  # empty when it converged
    uncertainty: Uncertainty | None = None  # only with random scores
    # Whether a change to the model gave the scores more to go on than the station's own events.
    outside_information: bool = False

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


def free_variables(estimate: Estimate, spec: Spec) -> dict[str, np.ndarray]:
    """The values that give this estimate in the model that `build_model` makes."""
    if estimate.effect_labels:
        raise BayesPPError(
            "A fit with covariates does not keep every free variable of its PyMC model, so it has "
            "no point. Leave initvals out: the model has a usable initial point of its own."
        )
    if estimate.uncertainty is None:
        point = {"mean_level": estimate.mean[0], "mean_shape": estimate.mean[1:]}
        rest = {"raw_components": estimate.components, "raw_scores": estimate.scores / estimate.tau}
    else:
        point, sd = {"mean": estimate.mean}, np.where(estimate.score_sd > 0, estimate.score_sd, 1)
        rest = {"loadings": estimate.loadings, "standard_scores": estimate.scores / sd}
        if learns_penalties(spec):
            point["log_penalty_factor"] = np.nan_to_num(
                np.log(estimate.uncertainty.penalty_factors)
            )
        if spec.fine_scale:
            point["log_fine_sd"] = np.log(priors.FINE_SD)
            point["standard_fine_effects"] = np.zeros(n_hats(estimate.basis))
        if spec.learn_loading_size:
            squares = np.maximum(
                estimate.score_sd**2 / estimate.basis.length, priors.LEAST_VARIATION**2
            )
            rest["loading_variance_log__"] = np.log(squares)
    return point | rest if estimate.scores.size else point
