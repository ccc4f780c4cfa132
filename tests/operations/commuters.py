"""A small network whose right stocks are plain, fitted once for all the tests of stock."""

from functools import cache

import numpy as np
import pandas as pd

import bayes_pp as bp

QUIETLY = {"workers": 1, "progress": False}
FIRST, N_DAYS = pd.Timestamp("2024-04-01"), 42
DOCKS = pd.DataFrame(
    {
        "station_id": ["home", "work", "park", "shop", "new"],
        "name": ["Home", "Work", "Park", "Shop", "New"],
        "capacity": [20, 20, 11, None, 10],
    }
)


@cache
def commuters():
    """To work at 8:00 and home at 17:00, on days that differ. One station is hardly used."""
    rng, parts = np.random.default_rng(0), []
    levels = rng.gamma(8, 1 / 8, N_DAYS)
    for start, end, hour, rates in [
        ("home", "work", 8, 12 * levels),
        ("work", "home", 17, 12 * levels),
        ("park", "shop", 13, 5 * levels),
        ("shop", "park", 13, 5 * levels),
    ]:
        days = np.repeat(np.arange(N_DAYS), rng.poisson(rates))
        times = FIRST + pd.to_timedelta(24 * days + rng.normal(hour, 1, len(days)), unit="h")
        columns = {"start_time": times, "end_time": times + pd.Timedelta("10min")}
        parts.append(pd.DataFrame(columns).assign(start_station_id=start, end_station_id=end))
    parts.append(parts[-1][-3:].assign(start_station_id="new"))
    return pd.concat(parts, ignore_index=True)


@cache
def commuters_demand():
    return bp.fit_demand(bp.read_trips(commuters(), stations=DOCKS), **QUIETLY)
