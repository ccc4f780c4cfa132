"""Time and memory of ``bayes-pp run``, from file to report.

python -m scripts.whole_run cities DATA             # the real data sets, and a day's stock
python -m scripts.whole_run sizes [base largest]    # simulated cities, with a status log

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

from scripts import data_sets, large_city
from scripts.memory import peak_memory

HERE = Path(__file__).parents[1]
# Stations, days and trips.
SIZES = {
    "base": (200, 244, 800_000),
    "trips": (200, 244, 8_000_000),
    "days": (200, 2440, 8_000_000),
    "stations": (2000, 244, 8_000_000),
    "largest": (2000, 365, 40_000_000),
}


def python(*arguments: object, checkout: Path = HERE, cold: bool = False) -> tuple[float, str]:
    """The seconds that a new process takes, and what it prints. `cold` empties the caches."""
    command = [sys.executable, *map(str, arguments)]
    # An installed package has its bytecode, so a checkout must be allowed to keep its own.
    env = {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryDirectory() as cache:
        if cold:
            env |= {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        start = time.perf_counter()
        done = subprocess.run(
            command, capture_output=True, text=True, cwd=checkout, env=os.environ | env
        )
        seconds = time.perf_counter() - start
    if done.returncode:
        raise subprocess.SubprocessError(done.stderr)
    return seconds, done.stdout


def run(label: str, *arguments: object, cold: bool = False) -> None:
    with peak_memory(sum) as peak:
        seconds = python("-m", "bayes_pp", *arguments, cold=cold)[0]
    print(f"{label}: {seconds:.1f} s, {peak() / 1e9:.2f} GB", flush=True)
    if "--out" in arguments:
        report = Path(str(arguments[arguments.index("--out") + 1]), "report.html")
        usable, complete = seconds_to_open(report)
        size = report.stat().st_size / 1e6
        print(f"  report: {size:.1f} MB, usable in {usable:.1f} s, complete in {complete:.1f} s")


def seconds_to_open(report: Path) -> list[float]:
    """Until the map and a station are drawn, and until every chart is."""
    if not (chromium := shutil.which("chromium")):
        return [np.nan, np.nan]
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        page.wait_for_timeout(3000)  # the browser's own start-up is not the page's
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready]", timeout=120_000)
        script = "(mark) => performance.getEntriesByName(mark)[0].startTime / 1000"
        return [page.evaluate(script, mark) for mark in ("usable", "complete")]


def cities(data: Path, out: Path) -> None:
    run("--help", "--help")
    run("demo", "demo", "--out", out)
    for name, timezone in reversed(data_sets.TIMEZONES.items()):
        run(name, "run", data / name, "--out", out, *(["--timezone", timezone] if timezone else []))
    run("divvy-2018, a day's stock", "stock", out)
    run("divvy-2018, cold", "run", data / "divvy-2018", "--out", out, cold=True)
    run("divvy-2018, holidays", "run", data / "divvy-2018", "--out", out, "--holidays", "US")


def sizes(names: list[str], out: Path) -> None:
    trips, log = out.with_name("trips.parquet"), out.with_name("status.parquet")
    for size in names or SIZES:
        large_city.write_trips(trips, *SIZES[size])
        large_city.write_log(log, trips)
        run(f"{size} {SIZES[size]}", "run", trips, "--status", log, "--out", out)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    studies = parser.add_subparsers(dest="study", required=True)
    studies.add_parser("cities").add_argument("data", type=Path)
    studies.add_parser("sizes").add_argument("names", nargs="*", help=", ".join(SIZES))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out")
        if given.study == "cities":
            cities(given.data.resolve(), out)
        else:
            sizes(given.names, out)


if __name__ == "__main__":
    main()
