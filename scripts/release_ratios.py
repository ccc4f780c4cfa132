"""Time, memory and file size, as ratios to a checkout of an earlier release.

python -m scripts.release_ratios DATA/divvy-2018 RELEASE [--repeats 3] [--only run stock]

The two checkouts take turns, so that a change in the machine's load falls on both. Their kernels
are compiled first. Memory is the peak of all a task's processes together. The slowest tasks run
once. The task "ci" takes an hour, and runs only if --only names it. It uses each one's last commit.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from scripts.memory import peak_memory
from scripts.whole_run import HERE, python

Figures = dict[str, float]
TASKS = ("run", "stock", "sample", "sample_command", "holidays", "ci")
# A turn of these takes minutes.
ONCE = ("sample_command", "holidays", "ci")
COMPILE = """
import sys, bayes_pp as bp
station = bp.load(sys.argv[1]).events[sys.argv[2]]
bp.fit_station(station, covariates=bp.Covariates(holidays="US"))
bp.sample(station, draws=30, tune=30, chains=1, progress=False).idata
"""
# The effective sample size is the least of quantities that every release has.
SAMPLE = """
import sys, time, arviz as az, numpy as np, xarray as xr, bayes_pp as bp
station = bp.load(sys.argv[1]).events[sys.argv[2]]
start = time.perf_counter()
posterior = bp.sample(station, seed=int(sys.argv[3]), progress=False)
seconds = time.perf_counter() - start
draws = {"baseline": posterior.baseline(np.arange(0.5, 24)), "expected": posterior.expected()}
print(seconds, min(float(each.min()) for each in az.ess(xr.Dataset(draws)).values()))
"""
# The runs of pytest in .ci/run, in order, and the line with which each ends.
TEST_RUNS = ("make test on PyMC 5", "make test on PyMC 6", "the lowest versions' tests")
CLOSING_LINE = re.compile(r"\d+ passed.* in ([\d.]+)s")


@dataclass(frozen=True)
class Checkout:
    """Each of the `TASKS` is a method, which takes the number of the repeat."""

    source: Path
    scratch: Path
    trips: Path
    station: str

    @property
    def results(self) -> Path:
        return self.scratch / "results"

    def prepare(self, for_run_alone: bool) -> None:
        """Compile the kernels, and make the results from which the other tasks start."""
        self.run(0)
        if not for_run_alone:
            python("-c", COMPILE, self.results, self.station, checkout=self.source)

    def run(self, _: int) -> Figures:
        figures = self._command("run", self.trips, "--out", self.results)
        return figures | {"fit.nc MB": (self.results / "fit.nc").stat().st_size / 1e6}

    def stock(self, _: int) -> Figures:
        return self._command("stock", self.results, "--out", self.scratch / "stock.csv")

    def sample(self, seed: int) -> Figures:
        printed = python("-c", SAMPLE, self.results, self.station, seed, checkout=self.source)[1]
        seconds, size = map(float, printed.split()[-2:])
        return {"seconds": seconds, "seconds per 1,000 effective draws": 1000 * seconds / size}

    def sample_command(self, seed: int) -> Figures:
        return self._command("sample", self.results, "--station", self.station, "--seed", seed)

    def holidays(self, _: int) -> Figures:
        return self._command("run", self.trips, "--holidays", "US", "--out", self.scratch / "US")

    def ci(self, _: int) -> Figures:
        """In a new clone, with nothing installed or compiled, and with the tests on real trips."""
        clone, settings = self.scratch / "clone", self.scratch / "pytensorrc"
        subprocess.run(["git", "clone", self.source, clone], check=True, capture_output=True)
        settings.write_text(f"[global]\nbase_compiledir = {self.scratch / 'pytensor'}\n")
        env = {"CI": "true", "PYTENSORRC": settings, "BAYES_PP_SHARED": self.trips.parents[1]}
        start = time.perf_counter()
        done = subprocess.run(
            ["bash", clone / ".ci" / "run"],
            env=os.environ | env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            raise subprocess.SubprocessError(done.stdout)
        runs = zip(TEST_RUNS, CLOSING_LINE.findall(done.stdout), strict=True)
        return {"seconds": seconds} | {f"seconds of {name}": float(each) for name, each in runs}

    def _command(self, *arguments: object) -> Figures:
        with peak_memory(sum) as peak:
            seconds = python("-m", "bayes_pp", *arguments, checkout=self.source)[0]
        return {"seconds": seconds, "GB": peak() / 1e9}


def print_ratios(task: str, checkouts: list[Checkout], repeats: int) -> None:
    found: list[list[Figures]] = [[] for _ in checkouts]
    for repeat in range(repeats):
        for rows, checkout in zip(found, checkouts, strict=True):
            rows.append(getattr(checkout, task)(repeat))
            print(task, checkout.source, rows[-1], file=sys.stderr)
    before, now = map(pd.DataFrame, found)
    for figure, ratios in (now / before).items():
        print(
            f"{task}, {figure}: {before[figure].median():.4g} before, "
            f"{now[figure].median():.4g} now; ratio {ratios.median():.2f} "
            f"({ratios.min():.2f} to {ratios.max():.2f})",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trips", type=Path, help="Trip files, with a station table that has docks.")
    parser.add_argument("release", type=Path)
    parser.add_argument("--station", default="114", help="The one to sample.")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=TASKS, default=TASKS[:-1])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as before, tempfile.TemporaryDirectory() as now:
        checkouts = [
            Checkout(source, Path(scratch), given.trips.resolve(), given.station)
            for source, scratch in ((given.release.resolve(), before), (HERE, now))
        ]
        if timed := set(given.only) - {"ci"}:
            for each in checkouts:
                each.prepare(for_run_alone=timed == {"run"})
        for task in given.only:
            print_ratios(task, checkouts, 1 if task in ONCE else given.repeats)


if __name__ == "__main__":
    main()
