"""From one station's events to the named arrays that a `Posterior` holds."""

import json
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_pp.covariates.covariates import Covariates, from_settings, to_settings
from bayes_pp.covariates.design import Design
from bayes_pp.covariates.encode import make_design
from bayes_pp.events.station import StationEvents
from bayes_pp.station.density.start import find_start
from bayes_pp.station.fit.conventions import component_signs
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.basis import Basis
from bayes_pp.station.model.posterior_problem import PosteriorProblem, posterior_problem
from bayes_pp.station.model.spec import Spec
from bayes_pp.station.posterior.approximation import approximate, draw_variables
from bayes_pp.station.posterior.diagnostics import Diagnostics, diagnose
from bayes_pp.station.posterior.groups import description_of
from bayes_pp.station.posterior.nuts.sampler import run_chains
from bayes_pp.station.posterior.settings import VARIATIONAL, SamplerSettings

ALIGNMENTS = 20


def sample_record(
    events: StationEvents,
    spec: Spec,
    settings: SamplerSettings,
    covariates: Covariates | None = None,
    cores: int = 1,
    progress: bool = False,
) -> Record:
    """The variational sampler's has no draws yet. `with_draws` adds them."""
    problem = posterior_problem(events, spec)
    design = None if covariates is None else make_design(covariates, events.days)
    with threadpool_limits(1), ThreadPoolExecutor(cores) as threads:
        if settings.sampler == VARIATIONAL:
            record, diagnostics = approximate(problem, design, settings.seed)
        else:
            density, mode = find_start(problem, design)
            positions, statistics = run_chains(density, mode, settings, cores, progress)
            record = own_record(problem, spec, design, density.variables(positions)) | statistics
            diagnostics = diagnose(problem.whole.basis, record, threads.map)
    # The PyMC model with covariates has `scores` of its own, and would take ours for them.
    renamed = {} if design is None else {"scores": "derived_scores"}
    more = {"renamed": renamed, "design_effect": problem.design_effect}
    return record | description(spec, settings, diagnostics, covariates, design, **more)


def with_draws(record: Record, events: StationEvents, most: int | None = None) -> Record:
    """Draws from a variational record's Gaussian, as its settings ask, or the `most` wanted."""
    if "mean" in record:
        return record
    described = description_of(record)
    spec, settings = spec_of(described), SamplerSettings(**described["settings"])
    shape = settings.chains, settings.draws
    shape = (1, most) if most and most < np.prod(shape) else shape
    problem, design = problem_of(described, events), design_of(described, events)
    with threadpool_limits(1):
        values = draw_variables(problem, record, shape, settings.seed)
        return record | own_record(problem, spec, design, values)


def spec_of(described: Mapping[str, Any]) -> Spec:
    """Where a file does not say, its model had no fine scale, groups or learned sizes."""
    plain = {"fine_scale": False, "design_effect": 1.0, "learn_loading_size": False}
    learned = {"learn_penalties": bool(described["settings"].get("learn_penalties"))}
    return Spec(**plain | learned | described["spec"])


def problem_of(described: Mapping[str, Any], events: StationEvents) -> PosteriorProblem:
    used = {"design_effect": described.get("design_effect", 1.0)}
    return posterior_problem(events, Spec(**asdict(spec_of(described)) | used))


def design_of(described: Mapping[str, Any], events: StationEvents) -> Design | None:
    covariates = from_settings(described.get("covariates"))
    return None if covariates is None else make_design(covariates, events.days)


def own_record(
    problem: PosteriorProblem, spec: Spec, design: Design | None, values: Record
) -> Record:
    """`curve_record` of the model as `build_model` gives it, with the scales that were learned."""
    values.pop("standard_fine_effects", None)
    factors = values.pop("log_penalty_factor", None)
    record = curve_record(problem, design, values)
    if factors is not None:
        record["mean_penalty"] = spec.mean_penalty * np.exp(factors[..., 0])
        if spec.n_components:
            record["component_penalty"] = spec.component_penalty * np.exp(factors[..., 1])
    if "loading_variance" in values and design is None:
        # Largest first, like the principal axes that stand in for the loadings.
        record["loading_variance"] = -np.sort(-values["loading_variance"])
    if "log_fine_sd" in values:
        record["log_fine_sd"] = values["log_fine_sd"]
    # A view would keep every position alive.
    return {name: np.array(x, order="C") for name, x in record.items()}


def description(
    spec: Spec,
    settings: SamplerSettings,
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
    problem: PosteriorProblem, design: Design | None, values: Record, *, prior_holds: bool = True
) -> Record:
    """A posterior's arrays, from chain x draw of the model's variables and any added `term`.

    `prior_holds` says that the scores have the distribution that `build_model` gives them.
    """
    basis, loadings, scores = problem.basis, values["loadings"], values["scores"]
    record = {name: x for name, x in values.items() if name in ("mean", "fine_effects", "term")}
    if design is not None:
        values = values | {"design_matrix": design.matrix, "linked": design.linked}
        record = values | _effects(problem.whole.basis, design, values)
    moments = None
    if not prior_holds:
        moments = scores.mT @ scores / problem.n_days
    elif design is not None and design.groups:
        effects = values["score_effects"]
        explained = effects.mT @ (design.matrix.T @ design.matrix / problem.n_days) @ effects
        moments = np.eye(loadings.shape[3]) + explained
    return record | principal_axes(basis, loadings.mT, scores.mT, moments)


def _effects(basis: Basis, design: Design, values: Record) -> Record:
    """What each effect adds to the coefficients, and its factor on the baseline day's total."""
    if not design.labels:
        return {}
    added = design.contrasts @ values["score_effects"] @ values["loadings"].mT
    mean = np.dstack([values[name] for name in ("mean", "fine_effects") if name in values])
    before, smooth = basis.rates(mean), basis.at_nodes[:, : added.shape[-1]].T
    with np.errstate(over="ignore"):
        after = [np.vecdot(np.exp(each @ smooth), before) for each in np.moveaxis(added, 2, 0)]
    return {"effect_curve": added, "multiplier": np.dstack(after) / before.sum(axis=2)[..., None]}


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
        signs, before = np.where(np.vecdot(axes, reference.T) < 0, -1.0, 1.0), reference
        reference = np.einsum("cdkf,cdk->fk", axes, signs)
        if np.array_equal(reference, before):
            break
    signs *= component_signs(basis, reference)
    components = (axes * signs[..., None]).mT.copy()
    daily = (scores.mT @ (loadings @ components)).astype(np.float32)
    return {"components": components, "score_sd": spreads, "scores": daily}
