"""Arrays as compact text. assets/data.js reads them back."""

import base64
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Packed = dict[str, Any]


def pack(arrays: Mapping[str, np.ndarray]) -> Packed:
    """Deflate the arrays a byte of each number at a time, since like bytes compress together."""
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    parts, layout = [], []
    for name, array in arrays.items():
        flat = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).ravel()
        for plane in flat.view(np.uint8).reshape(-1, flat.itemsize).T:
            parts += [packer.compress(plane.tobytes()), packer.flush(zlib.Z_BLOCK)]
        layout.append([name, flat.dtype.name, list(array.shape)])
    content = b"".join([*parts, packer.flush()])
    return {"layout": layout, "bytes": base64.b64encode(content).decode()}


def rounded(values: ArrayLike, step: float) -> np.ndarray:
    """Multiples of the power of two just below `step`: the zeroed bits cost almost nothing."""
    step = 2.0 ** np.floor(np.log2(step))
    return (np.round(np.asarray(values) / step) * step).astype(np.float32)


def listed(values: ArrayLike, digits: int = 4) -> list[Any]:
    """Numbers for JSON, with null for a missing one."""
    numbers = np.round(np.asarray(values, dtype=float), digits)
    return [number if math.isfinite(number) else None for number in numbers.tolist()]


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """A table's rows, with None for a missing value."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def differenced(values: np.ndarray, step: float) -> np.ndarray:
    """Smooth curves along the last axis, as changes in whole steps. A missing value is zero."""
    return np.diff(np.round(np.nan_to_num(values) / step), prepend=0).astype(np.int16)
