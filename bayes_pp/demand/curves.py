"""The average day's curves, labelled and in the events' own unit of time."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_pp.demand.grid import BINS
from bayes_pp.demand.part import Part
from bayes_pp.demand.uncertainty import lognormal_band
from bayes_pp.errors import BayesPPError, require_choice, require_probability

NET = "net"
POINTS = 241  # as for a StationFit


def part_for(parts: Mapping[str, Part], kind: str | None) -> Part:
    if kind is None:
        return next(iter(parts.values()))
    if kind in ("checkouts", "returns") and kind not in parts:
        raise BayesPPError(
            f"This fit has no {kind}, only {', '.join(parts)}. "
            "Fit the result of read_trips, on files that give both ends of each trip."
        )
    require_choice("kind", kind, parts)
    return parts[kind]


def checked_times(
    t: ArrayLike | None, interval: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The times, and the same as shares of the interval."""
    start, end = interval
    try:
        times = np.atleast_1d(np.asarray(np.linspace(*interval, POINTS) if t is None else t, float))
    except (TypeError, ValueError):
        times = np.array([np.nan])
    if times.ndim != 1 or not ((times >= start) & (times <= end)).all():
        raise BayesPPError(f"Times must be a number or a flat list within [{start:g}, {end:g}].")
    return times, (times - start) / (end - start)


def bins_per_unit(interval: tuple[float, float]) -> float:
    """The factor from events per bin to events per unit of time."""
    return BINS / (interval[1] - interval[0])


def average_curves(
    parts: Mapping[str, Part],
    rows: slice,
    interval: tuple[float, float],
    t: ArrayLike | None,
    kind: str | None,
    level: float,
) -> xr.Dataset:
    require_probability("level", level)
    times, shares = checked_times(t, interval)

    def of(kind: str | None) -> tuple[np.ndarray, ...]:
        rates, variances = part_for(parts, kind).average_days(rows, shares)
        rates *= bins_per_unit(interval)
        return rates, *lognormal_band(rates, variances, level)

    if kind == NET:
        # Limits for a difference of skewed estimates, by Zou and Donner's method (MOVER).
        come, come_low, come_mid, come_high = of("returns")
        go, go_low, go_mid, go_high = of("checkouts")
        rate, middle = come - go, come_mid - go_mid
        lower = middle - np.hypot(come_mid - come_low, go_high - go_mid)
        upper = middle + np.hypot(come_high - come_mid, go_mid - go_low)
    else:
        rate, lower, _, upper = of(kind)
    dims = ("station", "day_type", "time")
    values = {"rate": (dims, rate), "lower": (dims, lower), "upper": (dims, upper)}
    return xr.Dataset(values, {"time": times})
