"""Fit one station with the estimator and engine asked for."""

import warnings
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.encode import make_design
from bayes_pp.errors import BayesPPWarning
from bayes_pp.events.rounding import warn_of_rounding
from bayes_pp.events.station import StationEvents, describe
from bayes_pp.station.fit.cautions import warn_of_small_tau
from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.mode.unseen_time import (
    UNSEEN_FAILURE,
    ran_away_unseen,
    unseen_exposure,
    with_unseen_time,
)
from bayes_pp.station.fit.result import StationFit
from bayes_pp.station.fit.variational.population import Population
from bayes_pp.station.model.estimator_table import Estimator
from bayes_pp.station.model.problem import Problem, make_problem
from bayes_pp.station.model.spec import Spec, estimator_of, for_interval
from bayes_pp.station.model.tied_ends import warn_of_tied_ends
from bayes_pp.station.model.validation import require_fittable, usable_spec


def fit_station(
    station: StationEvents,
    spec: Spec | None = None,
    *,
    engine: str = "newton",
    covariates: Covariates | None = None,
) -> StationFit:
    """Fit one station's mean curve, components and daily scores.

    The model is ``log intensity(day, t) = mu(t) + sum_k score(day, k) * phi_k(t)``. docs/method.md
    describes the paper's estimator of it, and docs/random-effects.md the variational one.

    Parameters
    ----------
    station : StationEvents
        The event times, day by day.
    spec : Spec, optional
        The model and its estimator. The default is ``Spec()``.
    engine : str
        How the ``"paper"`` and ``"joint"`` estimators are optimised. ``"newton"`` uses the model's
        structure and is fast. ``"pymc"`` is `find_map` on the log-density of `build_model`.
    covariates : Covariates, optional
        What the scores depend on. They need the random-effects estimator, which is then the
        default.

    Returns
    -------
    StationFit
        The fitted curves and scores. Check its `converged`.

    Warns
    -----
    BayesPPWarning
        If the fit did not converge, the events contradict the basis's tied ends, or tau has fallen
        to about zero. The warning says what to try.

    References
    ----------
    Gervini, D. and Khanal, M. Exploring patterns of demand in bike sharing systems via replicated
    point process models. arXiv:1802.04755.

    Blei, D. M., Kucukelbir, A. and McAuliffe, J. D. (2017). Variational inference: a review for
    statisticians. Journal of the American Statistical Association 112, 859-877.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.simulate(n_days=50, rate=30, seed=0)  # times are on [0, 1]
    >>> fit = bp.fit_station(station, bp.Spec(2, mean_penalty=1e-5, component_penalty=1e-5))
    >>> fit.converged
    True
    >>> round(fit.baseline(0.5).item()), round(station.baseline(0.5).item())  # fitted, and true
    (41, 41)
    """
    spec = usable_spec(spec, engine, covariates)
    require_fittable(station, spec)
    if covariates is not None and covariates.holidays:
        station = replace(station, country=covariates.holidays)
    fit = fit_quietly(station, spec, engine, covariates)
    warn_of_rounding([station])
    warn_of_tied_ends([(station, fit.spec)])
    return warned(fit)


def warned(fit: StationFit) -> StationFit:
    if not fit.converged:
        message = f"{describe(fit.events)} did not converge: {fit.message}."
        warnings.warn(message, BayesPPWarning, stacklevel=3)
    warn_of_small_tau([fit], stacklevel=4)
    return fit


def fit_quietly(
    station: StationEvents,
    spec: Spec,
    engine: str = "newton",
    covariates: Covariates | None = None,
    network: Population | None = None,
    compiled: bool = False,
) -> StationFit:
    """`compiled` is for a job of many fits, which repays compiling Newton's steps."""
    require_fittable(station, usable_spec(spec, engine, covariates))
    spec = for_interval(spec, station.interval)
    design = None if covariates is None else make_design(covariates, station.days)
    problem = make_problem(station, spec)
    options = {"design": design, "network": network, "compiled": compiled}
    estimate = run_estimator(estimator_of(spec), problem, engine, **options)
    fit = StationFit(station, spec, *estimate[1:], _covariates=covariates)
    if spec.variance_share is None or not fit.converged or not spec.n_components:
        return fit
    shares = fit.summary()["cumulative_share"].to_numpy()
    enough = int(np.searchsorted(shares, spec.variance_share - 1e-12)) + 1
    chosen = replace(spec, n_components=min(enough, spec.n_components), variance_share=None)
    if enough >= spec.n_components:
        return replace(fit, spec=chosen)
    return fit_quietly(station, chosen, engine, covariates, network, compiled)


def run_estimator(
    estimator: Estimator, problem: Problem, engine: str = "newton", **options: Any
) -> Estimate:
    """An estimator takes what it needs of the options, `design`, `network` and `compiled`."""
    module = "mode.pymc_engine" if engine == "pymc" else estimator.module
    estimate = import_module(f"bayes_pp.station.fit.{module}").estimate
    options["stagewise"] = estimator.stagewise
    if estimator.random_scores:
        return estimate(problem, **options)
    # A free score on a day without exposure would absorb the constraints on the other days'.
    observed, scores = problem.likelihood.observed, np.zeros((problem.n_days, problem.n_components))
    if not observed.all():
        problem = replace(problem, likelihood=problem.likelihood.select(observed))
    found = estimate(problem, **options)
    if ran_away_unseen(problem, found) or (found.failure and unseen_exposure(problem).any()):
        found = estimate(with_unseen_time(problem), **options)
        if not found.failure and ran_away_unseen(problem, found):
            found = found._replace(failure=UNSEEN_FAILURE)
    scores[observed] = found.scores
    return found._replace(scores=scores)
