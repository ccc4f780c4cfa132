"""Stock targets on real data: the backtest, and what the draws' noise costs.

python -m scripts.stock_study DATA bayarea-2014 [--stations 150] [--noise]
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

import bayes_pp as bp
from scripts.data_sets import read
from scripts.forecast_study import FIRST_ORIGINS, HOLIDAYS

FEWEST_DAILY_EVENTS = 5
SEEDS = 8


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


def print_noise(events: bp.NetworkEvents, **shared: object) -> None:
    """One seed's targets, judged by the mean of the other seeds' curves."""
    demand = bp.fit_demand(events, covariates=shared["covariates"], workers=1, progress=False)
    results = SimpleNamespace(network=events, demand=demand)
    plan, *others = (bp.stock(results, seed=seed, **shared) for seed in range(SEEDS))
    judge = replace(plan, losses=np.mean([other.losses for other in others], axis=0))
    curves = {station: judge.curve(station) for station in plan.stations}
    chosen = sum(curves[station][target] for station, target in plan.on_day()["target"].items())
    least = sum(curve.min() for curve in curves.values())
    print(f"Its targets lose {chosen:.1f}, and the others' best stocks {least:.1f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("name", choices=["bayarea-2014", "divvy-2018"])
    parser.add_argument("--stations", type=int, help="a seeded sample of this many")
    parser.add_argument("--noise", action="store_true", help="instead of the backtest")
    given = parser.parse_args()
    events, start = read(given.data, given.name), FIRST_ORIGINS[given.name]
    stations = busy_stations(events, start)
    print(f"{len(stations)} of {len(events)} stations qualify.", flush=True)
    if given.stations:
        stations = stations.to_series().sample(given.stations, random_state=0).index
    covariates = bp.Covariates(holidays=HOLIDAYS[given.name])
    shared = {"stations": stations, "covariates": covariates, "workers": 1, "progress": False}
    began = time.process_time()
    if given.noise:
        print_noise(events, **shared)
    else:
        replay = bp.backtest_stock(events, start, **shared)
        print(replay)
        print_margin(replay)
    print(f"{time.process_time() - began:.0f} CPU s")


if __name__ == "__main__":
    main()
