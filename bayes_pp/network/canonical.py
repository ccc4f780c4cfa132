"""Canonical correlations of all pairs of stations, each pair on the days it shares.

The matrices are tiny and the pairs are many. So the partner is the last axis of every array and
the innermost loop of every kernel, where the processor takes several at once.
"""

from typing import NamedTuple

import numpy as np

from bayes_pp.compiled import kernel

# Stations to a block. Memory beyond the result grows with this, not with the network.
BLOCK = 96
# A score that keeps less of its variance than this, given the earlier ones, adds no rank.
DEGENERATE = 1e-9
# With fewer shared days to a score, any two stations look perfectly correlated.
DAYS_PER_SCORE = 2
FEWEST_DAYS = 10
# Squarings that give rho to rounding error, and to 1% where two correlations nearly tie.
EXACT, ROUGH = 44, 5

_compiled = kernel("contract", nogil=True, error_model="numpy")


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


class _Block(NamedTuple):
    stations: slice
    # A constant comes before the scores, so that whitening also centres them.
    series: np.ndarray  # 1 + component x station x day, times the root of the day's weight
    calendars: np.ndarray  # the distinct rows of `present`
    calendar_of: np.ndarray  # station


def all_pairs(panel: Panel, weights: np.ndarray | None = None, squarings: int = EXACT) -> Pairs:
    """`weights` count how often each day is used."""
    count, _, n_days = panel.scores.shape
    weights = np.ones(n_days) if weights is None else weights
    blocks = [_block(panel, slice(at, at + BLOCK), weights) for at in range(0, count, BLOCK)]
    results = np.full((4, count, count), np.nan)
    for index, rows in enumerate(blocks):
        for columns in blocks[index:]:
            results[:, rows.stations, columns.stations] = _pairs(rows, columns, squarings)
    return Pairs(*results)


def _block(panel: Panel, stations: slice, weights: np.ndarray) -> _Block:
    scores, present, used = panel.scores[stations], panel.present[stations], weights > 0
    scores = scores / np.maximum(np.linalg.norm(scores, axis=2, keepdims=True), 1e-300)
    series = np.concatenate([present[None], scores.swapaxes(0, 1)]).compress(used, axis=2)
    present = present.compress(used, axis=1)
    keys = np.array([row.tobytes() for row in np.packbits(present, axis=1)])
    _, first, calendar_of = np.unique(keys, return_index=True, return_inverse=True)
    return _Block(stations, series * np.sqrt(weights[used]), 1.0 * present[first], calendar_of)


def _moments(own: _Block, other: _Block) -> np.ndarray:
    """Lower triangles of own series' products: row x column x station x the other's calendar."""
    width, count, _ = own.series.shape
    moments = np.zeros((width, width, count, len(other.calendars)))
    for row in range(width):
        moments[row, : row + 1] = (own.series[: row + 1] * own.series[row]) @ other.calendars.T
    return moments


def _pairs(rows: _Block, columns: _Block, squarings: int) -> np.ndarray:
    """The fields of `Pairs` for one block, stacked."""
    width, count, n_days = rows.series.shape
    cross = rows.series.swapaxes(0, 1).reshape(-1, n_days) @ columns.series.reshape(-1, n_days).T
    cross = cross.reshape(count, width, width, -1)
    days = np.rint(cross[:, 0, 0])
    found = np.zeros((4, *days.shape))
    _canonical(
        cross,
        (_moments(rows, columns), columns.calendar_of),
        (_moments(columns, rows).swapaxes(2, 3).copy(), rows.calendar_of),
        squarings,
        found,
    )
    largest, wilks, rank_a, rank_b = found
    enough = days >= np.maximum(DAYS_PER_SCORE * (rank_a + rank_b), FEWEST_DAYS)
    known = np.where(enough & (rank_a * rank_b > 0), 1.0, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = -(days - 1 - (rank_a + rank_b + 1) / 2) * np.log(wilks)
    rho = np.sqrt(np.clip(largest, 0, 1))
    return np.stack([known * rho, known * statistic, rank_a * rank_b, days])


@_compiled
def _canonical(
    cross: np.ndarray,
    rows: tuple[np.ndarray, np.ndarray],
    columns: tuple[np.ndarray, np.ndarray],
    squarings: int,
    found: np.ndarray,
) -> None:
    """Fill `found` with the largest squared correlation, Wilks's lambda, and the two ranks."""
    (row_moments, column_calendar), (column_moments, row_calendar) = rows, columns
    count, width, _, partners = cross.shape
    moments, turned = np.empty((width, width, partners)), np.empty((width, width, partners))
    shape = (width - 1, width - 1, partners)
    whitened, squares, work = np.empty(shape), np.empty(shape), np.empty(shape)
    no_series, pivots = np.empty((width, 0, partners)), np.empty((width, partners))
    for a in range(count):
        for i in range(width):
            for j in range(i + 1):
                for b in range(partners):
                    moments[i, j, b] = row_moments[i, j, a, column_calendar[b]]
        _whiten(moments, cross[a], pivots)
        for i in range(width):
            for b in range(partners):
                found[2, a, b] += i > 0 and pivots[i, b] > 0
            for j in range(width):
                for b in range(partners):
                    moments[i, j, b] = column_moments[i, j, row_calendar[a], b]
                    turned[i, j, b] = cross[a, j, i, b]
        _whiten(moments, turned, pivots)
        for i in range(1, width):
            for b in range(partners):
                found[3, a, b] += pivots[i, b] > 0
            for j in range(1, width):
                for b in range(partners):
                    whitened[i - 1, j - 1, b] = turned[i, j, b]

        # The eigenvalues of `squares` are the squared canonical correlations.
        _square(whitened, squares)
        for i in range(width - 1):
            for j in range(i + 1):
                for b in range(partners):
                    work[i, j, b] = (i == j) - squares[i, j, b]
        _whiten(work, no_series, pivots)
        for b in range(partners):
            found[1, a, b] = 1.0
            for i in range(width - 1):
                found[1, a, b] *= pivots[i, b]
        _largest_eigenvalue(squares, whitened, work, squarings, found[0, a])


@_compiled
def _whiten(moments: np.ndarray, series: np.ndarray, pivots: np.ndarray) -> None:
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
    scale = np.empty(partners)
    for step in range(squarings):
        _square(power if step else matrix, work)
        for b in range(partners):
            scale[b] = 1e-300
        for i in range(width):
            for b in range(partners):
                scale[b] += work[i, i, b]
        for b in range(partners):
            scale[b] = 1 / scale[b]
        for i in range(width):
            for j in range(width):
                for b in range(partners):
                    power[i, j, b] = work[i, j, b] * scale[b]
    for i in range(width):
        for j in range(width):
            for b in range(partners):
                out[b] += power[i, j, b] * matrix[i, j, b]
