"""Merge stations that the files show, beyond doubt, to be one. `renumbering` warns of the rest."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.reading.file_trips import FileTrips
from bayes_pp.reading.stations.identity import Pair
from bayes_pp.reading.stations.labels import loose_id
from bayes_pp.reading.stations.lists import StationTable
from bayes_pp.reading.stations.names import embedded_ids, is_set_off, loose_name, shared_words
from bayes_pp.reading.stations.places import FAR_METRES, POSITION, SAME_SPOT_METRES, metres
from bayes_pp.tables.log import Log, some
from bayes_pp.tables.times import DAY
from bayes_pp.wording import plural

# A file writes ids inside its names if this share of them hold a number of their own.
MOST_NAMES = 0.8
FEWEST_NAMES = 3
FEWEST_TIES = 3
# More ids than this with one number are a numbering by district, such as A1, B1 and C1.
MOST_PREFIXES = 50

Link = tuple[str, str]
Spans = list[tuple[np.ndarray, np.ndarray]]


@dataclass
class Usage:
    """How the trips use one station id. `numbered` is False if a name stands in for it."""

    numbered: bool = False
    names: set[str] = field(default_factory=set)
    spans: dict[int, tuple[int, int]] = field(default_factory=dict)  # by file
    position: np.ndarray = field(default_factory=lambda: np.full(2, np.nan))

    @property
    def first(self) -> int:
        return min(first for first, _ in self.spans.values())

    @property
    def last(self) -> int:
        return max(last for _, last in self.spans.values())

    def loose_names(self) -> set[str]:
        """With and without any id inside them."""
        bare = (rest for name in self.names for _, rest in embedded_ids(name))
        return {loose_name(name) for name in (*self.names, *bare)}

    def runs_beside(self, other: "Usage") -> bool:
        """Whether one file uses both ids over the same days."""
        spans = ((self.spans[f], other.spans[f]) for f in self.spans.keys() & other.spans.keys())
        return any(a[0] <= b[1] - DAY and b[0] <= a[1] - DAY for a, b in spans)


def label_spans(files: list[FileTrips], labels: int) -> Spans:
    """For each file, each label's first and last time. The files still hold labels."""
    spans = []
    for file in files:
        first, last = np.full(labels, 2**62), np.full(labels, -(2**62))
        np.minimum.at(first, file.stations, file.times)
        np.maximum.at(last, file.stations, file.times)
        spans.append((first, last))
    return spans


def find_usage(
    ids: list[str], pairs: list[Pair], spans: Spans, sightings: pd.DataFrame
) -> dict[str, Usage]:
    """`ids` has each label's station."""
    usage: dict[str, Usage] = defaultdict(Usage)
    for number, (first, last) in enumerate(spans):
        for label in np.flatnonzero(first <= last):
            (given, name), own = pairs[label], usage[ids[label]]
            # A column of ids may hold "Elm St (31004)".
            wordy = bool(given and not name and " " in given)
            own.numbered |= bool(given) and not wordy
            own.names |= {ids[label] if wordy else name} - {""}
            start, end = own.spans.get(number, (first[label], last[label]))
            own.spans[number] = min(start, first[label]), max(end, last[label])
    seen = sightings.groupby(np.array(ids, object)[sightings["label"]])[POSITION].median()
    for station, position in zip(seen.index, seen.to_numpy(), strict=True):
        if station in usage:
            usage[station].position = position
    return {station: own for station, own in usage.items() if station}


def merge_stations(
    usage: dict[str, Usage], tables: list[StationTable], aliases: dict[str, str], log: Log
) -> dict[str, str]:
    """Each merged id's new id: one that the aliases ask for, else the one in use last."""
    evidence: dict[str, Iterable[Link]] = {
        f"{table.name} lists both ids": _tied(usage, table) for table in tables
    }
    evidence["the id is inside the name"] = _inside_names(usage)
    evidence["only the id's prefix changed"] = _prefixed(usage)
    groups = {station: {station} for station in usage}
    found = defaultdict(list)
    for reason, links in evidence.items():
        for one, other in links:
            far = metres(usage[one].position, usage[other].position) > FAR_METRES
            if not far and groups[one] is not groups[other]:
                joined = groups[one] | groups[other]
                groups.update(dict.fromkeys(joined, joined))
                found[reason].append((one, other))
    wanted = set(aliases.values())

    def rank(station: str) -> tuple[bool, bool, int, str]:
        return station in wanted, usage[station].numbered, usage[station].last, station

    for reason, merged in found.items():
        shown = (" into ".join(sorted(pair, key=rank)) for pair in merged)
        log.note(
            f"Merged {plural(len(merged), 'station')} read as two, since {reason}: "
            f"{some(shown, 3)}. Pass {argument('keep', 'ids')} to keep them apart."
        )
    return {station: max(group, key=rank) for station, group in groups.items() if len(group) > 1}


