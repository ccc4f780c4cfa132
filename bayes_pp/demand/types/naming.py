"""Name each type from its curves."""

from collections import Counter

import numpy as np
import xarray as xr

from bayes_pp.events.station import HOURS
from bayes_pp.wording import clock

# The hour at which each part of the day starts.
PERIODS = {
    0: "night",
    5: "morning",
    10.5: "midday",
    13.5: "afternoon",
    16: "evening",
    20.5: "night",
}
# A second peak is named if it is this high against the first, with a dip to this share between.
SECOND_PEAK, DIP = 0.45, 0.8
# One direction names a peak when it is this many times the other.
ONE_WAY = 1.3
# A weekend day is busy above this share of a weekday's trips, and quiet below that.
BUSY_WEEKEND, QUIET_WEEKEND = 1.15, 0.5
DIRECTIONS = {"checkouts": "departures", "returns": "arrivals"}


def type_names(curves: xr.DataArray) -> dict[int, str]:
    """`curves` are type x kind x day type x time. No two names are the same."""
    own = {int(label): curves.sel(type=label).fillna(0) for label in curves["type"]}
    names = {label: _peak_words(curve) for label, curve in own.items()}
    for label, curve in own.items():
        if _weekend_ratio(curve) > BUSY_WEEKEND:
            names[label] += ", busy weekends"
    for detail in (_quiet_weekends, _busiest_time):
        repeats = Counter(names.values())
        names = {k: name + detail(own[k]) * (repeats[name] > 1) for k, name in names.items()}
    repeats = Counter(names.values())
    return {k: name + f" (type {k})" * (repeats[name] > 1) for k, name in names.items()}


def _peak_words(curves: xr.DataArray) -> str:
    """Of the first day type, which is weekdays where there are any."""
    times, rates = curves["time"].to_numpy(), curves.isel(day_type=0).to_numpy()
    peaks = _peaks(rates.max(axis=0))
    if (times[0], times[-1]) != HOURS:
        return f"peak{'s' * (len(peaks) > 1)} at " + " and ".join(f"{times[p]:.3g}" for p in peaks)
    words: dict[str, str] = {}
    for peak in peaks:
        near = rates[:, np.abs(times - times[peak]) <= 1.5].sum(axis=1)
        one_way = len(near) == 1 or near.max() > ONE_WAY * near.min()
        kind = str(curves["kind"][near.argmax()].item())
        period = [name for start, name in PERIODS.items() if start <= times[peak]][-1]
        words.setdefault(period, DIRECTIONS.get(kind, "activity") if one_way else "trips both ways")
    if len(directions := set(words.values())) == 1:
        return f"{' and '.join(words)} {directions.pop()}"
    return ", ".join(f"{period} {direction}" for period, direction in words.items())


def _peaks(curve: np.ndarray) -> list[int]:
    """The highest point, and the highest that a dip parts from it if that is high too."""
    top = int(curve.argmax())
    before, after = np.minimum.accumulate(curve[top::-1]), np.minimum.accumulate(curve[top:])
    parted = curve * (np.r_[before[:0:-1], after] < DIP * curve)
    return sorted([top, int(parted.argmax())]) if parted.max() > SECOND_PEAK * curve[top] else [top]


def _weekend_ratio(curves: xr.DataArray) -> float:
    totals = curves.sum(["kind", "time"]).to_numpy()
    return float(totals[1] / totals[0]) if len(totals) > 1 and totals.all() else np.nan


def _quiet_weekends(curves: xr.DataArray) -> str:
    return ", quiet weekends" if _weekend_ratio(curves) < QUIET_WEEKEND else ""


def _busiest_time(curves: xr.DataArray) -> str:
    times, rates = curves["time"].to_numpy(), curves.isel(day_type=0).sum("kind").to_numpy()
    time = times[rates.argmax()]
    return f", busiest at {clock(time) if (times[0], times[-1]) == HOURS else f'{time:.3g}'}"
