"""Hand a fit's data and learned priors to the PyMC model that defines it."""

import numpy as np
import pandas as pd
import pymc as pm

from bayes_pp.demand.grid import BINS, HOURS, MIDPOINTS, profile_basis
from bayes_pp.demand.part import Part
from bayes_pp.demand.pymc_model import demand_model
from bayes_pp.errors import BayesPPError

# The model holds several arrays of station x day x bin, and each is then 150 MB.
MOST_STATION_DAYS = 200_000


def pymc_model(
    part: Part,
    stations: pd.Index,
    days: pd.Index,
    day_types: tuple[str, ...],
    interval: tuple[float, float],
) -> pm.Model:
    counts, shared, estimates = part.counts, part.network, part.estimates
    if counts.operating.size > MOST_STATION_DAYS:
        raise BayesPPError(
            f"The PyMC model takes at most {MOST_STATION_DAYS:,} station-days, and this fit has "
            f"{counts.operating.size:,}. Fit fewer stations or days."
        )
    exposure = counts.operating[:, :, None] * np.ones(BINS)
    if counts.exposure.size:
        exposure *= np.repeat(counts.exposure, BINS // counts.exposure.shape[2], axis=2)
    root = np.linalg.cholesky(shared.prior_covariance)
    roots = np.sqrt(estimates.scales[:, shared.block, None]) * root
    deviations = (estimates.coefficients - shared.prior_mean)[..., None]
    start = {
        "standard_coefficients": np.linalg.solve(roots, deviations)[..., 0],
        "day_level": np.exp(estimates.log_day_level),
    }
    factor_roots = None
    if shared.pooled:
        factor_roots = np.linalg.cholesky(shared.factor_covariance)[:, shared.day_type]
        factor_roots *= np.sqrt(shared.factor_scales)[:, :, None, None]
        standard = np.linalg.solve(factor_roots, shared.factors[..., None])
        start["standard_factors"] = standard[..., 0]
    coords = {
        "station": stations,
        "day": days,
        "day_type": day_types,
        "hour": np.arange(HOURS),
        "time": interval[0] + (interval[1] - interval[0]) * MIDPOINTS,
        "coefficient": np.arange(len(shared.block)),
        "column": np.arange(shared.design.shape[1]),
        "factor": np.arange(len(shared.factors)),
    }
    return demand_model(
        coords,
        hourly=counts.hourly,
        binned=counts.binned,
        exposure=exposure,
        day_type=shared.day_type,
        design=shared.design,
        basis=profile_basis(MIDPOINTS, len(day_types)),
        prior_mean=shared.prior_mean,
        prior_roots=roots,
        factor_roots=factor_roots,
        dispersions=estimates.dispersions,
        start=start,
    )
