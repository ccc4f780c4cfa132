"""Tell days without service from days without demand. docs/method.md states the rules."""

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.events.silences import NEIGHBOURS, busy_silences, long_silences, runs, sides
from bayes_pp.events.strays import (
    NETWORK,
    STATION,
    STRAY_SHARE,
    SYSTEM_EXPECTED_TRIPS,
    DailyTrips,
    Limits,
    broken_silences,
    near_silences,
)
from bayes_pp.wording import listed, plural

# Beside a gap, a day with under STRAY_SHARE of its trips, within these hours, is a fragment.
FRAGMENT_HOURS = 8.0
# So is one whose trips keep to the far end of the day from the gap, where a usual day has under
# this share of its own. A cut at midnight UTC leaves an American evening up to 40%.
FRAGMENT_SHARE, FRAGMENT_CHANCE = 0.45, 0.01
SPELLS_NAMED = 3


def operating_days(counts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A mask like `counts` (station x day). `times` are hours, by station, day and time."""
    totals = counts.sum(axis=0)
    system_open = system_days(counts, times)
    weekdays = np.flatnonzero(system_open) % 7
    operating = np.zeros(counts.shape, dtype=bool)
    for row, own in enumerate(counts):
        trips = DailyTrips(own[system_open], (totals - own)[system_open], weekdays)
        operating[row, system_open] = ~_closed_days(
            trips, STATION if trips.others.any() else NETWORK
        )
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


def stray_day_notes(closures: pd.DataFrame) -> list[str]:
    """What a reader should know of the trips on days when the whole system was left out."""
    gaps = closures[(closures["station"] == "") & (closures["trips"] > 0)]
    if gaps.empty:
        return []
    spans = [
        " to ".join(dict.fromkeys(f"{day:%Y-%m-%d}" for day in ends))
        for ends in zip(gaps["first"], gaps["last"], strict=True)
    ]
    if len(spans) > SPELLS_NAMED + 1:
        spans[SPELLS_NAMED:] = [f"{len(spans) - SPELLS_NAMED:,} more spells"]
    return [
        f"Left out {listed(spans)}, with {plural(gaps['trips'].sum(), 'trip')} in all: far too few "
        "for whole days of service, going by the days nearby. "
        f"If they were, pass {argument('keep_all_days', True)}."
    ]


def _closed_days(trips: DailyTrips, limits: Limits) -> np.ndarray:
    counts, others = trips.counts, trips.others
    closed = long_silences(counts, others, np.zeros(len(counts), dtype=bool))
    closed |= busy_silences(counts, others, trips.weekdays)
    # Each spell that is found gives a truer view of the days beside another.
    while counts.any():
        more = broken_silences(trips, near_silences(trips, closed, limits))
        if (more == closed).all():
            break
        closed = long_silences(counts, others, more)
    return closed


def system_days(counts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether the network as a whole had service and data on each day."""
    totals = counts.sum(axis=0)
    if not totals.any():
        return np.ones(len(totals), dtype=bool)
    trips = DailyTrips(totals, np.zeros_like(totals), np.arange(len(totals)) % 7)
    closed = _closed_days(trips, NETWORK)
    active = (totals > 0) & ~closed
    for day in np.flatnonzero(~closed & ~active).tolist():
        beside = np.concatenate(sides(active, day, day, NEIGHBOURS // 2))
        closed[day] = np.median(totals[beside]) >= SYSTEM_EXPECTED_TRIPS
    return ~(closed | _fragments(trips, counts, times, closed))


def _fragments(
    trips: DailyTrips, counts: np.ndarray, times: np.ndarray, closed: np.ndarray
) -> np.ndarray:
    """A file cut at midnight UTC, or rides returned after the last day, leave part of a day."""
    totals, ends = trips.counts, np.cumsum(counts).reshape(counts.shape)

    def hours(day: int) -> np.ndarray:
        slices = zip(ends[:, day] - counts[:, day], ends[:, day], strict=True)
        return np.concatenate([times[start:end] for start, end in slices])

    active = (totals > 0) & ~closed
    gap_before, gap_after = np.append(True, closed[:-1]), np.append(closed[1:], True)
    fragments = np.zeros(len(totals), dtype=bool)
    for day in np.flatnonzero(active).tolist():
        beside = np.concatenate(sides(active, day, day + 1, NEIGHBOURS // 2))
        usual = trips.expected(np.array([day]), beside)[0]
        beside_gap = gap_before[day] or gap_after[day]
        # Between two days of service, only the night that spills over from one of them counts.
        limit = FRAGMENT_SHARE if beside_gap else STRAY_SHARE
        if totals[day] >= limit * usual:
            continue
        own, nearby = hours(day), np.concatenate([hours(other) for other in beside])
        # A few long rentals may lie anywhere in the day.
        first, last = np.quantile(own, [0.03, 0.97], method="nearest")
        share = min(
            np.mean(nearby >= first) if gap_before[day] or not beside_gap else 1,
            np.mean(nearby <= last) if gap_after[day] or not beside_gap else 1,
        )
        # Riders who set out together are one piece of evidence.
        chance = (share + 1 / len(nearby)) ** len(np.unique(np.floor(4 * own)))
        few = usual >= SYSTEM_EXPECTED_TRIPS and totals[day] < STRAY_SHARE * usual
        brief = beside_gap and few and np.ptp(np.quantile(own, [0.1, 0.9])) < FRAGMENT_HOURS
        fragments[day] = brief or (share < limit and chance < FRAGMENT_CHANCE)
    return fragments
