"""Every station's events on one calendar."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError
from bayes_pp.events.availability import Availability, gathered
from bayes_pp.events.labels import station_id
from bayes_pp.events.operating import closure_table, operating_days
from bayes_pp.events.station import HOURS, StationEvents
from bayes_pp.notebook import HtmlView
from bayes_pp.wording import plural

if TYPE_CHECKING:
    from bayes_pp.tables.frames import Frame

# Too small to move a fit. A day without a bike then stays in it, and gets an estimate of demand.
LEAST_EXPOSURE = 1e-6


class UnknownStationError(BayesPPError, KeyError):
    """Also a KeyError, so that ``in`` and ``get`` work as on any mapping."""

    __str__ = BayesPPError.__str__


def known_station(key: object, ids: pd.Index) -> str:
    """The one of `ids` that a user's key stands for."""
    station = station_id(key, ids)
    if station not in ids:
        raise UnknownStationError(
            f"There is no station {station!r}. The ids begin {', '.join(map(repr, ids[:3]))}."
        )
    return station


@dataclass(frozen=True)
class Provenance:
    """Where the events came from, and what was left out on the way: ``events.provenance``.

    Attributes
    ----------
    kind : str
        ``"checkouts"``, ``"returns"``, or ``"events"`` for those that are not trips.
    timezone : str or None
        The time zone that was given.
    rows : int
        The number of rows read. Each is either an event or dropped.
    dropped : dict
        The number of rows dropped for each reason.
    sources : tuple of str
        The names of the trip files.
    notes : tuple of str
        The warnings that reading gave.
    simulated : bool
        Whether the trips are made up.
    feed_ids : dict
        A station's id in the operator's feed, where a station table or a log gave another.
    shift : dict
        The zone or the hours that put the times on the local clock, by file pattern.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> times = ["2024-04-01 08:05", "2024-04-01 17:40", "2024-04-02 08:10"]
    >>> trips = pd.DataFrame({"start_time": times, "station_id": "A"})
    >>> provenance = bp.read_trips(trips, end="2024-04-01").provenance
    >>> provenance.rows, provenance.dropped
    (3, {'outside the dates': 1})
    """

    kind: str = "checkouts"
    timezone: str | None = None
    rows: int = 0
    dropped: Mapping[str, int] = field(default_factory=dict)
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    simulated: bool = False
    feed_ids: Mapping[str, str] = field(default_factory=dict, repr=False)
    shift: Mapping[str, str] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class NetworkEvents(Mapping[str, StationEvents], HtmlView):
    """Every station's events on one calendar, from `read_trips` or `from_frame`.

    It is a mapping from a station's id to its `StationEvents`, which hold only the days on which
    that station was operating. Ids are text, and a number finds the id that spells it.

    Attributes
    ----------
    stations : pandas.DataFrame
        Indexed by station id, with `name`, `latitude` and `longitude`.
    days : pandas.Index
        The whole calendar.
    counts : numpy.ndarray
        The number of events: station x day.
    operating : numpy.ndarray
        Whether each station was operating on each day: station x day.
    times : numpy.ndarray
        Every event time, ordered by station, day and time.
    interval : tuple of float
        The interval on which each day is observed.
    provenance : Provenance
        What was read, what was dropped, and the warnings.
    other_kind : NetworkEvents or None
        The same trips' other end, such as returns beside checkouts, on the same stations and days.
        None if the files lack it.
    availability : Availability or None
        With a status log, when each station had no bike (or no dock, for returns). Its `summary`
        and `describe` methods say what the log covers.
    country : str or None
        Whose weekend the days follow: the code given as `holidays`. Without one it is Saturday and
        Sunday.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> rng = np.random.default_rng(0)
    >>> hours = 24 * rng.integers(28, size=2000) + rng.normal(14, 3, 2000) % 24
    >>> times = pd.Timestamp("2024-04-01") + pd.to_timedelta(hours, unit="h")
    >>> trips = pd.DataFrame({"start_time": times, "station_id": rng.choice(list("ABC"), 2000)})
    >>> events = bp.read_trips(trips)
    >>> list(events), events.counts.shape
    (['A', 'B', 'C'], (3, 28))
    >>> events["A"].n_days
    28
    """

    stations: pd.DataFrame
    days: pd.Index
    counts: np.ndarray
    operating: np.ndarray
    times: np.ndarray
    interval: tuple[float, float] = HOURS
    provenance: Provenance = field(default_factory=Provenance)
    other_kind: "NetworkEvents | None" = None
    availability: Availability | None = field(default=None, kw_only=True)
    country: str | None = field(default=None, kw_only=True)

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @cached_property
    def _offsets(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.counts.sum(axis=1))])

    @classmethod
    def from_frame(
        cls,
        frame: "Frame",
        *,
        unit: Hashable | None = None,
        replicate: Hashable | list[Hashable] | None = None,
        time: Hashable,
        interval: tuple[float, float] | None = None,
        replicates: Iterable[Any] | None = None,
        absent: Literal["empty", "unobserved"] | None = None,
        outside: Literal["error", "drop"] = "error",
        time_unit: Literal["ms", "s", "min", "h", "d"] = "h",
    ) -> "NetworkEvents":
        """Take any replicated events from a tidy table, with a row for each event.

        Units take the place of stations, and replicates that of days. Every row is either an
        event or counted in ``provenance.dropped``. A row without a time marks a replicate without
        events, if it is the unit's only row there. Other rows with a missing value are dropped
        with a warning.

        Parameters
        ----------
        frame : pandas.DataFrame, polars.DataFrame or pyarrow.Table
            The events, in any order.
        unit : str, optional
            The column that says whose event it is. Its values become text. By default there is
            one unit, ``"all"``.
        replicate : str or list of str, optional
            The column, or columns, of the replicates' labels: numbers, dates or text. If `time`
            holds dates and times, the default is their day.
        time : str
            The column of times: numbers, durations, or dates and times. The last are measured
            from the replicate's label if that is a date, and otherwise from midnight.
        interval : (float, float), optional
            The span over which each replicate was watched, with both ends included. Only dates
            and times have a default, which is the whole day.
        replicates : iterable, optional
            Every replicate, including any in which nothing happened. By default they are the
            column's values, or its categories.
        absent : {"empty", "unobserved"}, optional
            What it means that a unit has no row in a replicate: it had no events, or it was not
            watched. The default is ``"empty"``, with a warning where that looks unlikely.
        outside : {"error", "drop"}
            What to do with times outside `interval`.
        time_unit : {"ms", "s", "min", "h", "d"}
            The unit in which durations, and dates and times, become numbers.

        Returns
        -------
        NetworkEvents
            Each unit's events, by its id.

        Examples
        --------
        >>> import pandas as pd
        >>> import bayes_pp as bp
        >>> spikes = pd.DataFrame(
        ...     {"neuron": [1, 1, 1, 2], "trial": ["a", "a", "b", "b"], "t": [0.4, 1.1, 0.7, 1.9]}
        ... )
        >>> events = bp.NetworkEvents.from_frame(
        ...     spikes, unit="neuron", replicate="trial", time="t", interval=(0, 2)
        ... )
        >>> events[2].counts.tolist()
        [0, 1]
        """
        from bayes_pp.events.tidy import tidied  # Workers that only fit need not load Arrow.

        found = tidied(
            frame,
            unit=unit,
            replicate=replicate,
            time=time,
            interval=interval,
            replicates=replicates,
            absent=absent,
            outside=outside,
            time_unit=time_unit,
        )
        provenance = Provenance(
            "events", rows=found.rows, dropped=dict(found.log.dropped), notes=tuple(found.log.notes)
        )
        arrays = found.counts, found.observed, found.times
        return cls(_placeless(found.units), found.replicates, *arrays, found.interval, provenance)

    def __getitem__(self, station: str | int) -> StationEvents:
        station = known_station(station, self.stations.index)
        row = self.stations.index.get_loc(station)
        times = self.times[self._offsets[row] : self._offsets[row + 1]]
        exposure = self.availability.exposure(station, self.days) if self.availability else None
        events = StationEvents(
            times,
            self.counts[row],
            self.days,
            self.interval,
            station,
            exposure=exposure,
            country=self.country,
        )
        return events if self.operating[row].all() else events.select_days(self.operating[row])

    def __iter__(self) -> Iterator[str]:
        return iter(self.stations.index)

    def __len__(self) -> int:
        return len(self.stations)

    @cached_property
    def closures(self) -> pd.DataFrame:
        """One row for each spell of days that was left out as closed.

        The columns are `station` (empty for the whole system), the `first` and `last` day, the
        numbers of `days` and `trips` left out, and the `reason`.
        """
        return closure_table(self.stations.index, self.days, self.counts, self.operating)

    def summary(self) -> pd.DataFrame:
        """Tabulate the stations.

        Returns
        -------
        pandas.DataFrame
            One row a station, with the columns:

            - `name`, `latitude`, `longitude`: as in `stations`.
            - `trips`, `days`: its events and days while it was operating.
            - `closed_days`, `trips_on_closed_days`: the days and events that were left out.
        """
        return self.stations.assign(
            trips=(self.counts * self.operating).sum(axis=1),
            days=self.operating.sum(axis=1),
            closed_days=(~self.operating).sum(axis=1),
            trips_on_closed_days=(self.counts * ~self.operating).sum(axis=1),
        )

    def __repr__(self) -> str:
        first, last = self.days[[0, -1]].astype(str)
        return (
            f"<NetworkEvents: {len(self.times):,} {self.provenance.kind} at "
            f"{plural(len(self), 'station')}, {first} to {last}>"
        )


