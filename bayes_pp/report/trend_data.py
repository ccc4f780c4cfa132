"""Trips week by week, recent weeks beside the whole period, and the forecast if one was made."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.events.calendar import WEEK
from bayes_pp.events.network import NetworkEvents
from bayes_pp.report.packing import listed, pack, records, rounded
from bayes_pp.results import latest
from bayes_pp.results.analysis import Results, folder_of
from bayes_pp.results.average_day import DAY_WORDS, RECENT_DAYS, average_days, recent_days

FEWEST_WEEKS = 3  # two points are no trend


def trend_data(results: Results) -> dict[str, Any] | None:
    """Weeks are counted back from the last day, so that the latest is whole."""
    events = results.events
    if not isinstance(events.days, pd.DatetimeIndex):
        return None
    back = np.asarray((events.days[-1] - events.days).days // WEEK)
    if back[0] + 1 < FEWEST_WEEKS:
        return None
    weeks = (back[:, None] == np.arange(back[0], -1, -1)).astype(float)
    trips, served = (events.counts * events.operating) @ weeks, events.operating.any(axis=0)
    days = events.operating @ weeks
    ends = pd.date_range(end=events.days[-1], periods=back[0] + 1, freq=f"{WEEK}D")
    return {
        "kind": events.provenance.kind,
        "ends": list(ends.astype(str)),
        "trips": trips.sum(axis=0).tolist(),
        "days": (served @ weeks).tolist(),
        "open": (days > 0).sum(axis=0).tolist(),
        "stations": pack({"trips": trips.astype(np.uint32), "days": days.astype(np.uint8)}),
        "averages": _averages(results),
    }


def _averages(results: Results) -> dict[str, Any] | None:
    """The average days, in the whole period and of late: the network's, and each station's."""
    events, demand = results.events, results.demand
    if not (recent := events.days[recent_days(demand or events)].astype(str)).size:
        return None
    labels, network, columns = [], [], []
    for kind in demand.kinds if demand else [events.provenance.kind]:
        for day_type, means in average_days(events, demand, kind).iterrows():
            labels.append(f"{kind.capitalize()} on a {DAY_WORDS[day_type]}")
            network.append(listed(means[["whole", "recent"]], 2))
            name = f"{kind}_per_{DAY_WORDS[day_type].replace(' ', '_')}"
            columns += [name, f"recent_{name}"]
    found = {"labels": labels, "network": network, "first": recent[0], "last": recent[-1]}
    if demand is None:
        return found
    own = results.summary()[columns].to_numpy(float).reshape(len(events), -1, 2)
    return {**found, "stations": pack({"means": rounded(own, 0.005)})}


def recent_trips(events: NetworkEvents) -> np.ndarray:
    """Each station's trips a day in the recent weeks. NaN if it was closed, or there are none."""
    operating = events.operating & recent_days(events)
    days = operating.sum(axis=1)
    return np.asarray((events.counts * operating).sum(axis=1) / np.where(days, days, np.nan))


def forecast_data(results: Results) -> dict[str, Any] | None:
    """The coming days beside the last ones seen."""
    events = results.events
    if (kept := latest.read(folder_of(results), events, "forecast")) is None:
        return None
    counts, days = ["expected", "lower", "upper"], kept.days.index
    every = pd.MultiIndex.from_product([events.stations.index, days])
    coming = kept.table.set_index(["station", "day"])[counts].reindex(every).to_numpy(float)
    coming = coming.reshape(len(events), len(days), -1).swapaxes(1, 2)
    # The network's total is of the stations that have a forecast, in the past as in the future.
    seen = pd.DataFrame(np.where(events.operating, events.counts, np.nan)[:, -RECENT_DAYS:])
    included = events.stations.index.isin(kept.table["station"])
    start = kept.table.loc[kept.table["day"] == days[0], "start"].max()
    return {
        "kind": events.provenance.kind,
        "level": f"{latest.LEVEL:.0%}",
        "days": list(days.astype(str)),
        "now": float(start) if start > events.interval[0] else None,
        "included": int(included.sum()),
        "seen": listed(seen[included].sum(min_count=1)),
        "coming": [listed(kept.days[name], 1) for name in counts],
        "stations": pack({"seen": seen.to_numpy(np.float32), "coming": rounded(coming, 0.005)}),
    }


def backtests_data(results: Results) -> dict[str, Any] | None:
    forecasts, targets = (
        latest.read(folder_of(results), results.events, name)
        for name in ("backtest", "stock-backtest")
    )
    if forecasts is None and targets is None:
        return None
    days = forecasts and {name: listed(values, 1) for name, values in forecasts.days.items()}
    return {
        "days": days and {**days, "day": list(forecasts.days.index.astype(str))},
        "text": {
            "forecasts": forecasts and forecasts.sentences,
            "targets": targets and targets.sentences,
            "starts": targets and records(targets.table.reset_index(names="start")),
        },
    }
