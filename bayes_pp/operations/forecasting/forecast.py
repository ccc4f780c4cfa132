"""Forecast each station's coming days."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.covariates.covariates import Covariates
from bayes_pp.errors import require_probability
from bayes_pp.events.labels import station_id
from bayes_pp.events.network import NetworkEvents, UnknownStationError
from bayes_pp.notebook import HtmlView
from bayes_pp.operations.forecasting.forecaster import Forecaster, demand_before
from bayes_pp.operations.forecasting.history import (
    nothing_to_forecast,
    on_days,
    reasons_to_skip,
    skipped_table,
)
from bayes_pp.operations.forecasting.inputs import checked_days, checked_inputs, checked_window
from bayes_pp.operations.forecasting.plausibility import warn_of_doubts
from bayes_pp.operations.forecasting.prediction import (
    Prediction,
    hour_edges,
    predictive_counts,
    total_counts,
)
from bayes_pp.operations.forecasting.timeline import known_events, timeline
from bayes_pp.parallel.pools import Workers
from bayes_pp.station.model.spec import Spec
from bayes_pp.wording import plural

COUNTS = ["expected", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(HtmlView):
    """The coming days at each station, as `forecast` returns them.

    Attributes
    ----------
    events : NetworkEvents
        What the forecast was made from.
    days : pandas.Index
        The days forecast.
    now : float or None
        The time up to which the first of those days had been seen. That day's rows start then.
    skipped : pandas.Series
        Why each station without a forecast has none.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> station = bp.simulate(np.zeros_like, n_days=42, seed=0)  # one event an hour
    >>> coming = bp.forecast({"Quay": station}, days=2, workers=1, progress=False)
    >>> len(coming.hourly("Quay"))
    48
    >>> coming.window(7, "9:30").columns.tolist()
    ['station', 'day', 'start', 'end', 'expected', 'lower', 'upper']
    """

    events: NetworkEvents
    days: pd.Index
    now: float | None
    skipped: pd.Series
    _stations: pd.Index
    _predictions: Sequence[Prediction]  # one for each day

    @property
    def stations(self) -> pd.Index:
        """The ids of the stations that have a forecast."""
        return self._stations

    def hourly(self, station: str | None = None, *, level: float = 0.9) -> pd.DataFrame:
        """Tabulate every hour. An interval other than (0, 24) is also cut into 24 parts.

        Parameters
        ----------
        station : str, optional
            The id of one station. The default is all.
        level : float
            The intervals' probability.

        Returns
        -------
        pandas.DataFrame
            One row for each `station`, `day` and hour from `start` to `end`, with the `expected`
            count and a predictive interval from `lower` to `upper`. These limits do not add up to
            those of a longer window: ask `window` for them.
        """
        return self._table(hour_edges(self.events.interval), station, level)

    def window(
        self,
        start: float | str | None = None,
        end: float | str | None = None,
        station: str | None = None,
        *,
        level: float = 0.9,
    ) -> pd.DataFrame:
        """Tabulate the total between two times of each day.

        Parameters
        ----------
        start, end : float or str, optional
            The window, such as 7 and ``"9:30"``. The default is the whole day.
        station : str, optional
            The id of one station. The default is all.
        level : float
            The intervals' probability.

        Returns
        -------
        pandas.DataFrame
            One row for each `station` and `day`, with the window's `start` and `end`, the
            `expected` count and a predictive interval from `lower` to `upper`.
        """
        return self._table(
            np.array(checked_window(start, end, self.events.interval)), station, level
        )

    def summary(self, *, level: float = 0.9) -> pd.DataFrame:
        """Tabulate each day's total.

        Parameters
        ----------
        level : float
            The intervals' probability.

        Returns
        -------
        pandas.DataFrame
            Indexed by station and day, with the `expected` count and a predictive interval from
            `lower` to `upper`.
        """
        return self.window(level=level).set_index(["station", "day"])[COUNTS]

    def total(self, *, level: float = 0.9) -> pd.DataFrame:
        """Tabulate each day's total at all the forecast's stations together.

        Parameters
        ----------
        level : float
            The intervals' probability.

        Returns
        -------
        pandas.DataFrame
            Indexed by day, with the `expected` count and a predictive interval from `lower` to
            `upper`, which allows for the weather and all else that the stations share.
        """
        require_probability("level", level)
        interval = self.events.interval
        starts = [self.now or interval[0]] + [interval[0]] * (len(self.days) - 1)
        pairs = zip(self._predictions, starts, strict=True)
        rows = [total_counts(prediction, start, interval, level) for prediction, start in pairs]
        return pd.DataFrame(rows, self.days, COUNTS).astype({"lower": int, "upper": int})

    def __repr__(self) -> str:
        first, last = self.days[[0, -1]].astype(str)
        skipped = f", {len(self.skipped):,} skipped" if len(self.skipped) else ""
        return f"<Forecast: {plural(len(self.stations), 'station')}{skipped}, {first} to {last}>"

    def _table(self, edges: np.ndarray, station: str | None, level: float) -> pd.DataFrame:
        require_probability("level", level)
        station = None if station is None else station_id(station, self.events.stations.index)
        if station is not None and station not in self.stations:
            self.events[station]  # an unknown id has its own message
            reason = self.skipped.get(station, "it was not asked for")
            raise UnknownStationError(f"Station {station} has no forecast: {reason}.")
        stations = self.stations if station is None else pd.Index([station], name="station")
        rows, counts = self.stations.get_indexer(stations), []
        cuts = [windows_after(edges, self.now)] + [edges] * (len(self.days) - 1)
        for prediction, own in zip(self._predictions, cuts, strict=True):
            found = predictive_counts(prediction.select(rows), own, self.events.interval, level)
            counts.append(found)
        windows = {
            "day": self.days.repeat([len(own) - 1 for own in cuts]),
            "start": np.concatenate([own[:-1] for own in cuts]),
            "end": np.concatenate([own[1:] for own in cuts]),
        }
        table = pd.DataFrame({"station": stations}).merge(pd.DataFrame(windows), how="cross")
        table[COUNTS] = np.concatenate(counts, axis=2).reshape(len(COUNTS), -1).T
        return table.astype({"lower": int, "upper": int})


def windows_after(edges: np.ndarray, now: float | None) -> np.ndarray:
    """The edges of what is left of the windows."""
    return edges if now is None or now <= edges[0] else np.append(now, edges[edges > now])


def forecast(
    events: Any,
    days: int = 7,
    *,
    day: str | datetime.date | int | None = None,
    covariates: Covariates | None = None,
    stations: Iterable[str] | None = None,
    today: Any = None,
    now: float | str | None = None,
    spec: Spec | None = None,
    workers: Workers = None,
    progress: bool = True,
) -> Forecast:
    """Forecast the days after the data end, or the rest of today and the days after it.

    The forecast carries the demand model of `fit_demand` forward. If the events have a status log,
    it is of demand, which includes the riders who would be turned away. A forecast far outside a
    station's history comes with a warning. docs/forecasting.md gives the method and its accuracy.

    Parameters
    ----------
    events : DemandFit, Results, NetworkFit, NetworkEvents or StationEvents
        The history: the result of `fit_demand`, `load`, `fit_network` or `read_trips`, or one
        station's events. The first two need no new fit.
    days : int
        How many days to forecast, today included, up to 90.
    day : str or date, optional
        The first of them. The default is the day after the last whole day of trips. A later day
        has wider intervals. An earlier one is forecast from the trips before it, by a new fit.
    covariates : Covariates, optional
        The default is those that were fitted, or else the weekday, a trend and the day before. A
        table needs a row for each coming day too.
    stations : iterable of str, optional
        The ids to forecast. The default is all. The other stations inform these in any case.
    today : NetworkEvents or dict, optional
        The trips so far today, from `read_trips`, with any whole days since `events` ended. Or the
        times so far on the day after `events`, as a dict by station.
    now : float or str, optional
        The time up to which today has been seen, as 10.5 or ``"10:30"``. The default is that of the
        last trip in `today`. If it is given without `today`, the last day of `events` is today.
    spec : Spec, optional
        Deprecated. It has no effect.
    workers : int, str or distributed.Client, optional
        A number of local processes, a Dask client, or a Dask scheduler's address. The default is
        one process a core. The result is the same for all.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Forecast
        Expected counts and predictive intervals, for any window of each coming day.

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_pp as bp
    >>> station = bp.simulate(np.zeros_like, n_days=42, seed=0)  # one event an hour
    >>> coming = bp.forecast(station, days=2, workers=1, progress=False)
    >>> totals = coming.summary()
    >>> ((totals["lower"] < 24) & (24 < totals["upper"])).tolist()
    [True, True]
    """
    both, covariates, chosen, saved = checked_inputs(
        events, spec, covariates, stations, both_kinds=True
    )
    history = replace(both, other_kind=None)
    checked_days(days)
    line = timeline(known_events(history, today, now), covariates, days, day)
    known, plan = line.known, line.plan
    reasons, wanted = reasons_to_skip(known, plan), known.stations.index.get_indexer(chosen)
    tracked, made = reasons == "", reasons[wanted] == ""
    if both.other_kind is not None:
        # The same stations as a stock plan tracks, so that the two share their filters.
        tracked |= reasons_to_skip(on_days(both.other_kind, plan.days), plan) == ""
    rows = np.flatnonzero(tracked)
    skipped = skipped_table(chosen, reasons[wanted])
    if not made.any():
        raise nothing_to_forecast(skipped)
    forecaster = Forecaster(known, demand_before(known, plan, saved, workers, progress), plan, rows)
    found = forecaster.predict(line.origin, line.coming)
    found = [prediction.select(rows.searchsorted(wanted[made])) for prediction in found]
    warn_of_doubts(known, plan, chosen[made], found)
    return Forecast(line.history, plan.days[line.first :], line.now, skipped, chosen[made], found)
