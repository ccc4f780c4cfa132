"""The network's demand, as a PyMC model. docs/demand.md writes it out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def demand_model(
    coords: Mapping[str, Any],
    *,
    hourly: np.ndarray,
    binned: np.ndarray,
    exposure: np.ndarray,
    day_type: np.ndarray,
    design: np.ndarray,
    basis: np.ndarray,
    prior_mean: np.ndarray,
    prior_roots: np.ndarray,
    factor_roots: np.ndarray | None,
    dispersions: np.ndarray,
    start: Mapping[str, np.ndarray],
) -> pm.Model:
    """Counts are Poisson in each bin, with the hours' gamma factors integrated out. An hour's
    total is then negative binomial, and its events fall in its bins as a multinomial.

    Parameters
    ----------
    coords : dict
        Labels for `station`, `day`, `day_type`, `hour`, `time` (the bins), `coefficient`,
        `column` and `factor`.
    hourly, binned : ndarray
        Events by station x day x hour, and by station x day type x bin.
    exposure : ndarray
        Station x day x bin. It is zero on closed days.
    day_type, design : ndarray
        Each day's type, and day x column.
    basis : ndarray
        Day type x bin x the profiles' coefficients, which come first. The design's effects come
        next, and the loadings last.
    prior_mean, prior_roots : ndarray
        The coefficients' mean, and each station's Cholesky factor of their covariance.
    factor_roots : ndarray or None
        Factor x day x hour x hour: Cholesky factors, or None if stations share no factors.
    dispersions : ndarray
        Station x 2: the variances of the day levels, and of the hours' factors.
    start : dict
        The free variables' starting values.
    """
    n_stations, n_days, n_hours = hourly.shape
    n_profile, n_fixed = basis.shape[2], basis.shape[2] + design.shape[1]
    quarters = exposure.reshape(n_stations, n_days, n_hours, -1)
    seen = np.nonzero(quarters.any(axis=3))
    day_shape = 1 / dispersions[:, :1]

    with pm.Model(coords=coords) as model:
        standard = pm.Normal(
            "standard_coefficients",
            dims=("station", "coefficient"),
            initval=start["standard_coefficients"],
        )
        coefficients = prior_mean + (prior_roots * standard[:, None, :]).sum(axis=2)
        log_profile = pt.tensordot(coefficients[:, :n_profile], basis, axes=[[1], [2]])
        profile = pm.Deterministic(
            "profile", pt.exp(log_profile), dims=("station", "day_type", "time")
        )
        logs = pt.zeros(hourly.shape)
        if design.shape[1]:
            effects = coefficients[:, n_profile:n_fixed]
            pm.Deterministic("effects", effects, dims=("station", "column"))
            logs += pt.dot(effects, design.T)[:, :, None]
        if factor_roots is not None:
            logs += _network(factor_roots, coefficients[:, n_fixed:], start)
        day_level = pm.Gamma(
            "day_level", day_shape, day_shape, dims=("station", "day"), initval=start["day_level"]
        )
        multiplier = pt.exp(logs) * day_level[:, :, None]
        pm.Deterministic("multiplier", multiplier, dims=("station", "day", "hour"))

        exposed = (profile[:, day_type].reshape(quarters.shape) * quarters).sum(axis=3)[seen]
        pm.NegativeBinomial(
            "events",
            mu=multiplier[seen] * exposed,
            alpha=1 / dispersions[seen[0], 1],
            observed=hourly[seen].astype(np.int64),
        )
        within = (binned * log_profile).sum() - (hourly[seen] * pt.log(exposed)).sum()
        pm.Potential("within_hours", within)
    return model


def _network(roots: np.ndarray, loadings: Any, start: Mapping[str, np.ndarray]) -> Any:
    """Station x day x hour: the factors' part of the log-intensity."""
    dims = ("factor", "day", "hour")
    standard = pm.Normal("standard_factors", dims=dims, initval=start["standard_factors"])
    factors = pm.Deterministic("factors", (roots * standard[:, :, None, :]).sum(axis=3), dims=dims)
    loadings = pt.concatenate([pt.ones((loadings.shape[0], 1)), loadings], axis=1)
    pm.Deterministic("loadings", loadings, dims=("station", "factor"))
    return pt.tensordot(loadings, factors, axes=1)
