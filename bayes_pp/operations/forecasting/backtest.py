"""Make the forecasts that could have been made in the past, and score them."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import xlogy

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.errors import require_choice, require_count, require_probability
from bayes_pp.events.network import NetworkEvents
from bayes_pp.notebook import HtmlView
from bayes_pp.operations.forecasting.averages import (
    AVERAGED_WEEKS,
    RECENT_WEEKS,
    average,
    recent_days,
    same_weekdays,
    weekends,
)
from bayes_pp.operations.forecasting.forecast import windows_after
from bayes_pp.operations.forecasting.forecaster import Forecaster, demand_before
from bayes_pp.operations.forecasting.history import (
    Plan,
    known_at,
    nothing_to_forecast,
    reasons_to_skip,
    served_days,
    skipped_table,
)
from bayes_pp.operations.forecasting.inputs import checked_inputs, checked_now, first_origin
from bayes_pp.operations.forecasting.prediction import hour_edges, predictive_counts
from bayes_pp.parallel.pools import Workers
from bayes_pp.station.model.spec import Spec
from bayes_pp.wording import plural

# An average of zero would have infinite deviance. Of the floors tried, the kindest to it was this
# share of the day's mean, within these limits.
FLOOR_SHARE, FLOOR_LIMITS = 0.5, (0.005, 0.5 / AVERAGED_WEEKS)
PREDICTED = ("expected", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(HtmlView):
    """Past forecasts beside what happened, as `backtest` returns them.

    It has two rivals: the `average` of the same hour and weekday over the eight weeks before, and
    the `recent_average` of that hour over the last two weeks' weekdays, or their weekend days.
    Printing a backtest gives the verdict in words.

    Attributes
    ----------
    hourly : xarray.Dataset
        `observed`, `expected`, `lower`, `upper` and the two averages: station x day x start.
        `observed` is NaN where a station was closed, and `expected` where it had no forecast.
    daily : xarray.Dataset
        The same for each day's total, or with `now` for the rest of the day: station x day.
    level : float
        The predictive intervals' probability.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> station = bp.simulate(np.zeros_like, n_days=42, seed=0)  # one event an hour
    >>> past = bp.backtest(station, start=35, workers=1, progress=False)
    >>> dict(past.hourly["expected"].sizes)
    {'station': 1, 'day': 7, 'start': 24}
    >>> past.summary("day").index.tolist()
    [35, 36, 37, 38, 39, 40, 41]
    """

    hourly: xr.Dataset
    daily: xr.Dataset
    level: float

    def summary(self, by: str | None = None) -> pd.DataFrame:
        """Score the forecasts.

        Parameters
        ----------
        by : str, optional
            ``"station"`` or ``"day"``, for one row each. The default is one row, ``"all"``.

        Returns
        -------
        pandas.DataFrame
            The scores, in the columns:

            - `station_days`: how many were scored.
            - `deviance`, `average_deviance`: the mean Poisson deviance of the hourly forecasts, and
              of the eight-week average.
            - `gain`: the share by which the first is below the second.
            - `error`, `average_error`: the mean absolute error of the daily totals, and of the
              eight-week average's.
            - `daily_coverage`, `hourly_coverage`: the shares of counts within their intervals.
            - `recent_deviance`, `recent_gain`, `recent_error`: the same for the two-week average.
        """
        if by is not None:
            require_choice("by", by, ("station", "day"))
        scored = self.daily["observed"].notnull() & self.daily["expected"].notnull()
        hourly, daily = self.hourly.where(scored), self.daily.where(scored)

        def covered(table: xr.Dataset) -> xr.DataArray:
            inside = (table["observed"] >= table["lower"]) & (table["observed"] <= table["upper"])
            return inside.where(scored)

        def deviance_of(name: str) -> xr.DataArray:
            floor = (FLOOR_SHARE * self.hourly[name].mean("start")).clip(*FLOOR_LIMITS)
            return poisson_deviance(hourly["observed"], hourly[name].clip(floor))  # type: ignore[no-any-return]

        measures = {
            "deviance": poisson_deviance(hourly["observed"], hourly["expected"]),
            "average_deviance": deviance_of("average"),
            "error": abs(daily["observed"] - daily["expected"]),
            "average_error": abs(daily["observed"] - daily["average"]),
            "daily_coverage": covered(daily),
            "hourly_coverage": covered(hourly),
        }
        if "recent_average" in hourly:
            measures["recent_deviance"] = deviance_of("recent_average")
            measures["recent_error"] = abs(daily["observed"] - daily["recent_average"])
        table = pd.DataFrame(
            {
                name: np.atleast_1d(values.mean([dim for dim in values.dims if dim != by]))
                for name, values in measures.items()
            },
            ["all"] if by is None else scored.indexes[by],
        )
        table.insert(2, "gain", 1 - table["deviance"] / table["average_deviance"])
        if "recent_deviance" in table:
            table["recent_gain"] = 1 - table["deviance"] / table["recent_deviance"]
        table.insert(0, "station_days", scored.sum({"station", "day"} - {by}).to_numpy())
        return table[table["station_days"] > 0]

    def describe(self) -> list[str]:
        """Say how the forecasts did beside the two averages.

        Returns
        -------
        list of str
            Whole sentences.
        """
        scores = self.summary().iloc[0]
        first, last = self.daily.indexes["day"][[0, -1]].astype(str)
        lines = [
            f"Scored forecasts of {plural(int(scores['station_days']), 'station-day')}, "
            f"{first} to {last}.",
            f"Hourly Poisson deviance is {scores['deviance']:.3f}, {abs(scores['gain']):.1%} "
            f"{'below' if scores['gain'] >= 0 else 'ABOVE'} that of the weekday-by-hour average of "
            f"the last {AVERAGED_WEEKS} weeks ({scores['average_deviance']:.3f}).",
            f"Totals are off by {scores['error']:.2f} on average, and that average's by "
            f"{scores['average_error']:.2f}.",
            f"{100 * self.level:g}% intervals held {scores['daily_coverage']:.1%} of totals and "
            f"{scores['hourly_coverage']:.1%} of hours.",
        ]
        if "recent_gain" in scores:
            lines.insert(
                3,
                f"The deviance is {abs(scores['recent_gain']):.1%} "
                f"{'below' if scores['recent_gain'] >= 0 else 'ABOVE'} that of the average of the "
                f"last {RECENT_WEEKS} weeks, whose totals are off by {scores['recent_error']:.2f}.",
            )
        if missed := int(
            (self.daily["observed"].notnull() & self.daily["expected"].isnull()).sum()
        ):
            lines.append(
                f"No forecast could be made for {plural(missed, 'other station-day')}: "
                "at the last refit the station was new, closed or hardly used."
            )
        return lines

    def __repr__(self) -> str:
        return "\n".join(self.describe())


def poisson_deviance(observed: Any, expected: Any) -> Any:
    return 2 * (xlogy(observed, observed / expected) - observed + expected)


def backtest(
    events: Any,
    start: str | datetime.date | int | None = None,
    *,
    lead: int = 1,
    now: float | str | None = None,
    refit_every: int = 28,
    level: float = 0.9,
    covariates: Covariates | None = None,
    stations: Iterable[str] | None = None,
    spec: Spec | None = None,
    workers: Workers = None,
    progress: bool = True,
) -> Backtest:
    """Make the forecasts that could have been made in the past, and score them.

    A forecast is made from every day since `start`. That day is its origin, and it uses only the
    events before its origin.

    Parameters
    ----------
    events : DemandFit, Results, NetworkFit, NetworkEvents or StationEvents
        The history, as in `forecast`.
    start : str, datetime.date or int, optional
        The first origin. The default leaves 28 days to forecast, or half the data if that is less.
    lead : int
        Which day to forecast. 1 is the day that starts at the origin.
    now : float or str, optional
        Let each forecast see its origin day's events up to this time, such as ``"10:30"``.
    refit_every : int
        The number of days between fits. In between, a filter takes in each new day.
    level : float
        The predictive intervals' probability.
    covariates : Covariates, optional
        As in `forecast`. A table's row for the day being forecast is taken as known, so observed
        weather flatters the result.
    stations : iterable of str, optional
        The ids to forecast. The default is all. The other stations inform these in any case.
    spec : Spec, optional
        Deprecated. It has no effect.
    workers : int, str or distributed.Client, optional
        A number of local processes, a Dask client, or a Dask scheduler's address. The default is
        one process a core. The result is the same for all.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Backtest
        The forecasts beside what happened, with their scores from `summary`.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> station = bp.simulate(np.zeros_like, n_days=42, seed=0)  # one event an hour
    >>> past = bp.backtest(station, start=35, workers=1, progress=False)
    >>> scores = past.summary().loc["all"]
    >>> print(scores["deviance"] < scores["average_deviance"])  # better than a weekday average
    True
    """
    history, covariates, chosen, _ = checked_inputs(events, spec, covariates, stations)
    require_count("lead", lead, 1)
    require_count("refit_every", refit_every, 1)
    require_probability("level", level)
    history = served_days(history)
    days, interval = history.days, history.interval
    now, wanted = checked_now(now, interval), history.stations.index.get_indexer(chosen)
    first, stop = first_origin(start, days, lead), len(days) - lead + 1
    edges = windows_after(hour_edges(interval), now if lead == 1 else None)
    hourly = np.full((3, len(chosen), stop - first, len(edges) - 1), np.nan)
    daily = np.full(hourly.shape[:3], np.nan)
    for refit in range(first, stop, refit_every):
        origins = range(refit, min(refit + refit_every, stop))
        plan = Plan(covariates, days[: origins[-1] + lead], refit, now)
        known = known_at(history, plan)
        reasons = reasons_to_skip(known, plan)
        rows, made = np.flatnonzero(reasons == ""), reasons[wanted] == ""
        if not made.any():
            continue
        demand = demand_before(known, plan, None, workers, progress)
        forecaster = Forecaster(known, demand, plan, rows)
        for origin in origins:
            (found,) = forecaster.predict(origin, [origin + lead - 1])
            found = forecaster.served(found, origin, origin + lead - 1)
            found = found.select(rows.searchsorted(wanted[made]))
            hourly[:, made, origin - first] = predictive_counts(found, edges, interval, level)
            totals = predictive_counts(found, edges[[0, -1]], interval, level)
            daily[:, made, origin - first] = totals[..., 0]

    counts = np.array([window_counts(history, station, edges) for station in chosen])
    scored = slice(first + lead - 1, None)
    if not (np.isfinite(daily[0]) & np.isfinite(counts[:, scored, 0])).any():
        raise nothing_to_forecast(
            skipped_table(chosen, np.where(made, "closed throughout", reasons[wanted]))
        )
    coords = {"station": list(chosen), "day": days[scored], "start": edges[:-1]}
    facts = {
        "observed": counts[:, scored],
        **_averages(counts, weekends(history), scored.start, lead),
    }
    sums = {name: values.sum(axis=2) for name, values in facts.items()}
    return Backtest(_labelled(facts, hourly, coords), _labelled(sums, daily, coords), level)


def window_counts(events: NetworkEvents, station: str, edges: np.ndarray) -> np.ndarray:
    """Events in each window, or NaN on a day when the station was closed: day x window."""
    own, counts = events[station], np.full((len(events.days), len(edges) - 1), np.nan)
    day = np.repeat(np.arange(own.n_days), own.counts)
    counts[events.days.isin(own.days)] = np.histogram2d(
        day, own.times, [np.arange(own.n_days + 1), edges]
    )[0]
    return counts


def _labelled(facts: dict[str, Any], predicted: np.ndarray, coords: dict[str, Any]) -> xr.Dataset:
    dims = list(coords)[: predicted.ndim - 1]
    arrays = facts | dict(zip(PREDICTED, predicted, strict=True))
    return xr.Dataset(
        {name: (dims, values) for name, values in arrays.items()}, {d: coords[d] for d in dims}
    )


def _averages(counts: np.ndarray, weekend: np.ndarray, first: int, lead: int) -> dict[str, Any]:
    """The rivals' forecasts of the days from the `first`: station x day x window."""
    origins = {day: day - lead + 1 for day in range(first, len(weekend))}
    chosen = {
        "average": [same_weekdays(*pair) for pair in origins.items()],
        "recent_average": [recent_days(*pair, weekend) for pair in origins.items()],
    }
    return {
        name: np.stack([average(lambda day: counts[:, day], days) for days in lists], axis=1)
        for name, lists in chosen.items()
    }
