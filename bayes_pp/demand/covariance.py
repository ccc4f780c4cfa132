"""Learn a Gaussian prior's covariance from the posteriors of its members (empirical Bayes).

Both updates are MacKay's fixed point for the marginal likelihood. It is also EM's, but is reached
without crawling where each member's data say little. `deviations` are the members' posterior
means less the prior's, by rows, and `spread` is the sum of their posterior covariances.
"""

import numpy as np

# A component changes by at most this factor in one round.
LARGEST_CHANGE = 10.0


def rescaled_components(
    components: np.ndarray, deviations: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """For a covariance that is the sum of `components`, each with a variance of its own."""
    precision = np.linalg.inv(components.sum(axis=0))
    pulls = deviations @ precision
    squares = np.tensordot(components, pulls.T @ pulls)
    determined = np.tensordot(components, len(pulls) * precision - precision @ spread @ precision)
    # One member's worth of doubt leaves a component that the data cannot see where it is.
    ratios = (squares + 1) / (np.maximum(determined, 0) + 1)
    return components * np.clip(ratios, 1 / LARGEST_CHANGE, LARGEST_CHANGE)[:, None, None]


def updated_covariance(
    current: np.ndarray, deviations: np.ndarray, spread: np.ndarray, base: np.ndarray, weight: float
) -> np.ndarray:
    """For a covariance of any form, under an inverse Wishart prior that is centred on `base` and
    counts for `weight` members."""
    lower = np.linalg.cholesky(current)
    whiten = np.linalg.inv(lower)
    determined = len(deviations) * np.eye(len(current)) - whiten @ spread @ whiten.T
    values, vectors = np.linalg.eigh(determined)
    half = lower @ (vectors / np.sqrt(np.maximum(values, 0) + weight)) @ vectors.T @ whiten
    covariance = half @ (deviations.T @ deviations + weight * base) @ half.T
    return (covariance + covariance.T) / 2


class LearnedCovariance:
    """A sum of smooth components at first. Once freed, it takes any form that the members show,
    and leans on that sum as if it were `weight` more members."""

    def __init__(self, components: np.ndarray, weight: float) -> None:
        self.components, self.weight = components, weight
        self.value = components.sum(axis=0)

    def update(self, deviations: np.ndarray, spread: np.ndarray, free: bool) -> np.ndarray:
        if free:
            base = self.components.sum(axis=0)
            self.value = updated_covariance(self.value, deviations, spread, base, self.weight)
        else:
            self.components = rescaled_components(self.components, deviations, spread)
            self.value = self.components.sum(axis=0)
        return self.value
