"""A Gaussian over each day's scores, whose precision is block tridiagonal.

The precision has a full block for each day, and ``-diag(coupling[day])`` between that day and the
one before. A day's coupling is all zero or all not. Block elimination, which is the Kalman smoother
in information form, makes every operation cost O(days).
"""

import numpy as np

from bayes_pp.compiled import kernel
from bayes_pp.station.model.exponential import VECTORISED

_compiled = kernel(*VECTORISED, error_model="numpy")


@_compiled
def eliminate(blocks: np.ndarray, coupling: np.ndarray) -> float:
    """Replace each block by the day's covariance given the next day. Returns the log-determinant
    of the whole covariance."""
    n_days, rank = coupling.shape
    log_determinant = 0.0
    for day in range(n_days):
        if day:
            for j in range(rank):
                for k in range(rank):
                    blocks[day, j, k] -= coupling[day, j] * blocks[day - 1, j, k] * coupling[day, k]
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
def solve(eliminated: np.ndarray, coupling: np.ndarray, columns: np.ndarray) -> None:
    """Multiply `columns` (day x component x column) by the covariance, in place."""
    n_days, rank, width = columns.shape
    carried = np.empty((rank, width))
    for day in range(n_days):
        before = max(day - 1, 0)
        for k in range(rank):
            link = coupling[day, k]
            for c in range(width):
                carried[k, c] = columns[day, k, c] + link * columns[before, k, c]
        np.dot(eliminated[day], carried, columns[day])
    added = np.empty((rank, width))
    for day in range(n_days - 2, -1, -1):
        if coupling[day + 1, 0]:
            for k in range(rank):
                link = coupling[day + 1, k]
                for c in range(width):
                    carried[k, c] = link * columns[day + 1, k, c]
            np.dot(eliminated[day], carried, added)
            for k in range(rank):
                for c in range(width):
                    columns[day, k, c] += added[k, c]


@_compiled
def covariances(eliminated: np.ndarray, coupling: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's covariance, and the sum of the covariances between linked neighbours."""
    n_days, rank = coupling.shape
    own, lagged, row = eliminated.copy(), np.zeros((rank, rank)), np.empty(rank)
    for day in range(n_days - 2, -1, -1):
        for j in range(rank if coupling[day + 1, 0] else 0):
            for k in range(rank):
                total = 0.0
                for i in range(rank):
                    total += eliminated[day, j, i] * coupling[day + 1, i] * own[day + 1, i, k]
                lagged[j, k] += total
                row[k] = total * coupling[day + 1, k]
            for k in range(rank):
                for i in range(rank):
                    own[day, j, k] += row[i] * eliminated[day, k, i]
    return own, lagged


@_compiled
def add_products(roots: np.ndarray, own: np.ndarray, lagged: np.ndarray, links: np.ndarray) -> None:
    """Add to what `covariances` returned those of ``roots @ noise``: day x component x noise.

    `links` says which days count with the day before.
    """
    n_days, rank, _ = roots.shape
    for day in range(n_days):
        for j in range(rank):
            for k in range(j + 1):
                own[day, j, k] += _dot(roots[day, j], roots[day, k])
                own[day, k, j] = own[day, j, k]
            for k in range(rank if day and links[day] else 0):
                lagged[j, k] += _dot(roots[day - 1, j], roots[day, k])


@_compiled
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
