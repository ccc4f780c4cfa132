"""Find each of the log's stations among the trips', by id, short name or name."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError
from bayes_pp.reading.stations.labels import loose_id, name_key
from bayes_pp.reading.stations.lists import StationTable
from bayes_pp.reading.stations.names import embedded_ids, loose_name, shared_words
from bayes_pp.reading.stations.places import table_rows
from bayes_pp.reading.status.load import Label, StatusLog
from bayes_pp.tables.log import Log, quoted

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
    # A column headed just "station" may hold names.
    own_names = [name or id_ * (not id_.isdigit()) for id_, _, name in labels]
    named = _by_names(own_names, names)
    routes = [
        (how, found)
        for how, found in _by_ids(labels, stations, listed, aliases, feed_ids)
        if _agrees(found, named, 0.5)
    ]
    most = max((_reach(found) for _, found in routes), default=0)
    # Near ties keep their order, in which the station table's own id comes first, as in GBFS.
    routes.sort(key=lambda route: -min(_reach(route[1]), AGREEMENT * most))
    matched, ways = np.full(len(labels), -1), dict[str, int]()
    inside = _by_ids_inside(labels, stations)
    last = [("id, inside a longer one or a name", inside)] if _agrees(inside, named, 0.5) else []
    for how, found in [*routes, ("name", named), *last]:
        new = (matched < 0) & (found >= 0) & ~np.isin(found, matched)
        if new.any() and (how == "name" or _agrees(found, matched, AGREEMENT)):
            matched[new] = found[new]
            ways[how] = ways.get(how, 0) + _reach(found[new])
    return matched, ways


def without_namesakes(status: StatusLog, matched: np.ndarray, stations: pd.DataFrame) -> np.ndarray:
    """Where the log has one id under two names at once, only the trips' name is the station."""
    groups, labels, matched = defaultdict(list), list(status.labels), matched.copy()
    for at in np.flatnonzero((matched >= 0) & (status.kept > 0)):
        if labels[at][2]:
            groups[matched[at], labels[at][:2]].append(at)
    for (row, _), group in groups.items():
        id_, name = stations.index[row], stations["name"].iloc[row]
        merits = {
            at: (loose_name(labels[at][2]) == loose_name(name), shared_words(labels[at][2], name))
            for at in (group if len(group) > 1 else ())
        }
        best = max(merits, key=merits.__getitem__, default=group[0])
        for at in group:
            (first, last), (start, end) = status.seen[best, :2], status.seen[at, :2]
            # A station that is renamed has one name after the other.
            if at == best or max(first, start) > min(last, end):
                continue
            if merits[at] < merits[best]:
                matched[at] = -1
            elif not shared_words(labels[at][2], labels[best][2]):
                raise BayesPPError(
                    f"In the status log, two stations share the id {quoted(id_)}: "
                    f"{quoted(labels[best][2])} and {quoted(labels[at][2])}. The trips' names do "
                    "not say which is theirs. Keep only one system's rows in the log."
                )
    return matched


def _by_names(wanted: list[str], known: list[tuple[int, str]]) -> np.ndarray:
    """By the name as it stands, then respelled, and then without an id that is written in it."""

    def bare(name: str) -> list[str]:
        return [loose_name(rest) for _, rest in embedded_ids(name)]

    exact = _unique((name_key(name), row) for row, name in known)
    found = np.array([exact.get(name_key(name), -1) for name in wanted])
    if left := [at for at, name in enumerate(wanted) if name and found[at] < 0]:
        free = [(row, name) for row, name in known if row not in found]
        whole = _unique((loose_name(name), row) for row, name in free)
        stripped = _unique((key, row) for row, name in free for key in bare(name))
        for at in left:
            own = loose_name(wanted[at])
            rows = [whole.get(own), *map(whole.get, bare(wanted[at])), stripped.get(own)]
            found[at] = next((row for row in rows if row is not None), -1)
    return found


def _by_ids_inside(labels: Sequence[Label], stations: pd.DataFrame) -> np.ndarray:
    """As 101 is in "BikePoints_101" and "101 Alder Quay", if most of the stations match so."""

    def number(id_: str, name: str) -> str:
        if id_ and " " not in id_:
            # A1 may be another system's, and a UUID ends in digits by chance.
            prefixed = re.fullmatch(r"(?:\D{3,}?[_:#/-])?(\d+)", id_)
            return loose_id(prefixed[1]) if prefixed else ""
        return next((loose_id(inner) for inner, _ in embedded_ids(id_ or name)), "")

    rows = _unique((number(id_, ""), row) for row, id_ in enumerate(stations.index))
    numbers = {id_ or name: number(id_, name) for id_, _, name in labels}
    uses = Counter(numbers.values())
    own = (numbers[id_ or name] for id_, _, name in labels)
    found = np.array([rows.get(each, -1) if uses[each] == 1 else -1 for each in own])
    return found if 2 * _reach(found) > len(stations) else np.full(len(labels), -1)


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
