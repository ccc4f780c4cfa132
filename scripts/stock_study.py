"""Stock targets on real data: the backtest, the choice of a half-life, and the draws' noise.

python -m scripts.stock_study DATA bayarea-2014 [--stations 150] [--lead 15] [--tune | --noise]
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.operations.forecasting.joint import past_joint_forecasts
from bayes_pp.operations.stock import curves
from bayes_pp.operations.stock.allocation import best_stocks, losses_at
from bayes_pp.operations.stock.chain import replayed_losses
from bayes_pp.operations.stock.history import History
from bayes_pp.operations.stock.horizon import Horizon
from bayes_pp.operations.stock.inputs import checked_source
from bayes_pp.operations.stock.pairing import paired_shares
from scripts.data_sets import read
from scripts.forecast_study import FIRST_ORIGINS, HOLIDAYS

FEWEST_DAILY_EVENTS = 5
SEEDS = 8
PITTSBURGH = "pittsburgh-2023"
# Four weeks from each of these days, which all come before those that are reported.
TUNING_STARTS = {"bayarea-2014": "2014-05-04", "divvy-2018": "2018-07-08", PITTSBURGH: "2023-07-16"}


def busy_stations(events: bp.NetworkEvents, start: str) -> pd.Index:
    """Those with docks, and enough checkouts and returns on an average day of the period."""
    counts = (events.counts + events.other_kind.counts)[:, events.days >= start]
    busy = counts.mean(axis=1) >= FEWEST_DAILY_EVENTS
    return events.stations.index[busy & events.stations["docks"].notna()]


def print_margin(replay: bp.StockBacktest) -> None:
    """The targets' lead over the weekday average, with limits from resampling whole weeks."""
    weeks = replay.summary("day").resample("W").sum()
    weights = np.random.default_rng(0).multinomial(len(weeks), [1 / len(weeks)] * len(weeks), 2000)
    leads = (
        weights @ (weeks["weekday_average"] - weeks["forecast"]) / (weights @ weeks["half_full"])
    )
    print("Lead in the ratio, 90% limits:", np.quantile(leads, [0.05, 0.95]).round(3))


def print_tuning(events: bp.NetworkEvents, start: str, at: float, **shared: object) -> None:
    """By half-life: the curves' squared error, and the targets' expected and replayed loss."""
    inputs, horizon, rows = checked_source(events, None, shared["covariates"]), Horizon(at, 24), []
    for forecast in past_joint_forecasts(
        inputs, start, days=horizon.n_days, workers=1, progress=False
    ):
        if len(forecast.days) < horizon.n_days:
            continue
        docks = events.stations["docks"][forecast.stations.intersection(shared["stations"])].astype(
            int
        )
        own, shares = events.stations.index.get_indexer(docks.index), paired_shares(forecast.demand)
        owners, _, moves = History(forecast.past.events).within(own, forecast.past.first, horizon)
        real = replayed_losses(owners, moves, docks.to_numpy())
        for half_life in (7, 14, 28):
            with mock.patch.object(curves, "HALF_LIFE", half_life):
                found = curves.expected_curves(forecast, shares, docks, 0, horizon, 0)
            error = sum(np.mean((a - b) ** 2) for a, b in zip(found, real, strict=True))
            losses = [losses_at(each, best_stocks(found)).sum() for each in (found, real)]
            rows.append((half_life, error, *losses))
    table = pd.DataFrame(rows, columns=["half-life", "squared error", "expected", "replayed"])
    print(table.groupby("half-life").sum().round())


def print_noise(events: bp.NetworkEvents, **shared: object) -> None:
    """One seed's targets, judged by the mean of the other seeds' curves."""
    demand = bp.fit_demand(events, covariates=shared["covariates"], workers=1, progress=False)
    plan, *others = (bp.stock(demand, seed=seed, **shared) for seed in range(SEEDS))
    judge = replace(plan, losses=np.mean([other.losses for other in others], axis=0))
    judged = {station: judge.curve(station) for station in plan.stations}
    chosen = sum(judged[station][target] for station, target in plan.on_day()["target"].items())
    least = sum(curve.min() for curve in judged.values())
    print(f"Its targets lose {chosen:.1f}, and the others' best stocks {least:.1f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("name", choices=TUNING_STARTS)
    parser.add_argument("--stations", type=int, help="a seeded sample of this many")
    parser.add_argument("--noise", action="store_true", help="instead of the backtest")
    parser.add_argument("--tune", action="store_true", help="instead of the backtest")
    parser.add_argument("--lead", type=int, default=1)
    given = parser.parse_args()
    # Pittsburgh's riders are students, whose day does not end at midnight.
    at, start = (5, "2023-09-03") if given.name == PITTSBURGH else (0, FIRST_ORIGINS[given.name])
    end = None
    if given.tune:
        start = TUNING_STARTS[given.name]
        end = str(pd.Timestamp(start).date() + pd.Timedelta(days=27))
    events = read(given.data, given.name, end=end)
    stations = (
        events.stations.index[events.stations["docks"].notna()]
        if given.name == PITTSBURGH
        else busy_stations(events, start)
    )
    print(f"{len(stations)} of {len(events)} stations qualify.", flush=True)
    if given.stations:
        stations = stations.to_series().sample(given.stations, random_state=0).index
    covariates = bp.Covariates(holidays=HOLIDAYS.get(given.name))
    shared = {"stations": stations, "covariates": covariates, "workers": 1, "progress": False}
    began = time.process_time()
    if given.noise:
        print_noise(events, **shared)
    elif given.tune:
        print_tuning(events, start, at, **shared)
    else:
        replay = bp.backtest_stock(events, start, at=at, lead=given.lead, **shared)
        print(replay)
        print_margin(replay)
    print(f"{time.process_time() - began:.0f} CPU s")


if __name__ == "__main__":
    main()
