"""Decide which labels are one station."""

from collections import defaultdict

import numpy as np

from bayes_pp.trips.labels import loose_id, name_key
from bayes_pp.trips.log import Log, quoted, some
from bayes_pp.trips.station_tables import StationTable

Pair = tuple[str | None, str]


def identify(
    pairs: list[Pair],
    used: list[np.ndarray],
    tables: list[StationTable],
    aliases: dict[str, str],
    log: Log,
) -> list[str]:
    """Each label's station id, empty if it has none. `used` lists the labels in each file."""
    spelling = _merge_spellings(pairs, used, log)
    ids = [spelling.get(station or "", station or "") for station, _ in pairs]
    renamed = [
        aliases.get(own or "", aliases.get(new, new))
        for (own, _), new in zip(pairs, ids, strict=True)
    ]
    by_name = _ids_by_name(pairs, renamed, tables)
    by_alias = {name_key(old): new for old, new in aliases.items()}
    spelled: dict[str, str] = {}
    for at, (station, name) in enumerate(pairs):
        if station or not name:
            continue
        key = name_key(name)
        if key in by_alias:
            name, key = by_alias[key], name_key(by_alias[key])
        # Where a file has ids, a row with only an unknown name is a street corner, not a station.
        fallback = spelled.setdefault(key, name) if station is None else ""
        known = by_name.get(key, fallback)
        renamed[at] = aliases.get(known, known)
    seen = {text for station, name in pairs for text in (station, name_key(name))}
    if unused := [old for old in aliases if old not in seen and name_key(old) not in seen]:
        log.note(f"No trip uses these aliases: {some(map(quoted, unused))}.")
    return renamed


def _merge_spellings(pairs: list[Pair], used: list[np.ndarray], log: Log) -> dict[str, str]:
    """Map 5379.1 to 5379.10, and 7 to 007, where they are one station."""
    names: dict[str, set[str]] = defaultdict(set)
    files: dict[str, set[int]] = defaultdict(set)
    for file, labels in enumerate(used):
        for station, name in (pairs[label] for label in labels):
            if station:
                names[station] |= {name_key(name)} - {""}
                files[station].add(file)
    alike = defaultdict(list)
    for station in sorted(names, key=lambda text: (-len(text), text)):
        alike[loose_id(station)].append(station)
    merged, unconfirmed = {}, []
    for fullest, *others in alike.values():
        for other in others:
            if names[other] & names[fullest]:
                merged[other] = fullest
            elif not (names[other] and names[fullest]) and not files[other] & files[fullest]:
                merged[other] = fullest
                unconfirmed.append(f"{other} and {fullest}")
    if unconfirmed:
        log.note(f"Ids spelled differently in different files were merged: {some(unconfirmed)}.")
    return merged


def _ids_by_name(pairs: list[Pair], ids: list[str], tables: list[StationTable]) -> dict[str, str]:
    """Names that point to just one id, in the trips or else in a station table."""
    in_trips, in_tables = defaultdict(set), defaultdict(set)
    for (_, name), station in zip(pairs, ids, strict=True):
        if station and name:
            in_trips[name_key(name)].add(station)
    # Trips that have no ids at all keep their names as ids, whatever table is given.
    for table in tables if any(ids) else ():
        own = max(table.ids, key=lambda column: len(set(column) & set(ids)), default=[])
        for station, name in zip(own, table.places["name"], strict=False):
            if station and name:
                in_tables[name_key(name)].add(station)
    return {key: min(found) for key, found in (in_tables | in_trips).items() if len(found) == 1}
