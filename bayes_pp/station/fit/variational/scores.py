"""The joint posterior of the daily scores and the covariates' effects on them.

Scores are ``design.matrix @ effects + residuals``. Each component's residuals have unit variance
and a lag-one correlation of their own.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from bayes_pp.covariates.design import CORRELATION_SHAPE, LARGEST_CORRELATION, LOG_SCALE_SD, Design
from bayes_pp.station.fit.variational import block_tridiagonal
from bayes_pp.station.fit.variational.curves import covariance_root
from bayes_pp.station.fit.variational.hyperprior import Grid, diagonal_grid, log_normal_grid

# An even number of points leaves out zero, which would make linked days look unlinked.
CORRELATIONS = LARGEST_CORRELATION * np.linspace(-0.99, 0.99, 100)
RESIDUAL_SUMS = 3


class Scores(NamedTuple):
    means: np.ndarray  # day x component
    effects: np.ndarray  # column x component
    covariances: np.ndarray  # day x component x component
    variance_sums: np.ndarray  # what uncertainty adds to each of `ScorePrior.sums`
    log_determinant: float  # of the joint covariance

    def mixed(self, matrix: np.ndarray, log_jacobian: float = 0.0) -> "Scores":
        """The posterior of ``matrix @ scores`` on every day."""
        n_days, rank = self.means.shape
        both = (matrix[:, None, :, None] * matrix[:, None]).reshape(len(matrix) ** 2, rank * rank)
        covariances = self.covariances.reshape(n_days, -1) @ both.T
        return Scores(
            self.means @ matrix.T,
            self.effects @ matrix.T,
            covariances.reshape(n_days, len(matrix), len(matrix)),
            matrix @ self.variance_sums @ matrix.T,
            self.log_determinant + 2 * (n_days + len(self.effects)) * log_jacobian,
        )

    def narrowed(self, factor: float) -> "Scores":
        scaled = self.log_determinant + (self.means.size + self.effects.size) * np.log(factor)
        return Scores(
            self.means, self.effects, factor * self.covariances, factor * self.variance_sums, scaled
        )


class ScoreTerms(NamedTuple):
    """The prior's expected log-density, and the weight that each component gives each sum."""

    log_density: float
    sums: np.ndarray  # sum x component x component
    weights: np.ndarray  # sum x component
    correlations: np.ndarray  # component


