"""The exposure to assume for time that a status log does not cover.

Counting such time as fully available would mix served trips with demand, and understate demand
exactly where a station is usually empty. It gets the station's usual availability instead.
"""

import numpy as np

from bayes_pp.events.availability import Availability, is_weekend
from bayes_pp.events.network import NetworkEvents

# An hour's share of time unavailable is shrunk towards the station's own, by this many days.
PRIOR_DAYS = 1.0
# The evidence of trips outside the log is shrunk by this many, or more where stock-outs are rare.
# Both priors are round guesses, checked on the partial logs of `scripts/replay_study.py`.
PRIOR_TRIPS = 5.0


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
        trips, served = hourly(row), network * levels[day_type]
        for each in (0, 1):
            days = day_type == each
            levels[each] = _corrected(
                levels[each], *(a[days] for a in (trips, served, covered, uncovered))
            )
    return np.clip(np.rint(100 * usual), 1, 100).astype(np.uint8)


def _corrected(
    levels: np.ndarray,
    trips: np.ndarray,
    served: np.ndarray,
    covered: np.ndarray,
    uncovered: np.ndarray,
) -> np.ndarray:
    """The hourly `levels`, moved by how many trips the station served outside the log.

    The arrays are day x hour, and `served` is proportional to the trips to expect. Without this,
    a bad spell during the log would make the trips at other times stand for a huge demand.
    """

    def nearby(values: np.ndarray) -> np.ndarray:
        totals = values.sum(axis=0)
        return np.asarray(totals + np.roll(totals, 1) + np.roll(totals, -1))

    rate = nearby(trips * uncovered) / np.maximum(nearby(served * uncovered), 1e-9)
    prior = PRIOR_TRIPS / np.maximum(1 - levels, 1e-9)
    ratio = (rate * nearby(served * covered) + prior) / (nearby(trips * covered) + prior)
    # Fewer trips may also be less demand, so the time unavailable is at most about doubled.
    return np.asarray(levels * np.maximum(ratio, levels))
