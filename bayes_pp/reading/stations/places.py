"""Find the trips' stations in a station list, and notice ids that move."""

from collections import defaultdict

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.reading.stations.labels import loose_id, name_key
from bayes_pp.reading.stations.lists import StationTable
from bayes_pp.reading.stations.names import match_respelled, match_similar, unmatched
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.wording import plural

FAR_METRES = 500
SAME_SPOT_METRES = 50
# Sightings whose median fixes a position, so that one bad GPS reading is no move.
FIX_SIGHTINGS = 5
POSITION = ["latitude", "longitude"]


def metres(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Great-circle distance between (latitude, longitude) pairs on the last axis."""
    a, b = np.radians(first), np.radians(second)
    north, east = np.moveaxis(np.sin((a - b) / 2) ** 2, -1, 0)
    haversine = north + np.cos(a[..., 0]) * np.cos(b[..., 0]) * east
    return 2 * 6_371_000 * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def table_rows(names: pd.Series, table: StationTable, log: Log) -> list[int]:
    """The table's row for each station, or -1: by id, then by id as a number, then by name."""
    ids = list(names.index)
    table_names = [name_key(name) if name else "" for name in table.places["name"]]
    own_names = [name_key(name or station) for station, name in names.items()]
    by_name = _rows_by_name(table_names, table)
    spelled = _rows_by_name([name or "" for name in table.places["name"]], table)
    rows = [
        spelled.get(name or station, by_name.get(key, -1))
        for (station, name), key in zip(names.items(), own_names, strict=True)
    ]
    wanted = set(map(loose_id, ids))
    keys = max(table.ids, key=lambda own: len(wanted.intersection(map(loose_id, own))), default=[])
    exact = {key: row for row, key in enumerate(keys)}
    loose = _unique_rows([loose_id(key) if key not in names.index else "" for key in keys])
    by_id = [exact.get(station, loose.get(loose_id(station), -1)) for station in ids]
    # Trips from before and after a renumbering use two of the table's columns.
    listed = table.rows_by_id()
    by_id = [
        row if row >= 0 else listed.get(loose_id(s), -1) for row, s in zip(by_id, ids, strict=True)
    ]
    # After a renumbering the same numbers name other stations, and only the names can be trusted.
    agree = [
        table_names[i] == own
        for i, n, own in zip(by_id, rows, own_names, strict=True)
        if min(i, n) >= 0
    ]
    if sum(agree) >= len(agree) / 2:
        rows = [i if i >= 0 else n for i, n in zip(by_id, rows, strict=True)]
    else:
        log.note(f"{table.name} numbers its stations differently, so it was matched by name.")
    rows = _with_similar_names(names, rows, table, log)
    if max(rows) < 0:
        log.note(
            f"{table.name} lists none of the stations in the trips (such as {quoted(ids[0])}), "
            "so it was not used."
        )
    _note_relisted(table, keys, names.index, log)
    return rows


def _with_similar_names(
    names: pd.Series, rows: list[int], table: StationTable, log: Log
) -> list[int]:
    """Give a station without a row one that no other has, and whose name is nearly its own."""
    wanted = {at: name or id_ for at, (id_, name) in enumerate(names.items()) if rows[at] < 0}
    free = (
        table.places[["name", *POSITION]]
        .dropna()
        .drop(index=rows, errors="ignore")
        .drop_duplicates()
    )
    offered = free["name"].to_dict()
    sure = match_respelled(wanted, offered)
    if likely := match_similar(*unmatched(wanted, offered, sure)):
        shown = (f"{quoted(wanted[at])} as {quoted(offered[row])}" for at, row in likely.items())
        log.note(
            f"{table.name} seems to spell {plural(len(likely), 'name')} differently, and was "
            f"matched so: {some(shown, 3)}."
        )
    return [sure.get(at, likely.get(at, row)) for at, row in enumerate(rows)]


def _rows_by_name(names: list[str], table: StationTable) -> dict[str, int]:
    """A name that is listed twice counts only if its rows are at one place."""
    found, twins = _unique_rows(names), defaultdict(list)
    for row, name in enumerate(names):
        if name and name not in found:
            twins[name].append(row)
    positions = table.places[POSITION].to_numpy()
    for name, rows in twins.items():
        if metres(positions[rows], positions[rows[-1]]).max() < 2 * SAME_SPOT_METRES:
            found[name] = rows[-1]
    return found


def _unique_rows(keys: list[str]) -> dict[str, int]:
    repeated = pd.Index(keys).duplicated(keep=False)
    return {key: row for row, key in enumerate(keys) if key and not repeated[row]}


def _note_relisted(table: StationTable, keys: list[str], ids: pd.Index, log: Log) -> None:
    if not keys:
        return
    positions = table.places[POSITION].groupby(np.array(keys, object))
    first, last = positions.first(), positions.last()
    distance = pd.Series(metres(first.to_numpy(), last.to_numpy()), first.index)
    moved = distance[(distance > FAR_METRES) & distance.index.isin(ids)]
    if len(moved):
        log.note(
            f"{table.name} lists {plural(len(moved), 'id')} at places far apart: {_moves(moved)}. "
            "The last row was used."
        )


def _moves(distance: pd.Series) -> str:
    return some(f"{station} ({length / 1000:.1f} km)" for station, length in distance.items())


def note_moves(sightings: pd.DataFrame, log: Log) -> None:
    ordered = sightings.sort_values("time", kind="stable")
    groups = ordered.groupby("station")
    rank, size = groups.cumcount(), groups["time"].transform("size")
    few = np.minimum(FIX_SIGHTINGS, size // 2)
    first, last = (
        ordered[rows].groupby("station")[POSITION].median()
        for rows in (rank < few, rank >= size - few)
    )
    distance = pd.Series(metres(first.to_numpy(), last.to_numpy()), first.index)
    if len(moved := distance[distance > FAR_METRES]):
        log.note(
            f"{plural(len(moved), 'station id')} moved far during the period: {_moves(moved)}. "
            f"Each is still treated as one station; {argument('start')} and {argument('end')} "
            "can keep to one site."
        )
