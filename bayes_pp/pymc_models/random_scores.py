"""The model with random scores, as a PyMC model. It defines the posterior that `sample` draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_pp.model import priors
from bayes_pp.model.basis import Basis
from bayes_pp.model.problem import Problem, loading_variances, weighted_rates
from bayes_pp.pymc_models.fixed_scores import day_log_density


def independent_scores() -> Any:
    return pm.Normal("standard_scores", dims=("day", "component"))


def random_score_model(
    problem: Problem,
    days: Any,
    *,
    score_prior: Callable[[], Any] = independent_scores,
    learn_penalties: bool = False,
) -> pm.Model:
    """A day's coefficients are ``mean + loadings @ scores``, and `events` has one value a day.

    `score_prior` is called inside the model and returns the day x component scores. The loadings
    carry the scale, so the scores' own noise should have unit variance. With `learn_penalties`,
    `log_penalty_factor` multiplies the problem's two penalties.
    """
    basis = problem.basis
    coords = {
        "day": days,
        "function": np.arange(basis.size),
        "component": np.arange(1, problem.n_components + 1),
    }
    with pm.Model(coords=coords) as model:
        statistics = pm.Data("statistics", problem.statistics, dims=("day", "function"))
        mean_precision, variances = problem.mean_precision, loading_variances(problem)
        if learn_penalties:
            model.add_coord("penalty", ["mean", "component"])
            factor = pt.exp(
                pm.Normal("log_penalty_factor", 0, priors.LOG_PENALTY_SD, dims="penalty")
            )
            mean_precision = factor[0] * mean_precision
            variances = _unit_sum_variances(factor[1] * problem.component_precision)
        centre, level_precision = priors.level_prior(problem)
        mean = pm.Normal(
            "mean",
            centre,
            tau=pt.maximum(mean_precision + level_precision, priors.LEAST_PRECISION),
            dims="function",
        )
        daily = pt.zeros_like(statistics) + mean
        if problem.n_components:
            spread = priors.loading_scale(problem) * pt.sqrt(variances)
            loadings = pm.Normal("loadings", 0, spread[:, None], dims=("function", "component"))
            daily += score_prior() @ loadings.T
        pm.CustomDist(
            "events",
            pm.Deterministic("coefficients", daily, dims=("day", "function")),
            logp=partial(day_log_density, basis),
            random=partial(_random_statistics, basis),
            signature="(f)->(f)",
            observed=statistics,
            dims=("day", "function"),
        )
    return model


def _unit_sum_variances(precision: Any) -> Any:
    """`loading_variances`, as a graph. Newton's method on the sum's reciprocal needs few steps."""
    shift = pt.constant(1.0, dtype="float64")
    for _ in range(priors.SHIFT_STEPS):
        variances = 1 / (precision + shift)
        shift += (variances.sum() - 1) * variances.sum() / (variances**2).sum()
    return 1 / (precision + shift)


def _random_statistics(
    basis: Basis, coefficients: np.ndarray, rng: np.random.Generator, size: Any = None
) -> np.ndarray:
    """Events placed on the quadrature nodes: the very distribution that `day_log_density` has."""
    shape = coefficients.shape if size is None else (*size, basis.size)
    return rng.poisson(weighted_rates(basis, np.broadcast_to(coefficients, shape))) @ basis.at_nodes
