"""The exposure to assume for time that a status log does not cover.

Counting such time as fully available would mix served trips with demand, and understate demand
exactly where a station is usually empty. The log's plain average is wrong too: where it shows a
station nearly always empty, a few trips on other nights would stand for a huge demand.

But the trips show when there was a bike. Unless a van came, there was one after a return and
before a checkout. So time is post-stratified by that evidence: the log gives each stratum's
availability, and the trips outside the log give the strata's sizes there. Docks are treated in the
same way, with the two kinds of trip exchanged.
"""

import numpy as np

from bayes_pp.events.availability import HOUR, UNKNOWN, Availability
from bayes_pp.events.days_off import is_weekend
from bayes_pp.events.network import NetworkEvents

# An hour's share of time unavailable is shrunk towards its stratum's, by this many days.
PRIOR_DAYS = 1.0
# Further from a trip than this many hours, a van may well have come between. Chosen by
# `scripts/unlogged_time_study.py`, in which anything from 1 to 4 does about as well.
NEAR = 2.0
SHOWN_NEAR, SHOWN_FAR, NOT_SHOWN = STRATA = range(3)
CELLS = (len(STRATA), 2, 24)  # stratum x (weekday, weekend) x hour


def usual_availability(
    events: NetworkEvents, availability: Availability, other: NetworkEvents | None = None
) -> np.ndarray:
    """Percent: station in the log x (weekday, weekend) x hour. `other` is the other kind."""
    midnights = _midnights(events, availability)
    day_type = is_weekend(events.days, events.country).astype(int)
    taking, bringing = (_times(each, availability) for each in (events, other))
    usual = np.ones((len(availability.stations), 2, 24))
    for logged, station in enumerate(availability.stations):
        operating = events.operating[events.stations.index.get_loc(station)]
        if not operating.any():
            continue
        taken, brought = taking[station], bringing.get(station, np.empty(0))
        hours = np.add.outer(midnights[operating], np.arange(25.0))
        cuts = np.unique(np.r_[hours.ravel(), taken, taken - NEAR, brought, brought + NEAR])
        middles = (cuts[:-1] + cuts[1:]) / 2
        day = np.maximum(hours[:, 0].searchsorted(middles) - 1, 0)
        inside = (hours[day, 0] < middles) & (middles < hours[day, -1])
        covered, lacking = np.diff(_logged_by(cuts, availability, logged)) * inside
        whole = np.diff(cuts) * inside
        # A whole day out of service is no habit of the station's.
        ordinary = (np.bincount(day, covered - lacking) > 1e-6)[day]
        cells = np.ravel_multi_index(
            (
                _strata(middles, taken, brought),
                day_type[operating][day],
                (middles % 24).astype(int),
            ),
            CELLS,
        )
        totals = (whole, np.maximum(whole - covered, 0), covered * ordinary, lacking * ordinary)
        usual[logged] = _post_stratified(
            *(np.bincount(cells, each, np.prod(CELLS)).reshape(CELLS) for each in totals)
        )
    return np.clip(np.rint(100 * usual), 1, 100).astype(np.uint8)


def _midnights(events: NetworkEvents, availability: Availability) -> np.ndarray:
    """In hours on the log's clock, as are all times here."""
    days = events.days.to_numpy().astype("datetime64[D]") - availability.first_day
    return 24.0 * days.astype(np.int64)


def _times(events: NetworkEvents | None, availability: Availability) -> dict[str, np.ndarray]:
    if events is None:
        return {}
    midnights = _midnights(events, availability)
    by_station = np.split(events.times, np.cumsum(events.counts.sum(axis=1))[:-1])
    return {
        station: times + np.repeat(midnights, counts)
        for station, times, counts in zip(
            events.stations.index, by_station, events.counts, strict=True
        )
    }


def _logged_by(times: np.ndarray, availability: Availability, row: int) -> np.ndarray:
    """The hours that the log covers up to each time, and those that it shows unavailable."""
    own = slice(*availability.offsets[row : row + 2])
    start, end, percent = (
        each[own] for each in (availability.start, availability.end, availability.percent)
    )
    edges = np.r_[0, np.column_stack([start, end]).ravel() / HOUR, 24 * availability.n_days]
    rates = np.zeros((2, len(edges) - 1))
    rates[0] = 1
    rates[:, 1::2] = (percent != UNKNOWN) * np.array([np.ones(len(percent)), 1 - percent / 100])
    totals = np.pad(np.cumsum(rates * np.diff(edges), axis=1), ((0, 0), (1, 0)))
    return np.array([np.interp(times, edges, each) for each in totals])


def _strata(times: np.ndarray, taken: np.ndarray, brought: np.ndarray) -> np.ndarray:
    """What the trips before and after each time show of it."""

    def waits(trips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        padded, place = np.r_[-np.inf, trips, np.inf], trips.searchsorted(times)
        return times - padded[place], padded[place + 1] - times

    (since_taken, until_taken), (since_brought, until_brought) = waits(taken), waits(brought)
    nearest = np.minimum(
        np.where(until_taken < until_brought, until_taken, np.inf),
        np.where(since_brought < since_taken, since_brought, np.inf),
    )
    return np.select([nearest < NEAR, nearest < np.inf], [SHOWN_NEAR, SHOWN_FAR], NOT_SHOWN)


def _post_stratified(
    whole: np.ndarray, uncovered: np.ndarray, covered: np.ndarray, lacking: np.ndarray
) -> np.ndarray:
    """The share of the uncovered time that was available, from the hours in each of `CELLS`."""

    def by_stratum(hours: np.ndarray) -> np.ndarray:
        return np.asarray(hours.sum(axis=(1, 2), keepdims=True))

    # A tiny weight on a wider mix of strata settles any hour that has no time of its own.
    mix = whole + 1e-6 * (by_stratum(whole) / whole.sum() + 1e-6)
    mix /= mix.sum(axis=0)
    prior = PRIOR_DAYS * mix
    overall = by_stratum(lacking) / (by_stratum(covered) + by_stratum(prior) / 2)
    unavailable = (lacking + prior * overall) / (covered + prior)
    return np.asarray(1 - np.average(unavailable, axis=0, weights=uncovered + 1e-6 * mix))
