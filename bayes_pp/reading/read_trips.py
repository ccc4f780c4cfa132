"""From trip files to events."""

import datetime
import os
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from bayes_pp.errors import BayesPPWarning
from bayes_pp.events.network import NetworkEvents, Provenance, from_timestamps
from bayes_pp.events.operating import cut_short, left_out_notes
from bayes_pp.reading.options import Options
from bayes_pp.reading.status.request import StatusRequest, status_request
from bayes_pp.reading.trips.load import Trips, load_trips
from bayes_pp.reading.trips.other_end import other_options
from bayes_pp.tables.frames import Frame

_Source: TypeAlias = str | os.PathLike[str] | Frame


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
    shift: str | float | Mapping[str, str | float] | None = None,
    status: _Source | Iterable[_Source] | None = None,
    status_shift: str | float | Mapping[str, str | float] | None = None,
    status_columns: Mapping[str, str | None] | None = None,
    drop_false_starts: bool = False,
) -> NetworkEvents:
    """Read trips, as operators publish them, into each station's events.

    Every row either becomes a trip or is counted in ``provenance.dropped``. Anything doubtful
    raises a `BayesPPWarning`, which is also kept in ``provenance.notes``. docs/input.md gives the
    rules.

    Parameters
    ----------
    source : path, table or a list of them
        Files, folders, archives, glob patterns, or pandas, polars or Arrow tables of trips.
    start, end : str or datetime.date, optional
        The first and last day to keep, such as ``"2024-04-01"``. Both are included.
    timezone : str, optional
        The system's time zone, such as ``"America/Chicago"``. Times with an offset are converted to
        it, and times without one are taken to be in it already.
    kind : str
        Which end of each trip is the event: ``"checkouts"`` or ``"returns"``.
    stations : path, table or a list of them, optional
        Stations' names, positions and docks, as a table or GBFS. The default is any found in
        `source`. Of several, the newest counts.
    day_first : bool, optional
        Whether 10/01/2016 is the 10th of January, if the files do not show it.
    columns : dict, optional
        Headings by role, where detection fails. The roles are `time`, `date`, `station`, `name`,
        `latitude`, `longitude`, `ride`, `rider`, `duration` and `start_time`. None ignores a role.
    duration_unit : str, optional
        The unit of durations, when returns are worked out from them: ``"ms"``, ``"s"``, ``"min"``
        or ``"h"``.
    encoding : str, optional
        The encoding of text that is not Unicode.
    aliases : dict, path or table, optional
        Stations to merge, from old id to new, as a dict or a table of two columns.
    keep : collection of str
        Rows to keep that would otherwise be dropped: any of ``"dockless"``, ``"depots"``,
        ``"duplicates"`` and ``"staff"``. With ``"ids"``, ids that the files show to be one station
        stay apart.
    keep_all_days : bool
        Count the days on which a station was closed as days without demand.
    shift : str, float or dict, optional
        For times that are not local and do not say so: the zone that they are in, such as
        ``"UTC"``, or the hours to add to them. A dict gives either by file name or pattern.
    status : path, table or a list of them, optional
        A log of the bikes and docks at each station: GBFS station_status snapshots, JSON lines or
        tables. Time without a bike, or without a dock, is then left out of every fit, which so
        estimates demand. docs/status.md gives the rules.
    status_shift : str, float or dict, optional
        As `shift`, for the log's times.
    status_columns : dict, optional
        The log's headings by role, where detection fails. The main roles are `time`, `station`,
        `name`, `bikes`, `free_docks`, `docks`, `renting` and `returning`.
    drop_false_starts : bool
        Leave out the trips that end where they began within two minutes.

    Returns
    -------
    NetworkEvents
        A mapping from station id to events. Times are hours since midnight on the local clock.
        If the files have the trips' other end too, it is in ``other_kind``.

    Raises
    ------
    BayesPPError
        If the files cannot be read without guessing.

    Examples
    --------
    A folder is read with ``bp.read_trips("trips/")``. A table in memory is read in the same way:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> rng = np.random.default_rng(0)
    >>> hours = 24 * rng.integers(28, size=2000) + rng.normal(14, 3, 2000) % 24
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "station_id": rng.choice(list("ABC"), 2000)})
    >>> bp.read_trips(trips)
    <NetworkEvents: 2,000 checkouts at 3 stations, 2024-04-01 to 2024-04-28>
    >>> list(bp.read_trips(trips, end="2024-04-14").provenance.dropped)
    ['outside the dates']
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
        shift=shift,
        drop_false_starts=drop_false_starts,
    )
    log = status_request(status, status_shift, status_columns, options)
    trips = load_trips(source, options, both_ends=True)
    return to_events(trips, options, keep_all_days, log and log.beside(source, trips))


def to_events(
    trips: Trips, options: Options, keep_all_days: bool, status: StatusRequest | None = None
) -> NetworkEvents:
    events = _arranged(trips, options, keep_all_days)
    docks, listed_ids = trips.stations["docks"], trips.stations["feed_id"].dropna()
    feed_ids = {station: id_ for station, id_ in listed_ids.items() if id_ != station}
    events = replace(
        events,
        stations=events.stations.assign(docks=docks) if docks.notna().any() else events.stations,
        provenance=replace(events.provenance, feed_ids=feed_ids),
    )
    for note in events.provenance.notes:
        warnings.warn(note, BayesPPWarning, stacklevel=3)
    if trips.other is not None and len(trips.other.times):
        cut = cut_short(events.counts, events.operating)
        other = _arranged(trips.other, other_options(options), keep_all_days, cut)
        events = replace(events, other_kind=replace(other, stations=events.stations))
    if status is None:
        return events
    from bayes_pp.reading.status.attach import with_status  # Only a log needs Numba here.

    return with_status(events, *status, trips.station_tables, trips.aliases)


def _arranged(
    trips: Trips, options: Options, keep_all_days: bool, unobserved: np.ndarray | None = None
) -> NetworkEvents:
    provenance = Provenance(
        kind=options.kind,
        timezone=options.timezone,
        rows=sum(file["rows"] for file in trips.files),
        dropped=dict(trips.log.dropped.most_common()),
        sources=tuple(file["name"] for file in trips.files),
        notes=tuple(trips.log.notes),
        shift={pattern: str(value) for pattern, value in options.shift.items()},
    )
    events = from_timestamps(
        trips.station_rows,
        trips.times,
        trips.stations,
        trips.days,
        provenance,
        keep_all_days=keep_all_days,
        unobserved=unobserved,
    )
    notes = (
        *provenance.notes,
        *left_out_notes(events.days, events.counts, events.operating, events.times),
    )
    return replace(events, provenance=replace(provenance, notes=notes))
