"""The predictive distribution of one day's rates at many stations, and the counts that follow.

As in the demand model, an "hour" is a twenty-fourth of the events' interval.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from bayes_pp.demand.grid import BINS, HOURS, QUARTERS


class Prediction(NamedTuple):
    """Every array but `root` has the station first. Variances are of the logs of the rates."""

    hourly: np.ndarray  # hour: the expected events
    quarters: np.ndarray  # hour x quarter: each one's share of its hour
    loadings: np.ndarray  # factor
    root: np.ndarray  # (factor, hour) x any: the factors' covariance is root @ root.T
    day_variance: np.ndarray  # of the station's own level
    hour_variance: np.ndarray  # hour: of each one's own level

    @property
    def binned(self) -> np.ndarray:
        """Station x bin: the expected events."""
        return (self.hourly[..., None] * self.quarters).reshape(-1, BINS)

    def select(self, rows: np.ndarray) -> "Prediction":
        return Prediction(*(each if each is self.root else each[rows] for each in self))

    def day_covariance(self) -> np.ndarray:
        """Station x hour x hour: all but the hours' own variance."""
        rank = self.loadings.shape[1]
        blocks = (self.root @ self.root.T).reshape(rank, HOURS, rank, HOURS).swapaxes(1, 2)
        shared = np.tensordot(self.loadings[:, :, None] * self.loadings[:, None], blocks)
        return np.asarray(shared + self.day_variance[:, None, None])


def joined(parts: Sequence[Prediction]) -> Prediction:
    """The predictions of groups of stations that share no factors, as one."""
    if len(parts) == 1:
        return parts[0]
    return Prediction(*(
        block_diag(*arrays) if name in ("loadings", "root") else np.concatenate(arrays)
        for name, arrays in zip(Prediction._fields, zip(*parts, strict=True), strict=True)
    ))  # fmt: skip


def hour_edges(interval: tuple[float, float]) -> np.ndarray:
    return np.linspace(*interval, HOURS + 1)


def share_before(times: np.ndarray | float, interval: tuple[float, float]) -> np.ndarray:
    """(Time x) hour x quarter: how much of each bin is over by then."""
    places = (np.asarray(times) - interval[0]) / (interval[1] - interval[0]) * BINS
    return np.clip(places[..., None, None] - np.arange(BINS).reshape(HOURS, QUARTERS), 0, 1)


def predictive_counts(
    prediction: Prediction, edges: np.ndarray, interval: tuple[float, float], level: float
) -> np.ndarray:
    """The expected count and its interval's two ends, each as station x window."""
    inside = np.diff(share_before(edges, interval), axis=0)
    by_hour = np.einsum("shq,whq->swh", prediction.quarters, inside) * prediction.hourly[:, None]
    expected = np.maximum(by_hour.sum(axis=-1), 1e-100)
    shares = by_hour / expected[..., None]
    moments = np.exp(np.minimum(prediction.day_covariance(), 50))
    np.einsum("shh->sh", moments)[:] *= 1 + prediction.hour_variance
    dispersion = np.maximum(((shares @ moments) * shares).sum(axis=-1) - 1, 1e-8)
    return np.stack([expected, *count_limits(expected, dispersion, level)])


def total_counts(
    prediction: Prediction, start: float, interval: tuple[float, float], level: float
) -> np.ndarray:
    """The same for all the stations together, from `start` to the day's end."""
    left = 1 - share_before(start, interval)
    by_hour = np.einsum("shq,hq->sh", prediction.quarters, left) * prediction.hourly
    expected = np.maximum(by_hour.sum(keepdims=True)[0], 1e-100)
    shares = by_hour / expected
    # To first order, the shared factors move the log of the total by their weighted mean.
    shared = (((prediction.loadings.T @ shares).ravel() @ prediction.root) ** 2).sum()
    own = np.expm1(np.minimum(prediction.day_variance, 50)) @ shares.sum(axis=1) ** 2
    own += (prediction.hour_variance * shares**2).sum()
    dispersion = np.maximum(np.expm1(min(shared, 50)) + own, [1e-8])
    return np.concatenate([expected, *count_limits(expected, dispersion, level)])


def count_limits(expected: np.ndarray, dispersion: np.ndarray, level: float) -> np.ndarray:
    """The count is Poisson about an uncertain mean, which is taken as gamma: a negative binomial.

    An interval holds each count whose probability lies mostly between the two tails. Keeping every
    count that touches them would make a quiet station's 90% interval cover 96%.
    """
    from scipy import stats  # It is slow to import, and a run has no other use for it.

    shape = 1 / dispersion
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
    return np.sort(np.maximum(ends, 0), axis=0)
