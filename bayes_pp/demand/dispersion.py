"""How much a station's days and hours vary beyond chance.

A dispersion is the variance of a gamma factor with mean one, so the counts are negative binomial.
Each station's likelihood is tabulated on one grid of dispersions. The network's tables give a
log-normal prior whose centre depends on how busy a station is, and a station takes its posterior
mean on the log scale.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize
from scipy.special import gammaln, log_softmax, logsumexp

LOG_GRID = np.linspace(-9, 3, 13)
_GRID = np.exp(LOG_GRID)
# A busy station's likelihood is narrower than the grid's step, but smooth enough to interpolate.
_FINE = np.linspace(LOG_GRID[0], LOG_GRID[-1], 121)
_REFINE = CubicSpline(LOG_GRID, np.eye(len(LOG_GRID)))(_FINE)
# Hours are grouped by their log mean. The rounding adds step^2 / 12, or 0.0002, to a dispersion.
_STEP = 0.05
_LOG_MEANS = np.arange(-12, 12, _STEP)
_LOG_TERMS = np.log1p(np.exp(_LOG_MEANS)[:, None] * _GRID)

# A prior is an intercept, a slope on the log of the events a day, and a log standard deviation.
# This one, for days and then hours, is wide enough for every station of the cities in the docs.
DEFAULT_PRIORS = np.array([[-3.0, 0.0, 0.5], [-2.0, -0.3, 0.7]])
_HYPERPRIOR_SD = np.array([3.0, 0.5, 1.0])


def day_log_likelihood(counts: np.ndarray, means: np.ndarray, leverage: np.ndarray) -> np.ndarray:
    """On the grid, up to a constant. `leverage` is each day's share of the fitted coefficients,
    which restores the degrees of freedom that they used, as REML does."""
    shape, seen = 1 / _GRID, counts[counts > 0, None]
    rising = (gammaln(seen + shape) - gammaln(shape) + seen * LOG_GRID).sum(axis=0)
    logs = np.log1p(means[:, None] * _GRID)
    return rising - (counts - leverage / 2) @ logs - shape * logs.sum(axis=0)


def hour_log_likelihood(counts: np.ndarray, means: np.ndarray, leverage: np.ndarray) -> np.ndarray:
    """The same for whole counts, whose thousands of cells are grouped to save time."""
    steps = (np.log(np.maximum(means, 1e-300)) - _LOG_MEANS[0]) / _STEP
    groups = np.clip(steps + 0.5, 0, len(_LOG_MEANS) - 1).astype(np.int64).ravel()
    cells = np.bincount(groups, minlength=len(_LOG_MEANS))
    weights = np.bincount(groups, (counts - leverage / 2).ravel(), len(_LOG_MEANS))
    above = counts.size - np.cumsum(np.bincount(counts.astype(np.int64).ravel()))
    rising = above @ np.log1p(np.arange(len(above))[:, None] * _GRID)
    return rising - weights @ _LOG_TERMS - cells @ _LOG_TERMS / _GRID


def posterior_dispersion(log_likelihood: np.ndarray, prior: np.ndarray, log_rate: float) -> float:
    logs = _REFINE @ log_likelihood - _standardised(prior, log_rate) ** 2 / 2
    weights = np.exp(logs - logs.max())
    return float(np.exp(weights @ _FINE / weights.sum()))


def learn_prior(
    log_likelihoods: np.ndarray, log_rates: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The mode of the prior's marginal posterior, from station x grid `log_likelihoods`."""
    fine, rates = log_likelihoods @ _REFINE.T, log_rates[:, None]
    fine -= fine.max(axis=1, keepdims=True)
    centre = np.array([-3.0, 0.0, -0.3])

    def cost(prior: np.ndarray) -> tuple[float, np.ndarray]:
        z = _standardised(prior, rates)
        log_prior = log_softmax(-(z**2) / 2, axis=1)
        evidence = logsumexp(fine + log_prior, axis=1, keepdims=True)
        moved = (np.exp(fine + log_prior - evidence) - np.exp(log_prior)) * z
        slope = moved / np.exp(prior[2])
        gradient = np.array([slope.sum(), (slope * rates).sum(), (moved * z).sum()])
        away = (prior - centre) / _HYPERPRIOR_SD
        return away @ away / 2 - evidence.sum(), away / _HYPERPRIOR_SD - gradient

    bounds = [(LOG_GRID[0], LOG_GRID[-1]), (-2, 2), (-1.5, 1.5)]
    return np.asarray(minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds).x)


def _standardised(prior: np.ndarray, log_rate: float | np.ndarray) -> np.ndarray:
    return np.asarray((_FINE - prior[0] - prior[1] * log_rate) / np.exp(prior[2]))
