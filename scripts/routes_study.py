"""Van routes on real data.

python -m scripts.routes_study DATA nights     each logged night in Jersey City, replayed
python -m scripts.routes_study DATA divvy      ten vans in Chicago: the time and the gap
python -m scripts.routes_study DATA schedule   other temperatures and efforts, in Chicago in June
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.operations.routes import planning
from bayes_pp.operations.routes.annealing import Schedule
from bayes_pp.reading.stations.places import POSITION, metres
from scripts.data_sets import read

ZONE, AT = "America/New_York", 5
JERSEY_CITY = {"vans": 2, "van_capacity": 20, "shift_hours": 3, "depot": (40.7178, -74.0431)}
CHICAGO = {"vans": 10, "van_capacity": 20, "shift_hours": 3, "depot": (41.8864, -87.6803)}
GREEDY_TRIES = 300
MINUTES, DRAWS = 1440, 10
OLDEST_POLL = pd.Timedelta(hours=1)
QUIET = {"workers": 1, "progress": False}


def best_greedy(plan: bp.StockPlan, found: bp.Routes) -> float:
    """Each van in turn makes the stop that saves most a minute, under more or less noise."""
    stations = found.stations.dropna(subset=["bikes", *POSITION])
    capacity, rng = found.van_capacity, np.random.default_rng(0)
    points = np.vstack([stations[POSITION], found.depot])
    driving = metres(points[:, None], points) / 1000 * 1.3 / 20 * 60
    moves = np.arange(-capacity, capacity + 1)
    savings = np.array(
        [
            plan.curve(station)[bikes] - plan.curve(station).reindex(bikes + moves)
            for station, bikes in stations[["bikes", "docks"]].min(axis=1).astype(int).items()
        ]
    )

    def one_try(noise: float) -> float:
        total, unvisited = 0.0, np.ones((len(stations), 1), bool)
        for _ in found.vans.index:
            here, load, left = -1, 0, 60 * found.shift_hours
            while True:
                minutes = driving[here, :-1, None] + 4 + 0.5 * np.abs(moves)
                fits = (minutes + driving[:-1, -1:] <= left) & (moves <= load) & unvisited
                fits &= (load - moves <= capacity) & (savings > 0)
                if not fits.any():
                    break
                rates = savings / minutes * rng.lognormal(0, noise, unvisited.shape)
                here, move = np.unravel_index(np.where(fits, rates, 0).argmax(), fits.shape)
                total, load = total + savings[here, move], load - moves[move]
                left, unvisited[here] = left - minutes[here, move], False
        return total

    return max(map(one_try, np.linspace(0, 0.5, GREEDY_TRIES)))


def riders(events: bp.NetworkEvents, start: pd.Timestamp, hours: float) -> pd.DataFrame:
    """Real checkouts and returns, as moves of one bike."""
    tables = []
    for each in (events.other_kind, events):
        rows, days = (
            np.indices(each.counts.shape).reshape(2, -1).repeat(each.counts.ravel(), axis=1)
        )
        table = {
            "arrive": each.days[days] + pd.to_timedelta(each.times, unit="h"),
            "station": each.stations.index[rows],
            "move": 1 if each.provenance.kind == "returns" else -1,
            "van": 0,
        }
        tables.append(pd.DataFrame(table))
    table = pd.concat(tables)
    return table[table["arrive"].between(start, start + pd.Timedelta(hours=hours), "left")]


def turned_away(events: bp.NetworkEvents) -> pd.DataFrame:
    """The riders expected in each minute that the log shows a station as empty or full."""
    demand, tables = bp.fit_demand(events, **QUIET), []
    for each in (events, events.other_kind):
        kind = each.provenance.kind
        for station in each.availability.stations:
            rates = demand[station].intensity((np.arange(MINUTES) + 0.5) / 60, kind=kind)
            days = rates.indexes["day"]
            expected = rates.to_numpy() / 60 * each.availability.shares(station, days, MINUTES)[1]
            day, minute = np.nonzero(expected > 0)
            table = {
                "arrive": days[day] + pd.to_timedelta(minute + 0.5, unit="min"),
                "station": station,
                "move": 1 if kind == "returns" else -1,
                "van": 0,
                "expected": expected[day, minute],
            }
            tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


def replay(stations: pd.DataFrame, trips: pd.DataFrame, stops: pd.DataFrame | None = None) -> int:
    """The trips lost. On arrival, a van moves as many of its bikes as its load and docks allow."""
    docks = stations["docks"].to_dict()
    bikes, loads, lost = stations[["bikes", "docks"]].min(axis=1).to_dict(), {}, 0
    every = pd.concat([stops, trips]).sort_values("arrive", kind="stable")
    for station, move, van in every[["station", "move", "van"]].itertuples(index=False):
        if van:
            load = loads.get(van, 0)
            move = np.clip(move, load - JERSEY_CITY["van_capacity"], load)
        made = min(max(move, -bikes[station]), docks[station] - bikes[station])
        bikes[station] += made
        if van:
            loads[van] = load - made
        else:
            lost += made != move
    return lost


def replays(found: bp.Routes, real: bp.NetworkEvents, unserved: pd.DataFrame) -> dict:
    """The trips lost from each stock, by three sets of riders.

    The next day's trips are those that the untouched stock could serve, which favours it. The
    other two sets add the riders whom it turned away, and take a day that it had no part in.
    """
    stations, rng = found.stations.dropna(subset="bikes"), np.random.default_rng(0)
    week, end = pd.Timedelta(days=7), found.start + pd.Timedelta(hours=found.hours)
    served, later = (riders(real, found.start + lag, found.hours) for lag in (0 * week, week))
    unserved = unserved[unserved["arrive"].between(found.start, end, "left")]
    drawn = (unserved.index.repeat(rng.poisson(unserved["expected"])) for _ in range(DRAWS))
    sets = {
        "next day": [served],
        "with those turned away": [pd.concat([served, unserved.loc[rows]]) for rows in drawn],
        "a week later": [later.assign(arrive=later["arrive"] - week)],
    }
    lost = {}
    for name, days in sets.items():
        days = [day[day["station"].isin(stations.index)] for day in days]
        for stock, stops in (("untouched", None), ("routed", found.summary())):
            lost[name, stock] = np.mean([replay(stations, day, stops) for day in days])
    return lost


def nights(data: Path) -> None:
    folder = data / "jersey-city-2024"
    reading = partial(
        bp.read_trips, folder / "trips.csv.gz", stations=folder / "stations.csv", timezone=ZONE
    )
    log = pd.read_csv(folder / "status.csv.gz")
    real, planned, replayed = reading(status=log), {}, {}
    unserved = turned_away(real)
    polled = pd.to_datetime(log["last_updated"], unit="s", utc=True)
    polled = polled.dt.tz_convert(ZONE).dt.tz_localize(None)
    for start in polled.dt.normalize().unique() + pd.Timedelta(hours=AT):
        if not polled.between(start - OLDEST_POLL, start).any():
            print(f"{start}: the log has no poll in the hour before.")
            continue
        # What the operator has that night: the trips up to yesterday, and the log so far.
        status, yesterday = log[polled <= start], (start - pd.Timedelta(days=1)).date()
        try:
            events = reading(status=status, end=yesterday)
            plan = bp.stock(events, at=AT, status=status, **QUIET)
        except bp.BayesPPError as error:
            print(f"{start}: {error}")
            continue
        found = bp.routes(plan, **JERSEY_CITY)
        assert found.start == start
        label = f"{start:%a %d %b}"
        planned[label] = {
            "untouched_lost": found.untouched_lost,
            "saved": found.saved,
            "greedy": best_greedy(plan, found),
            "bound": found.upper_bound,
            "one_more_van": found.one_more_van,
        }
        replayed[label] = replays(found, real, unserved)
    table = pd.DataFrame.from_dict(planned, "index")
    table.loc["all"] = table.sum()
    table["% over greedy"] = 100 * (table["saved"] / table["greedy"] - 1)
    table["% gap"] = 100 * (1 - table["saved"] / table["bound"])
    print(table.round(1).to_string())
    table = pd.DataFrame.from_dict(replayed, "index")
    table.loc["all"] = table.sum()
    print(table.round(1).to_string())


def drifted_plan(events: bp.NetworkEvents, day: pd.Timestamp) -> bp.StockPlan:
    """Divvy has no status log. Its stations start half full on the day before, and no van comes."""
    stations = events.stations[events.stations["docks"] >= 1]
    start = day + pd.Timedelta(hours=AT)
    bikes = (stations["docks"] // 2).to_dict()
    trips = riders(events, start - pd.Timedelta(days=1), 24).sort_values("arrive", kind="stable")
    for station, move in trips[["station", "move"]].itertuples(index=False):
        if station in bikes:
            bikes[station] = min(max(bikes[station] + move, 0), stations.at[station, "docks"])
    status = pd.DataFrame({"num_bikes_available": bikes, "time": str(start)})
    status["num_docks_available"] = stations["docks"] - status["num_bikes_available"]
    return bp.stock(events, at=AT, status=status.reset_index(names="station_id"), **QUIET)


def divvy(data: Path) -> None:
    events = read(data, "divvy-2018", start="2018-07-01", end="2018-09-11")
    plan, began = drifted_plan(events, pd.Timestamp("2018-09-12")), time.process_time()
    found = bp.routes(plan, **CHICAGO)
    print(found, f"{time.process_time() - began:.0f} CPU s", sep="\n")
    print(f"The best of {GREEDY_TRIES} greedy routes saves {best_greedy(plan, found):.1f}.")


def schedule(data: Path) -> None:
    plan = drifted_plan(read(data, "divvy-2018", end="2018-06-05"), pd.Timestamp("2018-06-06"))
    with patch.object(planning, "best_tours", wraps=planning.best_tours) as spy:
        bp.routes(plan, **CHICAGO, effort=0.01)
    problem, usual = spy.call_args.args[0], Schedule()
    others = [{"first": 0.03}, {"first": 0.3}, {"last": 0.003}, {"last": 0.03}, {"effort": 4}]
    for each in (usual, *(usual._replace(**change) for change in others)):
        tours = [planning.best_tours(problem, 4, seed, each) for seed in range(2)]
        print(each, [round(planning.saved(problem, own), 1) for own in tours], flush=True)


def main() -> None:
    studies = {study.__name__: study for study in (nights, divvy, schedule)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("study", choices=studies)
    given = parser.parse_args()
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    studies[given.study](given.data)


if __name__ == "__main__":
    main()
