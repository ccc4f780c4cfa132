"""Curves, bands and draws from a station's Gaussian approximation.

Times are shares of the day, and rates are events per bin.
"""

import numpy as np
from scipy.special import gammaincinv, logsumexp, ndtri

from bayes_pp.demand.grid import (
    BINS,
    EDGES,
    HOURS,
    MIDPOINTS,
    QUARTERS,
    Interpolation,
    position,
    profile_basis,
)
from bayes_pp.demand.station import Curvature, StationModel
from bayes_pp.station.model.basis import gauss_legendre

NODES_PER_BIN = 2  # Gauss-Legendre's two have equal weights
# Edge x hour. An average over many days moves little from hour to hour, so it is joined up.
_FROM_HOURS = np.column_stack(
    [np.interp(EDGES, (np.arange(HOURS) + 0.5) / HOURS, unit) for unit in np.eye(HOURS)]
)
_TO_EDGES = Interpolation(MIDPOINTS, EDGES)
_TO_NODES = Interpolation(MIDPOINTS, gauss_legendre(EDGES, NODES_PER_BIN)[0])


def profile_at(station: StationModel, shares: np.ndarray) -> np.ndarray:
    """Day type x time. Each hour's integral is what the fit gave that hour's bins."""
    logs, hours = station.log_profile, (station.shared.n_day_types, HOURS, -1)
    fitted, drawn = (logsumexp(each.reshape(hours), axis=2) for each in (logs, _TO_NODES(logs)))
    scale = (fitted - drawn + np.log(NODES_PER_BIN))[:, position(shares, HOURS)]
    return np.exp(Interpolation(MIDPOINTS, shares)(logs) + scale)


def average_days(station: StationModel, at: Curvature, basis: np.ndarray) -> np.ndarray:
    """The mean rate over each type's operating days, at the bins' edges, where `basis` is taken.

    Returns the logs of its posterior mean, and of the variance of its log: 2 x day type x edge.
    They are NaN for a type on which the station never operated.
    """
    moments = np.full((2, len(basis), len(EDGES)), np.nan)
    multipliers, profile = station.multipliers(), np.exp(_TO_EDGES(station.log_profile))
    totals = multipliers * station.hour_levels(multipliers * station.exposed(station.profile))
    hourly = station.profile.reshape(-1, HOURS, QUARTERS).sum(axis=2)
    for day_type in np.unique(station.day_type):
        days = station.day_type == day_type
        curve = profile[day_type] * (_FROM_HOURS @ multipliers[days].mean(axis=0))
        # The hours' own factors are too rough to draw, but their events belong in the total.
        curve *= totals[days].mean(axis=0) @ hourly[day_type] / np.trapezoid(curve)
        shares = multipliers[days] / multipliers[days].sum(axis=0)
        slopes = -shares.T @ at.day_response[days]
        slopes[:, station.n_profile : station.n_fixed] += shares.T @ station.design[days]
        factors = station.shared.factors[1:, station.days[days]]
        slopes[:, station.n_fixed :] += np.einsum("fdh,dh->hf", factors, shares)
        slopes = _FROM_HOURS @ slopes
        slopes[:, : station.n_profile] += basis[day_type]
        from_days = _FROM_HOURS @ (1 / at.residuals.day_precision[days] @ shares**2)
        variance = ((slopes @ at.root.T) ** 2).sum(axis=1) + from_days
        moments[:, day_type] = np.log(np.maximum([curve, variance], 1e-300))
    return moments


def lognormal_band(means: np.ndarray, variances: np.ndarray, level: float) -> np.ndarray:
    """The lower limit, median and upper limit, stacked. `variances` are of the logs."""
    reach = ndtri((1 + level) / 2) * np.sqrt(variances)
    return means * np.exp(np.array([-reach, 0 * reach, reach]) - variances / 2)


def daily_rates(station: StationModel, shares: np.ndarray) -> np.ndarray:
    """Operating day x time: the posterior mean."""
    multipliers = station.multipliers()
    multipliers *= station.hour_levels(multipliers * station.exposed(station.profile))
    profile = profile_at(station, shares)
    return multipliers[:, position(shares, HOURS)] * profile[station.day_type]


