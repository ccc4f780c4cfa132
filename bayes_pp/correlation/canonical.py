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
    """By pair, in SciPy's condensed order."""

    rho: np.ndarray  # NaN where the pair shares too little
    statistic: np.ndarray  # Bartlett's multiple of -log(Wilks's lambda)
    freedom: np.ndarray
    days: np.ndarray


class _Block(NamedTuple):
    # A constant comes before the scores, so that whitening also centres them.
    series: np.ndarray  # 1 + component x station x day
    calendars: np.ndarray  # the distinct rows of `present`
    calendar_of: np.ndarray  # station

    def weighted(self, weights: np.ndarray) -> "_Block":
        """On the days that are used, each times the root of its weight."""
        used = weights > 0
        series = self.series.compress(used, axis=2) * np.sqrt(weights[used])
        return _Block(series, self.calendars.compress(used, axis=1), self.calendar_of)


class _White(NamedTuple):
    """A block's scores, whitened on the one calendar that they all have."""

    by_station: np.ndarray  # (station, component) x day
    by_component: np.ndarray  # day x (component, station)
    ranks: np.ndarray  # station
    days: float


class Blocks(NamedTuple):
    """A panel cut into blocks of stations, which serve for any weights on the days."""

    usual: list[_Block]  # those on the commonest calendar
    others: list[_Block]
    places: np.ndarray  # pair: where it lies in a square with the stations in the blocks' order

    @classmethod
    def of(cls, panel: Panel) -> "Blocks":
        count, calendar_of = len(panel.scores), _calendars(panel.present)[1]
        common = calendar_of == np.bincount(calendar_of).argmax()
        groups = np.flatnonzero(common), np.flatnonzero(~common)
        usual, others = (
            [_block(panel, rows[at : at + BLOCK]) for at in range(0, len(rows), BLOCK)]
            for rows in groups
        )
        a, b = np.argsort(np.concatenate(groups))[np.array(np.triu_indices(count, 1))]
        return cls(usual, others, np.minimum(a, b) * count + np.maximum(a, b))

    def pairs(
        self, weights: np.ndarray, squarings: int, dtype: type[np.floating] = np.float64
    ) -> Pairs:
        """Most stations are open on the same days. Those are whitened once, and not for each
        partner. Whitening is always in double precision, and only the work on pairs is in `dtype`.
        """
        blocks = [block.weighted(weights) for block in self.usual + self.others]
        white = [_whitened(block, dtype) for block in blocks[: len(self.usual)]]
        edges = np.cumsum([0, *(len(block.calendar_of) for block in blocks)])
        spans, found = list(starmap(slice, pairwise(edges))), np.zeros((5, *edges[[-1, -1]]), dtype)
        for first, second in combinations_with_replacement(range(len(blocks)), 2):
            part = found[:, spans[first], spans[second]]
            if second < len(white):
                whitened = _on_one_calendar(white[first], white[second], part[2:])
            else:
                whitened = _on_shared_days(blocks[first], blocks[second], part[2:])
            both = np.zeros(part[:2].shape, dtype)
            roots(whitened.astype(dtype, copy=False), squarings, both[0], both[1])
            part[:2] = both
        return _from_roots(*found.reshape(5, -1).take(self.places, 1))


def all_pairs(
    panel: Panel,
    weights: np.ndarray | None = None,
    squarings: int = EXACT,
    dtype: type[np.floating] = np.float64,
) -> Pairs:
    """`weights` count how often each day is used. Without `squarings`, `rho` is left at zero."""
    weights = np.ones(panel.present.shape[1]) if weights is None else weights
    return Blocks.of(panel).pairs(weights, squarings, dtype)


def _calendars(present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row with each distinct calendar, and each row's calendar."""
    keys = np.array([row.tobytes() for row in np.packbits(present, axis=1)])
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _block(panel: Panel, stations: np.ndarray) -> _Block:
    scores, present = panel.scores[stations], panel.present[stations]
    scores /= np.maximum(np.sqrt(np.vecdot(scores, scores)), 1e-300)[..., None]
    first, calendar_of = _calendars(present)
    series = np.concatenate([present[None], scores.swapaxes(0, 1)])
    return _Block(series, 1.0 * present[first], calendar_of)


def _whitened(block: _Block, dtype: type[np.floating]) -> _White:
    by_station, series = block.series.swapaxes(0, 1), block.series.mT.copy()
    moments = (by_station @ by_station.mT).transpose(1, 2, 0).copy()
    days, pivots = np.rint(moments[0, 0, 0]), np.empty(moments.shape[1:])
    whiten(moments, series, pivots)
    scores = series[1:].astype(dtype, copy=False)  # component x day x station
    size = len(scores) * len(block.calendar_of)
    return _White(
        scores.transpose(2, 0, 1).reshape(size, -1),
        scores.swapaxes(0, 1).reshape(-1, size),
        (pivots[1:] > 0).sum(axis=0),
        days,
    )


def _on_one_calendar(rows: _White, columns: _White, sizes: np.ndarray) -> np.ndarray:
    """Each pair's whitened cross products. `sizes` receives its two ranks and its days."""
    sizes[0], sizes[1], sizes[2] = rows.ranks[:, None], columns.ranks, rows.days
    width = len(rows.by_station) // len(rows.ranks)
    cross = rows.by_station @ columns.by_component
    return cross.reshape(len(rows.ranks), width, width, -1)


def _on_shared_days(rows: _Block, columns: _Block, sizes: np.ndarray) -> np.ndarray:
    """As `_on_one_calendar`, for any calendars."""
    width, count, n_days = rows.series.shape
    cross = rows.series.swapaxes(0, 1).reshape(-1, n_days) @ columns.series.reshape(-1, n_days).T
    cross = cross.reshape(count, width, width, -1)
    sizes[2] = np.rint(cross[:, 0, 0])
    whitened, ranks = np.empty(cross[:, 1:, 1:].shape), np.zeros(sizes[:2].shape)
    whiten_pairs(
        cross,
        (_moments(rows, columns), columns.calendar_of),
        (_moments(columns, rows).swapaxes(2, 3).copy(), rows.calendar_of),
        whitened,
        ranks,
    )
    sizes[:2] = ranks
    return whitened


def _moments(own: _Block, other: _Block) -> np.ndarray:
    """Lower triangles of own series' products: row x column x station x the other's calendar."""
    width, count, _ = own.series.shape
    moments = np.zeros((width, width, count, len(other.calendars)))
    for row in range(width):
        moments[row, : row + 1] = (own.series[: row + 1] * own.series[row]) @ other.calendars.T
    return moments


def _from_roots(
    largest: np.ndarray, wilks: np.ndarray, rank_a: np.ndarray, rank_b: np.ndarray, days: np.ndarray
) -> Pairs:
    freedom = rank_a * rank_b
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = -(days - 1 - (rank_a + rank_b + 1) / 2) * np.log(wilks)
    rho = np.sqrt(np.clip(largest, 0, 1))
    unknown = (days < np.maximum(DAYS_PER_SCORE * (rank_a + rank_b), FEWEST_DAYS)) | (freedom == 0)
    rho[unknown] = statistic[unknown] = np.nan
    return Pairs(rho, statistic, freedom, days)
