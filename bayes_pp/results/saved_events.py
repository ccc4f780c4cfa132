"""The events in fit.nc: both ends of the trips, each with its status log's spells."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.events import availability
from bayes_pp.events.network import NetworkEvents, Provenance
from bayes_pp.events.station import HOURS
from bayes_pp.results.arrays import Arrays, from_variables, text, to_variables

OTHER = "other_"  # begins the names of the other kind's variables and settings
STATION_COLUMNS = ("name", "latitude", "longitude", "docks")
# Times in hours were recorded in whole minutes, seconds or milliseconds: these many to the hour.
TICKS = (60, 3600, 3_600_000)
FEWEST_PACKED = 1_000_000  # fewer times take under 8 MB as they are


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
            f"{prefix}times": (f"{prefix}event", *_packed(kind.times)),
        }
        if kind.availability is not None:
            variables |= to_variables(f"{prefix}spells", availability.to_arrays(kind.availability))
    return variables


def event_settings(events: NetworkEvents) -> dict[str, Any]:
    settings: dict[str, Any] = {"interval": events.interval, "country": events.country}
    for prefix, kind in _kinds(events).items():
        settings[f"{prefix}provenance"] = asdict(kind.provenance)
    return settings


def read_events(saved: Arrays, settings: dict[str, Any]) -> NetworkEvents:
    stations = pd.DataFrame(
        {name: saved[name].tolist() for name in STATION_COLUMNS if name in saved},
        station_index(saved["station"]),
    )
    days = pd.Index(saved["day"], name="day")
    country = settings.get("country")

    def kind(prefix: str) -> NetworkEvents:
        provenance: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in settings[f"{prefix}provenance"].items()
        }
        spells = from_variables(f"{prefix}spells", saved)
        log = replace(availability.from_arrays(spells), country=country) if spells else None
        return NetworkEvents(
            stations,
            days.as_unit("ns") if isinstance(days, pd.DatetimeIndex) else days,
            saved[f"{prefix}counts"].astype(np.int64),
            saved[f"{prefix}operating"],
            saved[f"{prefix}times"],
            tuple(settings["interval"]),
            Provenance(**provenance),
            availability=log,
            country=country,
        )

    return replace(kind(""), other_kind=kind(OTHER) if f"{OTHER}times" in saved else None)


def station_index(labels: np.ndarray) -> pd.Index:
    return pd.Index(labels.tolist(), name="station")


def _packed(times: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
    """As whole ticks with NetCDF's `scale_factor`, if they restore every time exactly."""
    if len(times) >= FEWEST_PACKED and times.min() >= 0 and times.max() <= HOURS[1]:
        for ticks in TICKS:
            if all(np.array_equal(np.rint(t * ticks) / ticks, t) for t in (times[:1000], times)):
                kind = np.min_scalar_type(int(HOURS[1] * ticks))
                return np.rint(times * ticks).astype(kind), {"scale_factor": 1 / ticks}
    return times, {}


def _kinds(events: NetworkEvents) -> dict[str, NetworkEvents]:
    return {"": events} if events.other_kind is None else {"": events, OTHER: events.other_kind}
