"""The random-score model's priors on the component penalty and on the loadings' sizes.

python -m scripts.priors_study penalty DATA   # held-out days under each prior on the penalty
python -m scripts.priors_study sizes DATA     # with the loadings' sizes held, and learned

Both use the Bay Area and Edinburgh, which leaves Divvy for the figures that the docs report.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.station.model import priors
from scripts.data_sets import read, spread

RANDOM = bp.Spec(estimator="random-effects")
CITIES = ("bayarea-2014", "edinburgh-2019")
SPREADS = (0.75, 1.5, 3.0)


def held_out(events: bp.StationEvents, spec: bp.Spec) -> float:
    try:
        found = bp.cross_validate(events, [spec], folds=2, workers=1, progress=False)
    except bp.BayesPPError:  # a stand that was used on a day or two
        return np.nan
    return float(found.summary()["log_density"].item())


def report(given: argparse.Namespace, scores: Callable[[bp.StationEvents], dict]) -> None:
    """Each setting's gain in log-density a station over the first, with its standard error."""
    for city in CITIES:
        stations = spread(read(given.data, city), given.stations).values()
        table = pd.DataFrame([scores(events) for events in stations]).dropna()
        gains = table.sub(table.iloc[:, 0], axis=0)
        print(f"{city}, {len(table)} stations\n{gains.agg(['mean', 'sem', 'median']).round(1)}")


def penalty(given: argparse.Namespace) -> None:
    def scores(events: bp.StationEvents) -> dict[float, float]:
        found = {}
        for sd in SPREADS:
            with patch.object(priors, "LOG_PENALTY_SDS", (3.0, sd)):
                if given.sampler:
                    posterior = bp.sample(events, RANDOM, sampler=given.sampler, **SHORT)
                    days = posterior.idata["log_likelihood"]["events"].to_numpy()
                    found[sd] = waic(days.reshape(-1, events.n_days))
                else:
                    found[sd] = held_out(events, RANDOM)
        return found

    report(given, scores)


SHORT = {"draws": 200, "tune": 200, "chains": 1, "seed": 0, "cores": 1, "progress": False}


def waic(days: np.ndarray) -> float:
    """From draw x day log-likelihoods. It is steadier than PSIS-LOO on so few draws."""
    return float((days.mean(axis=0) - days.var(axis=0) / 2).sum())


def sizes(given: argparse.Namespace) -> None:
    specs = {"held": replace(RANDOM, learn_loading_size=False), "learned": RANDOM}
    rng, rows = np.random.default_rng(0), []
    for rate in (3, 24):
        for sd in (0.3, 1.0, 1.5):
            for _ in range(10):
                levels = rng.normal(0, sd, (30, 1))
                events = bp.simulate(
                    lambda t, rate=rate: np.full_like(t, np.log(rate / 24)),
                    components=[np.ones_like],
                    scores=levels,
                    seed=rng,
                )
                found = (bp.fit_station(events, spec).summary() for spec in specs.values())
                rows.append((rate, sd, *(each["score_sd"][1] / 24**0.5 for each in found)))
    table = pd.DataFrame(rows, columns=["events a day", "true", *specs])
    print(table.groupby(["events a day", "true"]).median().round(2))
    report(given, lambda events: {name: held_out(events, spec) for name, spec in specs.items()})


def main() -> None:
    studies = {"penalty": penalty, "sizes": sizes}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("data", type=Path)
    parser.add_argument("--stations", type=int, default=20, help="In each city.")
    parser.add_argument("--sampler", help="Score the posterior from this sampler, not the fit.")
    given = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    studies[given.study](given)


if __name__ == "__main__":
    main()
