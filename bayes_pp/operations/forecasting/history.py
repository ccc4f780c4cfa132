"""The events known at an origin, arranged for tracking the network and then each station."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_pp.covariates.encode import day_numbers, design_ahead
from bayes_pp.errors import BayesPPError
from bayes_pp.events.network import NetworkEvents
from bayes_pp.events.station import StationEvents
from bayes_pp.network.borrowing import FEWEST_TRIPS
from bayes_pp.network.fit import FEWEST_DAYS
from bayes_pp.operations.forecasting.prediction import Prediction
from bayes_pp.operations.forecasting.tracking import Plan, Track, Tracker
from bayes_pp.parallel.pools import Workers
from bayes_pp.parallel.tasks import Failure, run_tasks

# Older days cost time and say little: a station's riders change, and the network has the seasons.
NETWORK_DAYS, STATION_DAYS = 730, 182
# With fewer stations than this, each is forecast from its own events alone.
FEWEST_POOLED = 5
LONGEST_SPAN = 20_000
WEEK = 7


def calendar(days: pd.Index, extra: int = 0) -> pd.Index:
    """Every day from the first to the last, and `extra` more."""
    length = int(np.ptp(day_numbers(days))) + 1 + extra
    if length > LONGEST_SPAN:
        raise BayesPPError(
            f"The days run from {' to '.join(days[[0, -1]].astype(str))}, {length:,} in all. "
            "Give the recent years alone, and number undated days one by one."
        )
    if isinstance(days, pd.DatetimeIndex):
        return pd.date_range(days[0], periods=length, name="day").as_unit("ns")
    return pd.RangeIndex(days[0], days[0] + length, name="day")


def on_days(events: NetworkEvents, days: pd.Index) -> NetworkEvents:
    """The events on another run of days. A day that they lack is closed."""
    kept = events.days.isin(days)
    counts = np.zeros((len(events), len(days)), np.int64)
    operating, places = np.zeros(counts.shape, bool), days.get_indexer(events.days[kept])
    counts[:, places], operating[:, places] = events.counts[:, kept], events.operating[:, kept]
    times = events.times
    if not kept.all():
        times = times[np.repeat(np.tile(kept, len(events)), events.counts.ravel())]
    return replace(events, days=days, counts=counts, operating=operating, times=times)


def predictions(
    events: NetworkEvents,
    plan: Plan,
    stations: Sequence[str],
    workers: Workers,
    label: str,
    progress: bool,
) -> dict[str, Prediction | str]:
    """Each station's prediction, or why it has none. `events` are on the plan's days, and their
    `operating` is read only for the days before the plan's refit."""
    operating = events.operating[:, : plan.refit]
    in_service = np.flatnonzero(operating.any(axis=0))[-NETWORK_DAYS:]
    recent = in_service[-STATION_DAYS:]
    reasons = _reasons(events.counts[:, recent], operating[:, recent], plan)
    usable = reasons == ""
    rows = dict(zip(stations, events.stations.index.get_indexer(stations), strict=True))
    found: dict[str, Prediction | str] = {station: reasons[row] for station, row in rows.items()}
    if not usable.any():
        return found
    # A fault in the table is one message, not a failure at every station.
    design_ahead(plan.covariates, plan.days[in_service], plan.days[plan.refit :])
    network = None
    if usable.sum() >= FEWEST_POOLED:
        network = _track_network(events, usable, in_service, plan)
    every_day = replace(events, operating=np.ones_like(events.operating))

    def arguments(station: str) -> tuple[Any, ...]:
        return every_day[station], recent[operating[rows[station], recent]], plan, network

    wanted = [station for station in stations if usable[rows[station]]]
    for station, outcome in run_tasks(
        _prediction, wanted, arguments, workers=workers, label=label, progress=progress
    ):
        found[station] = outcome.reason.rstrip(".") if isinstance(outcome, Failure) else outcome
    return found


def _reasons(counts: np.ndarray, operating: np.ndarray, plan: Plan) -> np.ndarray:
    """Why each station cannot be forecast, or nothing."""
    # A network with only a week or so of service is forecast from what it has.
    fewest_days = max(min(FEWEST_DAYS, operating.shape[1]), WEEK, plan.spec.n_components + 1)
    return np.select(
        [
            operating.sum(axis=1) < fewest_days,
            ~operating[:, -1:].any(axis=1),
            (counts * operating).sum(axis=1) < FEWEST_TRIPS,
        ],
        [
            f"under {fewest_days} recent days in service",
            "closed at the end of the data",
            f"under {FEWEST_TRIPS} recent trips",
        ],
        "",
    ).astype(object)


def _track_network(
    events: NetworkEvents, usable: np.ndarray, in_service: np.ndarray, plan: Plan
) -> Track:
    """The usable stations as one. Those that opened late are allowed for by their usual share."""
    included = np.tile(usable[:, None], len(plan.days))
    included[:, : plan.refit] &= events.operating[:, : plan.refit]
    flat = events.counts.ravel()
    kept = np.repeat(included.ravel(), flat)
    day = np.repeat(np.tile(np.arange(len(plan.days), dtype=np.int32), len(events)), flat)[kept]
    times = events.times[kept][np.argsort(day, kind="stable")]
    counts = events.counts * included
    pooled = StationEvents(times, counts.sum(axis=0), plan.days, events.interval)

    fitted = in_service[included[:, in_service].any(axis=0)]
    is_open, totals = included[usable][:, fitted], pooled.counts[fitted]
    trips, share = counts[usable][:, fitted].sum(axis=1), np.ones(len(fitted))
    # Alternate between the stations' sizes and the days' shares, as in a two-way table.
    for _ in range(20):
        sizes = trips / (is_open @ (totals / share))
        share = sizes @ is_open / sizes.sum()
    with threadpool_limits(1):
        return Tracker(pooled, fitted, plan, open_share=share).run()


def _prediction(
    events: StationEvents, fitted: np.ndarray, plan: Plan, network: Track | None
) -> Prediction:
    return Tracker(events, fitted, plan, network=network).run().prediction
