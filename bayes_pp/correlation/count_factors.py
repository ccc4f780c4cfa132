"""Daily trips as each station's own rhythm and trend, times factors that the network shares.

It is a negative binomial factor model, fitted by alternating between the stations' coefficients
and the days' factors. Every station has its own loadings.
"""

from typing import NamedTuple

import numpy as np

from bayes_pp.correlation.serial import Calendar
from bayes_pp.events.calendar import WEEK

# A station's own trend gets one cosine for each such span, so that growth is not a link.
TREND_DAYS = 56
# Keeps a coefficient finite where a station has no trips, as on its Sundays.
RIDGE = 0.1
# Sweeps for each added factor. Four times as many move Divvy's correlations by about 0.004.
SWEEPS = 12
# A storm's counts are far from normal: one day may not count for more standard deviations.
LARGEST_RESIDUAL = 3.5
# In a network of the first size, a pattern over the second number of stations is the network's.
# A pattern with normal loadings spreads over a third of them, and a linked pair over about two.
PATTERN_SPREAD = {8: 4, 20: 4.5, 80: 12, 10_000: 1_500}
MOST_FACTORS, STATIONS_PER_FACTOR = 8, 4
# It must also beat by this ratio the strongest pattern among stations shifted by whole weeks.
ABOVE_CHANCE = 1.15


class Residuals(NamedTuple):
    """What the factors leave of each station's days."""

    values: np.ndarray  # station x day: Pearson residuals, zero on closed days
    # Station x (day, factor). Fitting a day's factors to the stations lowers the expected product
    # of two residuals from zero to minus the product of their rows here.
    leverage: np.ndarray
    parameters: np.ndarray  # fitted to each station


