"""The mode of a PyMC model that the user may have changed, and the fit at any of its points."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn

from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.station.fit.conventions import ordered
from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.fit_station import warned
from bayes_pp.station.fit.mode.block_ascent import Density, steepest_slope
from bayes_pp.station.fit.mode.joint import RUNAWAY_FAILURE, ran_away
from bayes_pp.station.fit.mode.paper import score_factor
from bayes_pp.station.fit.mode.pymc_engine import RAW, as_estimate, find_mode
from bayes_pp.station.fit.mode.unseen_time import UNSEEN_FAILURE, ran_away_unseen
from bayes_pp.station.fit.result import StationFit
from bayes_pp.station.model.estimator_table import JOINT
from bayes_pp.station.model.fine_scale import with_fine_scale
from bayes_pp.station.model.problem import Problem, make_problem
from bayes_pp.station.model.pymc.changes import Changes, changes_in, inputs_of
from bayes_pp.station.model.pymc.evaluate import Point, evaluator, graphs, without_compiler
from bayes_pp.station.model.pymc.hazards import days_in_terms, learned_scales
from bayes_pp.station.model.pymc.source import Source, source_of
from bayes_pp.station.model.spec import estimator_of

# The mean counts as having been fitted first when its slope, in standard errors, is below this.
STATIONARY = 1e-2
HYPERPARAMETERS = ("log_penalty_factor", "loading_variance", "log_fine_sd", "standard_fine_effects")
# A pull on a curve of more standard errors than this is more than noise.
MOVED = 3.0
# A change in the log-intensity that no plot would show.
NEGLIGIBLE = 0.01
SCALE_REMEDY = (
    'Give it a fixed value, or build the model with Spec(estimator="random-effects") and sample it.'
)


class _Search(NamedTuple):
    density: Density
    changes: Changes
    days_in: dict[str, int]  # for each term that involves both the mean and the scores
    waiting: list[str]  # those of them that the first stage leaves out


def find_map(model: pm.Model) -> StationFit:
    """Find the paper's stagewise mode of a model from `build_model`, as you have changed it.

    The search uses PyMC's own log-density and gradients, so it honours a potential, another prior,
    a new variable or a second observation. It fits the mean with the components switched off, and
    then each component in turn with its scores. ``pm.find_MAP`` moves everything at once instead,
    which lets the scores of quiet days run away, and is not the paper's estimator.

    A variable of yours that enters the log-intensity is fitted with the mean, and then held. Any
    other moves in every stage. While a component is switched off, it and its scores are zero. An
    observation of a minority of the days therefore waits for the components, so that it moves
    those days' scores and not the baseline.

    Parameters
    ----------
    model : pymc.Model
        A model with free scores. If its spec's estimator is ``"joint"``, a last stage moves
        everything at once.

    Returns
    -------
    StationFit
        The curves, as `from_pymc` gives them. Its `point` holds the mode, your variables included.

    Warns
    -----
    BayesPPWarning
        If a stage did not converge, if a variable of yours is a learned scale, which a mode
        estimates badly, or if an observation of single days has pulled a curve that all share.

    Raises
    ------
    BayesPPError
        If the component penalty is a free variable, or a learned scale collapsed.

    References
    ----------
    Gervini, D. and Khanal, M. Exploring patterns of demand in bike sharing systems via replicated
    point process models. arXiv:1802.04755.

    Examples
    --------
    An outside count says that the rate at time 0.5 is close to 30, and not the 41 of these data:

    >>> import numpy as np
    >>> import pymc as pm
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=50, rate=30, seed=0)  # times are on [0, 1]
    >>> spec = bp.Spec(1, mean_penalty=1e-5, component_penalty=1e-5)
    >>> with bp.build_model(station, spec) as model:
    ...     log_rate = spec.basis_functions(0.5, station.interval) @ model["mean"]
    ...     _ = pm.Normal("count", log_rate, 0.005, observed=[np.log(30)])
    >>> round(bp.find_map(model).baseline(0.5).item())
    30
    """
    source = source_of(model)
    if estimator_of(source.spec).random_scores:
        raise BayesPPError(
            "This model's scores are random, and its joint mode would shrink them and inflate the "
            "loadings. Draw from it with pm.sample and pass the draws to bp.from_pymc, or build "
            'the model with Spec(estimator="paper").'
        )
    problem, stagewise = _problem(model, source), estimator_of(source.spec).stagewise
    search = _search(model, problem)
    scales = learned_scales(model, search.changes)
    _refuse_free_penalty(model, search.changes)
    with without_compiler():
        initial = model.initial_point()
    point, failure = find_mode(problem, search.density, initial, stagewise)
    for scale, governed in list(scales.items())[:1]:
        fault = f"{scale} sets the spread of {governed}, and a mode cannot estimate such a scale"
        if failure:
            raise BayesPPError(f"{fault}: the search ran away. {SCALE_REMEDY}")
        message = f"{fault}, so it may be far too small or too large. {SCALE_REMEDY}"
        warnings.warn(message, BayesPPWarning, stacklevel=2)
    if stagewise and not failure:
        _warn_of_pulled_curves(problem, search, point)
    return warned(_free_score_fit(source, problem, search, point, stagewise, failure))


def fit_at(model: pm.Model, values: Mapping[str, Any]) -> StationFit:
    """The fit at a point. It is rescaled by tau only if the point is a stagewise mode."""
    source, point = source_of(model), _checked_point(model, values)
    problem = _problem(model, source)
    if estimator_of(source.spec).random_scores:
        mean, daily = evaluator(model, graphs(model, ["mean", "coefficients"]))(point)
        changes, fine = changes_in(model), _smoothed_fine_scale(model, problem, point)
        mean, daily = fine + (daily.mean(axis=0) if changes.log_intensity else mean), fine + daily
        return _fit(source, _principal_components(problem, mean, daily), point, changes)
    search, stagewise = _search(model, problem), estimator_of(source.spec).stagewise
    density = search.density
    if stagewise and not _slope_of_mean(problem, density, point) < STATIONARY:
        stagewise, source = False, source._replace(spec=replace(source.spec, estimator=JOINT))
        warnings.warn(
            "This point is not the paper's stagewise mode, so its curves are given as they "
            "stand. For the paper's estimator, use bp.find_map(model).",
            BayesPPWarning,
            stacklevel=3,
        )
    unbounded = not stagewise and ran_away(as_estimate(problem, density.curves(point)))
    failure = RUNAWAY_FAILURE if unbounded else ""
    return warned(_free_score_fit(source, problem, search, point, stagewise, failure))


def _smoothed_fine_scale(model: pm.Model, problem: Problem, point: Point) -> np.ndarray:
    """The smooth curve nearest to the point's fine-scale part, which a fit cannot hold."""
    if "fine_effects" not in model:
        return np.zeros(problem.basis.size)
    (effects,) = evaluator(model, graphs(model, ["fine_effects"]))(point)
    whole = with_fine_scale(problem.basis)
    smooth, hats = np.hsplit(whole.at_nodes, [problem.basis.size])
    nearest = np.linalg.lstsq(smooth, hats @ effects)[0]
    if (lost := np.abs(hats @ effects - smooth @ nearest).max()) > NEGLIGIBLE:
        warnings.warn(
            "A fit's curves are smooth, so they leave out this point's fine-scale part, which "
            f"moves the log-intensity by up to {lost:.2f}. Pass all the draws to keep it, or build "
            "the model with fine_scale=False in its spec.",
            BayesPPWarning,
            stacklevel=4,
        )
    return nearest


