"""Whitening and canonical roots for many pairs of stations at once.

The matrices are tiny and the pairs are many. So the partner is the last axis of every array and
the innermost loop of every kernel, where the processor takes several at once.
"""

import numpy as np

from bayes_pp.compiled import kernel

# A score that keeps less of its variance than this, given the earlier ones, adds no rank.
DEGENERATE = 1e-9
# Squarings between two rescalings. Once the trace is 1, even single precision holds the 32nd power.
RESCALE_EVERY = 5

_compiled = kernel("contract", nogil=True, error_model="numpy")


@_compiled
def whiten(moments: np.ndarray, series: np.ndarray, pivots: np.ndarray) -> None:
    """Gram-Schmidt on the rows of `series`, whose products `moments` holds below its diagonal.

    `pivots` receives what each row has left once the earlier ones are taken out. A degenerate row
    is set to zero, and so is its pivot.
    """
    width, _, partners = moments.shape
    for k in range(width):
        for b in range(partners):
            pivots[k, b] = moments[k, k, b] if moments[k, k, b] > DEGENERATE else 0.0
            moments[k, k, b] = 1 / np.sqrt(pivots[k, b]) if pivots[k, b] > 0 else 0.0
        for j in range(series.shape[1]):
            for b in range(partners):
                series[k, j, b] *= moments[k, k, b]
        for i in range(k + 1, width):
            for b in range(partners):
                moments[i, k, b] *= moments[k, k, b]
            for j in range(k + 1, i + 1):
                for b in range(partners):
                    moments[i, j, b] -= moments[i, k, b] * moments[j, k, b]
            for j in range(series.shape[1]):
                for b in range(partners):
                    series[i, j, b] -= moments[i, k, b] * series[k, j, b]


@_compiled
def whiten_pairs(
    cross: np.ndarray,
    rows: tuple[np.ndarray, np.ndarray],
    columns: tuple[np.ndarray, np.ndarray],
    whitened: np.ndarray,
    ranks: np.ndarray,
) -> None:
    """Whiten both sides of each pair's `cross` products on the days that the pair shares.

    `rows` and `columns` hold that side's moments on each of the other's calendars, and the
    other's calendar numbers. The constant, which is first, is left out of `whitened`.
    """
    (row_moments, column_calendar), (column_moments, row_calendar) = rows, columns
    count, width, _, partners = cross.shape
    moments, turned = np.empty((width, width, partners)), np.empty((width, width, partners))
    pivots = np.empty((width, partners))
    for a in range(count):
        for i in range(width):
            for j in range(i + 1):
                for b in range(partners):
                    moments[i, j, b] = row_moments[i, j, a, column_calendar[b]]
        whiten(moments, cross[a], pivots)
        for i in range(width):
            for b in range(partners):
                ranks[0, a, b] += i > 0 and pivots[i, b] > 0
            for j in range(width):
                for b in range(partners):
                    moments[i, j, b] = column_moments[i, j, row_calendar[a], b]
                    turned[i, j, b] = cross[a, j, i, b]
        whiten(moments, turned, pivots)
        for i in range(1, width):
            for b in range(partners):
                ranks[1, a, b] += pivots[i, b] > 0
            for j in range(1, width):
                for b in range(partners):
                    whitened[a, i - 1, j - 1, b] = turned[i, j, b]


@_compiled
def roots(whitened: np.ndarray, squarings: int, largest: np.ndarray, wilks: np.ndarray) -> None:
    """Fill in each pair's largest squared correlation, and its Wilks's lambda."""
    count, width, _, partners = whitened.shape
    shape, dtype = (width, width, partners), whitened.dtype
    squares, power, work = np.empty(shape, dtype), np.empty(shape, dtype), np.empty(shape, dtype)
    no_series, pivots = np.empty((width, 0, partners), dtype), np.empty((width, partners), dtype)
    for a in range(count):
        # The eigenvalues of `squares` are the squared canonical correlations.
        _square(whitened[a], squares)
        for i in range(width):
            for j in range(i + 1):
                for b in range(partners):
                    work[i, j, b] = (i == j) - squares[i, j, b]
        whiten(work, no_series, pivots)
        for b in range(partners):
            wilks[a, b] = 1.0
        for i in range(width):
            for b in range(partners):
                wilks[a, b] *= pivots[i, b]
        if squarings:
            _largest_eigenvalue(squares, power, work, squarings, largest[a])


@_compiled
def _square(matrix: np.ndarray, out: np.ndarray) -> None:
    """``out = matrix @ matrix.T``."""
    width, _, partners = matrix.shape
    for i in range(width):
        for j in range(i + 1):
            for b in range(partners):
                out[i, j, b] = matrix[i, 0, b] * matrix[j, 0, b]
            for k in range(1, width):
                for b in range(partners):
                    out[i, j, b] += matrix[i, k, b] * matrix[j, k, b]
            for b in range(partners):
                out[j, i, b] = out[i, j, b]


@_compiled
def _largest_eigenvalue(
    matrix: np.ndarray, power: np.ndarray, work: np.ndarray, squarings: int, out: np.ndarray
) -> None:
    """By repeated squaring, which for matrices this small is many times as fast as LAPACK."""
    width, _, partners = matrix.shape
    scale = np.empty(partners, matrix.dtype)
    _to_unit_trace(matrix, power, scale)
    for step in range(1, squarings + 1):
        _square(power, work)
        if step % RESCALE_EVERY or step == squarings:
            power, work = work, power
        else:
            _to_unit_trace(work, power, scale)
    _inverse_trace(power, scale)
    for i in range(width):
        for j in range(width):
            for b in range(partners):
                out[b] += power[i, j, b] * scale[b] * matrix[i, j, b]


@_compiled
def _to_unit_trace(matrix: np.ndarray, out: np.ndarray, scale: np.ndarray) -> None:
    width, _, partners = matrix.shape
    _inverse_trace(matrix, scale)
    for i in range(width):
        for j in range(width):
            for b in range(partners):
                out[i, j, b] = matrix[i, j, b] * scale[b]


@_compiled
def _inverse_trace(matrix: np.ndarray, out: np.ndarray) -> None:
    width, _, partners = matrix.shape
    for b in range(partners):
        out[b] = 1e-37  # about the least that single precision can invert
    for i in range(width):
        for b in range(partners):
            out[b] += matrix[i, i, b]
    for b in range(partners):
        out[b] = 1 / out[b]
