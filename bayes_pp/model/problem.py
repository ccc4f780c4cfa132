"""A station's data and penalties, reduced to the arrays that every estimator needs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_pp.errors import BayesPPError
from bayes_pp.events.station import StationEvents, describe
from bayes_pp.model.basis import Basis
from bayes_pp.model.spec import Spec, basis_for, checked_spec
from bayes_pp.wording import plural


@dataclass(frozen=True, eq=False)
class Problem:
    """The paper's penalised likelihood, times the number of days.

    A day whose log-intensity has coefficients c has log-likelihood
    ``statistics[day] @ c - weights @ exp(at_nodes @ c)``, so nothing after this point costs more
    for a busier station. The penalties are Gaussian priors with the given diagonal precisions.
    """

    basis: Basis
    statistics: np.ndarray
    counts: np.ndarray
    mean_precision: np.ndarray
    component_precision: np.ndarray
    n_components: int

    @property
    def n_days(self) -> int:
        return len(self.counts)


class Mode(NamedTuple):
    """What an optimiser found, before rescaling and ordering."""

    mean: np.ndarray  # function
    components: np.ndarray  # function x component
    scores: np.ndarray  # day x component
    failure: str = ""  # empty when it converged


def require_fittable(events: StationEvents, spec: Spec) -> None:
    if not isinstance(events, StationEvents):
        raise BayesPPError(
            f"Expected one station's events, but got a {type(events).__name__}. "
            'Pass events["ID"], or StationEvents.from_times(times_by_day).'
        )
    checked_spec(spec)
    if not events.n_events:
        raise BayesPPError(f"{describe(events)} has no events. Choose another, or more days.")
    if events.n_days <= spec.n_components:
        raise BayesPPError(
            f"{describe(events)} has {plural(events.n_days, 'day')}, too few for "
            f"{plural(spec.n_components, 'component')}. Use more days or fewer components."
        )


def make_problem(events: StationEvents, spec: Spec) -> Problem:
    basis = basis_for(spec, events.interval)
    precision = 2 * events.n_days * basis.roughness
    return Problem(
        basis,
        daily_statistics(events, basis),
        events.counts,
        spec.mean_penalty * precision,
        spec.component_penalty * precision,
        spec.n_components,
    )


def daily_statistics(events: StationEvents, basis: Basis) -> np.ndarray:
    """The sum of the basis over each day's events: day x function."""
    statistics = np.zeros((events.n_days, basis.size))
    used = events.counts > 0
    if used.any():
        starts = np.cumsum(events.counts) - events.counts
        statistics[used] = np.add.reduceat(basis(events.times), starts[used])
    return statistics


def weighted_rates(basis: Basis, coefficients: np.ndarray) -> np.ndarray:
    """Intensity times quadrature weight at each node; the last axis sums to expected events."""
    with np.errstate(over="ignore"):
        return np.exp(coefficients @ basis.at_nodes.T) * basis.weights


def log_likelihood(basis: Basis, statistics: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Each day's log-likelihood, without the paper's constant 1/m!."""
    expected = weighted_rates(basis, coefficients).sum(axis=-1)
    return (statistics * coefficients).sum(axis=-1) - expected


def loading_variances(problem: Problem) -> np.ndarray:
    """Prior variances of one loading's coefficients, for a loading of unit expected square norm.

    With random scores a component is a free vector, not a unit one. Adding to the paper's
    precision the one constant that gives unit expected square norm is the Gaussian counterpart of
    its prior on the sphere: a loading of typical size pays the paper's penalty.
    """
    precision = problem.component_precision
    shift = 1.0
    # The sum is convex and falls with the shift, so Newton's method climbs to the root.
    for _ in range(50):
        variances = 1 / (precision + shift)
        shift += (variances.sum() - 1) / (variances**2).sum()
    return 1 / (precision + shift)
