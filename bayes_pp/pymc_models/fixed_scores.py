"""The paper's model, with fixed-effect scores, as a PyMC model."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.encode import make_design
from bayes_pp.estimators.station import usable_spec
from bayes_pp.events.station import StationEvents
from bayes_pp.model.basis import Basis
from bayes_pp.model.priors import LEAST_PRECISION
from bayes_pp.model.problem import Problem, make_problem, require_fittable, weighted_rates
from bayes_pp.model.spec import Spec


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
        from bayes_pp.pymc_models.covariates import covariate_model

        return covariate_model(problem, station.days, make_design(covariates, station.days))
    if spec.estimator == "random-effects":
        from bayes_pp.pymc_models.random_scores import random_score_model

        return random_score_model(problem, station.days)
    return fixed_score_model(problem, station.days)


def model_data(problem: Problem) -> dict[str, np.ndarray]:
    """What changes from one station or penalty to the next, without compiling again."""
    return {
        "statistics": problem.statistics,
        "mean_precision": np.maximum(problem.mean_precision[1:], LEAST_PRECISION),
        "component_precision": problem.component_precision,
        "active": np.ones(problem.n_components),
    }


def fixed_score_model(problem: Problem, days: Any) -> pm.Model:
    basis, count = problem.basis, problem.n_components
    coords = {
        "day": days,
        "function": np.arange(basis.size),
        "curved_function": np.arange(1, basis.size),
        "component": np.arange(1, count + 1),
    }
    values, start = model_data(problem), _start(problem)
    with pm.Model(coords=coords) as model:
        statistics = pm.Data("statistics", values["statistics"], dims=("day", "function"))
        precision = pm.Data("mean_precision", values["mean_precision"], dims="curved_function")
        level = pm.Flat("mean_level", initval=start["mean_level"])
        shape = pm.Normal("mean_shape", 0, tau=precision, dims="curved_function")
        mean = pm.Deterministic("mean", pt.concatenate([level[None], shape]), dims="function")
        daily = pt.zeros_like(statistics) + mean
        if count:
            # The stagewise estimator switches the later components off, penalty and all.
            active = pm.Data("active", values["active"], dims="component")
            components = _components(values["component_precision"], active, start["raw_components"])
            daily += (_scores(active, start["raw_scores"]) * active) @ components.T
        pm.CustomDist(
            "events",
            pm.Deterministic("coefficients", daily, dims=("day", "function")),
            logp=partial(day_log_density, basis),
            signature="(f)->(f)",
            observed=statistics,
            dims=("day", "function"),
        )
    return model


def day_log_density(basis: Basis, statistics: Any, coefficients: Any) -> Any:
    """A Poisson process's log-density, from the sum of the basis over the day's events."""
    expected = pt.exp(coefficients @ basis.at_nodes.T) @ basis.weights
    return (statistics * coefficients).sum(axis=-1) - expected


def _components(roughness_precision: np.ndarray, active: Any, start: np.ndarray) -> Any:
    dims = ("function", "component")
    raw = pm.Flat("raw_components", dims=dims, initval=start)
    # The gradient of QR needs a static shape.
    orthonormal, triangle = pt.linalg.qr(pt.specify_shape(raw, start.shape), mode="economic")
    signs = pt.where(pt.diag(triangle) < 0, -1.0, 1.0)
    components = pm.Deterministic("components", orthonormal * signs, dims=dims)
    precision = pm.Data("component_precision", roughness_precision, dims="function")
    pm.Potential("component_roughness", -0.5 * (precision @ components**2) @ active)
    _pin("component_pin", raw, components, active)
    return components


def _scores(active: Any, start: np.ndarray) -> Any:
    """Gram-Schmidt without scaling, which unlike QR is defined at the zero start."""
    dims = ("day", "component")
    raw = pm.Flat("raw_scores", dims=dims, initval=start)
    centred = raw - raw.mean(axis=0)
    products = pt.specify_shape(centred.T @ centred, (start.shape[1],) * 2)
    # The nudge keeps zero or collinear columns factorable.
    identity = np.eye(start.shape[1])
    lower = pt.linalg.cholesky(products * (1 + 1e-14 * identity) + 1e-30 * identity)
    uncorrelated = pt.linalg.solve_triangular(lower / pt.diag(lower), centred.T, lower=True)
    scores = pm.Deterministic("scores", uncorrelated.T, dims=dims)
    _pin("score_pin", raw, scores, active)
    return scores


def _pin(name: str, raw: Any, constrained: Any, active: Any) -> None:
    """Hold the part of `raw` that the constraint discards (for QR, R - I) near zero.

    That part is otherwise unidentified. The term is zero wherever `raw` meets the constraint, so
    it moves no mode.
    """
    pm.Potential(name, -0.5 * ((raw - constrained) ** 2).sum(axis=0) @ active)


def _start(problem: Problem) -> dict[str, np.ndarray]:
    """A flat mean, the smoothest components, and one cautious scoring step from zero."""
    basis, count = problem.basis, problem.n_components
    flat = basis.constant(np.log(problem.counts.mean() / basis.length))
    information = weighted_rates(basis, flat) @ basis.at_nodes[:, :count] ** 2
    surplus = (problem.statistics - problem.statistics.mean(axis=0))[:, :count]
    return {
        "mean_level": np.array(flat[0]),
        "raw_components": np.eye(basis.size)[:, :count],
        "raw_scores": 0.25 * surplus / information,
    }
