"""Can the posterior and the comparison be trusted?

python -m scripts.nuts_study coverage | choice | effects [--replications N]
python -m scripts.nuts_study stations | folds | quadrature --data DATA
"""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.special import logsumexp

import bayes_pp as bp
from bayes_pp.station.model.design_effect import design_effect_of
from bayes_pp.station.model.marginal import integrated_log_likelihood
from bayes_pp.station.model.posterior_problem import PosteriorProblem, padded, posterior_problem
from bayes_pp.station.posterior.posterior import draws_of
from scripts import data_sets

SIMULATION = bp.Spec.from_toml(Path(__file__).parents[1] / "models" / "simulation.toml")
TIMES = np.linspace(0, 1, 21)
SHORT = {"draws": 500, "tune": 200, "chains": 2, "progress": False}
PLAIN = {"fine_scale": False, "design_effect": 1, "learn_loading_size": False}
# The Divvy stations nearest to twelve rates, evenly spaced in the logarithm from 0.5 to 200 a day.
STATIONS = ["553", "455", "12", "510", "479", "274", "272", "307", "113", "177", "81", "192"]
FEW = ["455", "272", "192"]


def inside(band: xr.Dataset, truth: xr.DataArray) -> xr.DataArray:
    return (band["lower"] <= truth) & (truth <= band["upper"])


def coverage(given: argparse.Namespace) -> None:
    """How often 90% bands hold the truth, in the paper's scenario with independent scores, and
    their width beside that of the model without a fine scale, groups or learned sizes."""
    for rate in (10, 30):
        rows = []
        for replication in range(given.replications or 20):
            truth = bp.simulate(n_days=100, rate=rate, seed=[rate, replication])
            posterior, plain = (
                bp.sample(truth, spec, seed=replication, cores=1, **SHORT)
                for spec in (SIMULATION, replace(SIMULATION, **PLAIN))
            )
            daily, row = truth.intensity(TIMES), {}
            for curve, true in (("intensity", daily), ("mean_intensity", daily.mean("day"))):
                bands = [each.band(curve, TIMES) for each in (posterior, plain)]
                row[curve], row[f"{curve}, plain"] = (inside(x, true).mean().item() for x in bands)
                widths = [(x["upper"] - x["lower"]).mean().item() for x in bands]
                row[f"{curve}, width over plain"] = widths[0] / widths[1]
                whole = inside(posterior.band(curve, TIMES, simultaneous=True), true)
                row[f"{curve}, simultaneous"] = whole.all("time").mean().item()
            rows.append(row | {"divergences": posterior.diagnostics.divergences})
        print(f"Rate {rate}\n{pd.DataFrame(rows).agg(['mean', 'sem']).T.round(3)}", flush=True)


def choice(given: argparse.Namespace) -> None:
    """Whether `compare` prefers the truth: two components, and curves of moderate roughness."""
    counts = {str(count): replace(SIMULATION, n_components=count) for count in (0, 1, 2, 4)}
    penalties = {
        f"{value:g}": replace(SIMULATION, n_knots=20, mean_penalty=value, component_penalty=value)
        for value in (1e-10, 1e-5, 1e-1)
    }
    for name, grid, right in (("Components", counts, "2"), ("Penalties", penalties, "1e-05")):
        tables = []
        for replication in range(given.replications or 10):
            truth = bp.simulate(n_days=200, rate=30, seed=[200, replication])
            table = bp.compare(truth, grid, workers=1, **SHORT)
            tables.append(table.assign(gap=table["elpd"] - table.loc[right, "elpd"]))
        found = pd.concat(tables).assign(first=lambda table: table["rank"] == 0)
        columns = {"first": "sum", "within_noise": "sum", "gap": ["mean", "min", "max"]}
        print(f"{name}\n{found.groupby('model').agg(columns).round(1)}", flush=True)


def effects(given: argparse.Namespace) -> None:
    """How often 90% intervals hold the covariates' true effects, when days are autocorrelated."""
    days, rows = pd.date_range("2024-04-01", periods=84), []
    for replication in range(given.replications or 20):
        rng = np.random.default_rng([84, replication])
        table = pd.DataFrame({f"x{i}": 1.0 * (rng.random(84) < 0.3) for i in range(4)})
        true = pd.Series([0.5, 0.8, 1.0, 1.5], table.columns)
        levels = lfilter([0.8], [1, -0.6], rng.normal(0, 0.3, 84)) + table @ np.log(true)
        scores = np.column_stack([levels, rng.normal(0, 0.3, 84)])
        shapes = [np.ones_like, lambda t: np.sin(np.pi * t / 12)]
        truth = bp.simulate(
            lambda t: np.sin(np.pi * t / 24), components=shapes, scores=scores, seed=rng
        )
        station = bp.StationEvents.from_times(truth.times_by_day, days=days)
        covariates = bp.Covariates(table.assign(day=days))
        posterior = bp.sample(station, bp.Spec(2, 4), covariates=covariates, seed=0, **SHORT)
        found, daily = posterior.effects().loc[true.index], truth.intensity(24 * TIMES)
        held = inside(posterior.band("intensity", 24 * TIMES), daily.assign_coords(day=days))
        rows.append(
            {
                "effects": true.between(found["lower"], found["upper"]).mean(),
                "intensity": held.mean().item(),
                "divergences": posterior.diagnostics.divergences,
            }
        )
    print(pd.DataFrame(rows).agg(["mean", "sem"]).T.round(3))


