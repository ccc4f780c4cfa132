"""How well ``correlate(latent=True)`` recovers the correlation of the true scores.

python -m scripts.latent_study simulated
python -m scripts.latent_study thinned DATA   # busy stations, with most of their trips removed
python -m scripts.latent_study halves DATA    # odd weeks against even weeks, and the CPU time
"""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import i0

import bayes_pp as bp
from bayes_pp.demand.types.choice import adjusted_rand_index
from bayes_pp.events.calendar import week_numbers
from scripts.data_sets import TIMEZONES, read
from scripts.demand_study import on_weeks

QUIETLY = {"workers": 1, "progress": False}
CASES = {
    "5 trips a day": {},
    "unrelated": {"rho": 0.0},
    "true correlation 0.4": {"rho": 0.4},
    "true correlation 0.95": {"rho": 0.95},
    "0.5 trips a day": {"rate": 0.5},
    "2 trips a day": {"rate": 2},
    "40 trips a day": {"rate": 40},
    "40 trips a day, unrelated": {"rate": 40, "rho": 0.0, "sd": (0.4, 0.4, 0.3)},
    "three components, all at 0.8": {"rate": 20, "sd": (0.4, 0.4, 0.3), "shared": (0, 1, 2)},
    "three components, the last at 0.8": {"rate": 20, "sd": (0.4, 0.4, 0.3), "shared": (2,)},
    "two components, the first at 0.8": {"sd": (0.4, 0.3)},
    "riders in groups of 2 on average": {"rate": 10, "group": 2},
    "times rounded to the hour": {"rounding": 1},
    "days vary by 0.3 in the log": {"sd": (0.3,)},
    "60 days": {"days": 60},
    "days vary by 1 in the log": {"sd": (1.0,)},
    "autocorrelation 0.8": {"memory": 0.8},
}


