"""Fit one station: its coefficients and day levels, by turns with its own variances."""

import numpy as np

from bayes_pp.demand import dispersion
from bayes_pp.demand.shared import SHAPES, TRENDS
from bayes_pp.demand.station import Curvature, StationModel

# Stations differ in how far they stray from the network, so these blocks' priors have a scale for
# each station. Its prior counts for this many coefficients, like a Student t's degrees of freedom.
SCALE_WEIGHTS = {SHAPES: 8.0, TRENDS: 3.0}
PROFILE_STEPS = 3
# The variances are estimated at the second step, and again while a dispersion changes the variance
# of a count by more than this in the log. They then stay, so that Newton's method converges.
VARIANCE_TOLERANCE, MOST_VARIANCE_STEPS = 0.15, 6
# The last step's squared length, in posterior standard deviations. What is left is far smaller.
TOLERANCE, MOST_STEPS = 0.5, 60


def solve(station: StationModel, precision: np.ndarray) -> tuple[Curvature, bool]:
    """Iterate to the mode. Returns the last curvature, and whether the mode was reached."""
    station.settle_profile(precision, PROFILE_STEPS)
    moving = True
    for number in range(MOST_STEPS):
        at = station.curvature(precision)
        likelihoods = dispersion_likelihoods(station, at) if moving and number else None
        decrement = station.step(at)
        if not moving and decrement < TOLERANCE:
            return at, True
        if moving:
            update_scales(station, at, precision)
        if likelihoods is not None:
            change = update_dispersions(station, at, likelihoods)
            moving = change > VARIANCE_TOLERANCE and number < MOST_VARIANCE_STEPS
    return at, False


def dispersion_likelihoods(station: StationModel, at: Curvature) -> np.ndarray:
    """Day or hour x `dispersion.LOG_GRID`."""
    residuals, (day_spread, hour_spread) = at.residuals, station.estimate.dispersions
    day_levels = np.exp(station.estimate.log_day_level[station.days])
    # A day's total counts for less where its hours are overdispersed.
    discount = 1 / (1 + hour_spread * residuals.means)
    seen = np.einsum("dh,dh->d", station.hourly, discount)
    expected = np.einsum("dh,dh->d", residuals.means, discount) / day_levels
    whitened = at.day_response @ at.root.T
    # The coefficients' leverage on a day's total follows from their pull on its level.
    day_leverage = np.einsum("dc,dc->d", whitened, whitened) * residuals.day_precision
    day_leverage *= day_levels / day_spread / np.maximum(residuals.weights.sum(axis=1), 1e-12)
    variance = (
        1 / residuals.day_precision[:, None] + station.shared.factor_variance[0, station.days]
    )
    hour_leverage = np.minimum(residuals.weights * variance, 1)
    days = dispersion.day_log_likelihood(seen, expected, np.minimum(day_leverage, 1))
    hours = dispersion.hour_log_likelihood(station.hourly, residuals.means, hour_leverage)
    return np.array([days, hours])


def update_dispersions(station: StationModel, at: Curvature, likelihoods: np.ndarray) -> float:
    """Returns the larger change in the log variance of a typical event's day, or of its hour."""
    estimate, priors = station.estimate, station.shared.dispersion_priors
    spreads = [
        dispersion.posterior_dispersion(likelihood, prior, station.log_rate)
        for likelihood, prior in zip(likelihoods, priors, strict=True)
    ]
    # A day level that was fitted under a wide prior would be far out under a narrow one, so it is
    # drawn in by as much as its posterior precision grows.
    log_day_level, growth = (
        estimate.log_day_level.copy(),
        1 / spreads[0] - 1 / estimate.dispersions[0],
    )
    log_day_level[station.days] /= 1 + max(growth, 0) / at.residuals.day_precision
    station.estimate = estimate._replace(log_day_level=log_day_level, dispersions=np.array(spreads))
    means = at.residuals.means
    typical = np.array([np.sum(means.sum(axis=1) ** 2), np.sum(means**2)]) / (means.sum() + 1e-12)
    return float(
        np.abs(np.log1p(typical * spreads) - np.log1p(typical * estimate.dispersions)).max()
    )


def update_scales(station: StationModel, at: Curvature, precision: np.ndarray) -> None:
    """One step of MacKay's fixed point."""
    shared, estimate = station.shared, station.estimate
    deviation, scales = estimate.coefficients - shared.prior_mean, estimate.scales.copy()
    squares = deviation * (precision @ deviation)
    undetermined = np.einsum("ij,ij->j", at.root @ precision, at.root)
    for block, weight in SCALE_WEIGHTS.items():
        inside = shared.block == block
        determined = inside.sum() - undetermined[inside].sum() / scales[block]
        scales[block] = (weight + squares[inside].sum()) / (weight + determined)
    station.estimate = estimate._replace(scales=scales)
