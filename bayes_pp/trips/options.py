"""What the user asked for, checked before any file is opened."""

import codecs
import datetime
import difflib
import zoneinfo
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_pp.errors import BayesPPError, require_choice

SIDES = {"checkouts": "start", "returns": "end"}
KEEPABLE = ("dockless", "depots", "duplicates")
UNIT_MS = {"ms": 1, "s": 1000, "min": 60_000, "h": 3_600_000}
ROLES = (
    *("time", "date", "station", "name", "latitude", "longitude"),
    *("ride", "duration", "start_time"),
)


@dataclass(frozen=True)
class Options:
    """The keywords of `read_trips`, which describes them."""

    start: Any = None
    end: Any = None
    timezone: str | None = None
    kind: str = "checkouts"
    stations: Any = None
    day_first: bool | None = None
    columns: Any = None
    duration_unit: str | None = None
    encoding: str | None = None
    aliases: Any = None
    keep: Collection[str] = ()

    def __post_init__(self) -> None:
        require_choice("kind", self.kind, SIDES)
        if self.day_first not in (None, True, False):
            raise BayesPPError(f"day_first is {self.day_first!r}. Give True or False.")
        if self.duration_unit is not None:
            require_choice("The duration unit", self.duration_unit, UNIT_MS)
        tidied = {
            "start": _day("The first day", self.start),
            "end": _day("The last day", self.end),
            "timezone": _zone(self.timezone),
            "columns": _columns(self.columns),
            "encoding": _encoding(self.encoding),
            "keep": _keep(self.keep),
        }
        for name, value in tidied.items():
            object.__setattr__(self, name, value)
        if self.start is not None and self.end is not None and self.start > self.end:
            raise BayesPPError(
                f"The first day, {self.start}, is after the last, {self.end}. Swap them."
            )

    @property
    def side(self) -> str:
        return SIDES[self.kind]


def _day(name: str, value: Any) -> np.datetime64 | None:
    if value is None:
        return None
    try:
        return np.datetime64(datetime.datetime.fromisoformat(str(value).strip()).date())
    except ValueError:
        raise BayesPPError(
            f"{name} is {value!r}. Give a date as year-month-day, such as 2024-04-30."
        ) from None


def _zone(value: Any) -> str | None:
    if value is None:
        return None
    name = str(value).strip()
    known = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
    if name.lower() in known:
        return known[name.lower()]
    cities = {zone.rpartition("/")[2]: known[zone] for zone in sorted(known, reverse=True)}
    close = difflib.get_close_matches(name.lower().rpartition("/")[2], cities, 1, 0.75)
    example = cities[close[0]] if close else "Europe/London or America/Chicago"
    raise BayesPPError(f"There is no time zone {name!r}. Give a name such as {example}.")


def _columns(value: Any) -> dict[str, str]:
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise BayesPPError(f'columns is {value!r}. Give a dict, such as {{"time": "Out"}}.')
    for role in value:
        require_choice("A column's role", role, ROLES)
    return {role: "" if name is None else str(name) for role, name in value.items()}


def _encoding(value: Any) -> str | None:
    if value is None:
        return None
    try:
        "a".encode(value)
        return codecs.lookup(value).name
    except (LookupError, TypeError, ValueError):
        raise BayesPPError(
            f"There is no encoding {value!r}. Give a name such as utf-8, cp1252 or cp949."
        ) from None


def _keep(value: Any) -> tuple[str, ...]:
    wanted = value.split(",") if isinstance(value, str) else value or ()
    wanted = tuple(wanted) if isinstance(wanted, Collection) else (wanted,)
    for each in wanted:
        require_choice("What to keep", each, KEEPABLE)
    return wanted
