"""Forecasts of checkouts and returns together, for planning a station's stock."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_pp.demand.grid import HOURS
from bayes_pp.demand.result import DemandFit
from bayes_pp.errors import require_count
from bayes_pp.events.network import NetworkEvents
from bayes_pp.operations.forecasting.forecaster import KEPT_DAYS, Forecaster, demand_before
from bayes_pp.operations.forecasting.history import (
    Plan,
    both_kinds,
    closed_at_end,
    known_at,
    nothing_to_forecast,
    reasons_to_skip,
    served_days,
    skipped_table,
)
from bayes_pp.operations.forecasting.hourly_bias import day_kinds
from bayes_pp.operations.forecasting.inputs import Inputs, first_origin
from bayes_pp.operations.forecasting.net_flow import Imbalance
from bayes_pp.operations.forecasting.plausibility import warn_of_doubts
from bayes_pp.operations.forecasting.prediction import Prediction
from bayes_pp.operations.forecasting.timeline import Timeline
from bayes_pp.parallel.pools import Workers


class Past(NamedTuple):
    """What a forecast was made from. Days are positions in the events' consecutive days."""

    events: NetworkEvents  # of which only the days before the origin may be used
    day_types: np.ndarray  # of every day, as positions among those of the demand
    open: np.ndarray  # the last days before the origin x the forecast's stations
    origin: int
    first: int  # the forecast's first day


