"""A made-up network with known intensities, for the demand model's studies and tests.

It is not drawn from that model: its profiles are sums of bumps, its days are log-normal and
autocorrelated, and its showers are sudden.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.events.network import Provenance

BINS = 96
TIMES = (np.arange(BINS) + 0.5) * 24 / BINS
HOMES, OFFICES, LEISURE = range(3)
# By type, for checkouts on a weekday: the weights of the morning, the evening and the afternoon.
WEIGHTS = np.array([[3.0, 0.8, 0.5], [0.7, 3.0, 0.5], [0.2, 0.3, 1.2]])
WEEKEND_LEVELS = np.array([0.7, 0.3, 1.8])


@dataclass(frozen=True)
class Truth:
    """`rates` are events an hour, by kind: station x day x bin."""

    events: bp.NetworkEvents
    rates: dict[str, np.ndarray]
    types: np.ndarray


def simulated_network(
    n_stations: int = 60,
    n_days: int = 84,
    *,
    per_day: tuple[float, float] = (0.5, 100.0),
    day_sd: float = 0.15,
    hour_sd: float = 0.0,
    n_types: int = 3,
    kinds: tuple[str, ...] = ("checkouts", "returns"),
    seed: int = 0,
) -> Truth:
    """Stations run from quiet to busy, over the range of events `per_day`."""
    rng = np.random.default_rng(seed)
    days = pd.date_range("2025-04-07", periods=n_days, name="day").as_unit("ns")
    weekend, types = np.asarray(days.day_of_week >= 5), np.arange(n_stations) % n_types
    weather = _weather(n_days, rng)
    rates = {kind: np.empty((n_stations, n_days, BINS), np.float32) for kind in kinds}
    for row, size in enumerate(np.geomspace(*per_day, n_stations)):
        sensitivity = rng.normal(1.4 if types[row] == LEISURE else 0.9, 0.1)
        trend = rng.normal(0, 0.15) * np.sin(np.arange(n_days) / 40 + rng.uniform(0, 2 * np.pi))
        own = trend + day_sd * _autoregression(n_days, 0.3, rng)
        for kind in kinds:
            hours = np.repeat(rng.normal(0, hour_sd, (n_days, 24)), BINS // 24, axis=1)
            profiles = _profiles(types[row], kind, rng)[1 * weekend]
            rates[kind][row] = (
                size * profiles * np.exp(sensitivity * weather + own[:, None] + hours)
            )
    first, *other = (draw_events(rates[kind], days, kind, rng) for kind in kinds)
    return Truth(replace(first, other_kind=other[0] if other else None), rates, types)


def average_days(truth: Truth, kind: str) -> np.ndarray:
    """Station x weekday or weekend x bin. `kind` may be "net", for returns less checkouts."""
    if kind == "net":
        return average_days(truth, "returns") - average_days(truth, "checkouts")
    weekend, rates = truth.events.days.day_of_week >= 5, truth.rates[kind]
    return np.stack([rates[:, days].mean(axis=1) for days in (~weekend, weekend)], axis=1)


def draw_events(
    rates: np.ndarray, days: pd.Index, kind: str, rng: np.random.Generator
) -> bp.NetworkEvents:
    times, counts = [], []
    for own in rates:
        binned = rng.poisson(own * 24 / BINS)
        places = np.repeat(np.arange(binned.size), binned.ravel())
        times.append(np.sort(places + rng.random(len(places))) % BINS * 24 / BINS)
        counts.append(binned.sum(axis=1))
    ids = pd.Index([str(row + 1) for row in range(len(rates))], name="station")
    stations = pd.DataFrame(
        {"name": "Station " + ids, "latitude": np.nan, "longitude": np.nan}, ids
    )
    operating, provenance = np.ones(rates.shape[:2], bool), Provenance(kind, simulated=True)
    return bp.NetworkEvents(
        stations, days, np.array(counts), operating, np.concatenate(times), provenance=provenance
    )


def keeping(events: bp.NetworkEvents, kept: np.ndarray) -> bp.NetworkEvents:
    """Only the events at which `kept` is true, and no other kind."""
    cells = np.repeat(np.arange(events.counts.size), events.counts.ravel())
    counts = np.bincount(cells[kept], minlength=events.counts.size).reshape(events.counts.shape)
    return replace(events, times=events.times[kept], counts=counts, other_kind=None)


def _autoregression(length: int, carried: float, rng: np.random.Generator) -> np.ndarray:
    series = rng.standard_normal(length)
    for place in range(1, length):
        series[place] = carried * series[place - 1] + np.sqrt(1 - carried**2) * series[place]
    return series


def _weather(n_days: int, rng: np.random.Generator) -> np.ndarray:
    """Day x bin, on the log scale. One day in five has a shower of one to four hours."""
    logs = np.repeat(0.25 * _autoregression(n_days, 0.5, rng)[:, None], BINS, axis=1)
    for day in np.flatnonzero(rng.random(n_days) < 0.2):
        start = rng.integers(6, 20)
        logs[day, (start < TIMES) & (start + rng.integers(1, 5) > TIMES)] -= rng.uniform(0.4, 1.2)
    return logs


def _bump(centre: float, width: float) -> np.ndarray:
    return np.exp((np.cos((TIMES - centre) * np.pi / 12) - 1) * (12 / np.pi / width) ** 2)


def _profiles(station_type: int, kind: str, rng: np.random.Generator) -> np.ndarray:
    """Weekday or weekend x bin. A weekday's adds up to one event."""
    weights = WEIGHTS[station_type, [1, 0, 2] if kind == "returns" else [0, 1, 2]]
    peaks = [
        _bump(centre + rng.normal(0, 0.3), width * rng.lognormal(0, 0.15))
        for centre, width in ((8, 0.9), (17.5, 1.2), (14, 3.5))
    ]
    weekday = 0.03 + weights * rng.lognormal(0, 0.25, 3) @ peaks
    weekend = 0.05 + _bump(rng.normal(14, 0.7), 3.2 * rng.lognormal(0, 0.15))
    profiles = np.array([weekday / weekday.mean(), weekend / weekend.mean()]) / 24
    profiles[1] *= WEEKEND_LEVELS[station_type] * rng.lognormal(0, 0.15)
    return profiles
