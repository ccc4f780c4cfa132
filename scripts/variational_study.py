"""How near is the variational sampler to NUTS, and how much faster?

python -m scripts.variational_study bands | floor | ranking | city --data DATA
python -m scripts.variational_study truth
"""

import argparse
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.station.density import variational
from scripts import data_sets
from scripts.nuts_study import SHORT, SIMULATION, inside

HOURS = np.arange(0.25, 24)
FAST = {"sampler": "variational", "progress": False}
# From half a trip a day to 200.
STATIONS = ["553", "12", "479", "272", "114", "192"]
GRID = {f"{value:g}": bp.Spec(component_penalty=value) for value in 10.0 ** np.arange(-3, 2)}


def shares(fast: bp.Posterior, exact: bp.Posterior) -> dict[str, float]:
    """Of the exact draws, within the fast posterior's 90% bands."""
    days = {"days": exact.events.days[::5]}
    curves = {"mean_intensity": {}, "baseline": {}, "intensity": days}
    return {
        curve: inside(fast.band(curve, HOURS, **x), getattr(exact, curve)(HOURS, **x)).mean().item()
        for curve, x in curves.items()
    }


def timed(station: bp.StationEvents, **options: object) -> tuple[bp.Posterior, float]:
    start = time.process_time()
    return bp.sample(station, seed=0, cores=1, **options), time.process_time() - start


def bands(given: argparse.Namespace) -> None:
    """Both samplers with their default settings, at Divvy's stations."""
    events = data_sets.read(given.data, "divvy-2018")
    for options in (FAST, {"draws": 10, "tune": 10, "progress": False}):
        timed(events[STATIONS[0]], **options)  # loads the kernels
    for name in given.stations or STATIONS:
        (exact, slow), (fast, quick) = (
            timed(events[name], progress=False),
            timed(events[name], **FAST),
        )
        found = exact.diagnostics
        row = {"trips a day": events[name].counts.mean(), "NUTS seconds": slow}
        row |= {"divergences": found.divergences, "R-hat": found.r_hat, "ESS": found.ess}
        row |= {"times as fast": slow / quick, **shares(fast, exact)}
        row |= {f"own check of {k}": share for k, share in fast.diagnostics.coverage.items()}
        print(name, {k: round(float(x), 3) for k, x in row.items()}, exact.message, flush=True)


def floor(given: argparse.Namespace) -> None:
    """Chooses `LEAST_SIZE_SHARE` on the other two cities: the least that keeps days above 85%."""
    rows = []
    for city in ("bayarea-2014", "edinburgh-2019"):
        for station in data_sets.spread(data_sets.read(given.data, city), 4).values():
            exact = bp.sample(station, seed=0, cores=1, **SHORT | {"draws": 300})
            for share in (0, 0.2, 0.3, 0.4):
                with patch.object(variational, "LEAST_SIZE_SHARE", share):
                    fast = bp.sample(station, seed=0, chains=1, **FAST)
                rows.append({"share": share, **shares(fast, exact)})
    print(pd.DataFrame(rows).groupby("share").agg(["min", "mean", "max"]).round(3).to_string())


def ranking(given: argparse.Namespace) -> None:
    """Five component penalties at a few of Divvy's stations, by each sampler."""
    stations = data_sets.spread(data_sets.read(given.data, "divvy-2018"), 4)
    for options in (FAST, {"draws": 300, "tune": 200, "chains": 1, "progress": False}):
        table = bp.compare(stations, GRID, workers=given.workers, **options)
        print(table[["elpd", "elpd_diff", "dse", "p", "wins"]].round(1), flush=True)


def city(given: argparse.Namespace) -> None:
    """Five component penalties, the paper's 0.1 among them, on Divvy."""
    events, start = data_sets.read(given.data, "divvy-2018"), time.perf_counter()
    stations = data_sets.spread(events, given.count) if given.count else events
    table = bp.compare(stations, GRID, workers=given.workers, **FAST)
    print(table.filter(regex="diff|dse|wins").round(1), *table.attrs["notes"], sep="\n")
    print(f"{(time.perf_counter() - start) / 60:.1f} minutes")


def truth(given: argparse.Namespace) -> None:
    """Whether six stations of the paper's simulation, together, pick their own model."""
    grids = {
        "n_components": {str(n): {"n_components": n} for n in (0, 1, 2, 4)},
        "component_penalty": {f"{x:g}": {"component_penalty": x} for x in (1e-9, 1e-5, 1e-1)},
    }
    for replication in range(3):
        stations = {
            str(i): bp.simulate(n_days=100, rate=30, seed=[replication, i]) for i in range(6)
        }
        for name, grid in grids.items():
            specs = {label: bp.Spec(**vars(SIMULATION) | each) for label, each in grid.items()}
            table = bp.compare(stations, specs, workers=given.workers, **FAST)
            print(name, table[["elpd_diff", "dse"]].round(1).T.to_dict("list"), flush=True)


if __name__ == "__main__":
    studies = {each.__name__: each for each in (bands, floor, ranking, city, truth)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--data", type=Path, help="The folder of the real data sets.")
    parser.add_argument("--stations", nargs="+", help="For bands.")
    parser.add_argument("--count", type=int, help="For city: only so many stations.")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    if given.data is None and given.study != "truth":
        parser.error(f"{given.study} needs --data")
    warnings.simplefilter("ignore", bp.BayesPPWarning)  # The studies print their own diagnostics.
    studies[given.study](given)
