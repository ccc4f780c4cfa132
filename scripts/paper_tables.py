"""Gervini and Khanal's Tables 1 to 4, beside the published values.

    python scripts/paper_tables.py [--estimator joint] [--replications 200] [--out cells.csv]

paper_tables.csv holds the published values (arXiv:1802.04755), with mu on its true scale.
"""

import argparse
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import loky
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import bayes_pp as bp

HERE = Path(__file__).parent
SCENARIOS = ("independent", "trend", "autoregressive")
DAYS = (50, 100, 200, 400)
RATES = (10, 30)
CELL = ["scenario", "days", "rate", "quantity", "measure"]
HEADLINE = ["rmse", "eae", "eac"]
RESAMPLES = 200

# Gauss-Legendre on [0, 1]. Times the root of the weights, L2 norms are Euclidean ones.
_nodes, _weights = np.polynomial.legendre.leggauss(48)
NODES, ROOT_WEIGHTS = (_nodes + 1) / 2, np.sqrt(_weights / 2)


def errors(fit: bp.StationFit, truth: bp.StationEvents) -> dict[str, np.ndarray]:
    """One replication: each curve's error as a vector, and each score's eae and eac."""
    found = {"mu": np.log(fit.baseline(NODES) / truth.baseline(NODES)).to_numpy() * ROOT_WEIGHTS}
    ours, true = (each.components(NODES).to_numpy() * ROOT_WEIGHTS for each in (fit, truth))
    our_scores, true_scores = (each.scores.to_numpy().T for each in (fit, truth))
    for k in range(2):
        # A component's sign is arbitrary, so the paper compares products that do not have one.
        found[f"phi{k + 1}"] = (np.outer(ours[k], ours[k]) - np.outer(true[k], true[k])).ravel()
        gaps = np.outer(our_scores[k], ours[k]) - np.outer(true_scores[k], true[k])
        varies = our_scores[k].std() > 0
        correlation = np.corrcoef(our_scores[k], true_scores[k])[0, 1] if varies else 0.0
        found[f"score{k + 1}"] = np.array([np.linalg.norm(gaps, axis=1).mean(), abs(correlation)])
    return found


def measures(quantity: str, values: np.ndarray, shares: np.ndarray) -> dict[str, np.ndarray]:
    """The paper's measures, for each row of weights over the replications."""
    average = shares @ values
    if quantity.startswith("score"):
        return {"eae": average[:, 0], "eac": average[:, 1]}
    bias, rmse = np.linalg.norm(average, axis=1), np.sqrt(shares @ (values**2).sum(axis=1))
    return {"bias": bias, "std": np.sqrt(np.maximum(rmse**2 - bias**2, 0)), "rmse": rmse}


def study(setting: tuple[str, int, int], spec: bp.Spec, count: int, seed: int) -> pd.DataFrame:
    """One setting's cells. Their Monte Carlo errors come from resampling the replications."""
    scenario, days, rate = setting
    rng = np.random.default_rng([seed, SCENARIOS.index(scenario), days, rate])
    runs, failures = [], 0
    with threadpool_limits(1), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", bp.BayesPPWarning)
        for _ in range(count):
            truth = bp.simulate(scenario, n_days=days, rate=rate, seed=rng)
            fit = bp.fit_station(truth, spec)
            runs.append(errors(fit, truth))
            failures += not fit.converged
    resampled = rng.multinomial(count, np.full(count, 1 / count), RESAMPLES)
    shares = np.vstack([np.ones(count), resampled]) / count
    rows = [
        (*setting, quantity, measure, values[0], values[1:].std(), failures)
        for quantity in runs[0]
        for measure, values in measures(
            quantity, np.array([run[quantity] for run in runs]), shares
        ).items()
    ]
    return pd.DataFrame(rows, columns=[*CELL, "ours", "mc_error", "not_converged"])


def beside_paper(cells: pd.DataFrame) -> pd.DataFrame:
    published = pd.read_csv(HERE / "paper_tables.csv").rename(columns={"value": "paper"})
    table = cells.merge(published, on=CELL, validate="one_to_one")
    return table.assign(gap=table["ours"] / table["paper"] - 1)


def show(table: pd.DataFrame) -> None:
    text = "{0.ours:.3f} ±{0.mc_error:.3f} ({0.paper:.3f})".format
    table = table.assign(cell=[text(row) for row in table.itertuples()])
    of_scores = table["quantity"].str.startswith("score")
    parts = [table[~of_scores & (table["scenario"] == name)] for name in SCENARIOS]
    for number, part in enumerate([*parts, table[of_scores]], 1):
        rows = ["scenario", "rate", "days", "quantity"]
        wide = part.pivot_table("cell", rows, "measure", aggfunc="first", sort=False)
        print(f"Table {number}: ours ±Monte Carlo error (paper)\n{wide.to_string()}\n")

    headline = table[table["measure"].isin(HEADLINE)]
    gaps = headline["gap"].abs()
    far = headline.loc[gaps > 0.15, [*CELL, "cell", "gap"]]
    print(f"Cells more than 15% from the paper:\n{far.round(2).to_string(index=False)}\n")
    lower = (headline["gap"] < 0).groupby([headline["quantity"], headline["measure"]]).mean()
    print(f"Share of cells below the paper:\n{lower.round(2).to_string()}\n")
    print(
        f"{len(gaps)} rmse, eae and eac cells: median gap {gaps.median():.1%}, "
        f"{(gaps <= 0.15).mean():.1%} within 15%. "
        f"{table.groupby(CELL[:3])['not_converged'].first().sum()} fits did not converge; "
        "they are included."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--estimator", default="paper")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=loky.cpu_count())
    parser.add_argument("--out", type=Path, help="Also write every cell to this CSV file.")
    given = parser.parse_args()
    spec = bp.Spec.from_toml(HERE.parent / "models" / "simulation.toml")
    spec = replace(spec, estimator=given.estimator)
    with loky.ProcessPoolExecutor(given.workers) as pool:
        jobs = [
            pool.submit(study, (scenario, days, rate), spec, given.replications, given.seed)
            for scenario, rate, days in product(SCENARIOS, RATES, DAYS)
        ]
        table = beside_paper(pd.concat([job.result() for job in jobs]))
    show(table)
    if given.out:
        table.to_csv(given.out, index=False)


if __name__ == "__main__":
    main()
