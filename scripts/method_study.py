"""Why the estimator is stagewise, and whether the two engines agree.

python -m scripts.method_study DATA [stagewise] [engines]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_pp as bp
from scripts import data_sets

HOURS = np.linspace(0, 24, 97)


def stagewise(events: bp.NetworkEvents) -> None:
    network = bp.fit_network(events, progress=False)
    table = network.summary()
    excess = pd.Series([float(f.expected().sum()) / f.events.n_events for f in network.values()])
    print(table["status"].value_counts().to_dict())
    print("tau at 5%, 50%, 95%:", table["tau"].quantile([0.05, 0.5, 0.95]).round(2).tolist())
    print("fitted over observed trips:", excess.quantile([0.05, 0.5, 0.95]).round(2).tolist())
    correlations = bp.correlate(network, progress=False)
    for linkage in ("complete", "average"):
        largest = bp.cluster(correlations, linkage=linkage).summary().head(3)
        print(f"{linkage} linkage:", largest.round(2).to_dict("list"))
    for estimator in ("paper", "joint"):
        stations = data_sets.spread(events, 80).values()
        fits = [bp.fit_station(station, bp.Spec(estimator=estimator)) for station in stations]
        largest = np.median([abs(fit.scores).max() for fit in fits])
        print(
            f"{estimator}: {sum(f.converged for f in fits)} converge, largest score {largest:.3g}"
        )


def engines(events: bp.NetworkEvents) -> None:
    gaps = []
    for station in data_sets.spread(events, 80).values():
        newton, pymc = (bp.fit_station(station, engine=e) for e in ("newton", "pymc"))
        gap = abs(np.log(newton.intensity(HOURS) / pymc.intensity(HOURS))).max()
        gaps.append(float(gap) if pymc.converged else np.inf)
    print(f"They agree at {np.less(gaps, 1e-3).sum()} of {len(gaps)}. Largest gap: {max(gaps):.0e}")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (stagewise, engines)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="The folder of the real data sets.")
    parser.add_argument("studies", nargs="*", help="The default is all.")
    given = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    divvy = data_sets.read(given.data, "divvy-2018")
    for name in given.studies or studies:
        studies[name](divvy)
