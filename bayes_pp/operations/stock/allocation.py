"""Choose stocks from each station's loss by starting stock, which is convex."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Losses this close, in trips, are equal but for rounding.
TIE = 1e-6
# Bikes are not placed to save less than this: on daily plans, one trip in about three years.
NEGLIGIBLE = 1e-3


class Allowed(NamedTuple):
    """The fewest and the most bikes that each station may be left with."""

    least: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, docks: np.ndarray, min_bikes: int = 0, min_free_docks: int = 0) -> "Allowed":
        """A station that is too small for both is divided between them in proportion."""
        shared = np.rint(docks * min_bikes / max(min_bikes + min_free_docks, 1)).astype(int)
        small = docks < min_bikes + min_free_docks
        return cls(
            np.where(small, shared, min_bikes), np.where(small, shared, docks - min_free_docks)
        )


class Stocks(NamedTuple):
    """Each station's target, and the range about it in which it needs no visit."""

    target: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def levelled(loss: np.ndarray) -> np.ndarray:
    """Without the `NEGLIGIBLE` savings at the bottom of the curve. It stays convex."""
    level = loss[np.argmax(loss <= loss.min() + NEGLIGIBLE)]
    return np.maximum(loss, level) if level > TIE else np.where(loss > TIE, loss, 0)


def best_stocks(
    losses: Sequence[np.ndarray], fleet: int | None = None, allowed: Allowed | None = None
) -> np.ndarray:
    """The stocks with the least total loss that need no more bikes than the `fleet`."""
    least, most = allowed or Allowed.of(np.array([len(loss) - 1 for loss in losses]))
    parts = zip(losses, least, most, strict=True)
    wanted = least + np.array([_best(loss[low : high + 1]) for loss, low, high in parts])
    return wanted if fleet is None else dealt_stocks(losses, least, wanted, fleet)


def dealt_stocks(
    losses: Sequence[np.ndarray], least: np.ndarray, wanted: np.ndarray, fleet: int
) -> np.ndarray:
    """From the `least` stocks, which the fleet must cover, as far as it goes to the `wanted`."""
    if fleet >= wanted.sum():
        return wanted
    # Each further bike at a station saves less, so the bikes that save most are the optimum.
    parts = zip(losses, least, wanted, strict=True)
    savings = np.concatenate([-np.diff(loss[low : high + 1]) for loss, low, high in parts])
    dealt = np.argsort(-savings, kind="stable")[: fleet - least.sum()]
    owners = np.repeat(np.arange(len(losses)), wanted - least)
    return np.asarray(least + np.bincount(owners[dealt], minlength=len(losses)))


def even_stocks(docks: np.ndarray, fleet: int | None = None) -> np.ndarray:
    """Half full, or as near to equally full as a smaller fleet allows."""
    if fleet is None:
        return docks // 2
    losses = [(np.arange(size + 1) - size // 2) ** 2 / size for size in docks]
    return dealt_stocks(losses, 0 * docks, docks // 2, fleet)


def losses_at(losses: Sequence[np.ndarray], stocks: np.ndarray) -> np.ndarray:
    return np.array([loss[stock] for loss, stock in zip(losses, stocks, strict=True)])


def stocks_within(losses: Sequence[np.ndarray], limits: np.ndarray) -> np.ndarray:
    """The least and the greatest stock whose loss is within the limit: end x station."""
    pairs = zip(losses, limits, strict=True)
    return np.array([np.flatnonzero(loss <= limit + TIE)[[0, -1]] for loss, limit in pairs]).T


def targets_and_ranges(
    losses: Sequence[np.ndarray], fleet: int | None, allowed: Allowed, tolerance: float
) -> Stocks:
    targets = best_stocks(losses, fleet, allowed)
    ends = stocks_within(losses, losses_at(losses, targets) + tolerance)
    return Stocks(targets, *np.clip(ends, *allowed))


def _best(loss: np.ndarray) -> int:
    """Of equally good stocks the smallest, so that an idle station ties up no bikes."""
    return int(np.argmax(loss <= loss.min() + TIE))
