"""Times that were recorded coarsely, as to the hour, spread over the steps that they stand for.

Taken as exact, they heap on the start of each step. The first heap lies on the interval's very
edge, which a smooth curve reads as a peak.
"""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayes_pp.errors import BayesPPWarning
from bayes_pp.events.station import HOURS, StationEvents, describe
from bayes_pp.wording import plural

MINUTE = 1 / 60
# Where the unit of time is unknown, a step below this share of the interval is taken as exact.
FINEST_SHARE = 1 / 100
# Times that were recorded to the minute pass for coarser ones with at most this probability.
CHANCE = 1e-6
# Where only some days' files were rounded, these steps are tried, in hours.
CLOCK_STEPS = (1.0, 0.5, 0.25)
# In steps. It admits times that were held in single precision, or written with a few decimals.
SLACK = 2e-3
GOLDEN_RATIO = (1 + 5**0.5) / 2


class Rounding(NamedTuple):
    step: float
    before: float  # the share of its step that lies before a recorded time: 0 if rounded down
    rounded: np.ndarray  # event: whether its time was rounded


def spread_times(events: StationEvents) -> np.ndarray:
    """The events' times, with any that were rounded spread evenly over their steps."""
    return spread(events.times, events.counts, events.interval)


def warn_of_rounding(stations: Iterable[StationEvents], stacklevel: int = 3) -> None:
    """Say where the times were taken to be rounded down, which they cannot show themselves."""
    each = ((events, rounding(events.times, events.counts, events.interval)) for events in stations)
    if found := [(events, how.step) for events, how in each if how and not how.before]:
        events, step = found[0]
        scale, unit = (60, " minutes") if events.interval == HOURS else (1, "")
        whole, half = (f"{scale * size:.3g}{unit}" for size in (step, step / 2))
        others = f" (here and at {plural(len(found) - 1, 'other')})" if found[1:] else ""
        warnings.warn(
            f"{describe(events)} has times in steps of {whole}{others}. Each is spread over the "
            "step that it begins, so the curves show nothing finer. If they were rounded to the "
            f"nearest step instead, the curves are {half} late.",
            BayesPPWarning,
            stacklevel=stacklevel,
        )


def spread(times: np.ndarray, counts: np.ndarray, interval: tuple[float, float]) -> np.ndarray:
    """`spread_times` for one station's arrays. Nothing is random, and the order is kept."""
    found = rounding(times, counts, interval)
    if found is None:
        return times
    own = times[found.rounded]
    cell = np.rint((own - own.min()) / found.step).astype(int)
    day = np.repeat(np.arange(len(counts)), counts)[found.rounded]
    _, first, tie, sizes = np.unique(
        cell * len(counts) + day, return_index=True, return_inverse=True, return_counts=True
    )
    # A day's tied times are equally spaced. A low-discrepancy shift evens out the days.
    shifts = (0.5 + GOLDEN_RATIO * np.arange(len(sizes))) % 1
    shares = (np.arange(len(own)) - first[tie] + shifts[tie]) / sizes[tie]
    low = np.maximum(own - found.before * found.step, interval[0])
    high = np.minimum(own + (1 - found.before) * found.step, interval[1])
    result = times.astype(float)
    result[found.rounded] = low + shares * (high - low)
    return result


def rounding(
    times: np.ndarray, counts: np.ndarray, interval: tuple[float, float]
) -> Rounding | None:
    """How the times were rounded, or None if they were recorded to the minute or finer.

    They are taken to be rounded down, as clocks are, unless they show otherwise: by lying at the
    interval's end, or half a step in from its start.
    """
    start, end = interval
    step, rounded = _common_step(times, counts, interval), np.ones(len(times), bool)
    if not step and interval == HOURS:
        step, rounded = _step_of_some_days(times, counts)
    if not step:
        return None
    first, last = (times[rounded].min() - start) / step, (end - times[rounded].max()) / step
    if abs(first % 1 - 0.5) < SLACK:
        return Rounding(step, 0.5, rounded)
    return Rounding(step, 0.0 if last > SLACK else 0.5 if first < SLACK else 1.0, rounded)


def _common_step(times: np.ndarray, counts: np.ndarray, interval: tuple[float, float]) -> float:
    """The least gap between times, if it is coarse and divides every other. Otherwise zero."""
    length = interval[1] - interval[0]
    finest = 1.5 * MINUTE if interval == HOURS else FINEST_SHARE * length * (1 - SLACK)
    # The first few times settle it for nearly all data, without sorting the rest.
    for some in (times[:200], times):
        gaps = np.diff(np.unique(some))
        gaps = gaps[gaps > 1e-9 * length]
        if gaps.min(initial=np.inf) < finest:
            return 0.0
    if len(gaps) < 2:
        return 0.0
    step = float(gaps.sum() / np.rint(gaps / gaps.min()).sum())
    places = (times - times.min()) / step
    if np.abs(places - np.rint(places)).max() > SLACK or abs(step / MINUTE - 1) < SLACK:
        return 0.0
    # Riders in a group share a time, so a day's ties are one piece of evidence.
    day = np.repeat(np.arange(len(counts)), counts)
    separate = np.count_nonzero((np.diff(np.rint(places)) != 0) | (np.diff(day) != 0))
    by_chance = min(MINUTE / step, 0.5) if interval == HOURS else 0.5
    # A timetable, such as 1:00, 5:00, 9:00 and 13:00, is not a clock that starts at 0:00.
    offset = 2 * (times.min() - interval[0]) / step
    anchored = min(abs(x - round(x)) for x in (offset, 2 * times.min() / step)) < 2 * SLACK
    return step if anchored and by_chance**separate < CHANCE else 0.0


def _step_of_some_days(times: np.ndarray, counts: np.ndarray) -> tuple[float, np.ndarray]:
    """A step that all of some day's times are on, beyond chance, and the events of such days."""
    quarters = times * 4
    if np.count_nonzero(quarters == np.rint(quarters)) > 0.1 * len(times):
        day = np.repeat(np.arange(len(counts)), counts)
        new = np.append(True, (np.diff(times) != 0) | (np.diff(day) != 0))
        separate = np.bincount(day, new, len(counts))
        for step in CLOCK_STEPS:
            on_step = np.bincount(day, times % step != 0, len(counts)) == 0
            certain = on_step & ((MINUTE / step) ** separate < CHANCE / len(counts))
            if certain.any() and np.diff(np.unique(times[certain[day]])).min() == step:
                return step, on_step[day]
    return 0.0, np.zeros(len(times), bool)
