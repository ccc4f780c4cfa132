"""A test, a corrected estimate and an interval for each pair, allowing for dependent days."""

import numpy as np
from scipy import special
from scipy.spatial.distance import squareform

from bayes_pp.correlation.canonical import BLOCK, Panel, all_pairs
from bayes_pp.correlation.largest_root import corrected_correlations
from bayes_pp.correlation.serial import (
    WEEK,
    Calendar,
    by_persistence,
    leftover_dependence,
    prewhitened,
    ranks,
    shared_volatility,
)

# With under four of each weekday, too little is left once their means are taken out.
FEWEST_DAYS = 4 * WEEK
# Chance finds its largest correlations among the most persistent scores, so these count extra
# towards the bias. `python -m scripts.network_study weight` chooses it.
LEADING_WEIGHT = 0.4


def p_values(panel: Panel, calendar: Calendar, spent: np.ndarray) -> np.ndarray:
    """Wilks's test on prewhitened scores, after Haugh (1976), by pair in condensed order.

    `spent` is the share of each station's days that adjusting for covariates has used up.
    """
    white = prewhitened(panel, calendar)
    # The statistic does not depend on the largest root, so no squarings are spent on it.
    _, statistic, _, shared = all_pairs(white, squarings=0)
    days, rank = panel.present.sum(axis=1), ranks(white.scores)
    p, q = (_condensed(pick.outer(rank, rank)) for pick in (np.minimum, np.maximum))
    weekdays = np.count_nonzero(panel.present.any(axis=0) @ calendar.weekdays)
    # Means taken from both stations on the same days cost each a degree of freedom.
    lost = np.maximum(
        (weekdays - 1) * shared**2 / _condensed(np.outer(days, days)),
        shared * _condensed(np.maximum.outer(spent, spent)),
    )
    inflation = shared_volatility(np.square(white.scores).sum(axis=1), white.present)
    inflation = _condensed(inflation * leftover_dependence(white, calendar))
    multiplier = shared - 1 - (p + q + 1) / 2
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        found = _rao_test(statistic / multiplier / inflation, p, q, multiplier - lost)
    return np.where((shared >= FEWEST_DAYS) & (shared - lost > p + q + 1), found, np.nan)


def _rao_test(
    log_ratio: np.ndarray, p: np.ndarray, q: np.ndarray, multiplier: np.ndarray
) -> np.ndarray:
    """The p-value of ``-log`` Wilks's lambda by Rao's F, which holds on few days too."""
    root = np.sqrt(np.where(p * q > 2, ((p * q) ** 2 - 4) / (p**2 + q**2 - 5), 1))
    freedom = multiplier * root - p * q / 2 + 1
    ratio = np.maximum(np.expm1(log_ratio / root) * freedom / (p * q), 0)
    return np.asarray(special.fdtrc(p * q, freedom, ratio))


def estimates(
    panel: Panel, calendar: Calendar, rho: np.ndarray, shared: np.ndarray, spent: np.ndarray
) -> np.ndarray:
    """The corrected correlation and its lower and upper limits: 3 x pair."""
    series = by_persistence(panel.scores, calendar)
    rank = ranks(series)
    overall, leading = _variance_inflation(Panel(series, panel.present), calendar)
    overall *= (leading / overall) ** LEADING_WEIGHT
    days = shared * (1 - _condensed(np.maximum.outer(spent, spent)))
    smaller, larger = (_condensed(pick.outer(rank, rank)) for pick in (np.minimum, np.maximum))
    return corrected_correlations(rho, smaller, larger, days / overall, leading / overall)


def _variance_inflation(panel: Panel, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """Bartlett's factor for the variance of a correlation between two autocorrelated series.

    Its mean over all of a pair's scores sets the bias of the first canonical correlation. Its
    mean weighted towards the scores that correlate sets the spread.
    """
    count, width, _ = panel.scores.shape
    series, rank = panel.scores.reshape(count * width, -1), ranks(panel.scores)
    # The weekly rhythm repeats exactly, so it adds no sampling error.
    lags = calendar.autocovariances(calendar.without_weekdays(panel))
    means = lags.sum(axis=1) / np.maximum(rank, 1)[:, None]
    lags = lags.reshape(count * width, -1)
    strength, weighted = np.zeros((2, count, count))
    for start in range(0, count, BLOCK):
        rows, rest = slice(start * width, (start + BLOCK) * width), slice(start * width, None)
        squares = np.square(series[rows] @ series[rest].T)
        for total, terms in (strength, squares), (weighted, squares * (lags[rows] @ lags[rest].T)):
            by_pair = terms.reshape(-1, width, count - start, width).sum(axis=(1, 3))
            total[start : start + BLOCK, start:] = by_pair
    volatility = shared_volatility(np.square(panel.scores).sum(axis=1), panel.present)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Normal scores with the correlation r have E[x^2 y^2] = 1 + 2 r^2, by Isserlis's theorem.
        # The distribution of the largest root allows for that much already.
        volatility /= 1 + 2 * strength / np.outer(rank, rank)
        overall, leading = (
            np.maximum(_condensed((1 + 2 * products) * volatility), 1)
            for products in (means @ means.T, weighted / strength)
        )
    return overall, leading


def _condensed(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(squareform(matrix, checks=False))
