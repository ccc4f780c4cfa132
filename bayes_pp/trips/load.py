"""The steps from files to cleaned trips, in order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError
from bayes_pp.trips import triage
from bayes_pp.trips.date_order import ORDERS, settle_orders
from bayes_pp.trips.days import choose_days
from bayes_pp.trips.depots import is_depot
from bayes_pp.trips.duplicates import drop_duplicates
from bayes_pp.trips.file_trips import FileTrips
from bayes_pp.trips.formats import open_tables
from bayes_pp.trips.identity import identify
from bayes_pp.trips.labels import Labels, natural_order
from bayes_pp.trips.layout import find_heading, find_layout
from bayes_pp.trips.local_time import local_times, note_doubtful_clocks
from bayes_pp.trips.log import Log, quoted, some
from bayes_pp.trips.options import Options
from bayes_pp.trips.places import describe_stations, find_renumbered, note_moves
from bayes_pp.trips.rows import RawTrips, read_rows
from bayes_pp.trips.sources import reporting_damage
from bayes_pp.trips.station_tables import (
    StationTable,
    read_aliases,
    read_station_tables,
    station_table,
)
from bayes_pp.trips.times import DAY
from bayes_pp.wording import plural

MAX_STATION_DAYS = 10**8
MAX_STATIONS = 50_000
MANY_STATIONS = 1000
DOCKLESS = "dockless"


@dataclass(frozen=True)
class Trips:
    """Cleaned trips. `station_rows` are positions in `stations`; `files` says how each was read."""

    station_rows: np.ndarray
    times: np.ndarray
    stations: pd.DataFrame
    days: pd.DatetimeIndex
    files: list[dict[str, Any]]
    station_tables: list[str]
    renumbered: list[tuple[str, str]]
    log: Log


def load_trips(source: Any, options: Options) -> Trips:
    log, labels = Log(), Labels()
    aliases, named_tables = read_aliases(options, log), read_station_tables(options, log)
    raw, found_tables = _read_tables(source, options, labels, log)
    tables = named_tables or found_tables
    files, accounts = _localise(raw, options, log)
    seen = labels.sightings([a["name"] for a in accounts if a["date_order"] == ORDERS[True]])
    placed = [a["name"] for a in accounts if a["rows"] and "latitude" in a["columns"]]
    if placed and seen.empty:
        log.note(f"{some(placed)}: the coordinates are not degrees of latitude and longitude.")
    stations, sightings = _assign_stations(files, labels, seen, tables, aliases, options, log)
    _require_trips(files, log)
    if "duplicates" not in options.keep:
        drop_duplicates(files, log)
    first, last = choose_days(files, options, log)
    converted = any(account["clock"].startswith("converted") for account in accounts)
    note_doubtful_clocks({file.name: file.times for file in files}, converted, log)
    for account, file in zip(accounts, files, strict=True):
        account["trips"] = len(file.times)
    station_rows, times = _join(files)
    opened, closed = np.full(len(stations), times.max()), np.full(len(stations), times.min() - 1)
    np.minimum.at(opened, station_rows, times)
    np.maximum.at(closed, station_rows, times)
    used = closed >= opened
    stations = stations[used]
    _require_modest(len(stations), last - first + 1)
    if len(stations) > max(MANY_STATIONS, len(times) / 2):
        log.note(
            f"{len(stations):,} stations for {len(times):,} trips suggests that the column holds "
            'something else. If so, pass --column station="NAME".'
        )
    within = sightings["time"].between(first * DAY, (last + 1) * DAY)
    note_moves(sightings[within & sightings["station"].isin(stations.index)], log)
    return Trips(
        station_rows=(np.cumsum(used, dtype=np.int32) - 1)[station_rows],
        times=times.view("datetime64[ms]"),
        stations=stations,
        days=pd.DatetimeIndex(np.arange(first, last + 1).astype("datetime64[D]")),
        files=accounts,
        station_tables=[table.name for table in tables],
        renumbered=find_renumbered(stations, opened[used], closed[used], log),
        log=log,
    )


def _read_tables(
    source: Any, options: Options, labels: Labels, log: Log
) -> tuple[list[RawTrips], list[StationTable]]:
    raw, tables, refusals = [], [], []
    unmatched = set(options.columns.values()) - {""}
    for table in open_tables(source, options, log):
        with reporting_damage(table.name):
            layout = find_layout(table, options)
            kind = triage.triage(table, layout, options)
            if kind == triage.TRIPS:
                unmatched = {name for name in unmatched if find_heading(table, name) is None}
                raw.append(read_rows(table, layout, options, labels, log))
                continue
            if kind != triage.STATIONS:
                log.skipped[table.name] = kind
            elif options.stations is None:
                tables.append(station_table(table, log))
            if kind != triage.STATIONS or "time" in layout:
                refusals.append((table.name, triage.refusal(table, layout, options, kind)))
    _require_none_overlooked(raw, refusals)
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
            f"are {some(map(quoted, raw[0].header), 30)}. Correct --column."
        )
    if doubtful := [f"{n} ({why})" for n, why in log.skipped.items() if why in triage.DOUBTFUL]:
        log.note(f"Skipped {some(doubtful, 6)}.")
    if empty := [file.name for file in raw if not file.rows]:
        log.note(f"No trips in {some(empty)}, only headings.")
    return raw, tables


def _require_none_overlooked(raw: list[RawTrips], refusals: list[tuple[str, BayesPPError]]) -> None:
    """A table that is alone, or is named like the trip files, was meant to hold trips."""

    def pattern(name: str) -> str:
        return "".join(c for c in name.lower().partition(".")[0] if not c.isdigit())

    patterns = {
        pattern(file.name.rpartition("/")[2]) for file in raw if not file.name.endswith("]")
    }
    for name, refusal in refusals:
        own = pattern(name.rpartition("/")[2])
        if not raw or (own in patterns and not name.endswith("]")):
            raise refusal


def _localise(
    raw: list[RawTrips], options: Options, log: Log
) -> tuple[list[FileTrips], list[dict[str, Any]]]:
    """Empties `raw` as it goes, to free its arrays."""
    files, accounts = [], []
    for day_first, evidence in settle_orders(raw, options.day_first, log):
        own = raw.pop(0)
        times, fits, clock = local_times(own, day_first, options.timezone)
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


def _assign_stations(
    files: list[FileTrips],
    labels: Labels,
    sightings: pd.DataFrame,
    tables: list[StationTable],
    aliases: dict[str, str],
    options: Options,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turn each file's labels into rows of a station table, and set aside those without one."""
    _require_trips(files, log)
    used, trips = [], np.zeros(len(labels.pairs), np.int64)
    for file in files:
        counts = np.bincount(file.stations, minlength=len(trips))
        used.append(np.flatnonzero(counts))
        trips += counts
    ids = identify(labels.pairs, used, tables, aliases, log)
    uses = pd.DataFrame(
        {"station": ids, "name": [name for _, name in labels.pairs], "trips": trips}, dtype=object
    )
    placeless = (uses["station"] == "").to_numpy()
    if DOCKLESS in options.keep:
        uses.loc[placeless, ["station", "name"]] = DOCKLESS, "Away from any station"
    elif dockless := int(trips[placeless].sum()):
        log.note(
            f"Set aside {plural(dockless, 'row')} without a station "
            f"({dockless / trips.sum():.1%}). Pass --keep dockless to keep them as one station."
        )
    names = _usual_names(uses[(trips > 0) & (uses["station"] != "")])
    _require_modest(len(names), 1)
    sightings = sightings[~placeless[sightings["label"]]]
    sightings = sightings.assign(station=uses["station"].to_numpy()[sightings["label"]])
    stations = describe_stations(names, sightings, tables if len(names) else [], log)
    rows = stations.index.get_indexer(uses["station"]).astype(np.int32)
    for file in files:
        file.stations = rows[file.stations]
        file.drop(file.stations < 0, "no station", log)
    if "depots" not in options.keep:
        _set_aside_depots(files, stations, log)
    return stations, sightings


