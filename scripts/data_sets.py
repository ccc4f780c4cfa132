"""The real data sets that the studies use. docs/reproducing.md says where they are from."""

import warnings
from pathlib import Path

import bayes_pp as bp

TIMEZONES = {"divvy-2018": None, "bayarea-2014": None, "edinburgh-2019": "Europe/London"}
UNTUNED = "pittsburgh-2023"  # no setting of the types was chosen on it


def read(data: Path, name: str, **keywords: object) -> bp.NetworkEvents:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.BayesPPWarning)
        return bp.read_trips(data / name, timezone=TIMEZONES.get(name), **keywords)


def spread(events: bp.NetworkEvents, count: int) -> dict[str, bp.StationEvents]:
    """About `count` of the stations that can be fitted, evenly spaced from quiet to busy."""
    table = events.summary().query("trips >= 30 and days >= 28").sort_values("trips", kind="stable")
    step = max(len(table) // count, 1)
    return {station: events[station] for station in table.index[step // 2 :: step][:count]}
