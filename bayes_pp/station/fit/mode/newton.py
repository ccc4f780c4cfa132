"""Damped Newton steps for one stage: one component and its scores, with all else held.

The Hessian is diagonal in the scores with a small dense border, so eliminating the scores (a Schur
complement) makes a step cost O(days). The component moves on the unit sphere, as in Riemannian
Newton methods (Absil, Mahony and Sepulchre, 2008).
"""

from typing import NamedTuple

import numpy as np

MOST_STEPS = 300
MOST_HALVINGS = 40
# Newton's decrement: twice the log-density still to be gained.
TOLERANCE = 1e-11
# The longest step of the component along the sphere, so that the search stays near its start.
LARGEST_ROTATION = 0.3
# From this many fits, `compiled_newton` repays its compiling within a few runs.
FITS_WORTH_COMPILING = 200


class Stage(NamedTuple):
    """`statistics`, `at_nodes` and the diagonal `precision` are in coordinates for the functions
    still allowed, smoothest first."""

    base_rates: np.ndarray  # day x node: `Likelihood.rates` at the earlier stages' fit
    statistics: np.ndarray
    at_nodes: np.ndarray
    precision: np.ndarray
    earlier: np.ndarray  # the scores stay orthogonal to these columns


def solve_stage(stage: Stage) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """The unit component, its scores, the new weighted rates, and whether it converged.

    The component starts as the smoothest function.
    """
    component = np.eye(len(stage.precision))[0]
    scores, rates = np.zeros(len(stage.base_rates)), np.empty_like(stage.base_rates)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        loss = _loss(stage, component, scores, rates)
        for step in range(MOST_STEPS):
            # Zero scores say nothing about the component, so the first step moves them alone.
            largest = LARGEST_ROTATION if step else 0.0
            rotation, shift, decrement = _newton_step(stage, component, scores, rates, largest)
            if step and decrement < TOLERANCE:
                return component, scores, rates, True
            rounding = 1e-13 * (abs(loss) + len(scores))
            for halvings in range(MOST_HALVINGS):
                fraction = 0.5**halvings
                rotated, shifted = component + fraction * rotation, scores + fraction * shift
                rotated /= np.sqrt(rotated @ rotated)
                trial = _loss(stage, rotated, shifted, rates)
                if trial <= loss - 1e-4 * fraction * decrement + rounding:
                    break
            else:
                break
            component, scores, loss = rotated, shifted, trial
    return component, scores, stage.base_rates, False


def _loss(stage: Stage, component: np.ndarray, scores: np.ndarray, rates: np.ndarray) -> float:
    """The negative log-density. Fills `rates` with the weighted intensity at each node."""
    np.dot(scores[:, None], (stage.at_nodes @ component)[None], out=rates)
    np.exp(rates, out=rates)
    rates *= stage.base_rates
    observed = scores @ stage.statistics @ component
    return float(rates.sum() - observed + stage.precision @ component**2 / 2)


def _newton_step(
    stage: Stage, component: np.ndarray, scores: np.ndarray, rates: np.ndarray, largest: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The step in the component and in the scores, and Newton's decrement."""
    at_nodes, earlier = stage.at_nodes, stage.earlier
    residual = rates @ at_nodes - stage.statistics
    cross = rates @ (at_nodes * (at_nodes @ component)[:, None])
    gradient = scores @ residual + stage.precision * component
    # The unit sphere's curvature enters through the radial part of the gradient.
    corner = (at_nodes.T * (scores**2 @ rates)) @ at_nodes
    corner += np.diag(stage.precision - gradient @ component)
    # The scores' own gradient goes along as one more column.
    border = np.column_stack([residual + cross * scores[:, None], residual @ component])
    inverse_diagonal = 1 / (cross @ component + 1e-10)[:, None]
    scaled = earlier * inverse_diagonal
    along = np.linalg.solve(earlier.T @ scaled, scaled.T @ border)
    solved = (border - earlier @ along) * inverse_diagonal
    schur = border.T @ solved
    reduced = corner - schur[:-1, :-1], gradient - schur[:-1, -1]
    rotation, decrement = _sphere_step(*reduced, component, largest)
    return rotation, -(solved[:, :-1] @ rotation + solved[:, -1]), decrement + schur[-1, -1]


def _sphere_step(
    hessian: np.ndarray, gradient: np.ndarray, component: np.ndarray, longest: float
) -> tuple[np.ndarray, float]:
    """A step along the unit sphere, and its decrement."""
    radial = np.outer(component, component)
    tangent = np.eye(len(component)) - radial
    curvatures, axes = np.linalg.eigh(tangent @ hessian @ tangent + radial)
    slopes = gradient @ tangent @ axes
    # Taking the curvatures' size, whatever their sign, makes every step go downhill.
    lengths = -slopes / (np.abs(curvatures) + 1e-8)
    if curvatures[0] < -1e-6 and abs(lengths[0]) < 1e-3:
        lengths[0] = 1e-3 if slopes[0] <= 0 else -1e-3  # leave a saddle
    if (length := np.sqrt(lengths @ lengths)) > longest:
        lengths *= longest / length
    return axes @ lengths, -slopes @ lengths - min(curvatures[0], 0.0) * lengths[0] ** 2
