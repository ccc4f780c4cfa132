"""What the existing stations say: how busy each is, and the shape of its days."""

from typing import NamedTuple

import numpy as np

from bayes_pp.demand.part import Part

# Alternations between the stations' levels and the days'. A few reach three decimals.
SWEEPS = 30


class Levels(NamedTuple):
    """By station: the log of its events on an average day, and the variance of that estimate."""

    logs: np.ndarray
    noise: np.ndarray


def levels(part: Part) -> Levels:
    """The day is the average of all days of service, whichever of them a station was open on.

    A station that opened in winter would otherwise make its surroundings look quiet.
    """
    served = part.counts.operating.any(axis=0)
    operating = part.counts.operating[:, served] * 1.0
    demanded = part.demanded[0][:, served] * operating
    # Half an event keeps the logarithm of an unused station finite.
    totals, days = demanded.sum(axis=1) + 0.5, np.ones(served.sum())
    for _ in range(SWEEPS):
        rates = totals / np.maximum(operating @ days, 1e-9)
        days = (demanded.sum(axis=0) + 1e-9) / (rates @ operating)
        days /= days.mean()
    seen, open_days = part.counts.binned.sum(axis=(1, 2)) + 0.5, operating.sum(axis=1)
    noise = 1 / seen + part.estimates.dispersions[:, 0] / np.maximum(open_days, 1)
    return Levels(np.log(totals / np.maximum(operating @ days, 1e-9)), noise)


def shapes(part: Part) -> np.ndarray:
    """Station x day type x edge: the events in a bin, as a share of those on an average day."""
    curves = np.exp(part.averages[:, 0])
    return np.asarray(curves / (np.trapezoid(curves) @ day_type_shares(part))[:, None, None])


def day_type_shares(part: Part) -> np.ndarray:
    served = part.network.day_type[part.counts.operating.any(axis=0)]
    return np.bincount(served, minlength=part.network.n_day_types) / len(served)
