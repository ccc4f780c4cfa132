"""The all-at-once mode of the paper's equation, by damped Newton steps from the stagewise one.

The penalty on the components is the same for every orthonormal basis of their span. So the search
moves the span, with the scores free but for their mean, and a final rotation uncorrelates them.
"""

import numpy as np
from scipy.linalg import block_diag

from bayes_pp.station.fit.conventions import ordered
from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.mode.newton import LARGEST_ROTATION, MOST_HALVINGS, TOLERANCE
from bayes_pp.station.fit.mode.stagewise import stagewise_mode
from bayes_pp.station.model.problem import Problem

MOST_STEPS = 100
# A day whose log-intensity strays this far from the mean curve has run away.
RUNAWAY = 30.0
RUNAWAY_FAILURE = (
    "the joint mode ran away, because nothing bounds the scores of quiet days. "
    'Use estimator="paper" or "random-effects"'
)


def estimate(problem: Problem, *, compiled: bool = False, **_: object) -> Estimate:
    mode = stagewise_mode(problem, compiled)
    if not mode.failure and problem.n_components:
        mode, converged = _joint_mode(problem, mode)
        mode = mode._replace(failure="" if converged and not ran_away(mode) else RUNAWAY_FAILURE)
    return ordered(mode)


def ran_away(mode: Estimate) -> bool:
    variation = mode.scores @ (mode.basis.at_nodes @ mode.components).T
    return not np.abs(variation).max() < RUNAWAY


def _joint_mode(problem: Problem, mode: Estimate) -> tuple[Estimate, bool]:
    loss, converged = _loss(problem, mode), False
    for _ in range(MOST_STEPS):
        try:
            step, decrement = _newton_step(problem, mode)
        except np.linalg.LinAlgError:
            break
        if converged := decrement < TOLERANCE * 100:
            break
        for fraction in 0.5 ** np.arange(MOST_HALVINGS):
            trial = _moved(mode, step, fraction)
            trial_loss = _loss(problem, trial)
            if trial_loss <= loss - 1e-4 * fraction * decrement + 1e-13 * abs(loss):
                break
        else:
            break
        mode, loss = trial, trial_loss
    rotation = np.linalg.eigh(mode.scores.T @ mode.scores)[1]
    mode = mode._replace(components=mode.components @ rotation, scores=mode.scores @ rotation)
    return mode, converged


def _loss(problem: Problem, mode: Estimate) -> float:
    daily = mode.mean + mode.scores @ mode.components.T
    penalty = problem.mean_precision @ mode.mean**2
    penalty += (problem.component_precision @ mode.components**2).sum()
    with np.errstate(over="ignore"):
        return float(penalty / 2 - problem.likelihood(daily).sum())


def _moved(mode: Estimate, step: Estimate, fraction: float) -> Estimate:
    # The polar factor is the nearest orthonormal matrix, so the scores keep their meaning.
    left, _, right = np.linalg.svd(
        mode.components + fraction * step.components, full_matrices=False
    )
    scores = mode.scores + fraction * step.scores
    return Estimate(mode.basis, mode.mean + fraction * step.mean, left @ right, scores)


def _derivatives(problem: Problem, mode: Estimate) -> tuple[np.ndarray, ...]:
    """Gradient and Hessian blocks, for the scores and for the curves (mean, then components)."""
    at_nodes, (size, count) = problem.basis.at_nodes, mode.components.shape
    rates = problem.likelihood.rates(mode.mean + mode.scores @ mode.components.T)
    residual = rates @ at_nodes - problem.likelihood.statistics
    information = (rates[:, None, :] * at_nodes.T) @ at_nodes
    weights = np.column_stack([np.ones(problem.n_days), mode.scores])
    precision = np.concatenate([problem.mean_precision, *[problem.component_precision] * count])

    curves = np.vstack([mode.mean, mode.components.T]).ravel()
    gradient = (weights.T @ residual).ravel() + precision * curves
    corner = np.einsum("da,db,dfg->afbg", weights, weights, information, optimize=True)
    corner = corner.reshape(len(curves), -1) + np.diag(precision)
    # Orthonormality bends the search space, in proportion to the gradient within the span.
    within = gradient[size:].reshape(count, size) @ mode.components
    corner[size:, size:] -= np.kron((within + within.T) / 2, np.eye(size))

    projected = mode.components.T @ information
    border = weights[:, None, :, None] * projected[:, :, None, :]
    border[:, np.arange(count), np.arange(count) + 1] += residual[:, None, :]
    border = border.reshape(problem.n_days, count, -1)
    return residual @ mode.components, projected @ mode.components, border, gradient, corner


def _newton_step(problem: Problem, mode: Estimate) -> tuple[Estimate, float]:
    size, count = mode.components.shape
    score_gradient, blocks, border, gradient, corner = _derivatives(problem, mode)
    outside = np.linalg.qr(mode.components, mode="complete")[0][:, count:]
    tangent = block_diag(np.eye(size), *[outside] * count)
    border = border @ tangent

    # The Schur complement: eliminate the scores, day by day, keeping their sum at zero.
    inverse_blocks = np.linalg.inv(blocks + 1e-10 * np.eye(count))
    solved = inverse_blocks @ np.concatenate([score_gradient[..., None], border], axis=2)
    solved -= inverse_blocks @ np.linalg.solve(inverse_blocks.sum(axis=0), solved.sum(axis=0))
    own_step, response = solved[..., 0], solved[..., 1:]
    reduced = tangent.T @ corner @ tangent - np.tensordot(border, response, axes=((0, 1), (0, 1)))
    slope = gradient @ tangent - np.tensordot(own_step, border, axes=2)

    curvatures, axes = np.linalg.eigh(reduced)
    move = -axes @ (slope @ axes / (np.abs(curvatures) + 1e-8))
    move *= LARGEST_ROTATION / max(float(np.linalg.norm(move[size:])), LARGEST_ROTATION)
    curves = (tangent @ move).reshape(count + 1, size)
    decrement = float((score_gradient * own_step).sum() - slope @ move)
    return Estimate(mode.basis, curves[0], curves[1:].T, -(own_step + response @ move)), decrement
