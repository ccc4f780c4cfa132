"""The stagewise and joint modes of a PyMC model with free scores, as the user has changed it.

A stage can have several local optima. Each starts where the Newton engine's step on the model's
present intensities ends, so the engines share an optimum unless a change to the model moves it.
"""

import threading
from typing import Any

import numpy as np
import pymc as pm

from bayes_pp.errors import BayesPPError
from bayes_pp.station.fit.conventions import component_signs, ordered
from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.mode.block_ascent import Density, maximise
from bayes_pp.station.fit.mode.joint import RUNAWAY_FAILURE, ran_away
from bayes_pp.station.fit.mode.paper import rescaled
from bayes_pp.station.fit.mode.stagewise import (
    MEAN_FAILURE,
    allowed_functions,
    fit_mean,
    fit_stage,
    stage_failure,
)
from bayes_pp.station.model.problem import Problem
from bayes_pp.station.model.pymc.evaluate import Point
from bayes_pp.station.model.pymc.fixed_scores import fixed_score_model, model_data

RAW = ("raw_components", "raw_scores")

_densities: dict[tuple[Any, ...], Density] = {}
# A density holds one station's data at a time.
_in_use = threading.Lock()


def estimate(problem: Problem, *, stagewise: bool, **_: object) -> Estimate:
    """`find_mode` on the plain model, whose graph serves every station with its basis and rank."""
    data = model_data(problem)
    key, days = (problem.basis, problem.n_components, *data), range(problem.n_days)
    with _in_use:
        if key not in _densities:
            _densities[key] = Density(fixed_score_model(problem, days))
        density = _densities[key]
        data = {name: values for name, values in data.items() if name in density.model}
        pm.set_data(data, model=density.model, coords={"day": days})
        point, failure = find_mode(problem, density, {}, stagewise)
        mode = as_estimate(problem, density.curves(point), failure)
    return ordered(rescaled(problem, mode) if stagewise and not failure else mode)


def as_estimate(problem: Problem, curves: Point, failure: str = "") -> Estimate:
    arrays = curves["mean"], curves["components"], curves["scores"]
    return Estimate(problem.basis, *arrays, failure=failure)


def find_mode(
    problem: Problem, density: Density, initial: Point, stagewise: bool
) -> tuple[Point, str]:
    """The mode, and why the search failed if it did. `initial` starts the user's variables.

    A variable in the log-intensity is fitted with the mean and then held, like the mean. Any other
    moves in every stage.
    """
    point, count = initial | _start(problem), problem.n_components
    point = {name: point[name] for name in density.names}
    others = dict.fromkeys((name for name in density.names if name not in RAW), ...)
    with density.first(0):
        if not np.isfinite(density(point)[0]):
            raise BayesPPError(
                "The model's log-density is not finite where the search starts, with every "
                "component and score at zero. Make the terms that you added finite there."
            )
        point, converged = maximise(problem, density, point, others)
    if not converged:
        return point, MEAN_FAILURE
    moving = {name: ... for name in others if name not in density.in_intensity}
    for stage in range(count):
        with density.first(stage + 1):
            point = _stage_start(problem, density, point, stage)
            block = dict.fromkeys(RAW, np.s_[:, stage]) | moving
            point, converged = maximise(problem, density, point, block)
        if not converged:
            return point, stage_failure(stage)
    if stagewise or not count:
        return point, ""
    point, converged = maximise(problem, density, point, dict.fromkeys(density.names, ...))
    bounded = not ran_away(as_estimate(problem, density.curves(point)))
    return point, "" if converged and bounded else RUNAWAY_FAILURE


def _start(problem: Problem) -> Point:
    mean, converged = fit_mean(problem)
    mean = mean if converged else problem.likelihood.constant_fit()
    return {
        "mean_level": np.array(mean[0]),
        "mean_shape": mean[1:],
        "raw_components": np.eye(problem.basis.size, problem.n_components),
        "raw_scores": np.zeros((problem.n_days, problem.n_components)),
    }


def _stage_start(problem: Problem, density: Density, point: Point, stage: int) -> Point:
    """Newton's optimum for this stage, with the sign that the model prefers if it has one."""
    rates = problem.likelihood.rates(density.curves(point)["coefficients"])
    components, scores = (point[name].copy() for name in RAW)
    found = fit_stage(problem, rates, components[:, :stage], scores[:, :stage])
    components[:, stage], scores[:, stage] = found[:2]
    # The components still switched off only have to keep the matrix at full rank.
    unused = allowed_functions(problem, components[:, : stage + 1])[1]
    components[:, stage + 1 :] = unused[:, : problem.n_components - stage - 1]
    signs, starts = np.ones(problem.n_components), []
    for sign in (1, -1):
        signs[stage] = sign * component_signs(problem.basis, components)[stage]
        starts.append(point | {"raw_components": components * signs, "raw_scores": scores * signs})
    usual, opposite = (density(start)[0] for start in starts)
    return starts[opposite > usual + 1e-6]
