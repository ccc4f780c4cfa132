"""The events in fit.nc: both ends of the trips, each with its status log's spells."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_pp.events import availability
from bayes_pp.events.network import NetworkEvents, Provenance
from bayes_pp.results.arrays import from_variables, text, to_variables

OTHER = "other_"  # begins the names of the other kind's variables and settings
STATION_COLUMNS = ("name", "latitude", "longitude", "docks")


def event_variables(events: NetworkEvents) -> dict[str, Any]:
    variables: dict[str, Any] = {
        "station": ("station", text(events.stations.index)),
        "day": ("day", events.days.to_numpy()),
    }
    for name, column in events.stations.filter(STATION_COLUMNS).items():
        values = text(column.fillna("")) if name == "name" else column.to_numpy(float)
        variables[str(name)] = "station", values
    for prefix, kind in _kinds(events).items():
        variables |= {
            f"{prefix}counts": (("station", "day"), kind.counts.astype(np.int32)),
            f"{prefix}operating": (("station", "day"), kind.operating),
            f"{prefix}times": (f"{prefix}event", kind.times),
        }
        if kind.availability is not None:
            variables |= to_variables(f"{prefix}spells", availability.to_arrays(kind.availability))
    return variables


def event_settings(events: NetworkEvents) -> dict[str, Any]:
    settings: dict[str, Any] = {"interval": events.interval}
    for prefix, kind in _kinds(events).items():
        settings[f"{prefix}provenance"] = asdict(kind.provenance)
        if not kind.provenance.feed_ids:  # format 1 has no such entry
            del settings[f"{prefix}provenance"]["feed_ids"]
    return settings


def read_events(dataset: xr.Dataset, settings: dict[str, Any]) -> NetworkEvents:
    stations = pd.DataFrame(
        {name: dataset[name].to_numpy().tolist() for name in STATION_COLUMNS if name in dataset},
        station_index(dataset["station"]),
    )
    days = pd.Index(dataset["day"].to_numpy(), name="day")

    def kind(prefix: str) -> NetworkEvents:
        provenance: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in settings[f"{prefix}provenance"].items()
        }
        spells = from_variables(f"{prefix}spells", dataset)
        return NetworkEvents(
            stations,
            days.as_unit("ns") if isinstance(days, pd.DatetimeIndex) else days,
            dataset[f"{prefix}counts"].to_numpy().astype(np.int64),
            dataset[f"{prefix}operating"].to_numpy(),
            dataset[f"{prefix}times"].to_numpy(),
            tuple(settings["interval"]),
            Provenance(**provenance),
            availability=availability.from_arrays(spells) if spells else None,
        )

    return replace(kind(""), other_kind=kind(OTHER) if f"{OTHER}times" in dataset else None)


def station_index(labels: xr.DataArray) -> pd.Index:
    return pd.Index(labels.to_numpy().tolist(), name="station")


def _kinds(events: NetworkEvents) -> dict[str, NetworkEvents]:
    return {"": events} if events.other_kind is None else {"": events, OTHER: events.other_kind}
