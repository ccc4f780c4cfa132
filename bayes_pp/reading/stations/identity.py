"""Decide which labels are one station."""

from collections import defaultdict

import numpy as np

from bayes_pp.arguments import argument
from bayes_pp.events.labels import natural_order
from bayes_pp.reading.stations.labels import loose_id, name_key
from bayes_pp.reading.stations.lists import StationTable
from bayes_pp.tables.log import Log, quoted, some

Pair = tuple[str | None, str]
# For each id, the names that it goes by in each file that uses it.
Names = dict[str, dict[int, set[str]]]

FEWEST_CLASHES = 3
_COMMON_WORDS = {"st", "street", "ave", "avenue", "rd", "road", "station", "at", "n", "e", "s", "w"}


def identify(
    pairs: list[Pair],
    used: list[np.ndarray],
    tables: list[StationTable],
    aliases: dict[str, str],
    log: Log,
) -> list[str]:
    """Each label's station id, empty if it has none. `used` lists the labels in each file."""
    names = _names_in_files(pairs, used)
    ids = _merge_spellings(pairs, names, log)
    _note_clashes(names, log)
    aliases = _respelled(aliases, dict(zip((own for own, _ in pairs), ids, strict=True)))
    renamed = [aliases.get(station, station) for station in ids]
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
    seen = {*ids, *(name_key(name) for station, name in pairs if not station)}
    if unused := [old for old in aliases if old not in seen and name_key(old) not in seen]:
        log.note(f"No trip uses these aliases: {some(map(quoted, unused))}.")
    return renamed


def _names_in_files(pairs: list[Pair], used: list[np.ndarray]) -> Names:
    names: Names = defaultdict(lambda: defaultdict(set))
    for file, labels in enumerate(used):
        for station, name in (pairs[label] for label in labels):
            if station:
                names[station][file] |= {name_key(name)} - {""}
    return names


def _merge_spellings(pairs: list[Pair], names: Names, log: Log) -> list[str]:
    """Each label's id, with 5379.1 as 5379.10 and 7 as 007 where they are one station."""
    alike = defaultdict(list)
    for station in sorted(names, key=lambda text: (-len(text), text)):
        alike[loose_id(station)].append(station)
    merged: dict[str | tuple[str, str], str] = {}
    unconfirmed = []
    for fullest, *others in alike.values():
        for other in others:
            ours, theirs = (set[str]().union(*names[each].values()) for each in (fullest, other))
            together = names[fullest].keys() & names[other].keys()
            if any(not names[fullest][file] & names[other][file] for file in together):
                # Two stations, which a re-saved file may have given one id.
                merged |= {(other, name): fullest for name in ours}
            elif ours & theirs:
                merged[other] = fullest
            elif not (ours and theirs):
                merged[other] = fullest
                unconfirmed.append(f"{other} and {fullest}")
    if unconfirmed:
        log.note(f"Ids spelled differently in different files were merged: {some(unconfirmed)}.")
    labels = ((station or "", name_key(name)) for station, name in pairs)
    return [merged.get(label) or merged.get(label[0], label[0]) for label in labels]


def _note_clashes(names: Names, log: Log) -> None:
    """Stations are renamed now and then. If most are, the ids have been dealt out afresh."""
    named = {station: list(filter(None, files.values())) for station, files in names.items()}
    shared = {station: each for station, each in named.items() if len(each) > 1}
    clashes = [
        station
        for station, (first, *_, last) in shared.items()
        if not set(" ".join(first).split()) & set(" ".join(last).split()) - _COMMON_WORDS
    ]
    if len(clashes) >= max(FEWEST_CLASHES, len(shared) / 2):
        log.note(
            f"{len(clashes):,} station ids have unrelated names in different files: "
            f"{some(sorted(clashes, key=natural_order))}. If they are from different systems, "
            "read them apart; if ids were reassigned, pass "
            f"{argument('columns', {'station': None})} to go by name."
        )


def _respelled(aliases: dict[str, str], known: dict[str | None, str]) -> dict[str, str]:
    """Aliases in the trips' own spelling, since their table may have been re-saved too."""
    loose = defaultdict(set)
    for station in known.values():
        loose[loose_id(station)].add(station)

    def spelled(station: str) -> str:
        found = loose[loose_id(station)]
        return known.get(station) or (min(found) if len(found) == 1 else station)

    return {spelled(old): spelled(new) for old, new in aliases.items()}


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
