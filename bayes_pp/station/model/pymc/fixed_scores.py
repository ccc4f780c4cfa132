"""The paper's model, with fixed-effect scores, as a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_pp.station.model.priors import LEAST_PRECISION
from bayes_pp.station.model.problem import Problem
from bayes_pp.station.model.pymc.free_variables import flat
from bayes_pp.station.model.pymc.likelihood import Term, likelihood_data, observe_events


def model_data(problem: Problem) -> dict[str, np.ndarray]:
    """What changes from one station or penalty to the next, without compiling again."""
    return {
        **likelihood_data(problem.likelihood, problem.basis.size),
        "mean_precision": np.maximum(problem.mean_precision[1:], LEAST_PRECISION),
        "component_precision": problem.component_precision,
        "active": np.ones(problem.n_components),
    }


def fixed_score_model(problem: Problem, days: Any, term: Term | None = None) -> pm.Model:
    basis, count = problem.basis, problem.n_components
    coords = {
        "day": np.asarray(days),
        "function": np.arange(basis.size),
        "curved_function": np.arange(1, basis.size),
        "component": np.arange(1, count + 1),
    }
    values, start = model_data(problem), _start(problem)
    with pm.Model(coords=coords) as model:
        precision = pm.Data("mean_precision", values["mean_precision"], dims="curved_function")
        level = flat("mean_level", initial=start["mean_level"])
        shape = pm.Normal("mean_shape", 0, tau=precision, dims="curved_function")
        mean = pm.Deterministic("mean", pt.concatenate([level[None], shape]), dims="function")
        daily = mean
        if count:
            # The stagewise estimator switches the later components off, which makes them zero.
            active = pm.Data("active", values["active"], dims="component")
            components = _components(values["component_precision"], active, start["raw_components"])
            daily += (_scores(active, start["raw_scores"]) * active) @ components.T
        observe_events(problem.likelihood, daily, term)
    return model


def _components(roughness_precision: np.ndarray, active: Any, start: np.ndarray) -> Any:
    dims = ("function", "component")
    raw = flat("raw_components", dims=dims, initial=start)
    # The gradient of QR needs a static shape.
    orthonormal, triangle = pt.linalg.qr(pt.specify_shape(raw, start.shape), mode="economic")
    signs = pt.where(pt.diag(triangle) < 0, -1.0, 1.0)
    components = pm.Deterministic("components", orthonormal * signs * active, dims=dims)
    precision = pm.Data("component_precision", roughness_precision, dims="function")
    pm.Potential("component_roughness", -0.5 * (precision @ components**2) @ active)
    _pin("component_pin", raw, components, active)
    return components


def _scores(active: Any, start: np.ndarray) -> Any:
    """Gram-Schmidt without scaling, which unlike QR is defined at the zero start."""
    dims = ("day", "component")
    raw = flat("raw_scores", dims=dims, initial=start)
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
    constant, average = problem.likelihood.constant_fit(), problem.likelihood.average_day()
    information = average.rates(constant) @ basis.at_nodes[:, :count] ** 2
    surplus = (problem.likelihood.statistics - average.statistics)[:, :count]
    return {
        "mean_level": np.array(constant[0]),
        "raw_components": np.eye(basis.size)[:, :count],
        "raw_scores": 0.25 * surplus / information,
    }
