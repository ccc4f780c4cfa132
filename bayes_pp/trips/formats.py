"""Open a file as tables, going by its content rather than its name."""

import datetime
import json
import re
import zipfile
from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import python_calamine

from bayes_pp.errors import BayesPPError
from bayes_pp.trips.delimited import (
    HEAD_BYTES,
    delimited_table,
    detect_encoding,
    open_text,
    require_text,
)
from bayes_pp.trips.log import Log
from bayes_pp.trips.options import Options
from bayes_pp.trips.sources import File, damaged, find_files, reporting_damage
from bayes_pp.trips.table import BATCH_ROWS, SAMPLE_ROWS, TITLE_ROWS, Batch, Table, find_header

MAX_SHEET_CELLS = 10**8
MAX_PARQUET_ROWS = 10**9
MAX_JSON_CHARACTERS = 2 * 10**8
GUESSED_CODE_PAGE = (
    "Text that is not UTF-8 was read as Western European (cp1252). "
    "If station names look wrong, pass --encoding."
)


def open_tables(source: Any, options: Options, log: Log) -> Iterator[Table]:
    """Every table in `source`. Each must be read before the next is asked for."""
    for found in find_files(source, log):
        if isinstance(found, File):
            with reporting_damage(found.name):
                yield from _file_tables(found, options, log)
        else:
            yield _frame_table(*found)


def _file_tables(file: File, options: Options, log: Log) -> Iterator[Table]:
    head, named = file.head(HEAD_BYTES), options.columns.values()
    if head.startswith(b"PAR1"):
        yield _parquet_table(file)
        return
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from _sheet_tables(file, named)
        return
    encoding = detect_encoding(head, options.encoding)
    start = head.decode(encoding, "replace").strip("\ufeff \t\r\n")
    if not start:
        log.skipped[file.name] = "empty"
        return
    require_text(file, head, encoding)
    if encoding == "cp1252" and not options.encoding:
        log.note(GUESSED_CODE_PAGE)
    if re.match(r'\{|\[\s*[\[\]{"]|(//|/\*|```).*\n\s*[\[{]', start):
        yield _json_table(file, encoding)
    else:
        yield delimited_table(file, encoding, named)


def _parquet_table(file: File) -> Table:
    with file.open() as stream:
        parquet = pyarrow.parquet.ParquetFile(stream)
        header = parquet.schema_arrow.names
        if parquet.metadata.num_rows > MAX_PARQUET_ROWS:
            raise BayesPPError(f"{file.name} has over {MAX_PARQUET_ROWS:,} rows. Use a part of it.")
        first = next(parquet.iter_batches(SAMPLE_ROWS), None)
    columns = [_sample_text(column) for column in first.columns] if first else []

    def batches(positions: list[int]) -> Iterator[Batch]:
        with file.open() as stream:
            names = [header[position] for position in positions]
            for batch in pyarrow.parquet.ParquetFile(stream).iter_batches(
                BATCH_ROWS, columns=names
            ):
                batch.validate(full=True)
                yield {p: _simple(batch[batch.schema.names.index(header[p])]) for p in positions}

    return Table(
        file.name, header, [list(row) for row in zip(*columns, strict=True)], batches, "Parquet"
    )


def _frame_table(name: str, frame: pd.DataFrame) -> Table:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif isinstance(frame.index, pd.DatetimeIndex) and "time" not in frame.columns:
        frame = frame.reset_index(names="time")

    def batches(positions: list[int]) -> Iterator[Batch]:
        for start in range(0, len(frame), BATCH_ROWS):
            part = frame.iloc[start : start + BATCH_ROWS].dropna(how="all")
            yield {position: _from_series(part.iloc[:, position]) for position in positions}

    top = frame.head(SAMPLE_ROWS)
    columns = [_sample_text(_from_series(column)) for _, column in top.items()]
    sample = [list(row) for row in zip(*columns, strict=True)]
    return Table(name, [str(heading) for heading in frame.columns], sample, batches, "DataFrame")


def _from_series(column: pd.Series) -> pa.Array:
    if not pd.api.types.is_object_dtype(column) and not isinstance(column.dtype, pd.PeriodDtype):
        try:
            return _simple(pa.array(column, from_pandas=True))
        except (pa.ArrowException, TypeError):
            pass
    # Objects go through text: Arrow would give a mixed column the zone of its first value.
    return pa.array([_cell_text(cell) for cell in column.tolist()], pa.string())


