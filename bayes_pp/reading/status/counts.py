"""What one station's counts of bikes and docks can mean."""

import numpy as np

from bayes_pp.reading.stations.lists import MOST_DOCKS
from bayes_pp.reading.status.readings import NO_COUNT, UNLIMITED, Readings

# A staffed station may hold several times its docks, but none holds ten times, or this many.
MOST_BIKES, OVERFLOW_FACTOR, ALWAYS_POSSIBLE = 2000, 10, 100
# A number of docks that never moves, and is this large, may stand for "any number".
SMALLEST_PLACEHOLDER = 99
# Readings that it takes to show a habit, and their least share of those without a free dock.
FEWEST_READINGS, OVERFLOW_SHARE = 5, 0.2

IMPOSSIBLE, PLACEHOLDER, OVERFLOWING = "impossible", "placeholder", "overflowing"


def believed(readings: Readings, docks: float) -> tuple[Readings, set[str]]:
    """The readings with true free docks and without impossible counts, and what was doubted.

    `docks` are those in a station table, or NaN.
    """
    time, bikes, free, flags = readings
    doubts = set()
    moved, both = np.diff(bikes) != 0, np.diff(free) != 0
    standing = moved.sum() >= FEWEST_READINGS and both[moved].mean() < 0.1
    placeholder = free > MOST_DOCKS
    if standing:
        placeholder |= (free >= SMALLEST_PLACEHOLDER) & (free > 4 * bikes.max())
    if placeholder.any():
        doubts.add(PLACEHOLDER)
        free = np.where(placeholder, UNLIMITED, free)
    # A column headed "docks" that stands still while the bikes come and go is the capacity.
    elif standing and free.max() > 0 and (free >= bikes).mean() > 0.95:
        free = np.where(free > 0, np.maximum(free - bikes, 0), NO_COUNT)
    elif (free == NO_COUNT).all() and docks > 0:
        free = np.maximum(int(docks) - bikes, 0)
    elif moved.any() and not free.any():  # no racks, so any number of bikes may be left
        free = np.full(len(free), UNLIMITED)
    size = np.median((bikes + free)[free > 0]) if (free > 0).any() and not docks > 0 else docks
    impossible = bikes > np.fmin(np.maximum(OVERFLOW_FACTOR * size, ALWAYS_POSSIBLE), MOST_BIKES)
    if impossible.any():
        doubts.add(IMPOSSIBLE)
        bikes, free = (np.where(impossible, NO_COUNT, each) for each in (bikes, free))
    return Readings(time, bikes, free, flags), doubts


def overflows(readings: Readings) -> bool | None:
    """Whether bikes still arrive when no dock is free. None if the station is seldom so."""
    _, bikes, free, flags = readings
    if not (free > 0).any():
        return None
    # The largest size seen, since broken bikes and docks make a station seem smaller.
    size = (bikes + free)[free > 0].max()
    # Some feeds let the free docks go below zero, which is read as no count.
    held = bikes[((free == 0) | ((free < 0) & (bikes > size))) & (flags == 0)]
    if len(held) < FEWEST_READINGS:
        return None
    beyond = held > size
    return bool(beyond.sum() >= 2 and beyond.mean() >= OVERFLOW_SHARE and np.ptp(held) > 0)


def docks_in(readings: Readings) -> float:
    """Bikes plus free docks in the last week: a high quantile, since broken ones are left out."""
    counted = readings.take((readings.free_docks >= 0) & (readings.bikes + readings.free_docks > 0))
    # A station without a free dock may hold more bikes than it has docks.
    if (counted.free_docks > 0).any():
        counted = counted.take(counted.free_docks > 0)
    if not len(counted.time):
        return np.nan
    recent = counted.take(counted.time >= counted.time[-1] - 7 * 86_400)
    docks = float(np.quantile(recent.bikes + recent.free_docks, 0.9, method="lower"))
    return docks if docks <= MOST_DOCKS else np.nan
