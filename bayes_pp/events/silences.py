"""Runs of days without a trip that are too long, or miss too many trips, to be chance."""

from collections.abc import Iterator

import numpy as np
from scipy.special import betaln, gammaln

# A silence is a closure when chance would give it less often than this.
CHANCE = 1e-6
# Days beside a silence that show how busy the station then was.
NEIGHBOURS = 28
# A shorter pause may be a holiday or a weekend, which are true zeros.
SHORTEST_PAUSE = 5
# A silence of any length is a closure when even a cautious guess puts this many trips in it.
MISSING_TRIPS = 50
BUSY_RATE = 5  # trips a day


def run_edges(mask: np.ndarray) -> np.ndarray:
    """Run of true values x (start, stop)."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def runs(mask: np.ndarray) -> Iterator[tuple[int, int]]:
    """The (start, stop) of each run of true values."""
    return zip(*run_edges(mask).T.tolist(), strict=True)


def sides(usable: np.ndarray, start: int, stop: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The nearest `reach` usable days before a spell, and those after it."""
    return np.flatnonzero(usable[:start])[-reach:], stop + np.flatnonzero(usable[stop:])[:reach]


def effective_length(others: np.ndarray, start: int, stop: int, beside: np.ndarray) -> float:
    """A spell's length in days as busy as those beside it, going by the other stations' trips."""
    if not others[beside].any():
        return float(stop - start)
    return float(min(stop - start, others[start:stop].sum() / others[beside].mean()))


def chance_of_so_few(used_days: int, length: float, used_beside: np.ndarray) -> float:
    """The beta-binomial chance of trips on at most `used_days` of `length` days.

    It counts days with a trip, not trips: a group that rents together is one piece of evidence.
    """
    hits, misses = int(used_beside.sum()), int((~used_beside).sum()) + 1
    if not hits or used_days >= length:
        return 1.0
    used = np.arange(used_days + 1)
    ways = gammaln(length + 1) - gammaln(used + 1) - gammaln(length - used + 1)
    each = betaln(hits + used, misses + length - used) - betaln(hits, misses)
    return float(np.exp(ways + each).sum())


def long_silences(counts: np.ndarray, others: np.ndarray, closed: np.ndarray) -> np.ndarray:
    """`closed`, and silences too long for the station's own rate, given how busy others were."""
    used, closed = counts > 0, closed.copy()
    silences = [(a, b) for a, b in runs(~used & ~closed) if b - a >= SHORTEST_PAUSE]
    # Longest first, so that a found closure does not pass for quiet days beside another.
    for start, stop in sorted(silences, key=lambda run: run[0] - run[1]):
        beside = np.concatenate(sides(~closed, start, stop, max(NEIGHBOURS, stop - start)))
        length = effective_length(others, start, stop, beside)
        closed[start:stop] = chance_of_so_few(0, length, used[beside]) < CHANCE
    return closed


def busy_silences(counts: np.ndarray, others: np.ndarray, weekdays: np.ndarray) -> np.ndarray:
    """Silences that miss many trips, at the station's low share of those weekdays' trips."""
    closed = np.zeros(len(counts), dtype=bool)
    share = counts / np.maximum(others, 1)
    total = [0, *np.cumsum(counts).tolist()]
    for start, stop in runs(counts == 0):
        low, high = max(start - NEIGHBOURS, 0), min(stop + NEIGHBOURS, len(counts))
        days_beside = high - low - (stop - start)
        if (total[high] - total[low]) * (stop - start) < MISSING_TRIPS * days_beside / 2:
            continue
        beside = np.r_[low:start, stop:high]
        missing = 0.0
        for weekday in np.unique(weekdays[start:stop]):
            alike = beside[weekdays[beside] == weekday]
            if len(alike) > 1:
                silent = others[start:stop][weekdays[start:stop] == weekday].sum()
                missing += np.sort(share[alike])[len(alike) // 4] * silent
        # On a quiet station's long silence the count adds up too, but one rider can explain it.
        closed[start:stop] = missing >= max(MISSING_TRIPS, BUSY_RATE * (stop - start))
    return closed
