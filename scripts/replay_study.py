"""Validate lost demand on truth, by replaying real arrivals through small stations.

    python scripts/replay_study.py DATA [--part report|tune] [--errors]

The real checkouts and returns of busy stations stand for demand. Each station gets a few docks,
and is set half full at 3:00. What was served is fitted with a log polled at each interval, and
compared with what was turned away. `tune` has the months on which the settings were chosen, and
`report` gives the figures in docs/status.md. `--part tune --errors` chooses the NETWORK_ERROR of
`lost_demand`, as the root mean square of the log of the totals' errors.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from data_sets import read

import bayes_pp as bp
from bayes_pp.operations.lost_demand import lost_demand
from bayes_pp.reading.status.attach import with_status
from bayes_pp.simulation.replay import replay

# The data set, its dates, the stations by rank of trips, and their docks.
PARTS = {
    "report": [
        ("divvy-2018", "2018-08-01", "2018-10-31", slice(0, 80, 2), 15),
        ("bayarea-2014", "2014-09-01", "2014-11-30", slice(0, 30), 9),
    ],
    "tune": [
        ("divvy-2018", "2018-05-01", "2018-06-30", slice(1, 80, 2), 15),
        ("bayarea-2014", "2014-03-01", "2014-05-31", slice(0, 30), 9),
    ],
}


def only(events: bp.NetworkEvents, rows: np.ndarray) -> bp.NetworkEvents:
    kept = np.isin(np.arange(len(events)), rows)
    return replace(
        events,
        stations=events.stations[kept],
        counts=events.counts[kept],
        operating=events.operating[kept],
        times=events.times[np.repeat(kept, events.counts.sum(axis=1))],
        other_kind=events.other_kind and only(events.other_kind, rows),
    )


def scores(
    arrivals: bp.NetworkEvents, docks: int, minutes: float, share: float = 1, both_ends: bool = True
) -> list[dict[str, object]]:
    """With a log of the first `share` of the days."""
    served, log = replay(arrivals, docks, poll_minutes=minutes)
    logged = np.arange(len(served.days)) < share * len(served.days)
    log = log[log["time"] <= served.days[logged][-1] + pd.Timedelta(days=1)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.BayesPPWarning)
        events = with_status(served if both_ends else replace(served, other_kind=None), log)
    demand = bp.fit_demand(events, workers=1, progress=False)
    lost, rows = lost_demand(events, demand), []
    pairs = (arrivals, served), (arrivals.other_kind, served.other_kind)
    for kind, (wanted, got) in zip(demand.kinds, pairs, strict=False):
        truth = ((wanted.counts - got.counts) * got.operating)[:, logged].sum(axis=1)
        found, lower, upper = (lost.stations[f"lost_{kind}{s}"] for s in ("", "_lower", "_upper"))
        total = (wanted.counts * got.operating).sum(axis=1)
        fitted = np.array([float(own.expected(kind=kind).sum()) for own in demand.values()])
        overall = lost.totals.loc[kind]
        rows.append(
            {
                "kind": kind,
                "poll": minutes,
                "logged": share,
                "ends": 1 + both_ends,
                "served/demand": (got.counts * got.operating).sum() / total.sum(),
                "fitted/demand": fitted.sum() / total.sum(),
                "worst station": np.abs(fitted / total - 1).max(),
                "lost/truth": found.sum() / truth.sum(),
                "coverage": ((lower <= truth) & (truth <= upper)).mean(),
                "median error": np.median(np.abs(found / np.maximum(truth, 1) - 1)),
                "width": ((upper - lower) / found).median(),
                "total covered": overall["lower"] <= truth.sum() <= overall["upper"],
                "log error": np.log(truth.sum() / found.sum()),
            }
        )
    return rows


def print_errors(data: Path, part: str) -> None:
    """Stations of three sizes turn away few riders and many. The two kinds count separately."""
    rows = []
    for *selection, docks in PARTS[part]:
        arrivals = busy_stations(data, *selection)
        for size in (docks * 2 // 3, docks, docks * 4 // 3):
            rows += [
                {"city": selection[0], "docks": size} | row for row in scores(arrivals, size, 15)
            ]
    table = pd.DataFrame(rows)
    shown = ["city", "docks", "kind", "log error", "total covered"]
    print(table[shown].round(3).to_string(index=False))
    print(f"NETWORK_ERROR: {np.sqrt((table['log error'] ** 2).mean()):.2f}")


def busy_stations(data: Path, name: str, start: str, end: str, ranks: slice) -> bp.NetworkEvents:
    events = read(data, name, start=start, end=end)
    return only(events, np.argsort(-events.counts.sum(axis=1), kind="stable")[ranks])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--part", choices=list(PARTS), default="report")
    parser.add_argument("--errors", action="store_true")
    arguments = parser.parse_args()
    if arguments.errors:
        print_errors(arguments.data, arguments.part)
        return
    for *selection, docks in PARTS[arguments.part]:
        arrivals = busy_stations(arguments.data, *selection)
        settings = [(5,), (15,), (30,), (15, 0.25), (15, 1, False)]
        table = pd.DataFrame([row for each in settings for row in scores(arrivals, docks, *each)])
        print(f"{selection[0]}: {arrivals}\n{table.round(3).to_string(index=False)}", flush=True)


if __name__ == "__main__":
    main()
