"""The stock that loses the fewest checkouts and returns at each station."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.errors import BayesPPError, require_count
from bayes_pp.operations.forecasting.inputs import MOST_DAYS
from bayes_pp.operations.forecasting.joint import joint_forecast
from bayes_pp.operations.stock.allocation import best_stocks, even_stocks, losses_at, stocks_within
from bayes_pp.operations.stock.chain import expected_losses
from bayes_pp.operations.stock.horizon import checked_horizon, drawn_rates
from bayes_pp.operations.stock.inputs import (
    Docks,
    check_settings,
    checked_source,
    station_table,
    warn_if_out_of_date,
)
from bayes_pp.operations.stock.result import StockPlan, skipped_sentences
from bayes_pp.parallel.pools import Workers
from bayes_pp.reading.status.attach import current_status


def stock(
    source: Any,
    days: int = 1,
    *,
    at: float | str = 0,
    hours: float = 24,
    fleet: int | None = None,
    status: Any = None,
    status_columns: Mapping[str, str | None] | None = None,
    docks: Docks = None,
    stations: Iterable[str] | None = None,
    tolerance: float = 0.25,
    covariates: Covariates | None = None,
    seed: int = 0,
    workers: Workers = None,
    progress: bool = True,
) -> StockPlan:
    """Find how many bikes each station should hold on the days after the data end.

    A target is the stock that loses the fewest checkouts and returns, on average over the
    forecast's uncertainty, if no van comes again. docs/stock.md says what is assumed.

    Parameters
    ----------
    source : Results, NetworkFit or NetworkEvents
        From `load`, `fit_network` or `read_trips`, with both ends of the trips. Saved results
        need no new fit.
    days : int
        The number of coming days. Each is planned on its own.
    at : float or str
        The time at which the stock is set, such as ``"5:30"`` or 5.5.
    hours : float
        How long it must last. It may run past midnight.
    fleet : int, optional
        The most bikes that the stations with a target may hold in all.
    status : str, Path or pandas.DataFrame, optional
        The stations' current status, in any layout that `read_trips` takes. Its latest readings
        give the bikes to add or take, and the docks that work.
    status_columns : dict, optional
        Its columns, as in `read_trips`.
    docks : int, dict or pandas.Series, optional
        A number for the stations whose docks are unknown, or numbers by id that replace any others.
    stations : list of str, optional
        Plan only these.
    tolerance : float
        A stock is nearly as good as the target if it loses at most this many more trips.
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
    if days > (most := MOST_DAYS + 1 - horizon.n_days):
        raise BayesPPError(f"days is {days}. Give {most} or fewer.")
    if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not tolerance >= 0:
        raise BayesPPError(f"tolerance is {tolerance!r}. Give a number of trips, 0 or more.")
    events, chosen = checked_source(source, stations)
    now = None if status is None else current_status(status, events, status_columns)
    known = station_table(events, chosen, docks, now)
    forecast = joint_forecast(
        source, days + horizon.n_days - 1, covariates=covariates, workers=workers, progress=progress
    )
    if now is not None:
        warn_if_out_of_date(now, forecast.days[0] + pd.Timedelta(hours=horizon.at))
    # Docks would not help a station that has no forecast, so that reason comes first.
    known["reason"] = forecast.skipped.reindex(known.index).fillna(known["reason"])
    planned, skipped = known[known["reason"] == ""], known[known["reason"] != ""]
    if planned.empty:
        raise BayesPPError(
            " ".join(["No station can be given a target.", *skipped_sentences(skipped, "None")])
        )

    sizes, tables, curves = planned["docks"].to_numpy(int), [], []
    for day in range(days):
        rates = drawn_rates(forecast, planned.index, day, horizon, seed)
        losses = [loss.mean(axis=1) for loss in expected_losses(rates, sizes)]
        table = _targets(losses, sizes, fleet, tolerance).assign(name=planned["name"].to_numpy())
        if now is not None and day == 0:
            table = _with_moves(table, losses, now.loc[planned.index, "bikes"].to_numpy())
        table.insert(0, "station", planned.index)
        table.insert(1, "day", forecast.days[day])
        tables.append(table)
        curves.append(np.concatenate(losses))
    return StockPlan(
        pd.concat(tables, ignore_index=True),
        np.array(curves),
        skipped[["name", "reason"]],
        *horizon,
        None if fleet is None else int(fleet),
        float(tolerance),
        served=events.availability is None,
    )


def _targets(
    losses: Sequence[np.ndarray], docks: np.ndarray, fleet: int | None, tolerance: float
) -> pd.DataFrame:
    targets = best_stocks(losses, fleet)
    expected = losses_at(losses, targets)
    lower, upper = stocks_within(losses, expected + tolerance)
    return pd.DataFrame(
        {
            "docks": docks,
            "target": targets,
            "lower": lower,
            "upper": upper,
            "expected_lost": expected,
            "half_full_lost": losses_at(losses, even_stocks(docks, fleet)),
        }
    )


def _with_moves(
    table: pd.DataFrame, losses: Sequence[np.ndarray], bikes: np.ndarray
) -> pd.DataFrame:
    # A station may hold more bikes than docks, and is then as good as full.
    held = np.clip(np.nan_to_num(bikes), 0, table["docks"].to_numpy()).astype(int)
    saved = (losses_at(losses, held) - table["expected_lost"]).where(~np.isnan(bikes))
    return table.assign(bikes=bikes, move=table["target"] - bikes, saved=saved)
