"""From a position to the mean, the loadings and the fine effects, and those curves' priors.

A coefficient that its prior governs must widen as the prior does, or there is a funnel. So each is
measured in units of what the data and the prior of the moment leave it.
"""

from typing import NamedTuple

import numpy as np

from bayes_pp.station.density.gaussians import compiled
from bayes_pp.station.density.layout import Parts
from bayes_pp.station.density.target import Coordinates, Target
from bayes_pp.station.model.priors import LEAST_PRECISION, SHIFT_STEPS

# The change in `log_fine_sd` for each unit of its coordinate: about its posterior spread
# where the data cannot see the fine scale, and where they can.
UNSEEN_STEP, SEEN_STEP = 1.5, 0.2


class Curves(NamedTuple):
    """The curves, and the steps to them that their gradient needs."""

    smooth: np.ndarray  # curve x function
    fine: np.ndarray  # hat
    at_nodes: np.ndarray  # curve x node: the mean has its fine part
    own: np.ndarray  # `smooth`, before the mean gives way to the fine effects
    stretch: np.ndarray  # curve x function
    precisions: np.ndarray  # curve x function: the priors'
    penalty_slopes: np.ndarray  # curve x function: the precisions', in their log-penalty
    along_axes: np.ndarray  # the fine effects
    log_fine_sd: float


@compiled
def log_fine_sd_at(coordinate: float, origin: float) -> float:
    """A quiet station's posterior has a narrow peak and a long tail towards zero, which no one
    step size suits. This map draws the tail in."""
    softplus = max(-2 * coordinate, 0.0) + np.log1p(np.exp(-2 * abs(coordinate)))
    return origin + SEEN_STEP * coordinate - (UNSEEN_STEP - SEEN_STEP) * (softplus - np.log(2)) / 2


@compiled
def prior_precisions(parts: Parts, target: Target) -> tuple[np.ndarray, np.ndarray]:
    """Each curve's prior precisions, and their derivatives in its log-penalty."""
    precisions, slopes = np.empty(parts.curves.shape), np.empty(parts.curves.shape)
    size, mean_factor, factor = len(target.level_centre), 1.0, 1.0
    if len(parts.log_penalties):
        mean_factor, factor = np.exp(parts.log_penalties[0]), np.exp(parts.log_penalties[1])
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
    for row in range(1, len(precisions)):
        variance = target.loading_variance
        if len(parts.log_sizes):
            variance *= np.exp(2 * parts.log_sizes[row - 1])
        for j in range(size):
            slopes[row, j] = (factor * target.penalties[1, j] - tilt) / variance
            precisions[row, j] = (factor * target.penalties[1, j] + shift) / variance
    return precisions, slopes


@compiled
def curves_at(parts: Parts, target: Target, coords: Coordinates) -> Curves:
    precisions, slopes = prior_precisions(parts, target)
    own, stretch = np.empty(precisions.shape), np.empty(precisions.shape)
    for row in range(len(own)):
        for j in range(own.shape[1]):
            before = coords.data_precision[row, j] + coords.precisions[row, j]
            stretch[row, j] = np.sqrt(before / (coords.data_precision[row, j] + precisions[row, j]))
            value = 0.0 if row else coords.centre[j]
            for i in range(own.shape[1]):
                value += coords.roots[row, j, i] * parts.curves[row, i]
            own[row, j] = value * stretch[row, j]
    smooth, along, fine = own.copy(), np.empty(len(parts.fine)), np.zeros(len(parts.fine))
    log_sd = log_fine_sd_at(parts.log_fine_sd.sum(), coords.fine_origin[0])
    prior = np.exp(-2 * log_sd)
    for axis in range(len(along)):
        variance = 1 / (coords.fine_precision[axis] + prior)
        along[axis] = coords.fine_linear[axis] * variance + parts.fine[axis] * np.sqrt(variance)
        _add(smooth[0], along[axis] - coords.fine_centre[axis], coords.fine_coupling[axis])
        _add(fine, along[axis], coords.fine_axes[axis])
    at_nodes = np.dot(smooth, target.at_nodes)
    for hat in range(len(fine)):
        _add(at_nodes[0], fine[hat], target.hats[hat])
    return Curves(smooth, fine, at_nodes, own, stretch, precisions, slopes, along, log_sd)


