"""A station's stock as a birth-death chain on 0 to its docks, after Raviv and Kolka.

A checkout at an empty station is lost, and so is a return at a full one. One pass backwards in
time gives the expected number lost from every starting stock. A replay counts it for real events.
"""

from typing import NamedTuple

import numpy as np

# The series for a bin stops when it has reached all but this many of the expected events, and its
# last term stands for the rest. The tests hold the result within 0.2% of the matrix exponential's.
TRUNCATION = 2e-3
# Stocks x stations x draws in one pass: its few arrays then stay in the processor's cache.
BLOCK = 40_000


def expected_losses(rates: np.ndarray, docks: np.ndarray) -> list[np.ndarray]:
    """For each station, the expected loss by starting stock x draw.

    `rates` are expected events: draw x kind x station x bin, with checkouts as the first kind.
    """
    n_draws = len(rates)
    found: dict[int, np.ndarray] = {}
    # The busiest station in a block sets the length of its series, so like goes with like.
    order = np.argsort(rates.sum(axis=(0, 1, 3)), kind="stable")
    for size in np.unique(docks):
        alike = order[docks[order] == size]
        n_blocks = min(len(alike) * (size + 1) * n_draws // BLOCK + 1, len(alike))
        for rows in np.array_split(alike, n_blocks):
            bins = np.ascontiguousarray(rates[:, :, rows].transpose(3, 1, 2, 0), float)
            losses = np.zeros((size + 1, len(rows), n_draws), np.float32)
            for checkouts, returns in bins[::-1]:
                _add_earlier_bin(losses, checkouts, returns)
            found.update(zip(rows, np.maximum(losses, 0, dtype=float).swapaxes(0, 1), strict=True))
    return [found[row] for row in range(len(docks))]


def _add_earlier_bin(losses: np.ndarray, checkouts: np.ndarray, returns: np.ndarray) -> None:
    """By uniformisation: a Poisson number of events, each of which is a checkout or a return.

    `change` is what one more event adds to the loss, and `chance` is that of there being one more.
    """
    total = checkouts + returns
    down, up = (np.stack([checkouts, returns]) / np.maximum(total, 1e-30)).astype(np.float32)
    change = np.zeros_like(losses)
    change[0], change[-1] = down, up
    exactly, chance, left = np.exp(-total), -np.expm1(-total), total
    source, count = losses, 0
    while True:
        slope = source[1:] - source[:-1]
        change[:-1] += up * slope
        change[1:] -= down * slope
        if (left - chance).max() < TRUNCATION:
            losses += left.astype(np.float32) * change
            return
        losses += chance.astype(np.float32) * change
        source, count = change, count + 1
        exactly *= total / count
        left, chance = left - chance, chance - exactly


class Paths(NamedTuple):
    """A run of events loses `least` from any stock between `low` and `high`, and one more trip for
    each bike by which the stock is further away."""

    least: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def losses(self, stocks: np.ndarray) -> np.ndarray:
        """The last axis is that of the `stocks`."""
        least, low, high = (each[..., None] for each in self)
        return np.asarray(least + np.maximum(low - stocks, 0) + np.maximum(stocks - high, 0))


def replayed_paths(owners: np.ndarray, moves: np.ndarray, docks: np.ndarray) -> Paths:
    """Moves are ordered by their path's position in `owners`, and need not be whole bikes.

    The starts that have lost least so far form an interval, and only its two ends are followed.
    It narrows whenever one of them runs empty or full, and once it is a point, the rest is lost
    from every start.
    """
    counts = np.bincount(owners, minlength=len(docks))
    order = np.argsort(-counts, kind="stable")  # so that the paths still going come first
    firsts, size = (np.cumsum(counts) - counts)[order], docks[order].astype(float)
    least, low, lowest = np.zeros((3, len(docks)))
    high, highest = size.copy(), size.copy()
    going = np.searchsorted(-counts[order], -np.arange(counts.max(initial=0)))
    for turn, n in enumerate(going.tolist()):
        move, room = moves[firsts[:n] + turn], high[:n] - low[:n]
        under = np.maximum(-(lowest[:n] + move), 0)
        over = np.maximum(highest[:n] + move - size[:n], 0)
        low[:n] += np.minimum(under, room)
        high[:n] -= np.minimum(over, room)
        least[:n] += np.maximum(under + over - room, 0)
        lowest[:n] = np.minimum(lowest[:n] + move + under, size[:n])
        highest[:n] = np.maximum(highest[:n] + move - over, 0)
    return Paths(*np.array([least, low, high])[:, np.argsort(order)])


def replayed_losses(owners: np.ndarray, moves: np.ndarray, docks: np.ndarray) -> list[np.ndarray]:
    """For each station, the number of events lost from each starting stock."""
    losses = replayed_paths(owners, moves, docks).losses(np.arange(docks.max() + 1))
    return [loss[: size + 1] for loss, size in zip(losses, docks, strict=True)]


def by_station(losses: np.ndarray, docks: np.ndarray) -> list[np.ndarray]:
    """Split the stations' losses, which lie end to end."""
    return np.split(losses, np.cumsum(docks + 1)[:-1])