def _simple(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Timestamps, durations and numbers stay as they are; all else becomes text."""
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    kept = pa.types.is_timestamp, pa.types.is_duration, pa.types.is_integer, pa.types.is_floating
    if any(test(values.type) for test in kept):
        return values
    try:
        return values.cast(pa.string())
    except pa.ArrowException:
        return pa.array([_cell_text(cell) for cell in values.to_pylist()], pa.string())


def _sample_text(values: pa.Array) -> list[str]:
    values = _simple(values)
    if pa.types.is_floating(values.type):
        return [_cell_text(cell) for cell in values.to_pylist()]
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp(values.type.unit))
    return values.cast(pa.string()).fill_null("").to_pylist()


def _cell_text(cell: Any) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell).encode(errors="replace").decode()


def _sheet_tables(file: File, named: Collection[str]) -> Iterator[Table]:
    _require_modest_sheets(file)
    try:
        with file.open() as stream:
            book = python_calamine.CalamineWorkbook.from_filelike(stream)
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise damaged(file.name, str(error)[:120]) from None
    filled = {name: rows for name, rows in sheets.items() if rows}
    for name, rows in filled.items():
        position, _ = find_header([list(map(_cell_text, row)) for row in rows[:TITLE_ROWS]], named)
        body = [row for row in rows[position + 1 :] if any(str(cell).strip() for cell in row)]
        label = file.name if len(filled) == 1 else f"{file.name} [{name}]"
        yield _row_table(label, rows[position], body, "workbook")


def _require_modest_sheets(file: File) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell can exhaust the memory."""
    if not file.head(2).startswith(b"PK"):
        return
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        for name in archive.namelist():
            if not name.startswith("xl/worksheets/"):
                continue
            with archive.open(name) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            width = sum((c - 64) * 26**i for i, c in enumerate(corner[1][::-1])) if corner else 0
            if corner and width * int(corner[2]) > MAX_SHEET_CELLS:
                raise BayesPPError(
                    f"{file.name}: a sheet spans over {MAX_SHEET_CELLS:,} cells. "
                    "Delete the far-off cells, or save the trips as CSV."
                )


def _row_table(name: str, header: list[Any], rows: list[list[Any]], form: str) -> Table:
    def batches(positions: list[int]) -> Iterator[Batch]:
        yield {p: pa.array([_cell_text(row[p]) for row in rows], pa.string()) for p in positions}

    sample = [list(map(_cell_text, row)) for row in rows[:SAMPLE_ROWS]]
    return Table(name, [_cell_text(cell).strip() for cell in header], sample, batches, form)


def _json_table(file: File, encoding: str) -> Table:
    """The records of a GBFS feed of any version, of GeoJSON, or of a plain list."""
    with open_text(file, encoding) as stream:
        text = stream.read(MAX_JSON_CHARACTERS)
    if len(text) == MAX_JSON_CHARACTERS:
        raise BayesPPError(f"{file.name} is too large to read as JSON. Use the CSV instead.")
    try:
        records = [_flat(record) for record in _records(_parse_json(text))]
    except (ValueError, RecursionError) as error:
        raise damaged(file.name, f"invalid JSON: {str(error)[:120]}") from None
    header = list(dict.fromkeys(key for record in records for key in record))[:500]
    return _row_table(file.name, header, [[r.get(key) for key in header] for r in records], "JSON")


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line) for line in text.split("\n") if line.strip()]


def _records(node: Any) -> list[dict[str, Any]]:
    if isinstance(node, list):
        return [item for item in node if isinstance(item, dict)]
    if not isinstance(node, dict):
        return []
    return _records(node.get("stations")) or max(map(_records, node.values()), key=len, default=[])


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    match record:
        case {"properties": dict(rest), "geometry": {"coordinates": [float(x), float(y), *_]}}:
            record = {"longitude": x, "latitude": y} | rest
    flat = {}
    for key, value in record.items():
        match value:
            case [{"text": text}, *_]:  # GBFS 3 lists a name in each language.
                flat[key] = text
            case list() | dict():
                pass
            case _:
                flat[key] = value
    return flat
