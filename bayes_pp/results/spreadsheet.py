"""CSV that spreadsheets and programs read alike."""

import codecs
import io
import re

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayes_pp.wording import rounded

# A spreadsheet would run these as formulas. A plain signed number is harmless.
FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)(\s*[=+\-@]|[\t\r])")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """The table without its index, and with no text that a spreadsheet would run.

    Numbers keep about seven significant digits.
    """
    columns = {_inert(str(name)): _column(values) for name, values in rounded(table).items()}
    sink = io.BytesIO()
    # Arrow would quote every heading.
    if plain := all(name.isidentifier() for name in columns):
        sink.write(",".join(columns).encode() + b"\n")
    options = pyarrow.csv.WriteOptions(include_header=not plain)
    pyarrow.csv.write_csv(pa.table(columns), sink, options)
    content = sink.getvalue()
    # Excel needs the mark to see UTF-8, but some programs trip on it: add it only when needed.
    return content if content.isascii() else codecs.BOM_UTF8 + content


def _column(values: pd.Series) -> pa.Array:
    if pd.api.types.is_datetime64_any_dtype(values):
        dates_only = values.dt.normalize().equals(values)
        return pa.array(values).cast(pa.date32() if dates_only else pa.timestamp("s"), safe=False)
    if pd.api.types.is_float_dtype(values):
        # Adding zero turns the -0 that rounding leaves into 0.
        exact = values.name in ("latitude", "longitude", "p_value", "p_value_weeks", "time")
        return pa.array(values + 0.0, from_pandas=True).cast(
            pa.float64() if exact else pa.float32()
        )
    if pd.api.types.is_numeric_dtype(values):
        return pa.array(values)
    codes, texts = pd.factorize(values)
    inert = pa.array([_inert(str(text)) for text in texts], pa.string())
    return inert.take(pa.array(codes, mask=codes < 0))


def _inert(text: str) -> str:
    return f"'{text}" if FORMULA.match(text) else text
