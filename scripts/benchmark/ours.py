"""This package's engines."""

import numpy as np

import bayes_pp as bp
from scripts.benchmark import binned


def newton(station: bp.StationEvents) -> np.ndarray:
    return binned.expected(bp.fit_station(station))


def pymc(station: bp.StationEvents) -> np.ndarray:
    return binned.expected(bp.fit_station(station, engine="pymc"))


def random_effects(station: bp.StationEvents) -> np.ndarray:
    return binned.expected(bp.fit_station(station, bp.Spec(estimator="random-effects")))