def exposure_by_bin(events: NetworkEvents, bins: int = 96) -> np.ndarray | None:
    """The mean exposure in equal parts of the day: station x day x bin. None without a log."""
    if events.availability is None:
        return None
    shares = np.ones((*events.counts.shape, bins), np.float32)
    edges = np.linspace(*events.interval, bins + 1)
    for row, station in enumerate(events):
        if exposure := events.availability.exposure(station, events.days):
            shares[row] = np.maximum(exposure.by_bin(len(events.days), edges), LEAST_EXPOSURE)
    return shares


def from_timestamps(
    station_rows: np.ndarray,
    local_times: np.ndarray,
    stations: pd.DataFrame,
    days: pd.DatetimeIndex,
    provenance: Provenance,
    *,
    keep_all_days: bool = False,
    unobserved: np.ndarray | None = None,
) -> NetworkEvents:
    """Arrange trips by station and day.

    `station_rows` are positions in `stations`, and `local_times` are wall-clock datetime64
    values that all fall on the consecutive `days`. `unobserved` marks days known not to be whole.
    """
    day_ms = 86_400_000
    # One integer key, sorted in place, keeps the peak memory near two copies of the times.
    key = local_times.astype("datetime64[ms]").view(np.int64)
    key -= days[:1].to_numpy().astype("datetime64[ms]").view(np.int64)
    key += np.multiply(station_rows, len(days) * day_ms, dtype=np.int64)
    key.sort()
    edges = np.searchsorted(key, np.arange(len(stations) * len(days) + 1) * day_ms)
    counts = np.diff(edges).reshape(len(stations), len(days))
    key %= day_ms
    times = key / 3_600_000
    operating = (
        np.ones(counts.shape, bool) if keep_all_days else operating_days(counts, times, unobserved)
    )
    calendar = pd.DatetimeIndex(days, name="day").as_unit("ns")
    table = stations[["name", "latitude", "longitude"]].rename_axis("station")
    return NetworkEvents(table, calendar, counts, operating, times, HOURS, provenance)


