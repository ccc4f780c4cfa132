"""The random-effects estimator: a variational approximation to the random-score model."""

from dataclasses import replace

import numpy as np

from bayes_pp.covariates.design import Design, independent_days
from bayes_pp.station.fit.conventions import component_signs
from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.mode.stagewise import allowed_functions
from bayes_pp.station.fit.uncertainty import Uncertainty
from bayes_pp.station.fit.variational.curves import smoothness_prior
from bayes_pp.station.fit.variational.parameter_expansion import keeping_mean
from bayes_pp.station.fit.variational.population import Population, population_prior
from bayes_pp.station.fit.variational.scores import ScorePrior
from bayes_pp.station.fit.variational.solve import solve
from bayes_pp.station.fit.variational.state import Model, State
from bayes_pp.station.model.problem import Problem

UNSETTLED = "the variational fit did not settle. Raise the penalties, or use fewer components"


def estimate(
    problem: Problem,
    *,
    design: Design | None = None,
    network: Population | None = None,
    **_: object,
) -> Estimate:
    state, settled = approximate(problem, design, network)
    return _summarised(state, "" if settled else UNSETTLED)


def approximate(
    problem: Problem, design: Design | None, network: Population | None = None
) -> tuple[State, bool]:
    """The approximation, and whether it settled. `network` replaces the smoothness prior."""
    curves = smoothness_prior(problem) if network is None else population_prior(problem, network)
    scores = ScorePrior(design or independent_days(problem.n_days))
    state, settled = solve(Model(problem, curves, scores))
    if settled or network is not None or not problem.learn_penalties:
        return state, settled
    # A learned penalty can fall without end, as when every event is at the same minute.
    held = replace(problem, learn_penalties=False)
    return solve(Model(held, smoothness_prior(held), scores))


def _summarised(state: State, failure: str) -> Estimate:
    problem, prior = state.model.problem, state.model.score_prior
    to_scores, score_sd = _principal_axes(state)
    curves = state.curves.posterior.mixed(keeping_mean(np.linalg.inv(to_scores).T))
    scores = state.scores.posterior.mixed(to_scores)
    contrasts = prior.design.contrasts
    if len(score_sd) and len(contrasts):
        roots = to_scores @ np.tensordot(contrasts, state.effect_roots(), 1)
    else:
        roots = np.zeros((len(contrasts), len(score_sd), 0))
    # The curves' covariance takes the scores as given, and so misses the error of their average.
    centre = to_scores / prior.row_sums(state.scores.terms).sum(axis=0) @ to_scores.T
    curve_prior = state.model.curve_prior
    borrowed = curve_prior.loading_centres is not None
    uncertainty = Uncertainty(
        score_sd,
        _symmetric(scores.covariances),
        _symmetric(curves.covariance.reshape(curves.means.size, -1)),
        _symmetric(centre),
        np.full(2, np.nan) if borrowed else curve_prior.penalty_factors(state.curves.terms),
        prior.design.labels,
        contrasts @ scores.effects,
        _symmetric(roots @ roots.mT),
    )
    # A component that has faded out keeps its place, as the smoothest function still unused.
    faded = problem.n_components - len(score_sd)
    unused = allowed_functions(problem, curves.means[1:].T)[1][:, :faded]
    components = np.hstack([curves.means[1:].T, unused * component_signs(problem.basis, unused)])
    daily = np.pad(scores.means, ((0, 0), (0, faded)))
    return Estimate(problem.basis, curves.means[0], components, daily, 1.0, failure, uncertainty)


def _principal_axes(state: State) -> tuple[np.ndarray, np.ndarray]:
    """The map to uncorrelated scores of orthonormal components, and their standard deviations."""
    scores, loadings = state.scores.posterior, state.curves.posterior.means[1:].T
    moments = scores.means.T @ scores.means / len(scores.means) + scores.covariances.mean(axis=0)
    axes, score_sd, _ = np.linalg.svd(loadings @ np.linalg.cholesky(moments), full_matrices=False)
    return (axes * component_signs(state.model.problem.basis, axes)).T @ loadings, score_sd


def _symmetric(matrices: np.ndarray) -> np.ndarray:
    """To the last bit, so that a saved triangle restores it."""
    return (matrices + matrices.mT) / 2
