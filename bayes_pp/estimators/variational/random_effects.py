"""The random-effects estimator, from events to the variational approximation and the fit."""

import numpy as np

from bayes_pp.covariates.design import Design, independent_days
from bayes_pp.estimators.fit import StationFit
from bayes_pp.estimators.variational.curves import smoothness_prior
from bayes_pp.estimators.variational.population import Population, population_prior
from bayes_pp.estimators.variational.scores import ScorePrior
from bayes_pp.estimators.variational.solve import solve
from bayes_pp.estimators.variational.state import Model, State
from bayes_pp.estimators.variational.summarise import station_fit
from bayes_pp.events.station import StationEvents
from bayes_pp.model.problem import make_problem
from bayes_pp.model.spec import Spec

UNSETTLED = "the variational fit did not settle. Raise the penalties, or use fewer components"


def approximate(
    station: StationEvents,
    spec: Spec,
    design: Design | None,
    network: Population | None = None,
    exposure: np.ndarray | None = None,
) -> tuple[State, bool]:
    """The approximation, and whether it settled. `network` replaces the smoothness prior."""
    problem = make_problem(station, spec)
    curves = smoothness_prior(problem) if network is None else population_prior(problem, network)
    scores = ScorePrior(design or independent_days(station.n_days))
    state, settled = solve(Model(problem, curves, scores, exposure))
    if settled or network is not None:
        return state, settled
    # A learned penalty can fall without end, as when every event is at the same minute.
    return solve(Model(problem, smoothness_prior(problem, learned=False), scores, exposure))


def random_effects_fit(
    station: StationEvents, spec: Spec, design: Design | None, network: Population | None
) -> StationFit:
    state, settled = approximate(station, spec, design, network)
    return station_fit(state, station, spec, "" if settled else UNSETTLED)