def stations(given: argparse.Namespace) -> None:
    """Default settings on real stations. `r_hat` and `ess` are the daily intensities'."""
    events = data_sets.read(given.data, "divvy-2018")
    covariates = bp.Covariates(holidays="US") if given.covariates else None
    bp.sample(events[STATIONS[0]], covariates=covariates, draws=10, tune=10, progress=False)
    print("station trips/day cpu_seconds seconds divergences r_hat ess converged high_k bunching")
    for name in given.stations or STATIONS:
        cpu, wall = time.process_time(), time.perf_counter()
        posterior = bp.sample(events[name], covariates=covariates, seed=0, progress=False)
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        r_hat, ess = posterior.diagnostics.by_quantity["daily intensities"]
        high_k = int((az.loo(posterior.idata, pointwise=True).pareto_k > 0.7).sum())
        print(
            f"{name} {events[name].counts.mean():.1f} {cpu:.0f} {wall:.0f} "
            f"{posterior.diagnostics.divergences} {r_hat:.4f} {ess:.0f} {posterior.converged} "
            f"{high_k} {posterior.check().tests.loc['bunching', 'observed']:.3f} "
            f"{posterior.message}",
            flush=True,
        )


def parameters(posterior: bp.Posterior) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each draw's mean and loadings."""
    draws = draws_of(posterior)
    loadings = padded(draws.prior.loadings, draws.basis.size, axis=1)
    return list(zip(draws.mean, loadings, strict=True))


def held_out(station: bp.StationEvents, spec: bp.Spec, n_folds: int, **options: Any) -> np.ndarray:
    """Each day's log predictive density, from refits without its fold."""
    spec = replace(spec, design_effect=design_effect_of(station, spec.design_effect))
    problem, densities = posterior_problem(station, spec), np.empty(station.n_days)
    folds = np.random.default_rng(0).permutation(station.n_days) % n_folds
    for fold in range(n_folds):
        refit = bp.sample(station.select_days(folds != fold), spec, seed=fold, **options)
        left_out = problem.quasi_likelihood.select(folds == fold)
        values = [integrated_log_likelihood(left_out, *draw) for draw in parameters(refit)]
        densities[folds == fold] = logsumexp(values, axis=0) - np.log(len(values))
    return densities


def folds(given: argparse.Namespace) -> None:
    """Leave-one-out by importance sampling, beside ten real refits."""
    events, options = data_sets.read(given.data, "divvy-2018"), {**SHORT, "cores": 1}
    for name in given.stations or FEW:
        idata = bp.sample(events[name], seed=0, **options).idata
        loo = az.loo(idata, pointwise=True)
        pointwise = (loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i).to_numpy()
        refits = held_out(events[name], bp.Spec(), 10, **options | {"draws": 250})
        refits -= idata.constant_data["reference_log_likelihood"].to_numpy()
        print(
            f"{name}: LOO {pointwise.sum():.1f} (se {loo.se:.1f}), 10-fold {refits.sum():.1f}, "
            f"se of the difference {np.std(pointwise - refits) * len(refits) ** 0.5:.1f}",
            flush=True,
        )


def by_quadrature(
    problem: PosteriorProblem, mean: np.ndarray, loadings: np.ndarray, points: int = 241
) -> np.ndarray:
    """Each day's integrated log-likelihood by the trapezoid rule on an even grid of scores."""
    axis, rank = np.linspace(-8, 8, points), loadings.shape[1]
    scores = np.stack(np.meshgrid(*[axis] * rank), axis=-1).reshape(-1, rank)
    weights = rank * np.log((axis[1] - axis[0]) / np.sqrt(2 * np.pi)) - (scores**2).sum(axis=1) / 2
    coefficients = mean + scores @ loadings.T
    days = problem.quasi_likelihood
    weights -= days.basis.rates(coefficients).sum(axis=1) / problem.design_effect
    return np.array([logsumexp(weights + coefficients @ day) for day in days.statistics])


def quadrature(given: argparse.Namespace) -> None:
    """The saved log-likelihood beside brute force, at three draws."""
    events = data_sets.read(given.data, "divvy-2018")
    for name in given.stations or FEW:
        for spec in (bp.Spec(1), bp.Spec(2)):
            posterior = bp.sample(events[name], spec, seed=0, **SHORT | {"draws": 20})
            problem, idata = posterior_problem(events[name], spec), posterior.idata
            exact = [by_quadrature(problem, *draw, 301) for draw in parameters(posterior)[:3]]
            saved = idata.log_likelihood["events"] + idata.constant_data["reference_log_likelihood"]
            error = np.abs(saved.to_numpy()[0, :3] - exact).max()
            print(f"{name}, {spec.n_components} components: largest error {error:.1e}", flush=True)


if __name__ == "__main__":
    studies = {
        each.__name__: each for each in (coverage, choice, effects, stations, folds, quadrature)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--data", type=Path, help="The folder of the real data sets.")
    parser.add_argument("--stations", nargs="+")
    parser.add_argument("--covariates", action="store_true", help="For stations.")
    parser.add_argument("--replications", type=int)
    given = parser.parse_args()
    if given.data is None and given.study not in ("coverage", "choice", "effects"):
        parser.error(f"{given.study} needs --data")
    # The studies print their own diagnostics, and short runs would warn at every turn.
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    studies[given.study](given)
