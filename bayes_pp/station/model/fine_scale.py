"""The mean curve's fine scale: hat functions, which follow a basis's smooth ones."""

from functools import lru_cache, partial

import numpy as np

from bayes_pp.station.model.basis import Basis

# Twenty minutes apart in a day. Saved posteriors depend on this number.
CELLS = 72
# Two Gauss nodes integrate an intensity that doubles within a cell to one part in 18,000.
NODES_A_CELL = 2


@lru_cache(maxsize=64)
def with_fine_scale(smooth: Basis) -> Basis:
    """The smooth functions and then the hats, with a quadrature that resolves both.

    The hats are not orthogonal to the others, and have no roughness: their own prior sizes them.
    """
    parts = -(-len(smooth.weights) // (NODES_A_CELL * CELLS))
    return Basis(
        partial(_functions, smooth),
        np.append(smooth.roughness, np.zeros(n_hats(smooth))),
        np.linspace(*smooth.interval, parts * CELLS + 1),
        NODES_A_CELL,
        smooth.tied,
    )


def n_hats(smooth: Basis) -> int:
    """Where the ends are tied, the first hat is also the last."""
    return CELLS + (not smooth.tied)


def _functions(smooth: Basis, times: np.ndarray) -> np.ndarray:
    places = (times - smooth.interval[0]) / smooth.length * CELLS
    cell, rows = np.minimum(places.astype(int), CELLS - 1), np.arange(len(times))
    values = np.zeros((len(times), smooth.size + n_hats(smooth)))
    values[:, : smooth.size] = smooth.functions(times)
    values[rows, smooth.size + cell] = cell + 1 - places
    values[rows, smooth.size + (cell + 1) % n_hats(smooth)] = places - cell
    return values
