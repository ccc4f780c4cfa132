"""When each station had no bike, or no dock, according to a status log."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.events.days_off import is_weekend
from bayes_pp.events.exposure import Exposure, split_at
from bayes_pp.events.station import StationEvents
from bayes_pp.notebook import HtmlView
from bayes_pp.wording import plural

HOUR, DAY = 3600, 86_400
# A spell's `percent` is the chance that the station could serve a rider, or else this.
UNKNOWN = 255
UNAVAILABLE = {"checkouts": "empty", "returns": "full"}


@dataclass(frozen=True, eq=False, repr=False)
class Availability(HtmlView):
    """Each station's spells without a bike (for checkouts) or without a dock (for returns).

    It is ``events.availability``, and is looked up by station id and date, so that it holds for
    any selection of stations and days. A station could serve riders at any time within the
    `n_days` that no spell covers, and nothing is known of other days.

    Attributes
    ----------
    kind : str
        ``"checkouts"`` or ``"returns"``.
    stations : pandas.Index
        The stations that were found in the log.
    first_day : numpy.datetime64
        The first day of the calendar.
    n_days : int
        The length of the calendar.
    offsets : numpy.ndarray
        Where each station's spells begin, and where the last station's end.
    start, end : numpy.ndarray
        Each spell's limits, in whole seconds from `first_day` on the local clock.
    percent : numpy.ndarray
        The chance that a rider could be served in each spell, or 255 in a gap of the log.
    usual : numpy.ndarray
        The percent to assume in a gap: station x (weekday, weekend) x hour.
    account : dict
        What was read, matched and dropped, as ``bayes-pp inspect`` prints it.
    country : str or None
        Whose weekend `usual` follows. None is Saturday and Sunday.

    Examples
    --------
    A station's one bike is taken at 8:00, and the log goes on until 12:15.

    >>> import warnings
    >>> import pandas as pd
    >>> import bayes_pp as bp
    >>> trips = pd.DataFrame({"start_time": ["2024-04-01 08:00:00"], "station_id": "A"})
    >>> polls = pd.date_range("2024-04-01 00:15", "2024-04-01 12:15", freq="30min")
    >>> log = pd.DataFrame({"time": polls, "station_id": "A", "bikes": 1 * (polls.hour < 8)})
    >>> with warnings.catch_warnings(action="ignore"):  # that the trips have only one end
    ...     events = bp.read_trips(trips, status=log)
    >>> events.availability.summary().loc["A"].round(1).to_dict()
    {'logged_hours': 12.0, 'unavailable_share': 0.3}
    """

    kind: str
    stations: pd.Index
    first_day: np.datetime64
    n_days: int
    offsets: np.ndarray
    start: np.ndarray
    end: np.ndarray
    percent: np.ndarray
    usual: np.ndarray
    account: Mapping[str, Any]
    country: str | None = None

    def exposure(self, station: str, days: pd.Index) -> Exposure | None:
        """Give one station's exposure, with the usual availability in the log's gaps.

        Parameters
        ----------
        station : str
            The station's id.
        days : pandas.Index
            The dates wanted.

        Returns
        -------
        Exposure or None
            None for a station that is not in the log.
        """
        if station not in self.stations:
            return None
        known, unknown = self._spells(station, days)
        unknown, hours = unknown.split(np.arange(25.0))
        usual = self.usual[self.stations.get_loc(station)]
        levels = usual[is_weekend(days, self.country)[unknown.day].astype(int), hours] / 100
        filled = Exposure(unknown.day, unknown.start, unknown.end, levels).to_array()
        spells = np.vstack([known.to_array(), filled[levels < 1]])
        return Exposure.from_array(spells[np.lexsort((spells[:, 1], spells[:, 0]))])

    def shares(self, station: str, days: pd.Index, bins: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the share of each time that the log covers, and that it shows unavailable.

        Parameters
        ----------
        station : str
            The station's id.
        days : pandas.Index
            The dates wanted.
        bins : int
            The number of equal parts of the day.

        Returns
        -------
        covered, unavailable : numpy.ndarray
            Both are day x bin.
        """
        if station not in self.stations:
            return np.zeros((len(days), bins)), np.zeros((len(days), bins))
        edges = np.linspace(0, 24, bins + 1)
        known, unknown = self._spells(station, days)
        return unknown.by_bin(len(days), edges), 1 - known.by_bin(len(days), edges)

    def summary(self) -> pd.DataFrame:
        """Tabulate the stations in the log.

        Returns
        -------
        pandas.DataFrame
            Each station's `logged_hours`, and the `unavailable_share` of them.
        """
        lengths = (self.end - self.start) / HOUR
        rows, known = np.repeat(np.arange(len(self.stations)), np.diff(self.offsets)), self._known
        unknown = np.bincount(rows[~known], lengths[~known], len(self.stations))
        lost = lengths[known] * (1 - self.percent[known] / 100)
        logged = pd.Series((24.0 * self.n_days - unknown).round(6), self.stations)
        share = np.bincount(rows[known], lost, len(self.stations)) / logged.where(logged > 0)
        return pd.DataFrame({"logged_hours": logged, "unavailable_share": share})

    def describe(self) -> list[str]:
        """Say what the log holds.

        Returns
        -------
        list of str
            A few sentences.
        """
        if not (facts := self.account):
            return []
        shares = [
            f"{word} for {facts[f'{word}_share']:.1%}"
            for word in UNAVAILABLE.values()
            if facts.get(f"{word}_share") is not None
        ]
        return [
            f"The status log has {facts['matched']:,} of the {plural(facts['stations'], 'station')}"
            f", from {facts['first'][:16]} to {facts['last'][:16]}.",
            f"Its readings are {facts['poll_minutes']:g} min apart at the median, with "
            f"{plural(len(facts['gaps']), 'gap')}, and cover {facts['covered_share']:.0%} of the "
            "time that the stations were operating.",
            *([f"Stations were {' and '.join(shares)} of the time covered."] if shares else []),
        ]

    def __repr__(self) -> str:
        return (
            f"<Availability for {self.kind}: {plural(int(self._known.sum()), 'spell')} at "
            f"{plural(len(self.stations), 'station')}>"
        )

    @property
    def _known(self) -> np.ndarray:
        return np.asarray(self.percent != UNKNOWN)

    def _spells(self, station: str, days: pd.Index) -> tuple[Exposure, Exposure]:
        """The known spells on these days, and the unknown ones, whose level is zero."""
        row = self.stations.get_loc(station)
        own = slice(self.offsets[row], self.offsets[row + 1])
        numbers = (days.to_numpy().astype("datetime64[D]") - self.first_day).astype(np.int64)
        first, last = numbers.min(initial=0), numbers.max(initial=self.n_days - 1)
        start = np.r_[first * DAY, self.start[own], self.n_days * DAY]
        end = np.r_[0, self.end[own], (last + 1) * DAY]
        spell, day, start, end = split_at(start, end, np.arange(first, last + 2) * DAY)
        percent, midnight = np.r_[UNKNOWN, self.percent[own], UNKNOWN][spell], (day + first) * DAY
        place = pd.Index(numbers).get_indexer(day + first)
        levels = np.where(percent == UNKNOWN, 0, percent / 100)
        spells = np.column_stack(
            [place, (start - midnight) / HOUR, (end - midnight) / HOUR, levels]
        )
        known, unknown = (
            spells[(place >= 0) & m] for m in (percent != UNKNOWN, percent == UNKNOWN)
        )
        return Exposure.from_array(known), Exposure.from_array(unknown)


