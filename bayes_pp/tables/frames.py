"""Tables in memory: pandas, polars, Arrow, or anything that offers Arrow's stream interface."""

from typing import Any, Protocol, TypeAlias

import pandas as pd
import pyarrow as pa

from bayes_pp.errors import BayesPPError


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Frame: TypeAlias = pd.DataFrame | ArrowStream


def is_frame(value: object) -> bool:
    if isinstance(value, pd.Series | pa.ChunkedArray) or type(value).__name__ == "Series":
        return False
    return (
        isinstance(value, pd.DataFrame) or _is_lazy(value) or hasattr(value, "__arrow_c_stream__")
    )


def _is_lazy(value: object) -> bool:
    return type(value).__name__ == "LazyFrame"


def as_pandas(frame: Any) -> pd.DataFrame:
    """Columns keep their Arrow types, so that whole numbers beside missing values stay exact."""
    if isinstance(frame, pd.DataFrame):
        return frame
    try:
        table = flattened(pa.table(frame.collect() if _is_lazy(frame) else frame))
        columns = [_without_views(column) for column in table.columns]
    except pa.ArrowException as error:
        raise BayesPPError(
            f"Cannot read this {type(frame).__name__} as a table ({error}). "
            "Convert it to a pandas DataFrame."
        ) from None
    return pa.table(columns, names=table.column_names).to_pandas(types_mapper=_pandas_type)


def _pandas_type(kind: pa.DataType) -> pd.ArrowDtype | None:
    return None if pa.types.is_dictionary(kind) else pd.ArrowDtype(kind)


def _without_views(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """polars hands over text as views and categories with unsigned codes, which pandas lacks."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        chunks = [
            pa.DictionaryArray.from_arrays(
                chunk.indices.cast(pa.int32()), _plain(chunk.dictionary), ordered=kind.ordered
            )
            for chunk in column.chunks
        ]
        return pa.chunked_array(chunks) if chunks else pa.chunked_array([], pa.string())
    return _plain(column)


def _plain(values: Any) -> Any:
    plain = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    return values.cast(plain[values.type]) if values.type in plain else values


def flattened(table: pa.Table | pa.RecordBatch) -> pa.Table:
    """With each field of a nested record as a column, such as "start.time"."""
    table = pa.table(table)
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table
