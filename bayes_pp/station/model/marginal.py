"""Each day's likelihood with its scores integrated out.

Laplace's approximation places a Gaussian at the scores' mode, and a fixed set of points under that
Gaussian corrects it by importance weighting. Nothing is random, so equal inputs give equal values.
"""

from dataclasses import replace
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_pp.compiled import kernel
from bayes_pp.station.model.exponential import exponentiate

if TYPE_CHECKING:
    from bayes_pp.station.model.likelihood import Likelihood

MOST_STEPS = 500
TOLERANCE = 1e-8
# A day whose importance weights vary more than this, relative to their mean, gets a second pass.
UNEVEN_WEIGHTS = 0.5
BLOCK = 48
MERGED_NODES = 4


class _Days(NamedTuple):
    """A day's log-density in its scores z, up to a constant:
    ``linear[day] @ z - exp(offset[day] + z @ curves).sum() - z @ z / 2``."""

    linear: np.ndarray  # day x component
    offset: np.ndarray  # day x node
    curves: np.ndarray  # component x node


def integrated_log_likelihood(
    likelihood: "Likelihood", mean: np.ndarray, loadings: np.ndarray, *, points: int = 512
) -> np.ndarray:
    """Each day's log-likelihood when its coefficients are ``mean + loadings @ z``, z ~ N(0, I).

    `loadings` is function x component. `points`, a power of two, trades time for accuracy, and a
    single one gives Laplace's approximation alone.
    """
    days = _days(likelihood, mean, loadings[:, np.abs(loadings).sum(axis=0) > 0])
    if not len(days.curves) or not len(days.linear):
        return likelihood(mean)
    modes, roots = _modes(days)
    values = likelihood.statistics @ mean + _importance(days, modes, roots, 1)[0]
    if points == 1:
        return np.asarray(values)
    if likelihood.basis.nodes_per_span < MERGED_NODES:
        days = _merged(days, modes)
        modes, roots = _modes(days, modes)
    corrected, weights, scores = _importance(days, modes, roots, points)
    rule = np.exp(_rule(len(days.curves), points)[2])
    uneven = (weights**2 / rule).sum(axis=1) - 1 > UNEVEN_WEIGHTS
    if uneven.any():
        centres, wider = _moment_matched(weights[uneven], scores[uneven], roots[uneven])
        hard = days._replace(linear=days.linear[uneven], offset=days.offset[uneven])
        corrected[uneven] = _importance(hard, centres, wider, 8 * points)[0]
    return np.asarray(values + corrected - _importance(days, modes, roots, 1)[0])


def _merged(days: _Days, modes: np.ndarray) -> _Days:
    """Days with the same modes, on fewer nodes. The loadings are smooth, so the small correction
    to Laplace's approximation does not need the many nodes that the mean's fine scale does."""
    rates = np.exp(days.offset + modes @ days.curves).reshape(len(modes), -1, MERGED_NODES)
    shares = rates.sum(axis=0) + np.finfo(float).tiny
    shares /= shares.sum(axis=1, keepdims=True)
    curves, rates = np.vecdot(days.curves.reshape(-1, *shares.shape), shares), rates.sum(axis=2)
    with np.errstate(divide="ignore"):
        return _Days(modes + rates @ curves.T, np.log(rates) - modes @ curves, curves)


