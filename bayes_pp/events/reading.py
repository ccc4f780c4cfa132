"""From trip files to events."""

import datetime
import os
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, TypeAlias

import pandas as pd

from bayes_pp.errors import BayesPPWarning
from bayes_pp.events.network import NetworkEvents, Provenance, from_timestamps
from bayes_pp.trips.load import Trips, load_trips
from bayes_pp.trips.options import Options

_Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def read_trips(
    source: _Source | Iterable[_Source],
    *,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    timezone: str | None = None,
    kind: Literal["checkouts", "returns"] = "checkouts",
    stations: _Source | Iterable[_Source] | None = None,
    day_first: bool | None = None,
    columns: Mapping[str, str | None] | None = None,
    duration_unit: Literal["ms", "s", "min", "h"] | None = None,
    encoding: str | None = None,
    aliases: Mapping[Any, Any] | _Source | None = None,
    keep: Collection[str] = (),
    keep_all_days: bool = False,
) -> NetworkEvents:
    """Read trips, as operators publish them, into each station's events.

    Every row is either a trip or counted in ``provenance.dropped``. Each doubt is a
    `BayesPPWarning`, kept in ``provenance.notes``. docs/input.md gives the rules.

    Args:
        source: A file, folder, pattern or DataFrame, or a list of them.
        start: The first day to keep, such as ``"2024-04-01"``.
        end: The last day to keep.
        timezone: The system's time zone. Times with an offset are converted to it, and times
            without one are taken to be in it already.
        kind: Which end of each trip is the event.
        stations: Names and positions, as a table or GBFS. By default, any found in `source`.
        day_first: How to read 10/01/2016, if the files do not show it.
        columns: Headings by role, where detection fails: `time`, `date`, `station`, `name`,
            `latitude`, `longitude`, `ride`, `duration` and `start_time`. None ignores a role.
        duration_unit: The unit of durations, when returns are worked out from them.
        encoding: The encoding of text that is not Unicode.
        aliases: Old station id to new, as a dict or a table of two columns.
        keep: Any of ``"dockless"``, ``"depots"`` and ``"duplicates"``, otherwise set aside.
        keep_all_days: Count days when a station was closed as days without demand.

    Raises:
        BayesPPError: If the files cannot be read without guessing.
    """
    options = Options(
        start=start,
        end=end,
        timezone=timezone,
        kind=kind,
        stations=stations,
        day_first=day_first,
        columns=columns,
        duration_unit=duration_unit,
        encoding=encoding,
        aliases=aliases,
        keep=keep,
    )
    return to_events(load_trips(source, options), options, keep_all_days)


def to_events(trips: Trips, options: Options, keep_all_days: bool) -> NetworkEvents:
    for note in trips.log.notes:
        warnings.warn(note, BayesPPWarning, stacklevel=3)
    provenance = Provenance(
        kind=options.kind,
        timezone=options.timezone,
        rows=sum(file["rows"] for file in trips.files),
        dropped=dict(trips.log.dropped.most_common()),
        sources=tuple(file["name"] for file in trips.files),
        notes=tuple(trips.log.notes),
    )
    return from_timestamps(
        trips.station_rows,
        trips.times,
        trips.stations,
        trips.days,
        provenance,
        keep_all_days=keep_all_days,
    )
