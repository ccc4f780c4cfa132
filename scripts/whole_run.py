"""Time and memory of ``bayes-pp run``, from file to report, as the job grows.

python -m scripts.whole_run [--data DATA] [--sizes base largest]

Memory is the peak of the command and its workers together.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from scripts import data_sets
from scripts.memory import peak_memory

# Stations, days and trips.
SIZES = {
    "base": (200, 244, 800_000),
    "trips": (200, 244, 8_000_000),
    "days": (200, 2440, 8_000_000),
    "stations": (2000, 244, 8_000_000),
    "largest": (2000, 365, 40_000_000),
}


def write_city(path: Path, n_stations: int, n_days: int, n_trips: int) -> None:
    """Stations mix two rush hours and an afternoon, each with daily swings of its own."""
    rng, days = np.random.default_rng(0), pd.date_range("2015-01-01", periods=n_days)
    weekly = np.where(days.day_of_week.to_numpy()[:, None] < 5, [1, 1, 0.6], [0.2, 0.3, 1.5])
    swings = weekly * rng.lognormal(0, 0.3, (n_days, 3))
    mixes = rng.dirichlet([1, 1, 1], n_stations) * rng.lognormal(0, 1, (n_stations, 1))
    mixes *= n_trips / (mixes @ swings.T).sum()
    schema = pa.schema(
        {"started_at": pa.timestamp("s"), "start_station_id": pa.int32()}
        | {"ended_at": pa.timestamp("s"), "end_station_id": pa.int32()}
    )
    with pyarrow.parquet.ParquetWriter(path, schema) as file:
        for station, mix in enumerate(mixes, 1):
            counts = rng.poisson(mix * swings).ravel()
            day, kind = np.divmod(np.repeat(np.arange(len(counts)), counts), 3)
            hours = rng.normal(np.take([8, 17.5, 14], kind), np.take([1, 1.5, 4], kind)) % 24
            times = days.to_numpy().astype("M8[s]")[day] + (3600 * hours).astype("m8[s]")
            ended = times + rng.integers(120, 1500, len(times)).astype("m8[s]")
            ends = 1 + rng.choice(n_stations, len(times), p=mixes.sum(axis=1) / mixes.sum())
            columns = [times, np.full(len(times), station), ended, ends]
            file.write_table(pa.table(columns, schema=schema))


def run(label: str, *arguments: object, env: dict[str, str] | None = None) -> None:
    command = [sys.executable, "-m", "bayes_pp", *map(str, arguments)]
    with peak_memory(sum) as peak:
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}))
        seconds = time.perf_counter() - start
    if done.returncode:
        raise subprocess.SubprocessError(done.stderr)
    print(f"{label}: {seconds:.2f} s, {peak() / 1e9:.2f} GB", flush=True)
    if "--out" in arguments:
        open_report(Path(str(arguments[arguments.index("--out") + 1]), "report.html"))


def open_report(path: Path) -> None:
    """The page's size, and the time until the map and a station are drawn, and then all charts."""
    print(f"  report: {path.stat().st_size / 1e6:.1f} MB", end="")
    if chromium := shutil.which("chromium"):
        from playwright.sync_api import sync_playwright

        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
            page.wait_for_timeout(3000)  # the browser's own start-up is not the page's
            page.goto(path.as_uri())
            page.wait_for_selector("body[data-ready]", timeout=120_000)
            for mark in ("usable", "complete"):
                at = page.evaluate(f"performance.getEntriesByName('{mark}')[0].startTime")
                print(f", {mark} in {at / 1000:.1f} s", end="")
    print(flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="The folder of the real data sets.")
    parser.add_argument("--sizes", nargs="*", choices=SIZES, default=list(SIZES))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        out, trips = Path(folder, "out"), Path(folder, "trips.parquet")
        run("--help", "--help")
        run("demo", "demo", "--out", out)
        if given.data:
            divvy = "run", given.data / "divvy-2018", "--out", out
            run("divvy-2018, cold", *divvy, env={"NUMBA_CACHE_DIR": folder})
            for name, timezone in data_sets.TIMEZONES.items():
                zone = ["--timezone", timezone] if timezone else []
                run(name, "run", given.data / name, "--out", out, *zone)
            run("divvy-2018, paper only", *divvy, "--paper-only")
        for size in given.sizes:
            write_city(trips, *SIZES[size])
            run(f"{size} {SIZES[size]}", "run", trips, "--out", out)
