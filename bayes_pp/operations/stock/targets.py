"""The stock that loses the fewest checkouts and returns at each station."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.covariates.covariates import Covariates
from bayes_pp.errors import BayesPPError, require_count
from bayes_pp.operations.forecasting.history import closed_at_end
from bayes_pp.operations.forecasting.inputs import MOST_DAYS
from bayes_pp.operations.forecasting.joint import joint_forecast
from bayes_pp.operations.forecasting.timeline import known_events, timeline
from bayes_pp.operations.stock.curves import expected_curves
from bayes_pp.operations.stock.day import chosen_day
from bayes_pp.operations.stock.horizon import checked_horizon
from bayes_pp.operations.stock.inputs import (
    Docks,
    check_settings,
    checked_source,
    require_docks,
    station_table,
)
from bayes_pp.operations.stock.pairing import paired_shares
from bayes_pp.operations.stock.result import StockPlan, skipped_sentences
from bayes_pp.operations.stock.rules import Rules
from bayes_pp.operations.stock.status import ONLY_IN_STATUS, Status, read_status
from bayes_pp.parallel.pools import Workers


def stock(
    source: Any,
    days: int = 1,
    *,
    day: str | datetime.date | None = None,
    at: float | str = 0,
    hours: float = 24,
    fleet: int | None = None,
    status: Any = None,
    status_columns: Mapping[str, str | None] | None = None,
    timezone: str | None = None,
    spare: int = 0,
    min_bikes: int = 0,
    min_free_docks: int = 0,
    docks: Docks = None,
    stations: Iterable[str] | None = None,
    tolerance: float = 0.25,
    today: Any = None,
    now: float | str | None = None,
    covariates: Covariates | None = None,
    seed: int = 0,
    workers: Workers = None,
    progress: bool = True,
) -> StockPlan:
    """Find how many bikes each station should hold on a coming day.

    A target is the stock that loses the fewest checkouts and returns, on average over the
    forecast's uncertainty, if no van comes again. docs/stock.md says what is assumed.

    Parameters
    ----------
    source : DemandFit, Results, NetworkFit or NetworkEvents
        From `fit_demand`, `load`, `fit_network` or `read_trips`, with both ends of the trips. The
        first two need no new fit.
    days : int
        The number of coming days. Each is planned on its own.
    day : str or date, optional
        The first of them. The default is the status's day, or else the day after the trips end.
        A day among the trips' own is planned from the trips before it.
    at : float or str
        The time at which the stock is set, such as ``"5:30"`` or 5.5. A plan for today
        starts no earlier than `now`.
    hours : float
        How long it must last. It may run past midnight.
    fleet : int, optional
        The most bikes that the stations with a target may hold in all. With a status, the
        default is the bikes that they hold now, and the `spare` ones.
    status : str, Path or pandas.DataFrame, optional
        The stations' current status, in any layout that `read_trips` takes. Its latest readings
        give the bikes to add or take, and the docks that work.
    status_columns : dict, optional
        Its columns, as in `read_trips`.
    timezone : str, optional
        The system's zone, for a status in UTC, if the trips were read without one.
    spare : int
        With a status, the bikes at the depot that may be dealt out too.
    min_bikes, min_free_docks : int
        No station is left with fewer bikes, or fewer free docks.
    docks : int, dict or pandas.Series, optional
        A number for the stations whose docks are unknown, or numbers by id that replace any others.
    stations : list of str, optional
        Plan only these.
    tolerance : float
        A stock is nearly as good as the target if it loses at most this many more trips.
    today, now : optional
        The trips so far today, and the time up to which they go, as in `forecast`.
    covariates : Covariates, optional
        As in `forecast`. A daily table must cover every day that the hours reach.
    seed : int
        For the draws from the forecast.
    workers, progress
        As in `fit_demand`, if a fit is needed.

    Returns
    -------
    StockPlan
        The targets, and the stations that have none, with the reasons.

    Raises
    ------
    BayesPPError
        If the trips have only one end, or no station has both docks and a forecast.

    Examples
    --------
    Riders go from home to work in the morning, and back in the evening:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> rng = np.random.default_rng(0)
    >>> back = rng.random(700) < 0.5
    >>> hours = 24 * rng.integers(35, size=700) + rng.normal(8 + 9 * back, 1)
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("10min")})
    >>> trips["start_station"] = np.where(back, "work", "home")
    >>> trips["end_station"] = np.where(back, "home", "work")
    >>> plan = bp.stock(bp.read_trips(trips), at="5:00", docks=16, workers=1, progress=False)
    >>> targets = plan.summary().set_index("station")["target"]
    >>> bool(targets["home"] > 10 and targets["work"] < 6)
    True
    """
    horizon = checked_horizon(at, hours)
    check_settings(fleet, seed)
    require_count("days", days, 1)
    rules = Rules(fleet, spare, min_bikes, min_free_docks, tolerance)
    if spare and status is None:
        raise BayesPPError(
            f"{argument('spare')} adds to the bikes that the stations hold now. Give "
            f"{argument('status')} too, or the whole number of bikes as {argument('fleet')}."
        )
    events, covariates, chosen, saved = checked_source(source, stations, covariates)
    known = known_events(events, today, now)
    current = None if status is None else read_status(status, events, status_columns, timezone)
    everywhere = station_table(
        events, events.stations.index, docks, None if current is None else current.stations
    )
    table = require_docks(everywhere.loc[chosen])
    day = chosen_day(known, day, horizon.at, current)
    if known.now is not None and known.position(day) == known.origin:
        horizon = horizon._replace(at=max(horizon.at, int(known.now * 60 + 1e-6) / 60))
    if days > (most := MOST_DAYS + 1 - horizon.n_days):
        raise BayesPPError(f"days is {days}. Give {most} or fewer.")
    line = timeline(known, covariates, days + horizon.n_days - 1, day)
    open_now = False if current is None else current.open_now
    forecast = joint_forecast(line, saved, open_now, workers, progress)
    # Docks would not help a station that has no forecast, so that reason comes first.
    table["reason"] = forecast.skipped.reindex(table.index).fillna(table["reason"])
    planned, skipped = table[table["reason"] == ""], table[table["reason"] != ""]
    if planned.empty:
        raise BayesPPError(
            " ".join(["No station can be given a target.", *skipped_sentences(skipped, "None")])
        )

    readings, unplanned = None, None
    if current is not None:
        reopened = events.stations.index[open_now & closed_at_end(line.known, line.plan)]
        readings = current.stations.loc[planned.index, ["bikes", "note"]]
        readings.loc[readings.index.isin(reopened), "note"] = (
            "reopened: planned from its earlier trips"
        )
        unplanned = _unplanned(current, skipped[skipped.index.isin(reopened)], stations is None)
    rules.warn_of_small(planned["docks"])
    # Other stations say how far to trust the chain, so a plan for a few uses them all.
    sizes = everywhere.loc[
        forecast.stations.intersection(everywhere.index[everywhere["reason"] == ""], sort=False),
        "docks",
    ]
    shares, tables, curves = paired_shares(forecast.demand), [], []
    for number in range(days):
        found = expected_curves(forecast, shares, sizes, number, horizon, seed)
        losses = [found[row] for row in sizes.index.get_indexer(planned.index)]
        rows = rules.table(losses, planned, readings, first=number == 0)
        rows.insert(1, "day", forecast.days[number])
        tables.append(rows)
        curves.append(np.concatenate(losses))
    return StockPlan(
        pd.concat(tables, ignore_index=True),
        np.array(curves),
        skipped[["name", "reason"]],
        *horizon,
        None if fleet is None else int(fleet),
        float(tolerance),
        served=events.availability is None,
        spare=int(spare),
        min_bikes=int(min_bikes),
        min_free_docks=int(min_free_docks),
        gap=line.first - line.origin,
        status_time=None if current is None else current.label,
        places=events.stations.loc[planned.index, ["latitude", "longitude"]].rename_axis("station"),
        unplanned=unplanned,
    )


def _unplanned(status: Status, reopened: pd.DataFrame, whole_network: bool) -> pd.DataFrame | None:
    rows = [
        (
            station,
            row["name"],
            row["docks"],
            status.stations.at[station, "bikes"],
            f"reopened: {row['reason']}",
        )
        for station, row in reopened.iterrows()
    ]
    if whole_network:
        rows += [
            (id_, id_, np.nan, bikes if bikes >= 0 else np.nan, ONLY_IN_STATUS)
            for id_, bikes in status.others.items()
        ]
    table = pd.DataFrame(rows, columns=["station", "name", "docks", "bikes", "note"])
    return table.astype({"docks": float, "bikes": float}) if rows else None
