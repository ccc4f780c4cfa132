"""The paper's estimator: the stagewise mode, with its scores rescaled by the factor tau."""

import numpy as np

from bayes_pp.station.fit.conventions import ordered
from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.mode.stagewise import stagewise_mode
from bayes_pp.station.model.problem import Problem

LARGEST_TAU = 2.0


def estimate(problem: Problem, *, compiled: bool = False, **_: object) -> Estimate:
    mode = stagewise_mode(problem, compiled)
    return ordered(mode if mode.failure else rescaled(problem, mode))


def rescaled(problem: Problem, mode: Estimate) -> Estimate:
    tau = score_factor(problem, mode)
    return mode._replace(scores=tau * mode.scores, tau=tau)


def score_factor(problem: Problem, mode: Estimate) -> float:
    """The paper's tau: the multiple of the scores that best explains the daily counts."""
    baseline = problem.likelihood.rates(mode.mean)
    counts = problem.likelihood.counts
    variation = mode.scores @ (problem.basis.at_nodes @ mode.components).T
    if np.abs(variation).max() < 1e-8:
        return 1.0
    # Newton's method on the slope, kept inside a bracket.
    low, high, tau = 0.0, LARGEST_TAU, 1.0
    for _ in range(60):
        with np.errstate(all="ignore"):
            rates = np.exp(tau * variation) * baseline
            total = rates.sum(axis=1)
            rates *= variation
            first, second = rates.sum(axis=1), np.vecdot(rates, variation)
            excess = counts / total - 1
            slope = excess @ first
            step = slope / (counts @ (first / total) ** 2 - excess @ second)
        # What such a step leaves is about its square, which needs no further pass to see.
        if abs(step) < 1e-5:
            return float(np.clip(tau + step, low, high))
        low, high = (tau, high) if slope > 0 else (low, tau)
        tau = tau + step if low < tau + step < high else (low + high) / 2
    return float(tau)
