"""Parse times in any ordinary spelling, leaving the day-month order open."""

import datetime
import re
from collections.abc import Callable
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_pp.tables.numerals import as_floats, parse_numbers
from bayes_pp.tables.synonyms import plain
from bayes_pp.tables.table import MISSING

MINUTE = 60_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR
UNIT_MS = {"ms": 1, "s": 1000, "min": MINUTE, "h": HOUR}
NO_OFFSET = np.iinfo(np.int16).min
# Days since 1970 of 2 January 1900 and 1 January 2200. Beyond them lie only placeholders.
EARLIEST, LATEST = -25_566, 84_006
EXCEL_EPOCH = -25_569

_MONTHS = (
    *("jan ene gen", "feb fev", "mar maa mrz", "apr abr avr", "may mai mag mei", "jun juin giu"),
    *("jul juil lug", "aug ago aou", "sep set", "oct okt ott out", "nov", "dec dez dic des"),
)
_STAMP = (
    r"(?i)^(?:(?P<date>.*?)[\sT,_]+)??(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s*(?P<zone>[a-z]{0,5}\s?(?:[+-]\d{1,2}(?::?\d\d)?)?)$"
)
# The common case of `_STAMP`, in a form that the regex engine matches without backtracking.
_NUMERIC_STAMP = (
    r"^(?P<date>[\d/.-]+)[ T](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>[\d.]+))?"
    r"(?P<half>)(?P<zone>[+-]\d\d:\d\d)?$"
)
# Rewritings into the form of `_STAMP`: odd spaces, SAS's colon, and AM or PM before the time.
_RESPELLINGS = (
    (r"[\s\x{a0}\x{202f}]+", " "),
    (r"^(\d\d[A-Za-z]{3}\d+):", r"\1 "),
    (r"(?i)(?:오전|上午|午前|\bAM) ?(\d\d?:[\d:.]+)$", r" \1 AM"),
    (r"(?i)(?:오후|下午|午後|\bPM) ?(\d\d?:[\d:.]+)$", r" \1 PM"),
)


# What a spreadsheet shows, and then saves, for a time with a fraction of a second.
MINUTES_AND_SECONDS = re.compile(r"\d\d?:\d\d[.,]\d+")


class Form(IntEnum):
    BLANK = 0
    UNREADABLE = 1
    PLAIN = 2
    EITHER = 3
    DAY_FIRST = 4
    MONTH_FIRST = 5