def _slope_of_mean(problem: Problem, density: Density, point: Point) -> float:
    """In standard errors, with every component switched off."""
    with density.first(0):
        block = dict.fromkeys(density.in_intensity.difference(RAW), ...)
        return steepest_slope(problem, density, point, block)


def _refuse_free_penalty(model: pm.Model, changes: Changes) -> None:
    if "component_roughness" in changes.terms and "component_roughness" in model:
        with without_compiler():
            inputs = inputs_of(graphs(model, ["component_roughness"])[0])
        free = [each.name for each in model.free_RVs if model.rvs_to_values[each].name in inputs]
        if free := [name for name in free if name in changes.new_variables]:
            raise BayesPPError(
                f"The component penalty depends on the free variable {free[0]}. A smaller penalty "
                "always raises the paper's objective, so the mode would drive it down whatever the "
                "data say. Choose it with bp.cross_validate, or learn it with "
                'Spec(estimator="random-effects").'
            )


def _warn_of_pulled_curves(problem: Problem, search: _Search, point: Point) -> None:
    """A stage gives one curve all that a term says of single days, though all days share it."""
    if not search.days_in:
        return
    with without_compiler():
        without = Density(search.density.model, search.days_in, for_good=True)
    pulls = []
    if names := [name for name in search.days_in if name not in search.waiting]:
        pulls.append((names[0], "the baseline", _slope_of_mean(problem, without, point)))
    if search.waiting:
        with without.first(1):
            slope = steepest_slope(problem, without, point, {"raw_components": np.s_[:, 0]})
        pulls.append((search.waiting[0], "the first component", slope))
    for name, curve, slope in pulls:
        if slope > MOVED:
            warnings.warn(
                f"{name} bears on single days, but has pulled {curve}, which all days share, "
                f"about {slope:.0f} standard errors from where the events put it. The stages fit "
                "one curve at a time. If that was not meant, sample the model with random effects.",
                BayesPPWarning,
                stacklevel=3,
            )


