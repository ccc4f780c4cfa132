"""One station's spells without a bike or a dock, from its readings and its trips.

Times are seconds from the first midnight of the trips' calendar.
"""

from typing import NamedTuple

import numpy as np

from bayes_pp.events.availability import DAY, HOUR, UNKNOWN
from bayes_pp.reading.status.stock_path import SMALL_CHANGE, align_polls, rebuild

# How far a poll may be moved to agree with the trips. GBFS allows a feed to lag by up to this.
LAG_SECONDS = 300.0
# An unchanging reading is disbelieved when trips contradict it between this many pairs of polls.
CONTRADICTIONS = 3


class Polls(NamedTuple):
    """What the log says of one kind of trip at one station."""

    time: np.ndarray
    stock: np.ndarray  # bikes or free docks, and negative where they were not counted
    closed: np.ndarray
    linked: np.ndarray  # whether each poll and the next have no gap between them


class Steps(NamedTuple):
    """A step function of whole seconds. The first step begins before any time that is asked for."""

    start: np.ndarray
    percent: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.percent[np.searchsorted(self.start, times, "right") - 1]

    def overlaid(self, start: np.ndarray, end: np.ndarray, percent: int) -> "Steps":
        edges = np.unique(np.concatenate([self.start, start, end]))
        begun, ended = (np.searchsorted(np.sort(each), edges, "right") for each in (start, end))
        values = np.where(begun > ended, percent, self.at(edges))
        changed = np.diff(values, prepend=-1) != 0
        return Steps(edges[changed], values[changed])


def find_spells(
    polls: Polls, takes: np.ndarray, supplies: np.ndarray | None, resolution: float, n_days: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Each spell's start, end and percent, and the seconds of readings that trips contradict.

    `takes` and `supplies` are the times of the trips that use up the stock and that add to it,
    rounded down to `resolution`. `supplies` is None if the trips have only one end.
    """
    moves, net = _moves(takes, np.zeros(0) if supplies is None else supplies, resolution)
    stock = polls.stock.astype(np.int64)
    times, cuts = align_polls(polls.time, stock, moves, net, max(LAG_SECONDS, resolution))
    taken, lengths = (np.diff(cuts) - np.diff(net[cuts])) // 2, np.diff(times)
    change = np.diff(stock) - np.diff(net[cuts])
    shut = polls.closed[:-1] & polls.closed[1:] & polls.linked
    wrongly_shut = _contradicted(shut, taken > 0)
    bare = (stock[:-1] == 0) & (stock[1:] == 0) & polls.linked
    # Without the other end, a bike that comes and goes between two polls looks the same.
    frozen = _contradicted(bare, (change > 0) & (supplies is not None), np.diff(cuts) > 0)
    linked = polls.linked & ~frozen & (stock[:-1] >= 0) & (stock[1:] >= 0)

    rates = (
        _rough_demand(times, stock, linked, taken),
        _hidden_rates(change[linked], lengths[linked]),
    )
    starts, percents = rebuild(times, cuts, stock, linked, moves, net, *rates, UNKNOWN)
    steps = Steps(np.r_[-2 * DAY, np.rint(starts).astype(np.int64)], np.r_[UNKNOWN, percents])
    closed = _closures(times, polls.closed, polls.linked & ~wrongly_shut, takes)
    steps = steps.overlaid(*closed, 0)
    seconds = np.floor(takes).astype(np.int64)
    stranded = seconds[steps.at(seconds) == 0]
    steps = steps.overlaid(stranded, stranded + 1, 100)

    start, end = np.clip([steps.start, np.r_[steps.start[1:], n_days * DAY]], 0, n_days * DAY)
    kept = (steps.percent != 100) & (start < end)
    spells = start[kept].astype(np.int32), end[kept].astype(np.int32)
    return *spells, steps.percent[kept].astype(np.uint8), lengths[frozen | wrongly_shut].sum()


def _moves(
    takes: np.ndarray, supplies: np.ndarray, resolution: float
) -> tuple[np.ndarray, np.ndarray]:
    """Every trip's likely time, in order, and the net supply before each and after the last.

    Among trips with one rounded time the supplies come first, which is always possible. The
    quarters of a second make a take's own second round into the time with stock.
    """
    times = np.r_[
        np.floor(supplies + resolution / 3) + 0.25, np.floor(takes + 2 * resolution / 3) + 0.75
    ]
    order = np.argsort(times, kind="stable")
    return times[order], np.r_[0, np.cumsum(np.where(order < len(supplies), 1, -1))]


def _contradicted(
    claim: np.ndarray, against: np.ndarray, tested: np.ndarray | None = None
) -> np.ndarray:
    """The runs of `claim` with enough intervals `against` it, and a third of any `tested`."""
    run = np.cumsum(~claim)
    faults = np.bincount(run, claim & against)
    trials = 0 if tested is None else np.bincount(run, claim & tested)
    return np.asarray(claim & (faults >= np.maximum(CONTRADICTIONS, trials / 3))[run])


def _rough_demand(
    times: np.ndarray, stock: np.ndarray, linked: np.ndarray, taken: np.ndarray
) -> np.ndarray:
    """Takes per second with stock, by hour of the day, going by the polls alone."""
    hours = (times[:-1] // HOUR % 24).astype(np.int64)[linked]
    stocked = np.maximum((np.sign(stock[:-1]) + np.sign(stock[1:])) / 2, (taken > 0) / 2)
    seconds = np.bincount(hours, (stocked * np.diff(times))[linked], 24)
    return np.asarray(np.bincount(hours, taken[linked], 24) / (seconds + HOUR))


def _hidden_rates(change: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Unrecorded rises, falls and visits by van per second, as if one more day had one of each."""
    small = change[np.abs(change) <= SMALL_CHANGE]
    counts = small[small > 0].sum(), -small[small < 0].sum(), len(change) - len(small)
    return np.asarray((np.array(counts) + 1) / (lengths.sum() + DAY))


def _closures(
    times: np.ndarray, closed: np.ndarray, usable: np.ndarray, takes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From each poll that found the station closed, halfway to the nearest sign of anything."""
    bounded = np.r_[-np.inf, takes, np.inf]
    after, before = np.flatnonzero(closed[:-1] & usable), np.flatnonzero(closed[1:] & usable) + 1
    following = np.minimum(bounded[np.searchsorted(bounded, times[after])], times[after + 1])
    previous = np.maximum(bounded[np.searchsorted(bounded, times[before]) - 1], times[before - 1])
    start = np.r_[times[after], (previous + times[before]) / 2]
    end = np.r_[(times[after] + following) / 2, times[before]]
    return np.rint(start).astype(np.int64), np.rint(end).astype(np.int64)
