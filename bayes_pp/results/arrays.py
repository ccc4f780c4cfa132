"""Groups of named arrays as NetCDF variables, and results made of tables as such groups."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
import pandas as pd

Arrays = dict[str, np.ndarray]
Result = TypeVar("Result")


def text(values: Any) -> np.ndarray:
    """As HDF5 strings, which cannot hold a null character."""
    strings = np.asarray(values, dtype=object)
    cleaned = [str(each).replace("\0", "\ufffd") for each in strings.ravel()]
    return np.array(cleaned, dtype=object if cleaned else str).reshape(strings.shape)


def to_variables(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """Each array becomes `prefix_name`. Dimensions are slow to write, so equal ones are shared."""
    return {
        f"{prefix}_{name}": (
            [f"axis{axis}_of_{size}" for axis, size in enumerate(values.shape)],
            text(values) if values.dtype.kind in "OU" else values,
        )
        for name, values in arrays.items()
    }


def from_variables(prefix: str, saved: Arrays) -> Arrays:
    """Empty if the file has no such group."""
    return {
        name.removeprefix(f"{prefix}_"): values
        for name, values in saved.items()
        if name.startswith(f"{prefix}_")
    }


def fields_to_arrays(result: Any) -> Arrays:
    """A dataclass whose fields are tables, arrays or JSON values."""
    arrays: Arrays = {}
    contents: dict[str, Any] = {"values": {}, "tables": {}}
    for field in fields(result):
        value = getattr(result, field.name)
        if isinstance(value, pd.DataFrame):
            index = [name for name in value.index.names if name is not None]
            table = value.reset_index(drop=not index)
            contents["tables"][field.name] = {"columns": list(table), "index": index}
            for name, column in table.items():
                arrays |= _column_arrays(f"{field.name}_{name}", column)
        elif isinstance(value, np.ndarray):
            arrays[field.name] = value
        else:
            contents["values"][field.name] = value
    return {**arrays, "contents": np.array(json.dumps(contents, default=lambda n: n.item()))}


def fields_from_arrays(kind: type[Result], arrays: Arrays) -> Result:
    contents = json.loads(str(arrays["contents"]))
    values = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in contents["values"].items()
    }
    for field, layout in contents["tables"].items():
        table = pd.DataFrame({n: _column(f"{field}_{n}", arrays) for n in layout["columns"]})
        values[field] = table.set_index(layout["index"]) if layout["index"] else table
    plain = arrays.keys() & {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**values, **{name: arrays[name] for name in plain})


def _column_arrays(name: str, column: pd.Series) -> Arrays:
    """Text is kept as positions in a list of its distinct values, with -1 for a missing one."""
    if pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_dtype(column):
        return {name: column.to_numpy()}
    codes, labels = pd.factorize(column)
    return {name: codes.astype(np.int32), f"{name}_labels": text(labels)}


def _column(name: str, arrays: Arrays) -> Any:
    if (labels := arrays.get(f"{name}_labels")) is None:
        return arrays[name]
    return pd.Series(labels.tolist(), dtype=str).reindex(arrays[name]).reset_index(drop=True)
