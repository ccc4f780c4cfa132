"""Lost demand on a real log, and whether the rates beside empty spells agree with the fit.

    python scripts/jersey_city_study.py DATA

Demand in a spell cannot be seen, so the check looks at both sides of it. "After" is the half hour
that follows one. The half hour before one would be picked for its many checkouts, since those are
what emptied the station. So "before" is the half hour that follows a poll with one or two bikes.
Returns and free docks are checked in the same way.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_pp as bp
from bayes_pp.operations.lost_demand import lost_demand

ZONE = "America/New_York"
MINUTES, WINDOW = 1440, 30
STOCKS = {"checkouts": "num_bikes_available", "returns": "num_docks_available"}


def following(marks: np.ndarray) -> np.ndarray:
    """Whether each minute comes within the window after a marked one."""
    return np.convolve(marks, np.r_[0, np.ones(WINDOW)])[: len(marks)] > 0


def comparisons(
    events: bp.NetworkEvents, demand: bp.DemandFit, blind: bp.DemandFit, log: pd.DataFrame
) -> pd.DataFrame:
    """Observed trips, and those that each fit expects in the same exposed time."""
    kind, rows = events.provenance.kind, []
    times = (np.arange(MINUTES) + 0.5) / 60
    for station in events.availability.stations:
        own = events[station]
        covered, lacking = (
            s.ravel() for s in events.availability.shares(station, own.days, MINUTES)
        )
        minutes = np.repeat(np.arange(own.n_days), own.counts) * MINUTES + own.times * 60 + 1e-6
        observed = np.bincount(minutes.astype(int), minlength=len(covered)) * covered
        expected = [
            fit[station].intensity(times, kind=kind).to_numpy().ravel() / 60 * (covered - lacking)
            for fit in (demand, blind)
        ]
        polls = log[log["station"] == station]
        day = own.days.get_indexer(polls["time"].dt.normalize())
        minute = day * MINUTES + 60 * polls["time"].dt.hour + polls["time"].dt.minute
        stock = np.full(len(covered), -1)
        stock[minute[day >= 0]] = polls[STOCKS[kind]][day >= 0]
        windows = {
            "before": following((stock == 1) | (stock == 2)),
            "after": following(lacking > 0.99),
            "any time": covered > 0,
        }
        rows += [(name, *np.dot([observed, *expected], w)) for name, w in windows.items()]
    table = pd.DataFrame(rows, columns=["window", "trips", "fit", "blind"]).groupby("window").sum()
    return pd.DataFrame(
        {
            "trips": table["trips"].round(),
            "trips/fit": table["trips"] / table["fit"],
            "standard error": np.sqrt(table["trips"]) / table["fit"],
            "trips/fit without the log": table["trips"] / table["blind"],
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    folder = parser.parse_args().data / "jersey-city-2024"
    warnings.simplefilter("ignore", bp.BayesPPWarning)
    status, stations = folder / "status.csv.gz", folder / "stations.csv"
    events = bp.read_trips(folder / "trips.csv.gz", stations=stations, status=status, timezone=ZONE)
    other = replace(events.other_kind, availability=None)
    demand, blind = (
        bp.fit_demand(each, workers=1, progress=False)
        for each in (events, replace(events, availability=None, other_kind=other))
    )
    print(*events.availability.describe(), lost_demand(events, demand), sep="\n")
    print("Correlation of changes in stock with trips:", events.availability.account["agreement"])
    log = pd.read_csv(status)
    times = pd.to_datetime(log["last_updated"], unit="s", utc=True).dt.tz_convert(ZONE)
    ids = {feed: own for own, feed in events.provenance.feed_ids.items()}
    log = log.assign(time=times.dt.tz_localize(None), station=log["station_id"].map(ids))
    for each in (events, events.other_kind):
        table = comparisons(each, demand, blind, log)
        print(f"\n{each.provenance.kind}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()
