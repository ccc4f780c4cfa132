"""The PyMC model that goes with a specification."""

import pymc as pm

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.encode import make_design
from bayes_pp.events.station import StationEvents
from bayes_pp.model.problem import make_problem
from bayes_pp.model.spec import Spec, estimator_of
from bayes_pp.model.validation import require_fittable, usable_spec
from bayes_pp.pymc_models.covariates import covariate_model
from bayes_pp.pymc_models.fixed_scores import fixed_score_model
from bayes_pp.pymc_models.random_scores import random_score_model


def build_model(
    station: StationEvents, spec: Spec | None = None, *, covariates: Covariates | None = None
) -> pm.Model:
    """A plain PyMC model whose log-density is the paper's objective, times the number of days.

    `mean`, `components` (both as basis coefficients) and `scores` meet the paper's constraints
    for any values of the free variables. `events` is observed, one value a day.

    With ``estimator="random-effects"`` it is the model that `sample` draws from, whose free
    variables are `mean`, `loadings` and `standard_scores`. `covariates`, as in `fit_station`, add
    their effects and autoregressive residuals to those scores.
    """
    spec = usable_spec(spec, "newton", covariates)
    require_fittable(station, spec)
    problem = make_problem(station, spec)
    if covariates is not None:
        return covariate_model(problem, station.days, make_design(covariates, station.days))
    if estimator_of(spec).random_scores:
        return random_score_model(problem, station.days)
    return fixed_score_model(problem, station.days)
