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

from bayes_pp.compiled import kernel
from bayes_pp.model.exponential import VECTORISED, exponentiate
from bayes_pp.model.priors import LEAST_PRECISION, SHIFT_STEPS

_compiled = kernel(*VECTORISED, nogil=True, error_model="numpy")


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


@_compiled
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


@_compiled
def _curves(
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


@_compiled
def _pair(row: int, other: int) -> int:
    """Where the product of loading `row` (from 1) and curve `other` <= `row` is kept."""
    return row * (row + 1) // 2 - 1 + other


@_compiled
def _inverse_roots(products: np.ndarray, rank: int) -> np.ndarray:
    """Upper triangular R, with R R' the Gaussian's covariance of the scores: rank x rank x day.

    Here and below the days are the innermost loop, which the compiler vectorises.
    """
    n_days = products.shape[1]
    root, overlap = np.zeros((rank, rank, n_days)), np.empty(n_days)
    for k in range(rank):
        pivot = products[_pair(k + 1, k + 1)] + 1
        for earlier in range(k):
            overlap.fill(0.0)
            for j in range(earlier + 1):
                pair = _pair(k + 1, j + 1)
                for day in range(n_days):
                    overlap[day] += root[j, earlier, day] * products[pair, day]
            for j in range(earlier + 1):
                _add_product(root[j, k], -1.0, overlap, root[j, earlier])
            _add_product(pivot, -1.0, overlap, overlap)
        for day in range(n_days):
            pivot[day] = 1 / np.sqrt(pivot[day])
        root[k, k].fill(1.0)
        for j in range(k + 1):
            for day in range(n_days):
                root[j, k, day] *= pivot[day]
    return root


@_compiled
def _add_product(total: np.ndarray, sign: float, first: np.ndarray, second: np.ndarray) -> None:
    for day in range(len(total)):
        total[day] += sign * first[day] * second[day]


@_compiled
def _add_products(
    total: np.ndarray, share: float, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray
) -> None:
    for day in range(len(total)):
        total[day] += share * (a[day] * b[day] + c[day] * d[day])


@_compiled
def _times(root: np.ndarray, vectors: np.ndarray, transposed: int, result: np.ndarray) -> None:
    """Add to `result` each day's R, or R', times its vector."""
    for k in range(len(root)):
        for j in range(k + 1):
            to, source = (k, j) if transposed else (j, k)
            _add_product(result[to], 1.0, root[j, k], vectors[source])


@_compiled
def _scores(
    noise: np.ndarray, curves: np.ndarray, at_nodes: np.ndarray, coords: Coordinates
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Scores under a row of ones; the Gaussian's centres; and its covariances' roots."""
    rank, n_days = noise.shape
    pairs = np.empty((_pair(rank + 1, 0), at_nodes.shape[1]))
    for row in range(1, rank + 1):
        for other in range(row + 1):
            for node in range(at_nodes.shape[1]):
                pairs[_pair(row, other), node] = at_nodes[row, node] * at_nodes[other, node]
    products = np.dot(np.dot(pairs, coords.profile), coords.levels)
    root = _inverse_roots(products, rank)
    linear = np.dot(curves[1:], coords.slopes)
    for k in range(rank):
        for day in range(n_days):
            linear[k, day] -= products[_pair(k + 1, 0), day]
    whitened, centres = np.zeros((rank, n_days)), np.zeros((rank, n_days))
    _times(root, linear, 1, whitened)
    _times(root, whitened, 0, centres)
    design = np.ones((rank + 1, n_days))
    for k in range(rank):
        for day in range(n_days):
            design[k + 1, day] = centres[k, day]
    _times(root, noise, 0, design[1:])
    return design, centres, root


@_compiled
def _likelihood(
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


@_compiled
def _by_products(
    by_noise: np.ndarray, noise: np.ndarray, centres: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slope in `_scores`' linear, and minus the slope in each of its products.

    In the scores' precision that is the symmetric part of ``centres by_linear' + R H'``: the first
    term moves the centres, and H gathers what the Cholesky factor and its determinant do.
    """
    rank, n_days = noise.shape
    by_linear, h = np.zeros((rank, n_days)), np.empty((rank, rank, n_days))
    for j in range(rank):
        for k in range(j, rank):
            for day in range(n_days):
                entry, step = root[j, k, day], root[j, k, day] * by_noise[k, day]
                h[j, k, day] = entry / 2 + noise[k, day] * (by_linear[j, day] + step / 2)
            _add_product(by_linear[j], 1.0, root[j, k], by_noise[k])
    slopes = np.empty((_pair(rank + 1, 0), n_days))
    for k in range(rank):
        for day in range(n_days):
            slopes[_pair(k + 1, 0), day] = by_linear[k, day]
        for j in range(k + 1):
            slope, share = slopes[_pair(k + 1, j + 1)], 0.5 if j == k else 1.0
            slope.fill(0.0)
            _add_products(slope, share, centres[k], by_linear[j], centres[j], by_linear[k])
            for i in range(k, rank):
                _add_products(slope, share, root[k, i], h[j, i], root[j, i], h[k, i])
    return by_linear, slopes


@_compiled
def _through_scores(
    by_noise: np.ndarray,
    noise: np.ndarray,
    centres: np.ndarray,
    root: np.ndarray,
    at_nodes: np.ndarray,
    target: Target,
    coords: Coordinates,
    by_curves: np.ndarray,
) -> float:
    """Add to `by_curves` what the curves do by moving the scores. Returns the log-Jacobian."""
    rank, n_days = noise.shape
    by_linear, by_products = _by_products(by_noise, noise, centres, root)
    by_pairs = np.dot(np.dot(by_products, coords.levels.T), coords.profile.T)
    by_nodes = np.zeros(at_nodes.shape)
    for row in range(1, rank + 1):
        for other in range(row + 1):
            _add_product(by_nodes[row], -1.0, by_pairs[_pair(row, other)], at_nodes[other])
            _add_product(by_nodes[other], -1.0, by_pairs[_pair(row, other)], at_nodes[row])
    direct, indirect = np.dot(by_linear, coords.slopes.T), np.dot(by_nodes, target.at_nodes.T)
    for row in range(rank + 1):
        for j in range(by_curves.shape[1]):
            by_curves[row, j] += indirect[row, j] + (direct[row - 1, j] if row else 0.0)
    log_jacobian = 0.0
    for day in range(n_days):
        determinant = 1.0
        for k in range(rank):
            determinant *= root[k, k, day]
        log_jacobian += np.log(determinant)
    return log_jacobian


@_compiled
def _prior(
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


@_compiled
def _noise(position: np.ndarray, target: Target) -> np.ndarray:
    size, n_days = target.statistics.shape
    start = (target.rank + 1) * size
    return position[start : start + target.rank * n_days].reshape((target.rank, n_days))


@_compiled
def log_density(
    position: np.ndarray, target: Target, coords: Coordinates
) -> tuple[float, np.ndarray]:
    """The log-density, up to a constant, and its gradient."""
    gradient = np.zeros(len(position))
    noise, by_noise = _noise(position, target), _noise(gradient, target)
    curves, log_penalties, stretch = _curves(position, target, coords)
    at_nodes = np.dot(curves, target.at_nodes)
    design, centres, root = _scores(noise, curves, at_nodes, coords)
    value, by_curves, by_scores = _likelihood(curves, at_nodes, design, target)
    _times(root, by_scores, 1, by_noise)
    value += _through_scores(by_noise, noise, centres, root, at_nodes, target, coords, by_curves)
    value += _prior(curves, log_penalties, stretch, by_curves, target, coords, gradient)
    return value, gradient


@_compiled
def parameters(
    position: np.ndarray, target: Target, coords: Coordinates
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The curves (mean, then loadings, as rows), the scores (component x day), and the
    log-penalties relative to the given ones."""
    curves, log_penalties, _ = _curves(position, target, coords)
    design = _scores(_noise(position, target), curves, np.dot(curves, target.at_nodes), coords)[0]
    return curves, design[1:], log_penalties


def dimension(target: Target) -> int:
    size, n_days = target.statistics.shape
    return (target.rank + 1) * size + target.rank * n_days + (2 if target.log_penalty_sd else 0)
