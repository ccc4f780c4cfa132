"""Fit one station with the estimator and engine asked for."""

import warnings
from dataclasses import replace

import numpy as np

from bayes_pp.errors import BayesPPError, BayesPPWarning, require_choice
from bayes_pp.events.station import StationEvents, describe
from bayes_pp.station.conventions import ordered, score_factor
from bayes_pp.station.fit import StationFit
from bayes_pp.station.joint import joint_mode
from bayes_pp.station.problem import Mode, Problem, make_problem, require_fittable
from bayes_pp.station.spec import Spec
from bayes_pp.station.stagewise import stagewise_mode

ENGINES = ("newton", "pymc")


def fit_station(
    station: StationEvents, spec: Spec | None = None, *, engine: str = "newton"
) -> StationFit:
    """Fit one station's mean, components and daily scores.

    Args:
        station: The event times, day by day.
        spec: The model. The default is ``Spec()``.
        engine: ``"newton"`` uses the model's structure and is fast. ``"pymc"`` finds the same
            mode from the log-density of `build_model`.

    A fit that does not converge is returned with ``converged=False``, and a warning says why.
    """
    fit = fit_quietly(station, spec or Spec(), engine)
    if not fit.converged:
        warnings.warn(
            f"{describe(station)} did not converge: {fit.message}.", BayesPPWarning, stacklevel=2
        )
    return fit


def fit_quietly(station: StationEvents, spec: Spec, engine: str = "newton") -> StationFit:
    require_choice("engine", engine, ENGINES)
    require_fittable(station, spec)
    fit = _fixed_effects_fit(station, spec, engine)
    if spec.variance_share is None or not fit.converged or not spec.n_components:
        return fit
    shares = fit.summary()["cumulative_share"].to_numpy()
    enough = int(np.searchsorted(shares, spec.variance_share - 1e-12)) + 1
    chosen = replace(spec, n_components=min(enough, spec.n_components), variance_share=None)
    if enough >= spec.n_components:
        return replace(fit, spec=chosen)
    return fit_quietly(station, chosen, engine)


def _fixed_effects_fit(station: StationEvents, spec: Spec, engine: str) -> StationFit:
    if spec.estimator == "random-effects":
        raise BayesPPError("random-effects is not available yet.")
    problem = make_problem(station, spec)
    mode = _mode(problem, spec, engine)
    tau = score_factor(problem, mode) if spec.estimator == "paper" and not mode.failure else 1.0
    mean, components, scores, failure = ordered(problem.basis, mode)
    return StationFit(station, spec, mean, components, tau * scores, tau, failure)


def _mode(problem: Problem, spec: Spec, engine: str) -> Mode:
    if engine == "pymc":
        from bayes_pp.bayes.optimise import pymc_mode

        return pymc_mode(problem, joint=spec.estimator == "joint")
    mode = stagewise_mode(problem)
    if spec.estimator == "joint" and spec.n_components and not mode.failure:
        return joint_mode(problem, mode)
    return mode
