"""Forecasts of checkouts and returns together, for planning a station's stock."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.demand.grid import BINS, HOURS
from bayes_pp.demand.result import DemandFit
from bayes_pp.errors import BayesPPError, require_count
from bayes_pp.events.network import NetworkEvents
from bayes_pp.operations.forecasting.forecaster import Forecaster, demand_before
from bayes_pp.operations.forecasting.history import (
    Plan,
    calendar,
    known_at,
    nothing_to_forecast,
    on_days,
    reasons_to_skip,
    skipped_table,
)
from bayes_pp.operations.forecasting.inputs import (
    Inputs,
    checked_days,
    checked_inputs,
    first_origin,
)
from bayes_pp.operations.forecasting.plausibility import warn_of_doubts
from bayes_pp.operations.forecasting.prediction import Prediction
from bayes_pp.parallel.pools import Workers

# About the variance of a station's relative error for a day. It only weights an average.
TYPICAL_DISPERSION = 0.1


@dataclass(frozen=True, eq=False)
class JointForecast:
    """Rates are expected events of demand in each of `BINS` parts of a day. A `day` is a position
    in `days`, and the kinds are checkouts and then returns.

    Attributes:
        skipped: Why each other station has no forecast.
        predictions: By day and then kind.
        correlation: Between the errors in the logs of a station's two rates.
    """

    days: pd.Index
    stations: pd.Index
    skipped: pd.Series
    predictions: Sequence[Sequence[Prediction]]
    correlation: float

    def expected(self, day: int) -> np.ndarray:
        """Kind x station x bin."""
        return np.array([prediction.binned for prediction in self.predictions[day]])

    def draws(self, day: int, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw x kind x station x bin. A station's two kinds rise and fall together, and each
        station is drawn on its own."""
        noise = rng.standard_normal((2, len(self.stations), HOURS, n))
        noise[1] = self.correlation * noise[0] + np.sqrt(1 - self.correlation**2) * noise[1]
        draws = np.empty((n, 2, len(self.stations), BINS), np.float32)
        for kind, prediction in enumerate(self.predictions[day]):
            covariance = prediction.day_covariance() + 1e-9 * np.eye(HOURS)
            logs = np.linalg.cholesky(covariance) @ noise[kind]
            logs -= np.einsum("shh->sh", covariance)[..., None] / 2
            spread = prediction.hour_variance
            hourly = np.exp(logs.transpose(2, 0, 1)) * prediction.hourly
            hourly *= rng.gamma(1 / spread, spread, hourly.shape)
            draws[:, kind] = (hourly[..., None] * prediction.quarters).reshape(n, -1, BINS)
        return draws


def joint_forecast(
    source: Any,
    days: int = 1,
    *,
    covariates: Covariates | None = None,
    workers: Workers = None,
    progress: bool = True,
) -> JointForecast:
    """The days after the data end. The arguments are those of `forecast`."""
    inputs = _checked(source, covariates, days)
    every = calendar(inputs.events.days, days)
    plan, events = Plan(inputs.covariates, every, len(every) - days), on_days(inputs.events, every)
    (found,) = _from_origins(events, plan, [plan.refit], days, inputs.demand, workers, progress)
    if found.stations.empty:
        raise nothing_to_forecast(found.skipped)
    for kind, own in enumerate(_kinds(events)):
        predictions = [both[kind] for both in found.predictions]
        warn_of_doubts(own, plan, found.stations, predictions, history_too=own is events)
    return found


def past_joint_forecasts(
    source: Any,
    start: str | datetime.date | int | None = None,
    *,
    days: int = 1,
    refit_every: int = 28,
    covariates: Covariates | None = None,
    workers: Workers = None,
    progress: bool = True,
) -> Iterator[JointForecast]:
    """A forecast from each day since `start`, made from earlier events alone. It holds that day and
    those after it, up to `days` in all or the data's end. The rest is as in `backtest`."""
    inputs = _checked(source, covariates, days)
    require_count("refit_every", refit_every, 1)
    every = calendar(inputs.events.days)
    for refit in range(first_origin(start, every, 1), len(every), refit_every):
        origins = range(refit, min(refit + refit_every, len(every)))
        plan = Plan(inputs.covariates, every[: origins[-1] + days], refit)
        known = known_at(inputs.events, plan)
        yield from _from_origins(known, plan, origins, days, None, workers, progress)


def error_correlation(seen: np.ndarray, expected: np.ndarray) -> float:
    """By the method of moments, from counts and forecasts by kind, net of Poisson noise."""
    both = (expected > 0).all(axis=0)
    seen, expected = seen[:, both], expected[:, both]
    errors = seen / expected - 1
    weights = (expected / (1 + TYPICAL_DISPERSION * expected)).prod(axis=0)
    variances = (errors**2 - seen / expected**2) @ weights
    if (variances <= 0).any():
        return 0.0
    return float(np.clip(errors.prod(axis=0) @ weights / np.sqrt(variances.prod()), -1, 1))


def _checked(source: Any, covariates: Covariates | None, days: int) -> Inputs:
    inputs = checked_inputs(source, None, covariates, None, both_kinds=True)
    checked_days(days)
    other = inputs.events.other_kind
    if other is None or not other.counts.any():
        raise BayesPPError(
            "Both checkouts and returns are needed, and these events have only one kind. "
            "Read the trips again, from files that have each trip's start and end."
        )
    return inputs


def _kinds(events: NetworkEvents) -> list[NetworkEvents]:
    """Checkouts first."""
    both = [events] if events.other_kind is None else [events, events.other_kind]
    return sorted(both, key=lambda each: each.provenance.kind)


def _from_origins(
    events: NetworkEvents,
    plan: Plan,
    origins: Sequence[int],
    days: int,
    saved: DemandFit | None,
    workers: Workers,
    progress: bool,
) -> Iterator[JointForecast]:
    ids, kinds = events.stations.index, _kinds(events)
    reasons = [reasons_to_skip(each, plan) for each in kinds]
    # A station at a hill's top may have hardly any returns, and still needs its stock.
    rows = np.flatnonzero((reasons[0] == "") | (reasons[1] == ""))
    skipped = skipped_table(ids, reasons[0]).drop(ids[rows], errors="ignore")
    forecasters = []
    if len(rows):
        demand = demand_before(events, plan, saved, workers, progress)
        forecasters = [Forecaster(each, demand, plan, rows) for each in kinds]
    for origin in origins:
        coming = range(origin, min(origin + days, len(plan.days)))
        found = [each.predict(origin, coming) for each in forecasters]
        for predictions, each in zip(found, kinds, strict=False):
            # A kind whose silence was judged a closure has no events to speak of.
            last = np.flatnonzero(each.operating[:, : plan.refit].any(axis=0))[-1]
            for prediction in predictions:
                prediction.hourly[~each.operating[rows, last]] = 0
        past = np.array([(each.seen, each.expected) for each in forecasters]).swapaxes(0, 1)
        correlation = error_correlation(*past) if forecasters else 0.0
        both = list(zip(*found, strict=True))
        yield JointForecast(plan.days[coming], ids[rows], skipped, both, correlation)
