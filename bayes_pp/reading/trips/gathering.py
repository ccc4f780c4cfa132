"""Go through the tables that were given: read the trips, keep the station lists, skip the rest."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.options import names_file
from bayes_pp.reading.stations.labels import loose_id, name_key
from bayes_pp.reading.stations.lists import StationTable, station_table
from bayes_pp.reading.trips import triage
from bayes_pp.reading.trips.layout import Layout, find_heading, find_layout, time_shape
from bayes_pp.reading.trips.other_end import other_layout
from bayes_pp.reading.trips.rows import End, read_rows
from bayes_pp.tables.formats import open_tables
from bayes_pp.tables.json_records import STATUS
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.tables.sources import reporting_damage
from bayes_pp.tables.synonyms import meaning
from bayes_pp.tables.table import Table


def read_tables(
    source: Any, wanted: End, spare: End, named: list[StationTable]
) -> list[StationTable]:
    """Gather the trips into both ends, and return the `named` station tables or those found."""
    options, log = wanted.options, wanted.log
    found = _Gathering(wanted, spare, set(options.columns.values()) - {""}, list(named))
    for table in open_tables(source, log, options.encoding, options.columns.values()):
        with reporting_damage(table.name):
            found.add(table)
    # A file without headings may come before the one that has them, and so is opened again.
    if borrowed := found.borrowed_headings():
        for table in open_tables(source, Log(), options.encoding, options.columns.values()):
            if table.name in borrowed:
                with reporting_damage(table.name):
                    found.add(table.under(borrowed[table.name].header))
        lender = next(iter(borrowed.values())).name
        log.note(f"No headings in {some(borrowed)}, so those of {lender} were used.")
    found.require_trips()
    found.require_names_used()
    found.note_doubts()
    return found.lists


def name_pattern(name: str) -> str:
    """The same for the files of one series, such as trips-05.csv and Trips-06.zip."""
    return re.sub(r"\d", "", name.rpartition("/")[2].lower().partition(".")[0])


@dataclass
class _Gathering:
    wanted: End
    spare: End
    unmatched: set[str]  # headings that the user named, and that no trip file has had yet
    lists: list[StationTable] = field(default_factory=list)
    unused_lists: list[str] = field(default_factory=list)
    headed: dict[tuple[str, ...], Table] = field(default_factory=dict)  # a trip file of each layout
    unclear: dict[str, Table] = field(default_factory=dict)
    refusals: dict[str, BayesPPError] = field(default_factory=dict)

    def add(self, table: Table) -> None:
        options, log = self.wanted.options, self.wanted.log
        layout = find_layout(table, options)
        kind = triage.triage(table, layout, options)
        if kind == triage.TRIPS:
            self._read(table, layout)
            return
        if kind != triage.STATIONS:
            log.skipped[table.name] = kind
        elif options.stations is None:
            self.lists.append(station_table(table, log))
        elif all(table.name != each.name for each in self.lists):
            self.unused_lists.append(table.name)
        if kind == triage.UNCLEAR:
            self.unclear[table.name] = table
        if kind != triage.STATIONS or "time" in layout or triage.is_status(table):
            self.refusals[table.name] = triage.refusal(table, layout, options, kind)

    def _read(self, table: Table, layout: Layout) -> None:
        self.unmatched = {name for name in self.unmatched if find_heading(table, name) is None}
        second = None if self.spare.failed else other_layout(table, layout, self.wanted.options)
        self.spare.failed |= second is None
        read_rows(table, (self.wanted, layout), (self.spare, second) if second else None)
        self.headed.setdefault(tuple(table.header), table)

    def borrowed_headings(self) -> dict[str, Table]:
        """For each table that begins with a row of data, the one trip file that it continues."""
        borrowed = {}
        for name, table in list(self.unclear.items()):
            if not any(time_shape([cell]) in ("full", "clock") for cell in table.header[:200]):
                continue
            own = _contents(table.under(table.header))
            alike = [each for each in self.headed.values() if _agree(own, _contents(each))]
            if len({tuple(meaning(h)[:2] for h in each.header) for each in alike}) == 1:
                borrowed[name] = alike[0]
                del self.unclear[name], self.refusals[name], self.wanted.log.skipped[name]
        return borrowed

    def require_trips(self) -> None:
        """A table that is alone, or is named or filled like the trip files, was meant as one."""
        raw, log = self.wanted.raw, self.wanted.log
        patterns = {name_pattern(file.name) for file in raw if not file.name.endswith("]")}
        pairs = self.wanted.labels.pairs if self.unclear else []
        stations = {key for id_, name in pairs for key in (loose_id(id_ or ""), name_key(name))}
        # Of several tables that are not trips, one with times is the likeliest to be meant.
        for name in sorted(self.refusals, key=lambda name: name not in self.unclear):
            alike = name_pattern(name) in patterns and not name.endswith("]")
            filled = name in self.unclear and triage.may_hold_trips(self.unclear[name], stations)
            if not raw or filled or (alike and log.skipped.get(name) != STATUS):
                raise self.refusals[name]
        if raw:
            return
        if logs := [name for name, reason in log.skipped.items() if reason == STATUS]:
            raise triage.only_status(logs[0])
        seen = [f"{table.name} (a list of stations)" for table in self.lists]
        found = some([*seen, *(f"{name} ({why})" for name, why in log.skipped.items())], 8)
        raise BayesPPError(f"Found no trip files{', only ' * bool(found)}{found}. Check the path.")

    def require_names_used(self) -> None:
        raw = self.wanted.raw
        if self.unmatched:
            raise BayesPPError(
                f"No trip file has a column {quoted(min(self.unmatched))}. The columns of "
                f"{raw[0].name} are {some(map(quoted, raw[0].header), 30)}. "
                f"Correct {argument('columns')}."
            )
        for pattern in self.wanted.options.shift:
            if not any(names_file(pattern, file.name) for file in raw):
                raise BayesPPError(
                    f"{argument('shift')} names {quoted(pattern)}, which is none of the trip "
                    f"files: {some((file.name for file in raw), 8)}. Correct the name."
                )

    def note_doubts(self) -> None:
        raw, log = self.wanted.raw, self.wanted.log
        if doubtful := [f"{n} ({why})" for n, why in log.skipped.items() if why in triage.DOUBTFUL]:
            log.note(f"Skipped {some(doubtful, 6)}.")
        if empty := [file.name for file in raw if not file.rows]:
            log.note(f"No trips in {some(empty)}, only headings.")
        rides = [any(meaning(heading).side for heading in f.columns.values()) for f in raw]
        if any(rides) and not all(rides):
            log.note(
                f"{some(file.name for file, ride in zip(raw, rides, strict=True) if not ride)} "
                "names no start or end, unlike the other trip files, but was read as trips. If it "
                "lists something else, such as repairs, move it or name only the trip files."
            )
        # A shell expands a pattern into many names, and gives only the first to the flag.
        if named := [name for name in self.unused_lists if Path(log.origin(name) or "").is_file()]:
            log.note(
                f"Not used: the station lists {some(named)}, since {argument('stations')} names "
                "others. To use several, give it their folder, or a pattern in quotes."
            )


def _contents(table: Table) -> list[str | None]:
    """What each column mostly holds: a shape of time, numbers or text. None if it is empty."""

    def kind(values: list[str]) -> str:
        numbers = 2 * sum(bool(re.fullmatch(r"[\d.,+-]+", value)) for value in values) > len(values)
        # Five-digit ids would pass for spreadsheet dates.
        shape = "" if values[0].isdigit() and len(values[0]) < 8 else time_shape(values)
        return shape or ("number" if numbers else "text")

    columns = (table.values(at) for at in range(len(table.header[:200])))
    return [kind(values) if values else None for values in columns]


def _agree(first: list[str | None], second: list[str | None]) -> bool:
    pairs = zip(first, second, strict=False)
    return len(first) == len(second) and all(None in pair or pair[0] == pair[1] for pair in pairs)
