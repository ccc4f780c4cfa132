"""A Gaussian prior with one unknown setting, which is averaged over a grid of its values."""

from typing import NamedTuple

import numpy as np


class Grid(NamedTuple):
    """At each value the prior's log-density is ``count * log_normalisers - weights @ squares / 2``,
    for `count` vectors with the given sums of squares."""

    values: np.ndarray
    log_prior: np.ndarray
    log_normalisers: np.ndarray
    weights: np.ndarray  # value x square

    def posterior(self, squares: np.ndarray, count: int = 1) -> tuple[float, np.ndarray]:
        """The log-density with the setting summed out, and each value's probability.

        Each row of a two-dimensional `squares` has a setting of its own.
        """
        terms = self.log_prior + count * self.log_normalisers - squares @ self.weights.T / 2
        return _normalised(terms)

    def sized_posterior(
        self, squares: np.ndarray, shape: float, rate: float
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """`posterior`, for rows that share the setting, and whose variances are each multiplied
        by an inverse gamma factor of their own. That is integrated out too, in closed form.

        Also returns each row's expected weights: row x square.
        """
        shape, rates = shape + squares.shape[1] / 2, rate + squares @ self.weights.T / 2
        terms = len(squares) * self.log_normalisers - shape * np.log(rates).sum(axis=0)
        log_density, probabilities = _normalised(self.log_prior + terms)
        return log_density, probabilities, (probabilities * shape / rates) @ self.weights


def _normalised(logs: np.ndarray) -> tuple[float, np.ndarray]:
    largest = logs.max(axis=-1, keepdims=True)
    probabilities = np.exp(np.maximum(logs - largest, -100.0))
    total = probabilities.sum(axis=-1, keepdims=True)
    return float((largest + np.log(total)).sum()), probabilities / total


def log_normal_grid(log_sd: float, step: float = 0.15) -> tuple[np.ndarray, np.ndarray]:
    """Factors about one, and their log-probabilities. A zero `log_sd` leaves only the one."""
    reach = np.ceil(4.5 * log_sd / step)
    logs = step * np.arange(-reach, reach + 1)
    log_prior = -((logs / (log_sd or 1.0)) ** 2) / 2
    return np.exp(logs), log_prior - np.log(np.exp(log_prior).sum())


def diagonal_grid(values: np.ndarray, log_prior: np.ndarray, precisions: np.ndarray) -> Grid:
    """For independent coefficients, with `precisions` as value x coefficient."""
    return Grid(values, log_prior, np.log(precisions).sum(axis=1) / 2, precisions)
