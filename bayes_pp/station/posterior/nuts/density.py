"""The random-score model's log-density and gradient, in the coordinates that NUTS moves in.

At a busy station the data pin each day's curve, so the scores can move only in step with the mean
and the loadings, and NUTS crawls. Here the scores are measured from where a Gaussian approximation
to the likelihood would put them, *given* the mean and loadings, in units of that Gaussian's spread:
a conditional non-centred parameterisation. It is an exact change of variables, so a poor
approximation costs time, never correctness. The tests hold the result to the PyMC model's own
log-density and gradient.

A position holds the curves (the mean, then each loading), the scores, and, when they are learned,
the two log-penalties. One cached compilation serves every station, size and penalty.
"""

from typing import NamedTuple

import numpy as np

from bayes_pp.station.model.exponential import exponentiate
from bayes_pp.station.model.priors import LEAST_PRECISION, SHIFT_STEPS
from bayes_pp.station.posterior.nuts.gaussians import (
    add_product,
    compiled,
    draw,
    draw_slopes,
    inverse_roots,
    log_determinant,
    pair,
    times,
)


class Target(NamedTuple):
    """The posterior. Arrays with two rows hold the mean's row, then the loadings'."""

    statistics: np.ndarray  # function x day
    at_nodes: np.ndarray  # function x node
    log_weights: np.ndarray  # node: the quadrature's
    exposure: np.ndarray  # node x day
    penalties: np.ndarray  # 2 x function: the paper's precisions at the given penalties
    level_centre: np.ndarray  # function
    level_precision: np.ndarray  # function
    loading_variance: float
    rank: int
    log_penalty_sd: float  # zero when the penalties are fixed


class Coordinates(NamedTuple):
    """The reparameterisation, made from a point near the mode. Any gives the same posterior."""

    # A day's Gaussian log-likelihood: slopes[:, day] @ c - rates[:, day] @ (c @ at_nodes)**2 / 2
    # Its rates are profile @ levels: within each knot span, the days share one shape.
    profile: np.ndarray  # node x span
    levels: np.ndarray  # span x day
    slopes: np.ndarray  # function x day
    centre: np.ndarray  # function: the mean at the origin
    roots: np.ndarray  # 2 x function x function: roots of the curves' covariances
    data_precision: np.ndarray  # function
    precisions: np.ndarray  # 2 x function: the priors' at the origin
    log_penalties: np.ndarray  # 2: at the origin, relative to the given penalties


