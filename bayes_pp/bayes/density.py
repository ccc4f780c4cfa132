"""The random-score model's log-density and gradient, in the coordinates that NUTS moves in.

At a busy station the data pin each day's curve, so the scores can move only in step with the mean
and the loadings, and NUTS crawls. Here the scores are measured from where a Gaussian stand-in for
the likelihood would put them, *given* the mean and loadings, in units of that Gaussian's spread.
This is an exact change of variables: a poor stand-in costs time, never correctness. The tests hold
the result to the PyMC model's own log-density and gradient.

A position holds the curves (the mean, then each loading), the scores, and, when they are learned,
the two log-penalties. One cached compilation serves every station, size and penalty.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from bayes_pp.station.exponential import VECTORISED, exponentiate
from bayes_pp.station.marginal import inverse_root

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath=VECTORISED)


class Target(NamedTuple):
    """The posterior. Arrays with two rows hold the mean's row, then the loadings'."""

    statistics: np.ndarray  # function x day
    at_nodes: np.ndarray  # function x node
    log_weights: np.ndarray  # node
    penalties: np.ndarray  # 2 x function: the paper's precisions at the given penalties
    level_centre: np.ndarray  # function
    level_precision: np.ndarray  # function
    loading_variance: float
    rank: int
    log_penalty_sd: float  # zero when the penalties are fixed


class Frame(NamedTuple):
    """The coordinates, made from a point near the mode. Any frame gives the same posterior."""

    information: np.ndarray  # function x function: a day's stand-in log-likelihood is
    slopes: np.ndarray  # function x day: slopes[:, day] @ c - c @ information @ c / 2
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
    for _ in range(8):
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
        precisions[0, j] = slopes[0, j] + target.level_precision[j]
        slopes[1, j] = (factor * target.penalties[1, j] - tilt) / target.loading_variance
        precisions[1, j] = (factor * target.penalties[1, j] + shift) / target.loading_variance
    return precisions, slopes


@_compiled
def _curves(
    position: np.ndarray, target: Target, frame: Frame
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean and loadings as rows, the log-penalties, and the stretch those gave the rows.

    A coefficient that its prior governs must widen as the penalty falls, or there is a funnel.
    """
    size = len(frame.centre)
    log_penalties = frame.log_penalties.copy()
    if target.log_penalty_sd:
        log_penalties[0] += position[-2]
        log_penalties[1] += position[-1]
    precisions = prior_precisions(target, log_penalties)[0]
    curves, stretch = np.empty((target.rank + 1, size)), np.empty((2, size))
    for row in range(target.rank + 1):
        kind = min(row, 1)
        for j in range(size):
            before = frame.data_precision[j] + frame.precisions[kind, j]
            stretch[kind, j] = np.sqrt(before / (frame.data_precision[j] + precisions[kind, j]))
            value = 0.0 if row else frame.centre[j]
            for i in range(size):
                value += frame.roots[kind, j, i] * position[row * size + i]
            curves[row, j] = value * stretch[kind, j]
    return curves, log_penalties, stretch


@_compiled
def _scores(
    noise: np.ndarray, curves: np.ndarray, frame: Frame
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Scores under a row of ones; the stand-in's whitened centres; and its covariance's root."""
    rank, n_days = noise.shape
    products = np.dot(np.dot(curves[1:], frame.information), curves.T)
    root = np.zeros((rank, rank))
    inverse_root(products[:, 1:].copy().reshape(-1), root)
    pull = np.dot(curves[1:], frame.slopes)
    for k in range(rank):
        for day in range(n_days):
            pull[k, day] -= products[k, 0]
    centres = np.dot(root.T, pull)
    design = np.ones((rank + 1, n_days))
    np.dot(root, centres + noise, design[1:])
    return design, centres, root


@_compiled
def _likelihood(
    curves: np.ndarray, design: np.ndarray, target: Target
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood with the scores' prior, and its slopes in the curves and the scores."""
    at_nodes = np.dot(curves, target.at_nodes)
    for node in range(at_nodes.shape[1]):
        at_nodes[0, node] += target.log_weights[node]
    rates = np.dot(at_nodes.T, design)
    exponentiate(rates)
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
def _through_scores(
    by_noise: np.ndarray,
    noise: np.ndarray,
    centres: np.ndarray,
    root: np.ndarray,
    curves: np.ndarray,
    frame: Frame,
    by_curves: np.ndarray,
) -> float:
    """Add to `by_curves` what the curves do by moving the scores. Returns the log-Jacobian."""
    rank, n_days = noise.shape
    by_pull = np.dot(root, by_noise)
    # The slope in the scores' precision: through the centres, the Cholesky factor and its volume.
    shifted, spread = np.dot(by_noise, centres.T), np.dot(noise, by_noise.T)
    inner = np.empty((rank, rank))
    volume = 0.0
    for k in range(rank):
        volume += n_days * np.log(root[k, k])
        for j in range(rank):
            inner[k, j] = shifted[k, j] + shifted[j, k] + spread[max(k, j), min(k, j)]
        inner[k, k] += n_days
    by_precision = np.dot(np.dot(root, inner), root.T)
    direct, weighted = np.dot(by_pull, frame.slopes.T), np.dot(curves, frame.information)
    indirect = np.dot(by_precision, weighted[1:])
    for k in range(rank):
        total = by_pull[k].sum()
        for j in range(curves.shape[1]):
            by_curves[0, j] -= total * weighted[k + 1, j]
            by_curves[k + 1, j] += direct[k, j] - indirect[k, j] - total * weighted[0, j]
    return volume


@_compiled
def _prior(
    curves: np.ndarray,
    log_penalties: np.ndarray,
    stretch: np.ndarray,
    by_curves: np.ndarray,
    target: Target,
    frame: Frame,
    gradient: np.ndarray,
) -> float:
    """The curves' and penalties' log-prior and log-Jacobian. Fills their part of `gradient`."""
    size = len(frame.centre)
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
                gradient[row * size + i] += slope * stretch[kind, j] * frame.roots[kind, j, i]
            if target.log_penalty_sd:
                value += np.log(precision * stretch[kind, j] ** 2) / 2
                by_stretch = (slope * curves[row, j] + 1) / (frame.data_precision[j] + precision)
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
def log_density(position: np.ndarray, target: Target, frame: Frame) -> tuple[float, np.ndarray]:
    """The log-density, up to a constant, and its gradient."""
    gradient = np.zeros(len(position))
    noise, by_noise = _noise(position, target), _noise(gradient, target)
    curves, log_penalties, stretch = _curves(position, target, frame)
    design, centres, root = _scores(noise, curves, frame)
    value, by_curves, by_scores = _likelihood(curves, design, target)
    np.dot(root.T, by_scores, by_noise)
    value += _through_scores(by_noise, noise, centres, root, curves, frame, by_curves)
    value += _prior(curves, log_penalties, stretch, by_curves, target, frame, gradient)
    return value, gradient


@_compiled
def parameters(
    position: np.ndarray, target: Target, frame: Frame
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The curves (mean, then loadings, as rows), the scores (component x day), and the
    log-penalties relative to the given ones."""
    curves, log_penalties, _ = _curves(position, target, frame)
    return curves, _scores(_noise(position, target), curves, frame)[0][1:], log_penalties


def dimension(target: Target) -> int:
    size, n_days = target.statistics.shape
    return (target.rank + 1) * size + target.rank * n_days + (2 if target.log_penalty_sd else 0)
