"""The exposure to assume for time that a status log does not cover.

Counting such time as fully available would mix served trips with demand, and understate demand
exactly where a station is usually empty. It gets the station's usual availability instead.
"""

import numpy as np

from bayes_pp.events.availability import Availability, is_weekend
from bayes_pp.events.network import NetworkEvents

# An hour's share of time unavailable is shrunk towards the station's own, by this many days.
PRIOR_DAYS = 1.0
# A station's share of the network's trips may drift by this factor without any stock-out.
DRIFT = 1.2


def usual_availability(events: NetworkEvents, availability: Availability) -> np.ndarray:
    """Percent: station in the log x (weekday, weekend) x hour."""
    n_days, day_type = len(events.days), is_weekend(events.days).astype(int)
    by_station = np.split(events.times, np.cumsum(events.counts.sum(axis=1))[:-1])

    def hourly(row: int) -> np.ndarray:
        cells = np.repeat(np.arange(n_days) * 24, events.counts[row])
        cells += np.minimum(by_station[row].astype(int), 23)
        return np.bincount(cells, minlength=n_days * 24).reshape(n_days, 24)

    network = sum(map(hourly, range(len(events))))
    usual = np.ones((len(availability.stations), 2, 24))
    for levels, station in zip(usual, availability.stations, strict=True):
        row = events.stations.index.get_loc(station)
        operating = events.operating[row, :, None]
        covered, lacking = np.multiply(availability.shares(station, events.days, 24), operating)
        # A whole day out of service is no habit of the station's.
        ordinary = lacking.sum(axis=1, keepdims=True) < covered.sum(axis=1, keepdims=True) - 1e-6
        uncovered, covered, lacking = operating - covered, covered * ordinary, lacking * ordinary
        overall = lacking.sum() / (covered.sum() + 24 * PRIOR_DAYS)
        for each in (0, 1):
            lost, seen = (hours[day_type == each].sum(axis=0) for hours in (lacking, covered))
            levels[each] -= (lost + PRIOR_DAYS * overall) / (seen + PRIOR_DAYS)
        # A station may have been far worse off during the log, as its trips at other times show.
        trips, served = hourly(row), network * levels[day_type]
        inside, outside = (trips * covered).sum(), (trips * uncovered).sum()
        rate = (inside + 2 * np.sqrt(inside) + 2) / max((served * covered).sum(), 1)
        most = DRIFT * rate * (served * uncovered).sum()
        levels *= max(outside / most, 1) if most else 1
    return np.clip(np.rint(100 * usual), 1, 100).astype(np.uint8)
