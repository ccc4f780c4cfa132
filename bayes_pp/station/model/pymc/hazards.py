"""Changes to the paper's model that a search for its mode would get wrong.

Each is found from derivatives at a random point, so it does not matter how the change was written.
"""

from itertools import permutations
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from bayes_pp.station.model.pymc.changes import (
    Changes,
    inputs_of,
    log_densities,
    random_point,
)
from bayes_pp.station.model.pymc.evaluate import Point, evaluator, graphs, without_compiler

MEAN = frozenset({"mean_level", "mean_shape"})
# A derivative counts as unchanged within this share of its size.
ROUNDING = 1e-7
STEP = 0.1


@without_compiler()
def learned_scales(model: pm.Model, changes: Changes) -> dict[str, str]:
    """Each new variable that sets the spread of a larger one, with the name of that one.

    It either changes the curvature of a prior or a potential, or multiplies the other variable in
    the log-intensity. The joint mode of such a pair is no estimate of the scale.
    """
    names = {model.rvs_to_values[each].name: each.name for each in model.free_RVs}
    new = {value for value, name in names.items() if name in changes.new_variables}
    if not new:
        return {}
    point, observed = random_point(model), {each.name for each in model.observed_RVs}
    daily = graphs(model, ["coefficients"])[0]
    weights = np.random.default_rng(1).normal(size=evaluator(model, [daily])(point)[0].shape)
    # Each graph, the variables that a scale could govern in it, and the derivative that shows it.
    tests = [((daily * weights).sum(), new, 1)] + [
        (graph.sum(), set(names), 2)
        for name, graph in log_densities(model).items()
        if name in changes.terms and name not in observed
    ]
    found: dict[str, str] = {}
    for graph, candidates, order in tests:
        inputs = sorted(inputs_of(graph) & candidates)
        pairs = [
            (scale, other)
            for scale, other in permutations(inputs, 2)
            if scale in new and point[scale].size < point[other].size
        ]
        slopes = _gradient(model, graph) if pairs else None
        for scale, other in pairs:
            before, after = (
                _derivative(slopes, at, other, order) for at in (point, _moved(point, scale))
            )
            if np.abs(after - before).max() > ROUNDING * (1 + np.abs(before).max()):
                found.setdefault(names[scale], names[other].removeprefix("raw_"))
    return found


@without_compiler()
def days_in_terms(model: pm.Model, changes: Changes) -> dict[str, int]:
    """For each term that involves both the mean and the scores, how many days it bears on."""
    if not changes.on_scores:
        return {}
    found, point = {}, random_point(model)
    scores = np.random.default_rng(1).normal(0, STEP, point["raw_scores"].shape)
    for name, graph in log_densities(model).items():
        if name in changes.on_scores and inputs_of(graph) & MEAN:
            slopes, touched = _gradient(model, graph.sum()), np.zeros(len(scores), bool)
            for k, column in enumerate(np.eye(scores.shape[1])):
                # Scores that stand alone are only centred, so all the other days share one slope.
                own = slopes(point | {"raw_scores": scores * column})["raw_scores"][:, k]
                touched |= np.abs(own - np.median(own)) > ROUNDING * np.abs(own).max()
            found[name] = int(touched.sum()) or len(touched)
    return found


def _gradient(model: pm.Model, graph: Any) -> Any:
    slopes = pytensor.grad(graph, model.value_vars, disconnected_inputs="ignore")
    evaluate, names = evaluator(model, slopes), [each.name for each in model.value_vars]
    return lambda point: dict(zip(names, evaluate(point), strict=True))


def _derivative(slopes: Any, point: Point, name: str, order: int) -> np.ndarray:
    first = slopes(point)[name]
    return np.asarray(first if order == 1 else slopes(_moved(point, name))[name] - first)


def _moved(point: Point, name: str) -> Point:
    shift = STEP * np.random.default_rng(2).uniform(0.5, 1.5, point[name].shape)
    return point | {name: point[name] + shift}
