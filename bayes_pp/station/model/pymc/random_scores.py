"""The model with random scores, as a PyMC model. It defines the posterior that `sample` draws."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_pp.station.model import priors
from bayes_pp.station.model.problem import Problem
from bayes_pp.station.model.pymc.free_variables import normal
from bayes_pp.station.model.pymc.likelihood import Term, observe_events


def independent_scores() -> Any:
    return pm.Normal("standard_scores", dims=("day", "component"))


def random_score_model(
    problem: Problem,
    days: Any,
    *,
    score_prior: Callable[[], Any] = independent_scores,
    learn_penalties: bool = False,
    term: Term | None = None,
) -> pm.Model:
    """A day's coefficients are ``mean + loadings @ scores``, and `events` has one value a day.

    `score_prior` is called inside the model and returns the day x component scores. The loadings
    carry the scale, so the scores' own noise should have unit variance. With `learn_penalties`,
    `log_penalty_factor` multiplies the problem's two penalties.
    """
    basis = problem.basis
    coords = {
        # PyMC takes pandas timestamps for other days than a trace's, and predicts from the prior.
        "day": np.asarray(days),
        "function": np.arange(basis.size),
        "component": np.arange(1, problem.n_components + 1),
    }
    with pm.Model(coords=coords) as model:
        mean_precision, precision = problem.mean_precision, problem.component_precision
        if learn_penalties:
            model.add_coord("penalty", ["mean", "component"])
            factor = pt.exp(
                pm.Normal("log_penalty_factor", 0, priors.LOG_PENALTY_SD, dims="penalty")
            )
            mean_precision, precision = factor[0] * mean_precision, factor[1] * precision
        centre, level_precision = priors.level_prior(problem)
        mean_sd = pt.maximum(mean_precision + level_precision, priors.LEAST_PRECISION) ** -0.5
        constant = problem.likelihood.constant_fit()
        mean = normal("mean", centre, mean_sd, initial=constant, dims=("function",))
        daily = mean
        if problem.n_components:
            spread = priors.loading_scale(problem) * pt.sqrt(priors.loading_variances(precision))
            # Zero loadings with zero scores are a saddle point, so start from the smoothest ones.
            smoothest = np.eye(basis.size, problem.n_components)
            initial = np.sqrt(priors.loading_prior(problem))[:, None] * smoothest
            dims = ("function", "component")
            loadings = normal("loadings", 0, spread[:, None], initial=initial, dims=dims)
            daily += score_prior() @ loadings.T
        observe_events(problem.likelihood, daily, term)
    return model
