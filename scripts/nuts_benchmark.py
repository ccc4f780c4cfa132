"""Least effective sample size a second, for several ways to sample the same stations.

python -m scripts.nuts_benchmark DATA [--stations ID ...] [--rivals NAME ...]

Times are CPU seconds on one core, with tuning and without compiling. The conditioned coordinates
are those of `bp.sample`. Its own row is for the whole call, which alone includes the
diagnostics.
"""

import argparse
import logging
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from threadpoolctl import threadpool_limits

import bayes_pp as bp
from bayes_pp.station.density.start import find_start
from bayes_pp.station.model import priors
from bayes_pp.station.model.posterior_problem import posterior_problem
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.pymc.likelihood import observe_events
from bayes_pp.station.posterior.convergence import convergence
from bayes_pp.station.posterior.nuts.sampler import run_chains
from bayes_pp.station.posterior.posterior import draws_of
from bayes_pp.station.posterior.settings import SamplerSettings
from scripts import data_sets

# The straightforward model has none of these, and every rival must sample the same curves.
PLAIN = {"fine_scale": False, "design_effect": 1, "learn_loading_size": False}
SPEC = bp.Spec(estimator="random-effects", learn_penalties=False, **PLAIN)
TIMES = np.arange(1, 24, 2)
# Draws of each day's coefficients, the sampler's statistics, and CPU seconds.
Run = tuple[np.ndarray, Any, float]


def qr_model(station: bp.StationEvents) -> pm.Model:
    """The straightforward model: orthonormal components by QR, each with a scale."""
    problem = make_problem(station, SPEC)
    centre, precision = priors.level_prior(problem)
    shape = (problem.basis.size, SPEC.n_components)
    with pm.Model() as model:
        mean = pm.Normal("mean", centre, tau=problem.mean_precision + precision)
        raw = pm.Normal("raw", shape=shape, initval=np.eye(*shape))
        orthonormal, triangle = pt.linalg.qr(pt.specify_shape(raw, shape), mode="economic")
        components = orthonormal * pt.where(pt.diag(triangle) < 0, -1.0, 1.0)
        pm.Potential("roughness", -0.5 * (problem.component_precision @ components**2).sum())
        scale = pm.HalfNormal("scale", priors.loading_scale(problem), shape=shape[1])
        scores = pm.Normal("scores", shape=(problem.n_days, shape[1])) * scale
        observe_events(problem.likelihood, mean + scores @ components.T)
    return model


def qr_pymc(station: bp.StationEvents, seed: int, **sizes: int) -> Run:
    ticks = []
    trace = pm.sample(
        model=qr_model(station),
        nuts_sampler="pymc",
        random_seed=seed,
        var_names=["coefficients"],
        callback=lambda **_: ticks.append(time.process_time()),
        compute_convergence_checks=False,
        progressbar=False,
        cores=1,
        **sizes,
    )
    return trace.posterior["coefficients"].to_numpy(), trace.sample_stats, ticks[-1] - ticks[0]


def free_nutpie(station: bp.StationEvents, seed: int, **sizes: int) -> Run:
    """Free loadings and non-centred scores: `build_model` as it stands."""
    compiled = nutpie.compile_pymc_model(bp.build_model(station, SPEC))
    start = time.process_time()
    trace = nutpie.sample(compiled, seed=seed, cores=1, progress_bar=False, **sizes)
    seconds = time.process_time() - start
    return trace.posterior["coefficients"].to_numpy(), trace.sample_stats, seconds


def conditioned(sampler: str, station: bp.StationEvents, seed: int, **sizes: int) -> Run:
    start = time.process_time()
    density, mode = find_start(posterior_problem(station, SPEC))
    settings = SamplerSettings(seed=seed, sampler=sampler, **sizes)
    positions, statistics = run_chains(density, mode, settings, cores=1, progress=False)
    draws = density.variables(np.concatenate(positions))
    daily = draws["mean"][:, None] + draws["scores"] @ draws["loadings"].mT
    return daily, statistics, time.process_time() - start


def whole_call(station: bp.StationEvents, seed: int, **sizes: int) -> Run:
    start = time.process_time()
    posterior = bp.sample(station, SPEC, seed=seed, cores=1, progress=False, **sizes)
    seconds = time.process_time() - start
    return draws_of(posterior).coefficients(), posterior.idata.sample_stats, seconds


RIVALS = {
    "qr-pymc": qr_pymc,
    "free-nutpie": free_nutpie,
    "conditioned-pymc": partial(conditioned, "pymc"),
    "conditioned-nutpie": partial(conditioned, "nutpie"),
    "sample": whole_call,
}


def main(given: argparse.Namespace) -> None:
    events = data_sets.read(given.data, "divvy-2018")
    bp.sample(events[given.stations[0]], draws=10, tune=10, chains=1, progress=False)  # compiles
    print("station trips/day rival seconds steps/draw divergences r_hat ess ess/second ratio")
    for name in given.stations:
        station, rates = events[name], []
        for rival in given.rivals:
            daily, statistics, seconds = RIVALS[rival](
                station, given.seed, draws=given.draws, tune=given.tune, chains=2
            )
            draws = daily @ make_problem(station, SPEC).basis(TIMES).T
            r_hat, ess = convergence(draws.reshape(2, given.draws, -1).transpose(2, 0, 1))
            rates.append(ess.min() / seconds)
            print(
                f"{name} {station.counts.mean():.1f} {rival} {seconds:.1f} "
                f"{float(statistics['n_steps'].mean()):.0f} {int(statistics['diverging'].sum())} "
                f"{r_hat.max():.3f} {ess.min():.0f} {rates[-1]:.3g} {rates[-1] / rates[0]:.3g}",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="The folder of the real data sets.")
    parser.add_argument("--stations", nargs="+", default=["519", "228", "181", "192"])
    parser.add_argument("--rivals", nargs="+", choices=RIVALS, default=list(RIVALS))
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--tune", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    logging.getLogger("pymc").setLevel(logging.ERROR)
    with threadpool_limits(1):
        main(parser.parse_args())
