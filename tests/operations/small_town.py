"""A small town of commuters, with a status that is far from what its morning needs."""

from functools import cache

import numpy as np
import pandas as pd

import bayes_pp as bp

DEPOT, START = (45.0, 7.0), pd.Timestamp("2024-04-29 05:00")
IDS = [f"{number:02d}" for number in range(1, 13)]
NAMES = ["<script>alert(1)</script>", "=1+1", "Donaudampfschifffahrtsgesellschaftskapitänsplatz"]
_rng = np.random.default_rng(0)
STATIONS = pd.DataFrame(
    {
        "station_id": IDS,
        "name": [*NAMES, *(f"{letter} Street & Long Harbour Avenue" for letter in "ABCDEFGHI")],
        "lat": DEPOT[0] + _rng.uniform(-0.015, 0.015, 12),
        "lon": DEPOT[1] + _rng.uniform(-0.02, 0.02, 12),
        "capacity": _rng.integers(8, 20, 12),
    }
)
BIKES = np.where(np.arange(12) < 6, 1, STATIONS["capacity"] - 1)
STATUS = pd.DataFrame({"station_id": IDS, "time": str(START), "num_bikes_available": BIKES})
STATUS["num_docks_available"] = STATIONS["capacity"] - BIKES


def trips():
    """From the first six stations to the others in the morning, and back in the evening."""
    rng, n = np.random.default_rng(1), 3000
    homes, offices = rng.choice(IDS[:6], n, p=np.arange(1, 7) / 21), rng.choice(IDS[6:], n)
    back = rng.random(n) < 0.5
    hours = 24 * rng.integers(28, size=n) + rng.normal(8 + 9 * back, 1)
    times = pd.Timestamp("2024-04-01") + pd.to_timedelta(np.round(3600 * hours), unit="s")
    table = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("10min")})
    table["start_station_id"] = np.where(back, offices, homes)
    table["end_station_id"] = np.where(back, homes, offices)
    return table


@cache
def demand(located=True):
    stations = STATIONS if located else STATIONS.drop(columns=["lat", "lon"])
    return bp.fit_demand(bp.read_trips(trips(), stations=stations), workers=1, progress=False)


def plan(located=True, **keywords):
    return bp.stock(demand(located), **{"at": 5, "status": STATUS, "progress": False} | keywords)
