"""The log-density's part for scores with covariates and autoregressive residuals.

The data pin the covariates' effects on the curves, so the effects on the scores must move in step
with the loadings, just as the scores must. They are conditioned in the same way: the design is
turned to independent columns, and each column's effects are measured from their own Gaussian. The
scores' noise takes on the residuals' correlation as far as the data leave a score to its prior.
All of it is an exact change of variables, which the tests hold to the PyMC model.

Every array here has one row a component.
"""

from typing import NamedTuple

import numpy as np

from bayes_pp.covariates.design import CORRELATION_SHAPE, LARGEST_CORRELATION, LOG_SCALE_SD
from bayes_pp.station.density.gaussians import (
    add_products,
    compiled,
    covariance_times,
    draw,
    draw_slopes,
    inverse_roots,
    log_determinant,
    pair,
    times,
)
from bayes_pp.station.density.layout import Parts
from bayes_pp.station.density.regression import Regression


class _Effects(NamedTuple):
    """The turned effects, and the steps to them that their gradient needs."""

    values: np.ndarray
    sizes: np.ndarray  # their prior scales, as far as those are learned
    linear: np.ndarray
    centres: np.ndarray
    products: np.ndarray
    root: np.ndarray
    plain_scores: np.ndarray  # the scores' centres without covariates
    covariance: np.ndarray  # of an average day's scores


class Scores(NamedTuple):
    """The scores, and the steps to them that their gradient needs."""

    design: np.ndarray  # the scores, under a row of ones
    centres: np.ndarray
    effects: _Effects
    means: np.ndarray  # the scores' prior means
    series: np.ndarray  # their noise, once it is correlated


@compiled
def _effects(
    noise: np.ndarray,
    log_sizes: np.ndarray,
    day_products: np.ndarray,
    plain_scores: np.ndarray,
    regression: Regression,
) -> _Effects:
    """With its scores integrated out, a day tells of their mean with precision I - covariance."""
    rank, n_columns = noise.shape
    average = np.empty((len(day_products), 1))
    for row in range(len(average)):
        average[row, 0] = day_products[row].sum() / day_products.shape[1]
    average_root = inverse_roots(average, rank).reshape((rank, rank))
    covariance = np.dot(average_root, average_root.T)
    sizes, linear = np.dot(log_sizes, regression.members), np.dot(plain_scores, regression.matrix)
    products = np.zeros((len(average), n_columns))
    for k in range(rank):
        for p in range(n_columns):
            sizes[k, p] = np.exp(sizes[k, p])
            linear[k, p] *= sizes[k, p]
            for j in range(k + 1):
                precision = ((j == k) - covariance[j, k]) * regression.information[p]
                products[pair(k + 1, j + 1), p] = precision * sizes[j, p] * sizes[k, p]
    root = inverse_roots(products, rank)
    unit, centres = draw(noise, linear, root)
    values = unit[1:] * sizes
    return _Effects(values, sizes, linear, centres, products, root, plain_scores, covariance)


@compiled
def _through_effects(
    by_values: np.ndarray,
    by_covariance: np.ndarray,
    effects: _Effects,
    noise: np.ndarray,
    by_noise: np.ndarray,
    regression: Regression,
) -> tuple[np.ndarray, np.ndarray]:
    """The slopes in the log-sizes and the plain scores. Adds to the other two `by` arrays."""
    (rank, n_columns), sizes = noise.shape, effects.sizes
    times(effects.root, by_values * sizes, 1, by_noise)
    by_linear, against_products = draw_slopes(by_noise, noise, effects.centres, effects.root)
    by_sizes = np.ones((rank, n_columns))
    for k in range(rank):
        for p in range(n_columns):
            by_sizes[k, p] += by_values[k, p] * effects.values[k, p]
            by_sizes[k, p] += by_linear[k, p] * effects.linear[k, p]
            for j in range(k + 1):
                against = against_products[pair(k + 1, j + 1), p]
                by_sizes[j, p] -= against * effects.products[pair(k + 1, j + 1), p]
                by_sizes[k, p] -= against * effects.products[pair(k + 1, j + 1), p]
                half = against * regression.information[p] * sizes[j, p] * sizes[k, p] / 2
                by_covariance[j, k] += half
                by_covariance[k, j] += half
    return np.dot(by_sizes, regression.members.T), np.dot(by_linear * sizes, regression.matrix.T)


