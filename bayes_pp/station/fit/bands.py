"""How far the posterior lies from a random-effects fit's curves.

The fit's own mean-field variances ignore how the curves and scores trade against each other, and
so are too small. These come from the variational sampler's Gaussian, which does not.
"""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.encode import make_design
from bayes_pp.events.station import StationEvents
from bayes_pp.station.density.start import find_start
from bayes_pp.station.density.variational import fit_gaussian
from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.model.posterior_problem import posterior_problem
from bayes_pp.station.model.spec import Spec

DRAWS = 400


@dataclass(frozen=True, eq=False)
class Errors:
    """Mean products of the draws' coefficients less the fit's."""

    baseline: np.ndarray  # function x function
    intensity: np.ndarray  # day x function x function

    def mean_squares(self, curve: str, values: np.ndarray) -> np.ndarray:
        """Of a curve's logarithm, from the basis's `values`: time x function."""
        return np.asarray(np.vecdot(values @ getattr(self, curve), values))


def posterior_errors(
    events: StationEvents, spec: Spec, covariates: Covariates | None, fit: Estimate
) -> Errors:
    """The fit has no fine scale, so neither has this posterior. It does allow for groups."""
    problem = posterior_problem(events, replace(spec, fine_scale=False))
    design = make_design(covariates, events.days) if covariates and spec.n_components else None
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        density, mode = find_start(problem, design)
        draws = density.parameters(fit_gaussian(density, mode, rng).draw(DRAWS, rng))
    mean = draws.curves[:, 0] - fit.mean
    days = (draws.scores.mT @ draws.curves[:, 1:] - fit.scores @ fit.components.T).swapaxes(0, 1)
    return Errors(mean.T @ mean / DRAWS, (days + mean).mT @ (days + mean) / DRAWS)