def _usual_names(uses: pd.DataFrame) -> pd.Series:
    """Each station's most used name, with the stations in natural order."""
    named = (
        uses[uses["name"] != ""].astype({"trips": int}).groupby(["station", "name"])["trips"].sum()
    )
    usual = dict(named.sort_values(kind="stable").index.tolist())
    ids = sorted(set(uses["station"]), key=natural_order)
    return pd.Series([usual.get(station, "") for station in ids], pd.Index(ids, dtype=str), object)


def _set_aside_depots(files: list[FileTrips], stations: pd.DataFrame, log: Log) -> None:
    depots = np.array([is_depot(name) for name in stations["name"]], bool)
    if not depots.any():
        return
    for file in files:
        file.drop(depots[file.stations], "test or depot station", log)
    log.note(
        f"Set aside {plural(int(depots.sum()), 'test or depot station')}: "
        f"{some(map(quoted, stations['name'][depots]), 8)}. Pass --keep depots to keep them."
    )


def _join(files: list[FileTrips]) -> tuple[np.ndarray, np.ndarray]:
    """Empties `files`, to free their arrays."""
    stations, times = [file.stations for file in files], [file.times for file in files]
    files.clear()
    return np.concatenate(stations), np.concatenate(times)


def _require_trips(files: list[FileTrips], log: Log) -> None:
    if not any(len(file.times) for file in files):
        dropped = ", ".join(f"{rows:,} for {reason}" for reason, rows in log.dropped.items())
        cause = (
            f"every row was dropped ({dropped}). Check --column and --keep."
            if dropped
            else "there are headings but no trips. Give a file with trips in it."
        )
        raise BayesPPError(f"{some(file.name for file in files)}: {cause}")


def _require_modest(stations: int, days: int) -> None:
    if stations > MAX_STATIONS or stations * days > MAX_STATION_DAYS:
        raise BayesPPError(
            f"There are {stations:,} stations, and the limits are {MAX_STATIONS:,} stations and "
            f"{MAX_STATION_DAYS:,} station-days. Check the column with --column station=NAME, "
            "or shorten the period with --from and --to."
        )