@compiled
def _correlations(logits: np.ndarray, rank: int) -> np.ndarray:
    correlations = np.zeros(rank)
    for k in range(len(logits)):
        correlations[k] = LARGEST_CORRELATION * np.tanh(logits[k] / 2)
    return correlations


@compiled
def regressed_scores(
    parts: Parts, products: np.ndarray, linear: np.ndarray, root: np.ndarray, regression: Regression
) -> Scores:
    plain = covariance_times(root, linear)
    effects = _effects(parts.effects, parts.log_effect_sizes, products, plain, regression)
    means, series = np.dot(effects.values, regression.matrix.T), parts.scores.copy()
    for k, correlation in enumerate(_correlations(parts.logits, len(series))):
        carried = correlation * effects.covariance[k, k]
        fresh = np.sqrt(1 - carried**2)
        for day in range(1, series.shape[1]):
            if regression.linked[day]:
                series[k, day] = carried * series[k, day - 1] + fresh * series[k, day]
    design, centres = draw(series, linear + means, root)
    return Scores(design, centres, effects, means, series)


@compiled
def _residual_prior(
    scores: np.ndarray, means: np.ndarray, correlation: float, linked: np.ndarray, slope: np.ndarray
) -> tuple[float, float]:
    """One component's log-prior and its slope in the correlation. Adds to the scores' `slope`."""
    variance, before = 1 - correlation**2, 0.0
    value, by_correlation = -linked.sum() * np.log(variance) / 2, 0.0
    for day in range(len(scores)):
        residual = innovation = pull = scores[day] - means[day]
        if linked[day]:
            innovation -= correlation * before
            pull = innovation / variance
            slope[day - 1] += correlation * pull
            by_correlation += pull * (before - correlation * pull) + correlation / variance
        value -= innovation * pull / 2
        slope[day] -= pull
        before = residual
    return value, by_correlation


@compiled
def _through_series(
    slope: np.ndarray, noise: np.ndarray, series: np.ndarray, carried: float, linked: np.ndarray
) -> tuple[float, float]:
    """Turn `slope` from the series' to the noise's. Returns the log-Jacobian, and the slope in
    `carried`."""
    fresh, by_carried = np.sqrt(1 - carried**2), 0.0
    for day in range(len(slope) - 1, 0, -1):
        if linked[day]:
            by_carried += slope[day] * (series[day - 1] - carried / fresh * noise[day])
            slope[day - 1] += carried * slope[day]
            slope[day] *= fresh
    return linked.sum() * np.log(fresh), by_carried - linked.sum() * carried / fresh**2


@compiled
def _effect_prior(
    effects: _Effects, log_sizes: np.ndarray, regression: Regression, by_log_sizes: np.ndarray
) -> tuple[float, np.ndarray]:
    """The log-prior and log-Jacobian, and the slope in the turned effects."""
    slopes, logs = np.dot(effects.values, regression.turn.T), np.dot(log_sizes, regression.members)
    value = log_determinant(effects.root)
    for k in range(len(slopes)):
        for p in range(slopes.shape[1]):
            standard = slopes[k, p] * np.exp(-logs[k, p])
            value += np.log(effects.sizes[k, p]) - logs[k, p] - standard**2 / 2
            slopes[k, p] = -standard * np.exp(-logs[k, p])
            for group in range(log_sizes.shape[1]):
                by_log_sizes[k, group] += regression.members[group, p] * (standard**2 - 1)
        for group in range(log_sizes.shape[1]):
            value -= (log_sizes[k, group] / LOG_SCALE_SD) ** 2 / 2
            by_log_sizes[k, group] -= log_sizes[k, group] / LOG_SCALE_SD**2
    return value, np.dot(slopes, regression.turn)


