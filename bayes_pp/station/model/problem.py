"""A station's data and penalties, reduced to the arrays that every estimator needs."""

from dataclasses import dataclass

import numpy as np

from bayes_pp.events.station import StationEvents
from bayes_pp.station.model.basis import Basis
from bayes_pp.station.model.likelihood import Likelihood, make_likelihood
from bayes_pp.station.model.spec import Spec, basis_for, for_interval, learns_penalties


@dataclass(frozen=True, eq=False)
class Problem:
    """The paper's penalised likelihood, times the number of days.

    The penalties are Gaussian priors with the given diagonal precisions. If they are learned,
    their own priors are centred on these.
    """

    likelihood: Likelihood
    mean_precision: np.ndarray
    component_precision: np.ndarray
    n_components: int
    learn_penalties: bool = False
    learn_loading_size: bool = False

    @property
    def basis(self) -> Basis:
        return self.likelihood.basis

    @property
    def n_days(self) -> int:
        return len(self.likelihood.counts)


def make_problem(events: StationEvents, spec: Spec, exposure: np.ndarray | float = 1.0) -> Problem:
    spec = for_interval(spec, events.interval)
    likelihood = make_likelihood(events, basis_for(spec, events.interval), exposure)
    precision = 2 * likelihood.observed.sum() * likelihood.basis.roughness
    penalties = spec.mean_penalty * precision, spec.component_penalty * precision
    learned = learns_penalties(spec), spec.learn_loading_size
    return Problem(likelihood, *penalties, spec.n_components, *learned)
