"""A posterior's credible bands, with their labels."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_pp.station.posterior import intervals
from bayes_pp.station.posterior.predictive import Draws

LIMITS = ("lower", "median", "upper")


def band(
    draws: Draws,
    curve: str,
    times: np.ndarray,
    labels: dict[str, Any],
    level: float,
    simultaneous: bool,
) -> xr.Dataset:
    """`labels` names the curve's days, components or effects, if it has several."""
    curves = draws.log_curves(curve, times)
    limits = np.array([intervals.band(each, level, simultaneous) for each in curves])
    limits = limits.reshape(-1, len(LIMITS), len(times))
    limits = limits if curve == "components" else np.exp(limits)
    coords = {**labels, "time": times}
    shape = [len(each) for each in coords.values()]
    variables = {name: (list(coords), limits[:, i].reshape(shape)) for i, name in enumerate(LIMITS)}
    return xr.Dataset(variables, coords, {"level": level, "simultaneous": int(simultaneous)})
