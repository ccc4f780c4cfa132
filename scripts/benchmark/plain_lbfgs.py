"""The stagewise mode by L-BFGS on the PyMC graph, without the engine's starts or rescaling."""

from typing import Any
from unittest.mock import patch

import numpy as np

import bayes_pp as bp
from bayes_pp.station.fit.mode.stagewise import allowed_functions
from bayes_pp.station.model.problem import Problem
from scripts.benchmark import ours

MODE = "bayes_pp.station.fit.mode"


def unscaled(_: Problem, __: Any, point: dict[str, np.ndarray], ___: Any) -> dict[str, np.ndarray]:
    return {name: np.ones_like(values) for name, values in point.items()}


def smoothest(problem: Problem, rates: Any, components: np.ndarray, _: Any) -> tuple[Any, ...]:
    return allowed_functions(problem, components)[1][:, 0], np.zeros(problem.n_days), rates, False


def fit(station: bp.StationEvents) -> np.ndarray:
    # Unscaled gradients are larger, so this is about the engine's own stopping point.
    with (
        patch.multiple(f"{MODE}.block_ascent", _standard_errors=unscaled, TOLERANCE=1e-3),
        patch(f"{MODE}.pymc_engine.fit_stage", smoothest),
    ):
        return ours.pymc(station)
