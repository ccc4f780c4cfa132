"""The same Newton steps as the engine's, in plain NumPy. The tests hold the two to one answer."""

from unittest.mock import patch

import numpy as np

import bayes_pp as bp
from bayes_pp.estimators.mode.newton import LONGEST_TURN, MOST_HALVINGS, MOST_STEPS, TOLERANCE
from scripts.benchmark import ours


def fit(station: bp.StationEvents) -> np.ndarray:
    with patch("bayes_pp.estimators.mode.stagewise.solve_stage", solve_stage):
        return ours.newton(station)


def solve_stage(
    held: np.ndarray,
    statistics: np.ndarray,
    at_nodes: np.ndarray,
    precision: np.ndarray,
    earlier: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    def evaluate(component: np.ndarray, scores: np.ndarray) -> tuple[float, np.ndarray]:
        rates = held * np.exp(np.outer(scores, at_nodes @ component))
        return rates.sum() + precision @ component**2 / 2 - scores @ statistics @ component, rates

    def newton_step(longest: float) -> tuple[np.ndarray, np.ndarray, float]:
        residual = rates @ at_nodes - statistics
        tilted = rates @ (at_nodes * (at_nodes @ component)[:, None])
        gradient, by_scores = scores @ residual + precision * component, residual @ component
        border = np.column_stack([residual + tilted * scores[:, None], by_scores])
        corner = (at_nodes.T * (scores**2 @ rates)) @ at_nodes
        corner += np.diag(precision - gradient @ component)
        compliance = 1 / (tilted @ component + 1e-10)[:, None]
        scaled = earlier * compliance
        answers = border * compliance - scaled @ np.linalg.solve(
            earlier.T @ scaled, scaled.T @ border
        )
        absorbed, radial = border.T @ answers, np.outer(component, component)
        tangent = np.eye(len(component)) - radial
        curvatures, axes = np.linalg.eigh(
            tangent @ (corner - absorbed[:-1, :-1]) @ tangent + radial
        )
        slopes = (gradient - absorbed[:-1, -1]) @ tangent @ axes
        lengths = -slopes / (np.abs(curvatures) + 1e-8)
        if curvatures[0] < -1e-6 and abs(lengths[0]) < 1e-3:
            lengths[0] = 1e-3 if slopes[0] <= 0 else -1e-3
        lengths *= min(1, longest / (np.linalg.norm(lengths) + 1e-300))
        promise = absorbed[-1, -1] - slopes @ lengths - min(curvatures[0], 0) * lengths[0] ** 2
        return axes @ lengths, -answers @ np.append(axes @ lengths, 1), promise

    component, scores = np.eye(len(precision))[0], np.zeros(len(held))
    loss, rates = evaluate(component, scores)
    for step in range(MOST_STEPS):
        turn, shift, promise = newton_step(LONGEST_TURN if step else 0.0)
        if step and promise < TOLERANCE:
            return component, scores, rates, True
        for fraction in 0.5 ** np.arange(MOST_HALVINGS):
            turned = component + fraction * turn
            trial = turned / np.linalg.norm(turned), scores + fraction * shift
            with np.errstate(over="ignore"):
                new, rates = evaluate(*trial)
            if new <= loss - 1e-4 * fraction * promise + 1e-13 * (abs(loss) + len(scores)):
                break
        (component, scores), loss = trial, new
    return component, scores, held, False
