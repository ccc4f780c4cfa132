"""What the counts of one new day, or of its first hours, say about the network's factors."""

from typing import NamedTuple

import numpy as np

from bayes_pp.demand.grid import HOURS
from bayes_pp.demand.station import inverse_root

MOST_STEPS = 50
LONGEST_STEP = 1.5  # in the log of any factor
# The last step's squared length, in posterior standard deviations. What is left is far smaller.
TOLERANCE = 4.0


class DayFactors(NamedTuple):
    change: np.ndarray  # factor x hour: the posterior's mode less the prior's mean
    root: np.ndarray  # the flattened factors' covariance is root @ root.T


def day_factors(
    counts: np.ndarray,
    expected: np.ndarray,
    loadings: np.ndarray,
    day_variances: np.ndarray,
    prior_root: np.ndarray,
) -> DayFactors:
    """By Newton's method, with each station's gamma level for the day integrated out.

    `counts` are Poisson, station x hour, and `expected` is their mean at the factors' prior mean.
    """
    n_factors, hours = loadings.shape[1], np.arange(HOURS)
    shapes = 1 / day_variances + counts.sum(axis=1)
    squares = (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)
    white, change = np.zeros(prior_root.shape[1]), np.zeros((n_factors, HOURS))
    for _ in range(MOST_STEPS):
        fitted = expected * np.exp(loadings @ change)
        fitted *= (shapes / (1 / day_variances + fitted.sum(axis=1)))[:, None]
        scaled = loadings / np.sqrt(shapes)[:, None]
        crossed = (scaled[:, :, None] * fitted[:, None]).reshape(len(fitted), -1)
        hessian = -(crossed.T @ crossed)
        by_hour = (fitted.T @ squares).reshape(HOURS, n_factors, n_factors)
        hessian.reshape((n_factors, HOURS) * 2)[:, hours, :, hours] += by_hour
        root = inverse_root(np.eye(len(white)) + prior_root.T @ hessian @ prior_root)
        slope = root @ ((loadings.T @ (counts - fitted)).ravel() @ prior_root - white)
        step = slope @ root
        white += step * LONGEST_STEP / np.abs(prior_root @ step).max(initial=LONGEST_STEP)
        change = (prior_root @ white).reshape(change.shape)
        if slope @ slope < TOLERANCE:
            break
    return DayFactors(change, prior_root @ root.T)
