"""Ordinary kriging with an exponential covariance and a nugget."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

COVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class Field:
    """A quantity that varies over a city: a part that neighbours share, and one of each place's."""

    shared: float  # variance
    nugget: float  # variance
    range_km: float  # over which the shared part's correlation falls to 1 / e

    def covariance(self, km: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Of the stations' measurements, whose errors have the variances `noise`."""
        return np.asarray(self.shared * np.exp(-km / self.range_km) + np.diag(self.nugget + noise))

    def weights(
        self, km: np.ndarray, noise: np.ndarray, km_to_sites: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best linear unbiased predictor (site x station), and its errors' variances."""
        factor = linalg.cho_factor(self.covariance(km, noise))
        cross = self.shared * np.exp(-km_to_sites / self.range_km)
        simple = linalg.cho_solve(factor, cross.T).T
        for_mean, left = linalg.cho_solve(factor, np.ones(len(km))), 1 - simple.sum(axis=1)
        variance = self.shared + self.nugget - np.vecdot(simple, cross) + left**2 / for_mean.sum()
        return simple + np.outer(left, for_mean / for_mean.sum()), variance

    def limits(
        self, km: np.ndarray, values: np.ndarray, noise: np.ndarray, km_to_sites: np.ndarray
    ) -> np.ndarray:
        """The prediction, and its lower and upper limits: 3 x site."""
        weights, variance = self.weights(km, noise, km_to_sites)
        reach = special.stdtrit(len(km) - 1, (1 + COVERAGE) / 2) * np.sqrt(variance)
        return np.asarray(weights @ values + np.outer([0, -1, 1], reach))


def fit_field(km: np.ndarray, values: np.ndarray, noise: np.ndarray) -> Field:
    """By restricted maximum likelihood. The columns of `values` share one covariance.

    The nugget's share of the variance has a Beta(2, 2) prior. A few stations would otherwise often
    put it at zero, and be sure of a site beside one of them.
    """
    values = values.reshape(len(km), -1)
    (count, columns), sides = values.shape, np.column_stack([np.ones(len(km)), values])
    total = max(values.var(axis=0).mean(), noise.min())

    def field(x: np.ndarray) -> Field:
        variance, share = total * np.exp(x[0]), special.expit(x[1])
        return Field(variance * (1 - share), variance * share, float(np.exp(x[2])))

    def loss(x: np.ndarray) -> float:
        root = linalg.cholesky(field(x).covariance(km, noise), lower=True, check_finite=False)
        white = linalg.solve_triangular(root, sides, lower=True, check_finite=False)
        ones, rest = white[:, 0], white[:, 1:]
        squares = np.square(rest).sum() - np.square(ones @ rest).sum() / (ones @ ones)
        deviance = squares / columns + 2 * np.log(root.diagonal()).sum() + np.log(ones @ ones)
        prior = special.log_expit(x[1]) + special.log_expit(-x[1])
        return float(deviance / 2 - prior) / count

    # The data cannot tell apart ranges below the stations' spacing, or far beyond the city's size.
    spacing = max(float(np.median(nearest_other(km))), 0.01)
    ranges = np.log([spacing, 2 * max(km.max(), spacing)])
    bounds = [(-8, 4), (-8, 8), ranges]
    found = optimize.minimize(loss, [0, -1, ranges.mean()], bounds=bounds, options={"ftol": 1e-6})
    return field(found.x)


def nearest_other(km: np.ndarray) -> np.ndarray:
    """Each station's distance from the nearest other."""
    return np.asarray(np.partition(km, 1, axis=1)[:, 1])
