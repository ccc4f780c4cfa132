"""Canonical correlations of all pairs of stations, each pair on the days it shares."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import njit

# Stations to a block. Memory beyond the result grows with this, not with the network.
BLOCK = 96
# A score that keeps less of its variance than this, given the earlier ones, adds no rank.
DEGENERATE = 1e-9
# With fewer shared days to a score, any two stations look perfectly correlated.
DAYS_PER_SCORE = 2
FEWEST_DAYS = 10


class Panel(NamedTuple):
    """Every station's scores on one calendar."""

    scores: np.ndarray  # station x component x day, zero where there is none
    present: np.ndarray  # station x day


class Pairs(NamedTuple):
    """Station x station matrices. Only the part above the diagonal is meant to be read."""

    rho: np.ndarray  # NaN where the pair shares too little
    statistic: np.ndarray  # Bartlett's multiple of -log(Wilks's lambda)
    freedom: np.ndarray
    days: np.ndarray


def all_pairs(panel: Panel, weights: np.ndarray | None = None, tolerance: float = 1e-13) -> Pairs:
    """`weights` count how often each day is used; `tolerance` is on the square of rho."""
    count, width, n_days = panel.scores.shape
    weights = np.ones(n_days) if weights is None else weights
    used, root = weights > 0, np.sqrt(weights[weights > 0])
    # Stations open on the same days go together, so most blocks need one whitening a station.
    patterns, pattern_of = np.unique(panel.present[:, used], axis=0, return_inverse=True)
    order = np.argsort(pattern_of.ravel(), kind="stable")
    pattern_of = pattern_of.ravel()[order]
    spread = np.sqrt((panel.scores**2).sum(axis=2, keepdims=True))
    scores = np.ascontiguousarray((panel.scores / np.maximum(spread, 1e-300))[order][:, :, used])
    scores *= root
    shared = (patterns * weights[used]) @ patterns.T

    def whitened(block: slice, partners: slice) -> tuple[np.ndarray, ...]:
        """Each station of `block`, restricted to each pattern of days among `partners`."""
        first, last = pattern_of[partners][[0, -1]]
        masks, own = patterns[first : last + 1], scores[block]
        days = shared[pattern_of[block], first : last + 1]
        sums = (own @ (masks * root).T).transpose(0, 2, 1).copy()
        moments = np.stack([(own * mask) @ own.transpose(0, 2, 1) for mask in masks], axis=1)
        return (*_whiten(moments, sums, days), sums, days.copy(), pattern_of[partners] - first)

    results = np.full((4, count, count), np.nan)
    for rows, columns in _block_pairs(count):
        flat_rows, flat_columns = (scores[b].reshape(-1, len(root)) for b in (rows, columns))
        cross = (flat_rows @ flat_columns.T).reshape(-1, width, len(flat_columns) // width, width)
        block = _pairs(
            cross, whitened(rows, columns), whitened(columns, rows), rows == columns, tolerance
        )
        results[:, rows, columns] = block
        results[:, columns, rows] = block.transpose(0, 2, 1)
    back = np.argsort(order)
    return Pairs(*(matrix[back][:, back] for matrix in results))


def _block_pairs(count: int) -> Iterator[tuple[slice, slice]]:
    for row in range(0, count, BLOCK):
        for column in range(row, count, BLOCK):
            yield slice(row, row + BLOCK), slice(column, column + BLOCK)


@njit(cache=True, nogil=True)
def _whiten(
    moments: np.ndarray, sums: np.ndarray, days: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Lower triangular matrices that make the centred scores orthonormal, and their ranks.

    This is Gram-Schmidt. A degenerate score gets a row of zeros.
    """
    width = moments.shape[2]
    whiteners, ranks = np.zeros(moments.shape), np.zeros(days.shape)
    covariance = np.empty((width, width))
    for station, pattern in np.ndindex(days.shape):
        total, whitener = sums[station, pattern], whiteners[station, pattern]
        for i, j in np.ndindex(width, width):
            centring = total[i] * total[j] / max(days[station, pattern], 1.0)
            covariance[i, j] = moments[station, pattern, i, j] - centring
        for k in range(width):
            whitener[k, k] = 1.0
            variance = covariance[k, k]
            for earlier in range(k):
                overlap = 0.0
                for j in range(earlier + 1):
                    overlap += whitener[earlier, j] * covariance[j, k]
                for j in range(earlier + 1):
                    whitener[k, j] -= overlap * whitener[earlier, j]
                variance -= overlap**2
            scale = 1 / np.sqrt(variance) if variance > DEGENERATE else 0.0
            for j in range(k + 1):
                whitener[k, j] *= scale
            ranks[station, pattern] += scale > 0
    return whiteners, ranks


@njit(cache=True, nogil=True)
def _pairs(
    cross: np.ndarray,
    rows: tuple[np.ndarray, ...],
    columns: tuple[np.ndarray, ...],
    diagonal: bool,
    tolerance: float,
) -> np.ndarray:
    """The fields of `Pairs` for one block, stacked."""
    row_whiteners, row_ranks, row_sums, shared, column_pattern = rows
    column_whiteners, column_ranks, column_sums, _, row_pattern = columns
    n_rows, width, n_columns, _ = cross.shape
    results = np.full((4, n_rows, n_columns), np.nan)
    first, second, third = (
        np.empty((width, width)),
        np.empty((width, width)),
        np.empty((width, width)),
    )
    for a in range(n_rows):
        for b in range(a + 1 if diagonal else 0, n_columns):
            of_b, of_a = column_pattern[b], row_pattern[a]
            days, rank_a, rank_b = shared[a, of_b], row_ranks[a, of_b], column_ranks[b, of_a]
            results[2, a, b], results[3, a, b] = rank_a * rank_b, days
            if rank_a * rank_b and days >= max(DAYS_PER_SCORE * (rank_a + rank_b), FEWEST_DAYS):
                for i in range(width):
                    mean = row_sums[a, of_b, i] / days
                    for j in range(width):
                        first[i, j] = cross[a, i, b, j] - mean * column_sums[b, of_a, j]
                _times_transpose(column_whiteners[b, of_a], first, second)
                _times_transpose(row_whiteners[a, of_b], second, first)
                # The eigenvalues of `second` are the squared canonical correlations.
                _times_transpose(first, first, second)
                bartlett = days - 1 - (rank_a + rank_b + 1) / 2
                results[1, a, b] = -bartlett * _log_wilks(second, first)
                largest = _largest_eigenvalue(second, first, third, tolerance)
                results[0, a, b] = np.sqrt(min(largest, 1.0))
            if diagonal:
                for field in range(4):
                    results[field, b, a] = results[field, a, b]
    return results


@njit(cache=True, inline="always")
def _times_transpose(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        for j in range(len(out)):
            total = 0.0
            for k in range(len(out)):
                total += left[i, k] * right[j, k]
            out[i, j] = total


@njit(cache=True, inline="always")
def _log_wilks(squares: np.ndarray, work: np.ndarray) -> float:
    """The log-determinant of ``I - squares``, by elimination."""
    determinant = 1.0
    for i in range(len(work)):
        for j in range(i + 1):
            work[i, j] = (i == j) - squares[i, j]
    for k in range(len(work)):
        if work[k, k] < 1e-14:
            return -np.inf
        determinant *= work[k, k]
        for i in range(k + 1, len(work)):
            factor = work[i, k] / work[k, k]
            for j in range(k + 1, i + 1):
                work[i, j] -= factor * work[j, k]
    return float(np.log(determinant))


@njit(cache=True, inline="always")
def _largest_eigenvalue(
    matrix: np.ndarray, power: np.ndarray, work: np.ndarray, tolerance: float
) -> float:
    """By repeated squaring, which for matrices this small is several times as fast as LAPACK."""
    estimate = 0.0
    _times_transpose(matrix, matrix, work)
    for _ in range(60):
        trace = 0.0
        for i in range(len(work)):
            trace += work[i, i]
        if trace < 1e-200:
            break
        estimate = purity = 0.0
        scale = 1 / trace
        for i in range(len(work)):
            for j in range(len(work)):
                power[i, j] = work[i, j] * scale
                estimate += power[i, j] * matrix[i, j]
                purity += power[i, j] ** 2
        if 1 - purity < tolerance:
            break
        _times_transpose(power, power, work)
    return estimate
