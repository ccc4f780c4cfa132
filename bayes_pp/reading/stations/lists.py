"""Lists of stations, and tables of aliases."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.options import Options
from bayes_pp.reading.stations.labels import clean_ids, clean_name, loose_id
from bayes_pp.reading.stations.points import coordinates, point_columns
from bayes_pp.tables.formats import open_tables
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.tables.numerals import parse_numbers
from bayes_pp.tables.sources import reporting_damage
from bayes_pp.tables.synonyms import meaning
from bayes_pp.tables.table import MISSING, Table, heading_key
from bayes_pp.wording import plural

_OLD = "old|from|alias|former|previous|before|source"
_NEW = "new|to|canonical|current|after|target"
DISTINCT_IDS = 0.9
# The largest stations have about 200 docks. More than this is a placeholder or a mistake.
MOST_DOCKS = 500
_NOW, _ONCE = "current|present|latest|actual|now|new", "install(ed)?|initial|original|planned|old"
_DOCKS = re.compile(
    f"({_NOW}|{_ONCE})?((station|dock|bike|dp|total)?(capacity|capacite|capacidad|capacidade|capacita|capaciteit"
    "|kapazitat|kapasiteet+i?|kapasitet|kapacitet)(delastation)?|거치대수"
    "|(num|number|nb|nombre|no|n|total|tot)?(of|de)?(bike)?(docks?|dockingpoints|slots|stands"
    f"|racks|bornettes|anclajes|plazas|bases|stellplatze|emplacements)(count|total|inservice)?)"
    f"({_NOW}|{_ONCE})?"
)


@dataclass(frozen=True)
class StationTable:
    """`ids` has every column that trips might refer to: GBFS alone offers two."""

    name: str
    ids: list[list[str]]
    places: pd.DataFrame  # name, latitude, longitude and docks
    published: str = ""  # the time that a feed gives for itself

    def rows_by_id(self) -> dict[str, int]:
        """The row of each loose id, from the columns whose ids cannot be taken for another's.

        Where two columns both count 1, 2, 3, an id does not say which of them it is from.
        """
        columns = [{loose_id(id_): row for row, id_ in enumerate(own) if id_} for own in self.ids]
        rows = defaultdict(set)
        for own in self.ids:
            for row, id_ in enumerate(own):
                rows[loose_id(id_)].add(row)
        clear = [{id_: row for id_, row in own.items() if len(rows[id_]) == 1} for own in columns]
        return {
            id_: row
            for own, found in zip(columns, clear, strict=True)
            if len(found) >= DISTINCT_IDS * len(own)
            for id_, row in found.items()
        }


def _columns(table: Table, *roles: str) -> list[int]:
    meanings = [meaning(heading) for heading in table.header]
    # Beside a latitude and longitude, x and y are on some local grid.
    ranked = sorted(enumerate(meanings), key=lambda column: "axis" in column[1].senses)
    return [at for role in roles for at, m in ranked if m.role == role and not m.side]


def _plain_stations(table: Table) -> list[int]:
    """Columns headed just "Station", which may hold ids or names. "Total docks" is neither."""
    found = [at for at in _columns(table, "place") if "station" in meaning(table.header[at]).senses]
    return [at for at in found if at not in point_columns(table, "")]


def _id_columns(table: Table) -> list[int]:
    return _columns(table, "station", "id", "short") + _plain_stations(table)


def _former_id_columns(table: Table) -> list[int]:
    pattern = "(station)?(old|former|previous|new)(station)?(id|code|number)"
    return [at for at, each in enumerate(table.header) if re.fullmatch(pattern, heading_key(each))]


def _name_column(table: Table) -> int | None:
    names = sorted(_columns(table, "name"), key=lambda at: "name" not in table.header[at].lower())
    # Of "Terminal" and "Station", the one with more letters.
    letters = {
        at: sum(map(str.isalpha, "".join(table.values(at)))) for at in _plain_stations(table)
    }
    names += sorted(filter(letters.get, letters), key=lambda at: -letters[at])
    return next(iter(names), None)


def _position_columns(table: Table) -> list[int | None]:
    """Latitude and longitude, which may share a column of points."""
    pair = [next(iter(_columns(table, role)), None) for role in ("latitude", "longitude")]
    vague = any(at is None or "axis" in meaning(table.header[at]).senses for at in pair)
    points = point_columns(table, "")
    return [points[0], points[0]] if points and (vague or not table.values(pair[0] or 0)) else pair


def is_station_table(table: Table, timed: bool) -> bool:
    """Whether it describes each station about once. `timed` says it has a column of times."""
    keys = _id_columns(table) + _columns(table, "name")
    placed = None not in _position_columns(table)
    if not keys or not (placed or (len(keys) > 1 and _name_column(table) is not None)):
        return False
    if any(meaning(h).role in ("ride", "duration") for h in table.header):
        return False
    # In a list of events, the station repeats though a plain "id" does not.
    values = table.values([*_columns(table, "station"), *_plain_stations(table), *keys][0])
    once_each = len(set(values)) >= len(values) * (0.95 if timed else 0.3)
    return once_each and (not timed or "station" in table.name.lower())


def station_table(table: Table, log: Log) -> StationTable:
    rows = list(table.text_rows())

    def column(at: int | None) -> list[str]:
        return ["" if at is None else row[at] for row in rows]

    titles = column(next(iter(_id_columns(table)), _name_column(table)))
    pair = _position_columns(table)
    latitude, longitude = (pa.array(column(at), pa.string()) for at in pair)
    north, east = coordinates(latitude, longitude, table.header[pair[0] or 0])
    if pd.isna(north).sum() > len(rows) / 2 and any(column(pair[0])):
        example = quoted(next(", ".join(p) for p in zip(*map(column, pair), strict=True) if p[0]))
        log.note(
            f"{table.name}: coordinates such as {example} are not degrees of latitude and "
            "longitude, and were left out."
        )
    else:
        _note_unreadable(table, "position", column(pair[0]), north, titles, log)
    if table.malformed:
        log.note(f"{table.name}: {table.malformed:,} of its rows do not fit the headings.")
    names = [clean_name(name) or None for name in column(_name_column(table))]
    places = pd.DataFrame(
        {"name": pd.Series(names, dtype=object), "latitude": north, "longitude": east}
    )
    keys = _id_columns(table) + _former_id_columns(table)
    at = _docks_column(table)
    docks = parse_numbers(pa.array(column(at), pa.string()))
    _note_unreadable(table, "number of docks", column(at), docks, titles, log)
    if (docks > MOST_DOCKS).any():
        log.note(
            f"{table.name} gives {plural(int((docks > MOST_DOCKS).sum()), 'station')} more docks "
            f"than the limit of {MOST_DOCKS}, such as {column(at)[np.nanargmax(docks)]}. Their "
            "docks were taken as unknown."
        )
    docks = np.where((docks >= 1) & (docks <= MOST_DOCKS) & (docks == docks.round()), docks, np.nan)
    ids = [clean_ids(column(at)) for at in keys]
    return StationTable(table.name, ids, places.assign(docks=docks), table.published)


def _note_unreadable(
    table: Table, what: str, cells: list[str], read: np.ndarray, titles: list[str], log: Log
) -> None:
    """An empty cell, or a zero, only says that the value is not known."""
    filled = [cell.lower() not in MISSING and bool(cell.strip("0., ")) for cell in cells]
    if len(bad := np.flatnonzero(np.isnan(read) & np.array(filled, bool))):
        shown = (f"{quoted(cells[row])} at {titles[row]}" for row in bad)
        log.note(
            f"{table.name}: the {what} of {plural(len(bad), 'station')} was not understood, and "
            f"was left out: {some(shown, 3)}."
        )


def _docks_column(table: Table) -> int | None:
    keys = {at: heading_key(heading) for at, heading in enumerate(table.header)}

    def rank(at: int) -> list[bool]:
        # Beside a capacity, a plain "docks" or "slots" may count the free ones.
        now, once, whole = (
            bool(re.search(each, keys[at])) for each in (_NOW, _ONCE, "[ck]apa|tot")
        )
        return [bool(table.values(at)), not once, now, whole]

    return max((at for at, key in keys.items() if _DOCKS.fullmatch(key)), key=rank, default=None)


def read_station_tables(options: Options, log: Log) -> list[StationTable]:
    """The tables that the user named."""
    if options.stations is None:
        return []
    found, others = [], []
    for table in open_tables(options.stations, log, options.encoding):
        with reporting_damage(table.name):
            if is_station_table(table, timed=False):
                found.append(station_table(table, log))
            else:
                others.append(
                    f"{table.name} has {some(map(quoted, table.header), 20) or 'no rows'}"
                )
    if not found:
        raise BayesPPError(
            f"{argument('stations')} names no list of stations{': ' if others else ''}"
            f"{some(others, 1)}. Give "
            "GBFS station_information, or a table with id, name, latitude and longitude."
        )
    return found


def read_aliases(options: Options, log: Log) -> dict[str, str]:
    """Old id to final id."""
    direct: dict[str, str] = {}
    ids = clean_ids([str(cell) for pair in _alias_pairs(options, log) for cell in pair])
    for old, new in zip(ids[::2], ids[1::2], strict=True):
        if bool(old) != bool(new) or direct.get(old, new) != new:
            raise BayesPPError(
                f"The aliases do not pair {quoted(old or new)} with one id. "
                "Give each old id one row, with its new id."
            )
        if old != new:
            direct[old] = new
    final = {}
    for old, new in direct.items():
        path = [old]
        while new in direct:
            if new in path:
                raise BayesPPError(f"The aliases run in a circle: {some(path)}. Remove one.")
            path.append(new)
            new = direct[new]
        final[old] = new
    return final


def _alias_pairs(options: Options, log: Log) -> list[tuple[Any, ...]]:
    if options.aliases is None:
        return []
    if isinstance(options.aliases, Mapping | pd.Series):
        return list(options.aliases.items())
    pairs: list[tuple[Any, ...]] = []
    for table in open_tables(options.aliases, log, options.encoding):
        if len(table.header) < 2:
            raise BayesPPError(f"{table.name}: aliases need two columns, the old id and the new.")
        with reporting_damage(table.name):
            rows = list(table.text_rows())
        table.require_aligned()
        old, new = (_alias_column(table, words) for words in (_OLD, _NEW))
        if old is None or new is None:
            old, new = [*(at for at, heading in enumerate(table.header) if heading), 0, 1][:2]
            # The first row may be an alias. If it is not, it is reported as unused.
            if table.form != "DataFrame" and not all(meaning(h).role for h in table.header):
                rows.insert(0, tuple(table.header))
        pairs += [(row[old], row[new]) for row in rows]
    return pairs


def _alias_column(table: Table, words: str) -> int | None:
    keys = [heading_key(heading) for heading in table.header]
    pattern = f"(station)?(id)?({words})(station)?(id|code|number|name)?"
    found = [at for at, key in enumerate(keys) if re.fullmatch(pattern, key)]
    return min(found, key=lambda at: "name" in keys[at], default=None)
