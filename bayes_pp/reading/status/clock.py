"""The time of each reading, on the local clock that the trips use."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.status.chunks import Chunk
from bayes_pp.reading.trips.local_time import to_local, to_utc
from bayes_pp.tables.log import quoted
from bayes_pp.tables.synonyms import meaning
from bayes_pp.tables.times import DAY, HOUR, MINUTE, NO_OFFSET, Form, Times, parse_times

UNREADABLE, REPEATED = -1, -2
# GBFS asks that a feed be at most 5 minutes old. Zones differ by at least half an hour.
FRESH = 15 * MINUTE


class NeedsZoneError(BayesPPError):
    """A log in UTC, whose local zone is not known."""


@dataclass
class Clock:
    """Reads each chunk's times, and remembers what they showed of the order of day and month."""

    timezone: str | None
    day_first: bool
    optional: bool  # whether readings may come without a time
    published_zone: Callable[[], str | None]  # asked only if a time has an offset
    forms: set[int] = field(default_factory=set)
    either: set[tuple[int, int]] = field(default_factory=set)  # a date's day, read in both orders
    roles: set[str] = field(default_factory=set)
    descriptions: dict[str, None] = field(default_factory=dict)

    def seconds(self, chunk: Chunk, role: str = "") -> np.ndarray:
        """Local seconds since 1970, or `UNREADABLE`, or `REPEATED` as the clocks go back."""
        if not (role := role or _time_role(chunk)):
            if self.optional:
                return np.zeros(len(chunk), np.int64)
            raise BayesPPError(
                f"{chunk.name} has no time for its readings, in a column or in its name. Name the "
                f"column with {argument('status_columns', {'time': 'NAME'})}."
            )
        times, rows = _parsed(chunk.columns[role], chunk.columns.get("date"), role)
        wall, form, swap, offset = times
        self.roles.add(role)
        self.forms.update(np.unique(form).tolist())
        days = np.unique(np.column_stack([wall // DAY, swap])[form == Form.EITHER], axis=0)
        self.either.update((day, day + step) for day, step in days.tolist() if step)
        wall = wall + swap.astype(np.int64) * DAY * self.day_first
        good = (form >= Form.PLAIN) & (
            form != (Form.MONTH_FIRST if self.day_first else Form.DAY_FIRST)
        )
        offset, unmarked = offset.astype(np.int64), offset == NO_OFFSET
        if isinstance(chunk.shift, str):
            marked = good & unmarked
            offset[marked] = (wall[marked] - to_utc(wall[marked], chunk.shift)) // MINUTE
        elif chunk.shift is None and unmarked.any() and _is_utc(chunk, role, wall, rows):
            offset[unmarked] = 0
        local, aware = np.where(good, wall, UNREADABLE * 1000), good & (offset != NO_OFFSET)
        how = "local, as written"
        if aware.any():
            self.timezone = self.timezone or self.published_zone()
        if self.timezone and aware.any():
            convert = to_local if self.optional else _local
            local[aware] = convert(wall[aware] - offset[aware] * MINUTE, self.timezone)
            how = f"converted to {self.timezone}"
        # Beside +01:00, an offset of zero is a local winter time.
        elif (offset[aware] == 0).any() and not (np.abs(offset[aware]) == 60).any():
            raise NeedsZoneError(
                f"{chunk.name}: the times in {quoted(chunk.headings[role])} are in UTC, and the "
                "trips' are local. Pass the system's time zone, as in "
                f"{argument('timezone', 'America/New_York')}."
            )
        if chunk.shift and not isinstance(chunk.shift, str):
            local[local > 0] += round(chunk.shift * HOUR)
            how += f", and moved by {chunk.shift:+g} h"
        self.descriptions[f"{quoted(chunk.headings[role])}, {how}"] = None
        return np.asarray(local // 1000)[rows]

    def shows_day_first(self, days: tuple[int, int] | None) -> bool:
        """By a date that fits one order only, or else by the trips' `days`, or the shorter span."""
        if self.optional and len(self.either) < 2:
            return self.forms == {Form.DAY_FIRST}
        if shown := self.forms & {Form.DAY_FIRST, Form.MONTH_FIRST}:
            if len(shown) == 1:
                return Form.DAY_FIRST in shown
        elif not self.either:
            return False
        else:
            orders = np.array(list(self.either)).T
            first, last = days or (-np.inf, np.inf)
            merits = [(((o >= first) & (o <= last)).sum(), -np.ptp(o)) for o in orders]
            if merits[0] != merits[1] or not merits[0][0]:
                return bool(merits[1] > merits[0])
        raise BayesPPError(
            "The status log's dates do not show whether the day or the month comes first. Pass "
            f"{argument('day_first', True)} or {argument('day_first', False)}."
        )


def _time_role(chunk: Chunk) -> str:
    """A GBFS feed's own time says when its counts held, even if it was fetched much later."""
    gbfs = "reported" in chunk.columns or chunk.headings["bikes"].startswith("num_")
    order = ("updated", "time") if gbfs else ("time", "updated")
    for role in (*order, "named", "reported"):
        if role in chunk.columns and (role != "named" or _is_one_poll(chunk)):
            return role
    return ""


def _is_one_poll(chunk: Chunk) -> bool:
    """Whether each file lists a station once. A long table may be named for when it was saved."""
    stations = next(
        chunk.columns[r] for r in ("station", "short_name", "name") if r in chunk.columns
    )
    pairs = _codes(chunk.columns["named"]) * len(chunk) + _codes(stations)
    return len(pd.unique(pairs)) > 0.9 * len(chunk)


def _codes(values: pa.Array) -> np.ndarray:
    return values.dictionary_encode(null_encoding="encode").indices.to_numpy().astype(np.int64)


def _parsed(values: pa.Array, dates: pa.Array | None, role: str) -> tuple[Times, np.ndarray]:
    """The distinct times, and each row's position among them."""
    if dates is None or role != "time":
        distinct = values.dictionary_encode(null_encoding="encode")
        return parse_times(distinct.dictionary), distinct.indices.to_numpy()
    pairs = _codes(dates) * len(values) + _codes(values)
    _, first, rows = np.unique(pairs, return_index=True, return_inverse=True)
    return parse_times(values.take(first), dates.take(first)), rows


def _is_utc(chunk: Chunk, role: str, wall: np.ndarray, rows: np.ndarray) -> bool:
    """Whether times without a zone say so in their heading, or keep step with others in UTC."""
    if "utc" in meaning(chunk.headings[role]).senses:
        return True
    if role == "reported" or "reported" not in chunk.columns:
        return False
    reported, places = _parsed(chunk.columns["reported"], None, "reported")
    aware = (reported.form == Form.PLAIN) & (reported.offset != NO_OFFSET)
    utc = np.where(aware, reported.wall - reported.offset.astype(np.int64) * MINUTE, 0)
    freshest = np.zeros(len(wall), np.int64)
    np.maximum.at(freshest, rows, utc[places])
    return bool((np.abs(wall - freshest) < FRESH).mean() > 0.8)


def _local(utc: np.ndarray, timezone: str) -> np.ndarray:
    """The two passes of a repeated hour share their local times, so neither can be used."""
    local = to_local(utc, timezone)
    repeated = (to_local(utc + HOUR, timezone) == local) | (to_local(utc - HOUR, timezone) == local)
    return np.where(repeated, REPEATED * 1000, local)