def _tied(usage: dict[str, Usage], table: StationTable) -> list[Link]:
    """Two ids on one row of a station table, such as GBFS's station_id and short_name."""
    by_loose_id = _unique({station: [loose_id(station)] for station in usage})
    clear, links = table.rows_by_id(), []
    for row, (name, *listed) in enumerate(zip(table.places["name"], *table.ids, strict=True)):
        used = sorted({by_loose_id[key] for key in map(loose_id, listed) if key in by_loose_id})
        for pair in combinations(used, 2):
            names = [usage[station].loose_names() for station in pair]
            known = {loose_name(name)} if name else set()
            # A name confirms an id. Without one, the id must not be open to two readings.
            confirmed = [
                bool(own & (known | other)) if own else clear.get(loose_id(station)) == row
                for station, own, other in zip(pair, names, names[::-1], strict=True)
            ]
            if all(confirmed):
                links.append(pair)
    # One unlisted id may equal a row's number by chance, and would be in use all along.
    return [
        (one, other)
        for one, other in links
        if len(links) >= FEWEST_TIES or usage[one].names or not usage[one].runs_beside(usage[other])
    ]


def _inside_names(usage: dict[str, Usage]) -> Iterator[Link]:
    """A name such as "Elm St (31004)" is the station with that id, or the one called Elm St."""
    named = [station for station, own in usage.items() if not own.numbered]
    if not named:
        return
    by_id = _unique({s: [loose_id(s)] for s, own in usage.items() if own.numbered})
    by_name = _unique({s: list(map(loose_name, own.names)) for s, own in usage.items()})
    written = _written_ids(usage)
    alike = defaultdict(list)
    for station in named:
        for id_, rest in embedded_ids(station):
            heir = by_id.get(loose_id(id_))
            habit = (id_, rest) == written.get(station)
            if heir and (
                loose_name(rest) in usage[heir].loose_names() or (habit and not usage[heir].names)
            ):
                yield station, heir
    for station, (id_, rest) in written.items():
        alike[loose_id(id_), loose_name(rest)].append(station)
        heir = by_name.get(loose_name(rest), station)
        one_unnumbered = not (usage[station].numbered and usage[heir].numbered)
        if heir != station and one_unnumbered and not usage[station].runs_beside(usage[heir]):
            alike["", loose_name(rest)] += [station, heir]
    yield from ((group[0], group[1]) for group in alike.values() if len(group) == 2)
    yield from _renamed(
        {station: written[station] for station in named if station in written}, usage
    )


def _renamed(written: dict[str, tuple[str, str]], usage: dict[str, Usage]) -> Iterator[Link]:
    """Names that hold one id, and are used one after the other."""
    holders = defaultdict(list)
    for station in sorted(written, key=lambda station: usage[station].first):
        holders[loose_id(written[station][0])].append(station)
    for old, new in (pair for group in holders.values() for pair in pairwise(group)):
        # "100 Main St" may give way to "100 Oak St" by chance.
        sure = shared_words(old, new) or all(
            is_set_off(each, *written[each]) for each in (old, new)
        )
        if sure and usage[new].first > usage[old].last - DAY:
            yield old, new


def _written_ids(usage: dict[str, Usage]) -> dict[str, tuple[str, str]]:
    """(id, name) for the stations of files that write an id inside nearly every name."""
    in_file: dict[int, dict[str, str]] = defaultdict(dict)
    for station, own in usage.items():
        for file in own.spans if own.names else ():
            in_file[file][station] = max(sorted(own.names), key=lambda n: bool(embedded_ids(n)))
    written: dict[str, tuple[str, str]] = {}
    for names in in_file.values():
        parts = {s: found[0] for s, name in names.items() if (found := embedded_ids(name))}
        uses = Counter(loose_id(id_) for id_, _ in parts.values())
        if len(uses) >= max(FEWEST_NAMES, MOST_NAMES * (len(names) - len(parts) + len(uses))):
            written |= parts
    return written


def id_number(station: str) -> str | None:
    """What stays when an id's prefix or suffix changes: 13 in "JC013" and "urn:station:13"."""
    found = re.fullmatch(r"(?:.*[^\d.])?(\d+(?:\.\d+)?)\D{0,12}", station[:200])
    return loose_id(found[1]) if found else None


def _prefixed(usage: dict[str, Usage]) -> Iterator[Link]:
    """Ids with one number, and one name or spot, that are not in use side by side."""
    alike = defaultdict(list)
    for station, own in usage.items():
        if own.numbered:
            # A prefix may also be put before an id that has no number, as in "oslo:a3f".
            for core in {id_number(station), re.split(r"[:_#/|]", station)[-1].casefold()} - {None}:
                alike[core].append(station)
    for stations in alike.values():
        for pair in combinations(stations[:MOST_PREFIXES], 2):
            one, other = (usage[station] for station in pair)
            if one.names and other.names:
                same = bool({*map(loose_name, one.names)} & {*map(loose_name, other.names)})
            else:
                same = bool(metres(one.position, other.position) < SAME_SPOT_METRES)
            if same and not one.runs_beside(other):
                yield pair


def _unique(keys: dict[str, list[str]]) -> dict[str, str]:
    """The station of each key that only one has."""
    stations = defaultdict(set)
    for station, own in keys.items():
        for key in own:
            stations[key].add(station)
    return {key: min(found) for key, found in stations.items() if len(found) == 1}
