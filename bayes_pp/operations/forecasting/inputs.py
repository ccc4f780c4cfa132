"""The arguments that forecasts and backtests share, checked and given their defaults."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

from bayes_pp.covariates.covariates import Covariates, calendar_covariates, checked_covariates
from bayes_pp.errors import BayesPPError
from bayes_pp.estimators.fit import StationFit
from bayes_pp.events.network import NetworkEvents, as_network
from bayes_pp.events.station import HOURS, StationEvents
from bayes_pp.model.estimator_table import RANDOM_EFFECTS
from bayes_pp.model.spec import Spec, checked_spec
from bayes_pp.model.validation import usable_spec
from bayes_pp.network.fit import NetworkFit

# Sharp components follow groups who ride together, which says nothing about tomorrow.
# Both values were chosen by backtests on days before those that docs/forecasting.md scores.
SMOOTH_COMPONENT_PENALTY = 3.0
COMPONENTS = 4
UNNAMED = "station"


class Inputs(NamedTuple):
    events: NetworkEvents
    spec: Spec
    covariates: Covariates
    stations: list[str]


def checked_inputs(
    source: Any, spec: Spec | None, covariates: Covariates | None, stations: Iterable[str] | None
) -> Inputs:
    """`source` is events, or results or fits that hold them and perhaps covariates."""
    source, covariates = getattr(source, "network", source), checked_covariates(covariates)
    if isinstance(source, NetworkFit):
        source, covariates = source.events, covariates or source.covariates
    if isinstance(source, StationFit):
        source = source.events
    if isinstance(source, StationEvents):
        source = {source.station or UNNAMED: source}
    if not isinstance(source, Mapping):
        raise BayesPPError(
            f"Cannot forecast from a {type(source).__name__}. "
            "Give the result of read_trips, fit_network or load, or one station's events."
        )
    events = as_network(source)
    covariates = covariates or calendar_covariates(events.days)
    if spec is None:
        hour, usual = (events.interval[1] - events.interval[0]) / HOURS[1], Spec()
        penalties = usual.mean_penalty * hour**3, SMOOTH_COMPONENT_PENALTY * hour**4
        spec = Spec(COMPONENTS, usual.n_knots, *penalties)
    spec = usable_spec(replace(checked_spec(spec), estimator=RANDOM_EFFECTS), "newton", covariates)
    named = events if stations is None else [stations] if isinstance(stations, str) else stations
    chosen = [events[station].station for station in dict.fromkeys(named)]
    if not chosen:
        raise BayesPPError("stations is empty. Name at least one, or leave it out for all.")
    return Inputs(events, spec, covariates, chosen)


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
