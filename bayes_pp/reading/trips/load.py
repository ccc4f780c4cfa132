"""The steps from files to cleaned trips, in order."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.file_trips import FileTrips
from bayes_pp.reading.options import Options, names_file
from bayes_pp.reading.stations.assignment import assign_stations, require_modest, require_trips
from bayes_pp.reading.stations.lists import (
    StationTable,
    read_aliases,
    read_station_tables,
    station_table,
)
from bayes_pp.reading.stations.places import note_moves
from bayes_pp.reading.stations.renumbering import find_renumbered
from bayes_pp.reading.trips import triage
from bayes_pp.reading.trips.date_order import ORDERS, settle_orders
from bayes_pp.reading.trips.days import choose_days
from bayes_pp.reading.trips.duplicates import drop_duplicates
from bayes_pp.reading.trips.layout import find_heading, find_layout
from bayes_pp.reading.trips.local_time import local_times, note_lost_precision
from bayes_pp.reading.trips.other_end import matching_rows, other_layout, other_options
from bayes_pp.reading.trips.rows import End, RawTrips, read_rows
from bayes_pp.reading.trips.shifted_clocks import note_shifted_clocks
from bayes_pp.tables.formats import open_tables
from bayes_pp.tables.json_records import STATUS
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.tables.sources import reporting_damage
from bayes_pp.tables.times import DAY
from bayes_pp.wording import plural

MANY_STATIONS = 1000


@dataclass(frozen=True)
class Trips:
    """Cleaned trips. `station_rows` are positions in `stations`; `files` says how each was read."""

    station_rows: np.ndarray
    times: np.ndarray
    stations: pd.DataFrame
    days: pd.DatetimeIndex
    files: list[dict[str, Any]]
    station_tables: list[StationTable]
    aliases: dict[str, str]
    renumbered: list[tuple[str, str]]
    log: Log
    other: "Trips | None" = None


def load_trips(source: Any, options: Options, both_ends: bool = False) -> Trips:
    """With `both_ends`, the rides' other end is read too, if every file has it."""
    wanted, spare = End(options), End(other_options(options), failed=not both_ends)
    aliases, tables = read_aliases(options, wanted.log), read_station_tables(options, wanted.log)
    found_tables = _read_tables(source, wanted, spare)
    tables = tables or found_tables
    trips = _cleaned(wanted, tables, aliases)
    if spare.failed:
        return trips
    try:
        return replace(trips, other=_beside(_cleaned(spare, tables, aliases), trips))
    except BayesPPError:
        return trips


def _beside(other: Trips, trips: Trips) -> Trips | None:
    """The other end, cut down to the stations and days of `trips`."""
    rows = matching_rows(other.stations, trips.stations)[other.station_rows]
    if (rows < 0).mean() > 0.5:  # The two columns do not name the same things.
        return None
    days = other.times.astype("datetime64[D]")
    within = (days >= trips.days[0].to_datetime64()) & (days <= trips.days[-1].to_datetime64())
    other.log.drop("station only at this end", (rows < 0).sum())
    other.log.drop("outside the dates", ((rows >= 0) & ~within).sum())
    kept = (rows >= 0) & within
    return replace(
        other,
        station_rows=rows[kept],
        times=other.times[kept],
        stations=trips.stations,
        days=trips.days,
    )


def _cleaned(end: End, tables: list[StationTable], aliases: dict[str, str]) -> Trips:
    raw, options, labels, log = end.raw, end.options, end.labels, end.log
    files, accounts = _localise(raw, options, log)
    seen = labels.sightings([a["name"] for a in accounts if a["date_order"] == ORDERS[True]])
    placed = [a["name"] for a in accounts if a["rows"] and "latitude" in a["columns"]]
    if placed and seen.empty:
        log.note(f"{some(placed)}: the coordinates are not degrees of latitude and longitude.")
    stations, sightings = assign_stations(files, labels, seen, tables, aliases, options, log)
    require_trips(files, log)
    if "duplicates" not in options.keep:
        drop_duplicates(files, log)
    first, last = choose_days(files, options, log)
    _note_clocks(files, accounts, options, log)
    for account, file in zip(accounts, files, strict=True):
        account["trips"] = len(file.times)
    station_rows, times = _join(files)
    opened, closed = np.full(len(stations), times.max()), np.full(len(stations), times.min() - 1)
    np.minimum.at(opened, station_rows, times)
    np.maximum.at(closed, station_rows, times)
    counts = np.bincount(station_rows, minlength=len(stations))
    used = counts > 0
    stations = stations[used]
    require_modest(len(stations), last - first + 1)
    if len(stations) > max(MANY_STATIONS, len(times) / 2):
        log.note(
            f"{len(stations):,} stations for {len(times):,} trips suggests that the column holds "
            f"something else. If so, pass {argument('columns', {'station': 'NAME'})}."
        )
    within = sightings["time"].between(first * DAY, (last + 1) * DAY)
    note_moves(sightings[within & sightings["station"].isin(stations.index)], log)
    renumbered = find_renumbered(stations, opened[used], closed[used], counts[used], log)
    return Trips(
        station_rows=(np.cumsum(used, dtype=np.int32) - 1)[station_rows],
        times=times.view("datetime64[ms]"),
        stations=stations,
        days=pd.DatetimeIndex(np.arange(first, last + 1).astype("datetime64[D]")),
        files=accounts,
        station_tables=tables,
        aliases=aliases,
        renumbered=renumbered,
        log=log,
    )


