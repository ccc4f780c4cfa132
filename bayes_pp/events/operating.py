"""Tell days without service from days without demand. docs/method.md states the rules."""

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.events.partial_days import partial_days
from bayes_pp.events.silences import NEIGHBOURS, busy_silences, long_silences, runs, sides
from bayes_pp.events.strays import (
    FEW_TRIPS,
    NETWORK,
    STATION,
    STRAY_SHARE,
    SYSTEM_EXPECTED_TRIPS,
    DailyTrips,
    Limits,
    broken_silences,
    near_silences,
)
from bayes_pp.parallel.tasks import start_task
from bayes_pp.wording import clock, listed, plural

SPELLS_NAMED = 3
STATIONS_TO_A_TASK = 50


def operating_days(
    counts: np.ndarray, times: np.ndarray, unobserved: np.ndarray | None = None
) -> np.ndarray:
    """A mask like `counts` (station x day). `times` are hours, by station, day and time.

    `unobserved` marks days that are already known not to be whole.
    """
    system_open = system_days(counts, times)
    if unobserved is not None and (system_open & ~unobserved).any():
        system_open &= ~unobserved
    served, weekdays = counts[:, system_open], np.flatnonzero(system_open) % 7
    totals = served.sum(axis=0)
    # A run's workers have nothing else to do while it reads.
    chunks = [
        start_task(_closed_at_stations, chunk, totals, weekdays)
        for chunk in np.array_split(served, len(served) // STATIONS_TO_A_TASK + 1)
    ]
    operating = np.zeros(counts.shape, dtype=bool)
    operating[:, system_open] = ~np.concatenate([finish() for finish in chunks])
    return operating


def _closed_at_stations(counts: np.ndarray, totals: np.ndarray, weekdays: np.ndarray) -> np.ndarray:
    closed = np.zeros(counts.shape, dtype=bool)
    for row, own in enumerate(counts):
        trips = DailyTrips(own, totals - own, weekdays)
        closed[row] = _closed_days(trips, STATION if trips.others.any() else NETWORK)
    return closed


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


def left_out_notes(
    days: pd.Index, counts: np.ndarray, operating: np.ndarray, times: np.ndarray
) -> list[str]:
    """What a reader should know of the trips on days when the whole system was left out."""
    totals, closed, notes = counts.sum(axis=0), ~np.asarray(operating.any(axis=0)), []
    keep = argument("keep_all_days", True)
    if len(cut := np.flatnonzero(cut_short(counts, operating))):
        ends, shown = np.cumsum(counts).reshape(counts.shape), []
        for day in cut[:SPELLS_NAMED]:
            stops = ends[counts[:, day] > 0, day]
            first, last = (
                times[stops - counts[counts[:, day] > 0, day]].min(),
                times[stops - 1].max(),
            )
            shown.append(f"{days[day]:%Y-%m-%d} ({clock(first)} to {clock(last)})")
        more = [f"{len(cut) - SPELLS_NAMED:,} more days"] * (len(cut) > SPELLS_NAMED)
        notes.append(
            f"Left out {listed(shown + more)}, with {plural(totals[cut].sum(), 'trip')}: they "
            "cover only part of the day, as when an export begins or ends part-way through it. If "
            f"the day is whole, pass {keep}."
        )
        closed[cut] = False
    gaps = [(start, stop) for start, stop in runs(closed) if totals[start:stop].any()]
    spans = [
        " to ".join(dict.fromkeys(f"{days[day]:%Y-%m-%d}" for day in (start, stop - 1)))
        for start, stop in gaps
    ]
    if len(spans) > SPELLS_NAMED + 1:
        spans[SPELLS_NAMED:] = [f"{len(spans) - SPELLS_NAMED:,} more spells"]
    if gaps:
        notes.append(
            f"Left out {listed(spans)}, with {plural(totals[closed].sum(), 'trip')} in all: far "
            f"too few for whole days of service, going by the days nearby. If they were, "
            f"pass {keep}."
        )
    return notes


def cut_short(counts: np.ndarray, operating: np.ndarray) -> np.ndarray:
    """The days left out for the whole system that hold more than strays, and so are partial."""
    totals, system_open = counts.sum(axis=0), np.asarray(operating.any(axis=0))
    cut = np.zeros(len(totals), dtype=bool)
    for day in np.flatnonzero(~system_open & (totals > FEW_TRIPS)).tolist():
        beside = np.concatenate(sides(system_open, day, day + 1, NEIGHBOURS // 2))
        cut[day] = len(beside) and totals[day] > STRAY_SHARE * np.median(totals[beside])
    return cut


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
    return ~(closed | partial_days(trips, counts, times, closed))
