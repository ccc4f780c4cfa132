"""A station's stock as a birth-death chain on 0 to its docks, after Raviv and Kolka.

A checkout at an empty station is lost, and so is a return at a full one. One pass backwards in
time gives the expected number lost from every starting stock.
"""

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


def replayed_losses(rows: np.ndarray, moves: np.ndarray, docks: np.ndarray) -> list[np.ndarray]:
    """For each station, the number of real events lost from each starting stock.

    Events are ordered by their station's position in `rows` and then by time. A move is -1 for a
    checkout and 1 for a return.
    """
    counts = np.bincount(rows, minlength=len(docks))
    firsts, owner = np.cumsum(counts) - counts, np.repeat(np.arange(len(docks)), docks + 1)
    stock = np.concatenate([np.arange(size + 1) for size in docks])
    lost, active = np.zeros(len(stock)), np.arange(len(stock))
    for turn in range(counts.max()):
        active = active[counts[owner[active]] > turn]
        wanted = stock[active] + moves[firsts[owner[active]] + turn]
        stock[active] = np.clip(wanted, 0, docks[owner[active]])
        lost[active] += stock[active] != wanted
    return by_station(lost, docks)


def by_station(losses: np.ndarray, docks: np.ndarray) -> list[np.ndarray]:
    """Split the stations' losses, which lie end to end."""
    return np.split(losses, np.cumsum(docks + 1)[:-1])
