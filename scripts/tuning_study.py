"""Does cross-validation choose well, and are the default penalties good?

python -m scripts.tuning_study [DATA]
"""

import argparse
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_pp as bp
from scripts import data_sets

TIMES = np.linspace(0, 1, 101)
PENALTIES = 10.0 ** np.arange(-6, 0)
SIMULATION = bp.Spec.from_toml(Path(__file__).parents[1] / "models" / "simulation.toml")
GRID = [
    replace(SIMULATION, mean_penalty=a, component_penalty=b) for a, b in product(*[PENALTIES] * 2)
]


def intensity_errors(truth: bp.StationEvents, specs: list[bp.Spec]) -> np.ndarray:
    """Each spec's root mean squared error in the daily intensities."""
    true = truth.intensity(TIMES).to_numpy()
    gaps = [bp.fit_station(truth, spec).intensity(TIMES).to_numpy() - true for spec in specs]
    return np.sqrt(np.square(gaps).mean(axis=(1, 2)))


def simulated(replications: int) -> None:
    print("Intensity error of the chosen penalties, and of the worst, over the grid's best")
    for days, rate in product((100, 400), (10, 30)):
        ratios = []
        for replication in range(replications):
            truth = bp.simulate(n_days=days, rate=rate, seed=[days, rate, replication])
            best = bp.cross_validate(truth, GRID, workers=1, progress=False).best
            errors = intensity_errors(truth, GRID)
            ratios.append([errors[GRID.index(best)], errors.max()] / errors.min())
        chosen, worst = np.transpose(ratios)
        print(
            f"{days} days, rate {rate}: mean {chosen.mean():.3f}, largest {chosen.max():.3f}, "
            f"{np.mean(chosen <= 1.1):.0%} within 10%; worst on the grid {worst.mean():.2f}",
            flush=True,
        )


def real(data: Path, workers: int | None) -> None:
    specs = [
        bp.Spec(mean_penalty=mean, component_penalty=component, n_components=count)
        for mean, component, count in product(
            (1e-4, 1e-3, 0.01, 0.1), (0.01, 0.1, 1, 10), (2, 4, 6)
        )
    ]
    for name in data_sets.TIMEZONES:
        stations = data_sets.spread(data_sets.read(data, name), 20)
        found = bp.cross_validate(stations, specs, workers=workers, progress=False)
        table, trips = found.summary(), sum(each.n_events for each in stations.values())
        print(f"\n{name}, {trips:,} trips\n{found}")
        rows = {
            "best": table,
            "best with 6 components": table.query("n_components == 6"),
            "default": table[[found.specs[label] == bp.Spec() for label in table.index]],
        }
        firsts = pd.concat({title: part.head(1) for title, part in rows.items()})
        print(firsts[["difference", "se"]].round(1).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, help="The folder of the real data sets.")
    parser.add_argument("--replications", type=int, default=6)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    if given.replications:
        simulated(given.replications)
    if given.data:
        real(given.data, given.workers)
