"""The all-at-once mode of the paper's equation, by damped Newton steps from the stagewise one.

The penalty on the components is the same for every orthonormal basis of their span. So the search
moves the span, with the scores free but for their mean, and a final rotation uncorrelates them.
"""

import numpy as np
from scipy.linalg import block_diag

from bayes_pp.estimators.mode.newton import LONGEST_TURN, MOST_HALVINGS, TOLERANCE
from bayes_pp.model.problem import Mode, Problem, log_likelihood, weighted_rates

MOST_STEPS = 100
# A day whose log-intensity strays this far from the mean curve has run away.
RUNAWAY = 30.0
RUNAWAY_FAILURE = (
    "the joint mode ran away, because nothing bounds the scores of quiet days. "
    'Use estimator="paper" or "random-effects"'
)


def joint_mode(problem: Problem, start: Mode) -> Mode:
    mode = start._replace(failure=RUNAWAY_FAILURE)
    loss = _loss(problem, mode)
    for _ in range(MOST_STEPS):
        try:
            step, promise = _newton_step(problem, mode)
        except np.linalg.LinAlgError:
            break
        if promise < TOLERANCE * 100:
            mode = mode._replace(failure=RUNAWAY_FAILURE if ran_away(problem, mode) else "")
            break
        for fraction in 0.5 ** np.arange(MOST_HALVINGS):
            trial = _moved(mode, step, fraction)
            trial_loss = _loss(problem, trial)
            if trial_loss <= loss - 1e-4 * fraction * promise + 1e-13 * abs(loss):
                break
        else:
            break
        mode, loss = trial, trial_loss
    rotation = np.linalg.eigh(mode.scores.T @ mode.scores)[1]
    return mode._replace(components=mode.components @ rotation, scores=mode.scores @ rotation)


def ran_away(problem: Problem, mode: Mode) -> bool:
    variation = mode.scores @ (problem.basis.at_nodes @ mode.components).T
    return not np.abs(variation).max() < RUNAWAY


def _loss(problem: Problem, mode: Mode) -> float:
    daily = mode.mean + mode.scores @ mode.components.T
    penalty = problem.mean_precision @ mode.mean**2
    penalty += (problem.component_precision @ mode.components**2).sum()
    with np.errstate(over="ignore"):
        return float(penalty / 2 - log_likelihood(problem.basis, problem.statistics, daily).sum())


def _moved(mode: Mode, step: Mode, fraction: float) -> Mode:
    # The polar factor is the nearest orthonormal matrix, so the scores keep their meaning.
    left, _, right = np.linalg.svd(
        mode.components + fraction * step.components, full_matrices=False
    )
    scores = mode.scores + fraction * step.scores
    return Mode(mode.mean + fraction * step.mean, left @ right, scores, mode.failure)


def _derivatives(problem: Problem, mode: Mode) -> tuple[np.ndarray, ...]:
    """Gradient and Hessian blocks, for the scores and for the curves (mean, then components)."""
    at_nodes, (size, count) = problem.basis.at_nodes, mode.components.shape
    rates = weighted_rates(problem.basis, mode.mean + mode.scores @ mode.components.T)
    residual = rates @ at_nodes - problem.statistics
    information = (rates[:, None, :] * at_nodes.T) @ at_nodes
    loads = np.column_stack([np.ones(problem.n_days), mode.scores])
    precision = np.concatenate([problem.mean_precision, *[problem.component_precision] * count])

    curves = np.vstack([mode.mean, mode.components.T]).ravel()
    gradient = (loads.T @ residual).ravel() + precision * curves
    corner = np.einsum("da,db,dfg->afbg", loads, loads, information, optimize=True)
    corner = corner.reshape(len(curves), -1) + np.diag(precision)
    # Orthonormality bends the search space, in proportion to the gradient within the span.
    within = gradient[size:].reshape(count, size) @ mode.components
    corner[size:, size:] -= np.kron((within + within.T) / 2, np.eye(size))

    projected = mode.components.T @ information
    border = loads[:, None, :, None] * projected[:, :, None, :]
    border[:, np.arange(count), np.arange(count) + 1] += residual[:, None, :]
    border = border.reshape(problem.n_days, count, -1)
    return residual @ mode.components, projected @ mode.components, border, gradient, corner


def _newton_step(problem: Problem, mode: Mode) -> tuple[Mode, float]:
    size, count = mode.components.shape
    score_gradient, blocks, border, gradient, corner = _derivatives(problem, mode)
    outside = np.linalg.qr(mode.components, mode="complete")[0][:, count:]
    tangent = block_diag(np.eye(size), *[outside] * count)
    border = border @ tangent

    # Eliminate the scores, day by day, keeping their sum at zero.
    compliance = np.linalg.inv(blocks + 1e-10 * np.eye(count))
    answers = compliance @ np.concatenate([score_gradient[..., None], border], axis=2)
    answers -= compliance @ np.linalg.solve(compliance.sum(axis=0), answers.sum(axis=0))
    settle, follow = answers[..., 0], answers[..., 1:]
    reduced = tangent.T @ corner @ tangent - np.tensordot(border, follow, axes=((0, 1), (0, 1)))
    slope = gradient @ tangent - np.tensordot(settle, border, axes=2)

    curvatures, axes = np.linalg.eigh(reduced)
    move = -axes @ (slope @ axes / (np.abs(curvatures) + 1e-8))
    move *= LONGEST_TURN / max(float(np.linalg.norm(move[size:])), LONGEST_TURN)
    curves = (tangent @ move).reshape(count + 1, size)
    promise = float((score_gradient * settle).sum() - slope @ move)
    return Mode(curves[0], curves[1:].T, -(settle + follow @ move)), promise
