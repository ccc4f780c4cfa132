"""Why the estimator is stagewise and has one start, and whether the two engines agree.

python -m scripts.method_study DATA [stagewise] [engines] [starts]
"""

import argparse
import warnings
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.linalg import eigh

import bayes_pp as bp
from bayes_pp.station.fit.mode.newton import Stage, solve_stage
from bayes_pp.station.fit.result import estimate_of
from bayes_pp.station.model.likelihood import make_likelihood
from scripts import data_sets, paper_tables
from scripts.random_effects_study import keeping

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


def best_of_two_starts(stage: Stage) -> tuple[Any, ...]:
    """`solve_stage`, also from the direction along which a linearised fit gains most."""
    rates, statistics, at_nodes, precision, earlier = stage
    residuals = statistics - rates @ at_nodes
    residuals -= earlier @ (earlier.T @ residuals)
    information, levels = (at_nodes.T * rates.mean(axis=0)) @ at_nodes, rates.sum(axis=1)
    gains = (residuals.T * levels.mean() / levels) @ residuals
    start = eigh(gains - np.diag(precision) * information.diagonal().mean(), information)[1][:, -1]

    def loss(found: tuple[Any, ...]) -> float:
        component, scores, fitted, converged = found
        value = fitted.sum() - scores @ statistics @ component + precision @ component**2 / 2
        return round(value, 5) if converged else np.inf

    return min(solve_stage(stage), solve_stage(stage, start / np.linalg.norm(start)), key=loss)


def starts(events: bp.NetworkEvents) -> None:
    """Whether a higher optimum predicts held-out trips, or reproduces the paper, any better."""
    spec = bp.Spec.from_toml(Path(__file__).parents[1] / "models" / "simulation.toml")
    cells = list(product(paper_tables.SCENARIOS, paper_tables.DAYS, paper_tables.RATES))
    scores = []
    for solver in (solve_stage, best_of_two_starts):
        rng, row = np.random.default_rng(0), []
        with patch("bayes_pp.station.fit.mode.stagewise.solve_stage", solver):
            for station in data_sets.spread(events, 80).values():
                held = rng.random(station.n_events) < 0.2
                fit, test = bp.fit_station(keeping(station, ~held)), keeping(station, held)
                found = estimate_of(fit)
                daily = found.mean + found.scores @ found.components.T
                row.append(make_likelihood(test, found.basis, 0.25)(daily).sum())
            studies = [paper_tables.study(cell, spec, 40, 0) for cell in cells]
        table = paper_tables.beside_paper(pd.concat(studies))
        close = table.loc[table["measure"].isin(paper_tables.HEADLINE), "gap"].abs() <= 0.15
        print(f"{solver.__name__}: {close.sum()} of {len(close)} cells within 15% of the paper's")
        scores.append(row)
    better, worse = ((sign * np.diff(scores, axis=0) > 0.01).sum() for sign in (1, -1))
    print(f"Held out, two starts do better at {better}, worse at {worse}")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (stagewise, engines, starts)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="The folder of the real data sets.")
    parser.add_argument("studies", nargs="*", help="The default is all.")
    given = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    divvy = data_sets.read(given.data, "divvy-2018")
    for name in given.studies or studies:
        studies[name](divvy)
