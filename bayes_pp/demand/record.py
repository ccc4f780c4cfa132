"""A demand fit as plain arrays, with no pickles, and back."""

import json
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_pp.covariates.covariates import Covariates, from_settings, to_settings
from bayes_pp.demand.counts import Counts
from bayes_pp.demand.part import Part
from bayes_pp.demand.result import DemandFit
from bayes_pp.demand.shared import Shared
from bayes_pp.demand.station import Estimate
from bayes_pp.events.labels import as_labels

FILTERED = "filtered_"
_GROUPS: dict[str, Any] = {"counts": Counts, "network": Shared, "estimates": Estimate}


def to_arrays(demand: DemandFit) -> dict[str, np.ndarray]:
    """Numbers, booleans and text. They hold the hourly counts, so they need no events to open."""
    numbers = demand.days.dtype.kind in "iuf"
    arrays = {
        "stations": demand.stations.index.to_numpy(str),
        "names": demand.stations["name"].to_numpy(str),
        "places": demand.stations[["latitude", "longitude"]].to_numpy(float),
        "days": demand.days.to_numpy() if numbers else demand.days.astype(str).to_numpy(str),
        "interval": np.array(demand.interval),
        "day_types": np.array(demand.day_types),
        "kinds": np.array(demand.kinds),
        "covariates": np.array([json.dumps(to_settings(demand.covariates))]),
    }
    for kind, part in demand.parts.items():
        arrays |= {f"{kind}_averages": part.averages, f"{kind}_converged": part.converged}
        for group in _GROUPS:
            arrays |= {f"{kind}_{name}": v for name, v in getattr(part, group)._asdict().items()}
    return arrays | {FILTERED + name: values for name, values in demand.filtered.items()}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> DemandFit:
    ids = pd.Index(arrays["stations"].tolist(), name="station")
    stations = pd.DataFrame(arrays["places"], ids, ["latitude", "longitude"])
    stations.insert(0, "name", arrays["names"].tolist())
    days = as_labels(arrays["days"].tolist())
    parts = {
        kind: Part(
            averages=arrays[f"{kind}_averages"],
            converged=arrays[f"{kind}_converged"],
            **{
                group: fields(*(arrays[f"{kind}_{name}"] for name in fields._fields))
                for group, fields in _GROUPS.items()
            },
        )
        for kind in arrays["kinds"].tolist()
    }
    covariates = cast(Covariates, from_settings(json.loads(arrays["covariates"][0])))
    start, end = arrays["interval"].tolist()
    day_types = tuple(arrays["day_types"].tolist())
    filtered = {n.removeprefix(FILTERED): arrays[n] for n in arrays if n.startswith(FILTERED)}
    return DemandFit(stations, days, (start, end), day_types, covariates, parts, filtered=filtered)
