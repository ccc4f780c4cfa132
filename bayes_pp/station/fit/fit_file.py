"""One station's fit, with its events, as a NetCDF file."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_pp import netcdf
from bayes_pp.covariates.covariates import Covariates, from_settings, to_settings
from bayes_pp.disk import write_bytes
from bayes_pp.events.exposure import Exposure
from bayes_pp.events.labels import as_labels
from bayes_pp.events.station import StationEvents
from bayes_pp.parallel.checkpoint import Arrays
from bayes_pp.station.fit.packing import DIMS

FORMAT_VERSION = 2  # which adds settings to the spec, the country and the covariates


def write(
    path: Path,
    events: StationEvents,
    record: Arrays,
    point: Arrays,
    covariates: Covariates | None = None,
) -> None:
    """`point` holds the free variables of a model that the user changed, if there is one."""
    record = record | {"covariates": np.array(json.dumps(to_settings(covariates)))}
    variables: dict[str, Any] = {
        name: (_dimensions(name), record[name]) for name in record if name in DIMS
    }
    variables |= {"times": ("event", events.times), "counts": ("day", events.counts)}
    if events.exposure is not None:
        variables["exposure"] = ("spell", "spell_field"), events.exposure.to_array()
    # As JSON, because an id or a variable's name may hold characters that HDF5 does not allow.
    details = {
        "station": events.station,
        "interval": events.interval,
        "country": events.country,
        "text": {name: str(record[name]) for name in record if name not in DIMS},
        "point": {name: values.tolist() for name, values in point.items()},
    }
    dataset = xr.Dataset(variables, {"day": events.days.to_numpy()})
    dataset.attrs = {"station_fit_format": FORMAT_VERSION, "details": json.dumps(details)}
    write_bytes(path, netcdf.encode(dataset))


def _dimensions(name: str) -> tuple[str, ...]:
    """A component that has faded out keeps its curve and scores, but has no size or effects."""
    shorter = name in ("score_sd", "effects")
    return tuple(f"kept_{dim}" if shorter and dim == "component" else dim for dim in DIMS[name])


def read(path: Path) -> tuple[StationEvents, Arrays, Arrays]:
    def version_of(file: Any) -> Any:
        return file.attrs["station_fit_format"]

    with netcdf.opened(path, version_of, FORMAT_VERSION, "StationFit.save", "Fit again.") as file:
        arrays, details = netcdf.read_arrays(file), json.loads(file.attrs["details"])
    events = StationEvents(
        arrays.pop("times"),
        arrays.pop("counts"),
        as_labels(arrays.pop("day")),
        tuple(details["interval"]),
        details["station"],
        exposure=Exposure.from_array(arrays.pop("exposure")) if "exposure" in arrays else None,
        country=details.get("country"),
    )
    text, point = ({k: np.array(v) for k, v in details[part].items()} for part in ("text", "point"))
    return events, arrays | text, point


def saved_covariates(record: Arrays) -> Covariates | None:
    """From what `read` gave. Format 1 did not keep them."""
    return from_settings(json.loads(str(record.get("covariates", "null"))))
