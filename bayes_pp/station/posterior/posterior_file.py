"""A posterior as a NetCDF file."""

import json
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pp import netcdf
from bayes_pp.disk import write_bytes
from bayes_pp.errors import BayesPPError
from bayes_pp.events.exposure import Exposure
from bayes_pp.events.station import StationEvents, day_labels
from bayes_pp.station.fit.record import Record
from bayes_pp.station.posterior.groups import (
    CONSTANTS,
    FORMAT_VERSION,
    Groups,
    as_tree,
    description_of,
    groups_of,
    is_plain,
    without,
)


def write(path: Path, events: StationEvents, record: Record, others: Groups) -> None:
    """A variational record without draws is written as its Gaussian, which is far smaller."""
    try:
        tree = as_tree(events, record, {name: _storable(each) for name, each in others.items()})
        encoding: dict[str, Any] = {}
        # These are large, and were computed from single precision.
        if "log_likelihood" in record:
            encoding["/log_likelihood"] = {"events": {"dtype": "float32"}}
        if is_plain(description_of(record)) and np.size(record.get("scores", ())):
            encoding["/posterior"] = {"standard_scores": {"dtype": "float32"}}
        content = netcdf.encode(tree, encoding)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise BayesPPError(
            f"{path}: not written, because NetCDF cannot hold something that was added to idata "
            f"({str(error).splitlines()[0]}). Change or remove it, and save again."
        ) from error
    write_bytes(path, content)


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """Samplers leave attributes and messages of types that NetCDF lacks. Those become text."""
    messages = {name: x.astype(str) for name, x in dataset.data_vars.items() if x.dtype == object}
    dataset = dataset.assign(messages).drop_encoding()
    kinds = str | Number | np.ndarray | list | tuple
    return dataset.assign_attrs(
        {
            name: str(value)
            for name, value in dataset.attrs.items()
            if isinstance(value, bool) or not isinstance(value, kinds)
        }
    )


def read(path: Path) -> tuple[Record, StationEvents, Groups]:
    def version_of(file: Any) -> Any:
        return file["posterior"].attrs["format_version"]

    with netcdf.opened(path, version_of, FORMAT_VERSION, "Posterior.save", "Sample again.") as file:
        netcdf.verify(file)
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return _contents(groups_of(tree))


def _contents(groups: Groups) -> tuple[Record, StationEvents, Groups]:
    attrs = groups["posterior"].attrs
    described = json.loads(attrs["description"])
    # The first release wrote nothing but its own variables, and did not list them.
    first = ("posterior", "sample_stats", "log_likelihood", "observed_data", "constant_data")
    own = json.loads(attrs.get("own_variables", "{}")) or {name: groups[name] for name in first}
    meant = {given: name for name, given in described.get("renamed", {}).items()}
    recomputed = ("loadings", "standard_scores") if is_plain(described) else ()
    arrays = {
        group: {
            meant.get(name, name): groups[group][name].to_numpy()
            for name in names
            if name not in recomputed
        }
        for group, names in own.items()
    }
    constants, counts = arrays["constant_data"], arrays["observed_data"]["events"]
    events = StationEvents(
        constants["times"],
        counts,
        day_labels(pd.Index(groups["observed_data"]["day"].to_numpy()), len(counts)),
        tuple(constants["interval"].tolist()),
        constants["station_utf8"].tobytes().decode(errors="surrogatepass"),
        exposure=Exposure.from_array(constants["exposure"]) if "exposure" in constants else None,
    )
    if "approximation" in arrays["posterior"]:
        stored = {name: np.array(x.tolist()) for name, x in arrays["posterior"].items()}
        return stored | {"description": np.array(attrs["description"])}, events, {}
    shape = arrays["posterior"]["mean"].shape
    record = {
        "components": np.zeros((*shape, 0)),
        "score_sd": np.zeros((*shape[:2], 0)),
        "scores": np.zeros((*shape[:2], len(counts), 0), np.float32),
        **arrays["posterior"],
        **arrays["sample_stats"],
        **{name: constants[name] for name in CONSTANTS if name in constants},
        "description": np.array(attrs["description"]),
    }
    if arrays["log_likelihood"]:
        record["log_likelihood"] = arrays["log_likelihood"]["events"].astype(np.float32)
    return record, events, {name: each.load() for name, each in without(groups, own).items()}
