"""Fit one station with the estimator and engine asked for."""

import warnings
from dataclasses import replace

import numpy as np

from bayes_pp.covariates.covariates import Covariates, checked_covariates
from bayes_pp.covariates.encode import make_design
from bayes_pp.errors import BayesPPError, BayesPPWarning, require_choice
from bayes_pp.estimators.conventions import ordered, score_factor
from bayes_pp.estimators.fit import StationFit
from bayes_pp.estimators.mode.joint import joint_mode
from bayes_pp.estimators.mode.stagewise import stagewise_mode
from bayes_pp.estimators.variational.population import Population
from bayes_pp.estimators.variational.random_effects import random_effects_fit
from bayes_pp.events.station import StationEvents, describe
from bayes_pp.model.problem import Mode, Problem, make_problem, require_fittable
from bayes_pp.model.spec import Spec, checked_spec

ENGINES = ("newton", "pymc")
RANDOM_EFFECTS = "random-effects"


def fit_station(
    station: StationEvents,
    spec: Spec | None = None,
    *,
    engine: str = "newton",
    covariates: Covariates | None = None,
) -> StationFit:
    """Fit one station's mean, components and daily scores.

    Args:
        station: The event times, day by day.
        spec: The model. The default is ``Spec()``.
        engine: ``"newton"`` uses the model's structure and is fast. ``"pymc"`` finds the same
            mode from the log-density of `build_model`.
        covariates: What the scores depend on. They need the random-effects estimator, which is
            then the default.

    A fit that does not converge is returned with ``converged=False``, and a warning says why.
    """
    fit = fit_quietly(station, usable_spec(spec, engine, covariates), engine, covariates)
    if not fit.converged:
        warnings.warn(
            f"{describe(station)} did not converge: {fit.message}.", BayesPPWarning, stacklevel=2
        )
    return fit


def usable_spec(spec: Spec | None, engine: str, covariates: Covariates | None) -> Spec:
    """The spec, or the default one, once it is known to go with the engine and covariates."""
    require_choice("engine", engine, ENGINES)
    if checked_covariates(covariates) is not None and spec is None:
        spec = Spec(estimator=RANDOM_EFFECTS)
    spec = checked_spec(spec)
    if spec.estimator == RANDOM_EFFECTS and engine == "pymc":
        raise BayesPPError(
            "The pymc engine finds a mode, and the random-effects estimator is not one. "
            "Leave the engine out, or use sample to draw from this model with PyMC."
        )
    if covariates is not None and spec.estimator != RANDOM_EFFECTS:
        raise BayesPPError(
            f"The {spec.estimator} estimator's scores are free, so they take no covariates. "
            f"Use the {RANDOM_EFFECTS} estimator."
        )
    if covariates is not None and not spec.n_components:
        raise BayesPPError("Covariates act through the components. Give n_components of 1 or more.")
    return spec


def fit_quietly(
    station: StationEvents,
    spec: Spec,
    engine: str = "newton",
    covariates: Covariates | None = None,
    network: Population | None = None,
) -> StationFit:
    require_fittable(station, usable_spec(spec, engine, covariates))
    if spec.estimator == RANDOM_EFFECTS:
        design = None if covariates is None else make_design(covariates, station.days)
        fit = random_effects_fit(station, spec, design, network)
    else:
        fit = _fixed_effects_fit(station, spec, engine)
    if spec.variance_share is None or not fit.converged or not spec.n_components:
        return fit
    shares = fit.summary()["cumulative_share"].to_numpy()
    enough = int(np.searchsorted(shares, spec.variance_share - 1e-12)) + 1
    chosen = replace(spec, n_components=min(enough, spec.n_components), variance_share=None)
    if enough >= spec.n_components:
        return replace(fit, spec=chosen)
    return fit_quietly(station, chosen, engine, covariates, network)


def _fixed_effects_fit(station: StationEvents, spec: Spec, engine: str) -> StationFit:
    problem = make_problem(station, spec)
    mode = _mode(problem, spec, engine)
    tau = score_factor(problem, mode) if spec.estimator == "paper" and not mode.failure else 1.0
    mean, components, scores, failure = ordered(problem.basis, mode)
    return StationFit(station, spec, mean, components, tau * scores, tau, failure)


def _mode(problem: Problem, spec: Spec, engine: str) -> Mode:
    if engine == "pymc":
        from bayes_pp.estimators.mode.pymc_engine import pymc_mode

        return pymc_mode(problem, joint=spec.estimator == "joint")
    mode = stagewise_mode(problem)
    if spec.estimator == "joint" and spec.n_components and not mode.failure:
        return joint_mode(problem, mode)
    return mode