def simulated_stations(
    rng: np.random.Generator,
    *,
    count: int = 10,
    rate: float = 5,
    rho: float = 0.8,
    sd: tuple[float, ...] = (0.4,),
    shared: tuple[int, ...] = (0,),
    days: int = 244,
    memory: float = 0.0,
    group: float = 1,
    rounding: float = 0,
) -> dict[str, bp.StationEvents]:
    """Stations whose `shared` components correlate at `rho`. The first component is the level."""
    shapes = [np.ones_like, lambda t: np.sin(np.pi * t / 12), lambda t: np.sin(np.pi * t / 6)]
    noise = rng.standard_normal((count + 1, len(sd), days + 50))
    common, *own = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[..., 50:].mT
    weight = rho * np.isin(range(len(sd)), shared)
    level = np.log(rate / group / 24 / i0(1)) - sd[0] ** 2 / 2
    stations = {}
    for number, each in enumerate(own):
        events = bp.simulate(
            lambda t: level - np.cos(np.pi * t / 12),
            components=shapes[: len(sd)],
            scores=sd * (np.sqrt(weight) * common + np.sqrt(1 - weight) * each),
            seed=rng,
        )
        by_day = [
            times.repeat(rng.geometric(1 / group, len(times))) for times in events.times_by_day
        ]
        if group > 1:  # A group's riders leave within three minutes.
            by_day = [(times + rng.uniform(0, 0.05, len(times))) % 24 for times in by_day]
        if rounding:
            by_day = [times // rounding * rounding for times in by_day]
        stations[str(number)] = bp.StationEvents.from_times(by_day)
    return stations


def pairs_of(network: bp.NetworkFit, **keywords: object) -> pd.DataFrame:
    found = bp.correlate(network, resamples=0, **QUIETLY, **keywords)
    return found.summary().set_index(["station_a", "station_b"])


def _scored(
    network: bp.NetworkFit, truth: float | pd.Series, adjusted: bool = False
) -> pd.DataFrame:
    pairs = pairs_of(network, latent=True, adjusted=adjusted)
    pairs = pairs.assign(truth=truth, fitted=pairs_of(network, adjusted=adjusted)["rho"])
    covered = pairs.eval("lower <= truth <= upper")
    pairs = pairs.assign(covered=covered, width=pairs.eval("upper - lower"))
    return pairs.assign(too_low=pairs.eval("upper < truth"))


def _line(label: str, tables: list[pd.DataFrame]) -> None:
    pairs = pd.concat(tables)
    medians = pairs[["truth", "fitted", "rho", "width"]].median()
    print(
        f"{label}: true {medians['truth']:.2f}, fitted {medians['fitted']:.2f}, latent "
        f"{medians['rho']:.2f}, width {medians['width']:.2f}, covered {pairs['covered'].mean():.0%}"
        f", too low {pairs['too_low'].mean():.0%}, significant {pairs['significant'].mean():.0%}",
        flush=True,
    )


def simulated(given: argparse.Namespace) -> None:
    rng = np.random.default_rng(given.seed)
    for label, case in CASES.items():
        networks = (
            bp.fit_network(simulated_stations(rng, **case), **QUIETLY) for _ in range(given.repeats)
        )
        _line(label, [_scored(network, case.get("rho", 0.8)) for network in networks])


def thin(
    events: bp.StationEvents, rate: float, rng: np.random.Generator, whole_groups: bool
) -> bp.StationEvents:
    """About `rate` trips a day. A group is the trips of one two-minute slot."""
    day = np.repeat(np.arange(events.n_days), events.counts)
    units = np.arange(events.n_events)
    if whole_groups:
        units = np.unique(day * 720 + (events.times * 30 + 1e-6).astype(int), return_inverse=True)[
            1
        ]
    kept = rng.random(events.n_events)[units] < rate / events.counts.mean()
    counts = np.bincount(day[kept], minlength=events.n_days)
    return replace(events, times=events.times[kept], counts=counts)


def thinned(given: argparse.Namespace) -> None:
    """Thinning leaves the true correlation alone, so all the trips give the value to recover."""
    rng = np.random.default_rng(given.seed)
    for name, count in ("divvy-2018", 40), ("bayarea-2014", 15):
        events = read(given.data, name)
        busy = {key: events[key] for key in events.summary()["trips"].nlargest(count).index}
        network = bp.fit_network(busy, **QUIETLY)
        rates = np.median([each.counts.mean() for each in busy.values()])
        print(f"{name}: the {count} busiest stations, with {rates:.0f} trips a day at the median")
        for adjusted in False, True:
            truth = pairs_of(network, latent=True, adjusted=adjusted)["rho"]
            for rate, whole_groups in (20, True), (5, True), (5, False), (2, True):
                tables = []
                for _ in range(max(given.repeats // 6, 1)):
                    few = {key: thin(each, rate, rng, whole_groups) for key, each in busy.items()}
                    tables.append(_scored(bp.fit_network(few, **QUIETLY), truth, adjusted))
                how = "by groups" if whole_groups else "by trips"
                _line(f"  adjusted {adjusted}, {rate} a day, {how}", tables)


def halves(given: argparse.Namespace) -> None:
    for name in TIMEZONES:
        events = read(given.data, name)
        network = bp.fit_network(events, **QUIETLY)
        for latent in False, True:
            started = time.process_time()
            found = bp.correlate(network, latent=latent, **QUIETLY)
            clusters, pairs = bp.cluster(found), found.summary()
            seconds, trips = time.process_time() - started, np.log(network.stations["trips"])
            quieter = np.minimum(
                *(trips[pairs[end]].to_numpy() for end in ("station_a", "station_b"))
            )
            by_size = pairs["rho"].corr(pd.Series(quieter), method="spearman")
            print(
                f"{name}, latent {latent}: {seconds:.1f} CPU s, median {pairs['rho'].median():.2f},"
                f" {pairs.eval('upper - lower > 0.5').mean():.0%} wider than 0.5, rank correlation"
                f" with the quieter station's trips {by_size:.2f}\n  {clusters}"
            )
        _agreement(events)


def _agreement(events: bp.NetworkEvents) -> None:
    odd = week_numbers(events.days) % 2 == 1
    fits = [bp.fit_network(on_weeks(events, days), **QUIETLY) for days in (odd, ~odd)]
    for latent in False, True:
        found = [bp.correlate(fit, latent=latent, resamples=0, **QUIETLY) for fit in fits]
        for linkage in "complete", "average":
            clusters = [bp.cluster(each, linkage=linkage) for each in found]
            labels = pd.concat([each.labels for each in clusters], axis=1).dropna().astype(int)
            index = adjusted_rand_index(*labels.to_numpy().T)
            largest = [int(each.summary()["stations"].max()) for each in clusters]
            print(
                f"  latent {latent}, {linkage}: {index:.2f} over {len(labels)}, largest {largest}"
            )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (simulated, thinned, halves)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--repeats", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    studies[arguments.study](arguments)
