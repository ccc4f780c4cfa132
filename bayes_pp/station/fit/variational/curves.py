"""The posterior of the curves: the mean in row 0, and a loading in each row after it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayes_pp.station.fit.variational.hyperprior import Grid, diagonal_grid, log_normal_grid
from bayes_pp.station.model import priors
from bayes_pp.station.model.problem import Problem


class Curves(NamedTuple):
    means: np.ndarray  # curve x function
    covariance: np.ndarray  # curve x function x curve x function
    log_determinant: float  # of the covariance

    def mixed(self, matrix: np.ndarray, log_jacobian: float = 0.0) -> "Curves":
        """The posterior of ``matrix @ curves``."""
        count, size = self.means.shape
        half = (matrix @ self.covariance.reshape(count, -1)).reshape(-1, count, size)
        covariance = (matrix @ half).reshape(len(matrix), size, len(matrix), size)
        return Curves(
            matrix @ self.means, covariance, self.log_determinant + 2 * size * log_jacobian
        )

    def narrowed(self, factor: float) -> "Curves":
        scaled = self.log_determinant + self.means.size * np.log(factor)
        return Curves(self.means, factor * self.covariance, scaled)

    def products(self, precision: np.ndarray, centres: np.ndarray | float = 0.0) -> np.ndarray:
        """The expectation of ``(curves - centres) @ precision @ (curves - centres).T``, for one
        precision or for each of a stack."""
        gaps = self.means - centres
        count, size = gaps.shape
        by_pair = self.covariance.transpose(1, 3, 0, 2).reshape(size * size, -1)
        spread = precision.reshape(-1, size * size) @ by_pair
        return gaps @ precision @ gaps.T + spread.reshape(*precision.shape[:-2], count, count)


class CurveTerms(NamedTuple):
    """The prior's expected log-density, and its precisions at the learned smoothness and sizes."""

    log_density: float
    precisions: np.ndarray  # curve x function x function
    probabilities: tuple[np.ndarray, np.ndarray]  # over the mean's grid and the loadings'


@dataclass(frozen=True, eq=False)
class CurvePrior:
    """Coefficients are independent along `axes`. The mean and the loadings each have their own
    axes and their own unknown smoothness. With no `loading_centres`, loadings centre on zero."""

    mean_centre: np.ndarray
    loading_centres: np.ndarray | None
    axes: tuple[np.ndarray, np.ndarray]
    grids: tuple[Grid, Grid]
    # The inverse gamma shape and rate of a factor on each loading's variances, if there is one.
    sizes: tuple[float, float] | None = None

    def centres(self, count: int) -> np.ndarray:
        centres = np.zeros((count, len(self.mean_centre)))
        centres[0] = self.mean_centre
        if self.loading_centres is not None:
            centres[1:] = self.loading_centres[: count - 1]
        return centres

    def terms(self, curves: Curves) -> CurveTerms:
        gaps = curves.means - self.centres(len(curves.means))
        moments = np.einsum("aiaj->aij", curves.covariance) + gaps[:, :, None] * gaps[:, None]
        (mean_axes, axes), (mean_grid, grid) = self.axes, self.grids
        of_mean, for_mean = mean_grid.posterior(((moments[0] @ mean_axes) * mean_axes).sum(axis=0))
        squares = ((moments[1:] @ axes) * axes).sum(axis=1)
        if self.sizes is None:
            of_loadings, for_loadings = grid.posterior(squares.sum(axis=0), len(squares))
            weights = (for_loadings @ grid.weights)[None]
        else:
            of_loadings, for_loadings, weights = grid.sized_posterior(squares, *self.sizes)
        precisions = np.empty_like(moments)
        precisions[0] = (mean_axes * (for_mean @ mean_grid.weights)) @ mean_axes.T
        precisions[1:] = (axes * weights[:, None]) @ axes.T
        return CurveTerms(of_mean + of_loadings, precisions, (for_mean, for_loadings))

    def penalty_factors(self, terms: CurveTerms) -> np.ndarray:
        """What the two penalties have been multiplied by, as geometric means."""
        pairs = zip(self.grids, terms.probabilities, strict=True)
        return np.exp([chances @ np.log(grid.values) for grid, chances in pairs])


def smoothness_prior(problem: Problem) -> CurvePrior:
    """The random-score model's prior, with the penalties and the sizes held or learned."""
    mean_sd, component_sd = np.array(priors.LOG_PENALTY_SDS) * problem.learn_penalties
    factors, log_prior = log_normal_grid(mean_sd)
    centre, level_precision = priors.level_prior(problem)
    for_mean = np.outer(factors, problem.mean_precision) + level_precision
    # With a zero penalty, nothing else would bound the curve in an hour without events.
    for_mean = np.maximum(for_mean, level_precision[0] / 100)
    mean_grid = diagonal_grid(factors, log_prior, for_mean)
    factors, log_prior = log_normal_grid(component_sd)
    variances = priors.loading_variances(np.outer(factors, problem.component_precision))
    for_loadings = 1 / (variances * priors.loading_scale(problem) ** 2)
    identity = np.eye(problem.basis.size)
    grids = mean_grid, diagonal_grid(factors, log_prior, for_loadings)
    sizes = priors.SIZE_SHAPE, priors.SIZE_RATE / priors.TYPICAL_VARIATION**2
    return CurvePrior(
        centre, None, (identity, identity), grids, sizes if problem.learn_loading_size else None
    )


def updated_curves(
    curves: Curves,
    likelihood_gradient: np.ndarray,
    weights: np.ndarray,
    at_nodes: np.ndarray,
    terms: CurveTerms,
    centres: np.ndarray,
) -> Curves:
    """A Newton step, from the likelihood's gradient and its curvature `weights` at the nodes."""
    count, size = curves.means.shape
    weighted = weights[:, None] * np.ascontiguousarray(at_nodes.T)[:, None]
    precision = (weighted.reshape(-1, len(at_nodes)) @ at_nodes).reshape(count, size, count, size)
    gradient = likelihood_gradient.copy()
    for row, prior in enumerate(terms.precisions):
        precision[row, :, row] += prior
        gradient[row] -= prior @ (curves.means[row] - centres[row])
    root, log_determinant = covariance_root(precision.reshape(count * size, -1))
    step = root @ (gradient.ravel() @ root)
    covariance = (root @ root.T).reshape(precision.shape)
    return Curves(curves.means + step.reshape(count, size), covariance, log_determinant)


def covariance_root(precision: np.ndarray) -> tuple[np.ndarray, float]:
    """R such that ``R @ R.T`` inverts `precision`, and that inverse's log-determinant."""
    factor, failed = lapack.dpotrf(precision)
    if failed:
        raise np.linalg.LinAlgError("the precision is not positive definite")
    root = lapack.dtrtri(factor, overwrite_c=True)[0]
    return root, 2 * float(np.log(root.diagonal()).sum())
