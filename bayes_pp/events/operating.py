"""Tell days without service from days without demand. docs/method.md states the rule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

# A silence is a closure when chance would give it less often than this.
CHANCE = 1e-6
# Days beside a silence that show how busy the station then was.
NEIGHBOURS = 28
# A shorter pause may be a holiday or a weekend, which are true zeros.
SHORTEST_PAUSE = 5
# A silence of any length is a closure when even a cautious guess puts this many trips in it.
MISSING_TRIPS = 50
BUSY_RATE = 5  # trips a day
# A system that expects this many trips and records none is shut, or its data are missing.
SYSTEM_EXPECTED_TRIPS = 30
# Beside a gap, a day this far below normal, with its trips within a few hours, is a fragment.
FRAGMENT_SHARE = 0.1
FRAGMENT_HOURS = 8.0


def operating_days(counts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A mask like `counts` (station x day). `times` are hours, by station, day and time."""
    totals = counts.sum(axis=0)
    system_open = _system_days(counts, times)
    weekdays = np.flatnonzero(system_open) % 7
    operating = np.zeros(counts.shape, dtype=bool)
    for row, own in enumerate(counts):
        own, others = own[system_open], (totals - own)[system_open]
        closed = _long_silences(own, others) | _busy_silences(own, others, weekdays)
        operating[row, system_open] = ~closed
    return operating


def closure_table(
    stations: pd.Index, days: pd.Index, counts: np.ndarray, operating: np.ndarray
) -> pd.DataFrame:
    system_open = np.asarray(operating.any(axis=0))
    rows = [
        ("", days[start], days[stop - 1], stop - start, counts[:, start:stop].sum(), "no service")
        for start, stop in runs(~system_open)
    ]
    open_days = days[system_open]
    for station, own, closed in zip(
        stations, counts[:, system_open], ~operating[:, system_open], strict=True
    ):
        for start, stop in runs(closed):
            reason = "not yet open" if start == 0 else "closed" if stop == len(own) else "paused"
            spell = open_days[start], open_days[stop - 1], stop - start
            rows.append((station, *spell, own[start:stop].sum(), reason))
    return pd.DataFrame(rows, columns=["station", "first", "last", "days", "trips", "reason"])


def runs(mask: np.ndarray) -> Iterator[tuple[int, int]]:
    """The (start, stop) of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True)


def _system_days(counts: np.ndarray, times: np.ndarray) -> np.ndarray:
    totals = counts.sum(axis=0)
    if not totals.any():
        return np.ones(len(totals), dtype=bool)
    closed = _long_silences(totals, np.zeros_like(totals))
    active = np.flatnonzero(totals)
    usual = np.empty(len(totals))
    for day in range(len(totals)):
        place = np.searchsorted(active, day)
        nearby = active[max(place - NEIGHBOURS // 2, 0) : place + NEIGHBOURS // 2]
        usual[day] = np.median(totals[nearby])
    busy = usual >= SYSTEM_EXPECTED_TRIPS
    closed |= busy & (totals == 0)
    # A file cut at midnight UTC, or a ride returned after the last day, leaves part of a day.
    beside_gap = np.append(closed[1:], True) | np.append(True, closed[:-1])
    ends = np.cumsum(counts).reshape(counts.shape)
    fragments = beside_gap & busy & ~closed & (totals < FRAGMENT_SHARE * usual)
    for day in np.flatnonzero(fragments).tolist():
        hours = np.concatenate(
            [times[end - n : end] for end, n in zip(ends[:, day], counts[:, day], strict=True)]
        )
        closed[day] = np.subtract(*np.quantile(hours, [0.9, 0.1])) < FRAGMENT_HOURS
    return ~closed


def _long_silences(counts: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Silences too long for the station's own rate, given how busy the others were."""
    used = counts > 0
    closed = np.zeros(len(counts), dtype=bool)
    if not used.any():
        return closed
    silences = [(a, b) for a, b in runs(~used) if b - a >= SHORTEST_PAUSE]
    # Longest first, so that a found closure does not pass for quiet days beside another.
    for start, stop in sorted(silences, key=lambda run: run[0] - run[1]):
        reach = max(NEIGHBOURS, stop - start)
        before = np.flatnonzero(~closed[:start])[-reach:]
        after = stop + np.flatnonzero(~closed[stop:])[:reach]
        beside = np.concatenate([before, after])
        # The silence's length, in days as busy as those beside it.
        length = float(stop - start)
        if others[beside].any():
            length = min(length, others[start:stop].sum() / others[beside].mean())
        # Days with a trip, not trips: a group that rents together is one piece of evidence.
        closed[start:stop] = _chance_of_silence(used[beside], length) < CHANCE
    return closed


def _busy_silences(counts: np.ndarray, others: np.ndarray, weekdays: np.ndarray) -> np.ndarray:
    """Silences that miss many trips, at the station's low share of those weekdays' trips."""
    closed = np.zeros(len(counts), dtype=bool)
    share = counts / np.maximum(others, 1)
    for start, stop in runs(counts == 0):
        beside = np.r_[
            max(start - NEIGHBOURS, 0) : start, stop : min(stop + NEIGHBOURS, len(counts))
        ]
        if counts[beside].sum() * (stop - start) < MISSING_TRIPS * len(beside) / 2:
            continue
        missing = 0.0
        for weekday in np.unique(weekdays[start:stop]):
            alike = beside[weekdays[beside] == weekday]
            if len(alike) > 1:
                silent = others[start:stop][weekdays[start:stop] == weekday].sum()
                missing += np.sort(share[alike])[len(alike) // 4] * silent
        # On a quiet station's long silence the count adds up too, but one rider can explain it.
        closed[start:stop] = missing >= max(MISSING_TRIPS, BUSY_RATE * (stop - start))
    return closed


def _chance_of_silence(used: np.ndarray, length: float) -> float:
    """Beta-binomial chance of `length` silent days, from the share of days `used` nearby."""
    hits, misses = int(used.sum()), float((~used).sum())
    rank = np.arange(hits) + misses + 1
    return float(np.prod(rank / (rank + length)))
