"""Rows that are not demand: bikes that the staff moved, and rentals that were given up at once."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.file_trips import FileTrips
from bayes_pp.reading.options import Options
from bayes_pp.reading.trips.durations import duration_unit, parse_durations
from bayes_pp.tables.log import Log
from bayes_pp.tables.table import Table, as_text, heading_key
from bayes_pp.tables.times import DAY, MINUTE, UNIT_MS, Form, parse_clocks, parse_times
from bayes_pp.wording import plural

STAFF, FALSE_START = 1, 2
# Time enough to find a flat tyre and dock the bike again, but not to go anywhere.
LONGEST_FALSE_START = 2 * MINUTE
# False starts earn a warning from this share of the trips, if they are this many.
NOTABLE_SHARE, NOTABLE_COUNT = 0.02, 10

_PEOPLE = (
    "user|rider|member(ship)?|customer|client|account|subscri(ber|ption)|pass(holder)?|usuario"
    "|utente|usager|abonn?(e|ement|o)|kunden?|nutzer|trip|ride|rental"
)
_KIND = "type|role|kind|category|group|class|plan|purpose|tipo|typ|rolle"
_KIND_OF_RIDER = re.compile(f"({_PEOPLE})({_KIND})(name)?|({_KIND})(of|de|d)?({_PEOPLE})|role|user")
_STAFF = re.compile(
    "(system|field|bike)?(maintenance|mechanic|technician|tech|rebalanc(e|er|ing)|redistribution"
    "|relocation|operator|operations|ops|admin(istrator)?|staff|mantenimiento|manutencao"
    "|manutenzione|wartung|regulation|operador|operatore|tecnico|technicien)"
    "(staff|team|user|crew|account|trip|ride|move|key|pass)?"
)
# Beside these, "Staff" are a university's or a firm's, who ride as anyone does.
_PATRONS = re.compile("student|faculty|alumn")
_TRUE = re.compile("1|t|true|y|yes")

Columns = Mapping[str, pa.Array]


def rider_column(table: Table) -> int | None:
    """The column that would tell the staff's rows from the riders'."""
    keys = [heading_key(heading) for heading in table.header]
    found = [at for at, key in enumerate(keys) if _KIND_OF_RIDER.fullmatch(key) or _is_flag(key)]

    def rank(at: int) -> tuple[bool, bool, bool]:
        seen = any(_are_staff(table, at, list(set(table.values(at)))))
        return seen, "role" in keys[at], not _is_flag(keys[at])

    return max(found, key=rank, default=None)


def _is_flag(key: str) -> bool:
    return bool(_STAFF.fullmatch(key.removeprefix("is")))


def _are_staff(table: Table, at: int, texts: list[str]) -> list[bool]:
    keys = [heading_key(text) for text in texts]
    if _is_flag(heading_key(table.header[at])):
        # A column headed "operator" may number the operators instead.
        sample = {heading_key(value) for value in table.values(at)}
        flag = bool(sample & {"0", "f", "false", "n", "no"}) and len(sample) <= 2
        return [flag and bool(_TRUE.fullmatch(key)) for key in keys]
    patrons = any(map(_PATRONS.search, [*keys, *map(heading_key, table.values(at))]))
    return [bool(_STAFF.fullmatch(key)) and not (patrons and key == "staff") for key in keys]


class Marker:
    """Marks one table's rows. `roles` are the columns that it needs."""

    def __init__(
        self, table: Table, layout: Mapping[str, int], options: Options, false_starts: bool
    ) -> None:
        self.table, self.layout, self.side = table, layout, options.side
        self.place = next((r for r in ("station", "name") if {r, f"other_{r}"} <= set(layout)), "")
        step = self._step()
        self.unit = self._unit(options) if step >= MINUTE else None
        lengths = ["duration"] if self.unit else ["time", "other_time"] * (step <= MINUTE)
        self.finds_false_starts = bool(false_starts and self.place and lengths)
        self.roles = (
            {self.place, f"other_{self.place}", *lengths} if self.finds_false_starts else set()
        )

    def marks(self, columns: Columns, rows: int) -> np.ndarray:
        marks = np.zeros(rows, np.uint8)
        if "rider" in columns:
            kinds = columns["rider"].dictionary_encode(null_encoding="encode")
            texts = as_text(kinds.dictionary).to_pylist()
            staff = np.array(_are_staff(self.table, self.layout["rider"], texts))
            marks[staff[kinds.indices.to_numpy()]] = STAFF
        if self.finds_false_starts:
            here, there = columns[self.place], columns[f"other_{self.place}"]
            if here.type != there.type:
                here, there = as_text(here), as_text(there)
            if len(round_trips := np.flatnonzero(pc.equal(here, there).fill_null(False))):
                taken = {role: values.take(round_trips) for role, values in columns.items()}
                marks[round_trips[self._are_brief(taken)]] |= FALSE_START
        return marks

    def _are_brief(self, columns: Columns) -> np.ndarray:
        if self.unit:
            amounts, spelled = parse_durations(columns["duration"])
            length = np.where(spelled, amounts, amounts * UNIT_MS[self.unit])
            return (length >= 0) & (length <= LONGEST_FALSE_START)
        ends = ("", "other_") if self.side == "start" else ("other_", "")
        start, end = (parse_times(columns[f"{e}time"], columns.get(f"{e}date")) for e in ends)
        length = end.wall - start.wall
        # The order of day and month is still open, and matters for a ride across midnight.
        lengths = np.array([length, length + (end.swap - start.swap).astype(np.int64) * DAY])
        known = (start.form >= Form.PLAIN) & (end.form >= Form.PLAIN)
        if not known.any():  # One end has no date.
            start, end = (parse_clocks(columns[f"{e}time"]) for e in ends)
            lengths = np.array([(end.wall - start.wall) % DAY])
            known = (start.form >= Form.PLAIN) & (end.form >= Form.PLAIN)
        return known & ((lengths >= 0) & (lengths <= LONGEST_FALSE_START)).any(axis=0)

    def _step(self) -> int:
        """The milliseconds to which the two ends' times seem rounded, or a day without both."""
        if not {"time", "other_time"} <= self.layout.keys():
            return DAY
        cells = self.table.cells(self.layout["time"])
        times = max(
            parse_times(cells), parse_clocks(cells), key=lambda t: (t.form >= Form.PLAIN).sum()
        )
        walls = times.wall[times.form >= Form.PLAIN]
        return next((s for s in (5 * MINUTE, MINUTE) if not (walls % s).any()), 1)

    def _unit(self, options: Options) -> str | None:
        if "duration" not in self.layout:
            return None
        amounts, spelled = parse_durations(self.table.cells(self.layout["duration"]))
        plain = amounts[~spelled & ~np.isnan(amounts)]
        if not len(plain):
            return "ms" if spelled.any() else None
        try:
            heading = self.table.header[self.layout["duration"]]
            return options.duration_unit or duration_unit(self.table.name, heading, plain)
        except BayesPPError:
            return None


def drop_staff(files: list[FileTrips], log: Log) -> None:
    if rows := sum(file.drop(file.marks & STAFF > 0, "staff trip", log) for file in files):
        log.note(
            f"Set aside {plural(rows, 'trip')} that the files mark as the operator's own, such as "
            f"maintenance or rebalancing. Pass {argument('keep', 'staff')} to count them as demand."
        )


def count_false_starts(files: list[FileTrips], drop: bool, log: Log) -> int:
    """Returns the number that were kept."""
    if drop:
        for file in files:
            file.drop(file.marks & FALSE_START > 0, "false start", log)
    count = sum(int(np.count_nonzero(file.marks & FALSE_START)) for file in files)
    share = count / max(sum(len(file.times) for file in files), 1)
    if share >= NOTABLE_SHARE and count >= NOTABLE_COUNT:
        log.note(
            f"{plural(count, 'trip')} ({share:.1%}) ended where they began within two minutes, as "
            "when a rider puts back a faulty bike. They count as demand. Pass "
            f"{argument('drop_false_starts', True)} to leave these false starts out."
        )
    return count
