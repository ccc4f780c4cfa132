"""Choose stocks from each station's loss by starting stock, which is convex."""

from collections.abc import Sequence

import numpy as np

# Losses this close, in trips, are equal but for rounding.
TIE = 1e-6


def best_stocks(losses: Sequence[np.ndarray], fleet: int | None = None) -> np.ndarray:
    """The stocks with the least total loss that need no more bikes than the `fleet`."""
    wanted = np.array([_best(loss) for loss in losses])
    if fleet is None or fleet >= wanted.sum():
        return wanted
    # Each further bike at a station saves less, so the bikes that save most are the optimum.
    savings = [-np.diff(loss[: most + 1]) for loss, most in zip(losses, wanted, strict=True)]
    dealt = np.argsort(-np.concatenate(savings), kind="stable")[:fleet]
    return np.bincount(np.repeat(np.arange(len(losses)), wanted)[dealt], minlength=len(losses))


def even_stocks(docks: np.ndarray, fleet: int | None = None) -> np.ndarray:
    """Half full, or as near to equally full as a smaller fleet allows."""
    return best_stocks([(np.arange(size + 1) - size // 2) ** 2 / size for size in docks], fleet)


def losses_at(losses: Sequence[np.ndarray], stocks: np.ndarray) -> np.ndarray:
    return np.array([loss[stock] for loss, stock in zip(losses, stocks, strict=True)])


def stocks_within(losses: Sequence[np.ndarray], limits: np.ndarray) -> np.ndarray:
    """The least and the greatest stock whose loss is within the limit: end x station."""
    pairs = zip(losses, limits, strict=True)
    return np.array([np.flatnonzero(loss <= limit + TIE)[[0, -1]] for loss, limit in pairs]).T


def _best(loss: np.ndarray) -> int:
    """Of equally good stocks, the nearest to half full."""
    tied = np.flatnonzero(loss <= loss.min() + TIE)
    return int(tied[np.abs(tied - (len(loss) - 1) // 2).argmin()])
