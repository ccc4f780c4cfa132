"""One station's fit, with its events, as a NetCDF file."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_pp import __version__
from bayes_pp.disk import write_bytes
from bayes_pp.errors import BayesPPError
from bayes_pp.events.exposure import Exposure
from bayes_pp.events.labels import as_labels
from bayes_pp.events.station import StationEvents
from bayes_pp.parallel.checkpoint import Arrays
from bayes_pp.station.fit.packing import DIMS

FORMAT_VERSION = 1


def write(path: Path, events: StationEvents, record: Arrays, point: Arrays) -> None:
    """`point` holds the free variables of a model that the user changed, if there is one."""
    variables: dict[str, Any] = {
        name: (DIMS[name], record[name]) for name in record if name in DIMS
    }
    variables |= {"times": ("event", events.times), "counts": ("day", events.counts)}
    if events.exposure is not None:
        variables["exposure"] = ("spell", "spell_field"), events.exposure.to_array()
    # As JSON, because an id or a variable's name may hold characters that HDF5 does not allow.
    details = {
        "station": events.station,
        "interval": events.interval,
        "text": {name: str(record[name]) for name in record if name not in DIMS},
        "point": {name: values.tolist() for name, values in point.items()},
    }
    dataset = xr.Dataset(variables, {"day": events.days.to_numpy()})
    dataset.attrs = {
        "station_fit_format": FORMAT_VERSION,
        "written_by": f"bayes-pp {__version__}",
        "details": json.dumps(details),
    }
    # A checksum on each array turns silent damage into an error on reading.
    encoding = {n: {"fletcher32": True} for n, each in dataset.items() if each.ndim and each.size}
    content = io.BytesIO()
    dataset.to_netcdf(content, engine="h5netcdf", encoding=encoding)
    write_bytes(path, content.getvalue())


def read(path: Path) -> tuple[StationEvents, Arrays, Arrays]:
    if not path.is_file():
        raise BayesPPError(f"{path}: no such file. Name one that StationFit.save wrote.")
    try:
        dataset = xr.load_dataset(path, engine="h5netcdf")
        version = int(dataset.attrs["station_fit_format"])
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise BayesPPError(f"{path}: damaged, or not from StationFit.save. Fit again.") from error
    if version > FORMAT_VERSION:
        raise BayesPPError(f"{path}: written by a newer bayes-pp than {__version__}. Upgrade it.")
    details = json.loads(dataset.attrs["details"])
    arrays = {str(name): values.to_numpy() for name, values in dataset.data_vars.items()}
    events = StationEvents(
        arrays.pop("times"),
        arrays.pop("counts"),
        as_labels(dataset.indexes["day"]),
        tuple(details["interval"]),
        details["station"],
        exposure=Exposure.from_array(arrays.pop("exposure")) if "exposure" in arrays else None,
    )
    text, point = ({k: np.array(v) for k, v in details[part].items()} for part in ("text", "point"))
    return events, arrays | text, point