def gathered(
    ids: pd.Index, members: Sequence[StationEvents], days: pd.Index
) -> Availability | None:
    """The exposures of stations that were taken out of a network, for putting them in another."""
    if all(member.exposure is None for member in members):
        return None
    logged, spells = [], []
    for station, member in zip(ids, members, strict=True):
        if (exposure := member.exposure) is not None:
            midnight = (member.days - days[0]).days.to_numpy()[exposure.day] * DAY
            ends = (midnight + HOUR * times for times in (exposure.start, exposure.end))
            logged.append(station)
            spells.append(np.rint([*ends, 100 * exposure.level]))
    start, end, percent = np.hstack(spells).astype(np.int32)
    return Availability(
        "events",
        pd.Index(logged, name="station"),
        np.datetime64(days[0], "D"),
        (days[-1] - days[0]).days + 1,
        np.cumsum([0, *(each.shape[1] for each in spells)]),
        start,
        end,
        percent.astype(np.uint8),
        np.full((len(logged), 2, 24), 100, np.uint8),
        {},
    )


def to_arrays(availability: Availability) -> dict[str, np.ndarray]:
    """Numbers and text alone, which `from_arrays` reads back."""
    values = {field.name: getattr(availability, field.name) for field in fields(Availability)}
    del values["country"]
    values["stations"] = np.array(availability.stations, dtype=str)
    values["first_day"] = str(availability.first_day)
    values["account"] = json.dumps(dict(availability.account))
    return {name: np.asarray(value) for name, value in values.items()}


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Availability:
    return Availability(
        str(arrays["kind"]),
        pd.Index(arrays["stations"].tolist(), name="station"),
        np.datetime64(str(arrays["first_day"]), "D"),
        int(arrays["n_days"]),
        arrays["offsets"],
        arrays["start"],
        arrays["end"],
        arrays["percent"],
        arrays["usual"],
        json.loads(str(arrays["account"])),
    )
