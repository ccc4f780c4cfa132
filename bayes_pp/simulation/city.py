"""A made-up city whose checkouts follow the paper's model, for the demo of the paper alone."""

import numpy as np
import pandas as pd

from bayes_pp.simulation.station import Curve, autoregression, simulate

DAYS = pd.date_range("2025-04-07", periods=182)
STATIONS_PER_KIND = 18
# Open sea, so that the map cannot be taken for a real place.
CENTRE = (45.0, -30.0)
KM_PER_DEGREE = 111.2


def simulated_trips(seed: int = 0) -> pd.DataFrame:
    """One row a checkout. Names begin with "Commuter" or "Leisure", the planted kinds."""
    rng = np.random.default_rng(seed)
    weekend = np.asarray(DAYS.day_of_week >= 5, dtype=float)
    # Each kind of station answers to day-to-day swings of its own: office life, or fine weather.
    office, sunshine, evening = autoregression(rng.standard_normal((len(DAYS), 3)), 0.4).T
    drivers = {
        "Commuter": np.column_stack([-0.7 * weekend, -1.5 * weekend + 0.3 * office]),
        "Leisure": np.column_stack([0.35 * weekend + 0.5 * sunshine, 0.6 * evening]),
    }
    tables: list[pd.DataFrame] = []
    for kind, shared in drivers.items():
        for number in range(1, STATIONS_PER_KIND + 1):
            mean, component = _curves(kind, rng)
            scores = shared + 0.1 * rng.standard_normal(shared.shape)
            events = simulate(mean, components=[np.ones_like, component], scores=scores, seed=rng)
            seconds = pd.to_timedelta(np.floor(events.times * 3600), unit="s")
            latitude, longitude = _place(kind, rng)
            columns = {
                "started_at": DAYS.repeat(events.counts) + seconds,
                "start_station_id": str(len(tables) + 1),
                "start_station_name": f"{kind} {number}",
                "start_lat": latitude,
                "start_lng": longitude,
            }
            tables.append(pd.DataFrame(columns))
    # What every real network has: a station that opens late, and one that is hardly used.
    tables[4] = tables[4][tables[4]["started_at"] >= DAYS[42]]
    tables[-1] = tables[-1].sample(20, random_state=rng)
    return pd.concat(tables).sort_values("started_at", ignore_index=True)


def _bump(t: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp((np.cos((t - centre) * np.pi / 12) - 1) * (12 / np.pi / width) ** 2)


def _curves(kind: str, rng: np.random.Generator) -> tuple[Curve, Curve]:
    """The mean log-intensity, and the component that changes the day's shape."""
    level, shift, morning = rng.normal(0, 0.4), rng.normal(0, 0.3), rng.uniform(0.6, 1.4)

    def rush(t: np.ndarray) -> np.ndarray:
        return morning * _bump(t, 8 + shift, 1.1) + (2 - morning) * _bump(t, 17.5 + shift, 1.3)

    if kind == "Commuter":
        return lambda t: level + np.log(0.1 + 1.5 * _bump(t, 13, 4.5) + 5 * rush(t)), rush
    return (
        lambda t: level + np.log(0.05 + 3.5 * _bump(t, 15 + 2 * shift, 3.2)),
        lambda t: _bump(t, 19, 2.5) - _bump(t, 11, 2.5),
    )


def _place(kind: str, rng: np.random.Generator) -> tuple[float, float]:
    """Commuter stations crowd the centre, and leisure stations line a shore to its east."""
    if kind == "Commuter":
        north, east = rng.normal(0, 0.9, 2)
    else:
        north = rng.uniform(-3, 3)
        east = 2.6 - 0.12 * north**2 + rng.normal(0, 0.2)
    return coordinates(north, east)


def coordinates(north: float, east: float) -> tuple[float, float]:
    """The latitude and longitude of a place so many kilometres from the centre."""
    across = KM_PER_DEGREE * np.cos(np.radians(CENTRE[0]))
    return round(CENTRE[0] + north / KM_PER_DEGREE, 5), round(CENTRE[1] + east / across, 5)
