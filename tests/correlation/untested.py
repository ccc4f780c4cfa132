"""A small network in which one station, or every station, shares no day with another."""

from dataclasses import replace

import numpy as np

import bayes_pp as bp
from bayes_pp.events.network import as_network

UNTESTED = "b"


def events(all_apart=False):
    rng = np.random.default_rng(0)
    levels = 30 * rng.lognormal(0, 0.5, 40)
    stations = {}
    for place, name in enumerate("abcde"):
        first = 42 * place if all_apart or name == UNTESTED else 0
        times = [24 * rng.beta(4, 3, rng.poisson(level)) for level in levels]
        stations[name] = bp.StationEvents.from_times(times, days=range(first, first + 40))
    network = as_network(stations)
    places = network.stations.assign(latitude=rng.normal(50, 0.01, 5), longitude=np.arange(5) / 99)
    return replace(network, stations=places)


def analysed(stations):
    network = bp.fit_network(stations, bp.Spec(n_components=2), workers=1, progress=False)
    correlations = bp.correlate(network, resamples=5, progress=False)
    return bp.Results(network, correlations, bp.cluster(correlations))