def _free_score_fit(
    source: Source, problem: Problem, search: _Search, point: Point, stagewise: bool, failure: str
) -> StationFit:
    curves, changes = search.density.curves(point), search.changes
    mode = as_estimate(problem, curves, failure)
    variation = mode.scores @ mode.components.T
    # Each day's log-intensity without its scores, which differs from the mean by the user's term.
    fixed = curves["coefficients"] - variation
    # Rescaling would undo what the user's terms ask of the scores.
    if stagewise and not failure and not changes.on_scores:
        tau = score_factor(problem, mode._replace(mean=fixed))
        mode = mode._replace(scores=tau * mode.scores, tau=tau)
    if not np.allclose(fixed, mode.mean, rtol=0, atol=1e-9):
        daily = fixed + mode.tau * variation
        rotated = _principal_components(problem, daily.mean(axis=0), daily)
        mode = rotated._replace(tau=mode.tau, failure=failure)
    elif not changes.on_scores + changes.on_components:
        mode = ordered(mode)
    if not failure and ran_away_unseen(problem, mode):
        mode = mode._replace(failure=UNSEEN_FAILURE)
    return _fit(source, mode, point, changes)


def _principal_components(problem: Problem, mean: np.ndarray, daily: np.ndarray) -> Estimate:
    """Any days' log-intensities, exactly, on as few components as they need."""
    left, sizes, right = np.linalg.svd(daily - mean, full_matrices=False)
    rank = max(problem.n_components, int((sizes > 1e-9 * max(sizes[0], 1)).sum()))
    return ordered(Estimate(problem.basis, mean, right[:rank].T, (left * sizes)[:, :rank]))


def _fit(source: Source, estimate: Estimate, point: Point, changes: Changes) -> StationFit:
    estimate = estimate._replace(
        outside_information=changes.log_intensity or bool(changes.on_scores)
    )
    spec = replace(source.spec, n_components=estimate.scores.shape[1], variance_share=None)
    return StationFit(source.events, spec, *estimate[1:], _point=point)


@without_compiler()
def _problem(model: pm.Model, source: Source) -> Problem:
    """With the penalties that the model holds now, so that the search starts near their mode."""
    problem = make_problem(source.events, source.spec)
    held = {variable.name: variable.eval(mode="FAST_COMPILE") for variable in model.data_vars}
    return replace(
        problem,
        mean_precision=np.append(0.0, held.get("mean_precision", problem.mean_precision[1:])),
        component_precision=held.get("component_precision", problem.component_precision),
    )


@without_compiler()
def _search(model: pm.Model, problem: Problem) -> _Search:
    if model.discrete_value_vars:
        raise BayesPPError(
            f"{model.discrete_value_vars[0].name} is discrete, and the search needs gradients. "
            "Marginalise it, or fix it with pm.do."
        )
    needed = (*RAW, "components", "scores") if problem.n_components else ()
    present = {variable.name for variable in model.free_RVs + model.deterministics}
    if missing := [name for name in needed if name not in present]:
        raise BayesPPError(
            f"The stages move {missing[0]}, which this model has fixed or lost. "
            "To hold it near a value, add a pm.Potential instead."
        )
    changes = changes_in(model)
    days_in = days_in_terms(model, changes)
    waiting = [name for name, count in days_in.items() if 2 * count < problem.n_days]
    return _Search(Density(model, waiting), changes, days_in, waiting)


@without_compiler()
def _checked_point(model: pm.Model, values: Mapping[str, Any]) -> Point:
    """A variable may come under its own name or its transformed one. Other entries are ignored.

    A point of the curves and scores alone will do, and has no fine-scale part.
    """
    given, shapes = {}, model.eval_rv_shapes()
    for variable in model.free_RVs:
        names = [n for n in (model.rvs_to_values[variable].name, variable.name) if n in values]
        if not names and variable.name in HYPERPARAMETERS:
            continue
        if not names:
            raise BayesPPError(
                f"The point lacks {variable.name}. Give a value for every free variable, as "
                "fit.point and pm.find_MAP do for the same model."
            )
        given[names[0]] = value = np.asarray(values[names[0]])
        wanted = tuple(map(int, shapes[names[0]]))
        if value.shape != wanted or value.dtype.kind not in "fiub" or not np.isfinite(value).all():
            raise BayesPPError(
                f"The point's {names[0]} has shape {value.shape}. Give finite numbers in shape "
                f"{wanted}, from this model. For many draws, pass the whole trace."
            )
    return dict(make_initial_point_fn(model=model, overrides=given, return_transformed=True)(0))
