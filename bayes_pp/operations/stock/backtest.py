"""Replay real days from the stocks that would have been chosen for them."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.demand.grid import BINS, position
from bayes_pp.errors import BayesPPError, require_choice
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
from bayes_pp.operations.forecasting.history import served_days
from bayes_pp.operations.forecasting.joint import Past, past_joint_forecasts
from bayes_pp.operations.stock.allocation import best_stocks, even_stocks, losses_at
from bayes_pp.operations.stock.chain import expected_losses, replayed_losses
from bayes_pp.operations.stock.curves import expected_curves
from bayes_pp.operations.stock.history import History
from bayes_pp.operations.stock.horizon import DAY, Horizon, checked_horizon
from bayes_pp.operations.stock.inputs import (
    NO_DOCKS,
    Docks,
    check_settings,
    checked_source,
    station_table,
)
from bayes_pp.operations.stock.pairing import paired_shares
from bayes_pp.operations.stock.result import skipped_sentences
from bayes_pp.parallel.pools import Workers
from bayes_pp.wording import plural

POLICIES = {
    "half_full": "half full",
    "weekday_average": f"best for the {AVERAGED_WEEKS}-week weekday average",
    "recent_average": f"best for the {RECENT_WEEKS}-week average",
    "forecast": "best for the forecast (the targets)",
    "hindsight": "best in hindsight",
}


@dataclass(frozen=True, eq=False, repr=False)
class StockBacktest(HtmlView):
    """The trips that five ways of choosing the stock would have lost, from `backtest_stock`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each `station` and `day`, with its `docks`, its `target`, the `expected_lost`
        from that target and its real `events`. The events lost in the replay follow, by start:
        `half_full`, `weekday_average` (eight weeks), `recent_average` (two weeks), `forecast` (the
        target) and `hindsight`.
    skipped : pandas.DataFrame
        The `name` of each station that was never replayed, and the `reason`.
    at, hours, fleet
        As given.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> hours = np.random.default_rng(0).uniform(0, 24 * 35, 700)
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("10min")})
    >>> trips = trips.assign(start_station=["A", "B"] * 350, end_station=["B", "A"] * 350)
    >>> events = bp.read_trips(trips)
    >>> replay = bp.backtest_stock(events, "2024-05-04", docks=12, workers=1, progress=False)
    >>> list(replay.summary().index)
    ['half_full', 'weekday_average', 'recent_average', 'forecast', 'hindsight']
    """

    table: pd.DataFrame
    skipped: pd.DataFrame
    at: float
    hours: float
    fleet: int | None

    def summary(self, by: str | None = None) -> pd.DataFrame:
        """Total the losses.

        Parameters
        ----------
        by : {"station", "day"}, optional
            Give the totals of `table` for each of these.

        Returns
        -------
        pandas.DataFrame
            By default a row for each start, with the events `lost` and their `ratio` to those
            lost from half full.
        """
        if by is not None:
            require_choice("by", by, ("station", "day"))
            return self.table.groupby(by, sort=False)[["events", "expected_lost", *POLICIES]].sum()
        lost = self.table[list(POLICIES)].sum().rename_axis("start")
        return pd.DataFrame({"lost": lost, "ratio": lost / (lost["half_full"] or np.nan)})

    def describe(self) -> list[str]:
        """Say what was replayed, and how the targets' expected loss compares.

        Returns
        -------
        list of str
            Whole sentences.
        """
        days = self.table["day"]
        fleet = [f"Each start has at most {self.fleet:,} bikes."] if self.fleet is not None else []
        return [
            f"Replayed {self.table['events'].sum():,} checkouts and returns at "
            f"{plural(self.table['station'].nunique(), 'station')}, for the "
            f"{Horizon(self.at, self.hours)} on {plural(days.nunique(), 'day')} "
            f"({days.min().date()} to {days.max().date()}).",
            *fleet,
            f"The targets were expected to lose {self.table['expected_lost'].sum():,.0f}, and lost "
            f"{self.table['forecast'].sum():,}.",
            "These trips were all served, and vans and empty stations had already shaped them. "
            "The replay ranks the starts, and does not count real losses.",
            *skipped_sentences(self.skipped, "Not replayed"),
        ]

    def __repr__(self) -> str:
        totals, (first, *rest) = self.summary().rename(POLICIES).rename_axis(None), self.describe()
        table = totals.to_string(formatters=["{:,}".format, "{:.3f}".format], na_rep="-")
        return "\n".join([first, table, *rest])


def backtest_stock(
    source: Any,
    start: str | datetime.date | None = None,
    *,
    at: float | str = 0,
    hours: float = 24,
    fleet: int | None = None,
    docks: Docks = None,
    stations: Iterable[str] | None = None,
    covariates: Covariates | None = None,
    lead: int = 1,
    refit_every: int = 28,
    seed: int = 0,
    workers: Workers = None,
    progress: bool = True,
) -> StockBacktest:
    """Replay past days from the targets that earlier data alone would have given.

    Parameters
    ----------
    source : DemandFit, Results, NetworkFit or NetworkEvents
        As in `stock`.
    start : str or date, optional
        The first day from which to plan. By default the last 28 are replayed.
    at, hours, fleet, docks, stations, covariates, seed, workers, progress
        As in `stock`.
    lead : int
        Which day each plan is for. 1 is the day after its trips end, and 8 a week later.
    refit_every : int
        The days between fits of the demand model, as in `backtest`.

    Returns
    -------
    StockBacktest
        The losses from the targets, beside those from four other starts.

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
    >>> events = bp.read_trips(trips)
    >>> replay = bp.backtest_stock(events, "2024-04-29", docks=16, workers=1, progress=False)
    >>> bool(replay.summary().loc["forecast", "ratio"] < 0.7)
    True
    """
    horizon = checked_horizon(at, hours)
    check_settings(fleet, seed)
    inputs = checked_source(source, stations, covariates)
    known, history = station_table(inputs.events, inputs.stations, docks), _History(inputs.events)
    sizes, tables = known.loc[known["reason"] == "", "docks"].astype(int), []
    shares_of = lru_cache(1)(paired_shares)
    for forecast in past_joint_forecasts(
        inputs,
        start,
        days=horizon.n_days,
        lead=lead,
        refit_every=refit_every,
        workers=workers,
        progress=progress,
    ):
        planned = sizes[sizes.index.isin(forecast.stations)]
        if len(planned) and len(forecast.days) == horizon.n_days:
            curves = expected_curves(
                forecast, shares_of(forecast.demand), planned, 0, horizon, seed
            )
            tables.append(_replay_day(curves, forecast.past, history, planned, horizon, fleet))
    if not any(map(len, tables)):
        raise BayesPPError(
            f"No station with known docks has both a forecast and trips for the {horizon} on "
            "these days. Give an earlier start, fewer hours or other stations."
        )
    table = pd.concat(tables, ignore_index=True)
    skipped = known.loc[~known.index.isin(table["station"]), ["name", "reason"]]
    skipped.loc[skipped["reason"] != NO_DOCKS, "reason"] = "closed, or too few earlier trips"
    return StockBacktest(table, skipped, *horizon, fleet)


class _History(History):
    """With hindsight on which stations were open."""

    def __init__(self, events: NetworkEvents) -> None:
        super().__init__(events := served_days(events))
        self.days, self.ids, self.weekend = events.days, events.stations.index, weekends(events)
        self.operating = np.any([each.operating for each in self.kinds], axis=0)

    def binned(self, rows: np.ndarray, day: int) -> np.ndarray:
        """Kind x station x bin: the day's counts, or NaN where a station was closed."""
        counts = np.zeros((2, len(rows), BINS))
        for kind, own in enumerate(counts):
            owners, times, _ = self.on(kind, rows, day)
            own.flat[:] = np.bincount(
                owners * BINS + position(times / DAY, BINS), minlength=own.size
            )
        return np.where(self.operating[rows, day, None], counts, np.nan)

    def averages(self, rows: np.ndarray, day: int, origin: int) -> np.ndarray:
        """Rival x kind x station x bin, from the days before the `origin`."""
        chosen = same_weekdays(day, origin), recent_days(day, origin, self.weekend)
        return np.array([average(partial(self.binned, rows), each) for each in chosen], np.float32)


