"""Kalman filters that carry the demand model's days forward.

A state holds the covariates' effects, then a random walk, then an autoregressive residual. The
walk has no slope, so a forecast holds the latest level and never extends a rise or a fall.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

# Older evidence on which dynamics fit a series counts for less. Chosen by backtests on days before
# those that docs/forecasting.md scores, as was the weight of the other series' average evidence.
EVIDENCE_HALF_LIFE = 120.0  # days
POOLED_WEIGHT = 3.0


class Dynamics(NamedTuple):
    """Variances on the log scale. Each broadcasts to series x candidate."""

    drift: np.ndarray  # of the walk's step in a day
    persistent: np.ndarray  # of the autoregressive residual
    correlation: np.ndarray  # of that residual with the day before's
    noise: np.ndarray  # of what lasts for one day


@dataclass(frozen=True, eq=False)
class State:
    """A Gaussian for each series and candidate. Its columns share one covariance.

    The state's few entries are the first axis, since NumPy is slow along a short last one.
    """

    means: np.ndarray  # state x series x candidate x column
    covariance: np.ndarray  # state x state x series x candidate
    dynamics: Dynamics

    @classmethod
    def prior(cls, variances: np.ndarray, dynamics: Dynamics, columns: int = 1) -> "State":
        """`variances` are those of the effects, and then of the walk's start."""
        shape, size = np.broadcast(*dynamics).shape, len(variances) + 1
        covariance = np.multiply.outer(np.diag(np.append(variances, 0)), np.ones(shape))
        covariance[-1, -1] = dynamics.persistent
        return cls(np.zeros((size, *shape, columns)), covariance, dynamics)

    def memory(self) -> list[np.ndarray]:
        """Views of the means and covariance in the order in which they are saved: series first."""
        return [np.moveaxis(self.means, 0, 2), np.moveaxis(self.covariance, (0, 1), (2, 3))]

    def after(self, days: int) -> "State":
        kept = self.dynamics.correlation**days
        means, covariance = self.means.copy(), self.covariance.copy()
        means[-1] *= kept[..., None]
        covariance[-1] *= kept
        covariance[:, -1] *= kept
        covariance[-2, -2] += days * self.dynamics.drift
        covariance[-1, -1] += (1 - kept**2) * self.dynamics.persistent
        return State(means, covariance, self.dynamics)

    def moments(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean (by column) and variance of a day with this `row` of the design, less noise."""
        return _on_day(row, self.means), _on_day(row, _on_day(row, self.covariance))

    def conditioned(self, row: np.ndarray, shift: np.ndarray, explained: np.ndarray) -> "State":
        """Once that day's mean has moved by `shift`, and that share of its variance is gone."""
        across = _on_day(row, self.covariance)
        gain = across / _on_day(row, across)
        covariance = self.covariance - (explained * gain)[:, None] * across
        return State(self.means + gain[..., None] * shift, covariance, self.dynamics)

    def observe(self, row: np.ndarray, errors: np.ndarray) -> "State":
        """Take in a Gaussian observation, given as its distance from the mean."""
        variance = self.moments(row)[1]
        explained = variance / (variance + self.dynamics.noise)
        return self.conditioned(row, explained[..., None] * errors, explained)


def _on_day(row: np.ndarray, by_state: np.ndarray) -> np.ndarray:
    """The effects times the `row`, plus the walk and the residual, along the first axis."""
    total = np.append(row, [1, 1]) @ by_state.reshape(len(by_state), -1)
    return np.asarray(total.reshape(by_state.shape[1:]))


@dataclass(frozen=True, eq=False)
class LevelFilter:
    """The log of a factor on each series' daily count, which is negative binomial.

    The update is the conjugate one of a dynamic generalised linear model. The candidate dynamics
    are averaged by how well each has predicted the series, and the others in general.
    """

    state: State
    evidence: np.ndarray  # series x candidate: discounted log-likelihoods

    @classmethod
    def prior(cls, variances: np.ndarray, dynamics: Dynamics) -> "LevelFilter":
        return cls(State.prior(variances, dynamics), np.zeros(np.broadcast(*dynamics).shape))

    def after(self, days: int) -> "LevelFilter":
        return replace(self, state=self.state.after(days))

    def predict(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each series, the log of the factor's mean, and the variance of its log."""
        pooled = POOLED_WEIGHT * (self.evidence.sum(axis=0) - self.evidence) / len(self.evidence)
        weights = softmax(self.evidence + pooled, axis=1)
        means, variances = self.state.moments(row)
        mean = (weights * means[..., 0]).sum(axis=1)
        variances += self.state.dynamics.noise + (means[..., 0] - mean[:, None]) ** 2
        return mean, (weights * variances).sum(axis=1)

    def observe(
        self, row: np.ndarray, counts: np.ndarray, base: np.ndarray, dispersion: float = 0.0
    ) -> "LevelFilter":
        """`base` is the count expected at a factor of one, and zero where nothing could be seen.
        `dispersion` is any variance that the count has from other causes than this factor."""
        means, variances = self.state.moments(row)
        seen, expected = counts[:, None], base[:, None] * np.exp(means[..., 0])
        noise = self.state.dynamics.noise + dispersion
        information = variances / (1 + noise * expected)
        left = 1 / (1 + information * expected)
        shift, explained = np.log((1 + information * seen) * left), 1 - left
        shape = 1 / (variances + noise)
        likelihood = gammaln(seen + shape) - gammaln(shape) + seen * (means[..., 0] - np.log(shape))
        likelihood -= (seen + shape) * np.log1p(expected / shape)
        return LevelFilter(
            self.state.conditioned(row, shift[..., None], explained),
            0.5 ** (1 / EVIDENCE_HALF_LIFE) * self.evidence + likelihood,
        )
