"""Why the estimator is stagewise, and how often the two engines find the same mode.

python -m scripts.method_study DATA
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


def one_station(station: bp.StationEvents) -> dict[str, float]:
    paper, joint = (bp.fit_station(station, bp.Spec(estimator=e)) for e in ("paper", "joint"))
    other = bp.fit_station(station, engine="pymc")
    return {
        "largest stagewise score": float(abs(paper.scores).max()),
        "largest joint score": float(abs(joint.scores).max()),
        "joint converged": joint.converged,
        "pymc converged": other.converged,
        "engines' gap": float(abs(np.log(paper.intensity(HOURS) / other.intensity(HOURS))).max()),
        "engines' typical gap": float(
            abs(np.log(paper.intensity(HOURS) / other.intensity(HOURS))).median()
        ),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="The folder of the real data sets.")
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    divvy = data_sets.read(parser.parse_args().data, "divvy-2018")
    stagewise(divvy)
    found = pd.DataFrame(map(one_station, data_sets.spread(divvy, 80).values())).astype(float)
    print(found.describe().T.to_string())
    same = found["engines' gap"] < 1e-3
    print(f"The engines agree at {same.sum()} of {len(same)} stations.")
    print(found.groupby(same)[["engines' gap", "engines' typical gap"]].agg(["median", "max"]))