@compiled
def through_regression(
    parts: Parts,
    scores: Scores,
    by_scores: np.ndarray,
    root: np.ndarray,
    regression: Regression,
    by: Parts,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The scores' and the effects' log-prior and log-Jacobian, and what `draw_slopes` gives.

    `by_scores` is the likelihood's slope. Fills the scores' and the covariates' parts of `by`.
    """
    design, centres, effects, means, series = scores
    noise, by_noise, logits, linked = parts.scores, by.scores, parts.logits, regression.linked
    rank, n_days = noise.shape
    value, correlations = 0.0, _correlations(logits, rank)
    by_residuals, by_correlations = np.zeros((rank, n_days)), np.empty(rank)
    for k in range(rank):
        prior, by_correlations[k] = _residual_prior(
            design[k + 1], means[k], correlations[k], linked, by_residuals[k]
        )
        value += prior
        for day in range(n_days):
            by_scores[k, day] += by_residuals[k, day]
    times(root, by_scores, 1, by_noise)
    by_linear, against_products = draw_slopes(by_noise, series, centres, root)

    by_covariance = np.zeros((rank, rank))
    for k in range(len(logits)):
        left = effects.covariance[k, k]
        jacobian, by_carried = _through_series(
            by_noise[k], noise[k], series[k], correlations[k] * left, linked
        )
        unit = correlations[k] / LARGEST_CORRELATION
        value += jacobian + CORRELATION_SHAPE * np.log(1 - unit**2)
        by_covariance[k, k] = by_carried * correlations[k]
        by_unit = LARGEST_CORRELATION * (by_correlations[k] + by_carried * left)
        by.logits[k] = by_unit * (1 - unit**2) / 2 - CORRELATION_SHAPE * unit

    prior, by_effects = _effect_prior(
        effects, parts.log_effect_sizes, regression, by.log_effect_sizes
    )
    by_effects = by_effects + np.dot(by_linear - by_residuals, regression.matrix)
    by_sizes, by_plain = _through_effects(
        by_effects, by_covariance, effects, parts.effects, by.effects, regression
    )
    plain, pulls = effects.plain_scores, covariance_times(root, by_plain)
    against_average = np.dot(np.dot(effects.covariance, by_covariance), effects.covariance)
    for k in range(rank):
        for group in range(by_sizes.shape[1]):
            by.log_effect_sizes[k, group] += by_sizes[k, group]
        for day in range(n_days):
            by_linear[k, day] += pulls[k, day]
            against_products[pair(k + 1, 0), day] += pulls[k, day]
        for j in range(k + 1):
            against, share = against_products[pair(k + 1, j + 1)], 0.5 if j == k else 1.0
            add_products(against, share, plain[k], pulls[j], plain[j], pulls[k])
            for day in range(n_days):
                against[day] += 2 * share * against_average[j, k] / n_days
    return value + prior, by_linear, against_products


def regression_variables(values: Parts, regression: Regression) -> dict[str, np.ndarray]:
    """The scores' variables as the PyMC model has them, from parameters with any leading axes."""
    scores, correlations = values.scores.mT, LARGEST_CORRELATION * np.tanh(values.logits / 2)
    residuals = scores - regression.matrix @ values.effects.mT
    if correlations.size:
        carried = regression.linked[:, None] * correlations[..., None, :]
        residuals = (residuals - carried * np.roll(residuals, 1, axis=-2)) / np.sqrt(1 - carried**2)
    unscaled = values.effects @ regression.turn.T
    variables = {
        "standard_scores": residuals,
        "score_effects": (unscaled * regression.scales).mT,
        "standard_effects": (unscaled * np.exp(-values.log_effect_sizes @ regression.members)).mT,
        "log_effect_size": values.log_effect_sizes.mT,
    }
    if correlations.size:
        variables["autocorrelation"] = correlations
        variables["persistence"] = (correlations / LARGEST_CORRELATION + 1) / 2
    return variables
