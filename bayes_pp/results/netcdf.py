"""fit.nc: a whole analysis as one flat NetCDF dataset. docs/results.md describes the format."""

import hashlib
import io
import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_pp import __version__
from bayes_pp.correlation.links import StationLinks
from bayes_pp.demand import record as demand_record
from bayes_pp.demand.types import record as types_record
from bayes_pp.errors import BayesPPError
from bayes_pp.operations.lost_demand import LostDemand
from bayes_pp.operations.stock.result import StockPlan
from bayes_pp.results.answers import Answers
from bayes_pp.results.arrays import (
    Arrays,
    fields_from_arrays,
    fields_to_arrays,
    from_variables,
    to_variables,
)
from bayes_pp.results.saved_events import OTHER, event_settings, event_variables, read_events
from bayes_pp.results.saved_paper import Paper, paper_contents, read_paper

# Format 2 only adds to format 1, so one reader serves both. A file with none of the additions is
# marked as format 1, and the releases that know only that format still open it.
FORMAT_VERSION = 2
# Each of the answers, with its way to arrays and back. Its name begins those of its variables.
ANSWERS: dict[str, tuple[Callable[[Any], Arrays], Callable[[Arrays], Any]]] = {
    "demand": (demand_record.to_arrays, demand_record.from_arrays),
    "types": (types_record.to_arrays, types_record.from_arrays),
    "links": (fields_to_arrays, partial(fields_from_arrays, StationLinks)),
    "lost_demand": (fields_to_arrays, partial(fields_from_arrays, LostDemand)),
    "stock": (fields_to_arrays, partial(fields_from_arrays, StockPlan)),
}
ADDED_IN_FORMAT_2 = (*ANSWERS, OTHER, "spells")
COMPRESSED = "_exposure"  # station x day x time, and mostly ones


def encode(paper: Paper, answers: Answers) -> bytes:
    events, (variables, settings) = paper[0].events, paper_contents(paper)
    variables, settings = event_variables(events) | variables, event_settings(events) | settings
    for name, (to_arrays, _) in ANSWERS.items():
        if (answer := getattr(answers, name)) is not None:
            variables |= to_variables(name, to_arrays(answer))
    if answers.notes:
        settings["notes"] = answers.notes
    added = any(name.startswith(ADDED_IN_FORMAT_2) for name in variables)
    plain = paper[0] and not (added or answers.notes or events.provenance.feed_ids)
    dataset = xr.Dataset(variables)
    dataset.attrs = {
        "format_version": 1 if plain else FORMAT_VERSION,
        "written_by": f"bayes-pp {__version__}",
        "settings": json.dumps(settings, default=lambda number: number.item()),
    }
    dataset.attrs["checksum"] = _checksum(dataset)
    encoding = {
        name: {"zlib": True, "complevel": 1}
        for name in variables
        if name.endswith(COMPRESSED) and dataset[name].size
    }
    content = io.BytesIO()
    dataset.to_netcdf(content, engine="h5netcdf", encoding=encoding)
    return content.getvalue()


def read(path: Path) -> tuple[Paper, Answers]:
    remedy = "Restore it from a copy, or run the analysis again."
    try:
        with xr.open_dataset(path, engine="h5netcdf", decode_timedelta=False) as file:
            version = int(file.attrs["format_version"])
            dataset = file.load() if version <= FORMAT_VERSION else None
        intact = dataset is None or dataset.attrs["checksum"] == _checksum(dataset)
    except PermissionError as error:
        raise BayesPPError(f"{path}: {error.strerror}. Ask for leave to read it.") from error
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise BayesPPError(f"{path}: damaged, or not written by bayes-pp. {remedy}") from error
    if dataset is None:
        raise BayesPPError(
            f"{path}: format version {version} is newer than bayes-pp {__version__} reads "
            f"({FORMAT_VERSION}). Upgrade bayes-pp."
        )
    if not intact:
        raise BayesPPError(f"{path}: damaged, since its checksum does not match. {remedy}")
    settings = json.loads(dataset.attrs["settings"])
    answers: dict[str, Any] = {
        name: from_arrays(arrays)
        for name, (_, from_arrays) in ANSWERS.items()
        if (arrays := from_variables(name, dataset))
    }
    events = read_events(dataset, settings)
    if "demand" in answers:
        answers["demand"] = replace(answers["demand"], events=events)
    paper = read_paper(dataset, settings, events)
    return paper, Answers(**answers, notes=tuple(settings.get("notes", ())))


def _checksum(dataset: xr.Dataset) -> str:
    """Of the values, not the bytes, so that it does not depend on how a library decodes them."""
    digest = hashlib.sha256(dataset.attrs["settings"].encode())
    for name in sorted(map(str, dataset.variables)):
        values = dataset[name].to_numpy()
        digest.update(f"{name}{values.shape}".encode())
        if values.dtype.kind in "OUT":
            digest.update(json.dumps(values.tolist()).encode())
        elif values.dtype.kind == "M":
            digest.update(values.astype("datetime64[s]").astype("<i8").tobytes())
        else:
            numbers = values.ravel()
            for start in range(0, len(numbers), 2**20):
                part = numbers[start : start + 2**20].astype("<f8")
                # NaNs differ in their bits.
                digest.update(np.where(np.isnan(part), np.inf, part).tobytes())
    return digest.hexdigest()
