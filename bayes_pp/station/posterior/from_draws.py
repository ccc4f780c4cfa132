"""A `Posterior` from PyMC's draws of a model that the user may have changed.

The curves come from the model's own `coefficients`, so they are right whatever the change. What
depends on the scores' distribution is refused once that is no longer known.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import xarray as xr

from bayes_pp.covariates.design import Design
from bayes_pp.covariates.encode import make_design
from bayes_pp.errors import BayesPPError
from bayes_pp.events.station import StationEvents, day_labels
from bayes_pp.station.fit.record import Record
from bayes_pp.station.model.posterior_problem import PosteriorProblem
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.pymc.build import assemble
from bayes_pp.station.model.pymc.changes import changes_in
from bayes_pp.station.model.pymc.evaluate import without_compiler
from bayes_pp.station.model.pymc.source import problem_of, source_of
from bayes_pp.station.model.spec import estimator_of
from bayes_pp.station.posterior.diagnostics import STUCK, Diagnostics, diagnose
from bayes_pp.station.posterior.draws import curve_record, description
from bayes_pp.station.posterior.groups import DRAW, PARAMETERS, Groups, groups_of
from bayes_pp.station.posterior.posterior import Posterior, from_record
from bayes_pp.station.posterior.score_prior import score_prior
from bayes_pp.station.posterior.settings import ExternalSettings
from bayes_pp.wording import listed

LEAST_DRAWS = 10
# In the coefficients. Draws may have been kept in single precision.
TOLERANCE = 1e-4
Evaluate = Callable[[Mapping[str, np.ndarray]], Record]


@without_compiler()
def posterior_from_draws(model: pm.Model, idata: Any) -> Posterior:
    events, spec, covariates = source = source_of(model)
    problem, plain = problem_of(source), assemble(source)
    design = None if covariates is None else make_design(covariates, events.days)
    groups = _checked_groups(idata, events, problem)
    trace = groups["posterior"]
    free, evaluate = _free_values(model, trace), _evaluator(model, plain, problem)
    values = evaluate(free)
    _require_same_curves(trace, values.pop("coefficients"))

    unknown, dependent = "", ""
    if spec.n_components and not estimator_of(spec).random_scores:
        unknown = "the paper's model gives its scores no distribution"
    elif spec.n_components:
        unknown, dependent = _score_changes(model, evaluate, free, values, design)
    values["mean"] += (average := values["term"].mean(axis=2, dtype=float))
    values["term"] -= average[:, :, None]
    if np.abs(values["term"]).max() < TOLERANCE / 100:
        del values["term"]
    reason = unknown or dependent
    record = curve_record(problem, design, values, prior_holds=not unknown)
    if "fine_effects" in record:
        record["log_fine_sd"] = values["log_fine_sd"]
    if not estimator_of(spec).random_scores:
        spec = replace(spec, fine_scale=False, design_effect=1.0, learn_loading_size=False)
    if (diverging := _variable(groups, "sample_stats", "diverging")) is not None:
        record["diverging"] = np.asarray(diverging.any(axis=tuple(range(2, diverging.ndim))))
    record |= description(
        replace(spec, variance_share=None),
        ExternalSettings(chains=trace.sizes["chain"], draws=trace.sizes["draw"]),
        _diagnostics(model, plain, trace, problem, record),
        covariates,
        design,
        from_pymc=True,
        design_effect=problem.design_effect,
        renamed=_renamed(model, trace, record),
        unknown_scores=unknown,
        no_log_likelihood=reason,
    )
    return from_record(record, events, _kept(groups))


def _checked_groups(idata: Any, events: StationEvents, problem: PosteriorProblem) -> Groups:
    is_trace = isinstance(idata, xr.DataTree) or hasattr(idata, "to_datatree")
    groups = groups_of(compat.as_tree(idata)) if is_trace else {}
    trace = groups.get("posterior", xr.Dataset())
    if "chain" not in trace.dims or trace.sizes.get("draw", 0) < LEAST_DRAWS:
        raise BayesPPError(
            f"Expected a point, or a trace with {LEAST_DRAWS} posterior draws or more in each "
            f"chain, but this {type(idata).__name__} is neither. Pass what pm.sample returns."
        )
    same = True
    if "day" in trace.indexes:
        days = pd.Index(trace["day"].to_numpy())
        same = day_labels(days, len(days)).equals(events.days)
    if (seen := _variable(groups, "observed_data", "events")) is not None:
        own = events.counts if seen.ndim == 1 else problem.likelihood.statistics
        same = same and seen.shape == own.shape and np.allclose(seen, own, atol=TOLERANCE)
    if not same:
        raise BayesPPError(
            "These draws are of other events, or of another basis, than the model's. "
            "Pass the model that was sampled."
        )
    return {**groups, "posterior": trace.transpose(*DRAW, ...)}


def _variable(groups: Groups, group: str, name: str) -> np.ndarray | None:
    return groups[group][name].to_numpy() if name in groups.get(group, ()) else None


def _free_values(model: pm.Model, trace: xr.Dataset) -> Record:
    free = {}
    for variable in model.free_RVs:
        shape = tuple(variable.shape.eval(mode=compat.uncompiled()))
        if variable.name not in trace or trace[variable.name].shape[2:] != shape:
            raise BayesPPError(
                f"These draws lack the model's free variable {variable.name}, or have it in "
                "another shape. Pass the model that was sampled, and keep every free variable."
            )
        free[variable.name] = values = trace[variable.name].to_numpy()
        if not np.isfinite(values).all():
            raise BayesPPError(f"Some draws of {variable.name} are not finite. Sample again.")
    return free


def _evaluator(model: pm.Model, plain: pm.Model, problem: PosteriorProblem) -> Evaluate:
    """From chain x draw of the free variables to the parts of the days' coefficients.

    The `term` is whatever the mean, loadings and scores leave unexplained.
    """
    # The later name of each pair stands, where the model has it.
    roles = [("loadings", "components"), ("scores", "standard_scores")]
    own = ("mean", "coefficients", "loadings", "scores", "standard_scores", "score_effects")
    roles += [(name, name) for name in (*own, "autocorrelation", "fine_effects", "log_fine_sd")]
    names = {role: name for role, name in roles if name in plain.named_vars}
    if lost := [name for name in names.values() if name not in model.named_vars]:
        raise BayesPPError(f"The model has lost its {lost[0]}. Change it without removing that.")
    function = pytensor.function(
        model.free_RVs,
        # Where `pm.do` replaces a variable by a function of itself, the result has this prefix.
        [model.named_vars.get(f"do_{name}", model[name]) for name in names.values()],
        givens={variable: model.rvs_to_values[variable] for variable in model.observed_RVs},
        mode=compat.uncompiled(),
        on_unused_input="ignore",
        allow_input_downcast=True,
    )
    empty = {"loadings": np.zeros((problem.basis.size, 0)), "scores": np.zeros((problem.n_days, 0))}

    def evaluate(free: Mapping[str, np.ndarray]) -> Record:
        shape, values = next(iter(free.values())).shape[:2], {}
        for draw in np.ndindex(shape):
            found = empty | dict(
                zip(names, function(*(x[draw] for x in free.values())), strict=True)
            )
            explained = found["mean"] + found["scores"] @ found["loadings"].T
            found["term"] = found["coefficients"] - explained
            for name, value in found.items():
                if name not in values:
                    large = name in ("term", "coefficients")
                    values[name] = np.empty((*shape, *value.shape), np.float32 if large else float)
                values[name][draw] = value
        return values

    return evaluate


def _require_same_curves(trace: xr.Dataset, coefficients: np.ndarray) -> None:
    if "coefficients" in trace and not _close(trace["coefficients"].to_numpy(), coefficients):
        raise BayesPPError(
            "These draws' coefficients are not what this model makes of their free variables, so "
            "they come from another model, or its data have changed. Pass the one that was sampled."
        )


def _score_changes(
    model: pm.Model, evaluate: Evaluate, free: Record, values: Record, design: Design | None
) -> tuple[str, str]:
    """Why the scores' distribution is unknown, and what else observes them. Either may be empty."""
    involved = changes_in(model).on_scores
    observed = [each.name for each in model.observed_RVs if each.name in involved]
    if "standard_scores" in involved or "standard_scores" not in free:
        return "the scores' prior was changed", ""
    if others := [name for name in involved if name not in observed]:
        return f"the scores also enter {listed(others)}", ""
    # A few draws with other innovations show whether the scores still act as they did.
    trial = {name: draws[:1, :LEAST_DRAWS] for name, draws in free.items()}
    noise = np.random.default_rng(0).normal(size=trial["standard_scores"].shape)
    moved = evaluate(trial | {"standard_scores": noise})
    if design is not None:
        moved |= {"design_matrix": design.matrix, "linked": design.linked}
    if not _close(moved["scores"][0], score_prior(moved).scores(noise[0])):
        return "the scores' prior was changed", ""
    if not all(_close(moved[name], values[name][:1, :LEAST_DRAWS]) for name in ("term", "mean")):
        return "the term added to the log-intensity depends on the scores", ""
    return "", f"the scores are also observed through {listed(observed)}" if observed else ""


