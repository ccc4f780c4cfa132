"""Whether the events contradict a basis whose curves are equal at the interval's two ends."""

import warnings
from collections.abc import Iterable

import numpy as np

from bayes_pp.errors import BayesPPWarning
from bayes_pp.events.rounding import spread_times
from bayes_pp.events.station import HOURS, StationEvents, describe
from bayes_pp.station.model.spec import Spec, basis_for
from bayes_pp.wording import plural

# Shares of the interval at each end: a wide window finds a ramp, and a narrow one a last rush.
WINDOWS = np.array([1 / 8, 1 / 32, 1 / 96])
STANDARD_ERRORS = 4.0
# The least gap between the ends that is worth a warning, as a share of the average rate.
LEAST_GAP = 0.2
# A day wraps around, but a crowd that leaves late in the evening can pass for a gap in any one
# window. So there every window must show this gap, which no station of Divvy's does.
LEAST_GAP_IN_A_DAY = 1.0


def warn_of_tied_ends(stations: Iterable[tuple[StationEvents, Spec]]) -> None:
    found = [
        events
        for events, spec in stations
        if basis_for(spec, events.interval).tied and ends_differ(events)
    ]
    if found:
        others = f" (and at {plural(len(found) - 1, 'other')})" if len(found) > 1 else ""
        warnings.warn(
            f"{describe(found[0])} has a different rate at the end of the interval than at its "
            f"start{others}, but this basis ties the two ends together, so the curves are wrong "
            'near both. Use a spec with basis="free".',
            BayesPPWarning,
            stacklevel=3,
        )


def ends_differ(events: StationEvents) -> bool:
    """Compare local linear estimates of the rate at the two ends.

    The standard error is the larger of Poisson's and that between days, which allows for groups.
    """
    start, end = events.interval
    places = (spread_times(events) - start) / (end - start)
    day = np.repeat(np.arange(events.n_days), events.counts)
    gaps, errors = np.zeros((2, len(WINDOWS)))
    near = np.abs(places - 0.5) > 0.5 - WINDOWS.max()
    places, day = places[near], day[near]
    for i, width in enumerate(WINDOWS):
        weights = (_kernel((1 - places) / width) - _kernel(places / width)) / width
        by_day = np.bincount(day, weights, events.n_days)
        gaps[i] = abs(by_day.sum())
        errors[i] = np.sqrt(max(weights @ weights, events.n_days * by_day.var()))
    if events.interval == HOURS and gaps.min() < LEAST_GAP_IN_A_DAY * events.n_events:
        return False
    return bool((gaps > np.maximum(STANDARD_ERRORS * errors, LEAST_GAP * events.n_events)).any())


def _kernel(distances: np.ndarray) -> np.ndarray:
    """The uniform kernel's local linear form at a boundary, which is exact for a straight line."""
    return np.where(distances < 1, 4 - 6 * distances, 0.0)
