"""Which day a plan is for."""

import warnings
from typing import Any

import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPWarning
from bayes_pp.operations.forecasting.timeline import Known
from bayes_pp.operations.stock.status import EVENING, Status

# A night's work, with room for a clock that is only known roughly.
OLDEST_STATUS = pd.Timedelta(hours=12)


def chosen_day(known: Known, day: Any, at: float, status: Status | None) -> Any:
    """The `day` that was asked for, or the status's, or else the next on which `at` is to come."""
    # Until the evening, midnight is the default and stands for the rest of today.
    passed = known.now is not None and at < known.now and (at > 0 or known.now >= EVENING)
    following = known.label(known.next_day + passed)
    if status is None or status.time is None:
        return following if day is None else day
    own, last = status.day(at), known.label(known.origin - 1)
    if day is None and known.position(own) in known.reach:
        day = own
        if own <= last:
            _warn(
                f"The status is of {status.time:%Y-%m-%d}, and the trips go on to {last:%Y-%m-%d}. "
                f"The targets are for {own:%Y-%m-%d}, from the trips before it. Give a newer "
                "status to plan a coming day."
            )
    day = following if day is None else day
    if (position := known.position(day)) not in known.reach:
        return day  # which the forecast refuses
    start = known.label(position) + pd.Timedelta(hours=at)
    if start.normalize() == own and abs(status.time - start) > OLDEST_STATUS:
        _warn(
            f"The status is of {status.label}, but the targets are for {start:%H:%M}, so the bikes "
            f"to add and take may be wrong. Give the time of the work as {argument('at')}."
        )
    elif abs(status.time - start) > OLDEST_STATUS:
        remedy = "Give a newer status" if status.time < start else "Give trips up to that day"
        _warn(
            f"The status is of {status.time:%Y-%m-%d}, but the targets are for {start:%Y-%m-%d}, "
            f"so the bikes to add and take may be wrong. {remedy}, or another {argument('day')}."
        )
    return day


def _warn(message: str) -> None:
    warnings.warn(message, BayesPPWarning, stacklevel=4)
