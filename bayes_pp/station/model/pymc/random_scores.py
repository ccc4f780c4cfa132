"""The model with random scores, as a PyMC model. It defines the posterior that `sample` draws."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_pp.station.model import priors
from bayes_pp.station.model.posterior_problem import PosteriorProblem, as_posterior_problem
from bayes_pp.station.model.problem import Problem
from bayes_pp.station.model.pymc.free_variables import inverse_gamma, normal
from bayes_pp.station.model.pymc.likelihood import Term, observe_events


def independent_scores() -> Any:
    return pm.Normal("standard_scores", dims=("day", "component"))


def random_score_model(
    problem: Problem,
    days: Any,
    *,
    score_prior: Callable[[], Any] = independent_scores,
    term: Term | None = None,
) -> pm.Model:
    """A day's coefficients are ``mean + loadings @ scores``, and `events` has one value a day.

    `score_prior` is called inside the model and returns the day x component scores. The loadings
    carry the scale, so the scores' own noise should have unit variance. Where the penalties are
    learned, `log_penalty_factor` multiplies the problem's two.
    """
    problem, basis = as_posterior_problem(problem), problem.basis
    coords = {
        # PyMC takes pandas timestamps for other days than a trace's, and predicts from the prior.
        "day": np.asarray(days),
        "function": np.arange(basis.size),
        "component": np.arange(1, problem.n_components + 1),
    }
    with pm.Model(coords=coords) as model:
        mean_precision, precision = problem.mean_precision, problem.component_precision
        if problem.learn_penalties:
            model.add_coord("penalty", ["mean", "component"])
            factor = pt.exp(
                pm.Normal("log_penalty_factor", 0, np.array(priors.LOG_PENALTY_SDS), dims="penalty")
            )
            mean_precision, precision = factor[0] * mean_precision, factor[1] * precision
        centre, level_precision = priors.level_prior(problem)
        mean_sd = pt.maximum(mean_precision + level_precision, priors.LEAST_PRECISION) ** -0.5
        constant = problem.likelihood.constant_fit()
        mean = normal("mean", centre, mean_sd, initial=constant, dims=("function",))
        daily, fine = mean, _fine_effects(problem.n_hats) if problem.n_hats else None
        if problem.n_components:
            shape = priors.loading_variances(precision)[:, None]
            spread = pt.sqrt(basis.length * _loading_variance(problem) * shape)
            # Zero loadings with zero scores are a saddle point, so start from the smoothest ones.
            smoothest = np.eye(basis.size, problem.n_components)
            initial = np.sqrt(priors.loading_prior(problem))[:, None] * smoothest
            dims = ("function", "component")
            loadings = normal("loadings", 0, spread, initial=initial, dims=dims)
            daily += score_prior() @ loadings.T
        observe_events(problem.whole, daily, term, fine, problem.design_effect)
    return model


def _fine_effects(count: int) -> Any:
    model = pm.modelcontext(None)
    model.add_coord("hat", np.arange(count))
    log_sd = pm.Normal("log_fine_sd", np.log(priors.FINE_SD), priors.LOG_FINE_SD_SD)
    effects = pt.exp(log_sd) * pm.Normal("standard_fine_effects", dims="hat")
    return pm.Deterministic("fine_effects", effects, dims="hat")


def _loading_variance(problem: PosteriorProblem) -> Any:
    """Each loading's expected mean square over the interval."""
    if not problem.learn_loading_size:
        return priors.TYPICAL_VARIATION**2
    shape, rate = priors.SIZE_SHAPE, priors.SIZE_RATE
    # The prior's own mode is so small that a search from there loses the loadings.
    initial = np.full(problem.n_components, priors.TYPICAL_VARIATION**2)
    return inverse_gamma("loading_variance", shape, rate, initial=initial, dims=("component",))
