"""Turn targets into moves that the bikes at hand allow, and that are each worth a visit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_pp.operations.stock.allocation import Allowed, Stocks, dealt_stocks

# Stands for the worth of a bike that a station must have. No real one saves more than one trip.
NEEDED = 1e6


class _Worth(NamedTuple):
    """Station x stock: the trips that the bike saves which brings a station up to that stock."""

    values: np.ndarray

    @classmethod
    def of(cls, losses: Sequence[np.ndarray], allowed: Allowed) -> "_Worth":
        values = np.zeros((len(losses), max(map(len, losses))))
        for row, loss in enumerate(losses):
            values[row, 1 : len(loss)] = -np.diff(loss)
        return cls(np.where(np.arange(values.shape[1]) <= allowed.least[:, None], NEEDED, values))

    def between(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Of the bikes above `low` and up to `high` at every station, the best first."""
        stocks = np.arange(self.values.shape[1])
        return -np.sort(-self.values[(stocks > low[:, None]) & (stocks <= high[:, None])])

    def gains(self, rows: np.ndarray, bikes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """What each of these stations would save by giving up bikes to meet the `wanted` ones."""
        given = np.maximum(bikes[rows, None] - np.arange(min(len(wanted), bikes[rows].max())), 0)
        return np.asarray(
            np.maximum(wanted[: given.shape[1]] - self.values[rows[:, None], given], 0).sum(axis=1)
        )


def reachable_stocks(
    losses: Sequence[np.ndarray],
    best: Stocks,
    allowed: Allowed,
    bikes: np.ndarray,
    available: int,
    tolerance: float,
) -> tuple[Stocks, np.ndarray]:
    """Targets and ranges that need no more than the `available` bikes, and each station's move.

    `best` is what the stations would hold if bikes were plenty. Only those outside its range are
    visited. While these are short of bikes, the station within its range that could best spare
    some is visited too, if that saves more than the `tolerance`. Its range then ends at its target.
    """
    outside = (bikes < best.lower) | (bikes > best.upper)
    after = np.where(outside, best.target, bikes)
    if max(after.sum(), best.target.sum()) <= available:
        return best, after - bikes

    worth, visited = _Worth.of(losses, allowed), outside.copy()
    while True:
        pool = available - bikes[~visited].sum()
        # A station that only lends bikes is given none.
        most = np.where(outside, best.target, np.minimum(best.target, bikes))
        wanted = worth.between(0 * most, most * visited)[max(pool, 0) :]
        wanted = np.append(np.full(max(-pool, 0), NEEDED), wanted)
        others = np.flatnonzero(~visited & (bikes > allowed.least))
        if not len(wanted) or not len(others):
            break
        gains = worth.gains(others, bikes, wanted)
        if gains.max() <= tolerance:
            break
        visited[others[gains.argmax()]] = True

    after = np.where(visited, 0, bikes)
    rows = np.flatnonzero(visited)
    after[rows] = dealt_stocks(
        [losses[row] for row in rows.tolist()], allowed.least[rows], most[rows], pool
    )
    for row in np.flatnonzero(visited & ~outside):  # a lender keeps what nobody needs
        after[row] = min(bikes[row], after[row] + available - after.sum())
    lower = np.where(
        after > bikes, np.clip(best.lower, bikes + 1, after), np.minimum(best.lower, after)
    )
    upper = np.where(after < bikes, np.where(bikes > best.upper, best.upper, after), best.upper)
    return Stocks(after, lower, upper), after - bikes
