"""Do the bands hold on real events, with groups, and for days that differ by any amount?

python -m scripts.bands_study halves --data DATA [--sampler variational] [--stations N]
python -m scripts.bands_study picture --data DATA
python -m scripts.bands_study groups | sizes | size_prior | population [--replications N]
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.station.model import priors
from bayes_pp.station.model.design_effect import group_window
from bayes_pp.station.posterior.posterior import draws_of
from scripts import data_sets
from scripts.nuts_study import PLAIN, inside

QUICK = {"draws": 300, "tune": 200, "chains": 1, "progress": False}
EDGES, HOURS = np.linspace(0, 24, 49), np.arange(0.25, 24, 0.5)
# A half-hour is busy if the fitted half has this many trips in it, over all the days.
BUSY = 50


def halved(station: bp.StationEvents, by_runs: bool, seed: int) -> list[bp.StationEvents]:
    """Two random halves of the trips. `by_runs` keeps trips that are minutes apart together."""
    day = np.repeat(np.arange(station.n_days), station.counts)
    apart = (np.diff(station.times) > group_window(station) / 2) | (np.diff(day) > 0)
    unit = np.append(0, apart.cumsum()) if by_runs else np.arange(len(day))
    first = (np.random.default_rng(seed).random(len(day)) < 0.5)[unit]
    return [
        replace(station, times=station.times[x], counts=np.bincount(day[x], None, station.n_days))
        for x in (first, ~first)
    ]


def held(posterior: bp.Posterior, other: bp.StationEvents) -> pd.DataFrame:
    """For each half-hour, the chance that a 90% interval holds the other half's total. Ties at the
    limits count in part, or intervals for small counts would hold far more than their level."""
    draws, seen = draws_of(posterior), np.histogram(other.times, EDGES)[0]
    (logs,) = draws.log_curves("mean_intensity", np.arange(1, 24 * 24, 2) / 24)
    expected = np.exp(logs).reshape(len(logs), 48, 6).sum(axis=2) * other.n_days / 12
    totals = draws.counts(np.tile(expected, (10, 1)), np.random.default_rng(0))
    below, at_most = (totals < seen).mean(axis=0), (totals <= seen).mean(axis=0) + 1e-12
    share = (np.minimum(at_most, 0.95) - np.maximum(below, 0.05)).clip(0) / (at_most - below)
    busy = np.histogram(posterior.events.times, EDGES)[0] >= BUSY
    whole = (at_most >= 0.05) & (below <= 0.95)
    return pd.DataFrame({"all": share, "busy": np.where(busy, share, np.nan), "limits in": whole})


def halves(given: argparse.Namespace) -> None:
    """Sample half of each station's trips, and predict the other half's total in each half-hour."""
    cases = {"by trips": ({}, False), "by runs": ({}, True), "plain model": (PLAIN, False)}
    for city in data_sets.TIMEZONES:
        stations = data_sets.spread(data_sets.read(given.data, city), given.stations)
        for case, (switches, by_runs) in list(cases.items())[: given.cases]:
            tables = []
            for seed, station in enumerate(stations.values()):
                one, other = halved(station, by_runs, seed)
                options = QUICK | {"sampler": given.sampler, "seed": seed}
                tables.append(held(bp.sample(one, bp.Spec(**switches), **options), other))
            print(city, case, pd.concat(tables).mean().round(3).to_dict(), flush=True)


def picture(given: argparse.Namespace) -> None:
    """The docs' picture: a station with peaks that a spline cannot hold."""
    station = data_sets.read(given.data, "divvy-2018")["114"]
    posterior = bp.sample(station, seed=0, sampler=given.sampler)
    print(posterior, posterior.check(), sep="\n")
    figure = bp.plots.band(posterior, counts=True).figure
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "divvy-band.png", dpi=100)


def simulated(spread: float, n_days: int, seed: list[int], rate: float = 0.0) -> bp.StationEvents:
    """About 30 events a day, times exp(rate), on days whose log-levels have this spread."""
    rng = np.random.default_rng(seed)
    return bp.simulate(
        lambda t: rate - 0.3 + 0.8 * np.sin(np.pi * t / 24),
        components=[np.ones_like],
        scores=rng.normal(0, spread, (n_days, 1)),
        seed=rng,
    )


