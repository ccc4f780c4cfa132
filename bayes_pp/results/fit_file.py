"""fit.nc: a whole analysis as one flat NetCDF dataset. docs/results.md describes the format."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_pp import netcdf
from bayes_pp.correlation.links import StationLinks
from bayes_pp.demand import record as demand_record
from bayes_pp.demand.types import record as types_record
from bayes_pp.operations.lost_demand import LostDemand
from bayes_pp.operations.stock.result import StockPlan
from bayes_pp.parallel.tasks import start_task
from bayes_pp.results.answers import Answers
from bayes_pp.results.arrays import (
    Arrays,
    fields_from_arrays,
    fields_to_arrays,
    from_variables,
    to_variables,
)
from bayes_pp.results.saved_events import event_settings, event_variables, read_events
from bayes_pp.results.saved_paper import PAPER_PREFIXES, Paper, paper_contents, read_paper

# Each format only adds to the one before, or stores the same values in less room.
FORMAT_VERSION = 3
# Each of the answers, with its way to arrays and back. Its name begins those of its variables.
ANSWERS: dict[str, tuple[Callable[[Any], Arrays], Callable[[Arrays], Any]]] = {
    "demand": (demand_record.to_arrays, demand_record.from_arrays),
    "types": (types_record.to_arrays, types_record.from_arrays),
    "links": (fields_to_arrays, partial(fields_from_arrays, StationLinks)),
    "lost_demand": (fields_to_arrays, partial(fields_from_arrays, LostDemand)),
    "stock": (fields_to_arrays, partial(fields_from_arrays, StockPlan)),
}
# Compressing a smaller array saves little, and HDF5 spends some kilobytes on its index.
SMALLEST_COMPRESSED = 2**16
MOSTLY_ONES = "_exposure"  # the one array of fractions that compresses well
REMEDY = "Restore it from a copy, or run the analysis again."


def start_encoding(paper: Paper, answers: Answers) -> Callable[[], bytes]:
    """Gives the function that waits for the file's content, which an idle worker may make."""
    events, (variables, settings) = paper[0].events, paper_contents(paper)
    variables, settings = event_variables(events) | variables, event_settings(events) | settings
    for name, (to_arrays, _) in ANSWERS.items():
        if (answer := getattr(answers, name)) is not None:
            variables |= to_variables(name, to_arrays(answer))
    if answers.notes:
        settings["notes"] = answers.notes
    dataset = xr.Dataset(variables)
    dataset.attrs = {
        "format_version": FORMAT_VERSION,
        "settings": json.dumps(settings, default=lambda number: number.item()),
    }
    encoding = {
        name: {"zlib": True, "complevel": 1, "shuffle": True}
        for name, values in dataset.data_vars.items()
        if values.nbytes >= SMALLEST_COMPRESSED
        and (values.dtype.kind in "biu" or str(name).endswith(MOSTLY_ONES))
    }
    return start_task(netcdf.encode, dataset, encoding)


def read(path: Path, *, with_paper: bool = True) -> tuple[Paper, Answers]:
    """Without the paper's analysis, the network has its statuses and covariates but no fits."""

    def wanted(name: str) -> bool:
        return with_paper or not name.startswith(PAPER_PREFIXES)

    def version_of(file: Any) -> Any:
        return file.attrs["format_version"]

    with netcdf.opened(path, version_of, FORMAT_VERSION, "bayes-pp", REMEDY) as file:
        if netcdf.CHECKSUMS in file.attrs:
            arrays = netcdf.read_arrays(file, wanted)
        else:
            arrays = netcdf.read_arrays(file)
            if file.attrs["checksum"] != _released_checksum(file.attrs["settings"], arrays):
                raise netcdf.ChecksumError
            arrays = {name: values for name, values in arrays.items() if wanted(name)}
        settings = json.loads(file.attrs["settings"])
    answers: dict[str, Any] = {
        name: from_arrays(own)
        for name, (_, from_arrays) in ANSWERS.items()
        if (own := from_variables(name, arrays))
    }
    events = read_events(arrays, settings)
    if "demand" in answers:
        answers["demand"] = replace(answers["demand"], events=events)
    paper = read_paper(arrays, settings, events)
    return paper, Answers(**answers, notes=tuple(settings.get("notes", ())))


def _released_checksum(settings: str, arrays: Arrays) -> str:
    """Formats 1 and 2 have one digest of all their decoded values."""
    digest = hashlib.sha256(settings.encode())
    for name, values in sorted(arrays.items()):
        digest.update(f"{name}{values.shape}".encode())
        if values.dtype.kind == "O":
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
