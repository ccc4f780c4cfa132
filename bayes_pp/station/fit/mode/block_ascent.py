"""Maximise a PyMC model's own log-density over a block of its free variables, by L-BFGS."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.logprob.utils import ParameterValueError
from scipy.optimize import minimize

from bayes_pp.station.model.problem import Problem
from bayes_pp.station.model.pymc.changes import inputs_of
from bayes_pp.station.model.pymc.evaluate import Point, evaluator, graphs

# On the gradient, in units of each variable's own standard error.
TOLERANCE = 1e-4
MOST_RESTARTS = 8
MOST_ITERATIONS = 500
# The curvature of a larger variable of the user's is not worth one gradient for each element.
MOST_DIFFERENCED = 500
# For each variable that moves, the index of the part that does.
Block = Mapping[str, Any]


class Density:
    """The log-density, gradient and curves of a model with free scores, at any point.

    The `waiting` terms are left out for as long as every component is switched off, or `for_good`.
    """

    def __init__(
        self, model: pm.Model, waiting: Collection[str] = (), for_good: bool = False
    ) -> None:
        self.model, self.names = model, [variable.name for variable in model.value_vars]
        self._evaluate = self._at_first = self._without(waiting)
        if waiting and not for_good:
            self._evaluate = self._without(())
        self._parts = [n for n in ("coefficients", "mean", "components", "scores") if n in model]
        curves = graphs(model, self._parts)
        self._curves, self.in_intensity = evaluator(model, curves), inputs_of(curves[0])

    def __call__(self, point: Point) -> tuple[float, Point]:
        begun = "active" in self.model and self.model["active"].get_value().any()
        try:
            value, *gradient = (self._evaluate if begun else self._at_first)(point)
        except (ParameterValueError, np.linalg.LinAlgError):  # a trial step went out of range
            return -np.inf, {name: np.full(np.shape(point[name]), np.nan) for name in self.names}
        return float(value), dict(zip(self.names, gradient, strict=True))

    def _without(self, names: Collection[str]) -> Callable[[Point], list[Any]]:
        model = self.model
        terms = [each for each in (*model.basic_RVs, *model.potentials) if each.name not in names]
        # As in `pm.find_MAP`, a transformed variable's mode is that on its own scale.
        log_density = model.logp(terms, jacobian=False)
        gradient = pytensor.grad(log_density, model.value_vars, disconnected_inputs="ignore")
        return evaluator(model, [log_density, *gradient])

    def curves(self, point: Point) -> Point:
        found = dict(zip(self._parts, self._curves(point), strict=True))
        n_days, size = found["coefficients"].shape
        return {"components": np.zeros((size, 0)), "scores": np.zeros((n_days, 0)), **found}

    @contextmanager
    def first(self, count: int) -> Iterator[None]:
        """Switch the later components off for a while."""
        if "active" not in self.model:
            yield
            return
        before = self.model["active"].get_value()
        self.model["active"].set_value(before * (np.arange(len(before)) < count))
        try:
            yield
        finally:
            self.model["active"].set_value(before)


def maximise(problem: Problem, density: Density, point: Point, block: Block) -> tuple[Point, bool]:
    """Convergence is judged by the gradient, not by SciPy's word."""
    for _ in range(MOST_RESTARTS):
        scale = _pack(_standard_errors(problem, density, point, block), block)
        at_origin, gradient = density(point)
        if not np.isfinite(at_origin):
            break
        if np.abs(_pack(gradient, block) * scale).max(initial=0) < TOLERANCE:
            return point, True
        options = {"maxiter": MOST_ITERATIONS, "maxcor": 20, "ftol": 0, "gtol": TOLERANCE / 100}
        context = density, point, block, scale, at_origin
        best = minimize(_loss, 0 * scale, context, "L-BFGS-B", jac=True, options=options)
        point = _constrained(density, _shifted(point, block, best.x * scale))
    return point, False


def steepest_slope(problem: Problem, density: Density, point: Point, block: Block) -> float:
    """The gradient's largest entry in the block, in standard errors."""
    scale = _pack(_standard_errors(problem, density, point, block), block)
    return float(np.abs(_pack(density(point)[1], block) * scale).max(initial=0))


def _loss(
    shift: np.ndarray, density: Density, origin: Point, block: Block, scale: np.ndarray, top: float
) -> tuple[float, np.ndarray]:
    value, gradient = density(_shifted(origin, block, shift * scale))
    slope = -_pack(gradient, block) * scale
    if not (np.isfinite(value) and np.isfinite(slope).all()):
        return 1e12, shift  # an overflow: send the line search back
    return top - value, slope


def _standard_errors(problem: Problem, density: Density, point: Point, block: Block) -> Point:
    """From the Hessian's diagonal. L-BFGS needs far fewer steps on this scale."""
    at_nodes, curves = problem.basis.at_nodes, density.curves(point)
    rates = problem.likelihood.rates(curves["coefficients"])
    by_function = rates @ at_nodes**2
    of_mean = by_function.sum(axis=0) + problem.mean_precision
    of_components = by_function.T @ curves["scores"] ** 2 + problem.component_precision[:, None]
    known = {
        "mean_level": of_mean[0],
        "mean_shape": of_mean[1:],
        "raw_components": of_components + 1,
        "raw_scores": rates @ (at_nodes @ curves["components"]) ** 2 + 1e-2 / problem.basis.length,
    }
    curvatures = {n: known[n] if n in known else _curvature(density, point, n) for n in block}
    return {name: np.asarray((each + 1e-12) ** -0.5) for name, each in curvatures.items()}


def _curvature(density: Density, point: Point, name: str, step: float = 1e-5) -> np.ndarray:
    """Of a variable that the user added, by finite differences of the gradient."""
    value = point[name]
    if value.size > MOST_DIFFERENCED:
        return np.ones(value.shape)
    moves = step * np.eye(value.size).reshape(value.size, *value.shape)
    after = [density(point | {name: value + m})[1][name].flat[i] for i, m in enumerate(moves)]
    found = np.abs(np.reshape(after, value.shape) - density(point)[1][name]) / step
    return np.where(np.isfinite(found) & (found > 0), found, 1.0)


def _pack(point: Point, block: Block) -> np.ndarray:
    return np.concatenate([[], *(np.ravel(point[name][index]) for name, index in block.items())])


def _shifted(point: Point, block: Block, shift: np.ndarray) -> Point:
    point = {name: np.array(value) for name, value in point.items()}
    for name, index in block.items():
        part = point[name][index]
        part += shift[: part.size].reshape(part.shape)
        shift = shift[part.size :]
    return point


def _constrained(density: Density, point: Point) -> Point:
    """Set the raw values to the constrained ones, which is where their pins are highest."""
    curves = density.curves(point)
    active = curves["components"].any(axis=0)
    for name in ("components", "scores") if active.any() else ():
        point[f"raw_{name}"][:, active] = curves[name][:, active]
    return point
