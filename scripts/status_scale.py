"""Measure the time and memory that a status log takes as it grows.

    python scripts/status_scale.py [--days 9 18 35 100] [--scratch DIR]

Makes up trips at 2,000 stations, replays them through 20 docks each, and polls every 5 minutes.
A log of each length is read in a fresh process, and deleted. 35 days are 20 million rows, which is
a tenth of a year's. 100 days take about 4 GB as CSV. Needs a Unix.
"""

import argparse
import multiprocessing
import pickle
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from reading_scale import PROFILE

import bayes_pp as bp
from bayes_pp.events.network import Provenance, from_timestamps
from bayes_pp.reading.status.attach import with_status
from bayes_pp.simulation.replay import replay

STATIONS, TRIPS_A_DAY, YEAR = 2000, 30, 365


def arrivals(n_days: int, kind: str, seed: int) -> bp.NetworkEvents:
    rng, count = np.random.default_rng(seed), STATIONS * TRIPS_A_DAY * n_days
    hours = rng.choice(24, count, p=PROFILE / PROFILE.sum()) + rng.random(count)
    seconds = (3600 * (24 * rng.integers(n_days, size=count) + hours)).astype("timedelta64[s]")
    days = pd.date_range("2023-01-01", periods=n_days)
    ids = pd.Index([f"66dd{n:04}-0aca-11e7-82f6-3863bb44ef7c" for n in range(STATIONS)])
    stations = pd.DataFrame({"name": ids, "latitude": np.nan, "longitude": np.nan}, ids)
    rows, times = rng.integers(STATIONS, size=count), days[0].to_datetime64() + seconds
    return from_timestamps(rows, times, stations, days, Provenance(kind, "UTC"), keep_all_days=True)


def write(folder: Path, n_days: int) -> None:
    both = replace(arrivals(n_days, "checkouts", 0), other_kind=arrivals(n_days, "returns", 1))
    served, log = replay(both, 20)
    (folder / "events").write_bytes(pickle.dumps(served))
    log["time"] = log["time"].to_numpy("datetime64[s]").astype(np.int64)
    log = log.rename(columns={"time": "last_updated"}).assign(is_renting=True, is_returning=True)
    pyarrow.csv.write_csv(pa.Table.from_pandas(log), folder / "status.csv")


def measure(folder: Path) -> tuple[int, int, float, float]:
    """Rows read, spells found, CPU seconds, and the process's peak memory in GB."""
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    served, began = pickle.loads((folder / "events").read_bytes()), time.process_time()
    events = with_status(served, folder / "status.csv")
    spells = sum(len(each.availability.start) for each in (events, events.other_kind))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return events.availability.account["rows"], spells, time.process_time() - began, peak / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, nargs="+", default=[9, 18, 35, 100])
    parser.add_argument("--scratch", help="where to write the log")
    arguments = parser.parse_args()
    lengths, peaks = arguments.days, []
    print(f"{'days':>5} {'rows':>12} {'spells':>10} {'CPU s':>7} {'peak GB':>8}")
    context = multiprocessing.get_context("spawn")
    for n_days in lengths:
        with (
            tempfile.TemporaryDirectory(dir=arguments.scratch) as folder,
            ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
        ):
            pool.submit(write, Path(folder), n_days).result()
            rows, spells, seconds, peak = pool.submit(measure, Path(folder)).result()
        peaks.append(peak)
        print(f"{n_days:5} {rows:12,} {spells:10,} {seconds:7.1f} {peak:8.2f}", flush=True)
    year = np.polyval(np.polyfit(lengths, peaks, 1), YEAR)
    print(f"A straight line gives {year:.2f} GB for a year.")


if __name__ == "__main__":
    main()
