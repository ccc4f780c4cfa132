"""Half-hour bins, which the R models need and so every rival is scored on."""

import numpy as np

import bayes_pp as bp

EDGES = np.linspace(0, 24, 49)
MIDDLES = EDGES[:-1] + 0.25


def counts(station: bp.StationEvents) -> np.ndarray:
    return np.array([np.histogram(times, EDGES)[0] for times in station.times_by_day])


def expected(fit: bp.StationFit) -> np.ndarray:
    return fit.intensity(MIDDLES).to_numpy() / 2
