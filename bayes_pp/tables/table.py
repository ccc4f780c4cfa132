"""A table in any format, as the rest of the reader sees it."""

import datetime
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from bayes_pp.errors import BayesPPError
from bayes_pp.tables.garbled import repaired
from bayes_pp.tables.geometry import point_text
from bayes_pp.tables.log import quoted
from bayes_pp.tables.synonyms import meaning, plain

SAMPLE_ROWS = 300
TITLE_ROWS = 50
BATCH_ROWS = 500_000
MISSING = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n", "-")

Batch = dict[int, pa.Array]


@dataclass
class Table:
    """`batches(positions)` streams just those columns, and counts the rows it cannot split.

    `serial_shift` is the days to add to serial dates, in a workbook that counts from 1904.
    `published` is the time that a feed gives for itself.
    """

    name: str
    header: list[str]
    sample: list[list[str]]
    batches: Callable[[list[int]], Iterator[Batch]]
    form: str
    malformed: int = 0
    first_malformed: str = ""
    serial_shift: int = 0
    published: str = ""

    def under(self, header: list[str]) -> "Table":
        """With these headings, and with what was taken for its own as the first row."""

        def batches(positions: list[int]) -> Iterator[Batch]:
            yield {at: pa.array([self.header[at]], pa.string()) for at in positions}
            yield from self.batches(positions)
            headed.malformed, headed.first_malformed = self.malformed, self.first_malformed

        headed = replace(self, header=header, sample=[self.header, *self.sample], batches=batches)
        return headed

    def values(self, position: int) -> list[str]:
        """The sample's filled cells in one column."""
        cells = (row[position].strip() for row in self.sample if position < len(row))
        return [cell for cell in cells if cell.lower() not in MISSING]

    def cells(self, position: int) -> pa.Array:
        """One column of the sample, row for row."""
        cells = [row[position] if position < len(row) else "" for row in self.sample]
        return pa.array(cells, pa.string())

    def require_aligned(self) -> None:
        """For small tables, once read, in which every row matters."""
        if self.malformed:
            raise BayesPPError(
                f"{self.name}: {quoted(self.first_malformed)} does not line up with the "
                f"{len(self.header)} headings. Check its separators and quotation marks."
            )

    def text_rows(self) -> Iterator[tuple[str, ...]]:
        """Every row, for tables known to be small."""
        positions = list(range(len(self.header)))
        for batch in self.batches(positions):
            yield from zip(*(as_text(batch[p]).to_pylist() for p in positions), strict=True)


def as_text(values: pa.Array) -> pa.Array:
    """Trimmed text, with missing values empty."""
    if pa.types.is_timestamp(values.type) and values.type.tz:
        # Arrow would look the zone up, and before version 24 it has no database on Windows.
        in_utc = values.cast(pa.int64()).cast(pa.timestamp(values.type.unit))
        values = pc.binary_join_element_wise(in_utc.cast(pa.string()), "Z", "")
    return pc.utf8_trim_whitespace(values.cast(pa.string())).fill_null("")


def cell_text(cell: Any) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, Decimal) and cell.is_finite():  # Zero would be written 0E-9.
        return re.sub(r"\.0+$|(\.\d*[1-9])0+$", r"\1", f"{cell:f}")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, bytes | dict | list | tuple) and (point := point_text(cell)):
        return point
    return str(cell).encode(errors="replace").decode()


def row_table(name: str, header: list[Any], rows: list[list[Any]], form: str) -> Table:
    def batches(positions: list[int]) -> Iterator[Batch]:
        yield {p: pa.array([cell_text(row[p]) for row in rows], pa.string()) for p in positions}

    sample = [list(map(cell_text, row)) for row in rows[:SAMPLE_ROWS]]
    return Table(name, [cell_text(cell).strip() for cell in header], sample, batches, form)


def heading_key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", plain(repaired(heading[:200])))


def find_header(rows: Sequence[Sequence[str]], named: Collection[str]) -> tuple[int, int]:
    """The row of headings, below any titles, and how many of them are understood."""
    wanted = {heading_key(name) for name in named} - {""}
    top = [[cell.strip() for cell in row[:200] if cell.strip()] for row in rows[:TITLE_ROWS]]
    scores = [_understood(row, wanted) for row in top]
    if max(scores, default=0) >= 2:
        return scores.index(max(scores)), max(scores)
    widest = max(map(len, top), default=0)
    wide = [i for i, row in enumerate(top) if 2 * len(row) > widest] or [0]
    # A title is as wide as a narrow table, but a blank row parts it from the headings.
    return next((i for i in wide[:2] if top[i + 1 : i + 2] != [[]] or scores[i] > 0), wide[0]), 0


def _understood(cells: list[str], wanted: set[str]) -> int:
    words = [cell for cell in cells if not re.fullmatch(r"[\d\W_TZ]+", cell)]
    known = sum(3 if heading_key(cell) in wanted else bool(meaning(cell).role) for cell in words)
    return known - (len(cells) - len(words))
