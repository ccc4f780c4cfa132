"""Coordinate ascent on the evidence lower bound (ELBO), with Nesterov's momentum."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_pp.station.fit.variational.curves import Curves
from bayes_pp.station.fit.variational.parameter_expansion import keeping_mean, recentred, rescaled
from bayes_pp.station.fit.variational.scores import Scores
from bayes_pp.station.fit.variational.state import Model, State
from bayes_pp.station.model import priors

MOST_SWEEPS = 400
MOST_HALVINGS = 30
MEAN_SWEEPS = 6
# The fit has settled when this many sweeps together gain less than this much log-evidence.
PATIENCE, TOLERANCE = 3, 0.01
# With covariates the components go on turning slowly, long after the intensities have settled.
TOLERANCE_WITH_COVARIATES = 0.1
# The tolerance is this much wider at the start, while the loadings' sizes are held.
ROUGHER = 10
# A component has faded when its fitted scores hold less than this share of their prior variance.
FADED = 2e-3


def solve(model: Model) -> tuple[State, bool]:
    """The best approximation, and whether it settled."""
    tolerance = TOLERANCE_WITH_COVARIATES if model.score_prior.design.groups else TOLERANCE
    if model.curve_prior.sizes is None:
        return _ascend(_start(model), tolerance)
    # A loading's learned size collapses for good if it is freed before the loading has found its
    # shape. So the sizes are held at first.
    held = replace(model, curve_prior=replace(model.curve_prior, sizes=None))
    rough = _ascend(_start(held), ROUGHER * tolerance)[0]
    return _ascend(State.at(model, rough.curves.posterior, rough.scores.posterior), tolerance)


def _ascend(state: State, tolerance: float) -> tuple[State, bool]:
    """Sweeps carry momentum until one fails."""
    # Events heaped on a few instants let the curves run away, until a precision is singular.
    with np.errstate(over="ignore", invalid="ignore"), suppress(np.linalg.LinAlgError):
        state = previous = _sweep(state)
        history, run = [state.elbo], 0
        for _ in range(MOST_SWEEPS):
            ahead = _sweep(_extrapolated(state, previous, run / (run + 2)))
            if run and not ahead.elbo >= state.elbo:
                run = 0
                continue
            previous, state, run = state, ahead, run + 1
            history.append(state.elbo)
            if (smaller := _without_faded(state)) is not None:
                state = previous = _sweep(smaller)
                history, run = [state.elbo], 0
            elif len(history) > PATIENCE and history[-1] - history[-1 - PATIENCE] < tolerance:
                return state, state.integrates_well()
    return state, False


def _sweep(state: State) -> State:
    if not state.scores.posterior.means.size:
        return _towards(state, state.curves.posterior, state.next_curves())
    state = _towards(state, state.scores.posterior, state.next_scores())
    state = _towards(state, state.curves.posterior, state.next_curves())
    pair = recentred(state, state.curves.posterior, state.scores.posterior)
    return state.equivalent(*rescaled(state, *pair))


def _towards(state: State, old: Any, new: Any) -> State:
    """Go as far from `old` to `new` as raises the ELBO.

    The log-determinant is concave, so blending it like the rest understates the ELBO.
    """
    for _ in range(MOST_HALVINGS):
        trial = state.having(new)
        if trial.elbo >= state.elbo - 1e-12 * abs(state.elbo):
            return trial
        new = type(old)(*((a + b) / 2 for a, b in zip(old, new, strict=True)))
    return state


def _extrapolated(state: State, previous: State, momentum: float) -> State:
    if not momentum:
        return state
    curves, scores = state.curves.posterior, state.scores.posterior

    def onward(now: np.ndarray, before: np.ndarray) -> np.ndarray:
        return now + momentum * (now - before)

    ahead = State.at(
        state.model,
        curves._replace(means=onward(curves.means, previous.curves.posterior.means)),
        scores._replace(
            means=onward(scores.means, previous.scores.posterior.means),
            effects=onward(scores.effects, previous.scores.posterior.effects),
        ),
    )
    return ahead if ahead.elbo > previous.elbo - 10 else state


def _without_faded(state: State) -> State | None:
    """The state with one component fewer, if some mixture of them has faded."""
    means = state.scores.posterior.means
    # Without any component, every effect would be reported as certainly nothing.
    fewest = 1 if state.model.score_prior.design.labels else 0
    if means.shape[1] <= fewest or state.model.curve_prior.loading_centres is not None:
        return None
    shares, directions = np.linalg.eigh(means.T @ means / len(means))
    if shares[0] > FADED:
        return None
    # Each component that stays is turned as little as may be, since it has priors of its own.
    faded = directions[:, 0]
    rest = np.delete(np.eye(len(faded)) - np.outer(faded, faded), np.abs(faded).argmax(), axis=0)
    left, _, right = np.linalg.svd(rest, full_matrices=False)
    kept = left @ right
    curves = state.curves.posterior.mixed(keeping_mean(kept))
    scores = state.scores.posterior.mixed(kept)
    return _with_fresh_covariances(State.at(state.model, curves, scores))


def _with_fresh_covariances(state: State) -> State:
    """Keep the means, and give them covariances whose log-determinants are known."""
    scores, curves = state.scores.posterior, state.curves.posterior
    if scores.means.size:
        fresh = state.next_scores()._replace(means=scores.means, effects=scores.effects)
        state = _narrowed(state, fresh)
    else:
        state = state.having(scores._replace(log_determinant=0.0))
    return _narrowed(state, state.next_curves()._replace(means=curves.means))


def _narrowed(state: State, posterior: Curves | Scores) -> State:
    """In an hour without events, a curvature's inverse can be far too wide to start from."""
    best = state.having(posterior)
    for _ in range(MOST_HALVINGS):
        posterior = posterior.narrowed(0.25)
        trial = state.having(posterior)
        if np.isfinite(best.elbo) and trial.elbo <= best.elbo:
            break
        best = trial
    return best


