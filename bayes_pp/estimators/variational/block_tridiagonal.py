"""A Gaussian over each day's scores, in which a day is tied only to its neighbours.

The precision has a full block for each day, and ``-diag(ties[day])`` between that day and the one
before. A day's ties are all zero or all not. Every operation costs O(days).
"""

import numpy as np
from numba import njit

from bayes_pp.model.exponential import VECTORISED

_compiled = njit(cache=True, error_model="numpy", fastmath=VECTORISED)


@_compiled
def eliminate(blocks: np.ndarray, ties: np.ndarray) -> float:
    """Replace each block by the day's covariance given the next day. Returns the log-determinant
    of the whole covariance."""
    n_days, rank = ties.shape
    log_determinant = 0.0
    for day in range(n_days):
        if day:
            for j in range(rank):
                for k in range(rank):
                    blocks[day, j, k] -= ties[day, j] * blocks[day - 1, j, k] * ties[day, k]
        # Gauss-Jordan, which needs no pivoting on a positive definite block.
        for i in range(rank):
            scale = 1 / blocks[day, i, i]
            log_determinant += np.log(scale)
            blocks[day, i, i] = 1.0
            for k in range(rank):
                blocks[day, i, k] *= scale
            for j in range(rank):
                if j != i:
                    factor = blocks[day, j, i]
                    blocks[day, j, i] = 0.0
                    for k in range(rank):
                        blocks[day, j, k] -= factor * blocks[day, i, k]
    return log_determinant


@_compiled
def solve(eliminated: np.ndarray, ties: np.ndarray, columns: np.ndarray) -> None:
    """Multiply `columns` (day x component x column) by the covariance, in place."""
    n_days, rank, width = columns.shape
    carried = np.empty((rank, width))
    for day in range(n_days):
        before = max(day - 1, 0)
        for k in range(rank):
            tie = ties[day, k]
            for c in range(width):
                carried[k, c] = columns[day, k, c] + tie * columns[before, k, c]
        np.dot(eliminated[day], carried, columns[day])
    added = np.empty((rank, width))
    for day in range(n_days - 2, -1, -1):
        if ties[day + 1, 0]:
            for k in range(rank):
                tie = ties[day + 1, k]
                for c in range(width):
                    carried[k, c] = tie * columns[day + 1, k, c]
            np.dot(eliminated[day], carried, added)
            for k in range(rank):
                for c in range(width):
                    columns[day, k, c] += added[k, c]


@_compiled
def covariances(eliminated: np.ndarray, ties: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's covariance, and the sum of the covariances between tied neighbours."""
    n_days, rank = ties.shape
    own, lagged, row = eliminated.copy(), np.zeros((rank, rank)), np.empty(rank)
    for day in range(n_days - 2, -1, -1):
        for j in range(rank if ties[day + 1, 0] else 0):
            for k in range(rank):
                total = 0.0
                for i in range(rank):
                    total += eliminated[day, j, i] * ties[day + 1, i] * own[day + 1, i, k]
                lagged[j, k] += total
                row[k] = total * ties[day + 1, k]
            for k in range(rank):
                for i in range(rank):
                    own[day, j, k] += row[i] * eliminated[day, k, i]
    return own, lagged
