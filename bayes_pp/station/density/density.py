"""One station's log-density, as an object that samplers call."""

from dataclasses import dataclass

import numpy as np

from bayes_pp.station.density.covariates import regression_variables
from bayes_pp.station.density.layout import Parts, split
from bayes_pp.station.density.log_density import log_density, to_parameters
from bayes_pp.station.density.regression import Regression
from bayes_pp.station.density.target import Coordinates, Target


@dataclass(frozen=True, eq=False)
class Density:
    """The log-density and its gradient. Unlike a kernel, it reaches a worker without compiling."""

    target: Target
    coords: Coordinates
    regression: Regression | None = None

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        return log_density(position, self.target, self.coords, self.regression)

    def parameters(self, positions: np.ndarray) -> Parts:
        """What positions along the last axis stand for."""
        values = np.array(positions, float, order="C")
        rows = values.reshape(-1, values.shape[-1])
        to_parameters(rows, self.target, self.coords, self.regression)
        return split(values, self.target.layout)

    def variables(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """The PyMC model's free variables by name, with its `scores` and the effects on them."""
        values = self.parameters(positions)
        variables = {
            "mean": values.curves[..., 0, :],
            "loadings": values.curves[..., 1:, :].mT,
            "scores": values.scores.mT,
            "standard_scores": values.scores.mT,
        }
        if values.log_penalties.size:
            variables["log_penalty_factor"] = values.log_penalties
        if values.log_sizes.size:
            variables["loading_variance"] = np.exp(2 * values.log_sizes)
        if values.fine.size:
            variables["log_fine_sd"] = values.log_fine_sd[..., 0]
            variables["standard_fine_effects"] = values.fine * np.exp(-values.log_fine_sd)
            variables["fine_effects"] = values.fine
        if self.regression is not None:
            variables |= regression_variables(values, self.regression)
        return variables