@dataclass(frozen=True, eq=False)
class JointForecast:
    """Rates are expected events of demand in each of `BINS` parts of a day. A `day` is a position
    in `days`, and the kinds are checkouts and then returns.

    Attributes:
        skipped: Why each other station has no forecast.
        predictions: By day and then kind.
        demand: The fit that the forecast carries forward.
    """

    days: pd.Index
    stations: pd.Index
    skipped: pd.Series
    predictions: Sequence[Sequence[Prediction]]
    demand: DemandFit
    past: Past

    def expected(self, day: int) -> np.ndarray:
        """Kind x station x bin."""
        return np.array([prediction.binned for prediction in self.predictions[day]])

    def levels(self, day: int, rows: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of a factor on both of a station's rates, with mean one: draw x station x hour.

        Weather and crowds move the two kinds together, so they share it. Its spread is that of
        the forecast of their sum. Each station is drawn on its own.
        """
        both = [prediction.select(rows) for prediction in self.predictions[day]]
        hourly = np.array([prediction.hourly for prediction in both]) + 1e-30
        weights, shares = hourly.sum(axis=2) / hourly.sum(axis=(0, 2)), hourly / hourly.sum(axis=0)
        covariances = [prediction.day_covariance() for prediction in both]
        covariance = np.einsum("ks,kshg->shg", weights, covariances) + 1e-9 * np.eye(HOURS)
        logs = np.linalg.cholesky(covariance) @ rng.standard_normal((len(rows), HOURS, n))
        logs -= np.einsum("shh->sh", covariance)[..., None] / 2
        spread = (shares**2 * [prediction.hour_variance for prediction in both]).sum(axis=0)
        return np.exp(logs.transpose(2, 0, 1)) * rng.gamma(1 / spread, spread, (n, *spread.shape))


def joint_forecast(
    line: Timeline,
    saved: DemandFit | None = None,
    open_now: np.ndarray | bool = False,
    workers: Workers = None,
    progress: bool = True,
) -> JointForecast:
    """The timeline's coming days. `open_now` marks stations that may have reopened since."""
    events, plan = line.known, line.plan
    rows, skipped = _chosen(events, plan, open_now)
    if not len(rows):
        raise nothing_to_forecast(skipped)
    demand = demand_before(events, plan, saved, workers, progress)
    found = _Forecasters(events, demand, plan, rows, skipped).predict(line.origin, line.coming)
    for kind, own in enumerate(both_kinds(events)):
        predictions = [both[kind] for both in found.predictions]
        warn_of_doubts(own, plan, found.stations, predictions, history_too=own is events)
    return found


def past_joint_forecasts(
    inputs: Inputs,
    start: str | datetime.date | int | None = None,
    *,
    days: int = 1,
    lead: int = 1,
    refit_every: int = 28,
    workers: Workers = None,
    progress: bool = True,
) -> Iterator[JointForecast]:
    """A forecast from each origin since `start`, made from earlier events alone. It holds `days`
    days from the one that `lead` names, or as many as the data have. The rest is as in `backtest`.
    """
    require_count("lead", lead, 1)
    require_count("refit_every", refit_every, 1)
    events = served_days(inputs.events)
    stop = len(events.days) - lead + 1
    for refit in range(first_origin(start, events.days, lead), stop, refit_every):
        origins = range(refit, min(refit + refit_every, stop))
        plan = Plan(inputs.covariates, events.days[: origins[-1] + lead - 1 + days], refit)
        known = known_at(events, plan)
        rows, skipped = _chosen(known, plan)
        if len(rows):
            demand = demand_before(known, plan, None, workers, progress)
            forecasters = _Forecasters(known, demand, plan, rows, skipped)
            for origin in origins:
                coming = range(len(plan.days))[origin + lead - 1 :][:days]
                yield forecasters.predict(origin, coming)


def _chosen(
    events: NetworkEvents, plan: Plan, open_now: np.ndarray | bool = False
) -> tuple[np.ndarray, pd.Series]:
    """The rows of the stations that can be forecast, and why the others cannot."""
    ids = events.stations.index
    reasons = [reasons_to_skip(each, plan, open_now) for each in both_kinds(events)]
    # A station at a hill's top may have hardly any returns, and still needs its stock.
    rows = np.flatnonzero((reasons[0] == "") | (reasons[1] == ""))
    return rows, skipped_table(ids, reasons[0]).drop(ids[rows], errors="ignore")


class _Forecasters:
    def __init__(
        self,
        events: NetworkEvents,
        demand: DemandFit,
        plan: Plan,
        rows: np.ndarray,
        skipped: pd.Series,
    ) -> None:
        self.events, self.demand, self.plan, self.skipped = events, demand, plan, skipped
        self.stations, kinds = events.stations.index[rows], both_kinds(events)
        self.forecasters = [Forecaster(each, demand, plan, rows) for each in kinds]
        self.day_types = np.minimum(
            day_kinds(plan.covariates, plan.days)[:, 0], len(demand.day_types) - 1
        )
        # A kind that was judged closed while the other went on has no events to speak of.
        # The two kinds of a station that has reopened need not have stopped on the same day.
        operating = np.array([each.operating[rows, : plan.refit] for each in kinds])
        reopened = closed_at_end(events, plan)[rows]
        last = np.flatnonzero(operating.any(axis=(0, 1)))[-1]
        self.silent = ~np.where(reopened, operating.any(axis=2), operating[..., last])

    def predict(self, origin: int, coming: range) -> JointForecast:
        found = [each.predict(origin, coming) for each in self.forecasters]
        past = slice(max(origin - KEPT_DAYS, 0), origin)
        seen, expected = np.stack([each.totals[:, past] for each in self.forecasters], axis=1)
        imbalance, predictions = Imbalance(seen, expected, self.day_types[past]), []
        for day, both in zip(coming, zip(*found, strict=True), strict=True):
            hourly = np.array([prediction.hourly for prediction in both]) * ~self.silent[..., None]
            hourly *= imbalance.factors(hourly.sum(axis=2), self.day_types[day])[..., None]
            predictions.append([p._replace(hourly=h) for p, h in zip(both, hourly, strict=True)])
        known = Past(self.events, self.day_types, expected.any(axis=0), origin, coming.start)
        days = self.plan.days[coming]
        return JointForecast(days, self.stations, self.skipped, predictions, self.demand, known)
