"""The "pymc" engine: L-BFGS on the model's own log-density, compiled once for many stations."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from scipy.optimize import minimize

from bayes_pp.estimators.estimate import Estimate
from bayes_pp.estimators.mode.stagewise import (
    MEAN_FAILURE,
    allowed_functions,
    earlier_scores,
    stage_failure,
)
from bayes_pp.model.problem import Problem
from bayes_pp.pymc_models.fixed_scores import fixed_score_model, model_data

FREE = ("mean_level", "mean_shape", "raw_components", "raw_scores")
# On the gradient, in units of each variable's own standard error.
TOLERANCE = 1e-4
MOST_RESTARTS = 8
MOST_ITERATIONS = 500
# A block of the free variables: an index each for the mean, components and scores, or None.
Block = tuple[Any, Any, Any]


class Density:
    """The compiled log-density and gradient, for any station with this basis and rank."""

    def __init__(self, problem: Problem) -> None:
        self.model = model = fixed_score_model(problem, range(problem.n_days))
        variables = [model.rvs_to_values[model[name]] for name in FREE if name in model]
        log_density = model.logp()
        outputs = [log_density, *pytensor.grad(log_density, variables)]
        self._function = pm.compile(variables, outputs, trust_input=True)
        self._has_components = bool(problem.n_components)

    def load(self, problem: Problem) -> None:
        data = {name: value for name, value in model_data(problem).items() if name in self.model}
        pm.set_data(data, model=self.model, coords={"day": range(problem.n_days)})

    def activate(self, count: int) -> None:
        if self._has_components:
            active = self.model["active"]
            active.set_value((np.arange(len(active.get_value())) < count).astype(float))

    def __call__(self, point: Estimate) -> tuple[float, Estimate]:
        rest = point[2:4] if self._has_components else ()
        value, level, shape, *others = self._function(
            np.array(point.mean[0]), point.mean[1:], *rest
        )
        return float(value), Estimate(point.basis, np.append(level, shape), *(others or point[2:4]))


_compiled: dict[tuple[Any, ...], Density] = {}
# A compiled density holds one station's data at a time.
_in_use = threading.RLock()


def density_for(problem: Problem) -> Density:
    key = problem.basis, problem.n_components, *model_data(problem)
    if key not in _compiled:
        _compiled[key] = Density(problem)
    _compiled[key].load(problem)
    return _compiled[key]


def stagewise_mode(problem: Problem) -> Estimate:
    with _in_use:
        return _stagewise(problem, density_for(problem))


def joint_mode(problem: Problem, start: Estimate) -> tuple[Estimate, bool]:
    with _in_use:
        everything = (slice(None),) * 3
        return _maximise(problem, density_for(problem), start, everything, problem.n_components)


def _stagewise(problem: Problem, density: Density) -> Estimate:
    basis, count = problem.basis, problem.n_components
    flat, smoothest = problem.likelihood.constant_fit(), np.eye(basis.size)[:, :count].copy()
    mode = Estimate(basis, flat, smoothest, np.zeros((problem.n_days, count)))
    mode, converged = _maximise(problem, density, mode, (slice(None), None, None), 0)
    if not converged:
        return mode._replace(failure=MEAN_FAILURE)
    for stage in range(count):
        allowed = allowed_functions(problem, mode.components[:, :stage])[1]
        mode.components[:, stage:] = allowed[:, : count - stage]
        column = np.s_[:, stage]
        # Zero scores say nothing about the component, so they move first.
        for block in ((None, None, column), (None, column, column)):
            mode, converged = _maximise(problem, density, mode, block, stage + 1)
        if not converged:
            return mode._replace(failure=stage_failure(stage))
    return mode


def _maximise(
    problem: Problem, density: Density, mode: Estimate, block: Block, n_active: int
) -> tuple[Estimate, bool]:
    """Maximise over one block, and judge convergence by the gradient, not by SciPy's word."""
    density.activate(n_active)
    for _ in range(MOST_RESTARTS):
        scale = _pack(_standard_errors(problem, mode), block)
        objective = _objective(density, mode, block, scale)
        value, gradient = objective(np.zeros(len(scale)))
        if np.isfinite(value) and np.abs(gradient).max() < TOLERANCE:
            return mode, True
        options = {"maxiter": MOST_ITERATIONS, "maxcor": 20, "ftol": 0, "gtol": TOLERANCE / 100}
        best = minimize(objective, 0 * scale, jac=True, method="L-BFGS-B", options=options)
        mode = _constrained(_shifted(mode, block, best.x * scale))
    return mode, False


def _objective(
    density: Density, origin: Estimate, block: Block, scale: np.ndarray
) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    at_origin = density(origin)[0]

    def objective(shift: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(_shifted(origin, block, shift * scale))
        slope = -_pack(gradient, block) * scale
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return 1e12, shift  # an overflow: send the line search back
        return at_origin - value, slope

    return objective


def _standard_errors(problem: Problem, mode: Estimate) -> Estimate:
    """From the Hessian's diagonal. L-BFGS needs far fewer steps on this scale."""
    at_nodes = problem.basis.at_nodes
    rates = problem.likelihood.rates(mode.mean + mode.scores @ mode.components.T)
    by_function = rates @ at_nodes**2
    curvatures = (
        by_function.sum(axis=0) + problem.mean_precision,
        by_function.T @ mode.scores**2 + problem.component_precision[:, None] + 1,
        rates @ (at_nodes @ mode.components) ** 2 + 1e-2 / problem.basis.length,
    )
    return Estimate(mode.basis, *(1 / np.sqrt(curvature + 1e-12) for curvature in curvatures))  # type: ignore[arg-type]


def _pack(point: Estimate, block: Block) -> np.ndarray:
    parts = zip(point[1:4], block, strict=True)
    return np.concatenate([array[index].ravel() for array, index in parts if index is not None])


def _shifted(point: Estimate, block: Block, shift: np.ndarray) -> Estimate:
    arrays = [array.copy() for array in point[1:4]]
    for array, index in zip(arrays, block, strict=True):
        if index is not None:
            part = array[index]
            part += shift[: part.size].reshape(part.shape)
            shift = shift[part.size :]
    return Estimate(point.basis, arrays[0], arrays[1], arrays[2])


def _constrained(point: Estimate) -> Estimate:
    """The model's `components` and `scores` at these raw values."""
    orthonormal, triangle = np.linalg.qr(point.components)
    scores = point.scores.copy()
    for stage in range(scores.shape[1]):
        earlier = earlier_scores(scores[:, :stage])
        scores[:, stage] -= earlier @ (scores[:, stage] @ earlier)
    signs = np.where(np.diag(triangle) < 0, -1.0, 1.0)
    return Estimate(point.basis, point.mean, np.ascontiguousarray(orthonormal * signs), scores)