def score_modes(
    likelihood: "Likelihood", mean: np.ndarray, loadings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each day's most probable scores, and upper triangular R with Laplace's covariance R R'."""
    return _modes(_days(likelihood, mean, loadings))


def with_offset(likelihood: "Likelihood", offset: np.ndarray) -> "Likelihood":
    """With coefficients, day x function, moved into the exposure. Each day's value then lacks
    ``statistics @ offset``."""
    factor = np.exp(offset @ likelihood.basis.at_nodes.T)
    return replace(likelihood, exposure=likelihood.exposure * factor)


def _days(likelihood: "Likelihood", mean: np.ndarray, loadings: np.ndarray) -> _Days:
    at_nodes = likelihood.basis.at_nodes
    offset = at_nodes @ mean + likelihood.log_weights
    return _Days(likelihood.statistics @ loadings, offset, loadings.T @ at_nodes.T)


def _modes(days: _Days, start: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Damped Newton steps for all days at once. A day drops out when it has settled."""
    n_days, rank = days.linear.shape
    products = days.curves * days.curves[:, None]
    moments = np.vstack([np.ones(days.offset.shape[1]), days.curves, *products]).T.copy()
    modes, steps = np.zeros((n_days, rank)) + start, np.zeros((n_days, rank))
    roots, best = np.tile(np.eye(rank), (n_days, 1, 1)), np.full(n_days, -np.inf)
    active = np.arange(n_days)
    for _ in range(MOST_STEPS):
        sums = _rate_sums(modes[active] + steps[active], days.offset[active], days.curves, moments)
        active = active[_newton_update(active, sums, days.linear, modes, steps, roots, best)]
        if not len(active):
            break
    return modes, roots


@kernel(nogil=True)
def _rate_sums(
    scores: np.ndarray, offset: np.ndarray, curves: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """``exp(offset + scores @ curves) @ columns``, in blocks that stay in the cache. Each row of
    `offset` serves an equal run of the rows of `scores`."""
    sums = np.empty((len(scores), columns.shape[1]))
    for start in range(0, len(scores), BLOCK):
        rates = np.dot(scores[start : start + BLOCK], curves)
        for row in range(len(rates)):
            own = offset[(start + row) // (len(scores) // len(offset))]
            for node in range(len(own)):
                rates[row, node] += own[node]
        exponentiate(rates)
        np.dot(rates, columns, sums[start : start + BLOCK])
    return sums


@kernel(nogil=True, error_model="numpy")
def _newton_update(
    active: np.ndarray,
    sums: np.ndarray,
    linear: np.ndarray,
    modes: np.ndarray,
    steps: np.ndarray,
    roots: np.ndarray,
    best: np.ndarray,
) -> np.ndarray:
    """Accept or shorten each active day's step, in place. Says which days are still moving."""
    rank = modes.shape[1]
    moving = np.empty(len(active), np.bool_)
    for row, day in enumerate(active):
        value = -sums[row, 0]
        for k in range(rank):
            trial = modes[day, k] + steps[day, k]
            value += trial * (linear[day, k] - trial / 2)
        if not value >= best[day] - 1e-12 * abs(best[day]):
            moving[row] = True
            for k in range(rank):
                steps[day, k] /= 3
            continue
        best[day] = value
        inverse_root(sums[row, 1 + rank :], roots[day])
        for k in range(rank):
            modes[day, k] += steps[day, k]
            steps[day, k] = 0.0
        decrement = 0.0
        for k in range(rank):
            along = 0.0
            for j in range(k + 1):
                along += roots[day, j, k] * (linear[day, j] - sums[row, 1 + j] - modes[day, j])
            for j in range(k + 1):
                steps[day, j] += roots[day, j, k] * along
            decrement += along * along
        moving[row] = decrement > TOLERANCE
    return moving


@kernel(nogil=True, error_model="numpy")
def inverse_root(information: np.ndarray, root: np.ndarray) -> None:
    """Fill the upper triangle so that ``root @ root.T`` inverts identity + flat `information`."""
    rank = len(root)
    for k in range(rank):
        for j in range(k):
            root[j, k] = 0.0
        pivot = 1 + information[k * rank + k]
        for earlier in range(k):
            overlap = 0.0
            for j in range(earlier + 1):
                overlap += root[j, earlier] * information[k * rank + j]
            for j in range(earlier + 1):
                root[j, k] -= overlap * root[j, earlier]
            pivot -= overlap * overlap
        # The prior keeps every pivot at 1 or more, whatever rounding says.
        root[k, k] = 1 / np.sqrt(max(pivot, 1.0))
        for j in range(k):
            root[j, k] *= root[k, k]


def _importance(
    days: _Days, centres: np.ndarray, roots: np.ndarray, points: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each day's log-integral, with the normalised weights and the scores at its points."""
    n_days, rank = centres.shape
    unit, half_squares, log_rule = _rule(rank, points)
    scores = unit @ roots.transpose(0, 2, 1)
    scores += centres[:, None]
    ones = np.ones((days.offset.shape[1], 1))
    expected = _rate_sums(scores.reshape(-1, rank), days.offset, days.curves, ones)
    terms = (scores @ days.linear[..., None])[..., 0] - np.einsum("dpk,dpk->dp", scores, scores) / 2
    terms += half_squares + log_rule - expected.reshape(n_days, -1)
    largest = terms.max(axis=1)
    weights = terms - largest[:, None]
    exponentiate(weights)
    total = weights.sum(axis=1)
    log_jacobian = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    return largest + np.log(total) + log_jacobian, weights / total[:, None], scores


def _moment_matched(
    weights: np.ndarray, scores: np.ndarray, roots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Gaussians that cover the weighted points, for days far from Laplace's shape."""
    centres = np.einsum("dp,dpk->dk", weights, scores)
    spread = (scores - centres[:, None]) * np.sqrt(weights)[..., None]
    # QR gives the root of the summed covariances without squaring their condition number.
    stacked = np.concatenate([spread, 0.6 * roots.transpose(0, 2, 1)], axis=1)
    lower = np.asarray(np.linalg.qr(stacked, mode="r")).transpose(0, 2, 1)
    return centres, lower * np.sign(np.diagonal(lower, axis1=1, axis2=2))[:, None]


@cache
def _rule(rank: int, points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points for a standard normal expectation, half their square norms, and their log-weights."""
    per_axis = min(int(points ** (1 / rank) + 1e-9), 100)
    if points == 1:
        unit, log_weights = np.zeros((1, rank)), np.zeros(1)
    elif per_axis >= 4 and rank <= 3:
        nodes, weights = np.polynomial.hermite_e.hermegauss(per_axis)
        index = np.array(list(product(range(per_axis), repeat=rank)))
        unit, log_weights = nodes[index], np.log(weights / weights.sum())[index].sum(axis=1)
    elif rank > 3 and 2 * rank + 2 ** (rank - (rank > 5)) <= points < 256:
        unit, log_weights = _fifth_degree_rule(rank)
    else:
        unit = _balanced_points(rank, max(points, 4 * 2 ** rank.bit_length()))
        log_weights = np.full(len(unit), -np.log(len(unit)))
    return unit, (unit**2).sum(axis=1) / 2, log_weights


def _fifth_degree_rule(rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Stroud's rule on the axes and a cube's corners, exact for polynomials to degree five."""
    corners = np.array(list(product((-1.0, 1.0), repeat=rank)))
    if rank > 5:
        corners = corners[corners.prod(axis=1) > 0]
    axes = np.vstack([np.eye(rank), -np.eye(rank)])
    unit = np.vstack([axes * np.sqrt(rank / 2 + 1), corners * np.sqrt((rank + 2) / (rank - 2))])
    weights = np.repeat([4, (rank - 2) ** 2 / len(corners)], [len(axes), len(corners)])
    return unit, np.log(weights / (rank + 2) ** 2)


def _balanced_points(rank: int, points: int) -> np.ndarray:
    """Sobol points in opposite pairs, with exactly the normal's first three moments."""
    from scipy.stats import norm, qmc

    half = norm.ppf(qmc.Sobol(rank, rng=0).random(points // 2))
    half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.vstack([half, -half])
