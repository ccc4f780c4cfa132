"""The network's factors by day and hour, given the stations' current estimates."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from bayes_pp.demand.grid import HOURS
from bayes_pp.demand.shared import Shared
from bayes_pp.demand.station import LONGEST_STEP, StationModel, inverse_root

_APART = np.abs(np.arange(HOURS)[:, None] - np.arange(HOURS))
# A factor's prior starts as a day's level, swings that last a few hours, and each hour's own.
FACTOR_COMPONENTS = np.array(
    [np.full(_APART.shape, 0.2**2), 0.2**2 * np.exp(-_APART / 4), 0.05**2 * np.eye(HOURS)]
)


class FactorEvidence:
    """What the stations' residuals say about the factors. Arrays are by day and then station."""

    def __init__(self, stations: Sequence[StationModel], loading_covariances: np.ndarray) -> None:
        shape = len(stations[0].shared.day_type), len(stations)
        self.gradient, self.weights = np.zeros((2, *shape, HOURS))
        self.day_gradient, self.day_variance = np.zeros((2, *shape))
        for row, station in enumerate(stations):
            at, days = station.residuals(), station.days
            self.gradient[days, row], self.weights[days, row] = at.gradient, at.weights
            self.day_gradient[days, row] = at.day_gradient
            self.day_variance[days, row] = 1 / at.day_precision
        self.loadings = np.array([np.append(1.0, station.loadings) for station in stations])
        self.loading_covariances = np.pad(loading_covariances, ((0, 0), (1, 0), (1, 0)))

    def newton_step(self, shared: Shared) -> tuple[np.ndarray, np.ndarray]:
        """The change in the factors, and their covariances: factor x day x hour (x hour).

        The stations' day levels are eliminated, or they would hold on to what they share.
        """
        n_factors, n_days, _ = shared.factors.shape
        hours = np.arange(HOURS)
        precisions = [
            block_diag(*each) for each in np.linalg.inv(shared.factor_covariance).swapaxes(0, 1)
        ]
        products = self.loadings[..., None] * self.loadings[:, None]
        uncertain = np.tensordot(self.weights, self.loading_covariances, (1, 0))
        by_hour = np.tensordot(self.weights, products, (1, 0)) + uncertain
        held = (self.day_gradient * self.day_variance)[..., None]
        gradients = self.loadings.T @ (self.gradient - held * self.weights)
        gradients -= np.einsum("dhjk,kdh->djh", uncertain, shared.factors)
        change = np.empty_like(shared.factors)
        covariances = np.empty((n_factors, n_days, HOURS, HOURS))
        for day, day_type in enumerate(shared.day_type):
            scaled = self.loadings * np.sqrt(self.day_variance[day])[:, None]
            crossed = (scaled[:, :, None] * self.weights[day, :, None]).reshape(len(scaled), -1)
            precision = precisions[day_type] / np.repeat(shared.factor_scales[:, day], HOURS)
            hessian = precision - crossed.T @ crossed
            hessian.reshape((n_factors, HOURS) * 2)[:, hours, :, hours] += by_hour[day]
            root = inverse_root(hessian)
            slope = gradients[day].ravel() - precision @ shared.factors[:, day].ravel()
            step = (root @ slope @ root).reshape(n_factors, HOURS)
            change[:, day] = step * LONGEST_STEP / np.abs(step).max(initial=LONGEST_STEP)
            columns = root.T.reshape(n_factors, HOURS, -1)
            covariances[:, day] = columns @ columns.swapaxes(1, 2)
        return change, covariances

    def day_level_steps(self, change: np.ndarray) -> np.ndarray:
        """Station x day: how the log day levels answer that change in the factors."""
        by_factor = self.weights @ change.transpose(1, 2, 0)
        steps = (self.day_gradient - (by_factor * self.loadings).sum(axis=2)) * self.day_variance
        return np.clip(steps.T, -LONGEST_STEP, LONGEST_STEP)

    def principal_loadings(self, count: int) -> np.ndarray:
        """Station x loading: a start, from the principal components of three-hourly residuals."""
        n_days, n_stations, _ = self.weights.shape
        gradient, weights = (
            np.hstack([*each.reshape(n_days, n_stations, -1, 3).sum(axis=3)])
            for each in (self.gradient, self.weights)
        )
        standardised = gradient / np.sqrt(weights + 1)
        products = standardised @ standardised.T
        np.fill_diagonal(products, 0)
        vectors = np.linalg.eigh(products)[1][:, ::-1][:, :count]
        # An eigenvector's entry grows with the station's counts, and is mostly noise where few.
        information = (weights**2 / (weights + 1)).sum(axis=1)
        shrinkage = np.sqrt(information) / (information + np.median(information))
        loadings = vectors * shrinkage[:, None]
        return np.asarray(loadings / np.sqrt((loadings**2).mean(axis=0)))
