"""A tidy table, with a row for each event, as every unit's events."""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError, BayesPPWarning, require_choice
from bayes_pp.events.tidy_columns import (
    TIME_UNITS,
    as_numbers,
    named_column,
    observed_interval,
    replicate_codes,
    replicate_column,
    time_column,
    unit_codes,
)
from bayes_pp.tables.frames import as_pandas, is_frame
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.wording import plural

MAX_CELLS = 10**8
# A unit that usually has this many events has none by chance in 1 replicate of 20,000.
SELDOM_EMPTY = 10
# Events within this share of the interval are probably in another unit of time.
SLIVER = 0.02


@dataclass(frozen=True)
class Tidied:
    """The fields of a `NetworkEvents`, and the account of the rows."""

    units: pd.Index
    replicates: pd.Index
    counts: np.ndarray
    observed: np.ndarray
    times: np.ndarray
    interval: tuple[float, float]
    rows: int
    log: Log


def tidied(
    frame: Any,
    *,
    unit: Hashable | None,
    replicate: Hashable | Sequence[Hashable] | None,
    time: Hashable,
    interval: tuple[float, float] | None,
    replicates: Iterable[Any] | None,
    absent: str | None,
    outside: str,
    time_unit: str,
) -> Tidied:
    """`NetworkEvents.from_frame` describes the arguments."""
    require_choice("absent", absent or "empty", ("empty", "unobserved"))
    require_choice("outside", outside, ("error", "drop"))
    require_choice("time_unit", time_unit, TIME_UNITS)
    if not is_frame(frame):
        raise BayesPPError(
            f"frame is a {type(frame).__name__}. Give a pandas, polars or Arrow table."
        )
    frame, log = as_pandas(frame), Log()
    stamps = time_column(named_column(frame, "time", time), log)
    ids = pd.Series("all", stamps.index) if unit is None else named_column(frame, "unit", unit)
    rows, units = unit_codes(ids)
    columns, labels = replicate_codes(replicate_column(frame, replicate, stamps), replicates, log)
    if len(units) * len(labels) > MAX_CELLS:
        raise BayesPPError(
            f"There are {len(units):,} units and {len(labels):,} replicates, which is over "
            f"{MAX_CELLS:,} pairs. Check unit= and replicate=."
        )
    times = as_numbers(stamps, columns, labels, time_unit)
    interval = observed_interval(interval, stamps, time_unit)
    cells = np.where((rows >= 0) & (columns >= 0), rows * len(labels) + columns, -1)
    shape = len(units), len(labels)
    listed = np.bincount(cells[cells >= 0], minlength=np.prod(shape)).reshape(shape)
    kept = _complete(cells, times, listed.ravel(), rows < 0, log)
    kept &= _inside(np.where(kept, times, interval[0]), interval, outside, time, log)
    if not kept.any():
        raise BayesPPError(f"None of the {len(frame):,} rows is an event. Check the columns.")
    cells, times = cells[kept], times[kept]
    counts = np.bincount(cells, minlength=listed.size).reshape(shape)
    observed = listed > 0 if absent == "unobserved" else np.ones(shape, bool)
    if absent is None:
        _note_absences(units, listed, log)
    if len(times) > SELDOM_EMPTY and np.ptp(times) < SLIVER * np.ptp(interval):
        log.note(
            f"Every time is between {times.min():g} and {times.max():g}, a sliver of the interval "
            f"{interval}. Check that both are in one unit; time_unit= sets that of durations."
        )
    for note in log.notes:
        warnings.warn(note, BayesPPWarning, stacklevel=3)
    ordered = times[np.lexsort((times, cells))]
    return Tidied(units, labels, counts, observed, ordered, interval, len(frame), log)


def _complete(
    cells: np.ndarray, times: np.ndarray, listed: np.ndarray, no_unit: np.ndarray, log: Log
) -> np.ndarray:
    """The rows with a unit, a replicate and a time."""
    timed = ~np.isnan(times)
    # This is what a left join, or exploding an empty list, leaves of a replicate without events.
    marker = ~timed & np.where(cells >= 0, np.append(listed, 0)[cells] == 1, no_unit)
    log.drop("marks an empty replicate", int(marker.sum()))
    for reason, rows in {
        "no unit": no_unit & ~marker,
        "no replicate": (cells < 0) & ~no_unit & timed,
        "no time": ~timed & ~marker,
    }.items():
        if rows.any():
            log.drop(reason, rows.sum())
            log.note(
                f"Dropped {plural(int(rows.sum()), 'row')} with {reason}, the first at position "
                f"{rows.argmax()}. If they are events, the counts are too low."
            )
    return timed & (cells >= 0)


def _inside(
    times: np.ndarray, interval: tuple[float, float], outside: str, column: Hashable, log: Log
) -> np.ndarray:
    inside = (times >= interval[0]) & (times <= interval[1])
    if outside == "error" and not inside.all():
        raise BayesPPError(
            f"{quoted(column)} has {plural(int((~inside).sum()), 'time')} outside the interval "
            f"[{interval[0]:g}, {interval[1]:g}], such as {times[inside.argmin()]:g} at position "
            f'{inside.argmin()}. Pass a wider interval, or outside="drop" to leave them out.'
        )
    log.drop("outside the interval", int((~inside).sum()))
    return inside


def _note_absences(units: pd.Index, listed: np.ndarray, log: Log) -> None:
    present = listed > 0
    usual = listed.sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    nested = len(units) > 1 and present.sum(axis=0).max() == 1
    unlikely = (~present & present.any(axis=0)).any(axis=1) & ((usual >= SELDOM_EMPTY) | nested)
    if unlikely.any():
        log.note(
            f"{plural(int(unlikely.sum()), 'unit')} ({some(units[unlikely])}) had no rows in some "
            "replicates, which were counted as replicates without events. If they were not "
            'recorded then, pass absent="unobserved". If they were, pass absent="empty".'
        )
