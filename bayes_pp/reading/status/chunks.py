"""Turn a log's files, of any format and size, into a stream of columns by role."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.options import Options
from bayes_pp.reading.stations.lists import StationTable, is_station_table, station_table
from bayes_pp.reading.status import feeds
from bayes_pp.reading.status.headings import find_roles, is_status
from bayes_pp.reading.status.layouts import (
    TIME_ROLES,
    join_time_parts,
    station_columns,
    with_only_time,
)
from bayes_pp.reading.trips.layout import time_shape
from bayes_pp.tables.delimited import detect_encoding, open_text
from bayes_pp.tables.formats import file_tables, frame_table
from bayes_pp.tables.json_records import longest_records
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.tables.sources import File, find_files, reporting_damage
from bayes_pp.tables.table import Table, cell_text

CHUNK_ROWS = 200_000
DAMAGED, NOT_STATUS = "damaged", "no counts of bikes"
_STAMP_IN_NAME = re.compile(
    r"(?<!\d)(?:(?P<epoch>[12]\d{9})(?:\d{3})?|(20\d\d)[-_./]?(\d\d)[-_./]?(\d\d)[-_T /.]{0,3}"
    r"(\d\d)[-_:.h/]?(\d\d)(?:[-_:.m]?(\d\d))?(?:\.\d+)?(?P<zone>Z|[-_]?UTC|[+-]\d\d:\d\d)?)(?!\d)"
)


@dataclass
class Chunk:
    """Rows with one layout, from the file `name` and perhaps others after it."""

    name: str
    headings: dict[str, str]
    columns: dict[str, Any]  # Arrow arrays, or lists until they are joined
    shift: str | float | None = None

    def __len__(self) -> int:
        return len(self.columns["bikes"])

    def layout(self) -> tuple[Any, ...]:
        types = {role: getattr(values, "type", None) for role, values in self.columns.items()}
        return self.headings, types, self.shift


@dataclass
class Source:
    """A log's files. Reading its `chunks` also gathers what lies beside the readings."""

    paths: Any
    options: Options
    given: feeds.Given
    stations: frozenset[str] = frozenset()  # the trips' own, by which a table in wide form is known
    log: Log = field(default_factory=Log)
    files: int = 0
    station_tables: dict[tuple[str, ...], StationTable] = field(default_factory=dict)
    refusals: dict[tuple[str, ...], list[str]] = field(default_factory=dict)  # by the headings
    _table_begun: str = ""

    def chunks(self) -> Iterator[Chunk]:
        """Small files come joined, since each step after this has a fixed cost."""
        waiting: list[Chunk] = []
        rows = 0
        for chunk in self._pieces():
            if waiting and (rows >= CHUNK_ROWS or chunk.layout() != waiting[0].layout()):
                yield _joined(waiting)
                waiting, rows = [], 0
            waiting.append(chunk)
            rows += len(chunk)
        if waiting:
            yield _joined(waiting)

    @property
    def refusal(self) -> str:
        """Why most of the files gave no readings."""
        return max(self.refusals.values(), key=len, default=[""])[0]

    def _refuse(self, name: str, header: Sequence[str]) -> None:
        lacking = "stations" if "bikes" in find_roles(tuple(header), self.given) else "bikes"
        self.refusals.setdefault(tuple(header), []).append(
            f"{name} has no column of {lacking} among {some(map(quoted, header), 20)}. If it is a "
            f"status log, pass {argument('status_columns', {'station': 'NAME', 'bikes': 'NAME'})}."
        )

    def _pieces(self) -> Iterator[Chunk]:
        for found in find_files(self.paths, self.log, logs=True):
            name, used = found.name if isinstance(found, File) else found[0], False
            stamp, shift = _stamp_in(name), self.options.shift_for(name)
            try:
                with reporting_damage(name):
                    for headings, columns in self._columns(found):
                        if stamp and not headings.keys() & {"time", "updated"}:
                            headings = headings | {"named": "the file's name"}
                            columns["named"] = [stamp] * len(columns["bikes"])
                        used = True
                        yield Chunk(name, headings, columns, shift)
            except BayesPPError as error:
                # A failed poll leaves a gap. A long table that breaks off must not pass for whole.
                if used or self._table_begun == name:
                    raise
                self.log.skipped[name] = DAMAGED
                self.refusals.setdefault((), []).append(str(error))
            self.files += used

    def _columns(self, found: Any) -> Iterator[tuple[dict[str, str], dict[str, Any]]]:
        if not isinstance(found, File):
            yield from self._table_columns(frame_table(*found))
            return
        head = found.head(4096)
        encoding = detect_encoding(head, self.options.encoding)
        if re.match(r"[\ufeff\s\x1e]*(\{|\[\s*[\[{])", head.decode(encoding, "replace")):
            yield from self._feed_columns(found, encoding)
        else:
            for table in file_tables(found, self.log, self.options.encoding):
                yield from self._table_columns(table)

    def _feed_columns(
        self, file: File, encoding: str
    ) -> Iterator[tuple[dict[str, str], dict[str, Any]]]:
        whole, damaged, last = 0, 0, None
        with open_text(file, encoding) as stream:
            for document in feeds.documents(stream):
                if document is feeds.DAMAGED:
                    damaged += 1
                    continue
                last = document
                for around, records in feeds.station_records(document, self.given):
                    whole += 1
                    yield feeds.columns(around, records, self.given)
        if whole:
            self.log.drop("damaged JSON document", damaged)
        elif damaged:
            raise BayesPPError(f"{file.name} is not valid JSON. Download or save it again.")
        else:
            self.log.skipped[file.name] = NOT_STATUS
            if "information" not in file.name.lower() and isinstance(last, dict):
                self._refuse(file.name, list(feeds.flattened((longest_records(last) or [last])[0])))
            if self._may_be_new_list(last):
                for table in file_tables(file, self.log, self.options.encoding):
                    self._keep_station_table(table)

    def _may_be_new_list(self, document: Any) -> bool:
        """Some logs save station_information with every poll, and once is enough."""
        match document:
            case {"data": {"stations": [*stations]}}:
                ids = {str(each.get("station_id")) for each in stations if isinstance(each, dict)}
                return not any(ids <= set(known) for known in self.station_tables)
        return True

    def _table_columns(self, table: Table) -> Iterator[tuple[dict[str, str], dict[str, Any]]]:
        roles = dict(find_roles(tuple(table.header), self.given))
        if (
            "date" in roles
            and "time" in roles
            and time_shape(table.values(roles["time"])) == "full"
        ):
            del roles["date"]
        wide: dict[int, str] = {}
        if is_status(roles):
            roles = with_only_time(table, roles, "reported")
        else:
            timing = {role: at for role, at in roles.items() if role in (*TIME_ROLES, "minute")}
            roles = with_only_time(table, timing, "time")
            wide = station_columns(table, roles.values(), self.stations) if roles else {}
            if not wide:
                self.log.skipped[table.name] = NOT_STATUS
                if not self._keep_station_table(table) or _stamp_in(table.name):
                    self._refuse(table.name, table.header)
                return
        headings = {role: table.header[at] for role, at in roles.items()}
        self._table_begun = table.name
        for batch in table.batches(sorted({*roles.values(), *wide})):
            columns = {role: batch[at] for role, at in roles.items()}
            if not wide:
                yield headings, columns
            for at, station in wide.items():
                own = {"bikes": batch[at], "station": pa.repeat(station, len(batch[at]))}
                yield headings | {"station": "each heading", "bikes": "its column"}, columns | own
        self.log.drop("malformed row", table.malformed)

    def _keep_station_table(self, table: Table) -> bool:
        if listing := is_station_table(table, timed=False):
            found = station_table(table, Log())
            self.station_tables[tuple(found.ids[0] if found.ids else ())] = found
            self.log.skipped.pop(table.name, None)
        return listing


def _stamp_in(name: str) -> str | None:
    """The last date and time in a file's name, as ISO 8601 or epoch seconds."""
    if not (found := list(_STAMP_IN_NAME.finditer(name))):
        return None
    epoch, year, month, day, hour, minute, second, zone = found[-1].groups()
    zone = "Z" if zone and "UTC" in zone else zone or ""
    return epoch or f"{year}-{month}-{day}T{hour}:{minute}:{second or '00'}{zone}"


def _joined(chunks: list[Chunk]) -> Chunk:
    first, columns = chunks[0], {}
    for role, example in first.columns.items():
        parts = [chunk.columns[role] for chunk in chunks]
        if isinstance(example, list):
            columns[role] = _as_array([value for part in parts for value in part])
        else:
            columns[role] = pa.concat_arrays(parts) if len(parts) > 1 else example
    headings = dict(first.headings)
    join_time_parts(headings, columns)
    return Chunk(first.name, headings, columns, first.shift)


def _as_array(values: list[Any]) -> pa.Array:
    try:
        array = pa.array(values)
        if pa.types.is_primitive(array.type) or pa.types.is_string(array.type):
            return array
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass
    return pa.array([cell_text(value) for value in values], pa.string())
