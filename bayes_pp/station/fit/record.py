"""A fit as plain named arrays: what workers send back and what results files hold."""

import numpy as np

from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit.packing import pack, unpack
from bayes_pp.station.fit.result import StationFit, estimate_of

Record = dict[str, np.ndarray]


def to_record(fit: StationFit) -> Record:
    """Everything but the events."""
    return pack(fit.spec, estimate_of(fit))


def from_record(record: Record, events: StationEvents) -> StationFit:
    return StationFit(events, *unpack(record))