def as_network(events: Mapping[str, StationEvents]) -> NetworkEvents:
    """Put any stations on one calendar. A day that a station lacks is a day it was closed."""
    if isinstance(events, NetworkEvents):
        return events
    if not isinstance(events, Mapping) or not events:
        raise BayesPPError("Give the result of read_trips, or a dict of id to StationEvents.")
    members = list(events.values())
    if not all(isinstance(member, StationEvents) for member in members):
        raise BayesPPError("Every station must be a StationEvents: use StationEvents.from_times.")
    if len({(member.interval, member.days.dtype.kind) for member in members}) > 1:
        raise BayesPPError(
            "The stations differ in their interval, or mix dates, numbers and text as days. "
            "Build them all in the same way."
        )
    days = pd.Index(np.concatenate([member.days for member in members]), name="day").unique()
    if days.dtype.kind != "O":
        days = days.sort_values()
    counts = np.zeros((len(members), len(days)), dtype=np.int64)
    operating = np.zeros(counts.shape, dtype=bool)
    times = []
    for row, member in enumerate(members):
        columns = days.get_indexer(member.days)
        counts[row, columns] = member.counts
        operating[row, columns] = True
        times.append(member.times[np.argsort(columns.repeat(member.counts), kind="stable")])
    ids = pd.Index([station_id(station) for station in events], name="station")
    if ids.has_duplicates:
        raise BayesPPError(f"Two stations have the id {ids[ids.duplicated()][0]!r}. Rename one.")
    provenance = Provenance(kind="events", rows=int(counts.sum()))
    arrays = counts, operating, np.concatenate(times)
    return NetworkEvents(
        _placeless(ids),
        days,
        *arrays,
        members[0].interval,
        provenance,
        availability=gathered(ids, members, days),
        country=members[0].country,
    )


def _placeless(ids: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({"name": ids, "latitude": np.nan, "longitude": np.nan}, index=ids)
