"""A fit as plain named arrays: what workers send back and what results files hold."""

import numpy as np

from bayes_pp.estimators.fit import StationFit, estimate_of
from bayes_pp.estimators.packing import pack, unpack
from bayes_pp.events.station import StationEvents

Record = dict[str, np.ndarray]


def to_record(fit: StationFit) -> Record:
    """Everything but the events."""
    return pack(fit.spec, estimate_of(fit))


def from_record(record: Record, events: StationEvents) -> StationFit:
    return StationFit(events, *unpack(record))
