"""The demo's city: whole trips between homes, offices and parks, in changing weather."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_pp.events.network import NetworkEvents
from bayes_pp.reading.read_trips import read_trips
from bayes_pp.reading.status.attach import with_status
from bayes_pp.simulation.city import coordinates
from bayes_pp.simulation.replay import replay
from bayes_pp.simulation.station import autoregression

DAYS = pd.date_range("2025-04-07", periods=112)
DISTRICTS = {"Homes": 16, "Offices": 10, "Park": 10}
# The last two park stations stand at an arena, and share its crowds.
ARENA = ("Arena North", "Arena South")
MATCHES = 20
POLL_MINUTES = 15
LATE, HARDLY_USED = "Homes 5", "Park 8"
SHOWERS_A_DAY, RAIN_FACTOR = 0.35, 0.25
# From, to, trips on a weekday and on a weekend day, and the mean and spread of their times.
FLOWS = (
    ("Homes", "Offices", 300, 25, 8.1, 0.9),
    ("Offices", "Homes", 290, 25, 17.4, 1.2),
    ("Offices", "Offices", 60, 20, 12.8, 1.6),
    ("Homes", "Homes", 110, 160, 15.0, 4.2),
    ("Homes", "Park", 20, 70, 12.5, 2.5),
    ("Park", "Homes", 20, 70, 17.5, 2.5),
    ("Park", "Park", 120, 260, 15.0, 2.8),
)


class City(NamedTuple):
    trips: pd.DataFrame  # as an operator would publish them, had no rider been turned away
    stations: pd.DataFrame  # id, name, latitude, longitude and docks, with the planted district
    weather: np.ndarray  # day x hour: the planted factor on everybody's trips


def simulated_city(seed: int = 0) -> City:
    rng = np.random.default_rng(seed)
    stations, weather = _stations(rng), _weather(rng)
    trips = pd.concat(_journeys(stations, rng), ignore_index=True)
    # Thinning: the flows are those of the finest weather, in which everybody rides.
    chance = weather[trips["day"], trips["time"].astype(int)] / weather.max()
    late = stations.loc[stations["name"] == LATE, "id"]
    unopened = trips[["origin", "destination"]].isin(late.tolist()).any(axis=1) & (
        trips["day"] < 28
    )
    trips = trips[(rng.random(len(trips)) < chance) & ~unopened]
    start = DAYS[trips["day"]] + pd.to_timedelta(np.floor(trips["time"].to_numpy() * 3600), "s")
    table = pd.DataFrame(
        {
            "started_at": start,
            "ended_at": start + pd.to_timedelta(rng.gamma(4, 200, len(start)).round() + 120, "s"),
            "start_station_id": trips["origin"].to_numpy(),
            "end_station_id": trips["destination"].to_numpy(),
        }
    )
    return City(table.sort_values("started_at", ignore_index=True), stations, weather)


def logged_events(city: City) -> NetworkEvents:
    """The trips that the city's docks could serve, with the status log that polling them gave."""
    arrivals = read_trips(
        city.trips, stations=city.stations[["id", "name", "latitude", "longitude"]]
    )
    docks = city.stations.set_index("id")["docks"][arrivals.stations.index]
    return with_status(*replay(arrivals, docks, poll_minutes=POLL_MINUTES))


def _stations(rng: np.random.Generator) -> pd.DataFrame:
    """Offices crowd the centre, homes ring it to the west, and parks line a shore to the east."""
    rows = []
    for district, count in DISTRICTS.items():
        for number, along in enumerate(np.linspace(-1, 1, count), 1):
            centres = {
                "Homes": (2.4 * np.sin(2 * along), -2.2 * np.cos(2 * along)),
                "Offices": (0.9 * np.sin(7 * along) * along, 0.9 * np.cos(7 * along) * along),
                "Park": (2.8 * along, 2.9 - 0.9 * along**2),
            }
            north, east = rng.normal(centres[district], 0.3 if district == "Homes" else 0.1)
            rows.append((f"{district} {number}", district, *coordinates(north, east)))
    table = pd.DataFrame(rows, columns=["name", "district", "latitude", "longitude"])
    table.loc[table.index[-2:], "name"] = ARENA
    table["size"] = np.where(table["name"] == HARDLY_USED, 0.002, rng.lognormal(0, 0.3, len(table)))
    docks = np.where(table["district"] == "Offices", 44, 28) * np.sqrt(table["size"])
    return table.assign(id=(table.index + 1).astype(str), docks=docks.round().clip(10))


def _weather(rng: np.random.Generator) -> np.ndarray:
    """Fine and dull spells of some days, and showers of a few hours."""
    spells = np.tanh(autoregression(rng.standard_normal((len(DAYS), 1)), 0.5))
    raining = np.zeros(len(DAYS) * 24, bool)
    for start in rng.integers(len(raining), size=rng.poisson(SHOWERS_A_DAY * len(DAYS))):
        raining[start : start + rng.integers(2, 7)] = True
    return np.asarray(np.exp(0.25 * spells) * np.where(raining, RAIN_FACTOR, 1).reshape(-1, 24))


def _journeys(stations: pd.DataFrame, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    def among(members: pd.DataFrame, count: int) -> np.ndarray:
        return rng.choice(members["id"], count, p=members["size"] / members["size"].sum())

    def flow(
        ends: tuple[pd.DataFrame, pd.DataFrame], daily: np.ndarray, mean: float, spread: float
    ) -> pd.DataFrame:
        day = np.repeat(np.arange(len(DAYS)), rng.poisson(daily))
        origin, destination = (among(members, len(day)) for members in ends)
        time = rng.normal(mean, spread, len(day)) % 24
        return pd.DataFrame(
            {"day": day, "time": time, "origin": origin, "destination": destination}
        )

    districts = dict(list(stations.groupby("district")))
    for origin, destination, weekday, weekend, mean, spread in FLOWS:
        daily = 1.4 * np.where(DAYS.day_of_week < 5, weekday, weekend)
        yield flow((districts[origin], districts[destination]), daily, mean, spread)
    arena = stations[stations["name"].isin(ARENA)]
    crowds = 50 * (rng.permutation(len(DAYS)) < MATCHES)
    yield flow((districts["Homes"], arena), crowds, 18.5, 0.5)
    yield flow((arena, districts["Homes"]), crowds, 21.5, 0.4)
