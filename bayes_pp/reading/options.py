"""What the user asked for, checked before any file is opened."""

import codecs
import datetime
import difflib
import fnmatch
import re
import zoneinfo
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError, require_choice
from bayes_pp.tables.times import DAY, UNIT_MS

SIDES = {"checkouts": "start", "returns": "end"}
KEEPABLE = ("dockless", "depots", "duplicates", "ids", "staff")
ROLES = (
    *("time", "date", "station", "name", "latitude", "longitude"),
    *("ride", "duration", "start_time", "rider"),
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
    shift: Any = None
    drop_false_starts: bool = False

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
            "shift": _shifts(self.shift),
        }
        for name, value in tidied.items():
            object.__setattr__(self, name, value)
        if self.start is not None and self.end is not None and self.start > self.end:
            raise BayesPPError(
                f"The first day, {self.start}, is after the last, {self.end}. Swap them."
            )
        zones = [value for value in self.shift.values() if isinstance(value, str)]
        if zones and self.timezone is None:
            raise BayesPPError(
                f"Times in {zones[0]} need a zone to be converted to. Pass the system's, as in "
                f"{argument('timezone', 'America/Toronto')}."
            )

    def shift_for(self, file: str) -> str | float | None:
        """The zone that a file's times are in, or the hours to add. The last match counts."""
        found = [value for pattern, value in self.shift.items() if names_file(pattern, file)]
        return found[-1] if found else None

    @property
    def window(self) -> tuple[float, float]:
        """The local milliseconds at which the days asked for begin and end."""
        return (
            -np.inf if self.start is None else int(self.start.astype(int)) * DAY,
            np.inf if self.end is None else (int(self.end.astype(int)) + 1) * DAY,
        )

    @property
    def side(self) -> str:
        return SIDES[self.kind]


def names_file(pattern: str, file: str) -> bool:
    """Whether a name, path or pattern stands for a file, or for the archive or book it is in."""
    pattern = pattern.replace("\\", "/")
    parts = re.split(r"/| (?=\[.*\]$)", file)
    runs = ["/".join(parts[i:j]) for j in range(1, len(parts) + 1) for i in range(j)]
    # A file is known by as few folders as tell it apart, and the pattern may give more.
    tails = [pattern.split("/", cut)[-1] for cut in range(1, pattern.count("/") + 1)]
    return (
        pattern in (file, *runs)
        or any(fnmatch.fnmatchcase(run, pattern) for run in runs)
        or any(fnmatch.fnmatchcase(file, tail) for tail in tails if tail.strip("*"))
    )


def _shifts(value: Any) -> dict[str, str | float]:
    given = value if isinstance(value, Mapping) else {} if value is None else {"*": value}
    return {str(pattern): _shift(each) for pattern, each in given.items()}


def _shift(value: Any) -> str | float:
    if isinstance(value, str) and re.match(r"\s*[A-Za-z]", value):
        return _zone(value) or ""
    text = str(value).strip().replace("\u2212", "-")
    if found := re.fullmatch(r"([+-]?)(\d\d?(?:\.\d+)?)(?::([0-5]\d))? ?h?", text):
        hours = float(found[2]) + int(found[3] or 0) / 60
        if hours <= 24:
            return -hours if found[1] == "-" else hours
    raise BayesPPError(
        f"{argument('shift')} has {value!r}. Give the hours to add, from -24 to 24, or the zone "
        "that the times are in, such as UTC."
    )


def _day(name: str, value: Any) -> np.datetime64 | None:
    if value is None:
        return None
    try:
        return np.datetime64(datetime.datetime.fromisoformat(str(value).strip()).date())
    except ValueError:
        raise BayesPPError(
            f"{name} is {value!r}. Give a date as year-month-day, such as 2024-04-30."
        ) from None


@cache
def _zones() -> dict[str, str]:
    """Listing them opens every file of the database."""
    return {zone.lower(): zone for zone in zoneinfo.available_timezones()}


def _zone(value: Any) -> str | None:
    if value is None:
        return None
    name = str(value).strip()
    known = _zones()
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
