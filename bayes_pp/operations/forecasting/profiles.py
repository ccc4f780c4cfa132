"""The stations' usual days, as a forecast takes them from the fit.

The fit's profiles are smooth, with a knot an hour, so they cannot follow a narrow peak. Its other
terms then take up the difference, as if it were chance: the network's factors if all the stations
share the peak, and otherwise the station's own hourly levels. A forecast would draw those afresh,
so whatever in them is the same on every day is moved into the profile here.
"""

from typing import NamedTuple

import numpy as np

from bayes_pp.demand.factors import FACTOR_COMPONENTS
from bayes_pp.demand.grid import HOURS, QUARTERS, basis_at_bins
from bayes_pp.demand.part import Part
from bayes_pp.demand.shared import LOADINGS, Shared

# A profile is replaced if it puts this share of the events in the wrong hours, and Pearson's
# statistic is this many times its degrees of freedom. By chance that is far rarer than 1 in 10^6.
MISPLACED_SHARE, MISFIT = 0.05, 4.0


class Profiles(NamedTuple):
    binned: np.ndarray  # day type x station x hour x quarter: the expected events
    variance: np.ndarray  # day type x station x hour: of their log
    dispersion: np.ndarray  # station x 1: of each hour's own level
    loadings: np.ndarray  # station x factor
    shared: Shared  # with the factors' covariance about their means


def usual_profiles(part: Part, rows: np.ndarray) -> Profiles:
    shared, estimates = part.network, part.estimates
    basis, shape = basis_at_bins(shared.n_day_types), (len(rows), -1, HOURS, QUARTERS)
    unsure = estimates.profile_variance[rows]
    logs = estimates.coefficients[rows, : basis.shape[1]] @ basis.T + unsure / 2
    loadings = estimates.coefficients[rows][:, shared.block == LOADINGS]
    loadings = np.column_stack([np.ones(len(rows)), loadings])
    means, shared = _centred(shared, np.asarray(part.counts.operating.any(axis=0)))
    logs = logs.reshape(shape) + np.tensordot(loadings, means, 1)[..., None]
    found = Profiles(
        np.exp(logs).swapaxes(0, 1),
        unsure.reshape(shape).mean(axis=-1).swapaxes(0, 1),
        estimates.dispersions[rows, 1:],
        loadings,
        shared,
    )
    # A quick look, which leaves out the days' differences, spares most stations the exact one.
    seen = part.counts.binned[rows].reshape(shape).sum(axis=-1)
    rough = np.exp(logs).sum(axis=-1)
    rough *= seen.sum(axis=2, keepdims=True) / rough.sum(axis=2, keepdims=True)
    for place in np.flatnonzero(_misfits(seen, rough, rough)).tolist():
        _follow_counts(part, rows[place], found, place)
    return found


def _centred(shared: Shared, in_service: np.ndarray) -> tuple[np.ndarray, Shared]:
    """The factors' means, as factor x day type x hour, and their covariance without those."""
    days = (shared.day_type == np.arange(shared.n_day_types)[:, None]) & in_service
    shares = days / np.maximum(days.sum(axis=1, keepdims=True), 1)
    means = shares @ shared.factors
    if not shared.pooled:
        return means, shared
    covariance, scales = shared.factor_covariance.copy(), shared.factor_scales.copy()
    for factor, day_type in np.ndindex(covariance.shape[:2]):
        mean, own = means[factor, day_type], covariance[factor, day_type]
        centred, weights = shared.factors[factor] - mean, shares[day_type]
        fresh = centred.T * weights @ centred + FACTOR_COMPONENTS.sum(axis=0)
        if mean @ mean > np.trace(fresh):
            # What was learned is mostly the mean, so go back to the prior and the days' scatter.
            own[:], scales[factor, shared.day_type == day_type] = fresh, 1
            continue
        # The covariance was learned about zero. Take out the mean's share in its own direction.
        direction = np.linalg.solve(own, mean)
        if (square := weights @ (shared.factors[factor] @ direction) ** 2) > 0:
            own -= np.outer(mean, mean) * (mean @ direction) / square
    return means, shared._replace(factor_covariance=covariance, factor_scales=scales)


def _misfits(seen: np.ndarray, fitted: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The last axes are day type x hour."""
    misplaced = np.abs(seen - fitted).sum(axis=(-2, -1)) / 2
    pearson = ((seen - fitted) ** 2 / (variance + 1)).sum(axis=(-2, -1))
    cells = np.maximum((np.maximum(seen, fitted) >= 1).sum(axis=(-2, -1)), HOURS / 2)
    return np.asarray(
        (misplaced > MISPLACED_SHARE * seen.sum(axis=(-2, -1))) & (pearson > MISFIT * cells)
    )


def _follow_counts(part: Part, row: int, profiles: Profiles, place: int) -> None:
    """If the misfit is beyond the station's own scatter, give each bin its own observed rate."""
    station = part.station(row)
    counts, means, by_type = station.hourly, station.residuals().means, station.by_type
    seen, fitted = by_type @ counts, by_type @ means
    # Half an event, spread as the fit has it, keeps an hour that was always empty above zero.
    prior = 0.5 * fitted / np.maximum(fitted.sum(axis=1, keepdims=True), 1e-30) + 1e-30
    ratios = (seen + prior) / (fitted + prior)
    own = means * ratios[station.day_type]
    dispersion = max(((counts - own) ** 2 - own).sum() / (own**2).sum(), 1e-4)
    if not _misfits(seen, fitted, fitted + dispersion * by_type @ means**2):
        return
    smooth = profiles.binned[:, place]
    hourly = smooth.sum(axis=-1, keepdims=True)
    quarters = station.binned.reshape(smooth.shape) + smooth / hourly
    smooth[:] = hourly * ratios[..., None] * quarters / quarters.sum(axis=-1, keepdims=True)
    profiles.variance[:, place], profiles.dispersion[place] = 1 / (seen + 1), dispersion
