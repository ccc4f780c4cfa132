"""The availability assumed outside a status log, and the limits of each hour's lost trips.

    python scripts/unlogged_time_study.py DATA

Part of a log is hidden, and what is assumed for it is compared with what it shows. The error is
the root mean square of the log of their ratio, by station, type of day and hour, weighted by trips.
`NEAR` was chosen on the replays of spring in the Bay Area. Jersey City's log is real.
"""

import argparse
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from replay_study import busy_stations

import bayes_pp as bp
from bayes_pp.demand.counts import count_events
from bayes_pp.reading.status import usual_availability as usual
from bayes_pp.reading.status.attach import with_status
from bayes_pp.simulation.replay import replay


def by_type(values: np.ndarray, days: pd.Index) -> np.ndarray:
    """Station x day x hour, summed to station x (weekday, weekend) x hour."""
    weekend = days.day_of_week >= 5
    return np.stack([values[:, ~weekend].sum(axis=1), values[:, weekend].sum(axis=1)], axis=1)


def hourly_trips(events: bp.NetworkEvents) -> np.ndarray:
    return count_events(events, np.zeros(len(events.days), int)).hourly.astype(float)


def errors(part: bp.NetworkEvents, whole: bp.NetworkEvents) -> dict[str, float]:
    ids, days = part.availability.stations, part.days
    (seen, seen_lacking), (known, lacking) = (
        np.stack([each.availability.shares(station, days, 24) for station in ids], axis=1)
        for each in (part, whole)
    )
    hidden = seen == 0
    truth = 1 - by_type(lacking * hidden, days) / by_type(known * hidden, days).clip(1e-9)
    trips = by_type(hourly_trips(part)[part.stations.index.get_indexer(ids)] * known * hidden, days)
    found = {"log's average": 1 - by_type(seen_lacking, days) / (by_type(seen, days) + 1)}
    for near in (0.25, 0.5, 1, 2, 4):
        with mock.patch.object(usual, "NEAR", near):
            levels = usual.usual_availability(part, part.availability, part.other_kind)
        found[f"NEAR {near}"] = levels / 100
    found["checkouts alone"] = usual.usual_availability(part, part.availability) / 100
    return {
        name: np.average(np.log(levels.clip(0.01) / truth.clip(0.01)) ** 2, weights=trips) ** 0.5
        for name, levels in found.items()
    }


def hourly_coverage(arrivals: bp.NetworkEvents, docks: int) -> dict[str, float]:
    """Of the hours in which at least one lost checkout is expected."""
    served, log = replay(arrivals, docks, poll_minutes=15)
    events = with_status(served, log)
    lost = bp.lost_demand(events, bp.fit_demand(events, workers=1, progress=False))
    truth = by_type((hourly_trips(arrivals) - hourly_trips(served)), events.days)

    def inside(station: str | None, counts: np.ndarray) -> np.ndarray:
        table = lost.hourly(station).loc["checkouts"].reset_index()
        own = counts[(table["day_type"] == "weekend").astype(int), table["hour"]]
        own = own / table["logged_days"]
        held = own.between(table["lower"] - 1e-9, table["upper"] + 1e-9)
        return held[table["lost_per_day"] * table["logged_days"] >= 1].to_numpy()

    stations = np.concatenate([inside(*each) for each in zip(events, truth, strict=True)])
    return {"stations' hours": stations.mean(), "network's": inside(None, truth.sum(axis=0)).mean()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    data, found = parser.parse_args().data, {}
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    arrivals = busy_stations(data, "bayarea-2014", "2014-03-01", "2014-04-11", slice(0, 20))
    for docks in (5, 9, 15):
        served, log = replay(arrivals, docks, poll_minutes=15, reset_at=5.5)
        part = with_status(served, log[log["time"] <= served.days[11]])
        found[f"Bay Area, {docks} docks"] = errors(part, with_status(served, log))

    folder = data / "jersey-city-2024"
    log = pd.read_csv(folder / "status.csv.gz")
    early = log["last_updated"] < log["last_updated"].median()
    given = {"stations": folder / "stations.csv", "timezone": "America/New_York"}
    whole, *halves = (
        bp.read_trips(folder / "trips.csv.gz", status=each, **given)
        for each in (log, log[early], log[~early])
    )
    for name, half in zip(("first", "second"), halves, strict=True):
        found[f"Jersey City, from its {name} half"] = errors(half, whole)
    print(pd.DataFrame(found).T.round(3).to_string())

    for name, start, end, ranks, docks in (
        ("bayarea-2014", "2014-09-01", "2014-09-14", slice(0, 30), 9),
        ("divvy-2018", "2018-08-01", "2018-08-14", slice(0, 80, 2), 15),
    ):
        shares = hourly_coverage(busy_stations(data, name, start, end, ranks), docks)
        print(f"{name}, within the 90% limits:", *(f"{k} {v:.0%};" for k, v in shares.items()))


if __name__ == "__main__":
    main()