def _read_tables(source: Any, wanted: End, spare: End) -> list[StationTable]:
    """Gather the trips into both ends, and return the station tables found beside them."""
    raw, options, log = wanted.raw, wanted.options, wanted.log
    tables, refusals = [], []
    unmatched = set(options.columns.values()) - {""}
    for table in open_tables(source, log, options.encoding, options.columns.values()):
        with reporting_damage(table.name):
            layout = find_layout(table, options)
            kind = triage.triage(table, layout, options)
            if kind == triage.TRIPS:
                unmatched = {name for name in unmatched if find_heading(table, name) is None}
                second = None if spare.failed else other_layout(table, layout, options)
                spare.failed |= second is None
                read_rows(table, (wanted, layout), (spare, second) if second else None)
                continue
            if kind != triage.STATIONS:
                log.skipped[table.name] = kind
            elif options.stations is None:
                tables.append(station_table(table, log))
            if kind != triage.STATIONS or "time" in layout:
                refusals.append((table.name, triage.refusal(table, layout, options, kind)))
    _require_none_overlooked(raw, refusals, log)
    if not raw:
        skipped = some((f"{name} ({reason})" for name, reason in log.skipped.items()), 6)
        seen = [f"{table.name} (a list of stations)" for table in tables] + [skipped]
        found = ", ".join(filter(None, seen))
        raise BayesPPError(
            f"Found no trip files{', only ' if found else ''}{found}. Check the path."
        )
    if unmatched:
        raise BayesPPError(
            f"No trip file has a column {quoted(min(unmatched))}. The columns of {raw[0].name} "
            f"are {some(map(quoted, raw[0].header), 30)}. Correct {argument('columns')}."
        )
    for pattern in options.shift:
        if not any(names_file(pattern, file.name) for file in raw):
            raise BayesPPError(
                f"{argument('shift')} names {quoted(pattern)}, which is none of the trip files: "
                f"{some((file.name for file in raw), 8)}. Correct the name."
            )
    if doubtful := [f"{n} ({why})" for n, why in log.skipped.items() if why in triage.DOUBTFUL]:
        log.note(f"Skipped {some(doubtful, 6)}.")
    if empty := [file.name for file in raw if not file.rows]:
        log.note(f"No trips in {some(empty)}, only headings.")
    return tables


def _require_none_overlooked(
    raw: list[RawTrips], refusals: list[tuple[str, BayesPPError]], log: Log
) -> None:
    """A table that is alone, or is named like the trip files, was meant to hold trips."""

    def pattern(name: str) -> str:
        return "".join(c for c in name.lower().partition(".")[0] if not c.isdigit())

    patterns = {
        pattern(file.name.rpartition("/")[2]) for file in raw if not file.name.endswith("]")
    }
    for name, refusal in refusals:
        own = pattern(name.rpartition("/")[2])
        alike = own in patterns and not name.endswith("]")
        if not raw or (alike and log.skipped.get(name) != STATUS):
            raise refusal


def _localise(
    raw: list[RawTrips], options: Options, log: Log
) -> tuple[list[FileTrips], list[dict[str, Any]]]:
    """Empties `raw` as it goes, to free its arrays."""
    files, accounts = [], []
    for day_first, evidence in settle_orders(raw, options.day_first, log):
        own = raw.pop(0)
        times, fits, clock = local_times(own, day_first, options)
        identifiers = "ride" in own.columns, "bike" in own.columns, own.varied_lengths
        file = FileTrips(
            own.name, times, own.labels, own.prints, *identifiers, own.times.resolution()
        )
        if not fits.all():
            log.note(
                f"{own.name}: dropped {plural(int((~fits).sum()), 'date')} in the other order."
            )
            file.drop(~fits, "unreadable time", log)
        files.append(file)
        accounts.append(
            {
                "name": own.name,
                "format": own.form,
                "rows": own.rows,
                "columns": own.columns,
                "date_order": "unambiguous" if day_first is None else ORDERS[day_first],
                "date_order_from": evidence or None,
                "clock": clock,
                "duration_unit": own.unit,
            }
        )
    return files, accounts


def _note_clocks(
    files: list[FileTrips], accounts: list[dict[str, Any]], options: Options, log: Log
) -> None:
    times = {file.name: file.times for file in files}
    for name in note_lost_precision(times, log):
        del times[name]
    converted = {each["name"] for each in accounts if each["clock"].startswith("converted")}
    note_shifted_clocks(times, converted, options, log)


def _join(files: list[FileTrips]) -> tuple[np.ndarray, np.ndarray]:
    """Empties `files`, to free their arrays."""
    stations, times = [file.stations for file in files], [file.times for file in files]
    files.clear()
    return np.concatenate(stations), np.concatenate(times)
