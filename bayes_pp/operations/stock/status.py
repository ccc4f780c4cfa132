"""What a current status says of each station, and the readings that cannot be trusted."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPWarning
from bayes_pp.events.network import NetworkEvents
from bayes_pp.reading.status.attach import current_status
from bayes_pp.tables.log import some
from bayes_pp.wording import plural

# Some stations report only when a bike comes or goes, so a quiet one may be silent for hours.
STALE = pd.Timedelta(hours=24)
# Crews stack bikes beside full docks, and stations grow, but not past this: a factor, and a margin.
OVERFLOW, MARGIN = 2, 5
# A status that is read from this hour on is for the coming night's work.
EVENING = 18
NOT_IN_STATUS = "not in the status"
ONLY_IN_STATUS = "only in the status: no trips to plan from"


@dataclass(frozen=True)
class Status:
    """Attributes:
    stations: On the events' index: `bikes` and working `docks`, which are NaN if unknown or not
        trusted, a `note` that says why, and whether it is `renting` and `returning`.
    others: The bikes at each station that the trips lack.
    time: On the local clock, or as near to it as is known. None if the status gives none.
    label: The time as the status gives it, in words.
    """

    stations: pd.DataFrame
    others: Mapping[str, float]
    time: pd.Timestamp | None
    label: str | None

    @property
    def open_now(self) -> np.ndarray:
        """A station that is listed, but has neither a bike nor a dock, has not reopened."""
        table = self.stations
        in_use = (table["bikes"] > 0) | table["docks"].notna()
        return np.asarray(table["renting"] & table["returning"] & in_use)

    def day(self, at: float) -> pd.Timestamp | None:
        """The day of a plan that begins `at` that hour."""
        if self.time is None:
            return None
        return self.time.normalize() + pd.Timedelta(days=int(self.time.hour >= EVENING and at < 12))


def read_status(
    source: Any,
    events: NetworkEvents,
    columns: Mapping[str, str | None] | None,
    timezone: str | None,
) -> Status:
    if timezone is not None:
        events = replace(events, provenance=replace(events.provenance, timezone=timezone))
    table = current_status(source, events, columns)
    others, utc = table.attrs.pop("not_in_trips"), table.attrs.pop("utc")
    table["note"] = np.where(table["bikes"].isna(), NOT_IN_STATUS, "").astype(object)
    table.loc[table["bikes"].isna() & table["read_at"].notna(), "note"] = "impossible reading"
    time = _status_time(table)
    if time is not None:
        _drop_stale(table, time)
    _drop_impossible(table, events.stations.get("docks", pd.Series(np.nan, table.index)))
    if time is None:
        return Status(table, others, None, None)
    label, longitude = f"{time:%Y-%m-%d %H:%M}{' UTC' if utc else ''}", events.stations["longitude"]
    if utc and longitude.notna().any():
        # The sun's time is within two or three hours of the clock's, which is enough for the day.
        time += pd.Timedelta(hours=round(longitude.median() / 15))
    return Status(table, others, time, label)


def _status_time(table: pd.DataFrame) -> pd.Timestamp | None:
    """The latest poll, unless that is a few stations' reading, far beyond all the others."""
    times = table["read_at"].dropna().sort_values()
    if times.empty:
        return None
    bulk = times.quantile(0.9, interpolation="lower" if len(times) > 2 else "higher")
    latest = table["time"].iloc[0]
    if latest <= bulk + STALE or times.iloc[-1] <= bulk + STALE:
        return pd.Timestamp(latest)
    return pd.Timestamp(times[times <= bulk + STALE].iloc[-1])


def _drop_stale(table: pd.DataFrame, time: pd.Timestamp) -> None:
    stale = ((table["read_at"] - time).abs() > STALE) & table["bikes"].notna()
    if not stale.any():
        return
    dates = table.loc[stale, "read_at"].dt.strftime("%Y-%m-%d")
    _warn(
        f"The status is of {time:%Y-%m-%d}, but {plural(len(dates), 'station')} had no reading "
        f"within a day of it: {some(dates.index + ' (last read ' + dates + ')')}. Such a stale "
        "count is not used, so no move is ordered there. Check whether they are still in service."
    )
    table.loc[stale, "note"] = "stale reading, of " + dates
    table.loc[stale, ["bikes", "docks"]] = np.nan
    table.loc[stale, ["renting", "returning"]] = True


def _drop_impossible(table: pd.DataFrame, known: pd.Series) -> None:
    most = OVERFLOW * known + MARGIN
    crowded, roomy = table["bikes"] > most, table["docks"] > most
    for rows, column, outcome in (
        (crowded, "bikes", "No move is ordered there."),
        (roomy & ~crowded, "docks", "The known docks are used."),
    ):
        cases = [
            f"{station} ({table.at[station, column]:,.0f}, at {known[station]:,.0f} known docks)"
            for station in table.index[rows]
        ]
        if cases:
            _warn(
                f"The status gives an impossible number of {column} at "
                f"{plural(len(cases), 'station')}: {some(cases)}. {outcome} If a station has "
                f"grown, read the trips again with a newer list as {argument('stations')}."
            )
    table.loc[crowded, "note"] = "impossible reading"
    table.loc[crowded, "bikes"] = np.nan
    table.loc[crowded | roomy, "docks"] = np.nan


def _warn(message: str) -> None:
    warnings.warn(message, BayesPPWarning, stacklevel=5)