def groups(given: argparse.Namespace) -> None:
    """Every event has one companion within a minute, which is a design effect of 2."""
    rows = []
    for replication in range(given.replications or 20):
        truth, rng = simulated(0.4, 100, [2, replication], -0.7), np.random.default_rng(replication)
        paired = [np.append(x, (x + rng.random(len(x)) / 60) % 24) for x in truth.times_by_day]
        station, daily = bp.StationEvents.from_times(paired), 2 * truth.intensity(HOURS)
        for model, switches in (("default", {}), ("plain", PLAIN)):
            posterior = bp.sample(station, bp.Spec(2, **switches), seed=replication, **QUICK)
            mean = inside(posterior.band(t=HOURS), daily.mean("day")).mean().item()
            days = inside(posterior.band("intensity", HOURS), daily).mean().item()
            rows.append((model, posterior.design_effect, mean, days))
    table = pd.DataFrame(rows, columns=["model", "design effect", "mean curve", "days"])
    print(table.groupby("model").agg(["mean", "sem"]).round(3))


def size_interval(spread: float, n_days: int, rank: int, seed: int, **switches: bool) -> np.ndarray:
    """The first component's size, as a standard deviation of the log-intensity."""
    station = simulated(spread, n_days, [n_days, seed])
    posterior = bp.sample(station, bp.Spec(rank, **switches), seed=seed, **QUICK)
    return np.quantile(draws_of(posterior).score_sd[:, 0], [0.05, 0.5, 0.95]) / np.sqrt(24)


def _print_sizes(label: str, spread: float, found: list[np.ndarray]) -> None:
    lower, median, upper = np.transpose(found)
    covered = ((lower <= spread) & (spread <= upper)).sum()
    print(f"{label}: median {median.mean():.2f}, held {covered} of {len(found)}", flush=True)


def sizes(given: argparse.Namespace) -> None:
    """How often the 90% interval for `score_sd` holds the truth."""
    for spread in (0.1, 0.5, 1.5):
        for n_days in (30, 245):
            found = [size_interval(spread, n_days, 2, i) for i in range(given.replications or 15)]
            _print_sizes(f"{spread} over {n_days} days", spread, found)


def size_prior(given: argparse.Namespace) -> None:
    """Chooses `LEAST_VARIATION`: the largest scale, which samples best, at which six components
    still let days differ by as little as 0.1. Its seeds are not those of `sizes`."""
    for scale in (0.05, 0.1, 0.15):
        with patch.object(priors, "SIZE_RATE", scale**2 / 2):
            found = [size_interval(0.1, 30, 6, 1000 + i) for i in range(given.replications or 8)]
        _print_sizes(f"Scale {scale}", 0.1, found)


def population(given: argparse.Namespace) -> None:
    """How often the band of each kind of mean holds the mean of all possible days."""
    rows = []
    for replication in range(given.replications or 40):
        station = simulated(0.6, 40, [40, replication], 1.0)
        true = station.baseline(HOURS) * np.exp(0.6**2 / 2)
        posterior = bp.sample(station, bp.Spec(1), seed=replication, **QUICK)
        bands = {kind: posterior.band(t=HOURS, population=kind) for kind in (False, True)}
        rows.append({f"population={k}": inside(x, true).mean().item() for k, x in bands.items()})
    print(pd.DataFrame(rows).agg(["mean", "sem"]).T.round(3))


if __name__ == "__main__":
    studies = {
        each.__name__: each for each in (halves, picture, groups, sizes, size_prior, population)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--data", type=Path, help="The folder of the real data sets.")
    parser.add_argument("--stations", type=int, default=14, help="In each city.")
    parser.add_argument("--cases", type=int, help="For halves: only the first few.")
    parser.add_argument("--sampler", default="nutpie")
    parser.add_argument("--replications", type=int)
    given = parser.parse_args()
    if given.data is None and given.study in ("halves", "picture"):
        parser.error(f"{given.study} needs --data")
    warnings.simplefilter("ignore", bp.BayesPPWarning)  # One short chain always warns.
    studies[given.study](given)
