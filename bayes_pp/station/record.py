"""A fit as plain named arrays: what workers send back and what results files hold."""

import json
from dataclasses import asdict

import numpy as np

from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit import StationFit
from bayes_pp.station.spec import Spec

Record = dict[str, np.ndarray]

# Each numeric array's dimensions. Text is a 0-d array and needs no entry.
DIMS: dict[str, tuple[str, ...]] = {
    "mean": ("function",),
    "components": ("function", "component"),
    "scores": ("day", "component"),
    "tau": (),
}


def to_record(fit: StationFit) -> Record:
    """Everything but the events."""
    return {
        "spec": np.array(json.dumps(asdict(fit.spec))),
        "message": np.array(fit.message),
        "mean": fit._mean,
        "components": fit._components,
        "scores": fit._scores,
        "tau": np.array(fit.tau),
    }


def from_record(record: Record, events: StationEvents) -> StationFit:
    return StationFit(
        events,
        Spec(**json.loads(str(record["spec"]))),
        record["mean"],
        record["components"],
        record["scores"],
        float(record["tau"]),
        str(record["message"]),
    )
