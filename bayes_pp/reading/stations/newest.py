"""Which of several station lists is the newest, by their names or their own times."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from bayes_pp.reading.stations.lists import StationTable
from bayes_pp.tables.synonyms import plain
from bayes_pp.tables.times import Form, month_number, parse_times

# A list without a date is usually the current one, beside dated copies that were kept.
OLD, DATED, UNDATED, CURRENT = range(4)

_OLD = re.compile(r"old|older|former|previous|prev|archived?|backup|bak|legacy|historic(al)?")
_CURRENT = re.compile("current|latest|new|newest")
_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_YEAR_FIRST = re.compile(rf"{_YEAR}[-_./ ]?(0[1-9]|1[0-2]|[1-9](?!\d))(?:[-_./ ]?([0-3]\d)|(?!\d))")
_YEAR_LAST = re.compile(rf"(?<!\d)(?:(\d\d?)[-_. ])?(\d\d?)[-_. ]{_YEAR}(?!\d)")
# The months' first letters also begin other words, such as "market" and "output".
_MONTH = re.compile(
    r"[a-z]{3}|.*(ary|uar|ber|bre|bro|vier|rier|ero)|sept|mar(ch|s|z|zo)|a[pbv]ril|ju[nl][eyi]o?"
    r"|mayo|juin|juillet|august|agosto|aout"
)


class Age(NamedTuple):
    group: int
    date: tuple[int, ...] = ()

    def is_surely_after(self, other: "Age") -> bool:
        if self.group == other.group:  # 2023 is not known to be before May 2023.
            known = min(len(self.date), len(other.date))
            return self.date[:known] > other.date[:known]
        return self > other and (self.group, other.group) != (UNDATED, DATED)


def oldest_first(tables: Iterable[StationTable]) -> list[StationTable]:
    """Lists of the same age keep their order."""
    return sorted(tables, key=age)


def age(table: StationTable) -> Age:
    name = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.name))
    words = re.findall(r"[a-z]+", name)
    epoch = re.search(r"(?<!\d)1\d{9}(\d{3})?(?!\d)", name)
    if date := _moment(table.published) or _moment(epoch[0] if epoch else "") or _date_in(name):
        return Age(DATED, date)
    if any(map(_OLD.fullmatch, words)):
        return Age(OLD)
    return Age(CURRENT if any(map(_CURRENT.fullmatch, words)) else UNDATED)


def _moment(text: str) -> tuple[int, ...]:
    if not text or (times := parse_times(pa.array([text]))).form[0] != Form.PLAIN:
        return ()
    return tuple(np.datetime64(int(times.wall[0]), "ms").item().timetuple()[:6])


def _date_in(name: str) -> tuple[int, ...]:
    """The year, and the month and day as far as they are plain."""
    if not (years := re.findall(rf"{_YEAR}(?=\D|$|[01]\d)", name)):
        return ()
    words = filter(_MONTH.fullmatch, re.findall(r"[a-z]+", name))
    if months := [month for word in words if (month := month_number(word))]:
        return int(years[-1]), months[-1]
    if quarters := re.findall(r"(?<![a-z])q([1-4])", name):
        return int(years[-1]), 3 * int(quarters[-1])
    if found := _YEAR_FIRST.findall(name):
        return tuple(int(part) for part in found[-1] if part)
    if found := _YEAR_LAST.findall(name):
        # Of 03-04-2023, only the year is plain.
        parts = sorted(int(part) for part in found[-1][:2] if part)
        if parts[0] <= 12 and (len(parts) == 1 or parts[1] > 12):
            return int(found[-1][2]), *parts
    return (int(years[-1]),)
