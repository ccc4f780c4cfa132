"""Delimited text: its encoding, separator and header, then its rows block by block."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator
from statistics import median_low

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayes_pp.errors import BayesPPError
from bayes_pp.tables.sources import File, damaged
from bayes_pp.tables.table import SAMPLE_ROWS, TITLE_ROWS, Batch, Table, find_header

HEAD_BYTES = 2**18
BLOCK_CHARACTERS = 2**24
LONGEST_CELL_LINES = 20
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Byte by byte, since files joined from several sources mix the two encodings.
codecs.register_error("bayes_pp.windows", _as_windows)


def detect_encoding(head: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        korean = "대여" in head[:2000].decode("cp949", "replace")
        return given or ("cp949" if korean else "cp1252")
    return given if given and head.isascii() else "utf-8"


def open_text(file: File, encoding: str) -> io.TextIOWrapper:
    if encoding in ("utf-8", "cp1252"):
        return io.TextIOWrapper(file.open(), "utf-8-sig", "bayes_pp.windows")
    return io.TextIOWrapper(file.open(), encoding, "replace")


def delimited_table(file: File, encoding: str, named: Collection[str]) -> Table:
    with open_text(file, encoding) as text:
        head = text.read(HEAD_BYTES)
    lines = head.split("\n")[: SAMPLE_ROWS + TITLE_ROWS]
    separator = max(SEPARATORS, key=lambda each: _fit(lines[:TITLE_ROWS], each, named))
    rows = [_cells(line, separator) for line in lines]
    position, _ = find_header(rows, named)
    header = rows[position]
    if lines[position].count('"') % 2:
        header, taken = _wrapped(lines, position, separator) or (header, 1)
        position += taken - 1
    sample = [row for row in rows[position + 1 :] if any(row)]
    numbered = re.match(r'"\d+"', "".join(lines[position + 1 : position + 2]))
    if numbered and all(len(row) == len(header) + 1 and row[-1] for row in sample[:-1] or sample):
        header = ["", *header]  # R writes row names, in quotes, without a heading.
    width = max(len(header), median_low([len(row) for row in sample] or [0]))

    def batches(positions: list[int]) -> Iterator[Batch]:
        with open_text(file, encoding) as text:
            for _ in range(position + 1):
                text.readline()
            for block in _blocks(text, file.name):
                whole = _parse_regular(block, separator, positions, range(len(header), width))
                yield whole or _parse_ragged(block, separator, positions, table)

    form = f"{encoding} text with {SEPARATORS[separator]}"
    table = Table(file.name, [cell.strip() for cell in header], sample, batches, form)
    return table


def _fit(lines: list[str], separator: str, named: Collection[str]) -> tuple[int, int, int]:
    rows = [_cells(line, separator) for line in lines]
    position, understood = find_header(rows, named)
    return understood, sum(len(row) > 1 for row in rows[position:]), len(rows[position])


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _blocks(text: io.TextIOWrapper, name: str) -> Iterator[str]:
    """Whole lines, never cut inside a quoted cell."""
    while block := text.read(BLOCK_CHARACTERS):
        rest = text.readline(HEAD_BYTES)
        if len(rest) == HEAD_BYTES:
            raise damaged(name, f"a line is over {HEAD_BYTES:,} characters long")
        lines = [block, rest]
        quotes = block.count('"') + rest.count('"')
        while quotes % 2 and len(lines) < LONGEST_CELL_LINES:
            lines.append(text.readline(HEAD_BYTES))
            quotes += lines[-1].count('"')
        yield "".join(lines)


def _parse_regular(block: str, separator: str, positions: list[int], spare: range) -> Batch | None:
    """The fast way, for one full row to each line. The `spare` cells have no heading."""
    names = [str(position) for position in (*positions, *spare)]
    data = block.encode(errors="replace").lstrip(b"\n")
    if b"\n\n" in data:
        data = re.sub(rb"\n\n+", b"\n", data)
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(spare.stop))),
                use_threads=False,
                block_size=len(data) + 1,
            ),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    # A stray quotation mark swallows the lines after it, and only the count shows it.
    if parsed.num_rows != data.count(b"\n") + (not data.endswith(b"\n")):
        return None
    if any(pc.any(pc.not_equal(parsed[str(position)], "")).as_py() for position in spare):
        return None
    batch = {position: parsed[str(position)].combine_chunks() for position in positions}
    filled = sum(pc.utf8_length(pc.utf8_trim_whitespace(v)).to_numpy() for v in batch.values())
    return batch if np.all(filled) else None


def _parse_ragged(block: str, separator: str, positions: list[int], table: Table) -> Batch:
    """Line by line, for blank rows, short rows, wrapped cells and damage."""
    lines, width = re.split(r"\n+", block), len(table.header)
    columns: dict[int, list[str]] = {position: [] for position in positions}
    at = 0
    while at < len(lines):
        line = lines[at]
        cells, taken = _cells(line, separator), 1
        if line.count('"') % 2:
            cells, taken = _wrapped(lines, at, separator, width) or (cells, 1)
        at += taken
        if not "".join(cells).strip(" \t\xa0\x1a\ufeff`"):
            continue
        cut_off = len(cells) < width and (at == len(lines) or line.count('"') % 2)
        if cut_off or "".join(cells[width:]).strip():
            table.malformed += 1
            table.first_malformed = table.first_malformed or line
            continue
        for position, column in columns.items():
            column.append(cells[position] if position < len(cells) else "")
    return {position: pa.array(column, pa.string()) for position, column in columns.items()}


def _wrapped(
    lines: list[str], at: int, separator: str, width: int | None = None
) -> tuple[list[str], int] | None:
    """The row whose quoted cell runs over several lines, if that is what the quote means."""
    following = (f"{line}\n" for line in lines[at : at + LONGEST_CELL_LINES])
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    swallowed = any("\n" in cell and re.search(r"\d:\d\d.*\n|\n.*\d:\d\d:", cell) for cell in cells)
    if width is not None and (len(cells) != width or swallowed):
        return None
    return cells, reader.line_num


def require_text(file: File, head: bytes, encoding: str) -> None:
    start = head[:2000].decode(encoding, "replace").lstrip("\ufeff \r\n")
    if start.startswith("version https://git-lfs"):
        raise BayesPPError(
            f"{file.name} is a Git LFS pointer, not the data. Run `git lfs pull` to fetch it."
        )
    if start.startswith("<") and re.match(r"<(!doctype|html|\?xml|head)", start, re.IGNORECASE):
        raise BayesPPError(
            f"{file.name} is a web page or XML, not a table. Download the data again, as CSV."
        )
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise BayesPPError(
            f"{file.name} is not text, Parquet, a workbook or a zip. "
            "Save it as CSV, or move it away from the trip files."
        )
