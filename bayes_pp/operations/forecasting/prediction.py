"""A Gaussian predictive distribution for each day's curve, and the counts that follow from it."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import stats

from bayes_pp.model.basis import Basis, gauss_legendre

# The day is cut into this many cells, which are hours for trips.
CELLS = 24
NODES_PER_PIECE = 3


class Prediction(NamedTuple):
    """A day's intensity is ``exp(basis(t) @ coefficients) * bias[cell of t]``."""

    means: np.ndarray  # day x function
    covariances: np.ndarray  # day x function x function
    bias: np.ndarray  # day x cell

    def select(self, days: slice) -> "Prediction":
        return Prediction(*(field[days] for field in self))


class Nodes(NamedTuple):
    """Quadrature over consecutive windows."""

    values: np.ndarray  # node x function
    weights: np.ndarray  # window x node, zero outside the window
    cells: np.ndarray  # node


def cell_edges(interval: tuple[float, float]) -> np.ndarray:
    return np.linspace(*interval, CELLS + 1)


def cell_of(times: np.ndarray, interval: tuple[float, float]) -> np.ndarray:
    return np.searchsorted(cell_edges(interval)[1:-1], times, side="right")


@lru_cache(maxsize=256)
def nodes_for(basis: Basis, edges: tuple[float, ...]) -> Nodes:
    cuts = cell_edges(basis.interval)
    if len(basis.breaks) > len(cuts):
        cuts = np.union1d(cuts, basis.breaks)
    breaks = np.union1d(edges, cuts[(cuts > edges[0]) & (cuts < edges[-1])])
    times, weights = gauss_legendre(breaks, NODES_PER_PIECE)
    inside = np.array([(times >= start) & (times < end) for start, end in pairwise(edges)])
    return Nodes(basis(times), inside * weights, cell_of(times, basis.interval))


def expected_rates(values: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """The mean of the intensity at each row of the basis's `values`."""
    return np.exp(means @ values.T + ((values @ covariances) * values).sum(axis=-1) / 2)


def predictive_counts(
    basis: Basis, prediction: Prediction, edges: np.ndarray, level: float
) -> np.ndarray:
    """The expected count and its interval's two ends, each as day x window.

    The count is Poisson about an uncertain mean, which is taken as gamma: a negative binomial.
    An interval holds each count whose probability lies mostly between the two tails. Keeping every
    count that touches them would make a quiet station's 90% interval cover 96%.
    """
    if len(edges) < 2:
        return np.zeros((3, len(prediction.means), 0))
    nodes = nodes_for(basis, tuple(edges))
    rates = expected_rates(nodes.values, prediction.means, prediction.covariances)
    shares = (rates * prediction.bias[:, nodes.cells])[:, None] * nodes.weights
    expected = np.maximum(shares.sum(axis=-1), 1e-100)
    slopes = shares @ nodes.values / expected[..., None]
    log_variance = ((slopes @ prediction.covariances) * slopes).sum(axis=-1)
    shape = 1 / np.expm1(np.clip(log_variance, 1e-8, 50))
    chance = shape / (shape + expected)
    # Most hours at most stations are empty, and the general quantile is slow.
    empty, ends = chance**shape, np.zeros((2, *expected.shape))
    for end, tail, inwards in zip(ends, ((1 - level) / 2, (1 + level) / 2), (1, -1), strict=True):
        some = empty / 2 < tail
        law = shape[some], chance[some]
        count, beyond = np.zeros(some.sum()), empty[some] < tail
        count[beyond] = stats.nbinom.ppf(tail, law[0][beyond], law[1][beyond])
        middle = stats.nbinom.cdf(count, *law) - stats.nbinom.pmf(count, *law) / 2
        end[some] = count + inwards * (inwards * (tail - middle) > 0)
    # A very narrow level can fall between two counts' middles, and then takes both.
    return np.stack([expected, *np.sort(np.maximum(ends, 0), axis=0)])
