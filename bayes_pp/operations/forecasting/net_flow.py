"""Forecast how a station's day divides between checkouts and returns.

The difference of two separate forecasts is noisy, while a station's real imbalance is steady,
since most of its trips are paired. So the imbalance is forecast by combination, as in Granger and
Ramanathan: the separate forecasts, and weighted averages of the past imbalances, get the weights
that would have foreseen the network's latest days best.
"""

import numpy as np
from scipy.optimize import nnls

# In days. The weights choose between the latest week and the whole season.
HALF_LIVES = np.array([7.0, 56.0])


class Imbalance:
    """An imbalance is returns less checkouts, as a share of their sum.

    `seen` and `expected` are kind x day x station, on the days before a forecast's origin. They
    are zero where a station was closed.
    """

    def __init__(self, seen: np.ndarray, expected: np.ndarray, day_types: np.ndarray) -> None:
        # Day type, or all days x half-life x kind x station.
        self.sums = np.zeros((3, len(HALF_LIVES), 2, seen.shape[2]))
        decay, rows = 0.5 ** (1 / HALF_LIVES[:, None, None]), []
        for day in np.flatnonzero(expected.any(axis=(0, 2))):
            counts, day_type = seen[:, day], day_types[day]
            # Until there is a past to average, the candidates cannot be told apart.
            if self.sums[day_type].any():
                rivals = self._candidates(expected[:, day], day_type)
                rows.append(np.vstack([rivals, _share(counts)]) * np.sqrt(counts.sum(axis=0)))
            self.sums *= decay
            self.sums[[day_type, -1]] += counts
        self.weights = np.eye(1 + 2 * len(HALF_LIVES))[0]
        if rows:
            # The triangular factor holds all that least squares needs, in a few rows.
            reduced = np.asarray(np.linalg.qr(np.hstack(rows).T, mode="r"))
            weights = nnls(reduced[:, :-1], reduced[:, -1], maxiter=100)[0]
            # Weights that add up to less than one shrink the imbalance towards none.
            self.weights = weights / max(weights.sum(), 1)

    def factors(self, expected: np.ndarray, day_type: int) -> np.ndarray:
        """Kind x station: what gives a day's `expected` totals the combined imbalance, and keeps
        their sum. A station with only one kind of event stays as it is."""
        share = self.weights @ self._candidates(expected, day_type)
        wanted = np.array([1 - share, 1 + share]) * expected.sum(axis=0) / 2
        return np.divide(wanted, expected, out=np.ones_like(wanted), where=expected.all(axis=0))

    def _candidates(self, expected: np.ndarray, day_type: int) -> np.ndarray:
        """Each average counts the forecast as one more day, which serves a station that is new."""
        sums = self.sums[[day_type, -1]].reshape(-1, *expected.shape) + expected
        return np.vstack([_share(expected), _share(sums.swapaxes(0, 1))])


def _share(counts: np.ndarray) -> np.ndarray:
    return np.asarray((counts[1] - counts[0]) / np.maximum(counts.sum(axis=0), 1e-30))
