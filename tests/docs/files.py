"""The files that the docs' snippets name: eight weeks of a small, made-up town."""

import numpy as np
import pandas as pd

from bayes_pp.simulation.city import coordinates

DAYS = pd.date_range("2018-07-02", "2018-08-26")
HOMES, OFFICES, PARKS = ["1", "2", "75"], ["3", "114", "166"], ["4", "5"]
# From, to, trips on a weekday and on a weekend day, and the hour of their peak.
FLOWS = ((HOMES, OFFICES, 45, 8, 8), (OFFICES, HOMES, 45, 8, 17), (PARKS, PARKS, 15, 35, 14))


def write_inputs(folder):
    rng, ids = np.random.default_rng(0), HOMES + OFFICES + PARKS
    stations = pd.DataFrame(
        [coordinates(*rng.normal(0, 1, 2)) for _ in ids], columns=["latitude", "longitude"]
    ).assign(id=ids, name=[f"Stand {each}" for each in ids], docks=20)
    weather = pd.DataFrame({"date": DAYS, "rain": 1 * (rng.random(len(DAYS)) < 0.3)})
    weather["temperature"] = rng.normal(22, 4, len(DAYS)).round(1)
    status = pd.DataFrame({"station_id": ids, "num_bikes_available": [3, 5, 2, 18, 17, 19, 9, 10]})
    status["num_docks_available"] = 20 - status["num_bikes_available"]
    sites = pd.DataFrame(
        [coordinates(0.2, 0.3), coordinates(-1, 0.5)], columns=stations.columns[:2]
    )
    (folder / "trips").mkdir()
    for name, table in {
        "trips/trips.csv": pd.concat(_trips(weather["rain"].to_numpy(), rng)),
        "trips/stations.csv": stations,
        "stations.csv": stations,
        "weather.csv": weather,
        "status.csv": status.assign(time="2018-08-27 05:00:00"),
        "sites.csv": sites.assign(name=["Quay", "Market"]),
    }.items():
        table.to_csv(folder / name, index=False)


def _trips(rain, rng):
    levels = 0.7**rain * rng.lognormal(0, 0.2, len(DAYS))
    for origins, destinations, weekday, weekend, peak in FLOWS:
        dates = DAYS.repeat(rng.poisson(levels * np.where(DAYS.day_of_week < 5, weekday, weekend)))
        seconds = (3600 * (rng.normal(peak, 2, len(dates)) % 23)).round()
        starts = dates + pd.to_timedelta(seconds, "s")
        yield pd.DataFrame(
            {
                "started_at": starts,
                "ended_at": starts + pd.to_timedelta(rng.integers(300, 1500, len(dates)), "s"),
                "start_station_id": rng.choice(origins, len(dates)),
                "end_station_id": rng.choice(destinations, len(dates)),
            }
        )
