"""Find each of the log's stations among the trips', by id, short name or name."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_pp.reading.stations.labels import loose_id, name_key
from bayes_pp.reading.stations.lists import StationTable
from bayes_pp.reading.stations.places import table_rows
from bayes_pp.reading.status.load import Label
from bayes_pp.tables.log import Log

# Two ways of matching are taken to say the same if they agree on this share of the stations.
AGREEMENT = 0.9


def match_stations(
    labels: Sequence[Label],
    stations: pd.DataFrame,
    tables: Sequence[StationTable],
    aliases: Mapping[str, str],
    feed_ids: Mapping[str, str],
) -> tuple[np.ndarray, dict[str, int]]:
    """Each label's row in `stations`, or -1, and how many stations each way of matching gave.

    Two numberings of one system often share their numbers, so ids are matched a whole column at
    a time. A column is passed over if the names, or a column that matches more, contradict it.
    """
    listed = [(table, table_rows(stations["name"], table, Log())) for table in tables]
    names = list(enumerate(stations["name"]))
    for table, rows in listed:
        names += _paired(rows, table.places["name"].tolist())
    known_names = _unique((name_key(name), row) for row, name in names)
    # A column headed just "station" may hold names.
    own_names = [name or id_ * (not id_.isdigit()) for id_, _, name in labels]
    named = np.array([known_names.get(name_key(name), -1) for name in own_names])
    routes = [
        (how, found)
        for how, found in _by_ids(labels, stations, listed, aliases, feed_ids)
        if _agrees(found, named, 0.5)
    ]
    most = max((_reach(found) for _, found in routes), default=0)
    # Near ties keep their order, in which the station table's own id comes first, as in GBFS.
    routes.sort(key=lambda route: -min(_reach(route[1]), AGREEMENT * most))
    matched, ways = np.full(len(labels), -1), dict[str, int]()
    for how, found in [*routes, ("name", named)]:
        new = (matched < 0) & (found >= 0) & ~np.isin(found, matched)
        if new.any() and (how == "name" or _agrees(found, matched, AGREEMENT)):
            matched[new] = found[new]
            ways[how] = ways.get(how, 0) + _reach(found[new])
    return matched, ways


def _by_ids(
    labels: Sequence[Label],
    stations: pd.DataFrame,
    listed: list[tuple[StationTable, list[int]]],
    aliases: Mapping[str, str],
    feed_ids: Mapping[str, str],
) -> Iterator[tuple[str, np.ndarray]]:
    own = list(enumerate(stations.index))
    own += [
        (stations.index.get_loc(new), old) for old, new in aliases.items() if new in stations.index
    ]
    through = "id, through the station table"
    targets = [(through, _paired(rows, table.ids[0])) for table, rows in listed if table.ids]
    targets.append((through, [(row, feed_ids.get(id_, id_)) for row, id_ in own]))
    targets.append(("id", own))
    targets += [(through, _paired(rows, ids)) for table, rows in listed for ids in table.ids[1:]]
    for how, pairs in targets:
        exact = _unique((id_, row) for row, id_ in pairs)
        loose = _unique((loose_id(id_), row) for row, id_ in pairs)
        for column, ids in enumerate(list(zip(*labels, strict=True))[:2]):
            found = np.array([exact.get(id_, loose.get(loose_id(id_), -1)) for id_ in ids])
            direct = all(
                stations.index[row] == id_ for row, id_ in zip(found, ids, strict=True) if row >= 0
            )
            yield ("short name" if column else "id") if direct or how == "id" else how, found


def _paired(rows: list[int], values: Sequence[str | None]) -> list[tuple[int, str]]:
    return [
        (at, text)
        for at, row in enumerate(rows)
        if row >= 0 and isinstance(text := values[row], str)
    ]


def _unique(pairs: Iterable[tuple[str, int]]) -> dict[str, int]:
    """A key that stands for two stations gives -1."""
    found: dict[str, int] = {}
    for key, row in pairs:
        if key:
            found[key] = row if found.get(key, row) == row else -1
    return found


def _reach(found: np.ndarray) -> int:
    return len(np.unique(found[found >= 0]))


def _agrees(found: np.ndarray, other: np.ndarray, share: float) -> bool:
    both = (found >= 0) & (other >= 0)
    return bool((found == other)[both].sum() >= share * both.sum())