def _diagnostics(
    model: pm.Model, plain: pm.Model, trace: xr.Dataset, problem: PosteriorProblem, record: Record
) -> Diagnostics:
    names = [each.name for each in (*model.free_RVs, *model.deterministics)]
    added = {
        name: trace[name].to_numpy().astype(float)
        for name in names
        if name in trace and name.removeprefix("do_") not in plain.named_vars
    }
    found = diagnose(problem.whole.basis, record, added=added)
    # A continuous free variable cannot be fixed on purpose.
    stuck = {
        f"variable {each.name}": STUCK
        for each in model.free_RVs
        if each.name in added and each.dtype.startswith("float")
    }
    return replace(found, by_quantity=stuck | found.by_quantity)


def _renamed(model: pm.Model, trace: xr.Dataset, record: Record) -> dict[str, str]:
    """PyMC takes a trace's variable for the model's of that name, so ours must give way."""
    renamed = {}
    for name in PARAMETERS:
        # The expected counts are computed later.
        if name not in (*record, "expected") or name not in model.named_vars:
            continue
        same = (
            name in trace and name in record and _close(trace[name].to_numpy(), record[name], 1e-9)
        )
        if not same:
            renamed[name] = name
            while renamed[name] in model.named_vars:
                renamed[name] = f"derived_{renamed[name]}"
    return renamed


def _kept(groups: Groups) -> Groups:
    """PyMC's log-likelihood has the scores in, so ArviZ must not take it for ours."""
    kept = dict(groups)
    # The days' coefficients are by far the largest, and follow from the rest.
    kept["posterior"] = kept["posterior"].drop_vars("coefficients", errors="ignore")
    if "log_likelihood" in kept:
        theirs = kept.pop("log_likelihood")
        if "description" not in kept["posterior"].attrs:
            kept["conditional_log_likelihood"] = theirs
    # Ours are numbered from zero, whichever draws were selected.
    return {
        name: found.assign_coords({d: np.arange(found.sizes[d]) for d in DRAW if d in found.dims})
        for name, found in kept.items()
    }


def _close(first: np.ndarray, second: np.ndarray, tolerance: float = TOLERANCE) -> bool:
    return first.shape == second.shape and all(
        np.allclose(a, b, tolerance, tolerance) for a, b in zip(first, second, strict=True)
    )
