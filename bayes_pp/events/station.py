"""One station's event times, replicated over days."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_pp.errors import BayesPPError
from bayes_pp.events.exposure import Exposure
from bayes_pp.events.labels import as_labels, station_id
from bayes_pp.notebook import HtmlView
from bayes_pp.wording import plural

HOURS = (0.0, 24.0)


@dataclass(frozen=True, eq=False, repr=False)
class StationEvents(HtmlView):
    """One station's event times, replicated over days. Get it from `from_times` or `read_trips`.

    Nothing here is specific to bikes: a "day" is any replicate observed on the same interval.

    Attributes
    ----------
    times : numpy.ndarray
        Every event time, ordered by day and then by time.
    counts : numpy.ndarray
        The number of events on each day.
    days : pandas.Index
        The days' labels: dates, numbers or text.
    interval : tuple of float
        The interval ``(a, b)`` on which each day is observed.
    station : str
        The station's id.
    exposure : Exposure or None
        With a status log, the spells in which the station had no bike (or no dock, for returns).
        Every fit leaves them out, and so estimates demand.
    country : str or None
        Whose weekend the days follow: the code given as `holidays`. Without one it is Saturday and
        Sunday.

    Examples
    --------
    >>> import bayes_pp as bp
    >>> station = bp.StationEvents.from_times([[8.25, 17.5], [], [9.0]], station="Quay")
    >>> station
    <StationEvents Quay: 3 events over 3 days on [0, 24]>
    >>> station.counts.tolist()
    [2, 0, 1]
    """

    times: np.ndarray
    counts: np.ndarray
    days: pd.Index
    interval: tuple[float, float] = HOURS
    station: str = ""
    exposure: Exposure | None = field(default=None, kw_only=True)
    country: str | None = field(default=None, kw_only=True)

    @classmethod
    def from_times(
        cls,
        times_by_day: Iterable[ArrayLike],
        interval: tuple[float, float] = HOURS,
        *,
        days: ArrayLike | None = None,
        station: str = "",
    ) -> "StationEvents":
        """Build a station from one array of event times for each day.

        Parameters
        ----------
        times_by_day : iterable of array_like
            Each day's event times, in any order. A day without events is an empty array.
        interval : tuple of float
            The interval on which each day is observed. The default is (0, 24), for hours.
        days : array_like, optional
            A label of its own for each day. The default is 0, 1, 2, ... Dates and numbers are put
            in order. Any other labels become text, and keep the order given.
        station : str
            An id, for messages and titles.

        Returns
        -------
        StationEvents
            The events, sorted within each day.
        """
        interval = checked_interval(interval)
        arrays = [_checked_day(i, times, interval) for i, times in enumerate(times_by_day)]
        if not arrays:
            raise BayesPPError("times_by_day is empty. Give one array of event times per day.")
        labels = day_labels(days, len(arrays))
        if labels.dtype.kind != "O" and not labels.is_monotonic_increasing:
            order = labels.argsort()
            labels, arrays = labels[order], [arrays[at] for at in order]
        counts = np.array([len(times) for times in arrays], dtype=np.int64)
        return cls(np.concatenate(arrays), counts, labels, interval, station_id(station))

    @property
    def n_days(self) -> int:
        """The number of days, with or without events."""
        return len(self.counts)

    @property
    def n_events(self) -> int:
        """The number of events on all days together."""
        return len(self.times)

    @property
    def times_by_day(self) -> list[np.ndarray]:
        """The event times, as one sorted array for each day."""
        return np.split(self.times, np.cumsum(self.counts)[:-1])

    def select_days(self, keep: ArrayLike) -> "StationEvents":
        """Keep some of the days.

        Parameters
        ----------
        keep : array_like of bool
            One True or False for each day.

        Returns
        -------
        StationEvents
            The days at which `keep` is true, under their own labels.
        """
        mask = np.asarray(keep)
        if mask.dtype != bool or mask.shape != self.counts.shape:
            raise BayesPPError(f"keep must hold one True or False for each of {self.n_days} days.")
        times = self.times[np.repeat(mask, self.counts)]
        exposure = self.exposure and self.exposure.select_days(mask)
        return StationEvents(
            times,
            self.counts[mask],
            self.days[mask],
            self.interval,
            self.station,
            exposure=exposure,
            country=self.country,
        )

    def summary(self) -> pd.DataFrame:
        """Tabulate the days.

        Returns
        -------
        pandas.DataFrame
            One row a day, with its number of `events` and the times of the `first` and `last`.
        """
        by_day = pd.Series(self.times).groupby(self.days.repeat(self.counts))
        table = by_day.agg(first="min", last="max").reindex(self.days)
        table.insert(0, "events", self.counts)
        return table

    def __repr__(self) -> str:
        return (
            f"<StationEvents{' ' + self.station if self.station else ''}: "
            f"{plural(self.n_events, 'event')} over {plural(self.n_days, 'day')} "
            f"on [{self.interval[0]:g}, {self.interval[1]:g}]>"
        )


def fingerprint(events: StationEvents) -> str:
    """A digest that differs whenever the times, days, interval or exposure do."""
    digest = hashlib.sha256(repr(events.interval).encode())
    digest.update(np.ascontiguousarray(events.times, dtype="<f8").data)
    digest.update(np.ascontiguousarray(events.counts, dtype="<i8").data)
    digest.update("\n".join(events.days.astype(str)).encode())
    if events.exposure is not None:
        digest.update(events.exposure.to_array().astype("<f8").tobytes())
    return digest.hexdigest()


def describe(events: StationEvents) -> str:
    """The subject of a message about these events."""
    return f"Station {events.station}" if events.station else "The station"


def checked_interval(interval: tuple[float, float]) -> tuple[float, float]:
    try:
        start, end = map(float, interval)
    except (TypeError, ValueError):
        start = end = np.nan
    if not (np.isfinite([start, end]).all() and start < end):
        raise BayesPPError(f"interval is {interval!r}. Give two finite numbers, the lower first.")
    return start, end


def day_labels(days: ArrayLike | None, n_days: int) -> pd.Index:
    labels = as_labels(range(n_days) if days is None else days)  # type: ignore[arg-type]
    if len(labels) != n_days or not labels.is_unique:
        raise BayesPPError(
            f"days has {plural(labels.nunique(), 'different label')} for {plural(n_days, 'day')}. "
            "Give each day its own label."
        )
    return labels


def _checked_day(day: int, times: ArrayLike, interval: tuple[float, float]) -> np.ndarray:
    try:
        values = np.asarray(times)
        usable = values.ndim == 1 and values.dtype.kind not in "mMb"
        values = values.astype(float)
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise BayesPPError(
            f"times_by_day[{day}] is not a list of numbers. Give one array of event times per day."
        )
    outside = values[~((values >= interval[0]) & (values <= interval[1]))]
    if len(outside):
        raise BayesPPError(
            f"times_by_day[{day}] holds {outside[0]:g}, outside the interval "
            f"[{interval[0]:g}, {interval[1]:g}]. Correct the time, or pass a wider interval."
        )
    return np.sort(values)
