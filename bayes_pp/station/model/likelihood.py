"""The Poisson process likelihood that every estimator and sampler uses.

On a day whose log-intensity has coefficients c, the log-likelihood is the sum of the log-intensity
over the events, less the integral of the intensity times the exposure:

    statistics[day] @ c - weights[day] @ exp(basis.at_nodes @ c)

Nothing that starts from here costs more for a busier station. The faster copies in Newton's
steps and in `mcmc.density`, and the PyMC graph, are tied to it by tests.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_pp.events.rounding import spread_times
from bayes_pp.events.station import StationEvents
from bayes_pp.station.model.basis import Basis
from bayes_pp.station.model.node_exposure import exposure_at_nodes


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`exposure` is a known factor in the intensity: the exponential of an offset, or zero where
    no event could have been seen."""

    basis: Basis
    statistics: np.ndarray  # day x function: the sum of the basis over the day's events
    counts: np.ndarray  # day
    exposure: np.ndarray  # day x node

    @cached_property
    def weights(self) -> np.ndarray:
        """Exposure times quadrature weight: day x node."""
        return self.exposure * self.basis.weights

    @cached_property
    def log_weights(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self.weights)

    @property
    def observed(self) -> np.ndarray:
        """Whether each day has any exposure."""
        return np.asarray(self.exposure.any(axis=1))

    def rates(self, coefficients: np.ndarray) -> np.ndarray:
        """Intensity times weight, day x node. A row sums to the day's expected events."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.exp(coefficients @ self.basis.at_nodes.T) * self.weights

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        """Each day's log-likelihood, without the paper's constant 1/m!."""
        return (self.statistics * coefficients).sum(axis=-1) - self.rates(coefficients).sum(axis=-1)

    def constant_fit(self) -> np.ndarray:
        """The coefficients of the constant intensity that fits best."""
        return self.basis.constant(np.log(self.counts.sum() / self.weights.sum()))

    def select(self, days: Any) -> "Likelihood":
        return Likelihood(self.basis, self.statistics[days], self.counts[days], self.exposure[days])

    def average_day(self) -> "Likelihood":
        """One day whose log-likelihood is the days' average, when they share an intensity."""
        arrays = self.statistics, self.counts, self.exposure
        return Likelihood(self.basis, *(array.mean(axis=0, keepdims=True) for array in arrays))


def make_likelihood(
    events: StationEvents, basis: Basis, exposure: np.ndarray | float = 1.0
) -> Likelihood:
    """`exposure` multiplies any that the events carry."""
    statistics, used = np.zeros((events.n_days, basis.size)), events.counts > 0
    if used.any():
        starts = np.cumsum(events.counts) - events.counts
        statistics[used] = np.add.reduceat(basis(spread_times(events)), starts[used])
    exposure = np.ones((events.n_days, len(basis.weights))) * exposure
    if events.exposure is not None:
        exposure *= exposure_at_nodes(events.exposure, events.n_days, basis)
    return Likelihood(basis, statistics, events.counts, exposure)