@np.errstate(over="ignore", invalid="ignore")
def _start(model: Model) -> State:
    """The mean alone, and then loadings along which a linearised fit of each day varies most."""
    state = _at_zero_scores(model, model.problem.likelihood.constant_fit()[None])
    for _ in range(MEAN_SWEEPS):
        state = _sweep(state)
    loadings = model.curve_prior.loading_centres
    if loadings is None:
        loadings = _leading_variation(state)
    return _at_zero_scores(model, np.vstack([state.curves.posterior.means, loadings]))


def _at_zero_scores(model: Model, means: np.ndarray) -> State:
    """Start from these curves, with one step in the scores."""
    (count, size), n_days, prior = means.shape, model.problem.n_days, model.score_prior
    rank, groups = count - 1, prior.design.groups
    # Stand-ins that leave the intensity as it is, and the priors' settings at their usual values.
    covariance = 1e-4 * model.problem.basis.length * np.eye(count * size) / size
    usual = [n_days, prior.ends.sum(), 0, *(group.size * group.scale**2 for group in groups)]
    scores = Scores(
        np.zeros((n_days, rank)),
        np.zeros((prior.design.matrix.shape[1], rank)),
        np.zeros((n_days, rank, rank)),
        np.multiply.outer(usual, np.eye(rank)),
        0.0,
    )
    state = State.at(model, Curves(means, covariance.reshape(means.shape * 2), 0.0), scores)
    if rank:
        moved = state.next_scores()
        state = _narrowed(state, moved._replace(means=scores.means, effects=scores.effects))
        state = _towards(state, state.scores.posterior, moved)
    return _narrowed(state, state.next_curves()._replace(means=means))


def _leading_variation(mean_alone: State) -> np.ndarray:
    problem, matrix = mean_alone.model.problem, mean_alone.model.score_prior.design.matrix
    at_nodes, rank, rates = problem.basis.at_nodes, problem.n_components, mean_alone.rates
    variances = max(rank, 1) * priors.loading_prior(problem)
    information = (at_nodes.T * rates.mean(axis=0)) @ at_nodes
    counts, surplus = problem.likelihood.counts, problem.likelihood.statistics - rates @ at_nodes
    # On a very busy day the linearised step would overshoot.
    surplus /= np.maximum(1, (1 + counts / counts.mean()) / 2)[:, None]
    days = np.linalg.solve(information + np.diag(1 / variances), surplus.T).T
    if matrix.size:
        days += matrix @ np.linalg.lstsq(matrix, days, rcond=0.05)[0]
    values, vectors = np.linalg.eigh(days.T @ days / len(days) + np.diag(variances) / 100)
    return (vectors * np.sqrt(values)).T[::-1][:rank]