def _replay_day(
    expected: list[np.ndarray],
    past: Past,
    history: _History,
    sizes: pd.Series,
    horizon: Horizon,
    fleet: int | None,
) -> pd.DataFrame:
    rows, docks = history.ids.get_indexer(sizes.index), sizes.to_numpy()
    days = range(past.first, past.first + horizon.n_days)
    rivals = horizon.cut([history.averages(rows, day, past.origin) for day in days])
    losses = expected_losses(rivals, docks)
    owners, _, moves = history.within(rows, past.first, horizon)
    real = replayed_losses(owners, moves, docks)
    stocks = {
        "half_full": even_stocks(docks, fleet),
        "weekday_average": best_stocks([loss[:, 0] for loss in losses], fleet),
        "recent_average": best_stocks([loss[:, 1] for loss in losses], fleet),
        "forecast": best_stocks(expected, fleet),
        "hindsight": best_stocks(real, fleet),
    }
    table = {
        "station": sizes.index,
        "day": history.days[past.first],
        "docks": docks,
        "target": stocks["forecast"],
        "expected_lost": losses_at(expected, stocks["forecast"]),
        "events": np.bincount(owners, minlength=len(rows)),
        **{name: losses_at(real, stocks[name]).astype(int) for name in POLICIES},
    }
    # A closure was not known when the bikes were dealt out, and only keeps a day from the score.
    return pd.DataFrame(table)[history.operating[np.ix_(rows, days)].all(axis=1)]