@compiled
def curve_prior(
    parts: Parts,
    curves: Curves,
    by_smooth: np.ndarray,
    by_nodes: np.ndarray,
    target: Target,
    coords: Coordinates,
    by: Parts,
) -> float:
    """The log-prior and log-Jacobian of the curves and their scales. Fills their parts of `by`,
    from the likelihood's slopes in the smooth coefficients and in the values at the nodes."""
    through_nodes, value = np.dot(by_nodes, target.at_nodes.T), 0.0
    for row in range(len(by_smooth)):
        for j in range(by_smooth.shape[1]):
            precision, stretch = curves.precisions[row, j], curves.stretch[row, j]
            gap = curves.smooth[row, j] - (0.0 if row else target.level_centre[j])
            by_smooth[row, j] += through_nodes[row, j] - precision * gap
            _add(by.curves[row], by_smooth[row, j] * stretch, coords.roots[row, j])
            value += (np.log(precision * stretch**2) - precision * gap**2) / 2
            by_stretch = by_smooth[row, j] * curves.own[row, j] + 1
            by_stretch /= coords.data_precision[row, j] + precision
            by_precision = (1 / precision - gap**2 - by_stretch) / 2
            if len(parts.log_penalties):
                by.log_penalties[min(row, 1)] += curves.penalty_slopes[row, j] * by_precision
            if row and len(parts.log_sizes):
                by.log_sizes[row - 1] -= 2 * precision * by_precision
    for kind in range(len(parts.log_penalties)):
        standard = parts.log_penalties[kind] / target.log_penalty_sds[kind]
        value -= standard**2 / 2
        by.log_penalties[kind] -= standard / target.log_penalty_sds[kind]
    shape, rate = target.size_prior
    for k in range(len(parts.log_sizes)):
        floor = rate * np.exp(-2 * parts.log_sizes[k])
        value -= 2 * shape * parts.log_sizes[k] + floor
        by.log_sizes[k] += 2 * (floor - shape)
    if len(parts.fine):
        value += _fine_prior(parts, curves, by_smooth[0], by_nodes[0], target, coords, by)
    return value


@compiled
def _fine_prior(
    parts: Parts,
    curves: Curves,
    by_mean: np.ndarray,
    by_nodes: np.ndarray,
    target: Target,
    coords: Coordinates,
    by: Parts,
) -> float:
    """With the hats' sums over the events, which no other term holds."""
    prior, by_fine = np.exp(-2 * curves.log_fine_sd), np.dot(target.hats, by_nodes)
    _add(by_fine, 1.0, target.hat_statistics)
    by_axes, through_mean = np.dot(coords.fine_axes, by_fine), np.dot(coords.fine_coupling, by_mean)
    centre, spread = target.fine_prior
    standard = (curves.log_fine_sd - centre) / spread
    value, by_prior = np.dot(target.hat_statistics, curves.fine) - standard**2 / 2, 0.0
    for axis in range(len(by_fine)):
        along, variance = curves.along_axes[axis], 1 / (coords.fine_precision[axis] + prior)
        slope = by_axes[axis] + through_mean[axis] - prior * along
        by.fine[axis] = slope * np.sqrt(variance)
        value += (np.log(prior * variance) - prior * along**2) / 2
        moved = (along + coords.fine_linear[axis] * variance) * variance
        by_prior += (1 / prior - variance - along**2 - slope * moved) / 2
    unseen = (1 - np.tanh(parts.log_fine_sd[0])) / 2
    step = SEEN_STEP + (UNSEEN_STEP - SEEN_STEP) * unseen
    by.log_fine_sd[0] = -(2 * prior * by_prior + standard / spread) * step
    by.log_fine_sd[0] -= 2 * (step - SEEN_STEP) * (1 - unseen) / step
    return value + np.log(step)


@compiled
def _add(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for i in range(len(total)):
        total[i] += factor * values[i]
