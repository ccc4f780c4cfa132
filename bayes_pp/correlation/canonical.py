"""Canonical correlations of all pairs of stations, each pair on the days it shares."""

from itertools import combinations_with_replacement, pairwise, starmap
from typing import NamedTuple

import numpy as np

from bayes_pp.correlation.canonical_kernels import roots, whiten, whiten_pairs

# Stations to a block. Memory beyond the result grows with this, not with the network.
BLOCK = 64
# With fewer shared days to a score, any two stations look perfectly correlated.
DAYS_PER_SCORE = 2
FEWEST_DAYS = 10
# Squarings that give rho to rounding error, and to 1% where two correlations nearly tie.
EXACT, ROUGH = 44, 5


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
    stations: np.ndarray
    # A constant comes before the scores, so that whitening also centres them.
    series: np.ndarray  # 1 + component x station x day, times the root of the day's weight
    calendars: np.ndarray  # the distinct rows of `present`
    calendar_of: np.ndarray  # station


class _White(NamedTuple):
    """A block's scores, whitened on the one calendar that they all have."""

    by_station: np.ndarray  # (station, component) x day
    by_component: np.ndarray  # day x (component, station)
    ranks: np.ndarray  # station
    days: float


def all_pairs(panel: Panel, weights: np.ndarray | None = None, squarings: int = EXACT) -> Pairs:
    """`weights` count how often each day is used.

    Most stations are open on the same days. Those are whitened once, and not for each partner.
    Single precision would be faster still, but reorders a resample's nearly tied merges.
    """
    count, _, n_days = panel.scores.shape
    weights = np.ones(n_days) if weights is None else weights
    calendar_of = _calendars(panel.present)[1]
    usual = calendar_of == np.bincount(calendar_of).argmax()
    blocks, others = (
        [_block(panel, rows[at : at + BLOCK], weights) for at in range(0, len(rows), BLOCK)]
        for rows in map(np.flatnonzero, (usual, ~usual))
    )
    white = [_whitened(block) for block in blocks]
    blocks += others
    edges = np.cumsum([0, *(len(block.stations) for block in blocks)])
    places, found = list(starmap(slice, pairwise(edges))), np.empty((4, count, count))
    for first, second in combinations_with_replacement(range(len(blocks)), 2):
        if second < len(white):
            whitened, (rank_a, rank_b, days) = _on_one_calendar(white[first], white[second])
        else:
            whitened, (rank_a, rank_b, days) = _on_shared_days(blocks[first], blocks[second])
        part = _from_whitened(whitened, rank_a, rank_b, days, squarings)
        found[:, places[second], places[first]] = part.mT
        found[:, places[first], places[second]] = part
    order = np.argsort(np.concatenate([block.stations for block in blocks]))
    return Pairs(*(matrix.take(order, 0).take(order, 1) for matrix in found))


def _calendars(present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row with each distinct calendar, and each row's calendar."""
    keys = np.array([row.tobytes() for row in np.packbits(present, axis=1)])
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _block(panel: Panel, stations: np.ndarray, weights: np.ndarray) -> _Block:
    scores, present, used = panel.scores[stations], panel.present[stations], weights > 0
    scores /= np.maximum(np.sqrt(np.vecdot(scores, scores)), 1e-300)[..., None]
    series = np.concatenate([present[None], scores.swapaxes(0, 1)]).compress(used, axis=2)
    present = present.compress(used, axis=1)
    first, calendar_of = _calendars(present)
    return _Block(stations, series * np.sqrt(weights[used]), 1.0 * present[first], calendar_of)


def _whitened(block: _Block) -> _White:
    by_station, series = block.series.swapaxes(0, 1), block.series.mT.copy()
    moments = (by_station @ by_station.mT).transpose(1, 2, 0).copy()
    days, pivots = np.rint(moments[0, 0, 0]), np.empty(moments.shape[1:])
    whiten(moments, series, pivots)
    scores = series[1:]  # component x day x station
    size = len(scores) * len(block.stations)
    return _White(
        scores.transpose(2, 0, 1).reshape(size, -1),
        scores.swapaxes(0, 1).reshape(-1, size),
        (pivots[1:] > 0).sum(axis=0),
        days,
    )


def _on_one_calendar(rows: _White, columns: _White) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's whitened cross products. Then its two ranks and its days, stacked."""
    sizes = np.stack(np.broadcast_arrays(rows.ranks[:, None], columns.ranks, rows.days))
    width = len(rows.by_station) // len(rows.ranks)
    cross = rows.by_station @ columns.by_component
    return cross.reshape(len(rows.ranks), width, width, -1), sizes


def _on_shared_days(rows: _Block, columns: _Block) -> tuple[np.ndarray, np.ndarray]:
    """As `_on_one_calendar`, for any calendars."""
    width, count, n_days = rows.series.shape
    cross = rows.series.swapaxes(0, 1).reshape(-1, n_days) @ columns.series.reshape(-1, n_days).T
    cross = cross.reshape(count, width, width, -1)
    sizes = np.zeros((3, count, len(columns.stations)))
    sizes[2] = np.rint(cross[:, 0, 0])
    whitened = np.empty(cross[:, 1:, 1:].shape)
    whiten_pairs(
        cross,
        (_moments(rows, columns), columns.calendar_of),
        (_moments(columns, rows).swapaxes(2, 3).copy(), rows.calendar_of),
        whitened,
        sizes,
    )
    return whitened, sizes


def _moments(own: _Block, other: _Block) -> np.ndarray:
    """Lower triangles of own series' products: row x column x station x the other's calendar."""
    width, count, _ = own.series.shape
    moments = np.zeros((width, width, count, len(other.calendars)))
    for row in range(width):
        moments[row, : row + 1] = (own.series[: row + 1] * own.series[row]) @ other.calendars.T
    return moments


def _from_whitened(
    whitened: np.ndarray, rank_a: np.ndarray, rank_b: np.ndarray, days: np.ndarray, squarings: int
) -> np.ndarray:
    """The fields of `Pairs` for one block, stacked."""
    largest, wilks = np.zeros((2, *days.shape))
    roots(whitened, squarings, largest, wilks)
    enough = days >= np.maximum(DAYS_PER_SCORE * (rank_a + rank_b), FEWEST_DAYS)
    known = np.where(enough & (rank_a * rank_b > 0), 1.0, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = -(days - 1 - (rank_a + rank_b + 1) / 2) * np.log(wilks)
    rho = np.sqrt(np.clip(largest, 0, 1))
    return np.stack([known * rho, known * statistic, rank_a * rank_b, days])