class Times(NamedTuple):
    """One entry a row.

    Attributes:
        wall: Milliseconds since 1970 on the clock as written; month-first if of `Form.EITHER`.
        form: What the date's spelling shows.
        swap: The days to add to read the date day-first instead.
        offset: Minutes ahead of UTC, or `NO_OFFSET`.
    """

    wall: np.ndarray
    form: np.ndarray
    swap: np.ndarray
    offset: np.ndarray

    def resolution(self) -> int:
        sample = self.wall[:: len(self.wall) // 10_000 + 1]
        return next((s for s in (MINUTE, 1000) if 2 * (sample % s == 0).sum() > len(sample)), 1)

    def take(self, rows: np.ndarray) -> "Times":
        return Times(*(column[rows] for column in self))


def parse_times(values: pa.Array, dates: pa.Array | None = None, serial_shift: int = 0) -> Times:
    """Times from one column, or from a column of clock times and a column of dates.

    `serial_shift` is that of the `Table` that they come from.
    """
    if serial_shift and dates is None:
        values = _shifted_serials(values, serial_shift)
    elif serial_shift:
        dates = _shifted_serials(dates, serial_shift)
    if dates is None:
        return _plausible(_parse(values))
    day = _plausible(_parse(dates))
    clock = _parse(values, clock_only=True)
    form = np.where(clock.form < Form.PLAIN, clock.form, day.form)
    return Times(day.wall // DAY * DAY + clock.wall, form, day.swap, clock.offset)


def parse_clocks(values: pa.Array) -> Times:
    """Times of day, as if on 1 January 1970."""
    return _parse(values, clock_only=True)


def _shifted_serials(text: pa.Array, days: int) -> pa.Array:
    numbers = parse_numbers(text)
    return pc.if_else(_are_serials(numbers), pa.array(numbers + days).cast(pa.string()), text)


def _are_serials(numbers: np.ndarray) -> np.ndarray:
    return (numbers > 2e4) & (numbers < 8e4)


def _uniform(wall: np.ndarray, known: np.ndarray, offset: np.ndarray | int) -> Times:
    form = np.where(known, Form.PLAIN, Form.BLANK).astype(np.int8)
    return Times(wall, form, np.zeros(len(wall), np.int16), np.full(len(wall), offset, np.int16))


def _plausible(times: Times) -> Times:
    day = times.wall // DAY
    placeholder = (day < EARLIEST) | (day >= LATEST) | (times.wall == 0)
    times.form[placeholder & (times.form >= Form.PLAIN)] = Form.UNREADABLE
    return times


def _parse(values: pa.Array, clock_only: bool = False) -> Times:
    if pa.types.is_timestamp(values.type):
        times = _from_timestamps(values)
        return times._replace(wall=times.wall % DAY) if clock_only else times
    if pa.types.is_duration(values.type) and clock_only:
        wall = values.cast(pa.duration("ms"), safe=False).cast(pa.int64()).fill_null(0)
        return _uniform(wall.to_numpy(), np.asarray(values.is_valid()), NO_OFFSET)
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        return _from_numbers(as_floats(values), clock_only)
    text = pc.utf8_trim(values.cast(pa.string()), " \t\xa0\"'").fill_null("")
    if not clock_only and (stamps := _cast_iso(text)) is not None:
        return _from_timestamps(stamps)
    distinct = text.dictionary_encode()
    return _from_text(distinct.dictionary, clock_only).take(distinct.indices.to_numpy())


def _cast_iso(text: pa.Array) -> pa.Array | None:
    """Arrow's own parser, when every value is ISO 8601 and all are local or all UTC."""
    filled = pc.if_else(pc.equal(text, ""), None, text)
    utc = pc.all(pc.or_(pc.ends_with(filled, "+00:00"), pc.ends_with(filled, "Z"))).as_py()
    target = pa.timestamp("us", "UTC" if utc else None)
    try:
        filled[:20].cast(target)  # A failing cast is slow, so fail on a few.
        return filled.cast(target)
    except pa.ArrowInvalid:
        return None


def _from_timestamps(values: pa.Array) -> Times:
    known = np.asarray(values.is_valid())
    ticks = values.cast(pa.int64()).fill_null(0).to_numpy()
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[values.type.unit]
    wall = ticks * 1000 if per_second == 1 else ticks // (per_second // 1000)
    if values.type.tz in (None, "UTC"):
        return _uniform(wall, known, 0 if values.type.tz else NO_OFFSET)
    wall = np.clip(wall, (EARLIEST - 2) * DAY, (LATEST + 2) * DAY)
    zoned = pa.array(wall, pa.timestamp("ms", values.type.tz)).to_pandas()
    local = zoned.dt.tz_localize(None).to_numpy("datetime64[ms]").view(np.int64)
    return _uniform(local, known, (local - wall) // MINUTE)


def _from_numbers(numbers: np.ndarray, clock_only: bool) -> Times:
    """Spreadsheet serials, digits run together, and epoch times: their sizes do not overlap."""
    times = _uniform(np.zeros(len(numbers), np.int64), np.zeros(len(numbers), bool), NO_OFFSET)
    times.form[~np.isnan(numbers)] = Form.UNREADABLE

    def put(rows: np.ndarray, wall: np.ndarray, offset: int = NO_OFFSET) -> None:
        times.wall[rows], times.form[rows], times.offset[rows] = wall, Form.PLAIN, offset

    rows = (numbers >= 0) & (numbers < 1) if clock_only else _are_serials(numbers)
    wall = (numbers[rows] + (0 if clock_only else EXCEL_EPOCH)) * DAY
    # A serial with five decimals misses its second by up to 0.43 s, which could change the minute.
    put(rows, np.round(wall, -3))
    if clock_only:
        return times
    for scale in (1e-3, 1, 1e3, 1e6):
        rows = (numbers >= 6e11 * scale) & (numbers < 4e12 * scale)
        put(rows, np.round(numbers[rows] / scale), 0)
    for scale in (1, 100, 10**6):
        rows = (numbers >= 1.97e13 / scale) & (numbers < 2.1e13 / scale)
        if rows.any():
            digits = (numbers[rows] * scale).astype(np.int64).astype(str)
            stamps = pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce")
            put(rows, stamps.to_numpy("datetime64[ms]").view(np.int64))
    return times


def _from_text(text: pa.Array, clock_only: bool) -> Times:
    parts = pc.extract_regex(text, _NUMERIC_STAMP)
    if parts.null_count:
        for pattern, replacement in _RESPELLINGS:
            text = pc.replace_substring_regex(text, pattern, replacement)
        text = pc.utf8_trim_whitespace(text)
        parts = pc.extract_regex(text, _STAMP)
    numbers = parse_numbers(text) if parts.null_count or clock_only else None
    date, hour, minute, second, half, zone = (part.fill_null("") for part in parts.flatten())
    # 01.02.16 has the shape of a clock time, but alone it is a date.
    timed = np.asarray(parts.is_valid() if clock_only else pc.not_equal(date, ""))
    clock, valid = _clock(hour, minute, second, half)
    offset = _each(zone, _offset, 1)[:, 0]
    if clock_only:
        times = _uniform(clock, timed, offset)
        times.form[~(timed & valid)] = Form.UNREADABLE
    else:
        day, form, swap = _each(pc.if_else(pa.array(timed), date, text), _date, 3).T
        times = Times(
            day * DAY + np.where(timed, clock, 0),
            np.where(timed & ~valid, Form.UNREADABLE, form).astype(np.int8),
            swap.astype(np.int16),
            np.where(timed, offset, NO_OFFSET).astype(np.int16),
        )
    if numbers is not None:
        # Beside 8.30, the value 0.15 is a time on the clock and not a fraction of the day.
        dotted = timed & (timed & (numbers >= 1)).any()
        # 1.65E+12 has lost the time of day.
        rounded = np.asarray(pc.match_substring_regex(text, r"^\d([.,]\d{1,7})?[eE]\+"))
        rows = ~np.isnan(numbers) & ~dotted & ~rounded
        for column, part in zip(times, _from_numbers(numbers[rows], clock_only), strict=True):
            column[rows] = part
        blank = pc.is_in(pc.utf8_lower(text), pa.array(MISSING))
        times.form[np.asarray(blank)] = Form.BLANK
    return times


def _clock(*parts: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    hour, minute, second = (np.nan_to_num(parse_numbers(part)) for part in parts[:3])
    half = pc.utf8_lower(parts[3])
    twelve = np.asarray(pc.not_equal(half, "")) & (hour <= 12)
    hour = np.where(twelve, hour % 12 + 12 * np.asarray(pc.equal(half, "p")), hour)
    clock = hour * HOUR + minute * MINUTE + np.floor(np.minimum(second, 61) * 1000 + 1e-6)
    return clock.astype(np.int64), (clock <= DAY) & (minute < 60) & (second < 61)


def _each(text: pa.Array, parse: Callable[[str], object], width: int) -> np.ndarray:
    """Apply a parser once to each distinct value."""
    distinct = text.dictionary_encode()
    parsed = np.array([parse(value) for value in distinct.dictionary.to_pylist()], np.int64)
    return parsed.reshape(-1, width)[distinct.indices.to_numpy()]


def _offset(zone: str) -> int:
    if found := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        return int(f"{found[1]}1") * (int(found[2]) * 60 + int(found[3] or 0))
    # Other abbreviations (CET, EDT) label a local clock, which is what is wanted.
    return 0 if zone.strip().upper() in ("Z", "UTC", "GMT") else NO_OFFSET


def _date(text: str) -> tuple[int, int, int]:
    """The day since 1970, its `Form`, and the days to add to read it day-first."""
    return (
        (0, Form.UNREADABLE, 0)
        if len(text) > 40 or (text.isdigit() and len(text) != 8)
        else _spelled_date(text)
    )


@lru_cache(maxsize=50_000)
def _spelled_date(text: str) -> tuple[int, int, int]:
    numbers = re.findall(r"[0-9]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    months = [
        month for word in re.findall(r"[a-z]{3,}", plain(text)) if (month := month_number(word))
    ]
    day = None
    if len(numbers) == 2 and months:
        of_month, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        day = _day_number(year, months[-1], of_month)
    elif len(numbers) == 3 and ":" not in text and not months:
        first, second, third = numbers
        if len(first) == 4:
            day = _day_number(first, second, third)
        else:
            return _either_order(
                _day_number(third, first, second), _day_number(third, second, first)
            )
    return (0, Form.UNREADABLE, 0) if day is None else (day, Form.PLAIN, 0)


def _either_order(month_first: int | None, day_first: int | None) -> tuple[int, int, int]:
    if month_first is None:
        return (0, Form.UNREADABLE, 0) if day_first is None else (day_first, Form.DAY_FIRST, 0)
    if day_first is None:
        return month_first, Form.MONTH_FIRST, 0
    return month_first, Form.EITHER, day_first - month_first


def month_number(word: str) -> int | None:
    return next(
        (n for n, stems in enumerate(_MONTHS, 1) if word.startswith(tuple(stems.split()))), None
    )


def _day_number(year: str, month: str | int, day: str) -> int | None:
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        date = datetime.date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return (date - datetime.date(1970, 1, 1)).days
