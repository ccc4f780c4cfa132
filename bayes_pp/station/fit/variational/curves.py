"""The posterior of the curves: the mean in row 0, and a loading in each row after it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayes_pp.station.fit.variational.hyperprior import Grid, diagonal_grid, log_normal_grid
from bayes_pp.station.model import priors
from bayes_pp.station.model.problem import Problem

# The approximation over-penalises a loading for its uncertainty, and so favours too smooth a one.
# This narrower prior on the components' log-penalty predicted held-out trips better than NUTS's.
LOG_COMPONENT_PENALTY_SD = 0.75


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
        """The expectation of ``(curves - centres) @ precision @ (curves - centres).T``."""
        gaps = self.means - centres
        return gaps @ precision @ gaps.T + np.einsum("aibj,ij->ab", self.covariance, precision)


class CurveTerms(NamedTuple):
    """The prior's expected log-density, and its precisions at the learned smoothness."""

    log_density: float
    mean_precision: np.ndarray
    loading_precision: np.ndarray
    factors: tuple[float, float]  # by which the two penalties have been multiplied


@dataclass(frozen=True, eq=False)
class CurvePrior:
    """Coefficients are independent along `axes`. The mean and the loadings each have their own
    axes and their own unknown smoothness. With no `loading_centres`, loadings centre on zero."""

    mean_centre: np.ndarray
    loading_centres: np.ndarray | None
    axes: tuple[np.ndarray, np.ndarray]
    grids: tuple[Grid, Grid]

    def centres(self, count: int) -> np.ndarray:
        centres = np.zeros((count, len(self.mean_centre)))
        centres[0] = self.mean_centre
        if self.loading_centres is not None:
            centres[1:] = self.loading_centres[: count - 1]
        return centres

    def terms(self, curves: Curves) -> CurveTerms:
        gaps = curves.means - self.centres(len(curves.means))
        moments = np.einsum("aiaj->aij", curves.covariance) + gaps[:, :, None] * gaps[:, None]
        total, precisions, factors = 0.0, [], []
        for rows, axes, grid in zip((moments[:1], moments[1:]), self.axes, self.grids, strict=True):
            squares = ((rows.sum(axis=0) @ axes) * axes).sum(axis=0)
            log_density, probabilities = grid.posterior(squares, len(rows))
            total += log_density
            precisions.append((axes * (probabilities @ grid.weights)) @ axes.T)
            factors.append(float(np.exp(probabilities @ np.log(grid.values))))
        return CurveTerms(total, precisions[0], precisions[1], (factors[0], factors[1]))


def smoothness_prior(problem: Problem) -> CurvePrior:
    """The random-score model's prior, with both penalties to be learned or as they are given."""
    learned = problem.learn_penalties
    factors, log_prior = log_normal_grid(priors.LOG_PENALTY_SD * learned)
    centre, level_precision = priors.level_prior(problem)
    for_mean = np.outer(factors, problem.mean_precision) + level_precision
    # With a zero penalty, nothing else would bound the curve in an hour without events.
    for_mean = np.maximum(for_mean, level_precision[0] / 100)
    mean_grid = diagonal_grid(factors, log_prior, for_mean)
    factors, log_prior = log_normal_grid(LOG_COMPONENT_PENALTY_SD * learned)
    variances = priors.loading_variances(np.outer(factors, problem.component_precision))
    for_loadings = 1 / (variances * priors.loading_scale(problem) ** 2)
    identity = np.eye(problem.basis.size)
    grids = mean_grid, diagonal_grid(factors, log_prior, for_loadings)
    return CurvePrior(centre, None, (identity, identity), grids)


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
    for row in range(count):
        prior = terms.loading_precision if row else terms.mean_precision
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
