"""Stream one table into a few compact arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_pp.errors import BayesPPError
from bayes_pp.reading.options import Options
from bayes_pp.reading.stations.labels import Labels
from bayes_pp.reading.trips.durations import LONGEST_RIDE, duration_unit, parse_durations
from bayes_pp.reading.trips.fingerprints import field_print, fingerprint, mix
from bayes_pp.reading.trips.layout import Layout, time_shape
from bayes_pp.reading.trips.losses import FEW_ROWS, Unreadable, judge_losses
from bayes_pp.reading.trips.marks import Marker
from bayes_pp.tables.log import Log, quoted
from bayes_pp.tables.synonyms import meaning
from bayes_pp.tables.table import Batch, Table, as_text, heading_key
from bayes_pp.tables.times import (
    DAY,
    NO_OFFSET,
    UNIT_MS,
    Form,
    Times,
    parse_clocks,
    parse_times,
)

MOST_JOINED_FILES = 2000
SPREADSHEET_ROWS = (65_535, 1_048_575)

Columns = dict[str, pa.Array]


@dataclass
class RawTrips:
    """One table's readable rows, before the date order and time zone are settled.

    Attributes:
        columns: The heading used for each role.
        time_heading: The heading over the dates, and `example` a value from it.
        labels: Positions in `Labels`.
        prints: A hash of the ride id if there is a column of them, else of the other fields.
        marks: Whether each row is a false start or the staff's.
        elapsed: Milliseconds to add to `times`, when returns come from durations.
        end_votes: How many rows of the ride's other end suggest day-first, and month-first.
        end_forms: The forms of date found there.
    """

    name: str
    form: str
    header: tuple[str, ...]
    columns: dict[str, str]
    time_heading: str
    example: str = ""
    rows: int = 0
    times: Times = field(init=False)
    labels: np.ndarray = field(init=False)
    prints: np.ndarray = field(init=False)
    marks: np.ndarray = field(init=False)
    shows_false_starts: bool = False
    elapsed: np.ndarray | None = None
    unit: str | None = None
    end_votes: np.ndarray = field(default_factory=lambda: np.zeros(2, np.int64))
    end_forms: set[int] = field(default_factory=set)
    varied_lengths: bool = False


@dataclass
class End:
    """One end of the rides, as it is gathered from table after table."""

    options: Options
    labels: Labels = field(default_factory=Labels)
    log: Log = field(default_factory=Log)
    raw: list[RawTrips] = field(default_factory=list)
    failed: bool = False


def read_rows(table: Table, wanted: tuple[End, Layout], spare: tuple[End, Layout] | None) -> None:
    """Add a table to one end, and to a `spare` end, which fails without stopping the reading."""
    reader = _Reader(table, *wanted, false_starts=True)
    second = _Reader(table, *spare, wanted[0].options.drop_false_starts) if spare else None
    positions = {*reader.layout.values(), *(second.layout.values() if second else ())}
    for batch in table.batches(sorted(positions)):
        reader.add(batch)
        if second:
            _attempt(second.end, second.add, batch)
    reader.finish()
    if second:
        _attempt(second.end, second.finish)


def _attempt(end: End, step: Callable[..., None], *arguments: Batch) -> None:
    try:
        if not end.failed:
            step(*arguments)
    except (BayesPPError, pa.ArrowException):
        end.failed = True


def _needed(layout: Layout, for_marks: set[str]) -> Layout:
    unused = {"other_latitude", "other_longitude"}
    if "other_station" in layout:
        unused.add("other_name")
    if "ride" in layout:
        unused |= {"other_station", "other_name", "bike"}
        unused |= {"duration"} if "time" in layout else set()
    return {role: at for role, at in layout.items() if role not in unused - for_marks}


def _same_heading(first: str, second: str) -> bool:
    old, new = meaning(first), meaning(second)
    alike = bool(old.role) and (old.role, old.side) == (new.role, new.side)
    return alike or heading_key(first) == heading_key(second)


class _Reader:
    def __init__(self, table: Table, end: End, layout: Layout, false_starts: bool) -> None:
        self.marker = Marker(table, layout, end.options, false_starts)
        layout, options = _needed(layout, self.marker.roles), end.options
        self.table, self.layout, self.options, self.end = table, layout, options, end
        # An end time without a date is reckoned from the start, so that it may pass midnight.
        self.by_clock = (
            options.side == "end"
            and {"time", "other_time"} <= layout.keys()
            and "date" not in layout
            and time_shape(table.values(layout["time"])) == "clock"
        )
        self.prefix = "other_" if self.by_clock or "time" not in layout else ""
        self.time_at = layout[f"{self.prefix}time"]
        self.date_at = layout.get(f"{self.prefix}date", self.time_at)
        columns = {role: table.header[at] for role, at in layout.items()}
        self.trips = RawTrips(
            table.name, table.form, tuple(table.header), columns, table.header[self.date_at]
        )
        self.trips.shows_false_starts = self.marker.finds_false_starts
        self.parts: dict[str, list[np.ndarray]] = {}
        self.losses = Log()
        self.first_unreadable: list[str] = []
        self.settled = False

    def add(self, batch: Batch) -> None:
        columns = {role: batch[at] for role, at in self.layout.items()}
        values, dates = columns[f"{self.prefix}time"], columns.get(f"{self.prefix}date")
        if not len(values):
            return
        self.trips.rows += len(values)
        times = parse_times(values, dates, self.table.serial_shift)
        if "utc" in meaning(self.table.header[self.time_at]).senses:
            times.offset[times.offset == NO_OFFSET] = 0
        good = self._readable(times, columns)
        self._weigh_order(times, columns)
        found = times._asdict()
        if self.prefix:
            found |= self._elapsed(times, columns)
            timed = (found["elapsed"] >= 0) & (found["elapsed"] < LONGEST_RIDE)
            self.losses.drop("no duration", (good & ~timed).sum())
            good &= timed
        found["labels"] = self.end.labels.add(
            self.table.name, columns, times, good, self.trips.columns
        )
        found["prints"] = self._prints(columns)
        found["marks"] = self.marker.marks(columns, len(values))
        whole = good.all()
        for name, column in found.items():
            self.parts.setdefault(name, []).append(column if whole else column[good])

    def _readable(self, times: Times, columns: Columns) -> np.ndarray:
        self.losses.drop("no time", (times.form == Form.BLANK).sum())
        bad = np.flatnonzero(times.form == Form.UNREADABLE)
        if len(bad):
            cells = {role: as_text(column.take(bad)) for role, column in columns.items()}
            is_header = self._repeated_headers(cells)
            self.losses.drop("repeated header", is_header.sum())
            self.losses.drop("unreadable time", (~is_header).sum())
            if not self.first_unreadable and not is_header.all():
                row, roles = is_header.argmin(), (f"{self.prefix}date", f"{self.prefix}time")
                self.first_unreadable = [cells[r][row].as_py() for r in roles if r in cells]
        return times.form >= Form.PLAIN

    def _repeated_headers(self, cells: Columns) -> np.ndarray:
        """Files joined end to end repeat their headings, which must not have changed places."""
        wordy = pc.match_substring_regex(cells[f"{self.prefix}time"], r"^\D+$|\pL{4}\D*$")
        is_header = np.zeros(len(wordy), bool)
        for row in np.flatnonzero(wordy)[:MOST_JOINED_FILES]:
            pairs = [(self.trips.columns[role], cells[role][row].as_py()) for role in cells]
            moved = [(old, new) for old, new in pairs if not _same_heading(old, new)]
            is_header[row] = not moved
            if moved and sum(bool(meaning(new).side) for _, new in pairs) > 1:
                raise BayesPPError(
                    f"{self.table.name}: the headings change part-way, with {quoted(moved[0][1])} "
                    f"below {quoted(moved[0][0])}. Give the files separately, without joining them."
                )
        return is_header

    def _weigh_order(self, times: Times, columns: Columns) -> None:
        """While a file's own dates leave the order open, consult the ride's other end."""
        self.settled |= bool((times.form > Form.EITHER).sum() > FEW_ROWS)
        either = np.flatnonzero(times.swap)
        if len(either) and not self.trips.example:
            dates = columns.get(f"{self.prefix}date", columns[f"{self.prefix}time"])
            self.trips.example = dates[either[0]].as_py().strip().split()[0]
        if self.settled or self.prefix or not len(either) or "other_time" not in columns:
            return
        other = parse_times(
            columns["other_time"], columns.get("other_date"), self.table.serial_shift
        )
        self.trips.end_forms.update(np.unique(other.form).tolist())
        both = (times.form >= Form.PLAIN) & (other.form >= Form.PLAIN)
        month_first = np.abs(other.wall - times.wall)
        day_first = np.abs(other.wall - times.wall + (other.swap - times.swap).astype(int) * DAY)
        # A ride that lasts a few days in one reading and a month or more in the other.
        for vote, (short, long) in enumerate([(day_first, month_first), (month_first, day_first)]):
            self.trips.end_votes[vote] += (both & (short < 14 * DAY) & (long > 27 * DAY)).sum()

    def _elapsed(self, start: Times, columns: Columns) -> dict[str, np.ndarray]:
        if self.by_clock:
            end = parse_clocks(columns["time"])
            elapsed = np.where(end.form >= Form.PLAIN, (end.wall - start.wall) % DAY, np.nan)
            return {"elapsed": elapsed, "spelled": np.ones(len(elapsed), bool)}
        return dict(zip(("elapsed", "spelled"), parse_durations(columns["duration"]), strict=True))

    def _prints(self, columns: Columns) -> np.ndarray:
        if "ride" in columns:
            return fingerprint(columns["ride"])
        prints = np.ones(len(columns[f"{self.prefix}time"]), np.uint64)
        for role in ("other_time", "other_station", "other_name", "duration", "bike"):
            if role in columns:
                prints = mix(prints, field_print(columns[role]))
        return prints

    def finish(self) -> None:
        trips, log = self.trips, self.end.log
        trips.rows += self.table.malformed
        self.losses.drop("malformed row", self.table.malformed)
        where = Unreadable(self.table, self.table.header[self.time_at], self.first_unreadable)
        judge_losses(self.losses.dropped, trips.rows, self.options.side, where, log)
        trips.times = Times(*(self._joined(name) for name in Times._fields))
        trips.labels, trips.prints = self._joined("labels"), self._joined("prints")
        trips.marks = self._joined("marks")
        trips.varied_lengths = self._lengths_vary()
        if self.prefix:
            trips.elapsed = self._in_milliseconds(self._joined("elapsed"), self._joined("spelled"))
        if trips.rows in SPREADSHEET_ROWS:
            log.note(
                f"{trips.name} has exactly as many rows as a spreadsheet holds, so trips were "
                "probably cut off when it was saved. Use the operator's file."
            )
        self.end.raw.append(trips)

    def _joined(self, name: str) -> np.ndarray:
        parts = self.parts.pop(name, None)
        return np.concatenate(parts) if parts else np.zeros(0, np.int64)

    def _lengths_vary(self) -> bool:
        """Whether the sampled rides differ in length, so that equal lengths mean something."""
        if "duration" in self.layout:
            return len(set(self.table.values(self.layout["duration"]))) > 1
        ends = [self.layout.get(role) for role in ("time", "other_time")]
        if ends[0] is None or ends[1] is None:
            return False
        rows = [row for row in self.table.sample if len(row) > max(ends[0], ends[1])]
        start, end = (
            parse_clocks(pa.array([r[at] for r in rows], pa.string()))
            for at in ends
            if at is not None
        )
        return len(set((end.wall - start.wall) % 60_000)) > 1

    def _in_milliseconds(self, amounts: np.ndarray, spelled: np.ndarray) -> np.ndarray:
        if not spelled.all():
            unit = self.options.duration_unit or duration_unit(
                self.trips.name, self.trips.columns["duration"], amounts[~spelled]
            )
            amounts[~spelled] *= UNIT_MS[unit]
            self.trips.unit = unit
        return np.minimum(amounts, LONGEST_RIDE).round().astype(np.int64)
