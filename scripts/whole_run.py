"""Time and memory of ``bayes-pp run``, from file to report.

python -m scripts.whole_run cities DATA             # the real data sets, and a day's stock
python -m scripts.whole_run sizes [base largest]    # simulated cities, with a status log
python -m scripts.whole_run ratios DATA RELEASE     # against a checkout of an earlier release

Memory is the peak of the command and its workers together.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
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
    command, env = [sys.executable, *map(str, arguments)], {"PYTHONPATH": str(checkout)}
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


def ratios(data: Path, release: Path, out: Path, repeats: int, only: list[str]) -> None:
    """The two checkouts take turns, so that a change in the machine's load falls on both."""
    divvy = data / "divvy-2018"

    def command(checkout: Path, *arguments: object, cold: bool = False) -> float:
        folder = out / str(checkout == HERE)
        return python("-m", "bayes_pp", *arguments, "--out", folder, checkout=checkout, cold=cold)[
            0
        ]

    def call(checkout: Path, code: str, cold: bool = True) -> float:
        """One call on station 166, with the imports that it needs after reading."""
        script = (
            f"import time, bayes_pp as bp; station = bp.read_trips({str(divvy)!r})['166']\n"
            f"start = time.perf_counter(); {code}; print(time.perf_counter() - start)"
        )
        return float(python("-c", script, checkout=checkout, cold=cold)[1].split()[-1])

    cases: dict[str, Callable[[Path], float]] = {
        "paper-only": lambda at: command(at, "run", divvy, *["--paper-only"] * (at == HERE)),
        "default": lambda at: command(at, "run", divvy),
        "report": lambda at: seconds_to_open(out / str(at == HERE) / "report.html")[0],
        "first-demo": lambda at: command(at, "demo", cold=True),
        "first-fit": lambda at: call(at, "bp.fit_station(station)"),
        "first-pymc": lambda at: call(at, "bp.fit_station(station, engine='pymc')"),
        "nuts": lambda at: call(at, "bp.sample(station, seed=0, progress=False)", cold=False),
    }
    for name in only or cases:
        if name in ("paper-only", "default", "nuts"):
            list(map(cases[name], (release, HERE)))  # compiles the kernels
        before, now = np.array(
            [[cases[name](at) for at in (release, HERE)] for _ in range(repeats)]
        ).T
        each = ", ".join(f"{ratio:.2f}" for ratio in now / before)
        print(f"{name}: {np.median(before):.1f} s, now {np.median(now):.1f} s; ratios {each}")
        sys.stdout.flush()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    studies = parser.add_subparsers(dest="study", required=True)
    studies.add_parser("cities").add_argument("data", type=Path)
    studies.add_parser("sizes").add_argument("names", nargs="*", help=", ".join(SIZES))
    against = studies.add_parser("ratios")
    against.add_argument("data", type=Path)
    against.add_argument("release", type=Path)
    against.add_argument("--repeats", type=int, default=3)
    against.add_argument("--only", nargs="+", default=[], help="report needs default before it")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out")
        if given.study == "cities":
            cities(given.data.resolve(), out)
        elif given.study == "sizes":
            sizes(given.names, out)
        else:
            ratios(given.data.resolve(), given.release.resolve(), out, given.repeats, given.only)


if __name__ == "__main__":
    main()
