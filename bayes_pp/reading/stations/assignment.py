"""Give each trip its station, and set aside those at none or at a depot."""

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.events.labels import natural_order
from bayes_pp.reading.file_trips import FileTrips
from bayes_pp.reading.options import Options
from bayes_pp.reading.stations.depots import is_depot, is_placeholder
from bayes_pp.reading.stations.description import describe_stations
from bayes_pp.reading.stations.identity import identify
from bayes_pp.reading.stations.labels import NO_ID, Labels, loose_id
from bayes_pp.reading.stations.lists import StationTable
from bayes_pp.reading.stations.merging import find_usage, label_spans, merge_stations
from bayes_pp.reading.stations.shared_ids import note_shared_ids
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.wording import plural

MAX_STATION_DAYS = 10**8
MAX_STATIONS = 50_000
DOCKLESS = "dockless"
MOSTLY_KNOWN = 0.9


def assign_stations(
    files: list[FileTrips],
    labels: Labels,
    sightings: pd.DataFrame,
    tables: list[StationTable],
    aliases: dict[str, str],
    options: Options,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turn each file's labels into rows of a station table, and set aside those without one."""
    require_trips(files, log)
    used, trips = [], np.zeros(len(labels.pairs), np.int64)
    for file in files:
        counts = np.bincount(file.stations, minlength=len(trips))
        used.append(np.flatnonzero(counts))
        trips += counts
    labels.restore_names()
    ids = identify(labels.pairs, used, tables, aliases, log)
    require_modest(len({ids[label] for label in np.flatnonzero(trips)} - {""}), 1)
    ids = _without_blank_ids(ids, labels, tables, aliases)
    spans = label_spans(files, len(ids))
    note_shared_ids(ids, labels.pairs, trips, spans, sightings, log)
    if "ids" not in options.keep:
        usage = find_usage(ids, labels.pairs, spans, sightings)
        merged = merge_stations(usage, tables, aliases, log)
        ids = [merged.get(station, station) for station in ids]
    uses = pd.DataFrame(
        {"station": ids, "name": [name for _, name in labels.pairs], "trips": trips}, dtype=object
    )
    placeless = (uses["station"] == "").to_numpy()
    if DOCKLESS in options.keep:
        uses.loc[placeless, ["station", "name"]] = DOCKLESS, "Away from any station"
    names = _usual_names(uses[(trips > 0) & (uses["station"] != "")])
    sightings = sightings[~placeless[sightings["label"]]]
    sightings = sightings.assign(station=uses["station"].to_numpy()[sightings["label"]])
    stations = describe_stations(names, sightings, tables if len(names) else [], log)
    rows = stations.index.get_indexer(uses["station"]).astype(np.int32)
    dockless = 0
    for file in files:
        file.stations = rows[file.stations]
        dockless += file.drop(file.stations < 0, "no station", log)
    if dockless:
        share = dockless / (dockless + sum(file.asked_for().sum() for file in files))
        log.note(
            f"Set aside {plural(dockless, 'row')} without a station ({share:.1%}). "
            f"Pass {argument('keep', 'dockless')} to keep them as one station."
        )
    if "depots" not in options.keep:
        _set_aside_depots(files, stations, log)
    return stations, sightings


def _without_blank_ids(
    ids: list[str], labels: Labels, tables: list[StationTable], aliases: dict[str, str]
) -> list[str]:
    """An id such as 0 or 999 is no station if it has no name or listing, and the others have."""
    blank = {id_ for id_ in ids if id_ and NO_ID.fullmatch(id_)} - set(aliases.values())
    if not blank:
        return ids
    known = {loose_id(id_) for id_, (_, name) in zip(ids, labels.pairs, strict=True) if name}
    known |= {loose_id(id_) for table in tables for column in table.ids for id_ in column}
    others = [loose_id(id_) in known for id_ in set(ids) - blank - {""}]
    if not others or np.mean(others) < MOSTLY_KNOWN:
        return ids
    return ["" if id_ in blank and loose_id(id_) not in known else id_ for id_ in ids]


def _usual_names(uses: pd.DataFrame) -> pd.Series:
    """Each station's most used name, with the stations in natural order."""
    named = (
        uses[uses["name"] != ""].astype({"trips": int}).groupby(["station", "name"])["trips"].sum()
    )
    ranked = named.sort_values(kind="stable").index.tolist()
    usual = dict(sorted(ranked, key=lambda pair: not is_placeholder(pair[1])))
    ids = sorted(set(uses["station"]), key=natural_order)
    return pd.Series([usual.get(station, "") for station in ids], pd.Index(ids, dtype=str), object)


def _set_aside_depots(files: list[FileTrips], stations: pd.DataFrame, log: Log) -> None:
    # Some operators write a depot's name as its id. A short id such as LAB-01 says nothing.
    named = stations["name"].items()
    depots = np.array([is_depot(name) or (" " in id_ and is_depot(id_)) for id_, name in named])
    unnamed = np.array([is_placeholder(name) for name in stations["name"]])
    # Many ids called "Unknown" are stations whose names were not looked up.
    if unnamed.sum() == 1:
        depots |= unnamed
    if not depots.any():
        return
    used = np.zeros(len(depots), bool)
    for file in files:
        rows = depots[file.stations]
        used[file.stations[rows][file.asked_for(rows)]] = True
        file.drop(rows, "test or depot station", log)
    if used.any():
        log.note(
            f"Set aside {plural(int(used.sum()), 'test or depot station')}: "
            f"{some(map(quoted, stations['name'][used]), 8)}. "
            f"Pass {argument('keep', 'depots')} to keep them."
        )


def require_trips(files: list[FileTrips], log: Log) -> None:
    if not any(len(file.times) for file in files):
        dropped = ", ".join(f"{rows:,} for {reason}" for reason, rows in log.dropped.items())
        cause = (
            f"every row was dropped ({dropped}). "
            f"Check {argument('columns')} and {argument('keep')}."
            if dropped
            else "there are headings but no trips. Give a file with trips in it."
        )
        raise BayesPPError(f"{some(file.name for file in files)}: {cause}")


def require_modest(stations: int, days: int) -> None:
    if stations > MAX_STATIONS or stations * days > MAX_STATION_DAYS:
        raise BayesPPError(
            f"There are {stations:,} stations, and the limits are {MAX_STATIONS:,} stations and "
            f"{MAX_STATION_DAYS:,} station-days. Check the column with "
            f"{argument('columns', {'station': 'NAME'})}, or shorten the period with "
            f"{argument('start')} and {argument('end')}."
        )
