"""The steps from files to cleaned trips, in order."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.file_trips import OUTSIDE, FileTrips
from bayes_pp.reading.options import Options
from bayes_pp.reading.stations.assignment import assign_stations, require_modest, require_trips
from bayes_pp.reading.stations.lists import (
    StationTable,
    read_aliases,
    read_station_tables,
)
from bayes_pp.reading.stations.newest import oldest_first
from bayes_pp.reading.stations.places import note_moves
from bayes_pp.reading.stations.renumbering import find_renumbered
from bayes_pp.reading.trips.date_order import ORDERS, settle_orders
from bayes_pp.reading.trips.days import choose_days
from bayes_pp.reading.trips.duplicates import drop_duplicates
from bayes_pp.reading.trips.gathering import read_tables
from bayes_pp.reading.trips.local_time import local_times, note_lost_precision
from bayes_pp.reading.trips.marks import count_false_starts, drop_staff
from bayes_pp.reading.trips.other_end import matching_rows, other_options
from bayes_pp.reading.trips.rows import End, RawTrips
from bayes_pp.reading.trips.shifted_clocks import note_shifted_clocks
from bayes_pp.tables.log import Log, some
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
    false_starts: int | None  # among the trips, or None if no file can show them
    other: "Trips | None" = None


def load_trips(source: Any, options: Options, both_ends: bool = False) -> Trips:
    """With `both_ends`, the rides' other end is read too, if every file has it."""
    wanted, spare = End(options), End(other_options(options), failed=not both_ends)
    aliases, tables = read_aliases(options, wanted.log), read_station_tables(options, wanted.log)
    tables = oldest_first(read_tables(source, wanted, spare, tables))
    trips = _cleaned(wanted, tables, aliases)
    if spare.failed:
        return trips
    try:
        return replace(trips, other=_beside(_cleaned(spare, tables, aliases, False), trips))
    except BayesPPError:
        return trips


def _beside(other: Trips, trips: Trips) -> Trips | None:
    """The other end, cut down to the stations and days of `trips`."""
    rows = matching_rows(other.stations, trips.stations)[other.station_rows]
    if (rows < 0).mean() > 0.5:  # The two columns do not name the same things.
        return None
    days = other.times.astype("datetime64[D]")
    within = (days >= trips.days[0].to_datetime64()) & (days <= trips.days[-1].to_datetime64())
    other.log.drop("station only at this end", ((rows < 0) & within).sum())
    other.log.drop(OUTSIDE, (~within).sum())
    kept = (rows >= 0) & within
    return replace(
        other,
        station_rows=rows[kept],
        times=other.times[kept],
        stations=trips.stations,
        days=trips.days,
    )


def _cleaned(
    end: End, tables: list[StationTable], aliases: dict[str, str], wanted: bool = True
) -> Trips:
    raw, options, labels, log = end.raw, end.options, end.labels, end.log
    blind = [file.name for file in raw if file.rows and not file.shows_false_starts]
    if blind and options.drop_false_starts:
        log.note(
            f"False starts cannot be found in {some(blind)}, for lack of both ends' stations or "
            "of times to the minute."
        )
    shown = any(file.shows_false_starts for file in raw)
    files, accounts = _localise(raw, options, log)
    seen = labels.sightings([a["name"] for a in accounts if a["date_order"] == ORDERS[True]])
    placed = [a["name"] for a in accounts if a["rows"] and "latitude" in a["columns"]]
    if placed and seen.empty:
        log.note(f"{some(placed)}: the coordinates are not degrees of latitude and longitude.")
    stations, sightings = assign_stations(files, labels, seen, tables, aliases, options, log)
    require_trips(files, log)
    if "duplicates" not in options.keep:
        drop_duplicates(files, log)
    if "staff" not in options.keep:
        drop_staff(files, log)
        require_trips(files, log)
    first, last = choose_days(files, options, log)
    false_starts = count_false_starts(files, options.drop_false_starts, log)
    require_trips(files, log)
    if wanted:  # Both ends have the same clock.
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
        false_starts=false_starts if shown else None,
    )


def _localise(
    raw: list[RawTrips], options: Options, log: Log
) -> tuple[list[FileTrips], list[dict[str, Any]]]:
    """Empties `raw` as it goes, to free its arrays."""
    files, accounts = [], []
    for day_first, evidence in settle_orders(raw, options.day_first, log):
        own = raw.pop(0)
        times, fits, clock = local_times(own, day_first, options)
        identifiers = "ride" in own.columns, "bike" in own.columns, own.varied_lengths
        arrays = times, own.labels, own.prints, own.marks
        file = FileTrips(own.name, *arrays, *identifiers, own.times.resolution(), options.window)
        if misfits := file.drop(~fits, "unreadable time", log):
            log.note(f"{own.name}: dropped {plural(misfits, 'date')} in the other order.")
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
