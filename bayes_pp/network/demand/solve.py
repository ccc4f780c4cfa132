"""Fit one station: its coefficients and day levels, by turns with its own variances."""

import numpy as np

from bayes_pp.network.demand import dispersion
from bayes_pp.network.demand.shared import SHAPES, TRENDS
from bayes_pp.network.demand.station import Curvature, StationModel

# Stations differ in how far they stray from the network, so these blocks' priors have a scale for
# each station. Its prior counts for this many coefficients, like a Student t's degrees of freedom.
SCALE_WEIGHTS = {SHAPES: 8.0, TRENDS: 3.0}
PROFILE_STEPS = 3
# The steps at which the variances are estimated. They then stay, so that Newton's method converges.
VARIANCE_STEPS = (1, 2)
# The last step's squared length, in posterior standard deviations. What is left is far smaller.
TOLERANCE, MOST_STEPS = 0.5, 60


def solve(station: StationModel, precision: np.ndarray) -> tuple[Curvature, bool]:
    """Iterate to the mode. Returns the last curvature, and whether the mode was reached."""
    station.settle_profile(precision, PROFILE_STEPS)
    for number in range(MOST_STEPS):
        at = station.curvature(precision)
        likelihoods = dispersion_likelihoods(station, at) if number in VARIANCE_STEPS else None
        decrement = station.step(at)
        if likelihoods is not None:
            update_variances(station, at, precision, likelihoods)
        if decrement < TOLERANCE and number > max(VARIANCE_STEPS):
            return at, True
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


def update_variances(
    station: StationModel, at: Curvature, precision: np.ndarray, likelihoods: np.ndarray
) -> None:
    """The dispersions from their `likelihoods`, and the scales by MacKay's fixed point."""
    shared, estimate = station.shared, station.estimate
    spreads = [
        dispersion.posterior_dispersion(likelihood, prior, station.log_rate)
        for likelihood, prior in zip(likelihoods, shared.dispersion_priors, strict=True)
    ]
    deviation, scales = estimate.coefficients - shared.prior_mean, estimate.scales.copy()
    squares = deviation * (precision @ deviation)
    undetermined = np.einsum("ij,ij->j", at.root @ precision, at.root)
    for block, weight in SCALE_WEIGHTS.items():
        inside = shared.block == block
        determined = inside.sum() - undetermined[inside].sum() / scales[block]
        scales[block] = (weight + squares[inside].sum()) / (weight + determined)
    # A day level that was fitted under a wide prior would be far out under a narrow one.
    narrowing = min(spreads[0] / estimate.dispersions[0], 1)
    held = (
        1
        - np.exp(estimate.log_day_level[station.days])
        / estimate.dispersions[0]
        / at.residuals.day_precision
    )
    log_day_level = estimate.log_day_level.copy()
    log_day_level[station.days] *= narrowing / (1 - np.clip(held, 0, 1) * (1 - narrowing))
    station.estimate = estimate._replace(
        log_day_level=log_day_level, dispersions=np.array(spreads), scales=scales
    )
