"""From one station's events to the named arrays that a `Posterior` holds."""

import json
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_pp.covariates.covariates import Covariates, to_settings
from bayes_pp.covariates.design import Design
from bayes_pp.covariates.encode import make_design
from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit.conventions import component_signs
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.basis import Basis
from bayes_pp.station.model.problem import Problem, make_problem
from bayes_pp.station.model.spec import Spec
from bayes_pp.station.posterior.diagnostics import Diagnostics, diagnose
from bayes_pp.station.posterior.nuts.sampler import run_chains
from bayes_pp.station.posterior.nuts.settings import Settings
from bayes_pp.station.posterior.nuts.start import Density, find_start
from bayes_pp.station.posterior.predictive import draws_from
from bayes_pp.station.posterior.score_prior import left_out_log_likelihood, score_prior

ALIGNMENTS = 20
REFERENCE_BINS = 48
# Small enough that Ctrl-C waits only a moment for the blocks under way.
DRAWS_A_BLOCK = 100


def sample_record(
    events: StationEvents,
    spec: Spec,
    settings: Settings,
    covariates: Covariates | None = None,
    cores: int = 1,
    progress: bool = False,
) -> Record:
    problem = make_problem(events, spec)
    design = None if covariates is None else make_design(covariates, events.days)
    with threadpool_limits(1), ThreadPoolExecutor(cores) as threads:
        density, mode = find_start(problem, settings.learn_penalties, design)
        positions, statistics = run_chains(density, mode, settings, cores, progress)
        values = _stacked(threads.map(partial(_chain_variables, density), positions))
        factors = np.exp(values.pop("log_penalty_factor"))
        record = curve_record(events, problem, design, values, each=threads.map) | statistics
        if settings.learn_penalties:
            record["mean_penalty"] = spec.mean_penalty * factors[..., 0]
            if spec.n_components:
                record["component_penalty"] = spec.component_penalty * factors[..., 1]
        diagnostics = diagnose(problem.basis, record, threads.map)
    # The PyMC model with covariates has `scores` of its own, and would take ours for them.
    renamed = {} if design is None else {"scores": "derived_scores"}
    return record | description(spec, settings, diagnostics, covariates, design, renamed=renamed)


def _chain_variables(density: Density, chain: np.ndarray) -> Record:
    return _stacked(map(density.variables, np.ascontiguousarray(chain)))


def _stacked(records: Iterable[Record]) -> Record:
    rows = list(records)
    return {name: np.array([row[name] for row in rows], order="C") for name in rows[0]}


def description(
    spec: Spec,
    settings: Settings,
    diagnostics: Diagnostics,
    covariates: Covariates | None,
    design: Design | None,
    **more: Any,
) -> Record:
    described = {
        "spec": asdict(spec),
        "settings": asdict(settings),
        "diagnostics": asdict(diagnostics),
        **{name: value for name, value in more.items() if value},
    }
    if design is not None:
        described["covariates"] = to_settings(covariates)
        described["compares"] = [compares for _, compares in design.labels]
        described["labels"] = {
            "effect": [name for name, _ in design.labels],
            "group": [group.name for group in design.groups if group.learned],
        }
    return {"description": np.array(json.dumps(described))}


def curve_record(
    events: StationEvents,
    problem: Problem,
    design: Design | None,
    values: Record,
    *,
    prior_holds: bool = True,
    integrate: bool = True,
    each: Callable[..., Iterable[Any]] = map,
) -> Record:
    """A posterior's arrays, from chain x draw of the model's variables and any added `term`.

    `prior_holds` says that the scores have the distribution that `build_model` gives them, and
    `integrate` that nothing but their own day's events depends on them.
    """
    basis, loadings, scores = problem.basis, values["loadings"], values["scores"]
    record: Record = {name: values[name] for name in ("mean", "term") if name in values}
    if design is not None:
        values = values | {"design_matrix": design.matrix, "linked": design.linked}
        record = values | _effects(basis, design, values)
    moments = None
    if not prior_holds:
        moments = scores.mT @ scores / problem.n_days
    elif design is not None and design.groups:
        effects = values["score_effects"]
        explained = effects.mT @ (design.matrix.T @ design.matrix / problem.n_days) @ effects
        moments = np.eye(loadings.shape[3]) + explained
    record |= principal_axes(basis, loadings.mT, scores.mT, moments)
    by_chain = (*scores.shape[:2], problem.n_days)
    draws = draws_from(basis, record)
    record["expected"] = draws.expected_seen(events).reshape(by_chain).astype(np.float32)
    record["reference_log_likelihood"] = reference = reference_log_likelihood(events)
    if integrate:
        prior = score_prior(values)

        def of_draws(rows: slice) -> np.ndarray:
            term = None if draws.term is None else draws.term[rows]
            days = problem.likelihood
            return left_out_log_likelihood(days, draws.mean[rows], term, prior.select(rows))

        blocks = [slice(i, i + DRAWS_A_BLOCK) for i in range(0, len(draws.mean), DRAWS_A_BLOCK)]
        found = np.concatenate(list(each(of_draws, blocks))).reshape(by_chain)
        record["log_likelihood"] = (found - reference).astype(np.float32)
    return record


def _effects(basis: Basis, design: Design, values: Record) -> Record:
    """What each effect adds to the coefficients, and its factor on the baseline day's total."""
    if not design.labels:
        return {}
    added = design.contrasts @ values["score_effects"] @ values["loadings"].mT
    mean = values["mean"][:, :, None]
    before, after = (basis.rates(curve).sum(axis=-1) for curve in (mean, mean + added))
    return {"effect_curve": added, "multiplier": after / before}


def principal_axes(
    basis: Basis, loadings: np.ndarray, scores: np.ndarray, moments: np.ndarray | None = None
) -> Record:
    """Orthonormal components by falling variance, from chain x draw x component x anything.

    `moments` are the scores' second moments, where those are not the identity.

    The loadings can turn freely without changing any intensity, but their singular vectors do not.
    Each takes the sign that agrees with its average over the draws. That average depends on the
    signs, so the two are found in turn, starting from the axes of the mean covariance.
    """
    rank, scaled = loadings.shape[2], loadings
    if moments is not None:
        variances, directions = np.linalg.eigh(moments)
        scaled = np.sqrt(variances.clip(0))[..., None] * directions.mT @ loadings
    _, spreads, axes = np.linalg.svd(scaled, full_matrices=False)
    rows = scaled.reshape(-1, basis.size)
    reference = np.linalg.eigh(rows.T @ rows)[1][:, ::-1][:, :rank]
    for _ in range(ALIGNMENTS):
        signs = np.where(np.einsum("cdkf,fk->cdk", axes, reference) < 0, -1.0, 1.0)
        reference = np.einsum("cdkf,cdk->fk", axes, signs)
    signs *= component_signs(basis, reference)
    components = (axes * signs[..., None]).mT.copy()
    daily = (scores.mT @ (loadings @ components)).astype(np.float32)
    return {"components": components, "score_sd": spreads, "scores": daily}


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