class ScorePrior:
    """Its log-density depends on a few sums of products: of all residuals; of the residuals at
    both ends of each link; of those across each link; and of each group's effects."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.membership = design.membership
        self.links = design.linked.astype(float)
        self.ends = self.links + np.append(self.links[1:], 0.0)
        self.grids = [_correlation_grid(int(design.linked.sum()))]
        for group in design.groups:
            factors, log_prior = log_normal_grid(LOG_SCALE_SD * group.learned, step=0.08)
            scales = group.scale * factors
            self.grids.append(diagonal_grid(scales, log_prior, scales[:, None] ** -2))

    def residuals(self, scores: Scores) -> np.ndarray:
        return scores.means - self.design.matrix @ scores.effects

    def sums(self, scores: Scores) -> np.ndarray:
        residuals, effects = self.residuals(scores), scores.effects
        sums = scores.variance_sums.copy()
        sums[0] += residuals.T @ residuals
        if self.links.any():
            across = (residuals[1:].T * self.links[1:]) @ residuals[:-1]
            sums[1] += (residuals.T * self.ends) @ residuals
            sums[2] += across + across.T
        sums[RESIDUAL_SUMS:] += (self.membership[:, None] * effects.T) @ effects
        return sums

    def terms(self, scores: Scores) -> ScoreTerms:
        sums = self.sums(scores)
        squares = np.einsum("skk->ks", sums)
        total, probabilities = self.grids[0].posterior(squares[:, :RESIDUAL_SUMS])
        weights, correlations = (
            [probabilities @ self.grids[0].weights],
            probabilities @ self.grids[0].values,
        )
        for place, group in enumerate(self.design.groups):
            grid = self.grids[1 + place]
            log_density, probabilities = grid.posterior(
                squares[:, [RESIDUAL_SUMS + place]], group.size
            )
            total += log_density
            weights.append(probabilities @ grid.weights)
        return ScoreTerms(total, sums, np.hstack(weights).T, correlations)

    def bands(self, terms: ScoreTerms) -> tuple[np.ndarray, np.ndarray]:
        """The residuals' precision, as its diagonal and its coupling: both day x component."""
        weights = terms.weights
        return weights[0] + np.outer(self.ends, weights[1]), -np.outer(self.links, weights[2])

    def row_sums(self, terms: ScoreTerms) -> np.ndarray:
        """The residuals' precision times a constant: day x component."""
        return terms.weights[0] + np.outer(self.ends, terms.weights[1] + terms.weights[2])

    def combine(
        self, terms: ScoreTerms, information: np.ndarray, linear: np.ndarray
    ) -> tuple[Scores, np.ndarray]:
        """The posterior if a day's log-likelihood is ``linear @ z - z @ information @ z / 2``,
        and a root of the effects' covariance: column x component x noise."""
        (n_days, rank), matrix = linear.shape, self.design.matrix
        diagonal, coupling = self.bands(terms)
        blocks = information.copy()
        blocks.reshape(n_days, -1)[:, :: rank + 1] += diagonal
        log_determinant = block_tridiagonal.eliminate(blocks, coupling)
        means = linear.copy()
        block_tridiagonal.solve(blocks, coupling, means.reshape(n_days, rank, 1))
        covariances, across = block_tridiagonal.covariances(blocks, coupling)
        variance_sums = np.zeros((len(terms.sums), rank, rank))
        residual, effects = covariances, np.zeros((matrix.shape[1], rank))
        by_column = np.zeros((*effects.shape, 0))
        if effects.size:
            response, root, of_effects = self._effects(terms, blocks)
            log_determinant += of_effects
            # In place, here and below: fresh arrays of this size cost more than the arithmetic.
            flat = response.reshape(n_days * rank, -1)
            flat = blas.dtrmm(1.0, root, flat.T, trans_a=True, overwrite_b=True).T
            whitened = linear.ravel() @ flat
            effects = (root @ whitened).reshape(effects.shape)
            means += (flat @ whitened).reshape(means.shape)
            # How the scores, and then the residuals, move with each whitened effect.
            moves, by_column = flat.reshape(n_days, rank, -1), root.reshape(len(effects), rank, -1)
            covariances = covariances.copy()
            block_tridiagonal.add_products(moves, covariances, across, 0 * self.links)
            direct, flat = by_column.reshape(len(effects), -1), flat.reshape(n_days, -1)
            flat = blas.dgemm(-1.0, direct.T, matrix.T, 1.0, flat.T, overwrite_c=True).T
            block_tridiagonal.add_products(flat.reshape(moves.shape), residual, across, self.links)
            variance_sums[RESIDUAL_SUMS:] = np.tensordot(
                self.membership, by_column @ by_column.mT, 1
            )
        variance_sums[0], variance_sums[2] = residual.sum(axis=0), across + across.T
        variance_sums[1] = (self.ends @ residual.reshape(n_days, -1)).reshape(rank, rank)
        return Scores(means, effects, covariances, variance_sums, log_determinant), by_column

    def _effects(
        self, terms: ScoreTerms, eliminated: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """How the scores follow each effect, and the effects' covariance as `covariance_root`."""
        matrix, (diagonal, coupling) = self.design.matrix, self.bands(terms)
        (n_days, width), rank = matrix.shape, coupling.shape[1]
        weighted = diagonal.T[..., None] * matrix
        weighted[:, 1:] -= coupling.T[:, 1:, None] * matrix[:-1]
        weighted[:, :-1] -= coupling.T[:, 1:, None] * matrix[1:]
        response, precision = np.zeros((n_days, rank, width * rank)), np.zeros((width * rank,) * 2)
        for k in range(rank):
            response[:, k, k::rank] = weighted[k]
        block_tridiagonal.solve(eliminated, coupling, response)
        prior = self.membership.T @ terms.weights[RESIDUAL_SUMS:]
        for k in range(rank):
            precision[k::rank, k::rank] = weighted[k].T @ matrix + np.diag(prior[:, k])
            precision[k::rank] -= weighted[k].T @ response[:, k]
        return response, *covariance_root(precision)


def _correlation_grid(n_links: int) -> Grid:
    values = CORRELATIONS if n_links else np.zeros(1)
    rest = 1 - values**2
    prior = (LARGEST_CORRELATION**2 - values**2) ** (CORRELATION_SHAPE - 1)
    weights = np.column_stack([np.ones_like(values), values**2 / rest, -values / rest])
    return Grid(values, np.log(prior / prior.sum()), -n_links * np.log(rest) / 2, weights)
