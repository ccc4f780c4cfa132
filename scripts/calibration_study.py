"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

python -m scripts.calibration_study [--replications N] [--sampler variational]

Curves are drawn from the PyMC model's prior, and events from those curves. If the sampler is right,
the truth's rank among the posterior's draws is uniform. Data sets with very few or very many events
are drawn again, which depends on the data alone and so leaves the ranks uniform. The design effect
is held at 1, because a quasi-likelihood is no distribution to simulate from.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import bayes_pp as bp
from bayes_pp.station.model.posterior_problem import padded, whole_basis
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.thinning import draw_times
from bayes_pp.station.posterior.posterior import draws_of, to_record

SPEC = bp.Spec(2, 4, estimator="random-effects", learn_penalties=False, design_effect=1)
N_DAYS, FEWEST, MOST = 30, 100, 5000
TIMES = np.array([3.1, 12.0])
BASIS = whole_basis(SPEC, (0.0, 24.0))


def from_the_prior(rng: np.random.Generator) -> Iterator[tuple[bp.StationEvents, dict[str, float]]]:
    model = bp.build_model(bp.simulate(np.zeros_like, n_days=N_DAYS, seed=0), SPEC)
    names = ["coefficients", "mean", "fine_effects", "loadings", "log_fine_sd"]
    while True:
        batch = pm.draw([model[x] for x in names], 200, random_seed=rng, mode=compat.uncompiled())
        for daily, mean, fine, loadings, log_fine_sd in zip(*batch, strict=True):
            whole = padded(daily, BASIS.size) + np.append(0 * mean, fine)
            # Beyond this, a count in range is all but impossible.
            if not FEWEST / 3 < BASIS.rates(whole).sum() < 2 * MOST:
                continue
            times, counts = draw_times(BASIS.functions, whole, BASIS.interval, rng)
            if FEWEST <= len(times) <= MOST:
                sizes = np.linalg.svd(loadings, compute_uv=False)
                truth = named(np.append(mean, fine), whole[0], sizes, log_fine_sd)
                yield bp.StationEvents(times, counts, pd.RangeIndex(N_DAYS, name="day")), truth


def named(mean: np.ndarray, day: np.ndarray, sizes: np.ndarray, log_fine_sd: np.ndarray) -> dict:
    baseline = mean @ BASIS(TIMES).T
    return {
        "baseline at 3:06": baseline[..., 0],
        "baseline at 12:00": baseline[..., 1],
        "first day at 12:00": day @ BASIS(TIMES)[1],
        "first score_sd": sizes[..., 0],
        "second score_sd": sizes[..., 1],
        "log_fine_sd": log_fine_sd,
    }


def main(given: argparse.Namespace) -> None:
    rows, options = [], {"draws": 300, "tune": 200, "chains": 1, "sampler": given.sampler}
    cases = from_the_prior(np.random.default_rng(0))
    for seed, (station, truth) in zip(range(given.replications), cases, strict=False):
        posterior = bp.sample(station, SPEC, seed=seed, progress=False, **options)
        draws, fine = draws_of(posterior), to_record(posterior)["log_fine_sd"].ravel()
        found = named(draws.mean, draws.coefficients()[:, 0], draws.score_sd, fine)
        rows.append({name: np.mean(found[name] < value) for name, value in truth.items()})
    ranks = pd.DataFrame(rows)
    table = {
        "90% interval holds": ranks.apply(lambda x: x.between(0.05, 0.95).mean()),
        "mean rank": ranks.mean(),
        "p of uniform ranks": ranks.apply(lambda x: stats.kstest(x, "uniform").pvalue),
    }
    print(pd.DataFrame(table).round(3))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--sampler", default="nutpie")
    warnings.simplefilter("ignore", bp.BayesPPWarning)  # One short chain always warns.
    main(parser.parse_args())
