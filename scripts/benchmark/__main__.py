"""Time, peak memory and held-out likelihood of each way to fit a station.

python -m scripts.benchmark DATA [--only newton compiled] [--stations 166]

Each rival runs in a new process with empty compilation caches. Its first fit is the cold one.
"""

import argparse
import os
import tempfile
import time
from importlib import import_module
from pathlib import Path

import loky
import numpy as np
import pandas as pd

import bayes_pp as bp
from scripts import data_sets
from scripts.benchmark import binned, r_models
from scripts.memory import peak_memory

# Each takes a station and gives its expected trips, day x half hour.
RIVALS = {
    "newton": "ours:newton",
    "compiled": "ours:compiled",
    "pymc": "ours:pymc",
    "random-effects": "ours:random_effects",
    "l-bfgs": "plain_lbfgs:fit",
    "find_MAP": "find_map:fit",
    "glmmTMB": "r_models:glmmtmb",
    "mgcv": "r_models:mgcv",
}
KEPT = 0.8
SECONDS_OF_REPEATS = 2.0


def split(station: bp.StationEvents) -> tuple[bp.StationEvents, bp.StationEvents]:
    rng = np.random.default_rng(0)
    days = [(times, rng.random(len(times)) < KEPT) for times in station.times_by_day]
    kept, held = ([times[mask == side] for times, mask in days] for side in (True, False))
    return bp.StationEvents.from_times(kept), bp.StationEvents.from_times(held)


def gain(expected: np.ndarray, kept: bp.StationEvents, held: bp.StationEvents) -> float:
    """Log-likelihood a held-out trip, over that of the mean curve alone."""
    counts, scale = binned.counts(held), (1 - KEPT) / KEPT
    mean_curve = binned.expected(bp.fit_station(kept, bp.Spec(n_components=0)))
    own, base = ((counts * np.log(e) - scale * e).sum() for e in (expected + 1e-300, mean_curve))
    return (own - base) / held.n_events


def measure(rival: str, stations: dict[str, bp.StationEvents]) -> dict[str, float]:
    def timed(station: bp.StationEvents) -> tuple[float, np.ndarray]:
        start = time.perf_counter()
        expected = fit(station)
        return time.perf_counter() - start, expected

    module, name = RIVALS[rival].split(":")
    start = time.perf_counter()
    fit = getattr(import_module(f"scripts.benchmark.{module}"), name)
    fit(split(next(iter(stations.values())))[0])
    row = {"cold s": time.perf_counter() - start}
    for label, station in stations.items():
        kept, held = split(station)
        runs = [timed(kept)]
        while sum(seconds for seconds, _ in runs) < SECONDS_OF_REPEATS:
            runs.append(timed(kept))
        row[f"warm s {label}"] = np.median([seconds for seconds, _ in runs])
        row[f"gain {label}"] = gain(runs[0][1], kept, held)
    return row


def in_new_process(rival: str, stations: dict[str, bp.StationEvents]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        flags = f"{os.environ.get('PYTENSOR_FLAGS', '')},base_compiledir={cache}"
        env = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": flags, "OPENBLAS_NUM_THREADS": "1"}
        with peak_memory(max) as peak, loky.ProcessPoolExecutor(1, env=env) as pool:
            row = pool.submit(measure, rival, stations).result()
    return row | {"peak MB": peak() / 1e6}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="The folder of the real data sets.")
    parser.add_argument("--only", nargs="+", choices=RIVALS, default=list(RIVALS))
    parser.add_argument("--stations", nargs="+", default=["166", "192", "480"])
    given = parser.parse_args()
    events = data_sets.read(given.data, "divvy-2018", keep_all_days=True)
    chosen, rows = {label: events[label] for label in given.stations}, {}
    for each in given.only:
        if RIVALS[each].startswith("r_models") and not r_models.installed(each):
            print(f"{each}: skipped, since R or its package is not installed")
            continue
        rows[each] = in_new_process(each, chosen)
        print(each, {key: round(float(value), 4) for key, value in rows[each].items()}, flush=True)
    table = pd.DataFrame(rows).T
    print(table.to_string(float_format="{:.4g}".format))
    warm = table.filter(like="warm")
    for ours in warm.index.intersection(["newton", "random-effects"]):
        print(f"\nWarm time over {ours}'s\n{(warm / warm.loc[ours]).round(1).to_string()}")
