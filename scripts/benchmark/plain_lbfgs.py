"""The stagewise mode by L-BFGS on the compiled PyMC graph, without the engine's rescaling."""

from unittest.mock import patch

import numpy as np

import bayes_pp as bp
from bayes_pp.estimators.estimate import Estimate
from bayes_pp.model.problem import Problem
from scripts.benchmark import ours


def unscaled(_: Problem, mode: Estimate) -> Estimate:
    return Estimate(mode.basis, *(np.ones_like(part) for part in mode[1:4]))


def fit(station: bp.StationEvents) -> np.ndarray:
    # Unscaled gradients are larger, so this is about the engine's own stopping point.
    with patch.multiple(
        "bayes_pp.estimators.mode.pymc_engine", _standard_errors=unscaled, TOLERANCE=1e-3
    ):
        return ours.pymc(station)
