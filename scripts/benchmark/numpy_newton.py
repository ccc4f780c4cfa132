"""The same Newton steps as the engine's, in plain NumPy. The tests hold the two to one answer."""

from unittest.mock import patch

import numpy as np

import bayes_pp as bp
from bayes_pp.estimators.mode.newton import LARGEST_ROTATION, MOST_HALVINGS, MOST_STEPS, TOLERANCE
from scripts.benchmark import ours


def fit(station: bp.StationEvents) -> np.ndarray:
    with patch("bayes_pp.estimators.mode.stagewise.solve_stage", solve_stage):
        return ours.newton(station)


def solve_stage(
    base_rates: np.ndarray,
    statistics: np.ndarray,
    at_nodes: np.ndarray,
    precision: np.ndarray,
    earlier: np.ndarray,
    start: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    def evaluate(component: np.ndarray, scores: np.ndarray) -> tuple[float, np.ndarray]:
        rates = base_rates * np.exp(np.outer(scores, at_nodes @ component))
        return rates.sum() + precision @ component**2 / 2 - scores @ statistics @ component, rates

    def newton_step(longest: float) -> tuple[np.ndarray, np.ndarray, float]:
        residual = rates @ at_nodes - statistics
        cross = rates @ (at_nodes * (at_nodes @ component)[:, None])
        gradient, by_scores = scores @ residual + precision * component, residual @ component
        border = np.column_stack([residual + cross * scores[:, None], by_scores])
        corner = (at_nodes.T * (scores**2 @ rates)) @ at_nodes
        corner += np.diag(precision - gradient @ component)
        inverse_diagonal = 1 / (cross @ component + 1e-10)[:, None]
        scaled = earlier * inverse_diagonal
        solved = border * inverse_diagonal - scaled @ np.linalg.solve(
            earlier.T @ scaled, scaled.T @ border
        )
        schur, radial = border.T @ solved, np.outer(component, component)
        tangent = np.eye(len(component)) - radial
        curvatures, axes = np.linalg.eigh(tangent @ (corner - schur[:-1, :-1]) @ tangent + radial)
        slopes = (gradient - schur[:-1, -1]) @ tangent @ axes
        lengths = -slopes / (np.abs(curvatures) + 1e-8)
        if curvatures[0] < -1e-6 and abs(lengths[0]) < 1e-3:
            lengths[0] = 1e-3 if slopes[0] <= 0 else -1e-3
        lengths *= min(1, longest / (np.linalg.norm(lengths) + 1e-300))
        decrement = schur[-1, -1] - slopes @ lengths - min(curvatures[0], 0) * lengths[0] ** 2
        return axes @ lengths, -solved @ np.append(axes @ lengths, 1), decrement

    component = np.eye(len(precision))[0] if start is None else start / np.linalg.norm(start)
    scores = np.zeros(len(base_rates))
    loss, rates = evaluate(component, scores)
    for step in range(MOST_STEPS):
        rotation, shift, decrement = newton_step(LARGEST_ROTATION if step else 0.0)
        if step and decrement < TOLERANCE:
            return component, scores, rates, True
        for fraction in 0.5 ** np.arange(MOST_HALVINGS):
            rotated = component + fraction * rotation
            trial = rotated / np.linalg.norm(rotated), scores + fraction * shift
            with np.errstate(over="ignore"):
                new, rates = evaluate(*trial)
            if new <= loss - 1e-4 * fraction * decrement + 1e-13 * (abs(loss) + len(scores)):
                break
        (component, scores), loss = trial, new
    return component, scores, base_rates, False
