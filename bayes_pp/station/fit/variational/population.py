"""A prior for a very sparse station, from the curves of the stations that have enough events."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_pp.station.fit.estimate import Estimate
from bayes_pp.station.fit.variational.curves import CurvePrior
from bayes_pp.station.fit.variational.hyperprior import diagonal_grid, log_normal_grid
from bayes_pp.station.model import priors
from bayes_pp.station.model.problem import Problem

# A station may be far less typical than most, so how far its shape strays is itself unknown.
LOG_SPREAD_SD = 0.75
# This share of the days' variation is expected along the network's own loadings.
SHARED_VARIATION = 0.5


@dataclass(frozen=True, eq=False)
class Population:
    """How a network's stations look, apart from how busy they are. Nothing here is about any
    particular day, so borrowing it cannot make two stations correlate."""

    shape: np.ndarray  # function: the average mean curve
    shape_covariance: np.ndarray  # between stations
    day_covariance: np.ndarray  # between one station's days, on average


def population(fits: Sequence[Estimate]) -> Population:
    shapes = np.array([fit.mean for fit in fits])
    size = shapes.shape[1]
    errors = [fit.uncertainty.curve_covariance[:size, :size] for fit in fits if fit.uncertainty]
    return Population(
        shapes.mean(axis=0),
        np.cov(shapes.T) + np.mean(errors, axis=0),
        np.mean([fit.loadings @ fit.loadings.T for fit in fits], axis=0),
    )


def population_prior(problem: Problem, network: Population) -> CurvePrior:
    """The level is the station's own. Its shape and loadings centre on the network's."""
    size, rank = problem.basis.size, problem.n_components
    factors, log_prior = log_normal_grid(LOG_SPREAD_SD)
    level_centre, level_precision = priors.level_prior(problem)
    mean_axes = np.eye(size)
    variances, mean_axes[1:, 1:] = np.linalg.eigh(network.shape_covariance[1:, 1:])
    for_mean = np.outer(factors, np.append(0.0, 1 / variances)) + level_precision

    # A little of the ordinary prior keeps every direction possible.
    ordinary = priors.loading_prior(problem)
    variances, axes = np.linalg.eigh(network.day_covariance + np.diag(ordinary) / 10)
    loadings = (axes * np.sqrt(SHARED_VARIATION * variances)).T[::-1][:rank]
    for_loadings = max(rank, 1) / (1 - SHARED_VARIATION) / variances[None]
    return CurvePrior(
        np.append(level_centre[0], network.shape[1:]),
        loadings,
        (mean_axes, axes),
        (
            diagonal_grid(factors, log_prior, for_mean),
            diagonal_grid(np.ones(1), np.zeros(1), for_loadings),
        ),
    )
