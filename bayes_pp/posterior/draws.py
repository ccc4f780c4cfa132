"""From one station's events to the named arrays that a `Posterior` holds."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_pp.estimators.conventions import component_signs
from bayes_pp.estimators.record import Record
from bayes_pp.events.station import StationEvents
from bayes_pp.mcmc.density import Coordinates, Target, log_density, parameters
from bayes_pp.mcmc.nuts import run_chains
from bayes_pp.mcmc.settings import Settings
from bayes_pp.mcmc.start import find_start, make_target
from bayes_pp.model.basis import Basis
from bayes_pp.model.marginal import integrated_log_likelihood
from bayes_pp.model.problem import Problem, make_problem
from bayes_pp.model.spec import Spec
from bayes_pp.posterior.diagnostics import diagnose

ALIGNMENTS = 20
REFERENCE_BINS = 48


def sample_record(
    events: StationEvents, spec: Spec, settings: Settings, cores: int = 1, progress: bool = False
) -> Record:
    problem = make_problem(events, spec)
    target = make_target(problem, settings.learn_penalties)
    reference = reference_log_likelihood(events)
    with threadpool_limits(1), ThreadPoolExecutor(cores) as threads:
        coords, mode = find_start(problem, target)
        density = partial(_density, target, coords)
        positions, statistics = run_chains(density, mode, settings, cores, progress)
        chains = threads.map(partial(_unpacked, problem, target, coords), positions)
        curves, scores, factors, expected, likelihood = map(np.stack, zip(*chains, strict=True))
        record = {
            "mean": curves[:, :, 0],
            **principal_axes(problem.basis, curves[:, :, 1:], scores),
            "expected": expected.astype(np.float32),
            "log_likelihood": (likelihood - reference).astype(np.float32),
            "reference_log_likelihood": reference,
            **statistics,
        }
        if settings.learn_penalties:
            record["mean_penalty"] = spec.mean_penalty * np.exp(factors[..., 0])
            if spec.n_components:
                record["component_penalty"] = spec.component_penalty * np.exp(factors[..., 1])
        diagnostics = diagnose(problem.basis, record, threads.map)
    described = {"spec": spec, "settings": settings, "diagnostics": diagnostics}
    text = json.dumps({name: asdict(value) for name, value in described.items()})  # type: ignore[call-overload]
    return record | {"description": np.array(text)}


def _density(target: Target, coords: Coordinates, position: np.ndarray) -> tuple[float, np.ndarray]:
    """A plain function is sent to a worker by name. The kernel itself would be compiled again."""
    return log_density(position, target, coords)


def _unpacked(
    problem: Problem, target: Target, coords: Coordinates, chain: np.ndarray
) -> tuple[np.ndarray, ...]:
    """One chain's parameters, and each day's expected events and integrated log-likelihood."""
    rows = []
    points = int(np.clip(2**target.rank, 64, 256))
    for position in np.ascontiguousarray(chain):
        curves, scores, factors = parameters(position, target, coords)
        mean, loadings = curves[0], curves[1:].T
        expected = problem.likelihood.rates(mean + scores.T @ loadings.T).sum(axis=1)
        days = integrated_log_likelihood(problem.likelihood, mean, loadings, points=points)
        rows.append((curves, scores, factors, expected, days))
    return tuple(map(np.stack, zip(*rows, strict=True)))


def principal_axes(basis: Basis, loadings: np.ndarray, scores: np.ndarray) -> Record:
    """Orthonormal components by falling variance, from chain x draw x component x anything.

    The loadings can turn freely without changing any intensity, but their singular vectors do not.
    Each takes the sign that agrees with its average over the draws. That average depends on the
    signs, so the two are found in turn, starting from the axes of the mean covariance.
    """
    rank = loadings.shape[2]
    turns, spreads, axes = np.linalg.svd(loadings, full_matrices=False)
    rows = loadings.reshape(-1, basis.size)
    reference = np.linalg.eigh(rows.T @ rows)[1][:, ::-1][:, :rank]
    for _ in range(ALIGNMENTS):
        signs = np.where(np.einsum("cdkf,fk->cdk", axes, reference) < 0, -1.0, 1.0)
        reference = np.einsum("cdkf,cdk->fk", axes, signs)
    signs *= component_signs(basis, reference)
    return {
        "components": (axes * signs[..., None]).swapaxes(2, 3).copy(),
        "score_sd": spreads,
        "scores": (scores.swapaxes(2, 3) @ (turns * (spreads * signs)[:, :, None])).astype("f4"),
    }


def reference_log_likelihood(events: StationEvents) -> np.ndarray:
    """Each day's log-likelihood under its own count times the station's histogram of times.

    It is the same for every model of these data, so taking it away changes no comparison. Without
    that, a busy day's likelihood overflows where `arviz.compare` exponentiates it.
    """
    start, end = events.interval
    width = (end - start) / REFERENCE_BINS
    bins = np.minimum(((events.times - start) / width).astype(int), REFERENCE_BINS - 1)
    day = np.repeat(np.arange(events.n_days), events.counts)
    rates = events.counts[day] * np.bincount(bins)[bins] / (events.n_events * width)
    return np.bincount(day, np.log(rates), events.n_days) - events.counts
