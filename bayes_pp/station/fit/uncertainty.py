"""What a random-effects fit knows beyond its estimates, and the bands that follow from it."""

from dataclasses import dataclass

import numpy as np

from bayes_pp.station.model.basis import Basis

Moments = tuple[np.ndarray, np.ndarray]  # a mean and a variance


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Covers only the components that have not faded out, which come first.

    The methods take the basis's `values` (time x function) and the fit's `curves` (the mean, then
    those components, by rows), and give the moments of a logarithm.
    """

    score_sd: np.ndarray  # component
    score_covariances: np.ndarray  # day x component x component
    curve_covariance: np.ndarray  # of the flattened curves, given the scores
    centre_covariance: np.ndarray  # of the average of these days' scores
    penalty_factors: np.ndarray  # learned over given; NaN under the network's prior
    labels: tuple[tuple[str, str], ...]
    effects: np.ndarray  # effect x component: what it adds to the scores
    effect_covariances: np.ndarray  # effect x component x component

    @property
    def borrowed(self) -> bool:
        return bool(np.isnan(self.penalty_factors).any())

    def baseline(self, values: np.ndarray, curves: np.ndarray) -> Moments:
        logs, variances = self._mixtures(
            values, curves, 1.0, np.zeros((1, len(curves) - 1)), self.centre_covariance[None]
        )
        return logs[0], variances[0]

    def days(self, values: np.ndarray, curves: np.ndarray, scores: np.ndarray) -> Moments:
        kept = scores[:, : len(curves) - 1]
        return self._mixtures(values, curves, 1.0, kept, self.score_covariances)

    def effect_curves(self, values: np.ndarray, curves: np.ndarray) -> Moments:
        return self._mixtures(values, curves, 0.0, self.effects, self.effect_covariances)

    def total_effects(self, basis: Basis, curves: np.ndarray) -> Moments:
        """Of the factor on the baseline day's total, by the delta method."""
        before = basis.rates(curves[0])
        after = basis.rates(curves[0] + self.effects @ curves[1:])
        ratios = after.sum(axis=1) / before.sum()
        shapes = after @ basis.at_nodes / after.sum(axis=1, keepdims=True)
        by_curves = np.insert(self.effects, 0, 1.0, axis=1)[:, :, None] * shapes[:, None]
        by_curves[:, 0] -= before @ basis.at_nodes / before.sum()
        by_curves, by_effects = by_curves.reshape(len(shapes), -1), shapes @ curves[1:].T
        variances = ((by_curves @ self.curve_covariance) * by_curves).sum(axis=1)
        spread = pointwise(self.curve_covariance.reshape(curves.shape * 2), shapes)[1:, 1:]
        squares = spread + by_effects.T * by_effects.T[:, None]
        variances += np.einsum("ejk,jke->e", self.effect_covariances, squares)
        return np.log(ratios), variances

    def _mixtures(
        self,
        values: np.ndarray,
        curves: np.ndarray,
        mean_weight: float,
        scores: np.ndarray,
        covariances: np.ndarray,
    ) -> Moments:
        """Of ``mean_weight * mean + scores @ components``, with both factors uncertain."""
        at_times, weights = curves @ values.T, np.insert(scores, 0, mean_weight, axis=1)
        spread = pointwise(self.curve_covariance.reshape(curves.shape * 2), values)
        squares = spread[1:, 1:] + at_times[1:] * at_times[1:, None]
        variances = np.tensordot(weights[:, :, None] * weights[:, None], spread)
        return weights @ at_times, variances + np.tensordot(covariances, squares)


def pointwise(covariance: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The curves' covariance at each time, from the basis's `values`: curve x curve x time."""
    count, size = covariance.shape[:2]
    half = (covariance.reshape(-1, size) @ values.T).reshape(count, size, count, -1)
    return np.einsum("aibt,it->abt", half, np.ascontiguousarray(values.T))
