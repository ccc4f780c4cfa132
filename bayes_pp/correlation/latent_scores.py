"""A station's daily scores as sums over its events, whose counting noise can be measured.

A fitted score is shrunken by an amount that depends on the estimator. A sum over a day's events is
the day's true value plus noise that has mean zero, and is independent from station to station.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, sparse, special

from bayes_pp.correlation.adjustment import FEWEST_SPARE_DAYS, least_squares_residuals
from bayes_pp.correlation.bootstrap import COVERAGE
from bayes_pp.covariates.covariates import Covariates
from bayes_pp.covariates.encode import make_design
from bayes_pp.events.rounding import rounding
from bayes_pp.events.station import StationEvents
from bayes_pp.station.fit.result import StationFit, estimate_of

# Five minutes of a day. Riders who leave together fall in one bin, or in two that touch.
BINS = 288
# Weights on the products of residuals, by the distance between their bins. Near bins share groups
# of riders and the day's intensity. The bins beyond share only the intensity, which so cancels.
NEAR_BINS = np.array([-0.75, -0.75, 1, 1, 1, -0.75, -0.75])
# For times that were rounded to more than a bin, which puts a whole group at one time.
SAME_BIN = np.array([-0.5, 1, -0.5])
# A day that was mostly unobserved would count for its noise alone.
LEAST_EXPOSURE = 0.5


class LatentScores(NamedTuple):
    """The components that a station's data support."""

    used: np.ndarray  # day: whether enough of it was observed
    scores: np.ndarray  # component x day, zero on the days not used
    noise: np.ndarray  # week x component x component: the noise's covariance, summed over days
    # 2 x component. The day's total, as a share of its mean, is the first row times the scores. A
    # day that is busier by a share s at all times has the scores s times the second row.
    level: np.ndarray
    spent: float  # the share of the days' freedom that covariates used up


def latent_scores(
    fit: StationFit, weeks: np.ndarray, n_weeks: int, covariates: Covariates | None
) -> LatentScores:
    """`weeks` numbers the week of each of the station's days."""
    times, counts, exposure, window = _binned(fit.events)
    mean = counts.sum(axis=0) / np.maximum(exposure.sum(axis=0), 1e-12)
    seen = exposure @ mean / max(mean.sum(), 1e-12)
    used, most = seen >= LEAST_EXPOSURE, fit.spec.n_components
    empty = np.zeros((0, len(used))), np.zeros((n_weeks, 0, 0)), np.zeros((2, 0))
    nothing = LatentScores(used, *empty, 0.0)
    if not most or not used.any():
        return nothing
    residuals = (counts - exposure * mean) * (used / np.maximum(seen, LEAST_EXPOSURE))[:, None]
    functions = _whitened(estimate_of(fit).basis(times)[:, : max(len(times) // 2, 1)], mean)

    columns = np.ones((len(used), 1))
    if covariates is not None:
        design = make_design(covariates, fit.events.days)
        before = np.roll(residuals @ functions[:, :most], 1, axis=0) * design.linked[:, None]
        columns = np.column_stack([columns, design.matrix, before])
    residuals[used], rank = least_squares_residuals(columns[used], residuals[used])
    if covariates is not None and used.sum() - rank < FEWEST_SPARE_DAYS:
        return nothing

    in_week = sparse.csr_array(
        (np.ones(len(weeks)), (weeks, range(len(weeks)))), (n_weeks, len(weeks))
    )
    products = in_week @ (residuals * ndimage.convolve1d(residuals, window, mode="wrap"))
    noise = (functions.T * products[:, None]) @ functions
    sums = residuals @ functions
    squares = (sums[:, :, None] * sums[:, None]).reshape(len(sums), -1)
    signal = (in_week @ squares).reshape(noise.shape) - noise
    # Groups of riders multiply the noise in every direction alike.
    dispersion = max(products.sum() / (used.sum() * mean.sum()), 1)
    days = in_week @ used
    axes = _held_out_axes(signal / dispersion, days, most)
    axes = axes[..., _supported((axes * (signal @ axes)).sum(axis=1), days)]
    return LatentScores(
        used,
        np.vecdot(axes[weeks].mT, sums[:, None]).T,
        axes.mT @ noise @ axes,
        # The first function is the constant, one over the root of the mean count.
        np.outer([functions[0, 0], 1 / functions[0, 0]], days @ axes[:, 0] / days.sum()),
        (rank - 1) / used.sum(),
    )


def _binned(events: StationEvents) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The bins' middles, the counts and the exposure (day x bin), and the window for groups."""
    start, end = events.interval
    rounded = rounding(events.times, events.counts, events.interval)
    steps = round((end - start) / rounded.step) if rounded else BINS
    size = min(max(steps, 1), BINS)
    edges = np.linspace(start, end, size + 1)
    # A rounded time lies on an edge, to within rounding error.
    bins = np.minimum((events.times - start) * (size / (end - start)) + 1e-6, size - 1).astype(int)
    cells = np.repeat(np.arange(events.n_days), events.counts) * size + bins
    counts = np.bincount(cells, minlength=events.n_days * size).reshape(-1, size)
    exposure = np.ones(counts.shape)
    if events.exposure is not None:
        exposure = events.exposure.by_bin(events.n_days, edges)
    return (edges[1:] + edges[:-1]) / 2, counts, exposure, SAME_BIN if steps < BINS else NEAR_BINS


def _whitened(functions: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The functions, still smoothest first, mixed so that their Poisson noise is white."""
    # The small addition keeps hours without events from making the covariance singular.
    root = linalg.cholesky((functions.T * (mean + 1e-3 * mean.mean())) @ functions)
    return np.asarray(linalg.solve_triangular(root, functions.T, trans="T").T)


def _held_out_axes(signal: np.ndarray, days: np.ndarray, most: int) -> np.ndarray:
    """Each week's principal axes, found without that week: week x function x component.

    Axes found on the same days would follow their noise, and pass it off as signal.
    """
    total = signal.sum(axis=0)
    size, rank = _dimensions(total / days.sum(), days.sum(), most)
    whole = np.linalg.eigh(total[:size, :size])[1][:, : -rank - 1 : -1]
    others = np.linalg.eigh((total - signal)[:, :size, :size])[1][..., -rank:]
    # Procrustes's rotation gives every week's axes the same order and signs.
    left, _, right = np.linalg.svd(others.mT @ whole)
    return np.pad(others @ left @ right, ((0, 0), (0, len(total) - size), (0, 0)))


def _dimensions(signal: np.ndarray, days: float, most: int) -> tuple[int, int]:
    """How many functions and components the BIC of probabilistic PCA chooses, for unit noise."""
    criteria: dict[tuple[int, int], float] = {}
    for size in range(1, len(signal) + 1):
        ratios = np.maximum(np.linalg.eigvalsh(signal[:size, :size])[::-1][:most], 0)
        gains = days * (ratios - np.log1p(ratios)) - np.log(days) * (size - np.arange(len(ratios)))
        criteria |= {(size, rank): gain for rank, gain in enumerate(gains.cumsum(), 1)}
    return max(criteria, key=criteria.__getitem__)


def _supported(variances: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The components whose held-out variance is clearly above zero, or else the best one.

    `variances` are sums over each week's `days`: week x component.
    """
    total = variances.sum(axis=0)
    error = np.linalg.norm(variances - np.outer(days / days.sum(), total), axis=0)
    clear = total > special.ndtri((1 + COVERAGE) / 2) * error
    return np.asarray(clear | (total == total.max()))