def residuals(
    counts: np.ndarray, present: np.ndarray, calendar: Calendar, n_factors: int | None
) -> tuple[Residuals, int]:
    """The residuals, and the number of factors, which is chosen if it is None."""
    model = _FactorModel(counts, present, calendar)
    totals = (counts * present).sum(axis=0)
    model.add_factor(np.log((totals + 0.5) / (model.mean.sum(axis=0) + 0.5)))
    while model.n_factors < (n_factors or min(MOST_FACTORS, len(counts) // STATIONS_PER_FACTOR)):
        patterns, broad = _patterns(model.residuals(), present)
        if n_factors is None and not broad:
            break
        model.add_factor(patterns[0])
    return model.residuals(), model.n_factors


def _patterns(left: Residuals, present: np.ndarray) -> tuple[np.ndarray, bool]:
    """The strongest daily patterns in the residuals, and whether one is the whole network's."""
    values = left.values / np.maximum(np.linalg.norm(left.values, axis=1, keepdims=True), 1e-12)
    shifts = WEEK * np.random.default_rng(0).integers(values.shape[1] // WEEK, size=len(values))
    shifted = np.take_along_axis(values, np.arange(values.shape[1]) - shifts[:, None], axis=1)
    # A station that weighs heavily in the factors mirrors the rest, which is no new pattern.
    values *= np.sqrt(1 - np.square(left.leverage).sum(axis=1) / present.sum(axis=1))[:, None]
    loadings, sizes, patterns = np.linalg.svd(values, full_matrices=False)
    strong = sizes[:2] ** 2 > ABOVE_CHANCE * np.linalg.norm(shifted, 2) ** 2
    # The participation ratio: the number of stations, were all their loadings of one size.
    spread = 1 / (loadings[:, :2] ** 4).sum(axis=0)
    broad = spread >= np.interp(len(values), list(PATTERN_SPREAD), list(PATTERN_SPREAD.values()))
    return patterns, bool((strong & broad).any())


class _FactorModel:
    def __init__(self, counts: np.ndarray, present: np.ndarray, calendar: Calendar) -> None:
        self.counts, self.present = (counts * present).astype(float), present.astype(float)
        place = np.argsort(np.argsort(calendar.numbers)) + 0.5
        waves = np.arange(1, max(np.ptp(calendar.numbers) // TREND_DAYS, 1) + 1)
        waves = waves[: max(len(place) // (2 * WEEK), 1)]
        trend = np.cos(np.pi * np.outer(place / len(place), waves))
        self.design = np.column_stack([calendar.weekdays, trend])
        self.n_own, self.n_factors = self.design.shape[1], 0
        self.level = np.log((self.counts.sum(axis=1) + 0.5) / (present.sum(axis=1) + 1))[:, None]
        self.coefficients = np.zeros((len(counts), self.n_own))
        # The variance is scale * (mean + dispersion * mean^2).
        self.scale, self.dispersion = np.ones((len(counts), 1)), np.full((len(counts), 1), 0.1)
        self.mean = self._mean()
        for _ in range(SWEEPS // 2):
            self._fit_stations()

    def _mean(self) -> np.ndarray:
        log_mean = self.level + self.coefficients @ self.design.T
        # The sweeps stop far short of single precision, whose exponential is four times as fast.
        return np.asarray(np.exp(np.clip(log_mean, -10, 20), dtype=np.float32) * self.present)

    def add_factor(self, start: np.ndarray) -> None:
        self.design = np.column_stack([self.design, start / max(start.std(), 1e-12)])
        self.coefficients = np.pad(self.coefficients, ((0, 0), (0, 1)))
        self.n_factors += 1
        for _ in range(SWEEPS):
            self._fit_stations()
            self._fit_days()
            self._fit_variances()

    def residuals(self) -> Residuals:
        weights, errors = self._working()
        values = np.clip(errors * np.sqrt(weights), -LARGEST_RESIDUAL, LARGEST_RESIDUAL)
        leverage = self._leverage(weights).reshape(len(values), -1)
        return Residuals(values, leverage, self._parameters())

    def _parameters(self) -> np.ndarray:
        trend = (self.n_own - WEEK) * self.present.mean(axis=1)
        return np.asarray(WEEK + np.ceil(trend) + self.n_factors)

    def _weights(self, mean: np.ndarray) -> np.ndarray:
        """Those of iteratively reweighted least squares."""
        return np.asarray(mean / (self.scale * (1 + self.dispersion * mean)))

    def _working(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights, and the working errors."""
        return self._weights(self.mean), (self.counts - self.mean) / np.maximum(self.mean, 1e-12)

    def _fit_stations(self) -> None:
        self.coefficients += _newton_step(*self._working(), self.design, self.coefficients)
        self.mean = self._mean()

    def _fit_days(self) -> None:
        weights, errors = self._working()
        factors, loadings = self.design[:, self.n_own :], self.coefficients[:, self.n_own :]
        factors += _newton_step(weights.T, errors.T, loadings, 0 * factors)
        self.mean = self._mean()

    def _leverage(self, weights: np.ndarray) -> np.ndarray:
        loadings = self.coefficients[:, self.n_own :]
        roots = np.linalg.inv(np.linalg.cholesky(_information(weights.T, loadings)))
        return np.asarray((roots @ loadings.T).transpose(2, 0, 1) * np.sqrt(weights)[..., None])

    def _hat_values(self, weights: np.ndarray) -> np.ndarray:
        """Station x day: the sum of the squares of `_leverage`, without making that array."""
        loadings = self.coefficients[:, self.n_own :]
        covariances = np.linalg.inv(_information(weights.T, loadings))
        return np.asarray(
            _products(loadings) @ covariances.reshape(len(covariances), -1).T * weights
        )

    def _fit_variances(self) -> None:
        """By moments. A station draws the factors towards itself, which hides part of its noise."""
        mean, days = self.mean, self.present.sum(axis=1)
        left = 1 - self._hat_values(self._weights(mean))
        left *= self.present * np.maximum(1 - self._parameters() / days, 0.1)[:, None]
        squares, variance = np.square(self.counts - mean), mean * (1 + self.dispersion * mean)
        # The squares over the mean rise in a line: scale + scale * dispersion * mean.
        weights = left * (mean / np.maximum(variance, 1e-12)) ** 2 * np.minimum(mean, 1)
        ratios, total = squares / np.maximum(mean * left, 1e-12), weights.sum(axis=1)
        centre, height = np.vecdot(weights, mean) / total, np.vecdot(weights, ratios) / total
        apart = mean - centre[:, None]
        weights *= apart
        slope = np.vecdot(weights, ratios) / (np.vecdot(weights, apart) + 1e-12)
        # No station is steadier than a Poisson count.
        slope = np.clip(slope, 0, np.maximum(height - 1, 0) / centre)
        self.scale = np.maximum(height - slope * centre, 1)[:, None]
        self.dispersion = slope[:, None] / self.scale


def _information(weights: np.ndarray, columns: np.ndarray) -> np.ndarray:
    width = columns.shape[1]
    return np.asarray(
        (weights @ _products(columns)).reshape(-1, width, width) + RIDGE * np.eye(width)
    )


def _products(columns: np.ndarray) -> np.ndarray:
    """Each row's outer product with itself, flattened."""
    return np.asarray((columns[:, :, None] * columns[:, None]).reshape(len(columns), -1))


def _newton_step(
    weights: np.ndarray, errors: np.ndarray, columns: np.ndarray, current: np.ndarray
) -> np.ndarray:
    """One step for each row's regression on `columns`, changing no log-mean by more than 1."""
    gradient = (weights * errors) @ columns - RIDGE * current
    step = np.linalg.solve(_information(weights, columns), gradient[..., None])[..., 0]
    change = np.abs((step @ columns.T) * (weights > 0)).max(axis=1, keepdims=True)
    return np.asarray(step / np.maximum(change, 1))
