"""Damped Newton steps for one stage: one component and its scores, with all else held.

The Hessian is diagonal in the scores with a small dense border, so eliminating the scores makes a
step cost O(days). Compiled by Numba, and cached on disk.
"""

import numpy as np
from numba import njit

MOST_STEPS = 300
MOST_HALVINGS = 40
# Newton's decrement: twice the log-density still to be gained.
TOLERANCE = 1e-11
# The longest turn of the component in one step, so that the search stays near its start.
LONGEST_TURN = 0.3


@njit(cache=True)
def _loss(
    held: np.ndarray,
    statistics: np.ndarray,
    at_nodes: np.ndarray,
    precision: np.ndarray,
    component: np.ndarray,
    scores: np.ndarray,
    rates: np.ndarray,
) -> float:
    """The negative log-density. Fills `rates` with the weighted intensity at each node."""
    curve = at_nodes @ component
    loss = 0.5 * (precision * component) @ component - scores @ (statistics @ component)
    for day in range(len(scores)):
        expected = 0.0
        for node in range(len(curve)):
            rates[day, node] = held[day, node] * np.exp(scores[day] * curve[node])
            expected += rates[day, node]
        loss += expected
    return float(loss)


@njit(cache=True)
def _newton_step(
    rates: np.ndarray,
    statistics: np.ndarray,
    at_nodes: np.ndarray,
    precision: np.ndarray,
    earlier: np.ndarray,
    component: np.ndarray,
    scores: np.ndarray,
    longest_turn: float,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The step in the component and in the scores, and the loss it promises to shed, doubled."""
    size = len(component)
    residual = rates @ at_nodes - statistics
    tilted = rates @ (at_nodes * (at_nodes @ component).reshape(-1, 1))
    score_gradient = residual @ component
    gradient = scores @ residual + precision * component
    border = residual + tilted * scores.reshape(-1, 1)
    corner = at_nodes.T @ (at_nodes * ((scores * scores) @ rates).reshape(-1, 1))
    # The unit sphere's curvature enters through the radial part of the gradient.
    corner += np.diag(precision - gradient @ component)

    # How the scores answer a gradient or a turn, while staying orthogonal to `earlier`.
    compliance = 1 / (tilted @ component + 1e-10)
    scaled = earlier * compliance.reshape(-1, 1)
    multipliers = np.linalg.inv(earlier.T @ scaled) @ scaled.T
    settle = compliance * score_gradient - scaled @ (multipliers @ score_gradient)
    follow = border * compliance.reshape(-1, 1) - scaled @ (multipliers @ border)

    radial = component.reshape(-1, 1) * component.reshape(1, -1)
    tangent = np.eye(size) - radial
    curvatures, axes = np.linalg.eigh(tangent @ (corner - border.T @ follow) @ tangent + radial)
    slopes = (tangent @ (gradient - settle @ border)) @ axes
    # Taking the curvatures' size, whatever their sign, makes every step go downhill.
    lengths = -slopes / (np.abs(curvatures) + 1e-8)
    if curvatures[0] < -1e-6 and abs(lengths[0]) < 1e-3:
        lengths[0] = 1e-3 if slopes[0] <= 0 else -1e-3  # leave a saddle
    length = np.sqrt(lengths @ lengths)
    if length > longest_turn:
        lengths = lengths * (longest_turn / length)
    turn = axes @ lengths
    promise = score_gradient @ settle - slopes @ lengths - min(curvatures[0], 0.0) * lengths[0] ** 2
    return turn, -(settle + follow @ turn), promise


@njit(cache=True)
def solve_stage(
    held: np.ndarray,
    statistics: np.ndarray,
    at_nodes: np.ndarray,
    precision: np.ndarray,
    earlier: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """The unit component, its scores, the new weighted rates, and whether it converged.

    `held` (day x node) holds the weighted rates so far. `statistics`, `at_nodes` and the diagonal
    `precision` are in coordinates for the functions still allowed, smoothest first. The scores
    stay orthogonal to the columns of `earlier`.
    """
    component = np.zeros(len(precision))
    component[0] = 1.0
    scores = np.zeros(len(held))
    rates = np.empty_like(held)
    loss = _loss(held, statistics, at_nodes, precision, component, scores, rates)
    for step in range(MOST_STEPS):
        # Zero scores say nothing about the component, so the first step moves them alone.
        longest_turn = LONGEST_TURN if step else 0.0
        turn, shift, promise = _newton_step(
            rates, statistics, at_nodes, precision, earlier, component, scores, longest_turn
        )
        if step and promise < TOLERANCE:
            return component, scores, rates, True
        rounding = 1e-13 * (abs(loss) + len(scores))
        fraction = 1.0
        for _ in range(MOST_HALVINGS):
            turned = component + fraction * turn
            turned = turned / np.sqrt(turned @ turned)
            shifted = scores + fraction * shift
            trial = _loss(held, statistics, at_nodes, precision, turned, shifted, rates)
            if trial <= loss - 1e-4 * fraction * promise + rounding:
                break
            fraction /= 2
        else:
            break
        component, scores, loss = turned, shifted, trial
    return component, scores, held, False
