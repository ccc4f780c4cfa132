"""Events counted on the model's grid, with the exposure that goes with them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_pp.demand.grid import BINS, HOURS, QUARTERS, position
from bayes_pp.errors import BayesPPError
from bayes_pp.events.network import NetworkEvents
from bayes_pp.events.rounding import spread


class Counts(NamedTuple):
    """All that the likelihood needs of one kind of event. Closed days hold no events."""

    operating: np.ndarray  # station x day
    hourly: np.ndarray  # station x day x hour
    binned: np.ndarray  # station x day type x bin
    exposure: np.ndarray  # station x day x any divisor of BINS, or x 0 where it is always one

    def select(self, rows: slice | np.ndarray) -> "Counts":
        return Counts(*(array[rows] for array in self))

    def exposure_by_quarter(self, row: int) -> np.ndarray | None:
        """Operating day x hour x quarter, or None where the station was always exposed."""
        given = self.exposure[row, self.operating[row]]
        if (given == 1).all():
            return None
        by_bin = np.repeat(given.astype(float), BINS // given.shape[1], axis=1)
        return by_bin.reshape(-1, HOURS, QUARTERS)


def count_events(
    events: NetworkEvents, day_type: np.ndarray, exposure: ArrayLike | None = None
) -> Counts:
    """`day_type` numbers each day's type from zero."""
    shares = _checked_exposure(exposure, events)
    (n_stations, n_days), n_types = events.counts.shape, day_type.max() + 1
    operating = events.operating & shares.any(axis=2) if shares.size else events.operating
    hourly = np.zeros((n_stations, n_days, HOURS), np.min_scalar_type(events.counts.max()))
    binned = np.zeros((n_stations, n_types, BINS), np.int64)
    start, end = events.interval
    by_station = np.split(events.times, np.cumsum(events.counts.sum(axis=1))[:-1])
    for row, times in enumerate(by_station):
        days = np.repeat(np.arange(n_days), events.counts[row])
        kept = events.operating[row, days]
        days, bins = days[kept], position((times[kept] - start) / (end - start), BINS)
        if shares.size and not (seen := shares[row, days, bins * shares.shape[2] // BINS]).all():
            first = int(np.argmin(seen))
            raise BayesPPError(
                f"Station {events.stations.index[row]} has an event at {times[kept][first]:g} on "
                f"day {events.days[days[[first]]].astype(str)[0]}, where its exposure is zero. "
                "Give that time some exposure, or leave the event out."
            )
        # Times recorded to the hour would otherwise all fall in its first quarter.
        if (even := spread(times, events.counts[row], events.interval)) is not times:
            moved = position((even[kept] - start) / (end - start), BINS)
            exposed = shares[row, days, moved * shares.shape[2] // BINS] if shares.size else 1
            bins = np.where(np.greater(exposed, 0), moved, bins)
        hourly[row].flat = np.bincount(days * HOURS + bins // QUARTERS, minlength=n_days * HOURS)
        binned[row].flat = np.bincount(day_type[days] * BINS + bins, minlength=n_types * BINS)
    return Counts(operating, hourly, binned, shares)


def _checked_exposure(exposure: ArrayLike | None, events: NetworkEvents) -> np.ndarray:
    n_stations, n_days = events.counts.shape
    if exposure is None:
        return np.ones((n_stations, n_days, 0), np.float32)
    try:
        shares = np.asarray(exposure, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise BayesPPError(
            "exposure is not an array of numbers. Give shares from 0 to 1."
        ) from error
    bins = shares.shape[2] if shares.ndim == 3 else 0
    if shares.shape[:2] != (n_stations, n_days) or not bins or BINS % bins:
        raise BayesPPError(
            f"exposure has the shape {shares.shape}. Give station x day x time, such as "
            f"{(n_stations, n_days, HOURS)}, with a number of times that divides {BINS}."
        )
    if not (shares.min() >= 0 and shares.max() <= 1):
        raise BayesPPError(
            "exposure has values that are missing or outside 0 to 1. "
            "Give the share of each time in which an event could be seen."
        )
    return shares
