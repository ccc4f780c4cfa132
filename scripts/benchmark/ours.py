"""This package's engines."""

import numpy as np

import bayes_pp as bp
from bayes_pp.station.fit.fit_station import fit_quietly
from scripts.benchmark import binned


def newton(station: bp.StationEvents) -> np.ndarray:
    return binned.expected(bp.fit_station(station))


def compiled(station: bp.StationEvents) -> np.ndarray:
    """As a large network's stations are fitted."""
    return binned.expected(fit_quietly(station, bp.Spec(), compiled=True))


def pymc(station: bp.StationEvents) -> np.ndarray:
    return binned.expected(bp.fit_station(station, engine="pymc"))


def random_effects(station: bp.StationEvents) -> np.ndarray:
    return binned.expected(bp.fit_station(station, bp.Spec(estimator="random-effects")))
