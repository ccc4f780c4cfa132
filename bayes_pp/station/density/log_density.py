"""The random-score model's log-density and gradient, in the coordinates that samplers move in.

At a busy station the data pin each day's curve, so the scores can move only in step with the mean
and the loadings, and NUTS crawls. Here the scores are measured from where a Gaussian approximation
to the likelihood would put them, *given* the mean and loadings, in units of that Gaussian's spread:
a conditional non-centred parameterisation. It is an exact change of variables, so a poor
approximation costs time, never correctness. The tests hold the result to the PyMC model's own
log-density and gradient.

Where `regression` is None, Numba compiles none of the covariates' code.
"""

import numpy as np

from bayes_pp.station.density.covariates import regressed_scores, through_regression
from bayes_pp.station.density.curves import Curves, curve_prior, curves_at
from bayes_pp.station.density.gaussians import (
    add_product,
    compiled,
    draw,
    draw_slopes,
    inverse_roots,
    log_determinant,
    pair,
    times,
)
from bayes_pp.station.density.layout import parts_of
from bayes_pp.station.density.regression import Regression
from bayes_pp.station.density.target import Coordinates, Target
from bayes_pp.station.model.exponential import exponentiate


@compiled
def log_density(
    position: np.ndarray, target: Target, coords: Coordinates, regression: Regression | None
) -> tuple[float, np.ndarray]:
    """The log-density, up to a constant, and its gradient."""
    gradient = np.zeros(len(position))
    parts, by = parts_of(position, target.layout), parts_of(gradient, target.layout)
    curves = curves_at(parts, target, coords)
    products, linear, root = _day_gaussians(curves, coords)
    if regression is None:
        design, centres = draw(parts.scores, linear, root)
        value, by_smooth, by_nodes, by_scores = _log_likelihood(curves, design, target)
        for k in range(len(by_scores)):
            for day in range(by_scores.shape[1]):
                value -= design[k + 1, day] ** 2 / 2
                by_scores[k, day] -= design[k + 1, day]
        times(root, by_scores, 1, by.scores)
        by_linear, against_products = draw_slopes(by.scores, parts.scores, centres, root)
    else:
        scores = regressed_scores(parts, products, linear, root, regression)
        value, by_smooth, by_nodes, by_scores = _log_likelihood(curves, scores.design, target)
        prior, by_linear, against_products = through_regression(
            parts, scores, by_scores, root, regression, by
        )
        value += prior
    _through_gaussians(by_linear, against_products, curves.at_nodes, coords, by_smooth, by_nodes)
    value += curve_prior(parts, curves, by_smooth, by_nodes, target, coords, by)
    return value + log_determinant(root), gradient


@compiled
def to_parameters(
    positions: np.ndarray, target: Target, coords: Coordinates, regression: Regression | None
) -> None:
    """Replace each row's parts by what they stand for. The effects stay turned."""
    for row in range(len(positions)):
        parts = parts_of(positions[row], target.layout)
        curves = curves_at(parts, target, coords)
        products, linear, root = _day_gaussians(curves, coords)
        if regression is None:
            design = draw(parts.scores, linear, root)[0]
        else:
            scores = regressed_scores(parts, products, linear, root, regression)
            design = scores.design
            _copy(scores.effects.values, parts.effects)
        _copy(design[1:], parts.scores)
        _copy(curves.smooth, parts.curves)
        for hat in range(len(curves.fine)):
            parts.fine[hat] = curves.fine[hat]
        parts.log_fine_sd.fill(curves.log_fine_sd)


@compiled
def _copy(source: np.ndarray, destination: np.ndarray) -> None:
    """Assigning a slice would take Numba seconds to compile."""
    for row in range(len(source)):
        for column in range(source.shape[1]):
            destination[row, column] = source[row, column]


@compiled
def _day_gaussians(
    curves: Curves, coords: Coordinates
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each day's Gaussian in its scores: the curves' products, linear term and covariance root."""
    at_nodes, rank = curves.at_nodes, len(curves.smooth) - 1
    pairs = np.empty((pair(rank + 1, 0), at_nodes.shape[1]))
    for row in range(1, rank + 1):
        for other in range(row + 1):
            for node in range(at_nodes.shape[1]):
                pairs[pair(row, other), node] = at_nodes[row, node] * at_nodes[other, node]
    products = np.dot(np.dot(pairs, coords.profile), coords.levels)
    linear = np.dot(curves.smooth[1:], coords.slopes)
    for k in range(rank):
        for day in range(linear.shape[1]):
            linear[k, day] -= products[pair(k + 1, 0), day]
    return products, linear, inverse_roots(products, rank)


@compiled
def _log_likelihood(
    curves: Curves, design: np.ndarray, target: Target
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """Its value, and its slopes in the smooth coefficients, the nodes' values and the scores."""
    weighted = curves.at_nodes.copy()
    for node in range(weighted.shape[1]):
        weighted[0, node] += target.log_weights[node]
    rates = np.dot(weighted.T, design)
    exponentiate(rates)
    for node in range(len(target.exposure)):
        for day in range(rates.shape[1]):
            rates[node, day] *= target.exposure[node, day]
    by_nodes = -np.dot(design, rates.T)
    observed = np.dot(design, target.statistics.T)
    by_scores = np.dot(curves.smooth[1:], target.statistics)
    expected = np.dot(curves.at_nodes[1:], rates)
    for k in range(len(by_scores)):
        for day in range(design.shape[1]):
            by_scores[k, day] -= expected[k, day]
    value = np.vdot(observed.reshape(-1), curves.smooth.reshape(-1)) + by_nodes[0].sum()
    return value, observed, by_nodes, by_scores


@compiled
def _through_gaussians(
    by_linear: np.ndarray,
    against_products: np.ndarray,
    at_nodes: np.ndarray,
    coords: Coordinates,
    by_smooth: np.ndarray,
    by_nodes: np.ndarray,
) -> None:
    """Add to the last two what the curves do by moving the scores."""
    against_pairs = np.dot(np.dot(against_products, coords.levels.T), coords.profile.T)
    direct = np.dot(by_linear, coords.slopes.T)
    for row in range(1, len(by_smooth)):
        for other in range(row + 1):
            add_product(by_nodes[row], -1.0, against_pairs[pair(row, other)], at_nodes[other])
            add_product(by_nodes[other], -1.0, against_pairs[pair(row, other)], at_nodes[row])
        for j in range(by_smooth.shape[1]):
            by_smooth[row, j] += direct[row - 1, j]