@compiled
def prior_precisions(target: Target, log_penalties: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two rows of prior precisions, and each row's derivative in its log-penalty."""
    size = len(target.level_centre)
    precisions, slopes = np.empty((2, size)), np.empty((2, size))
    mean_factor, factor = np.exp(log_penalties[0]), np.exp(log_penalties[1])
    # As `loading_variances`: the shift that makes the variances sum to one.
    shift, tilt = 1.0, 0.0
    for _ in range(SHIFT_STEPS):
        total, squares, tilt = 0.0, 0.0, 0.0
        for j in range(size):
            variance = 1 / (factor * target.penalties[1, j] + shift)
            total += variance
            squares += variance**2
            tilt += variance**2 * factor * target.penalties[1, j]
        shift += (total - 1) * total / squares
        tilt /= squares
    for j in range(size):
        slopes[0, j] = mean_factor * target.penalties[0, j]
        precisions[0, j] = max(slopes[0, j] + target.level_precision[j], LEAST_PRECISION)
        slopes[1, j] = (factor * target.penalties[1, j] - tilt) / target.loading_variance
        precisions[1, j] = (factor * target.penalties[1, j] + shift) / target.loading_variance
    return precisions, slopes


@compiled
def curves_at(
    position: np.ndarray, target: Target, coords: Coordinates
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean and loadings as rows, the log-penalties, and the stretch those gave the rows.

    A coefficient that its prior governs must widen as the penalty falls, or there is a funnel.
    """
    size = len(coords.centre)
    log_penalties = coords.log_penalties.copy()
    if target.log_penalty_sd:
        log_penalties[0] += position[-2]
        log_penalties[1] += position[-1]
    precisions = prior_precisions(target, log_penalties)[0]
    curves, stretch = np.empty((target.rank + 1, size)), np.empty((2, size))
    for row in range(target.rank + 1):
        kind = min(row, 1)
        for j in range(size):
            before = coords.data_precision[j] + coords.precisions[kind, j]
            stretch[kind, j] = np.sqrt(before / (coords.data_precision[j] + precisions[kind, j]))
            value = 0.0 if row else coords.centre[j]
            for i in range(size):
                value += coords.roots[kind, j, i] * position[row * size + i]
            curves[row, j] = value * stretch[kind, j]
    return curves, log_penalties, stretch


@compiled
def day_gaussians(
    curves: np.ndarray, at_nodes: np.ndarray, coords: Coordinates
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each day's Gaussian in its scores: the curves' products, linear term and covariance root."""
    rank = len(curves) - 1
    pairs = np.empty((pair(rank + 1, 0), at_nodes.shape[1]))
    for row in range(1, rank + 1):
        for other in range(row + 1):
            for node in range(at_nodes.shape[1]):
                pairs[pair(row, other), node] = at_nodes[row, node] * at_nodes[other, node]
    products = np.dot(np.dot(pairs, coords.profile), coords.levels)
    linear = np.dot(curves[1:], coords.slopes)
    for k in range(rank):
        for day in range(linear.shape[1]):
            linear[k, day] -= products[pair(k + 1, 0), day]
    return products, linear, inverse_roots(products, rank)


@compiled
def log_likelihood(
    curves: np.ndarray, at_nodes: np.ndarray, design: np.ndarray, target: Target
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood with the scores' prior, and its slopes in the curves and the scores."""
    weighted = at_nodes.copy()
    for node in range(at_nodes.shape[1]):
        weighted[0, node] += target.log_weights[node]
    rates = np.dot(weighted.T, design)
    exponentiate(rates)
    for node in range(len(rates)):
        for day in range(rates.shape[1]):
            rates[node, day] *= target.exposure[node, day]
    moments = np.dot(design, rates.T)
    observed = np.dot(design, target.statistics.T)
    by_scores = np.dot(curves[1:], target.statistics)
    expected = np.dot(at_nodes[1:], rates)
    value = np.vdot(observed.reshape(-1), curves.reshape(-1)) - moments[0].sum()
    for k in range(len(by_scores)):
        for day in range(design.shape[1]):
            value -= design[k + 1, day] ** 2 / 2
            by_scores[k, day] -= expected[k, day] + design[k + 1, day]
    return value, observed - np.dot(moments, target.at_nodes.T), by_scores


@compiled
def through_gaussians(
    by_linear: np.ndarray,
    by_products: np.ndarray,
    at_nodes: np.ndarray,
    target: Target,
    coords: Coordinates,
    by_curves: np.ndarray,
) -> None:
    """Add to `by_curves` what the curves do by moving the scores."""
    rank = len(by_linear)
    by_pairs = np.dot(np.dot(by_products, coords.levels.T), coords.profile.T)
    by_nodes = np.zeros(at_nodes.shape)
    for row in range(1, rank + 1):
        for other in range(row + 1):
            add_product(by_nodes[row], -1.0, by_pairs[pair(row, other)], at_nodes[other])
            add_product(by_nodes[other], -1.0, by_pairs[pair(row, other)], at_nodes[row])
    direct, indirect = np.dot(by_linear, coords.slopes.T), np.dot(by_nodes, target.at_nodes.T)
    for row in range(rank + 1):
        for j in range(by_curves.shape[1]):
            by_curves[row, j] += indirect[row, j] + (direct[row - 1, j] if row else 0.0)


@compiled
def curve_prior(
    curves: np.ndarray,
    log_penalties: np.ndarray,
    stretch: np.ndarray,
    by_curves: np.ndarray,
    target: Target,
    coords: Coordinates,
    gradient: np.ndarray,
) -> float:
    """The curves' and penalties' log-prior and log-Jacobian. Fills their part of `gradient`."""
    size = len(coords.centre)
    precisions, slopes = prior_precisions(target, log_penalties)
    value, by_penalties = 0.0, np.zeros(2)
    for row in range(len(curves)):
        kind = min(row, 1)
        for j in range(size):
            precision = precisions[kind, j]
            gap = curves[row, j] - (0.0 if row else target.level_centre[j])
            slope = by_curves[row, j] - precision * gap
            value -= precision * gap**2 / 2
            for i in range(size):
                gradient[row * size + i] += slope * stretch[kind, j] * coords.roots[kind, j, i]
            if target.log_penalty_sd:
                value += np.log(precision * stretch[kind, j] ** 2) / 2
                by_stretch = (slope * curves[row, j] + 1) / (coords.data_precision[j] + precision)
                by_penalties[kind] += slopes[kind, j] * (1 / precision - gap**2 - by_stretch) / 2
    if target.log_penalty_sd:
        for kind in range(2):
            standard = log_penalties[kind] / target.log_penalty_sd
            value -= standard**2 / 2
            gradient[kind - 2] = by_penalties[kind] - standard / target.log_penalty_sd
    return value


@compiled
def score_noise(position: np.ndarray, target: Target) -> np.ndarray:
    size, n_days = target.statistics.shape
    start = (target.rank + 1) * size
    return position[start : start + target.rank * n_days].reshape((target.rank, n_days))


@compiled
def log_density(
    position: np.ndarray, target: Target, coords: Coordinates
) -> tuple[float, np.ndarray]:
    """The log-density, up to a constant, and its gradient."""
    gradient = np.zeros(len(position))
    noise, by_noise = score_noise(position, target), score_noise(gradient, target)
    curves, log_penalties, stretch = curves_at(position, target, coords)
    at_nodes = np.dot(curves, target.at_nodes)
    _, linear, root = day_gaussians(curves, at_nodes, coords)
    design, centres = draw(noise, linear, root)
    value, by_curves, by_scores = log_likelihood(curves, at_nodes, design, target)
    times(root, by_scores, 1, by_noise)
    by_linear, by_products = draw_slopes(by_noise, noise, centres, root)
    through_gaussians(by_linear, by_products, at_nodes, target, coords, by_curves)
    value += log_determinant(root)
    value += curve_prior(curves, log_penalties, stretch, by_curves, target, coords, gradient)
    return value, gradient


@compiled
def parameters(
    position: np.ndarray, target: Target, coords: Coordinates
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The curves (mean, then loadings, as rows), the scores (component x day), and the
    log-penalties relative to the given ones."""
    curves, log_penalties, _ = curves_at(position, target, coords)
    _, linear, root = day_gaussians(curves, np.dot(curves, target.at_nodes), coords)
    design = draw(score_noise(position, target), linear, root)[0]
    return curves, design[1:], log_penalties


def dimension(target: Target) -> int:
    size, n_days = target.statistics.shape
    return (target.rank + 1) * size + target.rank * n_days + (2 if target.log_penalty_sd else 0)
