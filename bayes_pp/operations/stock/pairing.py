"""Checkouts and returns that come in pairs, and so leave a station's stock where it was.

Riders go there and back, and a bike must arrive before it can leave. As in the bivariate Poisson
model, each kind is the sum of a part that the two have in common and a part of its own. Only the
own parts move the stock. The common part's rate is a share of the lesser of the two rates, and the
share is found by the method of moments, from how far the net flow has strayed from its mean.
Riders in groups make it stray further, and the share is negative where they outweigh the pairs.
"""

from typing import NamedTuple

import numpy as np

from bayes_pp.demand.grid import HOURS, QUARTERS, basis_at_bins
from bayes_pp.demand.part import Part
from bayes_pp.demand.result import DemandFit

# Eight of each weekday. The shares' pooling allows for how much, or how little, these days show.
PAIRING_DAYS = 56
# That of a network whose riders all come in fours. A lower estimate is one freak day's doing.
LOWEST_SHARE = -3.0
KINDS = ("checkouts", "returns")
_HOURS = np.arange(HOURS)
# With hourly flows r, r @ WINDOWS @ r is the sum of the squared flows over every run of hours.
WINDOWS = (np.minimum.outer(_HOURS, _HOURS) + 1.0) * (HOURS - np.maximum.outer(_HOURS, _HOURS))


class FittedDays(NamedTuple):
    """One kind's expected events given the network's day, before the station's own levels."""

    hourly: np.ndarray  # station x day x hour
    quarters: np.ndarray  # station x day type x hour x quarter: each one's share of its hour


def fitted_days(part: Part, rows: np.ndarray, days: np.ndarray) -> FittedDays:
    shared, coefficients = part.network, part.estimates.coefficients[rows]
    basis = basis_at_bins(shared.n_day_types)
    ends = np.cumsum([basis.shape[1], shared.design.shape[1]])
    shapes, effects, loadings = np.split(coefficients, ends, axis=1)
    profiles = np.exp(shapes @ basis.T + part.estimates.profile_variance[rows] / 2)
    profiles = profiles.reshape(len(rows), -1, HOURS, QUARTERS)
    logs = shared.factors[0, days] + np.tensordot(loadings, shared.factors[1:, days], 1)
    logs += (effects @ shared.design[days].T)[..., None]
    by_hour = profiles.sum(axis=-1)
    return FittedDays(
        by_hour[:, shared.day_type[days]] * np.exp(logs), profiles / by_hour[..., None]
    )


def latest_days(demand: DemandFit, count: int) -> np.ndarray:
    """The positions of the last days on which the network had service."""
    operating = [part.counts.operating.any(axis=0) for part in demand.parts.values()]
    return np.flatnonzero(np.any(operating, axis=0))[-count:]


def paired_shares(demand: DemandFit) -> np.ndarray:
    """Day type x station: the share of the lesser of a station's two rates that is paired."""
    days, rows = latest_days(demand, PAIRING_DAYS), np.arange(len(demand))
    parts = [demand.parts[kind] for kind in KINDS]
    means = np.array([_exposed_means(part, rows, days) for part in parts]) + 1e-30
    checkouts, returns = (part.counts.hourly[:, days].astype(float) for part in parts)
    total, net = means.sum(axis=0), means[1] - means[0]
    strayed = _squares(returns - checkouts - net)
    # Without pairs: Poisson noise, and the station's own levels, which scale both kinds alike.
    of_days, of_hours = own_dispersions(demand, rows, means)
    independent = (total + of_hours * net**2) @ WINDOWS.diagonal() + of_days * _squares(net)
    removable = 2 * means.min(axis=0) @ WINDOWS.diagonal()
    used = np.all([part.counts.operating[:, days] for part in parts], axis=0)
    # Where not even one pair is expected, an empty day would look like perfect pairing.
    used &= total.sum(axis=2) >= 2
    types = parts[0].network.day_type[days] == np.arange(len(demand.day_types))[:, None]
    # As shares of the variance without pairs, so that a busy day counts no more than a quiet one.
    return np.array(
        [_pooled(strayed / independent, removable / independent, used & own) for own in types]
    )


def unpaired(rates: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The part of each rate that moves the stock: kind x station x bin."""
    return np.asarray(rates - shares[:, None] * rates.min(axis=0))


def own_dispersions(
    demand: DemandFit, rows: np.ndarray, means: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The variances of the stations' own levels for a day and an hour, for the sum of both kinds.
    `means` are kind x station x day x hour."""
    both = np.array([demand.parts[kind].estimates.dispersions[rows] for kind in KINDS])
    shares = means / means.sum(axis=0)
    return both[..., :1].mean(axis=0), (both[..., 1, None, None] * shares**2).sum(axis=0)


def _exposed_means(part: Part, rows: np.ndarray, days: np.ndarray) -> np.ndarray:
    """An empty station has no checkouts until a bike comes back, which is no pairing of demand.
    With a status log, the mean counts only the time in which an event could happen."""
    fitted, exposure = fitted_days(part, rows, days), part.counts.exposure[:, days]
    if not exposure.size:
        return fitted.hourly
    quarters = fitted.quarters[:, part.network.day_type[days]]
    by_bin = np.repeat(exposure, HOURS * QUARTERS // exposure.shape[2], axis=2)
    return np.asarray(fitted.hourly * (quarters * by_bin.reshape(quarters.shape)).sum(axis=-1))


def _squares(flows: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...h,...h", flows @ WINDOWS, flows))


def _pooled(strayed: np.ndarray, removable: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Solve `strayed` = 1 - share x `removable` on each station's days, and shrink the solutions
    towards the network's by empirical Bayes, with DerSimonian and Laird's variance."""
    used = used & (used.sum(axis=1, keepdims=True) > 1)
    n, slopes = used.sum(axis=1), (removable * used).sum(axis=1)
    if not (known := slopes > 1e-6).any():
        return np.zeros(len(n))
    n, slopes, strayed, used = n[known], slopes[known], strayed[known], used[known]
    # The mean was fitted to these days, and a new day strays further from it than they do.
    strayed = strayed * ((n + 1) / (n - 1))[:, None]
    means = (strayed * used).sum(axis=1) / n
    scatter = ((strayed - means[:, None]) ** 2)[used].sum() / (n - 1).sum()
    own, precision = n * (1 - means) / slopes, slopes**2 / (n * max(scatter, 1e-9))
    excess = precision @ (own - np.average(own, weights=precision)) ** 2 - (len(own) - 1)
    scale = precision.sum() - precision @ precision / precision.sum()
    between = max(excess / scale, 0) if len(own) > 1 else 0.0
    centre = np.average(own, weights=1 / (1 / precision + between))
    shares = np.full(len(known), centre)
    shares[known] += (own - centre) * between / (between + 1 / precision)
    return np.clip(shares, LOWEST_SHARE, 1)