def daily_band(
    station: StationModel, at: Curvature, shares: np.ndarray, level: float
) -> np.ndarray:
    """Lower, median or upper x operating day x time.

    A rate is a log-normal times its hour's gamma factor. The two limits' distances from their
    medians are added in quadrature on the log scale, which is exact when either one dominates.
    """
    hours, spread = position(shares, HOURS), station.estimate.dispersions[1]
    basis = profile_basis(shares, station.shared.n_day_types)
    by_time = basis @ at.root[:, : station.n_profile].T
    by_hour = _hourly_slopes(station, at)
    # What the hour's own factor takes back, when the rest of its mean rises.
    returned = spread * at.residuals.means / (1 + spread * at.residuals.means)
    variances = np.empty((len(station.days), len(shares)))
    profile = station.profile.reshape(-1, HOURS, QUARTERS, 1)
    weighted = station.basis.reshape(*profile.shape[:3], -1) * profile
    hourly_basis = weighted.sum(axis=2) / profile.sum(axis=2)
    whole_hour = hourly_basis @ at.root[:, : station.n_profile].T
    for day, day_type in enumerate(station.day_type):
        slopes = by_hour[day] - returned[day, :, None] * (by_hour[day] + whole_hour[day_type])
        variances[day] = ((slopes[hours] + by_time[day_type]) ** 2).sum(axis=1)
    others = 1 / at.residuals.day_precision[:, None] + _network_variance(station, at)
    variances += ((1 - returned) ** 2 * others)[:, hours]
    lognormal = np.log(lognormal_band(np.ones_like(variances), variances, level))

    counts, places = np.unique(station.hourly, return_inverse=True)
    shapes, chances = 1 / spread + counts, np.array([[1 - level], [1], [1 + level]]) / 2
    quantiles = np.maximum(gammaincinv(shapes, chances) / shapes, 1e-300)
    gamma = np.log(quantiles)[:, places.reshape(station.hourly.shape)[:, hours]]
    reach = np.hypot(lognormal - lognormal[1], gamma - gamma[1])
    logs = lognormal[1] + gamma[1] + np.array([-1, 0, 1])[:, None, None] * reach
    return daily_rates(station, shares) * np.exp(logs)


def draw_rates(
    station: StationModel, at: Curvature, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw x operating day x bin: the events expected there if the station is always exposed."""
    spread, n_profile = station.estimate.dispersions[1], station.n_profile
    by_hour, multipliers = _hourly_slopes(station, at), station.multipliers()
    by_bin = station.basis @ at.root[:, :n_profile].T
    network_variance = _network_variance(station, at)
    profile = np.exp(station.basis @ station.estimate.coefficients[:n_profile])
    # The rest of the log's variance would otherwise lift the draws above the posterior mean.
    whole = (by_bin**2).sum(axis=1) - station.estimate.profile_variance
    hourly = by_bin.reshape(-1, HOURS, QUARTERS, by_bin.shape[1]).mean(axis=2)[station.day_type]
    lift = (by_hour * (by_hour + 2 * hourly)).sum(axis=2) + network_variance
    draws = np.empty((count, len(station.days), HOURS, QUARTERS))
    for draw in draws:
        noise = rng.standard_normal(len(at.root))
        shape = profile * np.exp(by_bin @ noise - whole / 2)
        logs = by_hour @ noise + np.sqrt(network_variance) * rng.standard_normal(lift.shape)
        day_levels = rng.gamma(at.residuals.day_precision, 1 / at.residuals.day_precision)
        drawn = multipliers * np.exp(logs - lift / 2) * day_levels[:, None]
        means = drawn * station.exposed(shape)
        drawn *= rng.gamma(1 / spread + station.hourly) / (1 / spread + means)
        draw[:] = drawn[:, :, None] * shape.reshape(-1, HOURS, QUARTERS)[station.day_type]
    return draws.reshape(count, -1, BINS)


def _hourly_slopes(station: StationModel, at: Curvature) -> np.ndarray:
    """Day x hour x coefficient: how the log of the multipliers moves with standard normal noise
    in the coefficients, once the day levels have answered."""
    daily = -at.day_response
    daily[:, station.n_profile : station.n_fixed] += station.design
    factors = station.shared.factors[1:, station.days].transpose(1, 2, 0)
    return (daily @ at.root.T)[:, None] + factors @ at.root[:, station.n_fixed :].T


def _network_variance(station: StationModel, at: Curvature) -> np.ndarray:
    """Day x hour: what the factors' own uncertainty adds to the log."""
    loadings = at.root[station.n_fixed :, station.n_fixed :]
    squares = np.append(1.0, station.loadings**2 + (loadings**2).sum(axis=0))
    return np.tensordot(squares, station.shared.factor_variance[:, station.days], 1)
