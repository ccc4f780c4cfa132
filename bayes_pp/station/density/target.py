"""What the kernels are given: the posterior, and the coordinates in which to see it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_pp.station.density.layout import make_layout
from bayes_pp.station.density.regression import Regression
from bayes_pp.station.model import priors

if TYPE_CHECKING:
    from bayes_pp.station.model.posterior_problem import PosteriorProblem


class Target(NamedTuple):
    """The posterior. The statistics and the weights are divided by the design effect."""

    layout: np.ndarray
    statistics: np.ndarray  # function x day
    at_nodes: np.ndarray  # function x node
    hat_statistics: np.ndarray  # hat: summed over the days
    hats: np.ndarray  # hat x node
    log_weights: np.ndarray  # node: the quadrature's
    exposure: np.ndarray  # node x day, or empty if it is one throughout
    penalties: np.ndarray  # 2 x function: the mean's and the loadings' given precisions
    level_centre: np.ndarray  # function
    level_precision: np.ndarray  # function
    loading_variance: float  # a loading's expected square norm, at a log-size of zero
    log_penalty_sds: tuple[float, float]
    size_prior: tuple[float, float]  # the inverse gamma's shape and rate
    fine_prior: tuple[float, float]  # the mean and standard deviation of `log_fine_sd`


class Coordinates(NamedTuple):
    """The reparameterisation, made from a point near the mode. Any gives the same posterior."""

    # A day's Gaussian log-likelihood: slopes[:, day] @ c - rates[:, day] @ (c @ at_nodes)**2 / 2
    # Its rates are profile @ levels: within each knot span, the days share one shape.
    profile: np.ndarray  # node x span
    levels: np.ndarray  # span x day
    slopes: np.ndarray  # function x day
    centre: np.ndarray  # function: the mean at the origin
    roots: np.ndarray  # curve x function x function: roots of the curves' covariances
    data_precision: np.ndarray  # curve x function
    precisions: np.ndarray  # curve x function: the priors' at the origin
    # The fine effects' Gaussian log-likelihood, along the axes where its precision is diagonal.
    fine_axes: np.ndarray  # axis x hat
    fine_precision: np.ndarray  # axis
    fine_linear: np.ndarray  # axis
    fine_centre: np.ndarray  # axis
    fine_coupling: np.ndarray  # axis x function: how the smooth mean gives way to each
    fine_origin: np.ndarray  # one: the `log_fine_sd` at which the data begin to tell it from zero


def make_target(problem: "PosteriorProblem", regression: Regression | None = None) -> Target:
    whole, size, rank = problem.whole, problem.basis.size, problem.n_components
    statistics, at_nodes = problem.quasi_likelihood.statistics.T, whole.basis.at_nodes.T
    n_groups, n_columns = (0, 0) if regression is None else regression.members.shape
    layout = make_layout(
        curves=(rank + 1, size),
        log_penalties=2 * problem.learn_penalties,
        log_sizes=rank * problem.learn_loading_size,
        log_fine_sd=min(problem.n_hats, 1),
        logits=rank * int(regression is not None and regression.linked.any()),
        log_effect_sizes=(rank, n_groups),
        fine=problem.n_hats,
        effects=(rank, n_columns),
        scores=(rank, problem.n_days),
    )
    arrays = (
        statistics[:size],
        at_nodes[:size],
        statistics[size:].sum(axis=1),
        at_nodes[size:],
        np.log(whole.basis.weights / problem.design_effect),
        np.zeros((0, 0)) if (whole.exposure == 1).all() else whole.exposure.T,
        np.stack([problem.mean_precision, problem.component_precision]),
        *priors.level_prior(problem),
    )
    scales = (
        problem.basis.length if problem.learn_loading_size else priors.loading_scale(problem) ** 2,
        priors.LOG_PENALTY_SDS,
        (priors.SIZE_SHAPE, priors.SIZE_RATE),
        (float(np.log(priors.FINE_SD)), priors.LOG_FINE_SD_SD),
    )
    return Target._make((layout, *contiguous(*arrays), *scales))


def contiguous(*arrays: np.ndarray) -> list[np.ndarray]:
    """Of one type, so that one compilation serves every station and model."""
    return [np.array(array, float, order="C") for array in arrays]
