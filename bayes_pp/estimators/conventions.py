"""From a mode to the reported fit: the factor tau, the components' order, and their signs."""

import numpy as np

from bayes_pp.model.basis import Basis
from bayes_pp.model.problem import Mode, Problem, weighted_rates

LARGEST_TAU = 2.0


def score_factor(problem: Problem, mode: Mode) -> float:
    """The paper's tau: the multiple of the scores that best explains the daily counts."""
    baseline = weighted_rates(problem.basis, mode.mean)
    variation = mode.scores @ (problem.basis.at_nodes @ mode.components).T
    if np.abs(variation).max() < 1e-8:
        return 1.0
    # Newton's method on the slope, kept inside a bracket.
    low, high, tau = 0.0, LARGEST_TAU, 1.0
    for _ in range(60):
        with np.errstate(all="ignore"):
            rates = np.exp(tau * variation)
            total = rates @ baseline
            first = (rates * variation) @ baseline
            second = (rates * variation**2) @ baseline
            excess = problem.counts / total - 1
            slope = excess @ first
            step = slope / (problem.counts @ (first / total) ** 2 - excess @ second)
        if abs(step) < 1e-9:
            break
        low, high = (tau, high) if slope > 0 else (low, tau)
        tau = tau + step if low < tau + step < high else (low + high) / 2
    return float(tau)


def component_signs(basis: Basis, components: np.ndarray) -> np.ndarray:
    """Signs that make each component's largest excursion positive: (..., function, component)."""
    curves = basis.at_nodes @ components
    extreme = np.take_along_axis(curves, np.abs(curves).argmax(axis=-2, keepdims=True), axis=-2)
    return np.where(extreme[..., 0, :] < 0, -1.0, 1.0)


def ordered(basis: Basis, mode: Mode) -> Mode:
    """Components by falling score variance, with the sign rule applied."""
    order = np.argsort(-mode.scores.var(axis=0), kind="stable")
    signs = component_signs(basis, mode.components[:, order])
    return mode._replace(
        components=mode.components[:, order] * signs, scores=mode.scores[:, order] * signs
    )
