"""A posterior's arrays in ArviZ's groups, in memory and as a NetCDF file."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pp import __version__
from bayes_pp.disk import write_bytes
from bayes_pp.errors import BayesPPError
from bayes_pp.estimators.record import Record
from bayes_pp.events.exposure import Exposure
from bayes_pp.events.station import StationEvents, day_labels
from bayes_pp.mcmc.settings import STATISTICS

FORMAT_VERSION = 1
DRAW = ("chain", "draw")
PARAMETERS = {
    "mean": ("function",),
    "components": ("function", "component"),
    "score_sd": ("component",),
    "scores": ("day", "component"),
    "expected": ("day",),
    "mean_penalty": (),
    "component_penalty": (),
}


def as_tree(events: StationEvents, record: Record) -> xr.DataTree:
    chains, draws, size, rank = record["components"].shape
    labels = {
        "chain": np.arange(chains),
        "draw": np.arange(draws),
        "day": events.days.to_numpy(),
        "function": np.arange(size),
        "component": np.arange(1, rank + 1),
    }
    groups: dict[str, dict[str, Any]] = {
        # ArviZ cannot summarise an empty variable, which a model without components has.
        "posterior": {
            name: ((*DRAW, *dims), record[name])
            for name, dims in PARAMETERS.items()
            if name in record and record[name].size
        },
        "sample_stats": {name: (DRAW, record[name]) for name in STATISTICS},
        "log_likelihood": {"events": ((*DRAW, "day"), record["log_likelihood"].astype(float))},
        "observed_data": {"events": (("day",), events.counts)},
        "constant_data": {
            "times": (("event",), events.times),
            "interval": (("end",), np.array(events.interval)),
            "reference_log_likelihood": (("day",), record["reference_log_likelihood"]),
        },
    }
    if events.exposure is not None:
        groups["constant_data"]["exposure"] = (("spell", "spell_field"), events.exposure.to_array())
    datasets = {}
    for name, variables in groups.items():
        dataset = xr.Dataset(variables)
        datasets[name] = dataset.assign_coords({d: labels[d] for d in labels if d in dataset.dims})
    datasets["posterior"].attrs = {
        "format_version": FORMAT_VERSION,
        "written_by": f"bayes-pp {__version__}",
        "description": str(record["description"]),
    }
    # As bytes, because an id may hold characters that an HDF5 string cannot.
    identity = np.frombuffer(events.station.encode(errors="surrogatepass"), np.uint8)
    datasets["constant_data"]["station_utf8"] = ("byte", identity)
    return xr.DataTree.from_dict(datasets)


def write(path: Path, events: StationEvents, record: Record) -> None:
    tree = as_tree(events, record)
    # A checksum on each array turns silent damage into an error on reading.
    encoding = {
        f"/{group}": {
            name: {"fletcher32": True} for name, values in node.data_vars.items() if values.size
        }
        for group, node in tree.children.items()
    }
    encoding["/log_likelihood"]["events"]["dtype"] = "float32"  # type: ignore[assignment]
    content = io.BytesIO()
    tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)
    write_bytes(path, content.getvalue())


def read(path: Path) -> tuple[Record, StationEvents]:
    if not path.is_file():
        raise BayesPPError(f"{path}: no such file. Name one that Posterior.save wrote.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            version = int(tree["posterior"].attrs["format_version"])
            if version <= FORMAT_VERSION:
                return _contents(tree)
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise BayesPPError(
            f"{path}: damaged, unreadable, or not a posterior from bayes-pp. Sample again."
        ) from error
    raise BayesPPError(
        f"{path}: its format, {version}, is too new for bayes-pp {__version__}. Upgrade bayes-pp."
    )


def _contents(tree: xr.DataTree) -> tuple[Record, StationEvents]:
    arrays = {
        group: {str(name): values.to_numpy() for name, values in node.data_vars.items()}
        for group, node in tree.children.items()
    }
    constants, counts = arrays["constant_data"], arrays["observed_data"]["events"]
    events = StationEvents(
        constants["times"],
        counts,
        day_labels(pd.Index(tree["observed_data"]["day"].to_numpy()), len(counts)),
        tuple(constants["interval"].tolist()),
        constants["station_utf8"].tobytes().decode(errors="surrogatepass"),
        exposure=Exposure.from_array(constants["exposure"]) if "exposure" in constants else None,
    )
    shape = arrays["posterior"]["mean"].shape
    record = {
        "components": np.zeros((*shape, 0)),
        "score_sd": np.zeros((*shape[:2], 0)),
        "scores": np.zeros((*shape[:2], len(counts), 0), np.float32),
        **arrays["posterior"],
        **arrays["sample_stats"],
        "log_likelihood": arrays["log_likelihood"]["events"].astype(np.float32),
        "reference_log_likelihood": constants["reference_log_likelihood"],
        "description": np.array(tree["posterior"].attrs["description"]),
    }
    return record, events
