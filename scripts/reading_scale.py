"""Measure the time and memory that reading takes as the input grows.

    python scripts/reading_scale.py [--rows 25000000] [--scratch DIR]

Writes one CSV of made-up trips in the 13-column layout of the large North American systems,
reads it in a fresh process at a quarter, a half and all of its length, and deletes it. The full
file takes 5 GB. Needs a Unix.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import bayes_pp as bp

STATIONS = range(2000)
DAYS = 364
# Relative demand in each hour of the day.
PROFILE = np.array([2, 1, 1, 1, 1, 2, 4, 8, 12, 8, 6, 6, 7, 7, 7, 8, 11, 14, 11, 8, 6, 4, 3, 2])
IDS = pa.array([f"{5000 + n}.{n % 20 + 1:02d}" for n in STATIONS])
NAMES = pa.array([f"W {n} St & Broadway" for n in STATIONS])
NORTH = pa.array([f"{40.6 + n / 1e4:.6f}" for n in STATIONS])
EAST = pa.array([f"{-74 + n / 1e4:.6f}" for n in STATIONS])


def one_day(day: int, rows: int) -> pa.Table:
    rng = np.random.default_rng(day)
    hours = rng.choice(24, rows, p=PROFILE / PROFILE.sum()) + rng.random(rows)
    start = np.datetime64("2024-01-01", "ms") + (3.6e6 * (24 * day + hours)).astype(int)
    origin, destination = rng.integers(len(STATIONS), size=(2, rows))
    return pa.table(
        {
            "ride_id": rng.integers(10**17, 10**18, rows),
            "rideable_type": pa.repeat("classic_bike", rows),
            "started_at": start,
            "ended_at": start + rng.integers(60_000, 3_000_000, rows),
            "start_station_name": NAMES.take(origin),
            "start_station_id": IDS.take(origin),
            "end_station_name": NAMES.take(destination),
            "end_station_id": IDS.take(destination),
            "start_lat": NORTH.take(origin),
            "start_lng": EAST.take(origin),
            "end_lat": NORTH.take(destination),
            "end_lng": EAST.take(destination),
            "member_casual": pa.repeat("member", rows),
        }
    )


def measure(path: Path) -> tuple[int, float, float]:
    """Trips read, CPU seconds, and the process's peak memory in GB."""
    read_trips = bp.read_trips
    began = time.process_time()
    trips = len(read_trips(path).times)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return trips, time.process_time() - began, peak / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=25_000_000)
    parser.add_argument("--scratch", help="where to write the file")
    arguments = parser.parse_args()
    per_day = np.diff(np.linspace(0, arguments.rows, DAYS + 1).astype(int))
    print(f"{'trips':>12} {'file GB':>8} {'CPU s':>7} {'s/million':>10} {'peak GB':>8}")
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as folder:
        path = Path(folder, "trips.csv")
        for day, rows in enumerate(per_day):
            with path.open("ab") as file:
                options = pyarrow.csv.WriteOptions(include_header=day == 0)
                pyarrow.csv.write_csv(one_day(day, rows), file, options)
            if day + 1 in (DAYS // 4, DAYS // 2, DAYS):
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    trips, seconds, peak = pool.submit(measure, path).result()
                size, rate = path.stat().st_size / 1e9, seconds / trips * 1e6
                print(f"{trips:12,} {size:8.2f} {seconds:7.1f} {rate:10.2f} {peak:8.2f}")


if __name__ == "__main__":
    main()
