"""The arguments that forecasts and backtests share, checked and given their defaults."""

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from bayes_pp.arguments import either
from bayes_pp.covariates.covariates import Covariates, calendar_covariates, checked_covariates
from bayes_pp.demand.result import DemandFit
from bayes_pp.errors import BayesPPError, BayesPPWarning, require_count
from bayes_pp.events.labels import station_id
from bayes_pp.events.network import NetworkEvents, as_network
from bayes_pp.events.station import HOURS, StationEvents
from bayes_pp.station.fit.network import FEWEST_DAYS, NetworkFit
from bayes_pp.station.fit.result import StationFit
from bayes_pp.station.model.spec import Spec, checked_spec
from bayes_pp.wording import plural

MOST_DAYS = 90
DEFAULT_BACKTEST_DAYS = 28
UNNAMED = "station"


class _DeprecationWarning(BayesPPWarning, DeprecationWarning):
    """Shown wherever either kind of warning is."""


class Inputs(NamedTuple):
    events: NetworkEvents
    covariates: Covariates
    stations: pd.Index
    demand: DemandFit | None  # a fit that came with the events


def checked_inputs(
    source: Any,
    spec: Spec | None,
    covariates: Covariates | None,
    stations: Iterable[str] | None,
    both_kinds: bool = False,
) -> Inputs:
    """`source` is events, or results or fits that hold them and perhaps covariates."""
    demand = source if isinstance(source, DemandFit) else getattr(source, "demand", None)
    covariates = checked_covariates(covariates) or (None if demand is None else demand.covariates)
    source = demand.events if source is demand and demand else getattr(source, "network", source)
    if isinstance(source, NetworkFit):
        source, covariates = source.events, covariates or source.covariates
    if isinstance(source, StationFit):
        source = source.events
    if isinstance(source, StationEvents):
        source = {source.station or UNNAMED: source}
    if not isinstance(source, Mapping):
        raise BayesPPError(
            f"Cannot forecast from a {type(source).__name__}. "
            "Give the result of fit_demand, read_trips, fit_network or load, or one station's "
            "events."
        )
    events = as_network(source)
    if spec is not None:
        checked_spec(spec)
        warn_of_spec()
    named = events if stations is None else [stations] if isinstance(stations, str) else stations
    ids = events.stations.index
    chosen = pd.Index([station_id(key, ids) for key in named], name="station").unique()
    if chosen.empty:
        raise BayesPPError("stations is empty. Name at least one, or leave it out for all.")
    for station in chosen[~chosen.isin(ids)]:
        events[station]  # an unknown id has its own message
    if not both_kinds:
        events = replace(events, other_kind=None)
    return Inputs(events, covariates or calendar_covariates(events.days), chosen, demand)


def warn_of_spec() -> None:
    warnings.warn(
        f"{either(python='spec=', command='--model')} is deprecated here, and has no effect: the "
        "demand model chooses its own settings. Leave it out.",
        _DeprecationWarning,
        stacklevel=4,
    )


def checked_days(days: int) -> None:
    require_count("days", days, 1)
    if days > MOST_DAYS:
        raise BayesPPError(f"days is {days}. Give {MOST_DAYS} or fewer.")


def first_origin(start: Any, days: pd.Index, lead: int) -> int:
    """The position in `days` of a backtest's `start`."""
    latest = len(days) - lead
    if latest < FEWEST_DAYS:
        raise BayesPPError(
            f"The data span {plural(len(days), 'day')}, and this backtest needs "
            f"{FEWEST_DAYS + lead}. Give more days."
        )
    if start is None:
        return max(latest + 1 - min(DEFAULT_BACKTEST_DAYS, len(days) // 2), FEWEST_DAYS)
    allowed = days[FEWEST_DAYS : latest + 1].astype(str)
    if (day := str(start).removesuffix(" 00:00:00")) not in allowed:
        raise BayesPPError(f"start is {start!r}. Give a day from {allowed[0]} to {allowed[-1]}.")
    return FEWEST_DAYS + int(allowed.get_loc(day))


def time_of_day(name: str, value: float | str, interval: tuple[float, float]) -> float:
    """A number, or hours and minutes as text, within the interval."""
    time = float("nan")
    if isinstance(value, Real) and not isinstance(value, bool):
        time = float(value)
    elif found := re.fullmatch(r"(\d{1,2}):([0-5]\d)|\d+(\.\d+)?", str(value).strip()):
        time = int(found[1]) + int(found[2]) / 60 if found[1] else float(found[0])
    if not interval[0] <= time <= interval[1]:
        raise BayesPPError(
            f"{name} is {value!r}. Give a time from {interval[0]:g} to {interval[1]:g}"
            + (", such as 10:30 or 10.5." if interval == HOURS else ".")
        )
    return time


def checked_now(now: float | str | None, interval: tuple[float, float]) -> float | None:
    """None if nothing of the day has been seen."""
    time = interval[0] if now is None else time_of_day("now", now, interval)
    if time == interval[1]:
        raise BayesPPError(f"now is {now!r}, when the day is over. Give an earlier time.")
    return time if time > interval[0] else None


def checked_window(
    start: float | str | None, end: float | str | None, interval: tuple[float, float]
) -> tuple[float, float]:
    low = interval[0] if start is None else time_of_day("The window's start", start, interval)
    high = interval[1] if end is None else time_of_day("The window's end", end, interval)
    if low >= high:
        raise BayesPPError(
            f"The window is {low:g} to {high:g}. Give a start before the end; "
            "a window across midnight is two windows."
        )
    return low, high
