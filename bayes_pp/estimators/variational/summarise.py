"""From the variational approximation to the reported fit, with orthonormal components."""

import numpy as np

from bayes_pp.estimators.conventions import component_signs
from bayes_pp.estimators.fit import StationFit
from bayes_pp.estimators.mode.stagewise import allowed_functions
from bayes_pp.estimators.uncertainty import Uncertainty
from bayes_pp.estimators.variational.parameter_expansion import keeping_mean
from bayes_pp.estimators.variational.state import State
from bayes_pp.events.station import StationEvents
from bayes_pp.model.spec import Spec


def station_fit(state: State, events: StationEvents, spec: Spec, message: str) -> StationFit:
    problem, prior = state.model.problem, state.model.score_prior
    to_scores, score_sd = _principal_axes(state)
    curves = state.curves.posterior.mixed(keeping_mean(np.linalg.inv(to_scores).T))
    scores = state.scores.posterior.mixed(to_scores)
    contrasts = prior.design.contrasts
    if len(score_sd) and len(contrasts):
        roots = to_scores @ np.tensordot(contrasts, state.effect_roots().effects, 1)
    else:
        roots = np.zeros((len(contrasts), len(score_sd), 0))
    # The curves' covariance takes the scores as given, and so misses their average's own doubt.
    centre = to_scores / prior.row_sums(state.scores.terms).sum(axis=0) @ to_scores.T
    borrowed = state.model.curve_prior.loading_centres is not None
    uncertainty = Uncertainty(
        score_sd,
        _symmetric(scores.covariances),
        _symmetric(curves.covariance.reshape(curves.means.size, -1)),
        _symmetric(centre),
        np.full(2, np.nan) if borrowed else np.array(state.curves.terms.factors),
        prior.design.labels,
        contrasts @ scores.effects,
        _symmetric(roots @ roots.mT),
    )
    # A component that has faded out keeps its place, as the smoothest function still unused.
    faded = spec.n_components - len(score_sd)
    unused = allowed_functions(problem, curves.means[1:].T)[1][:, :faded]
    components = np.hstack([curves.means[1:].T, unused * component_signs(problem.basis, unused)])
    daily = np.pad(scores.means, ((0, 0), (0, faded)))
    return StationFit(events, spec, curves.means[0], components, daily, 1.0, message, uncertainty)


def _principal_axes(state: State) -> tuple[np.ndarray, np.ndarray]:
    """The map to uncorrelated scores of orthonormal components, and their standard deviations."""
    scores, loadings = state.scores.posterior, state.curves.posterior.means[1:].T
    moments = scores.means.T @ scores.means / len(scores.means) + scores.covariances.mean(axis=0)
    axes, score_sd, _ = np.linalg.svd(loadings @ np.linalg.cholesky(moments), full_matrices=False)
    return (axes * component_signs(state.model.problem.basis, axes)).T @ loadings, score_sd


def _symmetric(matrices: np.ndarray) -> np.ndarray:
    """To the last bit, so that a saved triangle restores it."""
    return (matrices + matrices.mT) / 2
