"""Time, memory and file size, as ratios to a checkout of an earlier release.

python -m scripts.release_ratios DATA/divvy-2018 RELEASE [--repeats 3] [--only run stock]

The two checkouts take turns, so that a change in the machine's load falls on both. Each task first
runs once untimed, to compile its kernels. Memory is the peak of all its processes together.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from scripts.memory import peak_memory
from scripts.whole_run import HERE, python

Figures = dict[str, float]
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


def command(checkout: Path, *arguments: object) -> Figures:
    with peak_memory(sum) as peak:
        seconds = python("-m", "bayes_pp", *arguments, checkout=checkout)[0]
    return {"seconds": seconds, "GB": peak() / 1e9}


def tasks(trips: Path, station: str, scratch: Path) -> dict[str, Callable[[Path, int], Figures]]:
    """Each takes a checkout, and the number of the repeat."""

    def folder(checkout: Path) -> Path:
        return scratch / ("now" if checkout == HERE else "before")

    def run(checkout: Path, _: int) -> Figures:
        figures = command(checkout, "run", trips, "--out", folder(checkout))
        return figures | {"fit.nc MB": (folder(checkout) / "fit.nc").stat().st_size / 1e6}

    def stock(checkout: Path, _: int) -> Figures:
        return command(checkout, "stock", folder(checkout), "--out", scratch / "stock.csv")

    def sample(checkout: Path, seed: int) -> Figures:
        printed = python("-c", SAMPLE, folder(checkout), station, seed, checkout=checkout)[1]
        seconds, size = map(float, printed.split()[-2:])
        return {"seconds": seconds, "seconds per 1,000 effective draws": 1000 * seconds / size}

    def holidays(checkout: Path, _: int) -> Figures:
        out = folder(checkout).with_suffix(".holidays")
        return command(checkout, "run", trips, "--holidays", "US", "--out", out)

    return {"run": run, "stock": stock, "sample": sample, "holidays": holidays}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trips", type=Path, help="Trip files, with a station table that has docks.")
    parser.add_argument("release", type=Path)
    parser.add_argument("--station", default="114", help="The one to sample.")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=["run", "stock", "sample", "holidays"])
    given = parser.parse_args()
    checkouts = given.release.resolve(), HERE
    with tempfile.TemporaryDirectory() as scratch:
        for name, task in tasks(given.trips.resolve(), given.station, Path(scratch)).items():
            wanted = name in (given.only or [name])
            # The other tasks start from the run's results.
            for checkout in checkouts if wanted or name == "run" else ():
                task(checkout, 0)
            if not wanted:
                continue
            turns = [[task(at, repeat) for at in checkouts] for repeat in range(given.repeats)]
            before, now = (pd.DataFrame(list(rows)) for rows in zip(*turns, strict=True))
            for figure, ratios in (now / before).items():
                print(
                    f"{name}, {figure}: {before[figure].median():.3g} before, "
                    f"{now[figure].median():.3g} now; ratio {ratios.median():.2f} "
                    f"({ratios.min():.2f} to {ratios.max():.2f})",
                    flush=True,
                )


if __name__ == "__main__":
    main()
