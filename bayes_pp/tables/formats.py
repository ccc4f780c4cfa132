"""Open a file as tables, going by its content rather than its name."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.tables.delimited import (
    HEAD_BYTES,
    delimited_table,
    detect_encoding,
    require_text,
)
from bayes_pp.tables.frames import flattened
from bayes_pp.tables.json_records import json_tables
from bayes_pp.tables.log import Log
from bayes_pp.tables.sources import File, find_files, reporting_damage
from bayes_pp.tables.table import BATCH_ROWS, SAMPLE_ROWS, Batch, Table, cell_text
from bayes_pp.tables.workbooks import sheet_tables

MAX_PARQUET_ROWS = 10**9
GUESSED_CODE_PAGE = "Text that is not UTF-8 was read as Western European (cp1252)."


def open_tables(
    source: Any, log: Log, encoding: str | None = None, named: Collection[str] = ()
) -> Iterator[Table]:
    """Every table in `source`. Each must be read before the next is asked for.

    `named` are headings that the user gave, which help to find the header.
    """
    for found in find_files(source, log):
        if isinstance(found, File):
            with reporting_damage(found.name):
                yield from file_tables(found, log, encoding, named)
        else:
            yield frame_table(*found)


def file_tables(
    file: File, log: Log, encoding: str | None = None, named: Collection[str] = ()
) -> Iterator[Table]:
    head, guessed = file.head(HEAD_BYTES), not encoding
    if head.startswith(b"PAR1"):
        yield _parquet_table(file)
        return
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from sheet_tables(file, named)
        return
    encoding = detect_encoding(head, encoding)
    start = head.decode(encoding, "replace").strip("\ufeff \t\r\n")
    if not start:
        log.skipped[file.name] = "empty"
        return
    require_text(file, head, encoding)
    if encoding == "cp1252" and guessed:
        log.note(f"{GUESSED_CODE_PAGE} If station names look wrong, pass {argument('encoding')}.")
    if re.match(r'\{|\[\s*[\[\]{"]|(//|/\*|```).*\n\s*[\[{]', start):
        yield from json_tables(file, encoding, log)
    else:
        yield delimited_table(file, encoding, named)


def _parquet_table(file: File) -> Table:
    with file.open() as stream:
        parquet = pyarrow.parquet.ParquetFile(stream)
        header = flattened(parquet.schema_arrow.empty_table()).column_names
        if parquet.metadata.num_rows > MAX_PARQUET_ROWS:
            raise BayesPPError(f"{file.name} has over {MAX_PARQUET_ROWS:,} rows. Use a part of it.")
        first = next(parquet.iter_batches(SAMPLE_ROWS), None)
    columns = [_sample_text(column) for column in flattened(first).columns] if first else []

    def batches(positions: list[int]) -> Iterator[Batch]:
        with file.open() as stream:
            names = [header[position] for position in positions]
            for batch in pyarrow.parquet.ParquetFile(stream).iter_batches(
                BATCH_ROWS, columns=names
            ):
                batch.validate(full=True)
                flat = flattened(batch)
                yield {p: _simple(flat[flat.schema.names.index(header[p])]) for p in positions}

    return Table(
        file.name, header, [list(row) for row in zip(*columns, strict=True)], batches, "Parquet"
    )


def frame_table(name: str, frame: pd.DataFrame) -> Table:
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
    return pa.array([cell_text(cell) for cell in column.tolist()], pa.string())


def _simple(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Timestamps, durations and numbers stay as they are; all else becomes text."""
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    kept = pa.types.is_timestamp, pa.types.is_duration, pa.types.is_integer
    if pa.types.is_floating(values.type):
        return pc.add(values, pa.scalar(0, values.type))  # -0.0 becomes 0.0
    if any(test(values.type) for test in kept):
        return values
    try:
        if pa.types.is_decimal(values.type):
            distinct = values.dictionary_encode()
            texts = [cell_text(cell) for cell in distinct.dictionary.to_pylist()]
            return pa.array(texts, pa.string()).take(distinct.indices)
        return values.cast(pa.string())
    except pa.ArrowException:
        return pa.array([cell_text(cell) for cell in values.to_pylist()], pa.string())


def _sample_text(values: pa.Array) -> list[str]:
    values = _simple(values)
    if pa.types.is_floating(values.type):
        return [cell_text(cell) for cell in values.to_pylist()]
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp(values.type.unit))
    return values.cast(pa.string()).fill_null("").to_pylist()
