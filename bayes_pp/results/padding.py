"""Stations' records, which differ in shape, as rectangular arrays with their true shapes."""

from typing import Any

import numpy as np

from bayes_pp.station.fit.packing import DIMS
from bayes_pp.station.fit.record import Record

PREFIX = "fit_"
SHAPE_PREFIX = "shape_"
ABSENT = -1


def pad_records(records: list[Record], operating: np.ndarray) -> dict[str, Any]:
    """NetCDF variables. A "day" axis follows the calendar, and other axes are padded at the end."""
    keys = dict.fromkeys(key for record in records for key in record)
    sizes = {"day": operating.shape[1]}
    for record in records:
        for key in record.keys() & DIMS.keys():
            for dim, size in zip(DIMS[key], record[key].shape, strict=True):
                sizes[dim] = max(sizes.get(dim, 1), size)

    variables: dict[str, Any] = {}
    for key in keys:
        dims = DIMS.get(key, ())
        # The leading entry marks presence, so that arrays without axes have one too.
        shapes = np.array(
            [(1, *r[key].shape) if key in r else [ABSENT] * (len(dims) + 1) for r in records]
        )
        variables[SHAPE_PREFIX + key] = ("fitted", f"axes_{len(dims)}"), shapes
        if key not in DIMS:
            texts = [str(record.get(key, "")) for record in records]
            variables[PREFIX + key] = "fitted", np.array(texts, dtype=object)
            continue
        padded = np.full((len(records), *(sizes[dim] for dim in dims)), np.nan)
        for row, record in enumerate(records):
            if key in record:
                padded[row, ...][_place(dims, record[key].shape, operating[row])] = record[key]
        variables[PREFIX + key] = ("fitted", *dims), padded
    return variables


def unpad_records(saved: Record, operating: np.ndarray) -> list[Record]:
    records: list[Record] = [{} for _ in operating]
    for name, padded in saved.items():
        if not name.startswith(PREFIX):
            continue
        key = name.removeprefix(PREFIX)
        dims = DIMS.get(key, ())
        for row, (present, *shape) in enumerate(saved[SHAPE_PREFIX + key].tolist()):
            if present != ABSENT:
                records[row][key] = np.array(padded[row, ...][_place(dims, shape, operating[row])])
    return records


def _place(dims: tuple[str, ...], shape: Any, operating: np.ndarray) -> tuple[Any, ...]:
    """Where a station's own values lie in its padded array."""
    return tuple(operating if d == "day" else slice(n) for d, n in zip(dims, shape, strict=True))
