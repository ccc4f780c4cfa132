"""Choose the days to keep."""

import numpy as np

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.file_trips import OUTSIDE, FileTrips
from bayes_pp.reading.options import Options
from bayes_pp.tables.log import Log, some
from bayes_pp.tables.times import DAY
from bayes_pp.wording import plural

MAX_YEARS = 50
# A stray is one of a handful of rows this many days from the rest.
STRAY_GAP = 60
# Beyond an end of the data, this many will do if they would have held this many trips.
END_GAP, END_TRIPS = 7, 50
STRAY_SHARE = 0.01
STRAY_ROWS = 20
STRAY_DAYS = 3
# A window this many days wider than the data earns a warning.
SLACK_DAYS = 7


def choose_days(files: list[FileTrips], options: Options, log: Log) -> tuple[int, int]:
    """Drop strays and rows outside the dates. Returns the first and last day, since 1970."""
    days = _drop_strays(files, options, log)
    first, last = int(days[0]), int(days[-1])
    span = f"The trips run from {_date(first)} to {_date(last)}"
    limits = f"{argument('start')} and {argument('end')}"
    start = first if options.start is None else int(options.start.astype(int))
    end = last if options.end is None else int(options.end.astype(int))
    if not ((days >= start) & (days <= end)).any():
        raise BayesPPError(f"{span}, with none on the days asked for. Change {limits}.")
    if start < first - SLACK_DAYS or end > last + SLACK_DAYS:
        log.note(f"{span}, less than the dates asked for. Days beyond them are left out.")
    first, last = max(first, start), min(last, end)
    if last - first > MAX_YEARS * 366:
        raise BayesPPError(f"{span}, over {MAX_YEARS} years. Check the dates, or pass {limits}.")
    for file in files:
        outside = (file.times < first * DAY) | (file.times >= (last + 1) * DAY)
        file.drop(outside, OUTSIDE, log)
    return first, last


def _date(day: int) -> np.datetime64:
    return np.datetime64(int(day), "D")


def _drop_strays(files: list[FileTrips], options: Options, log: Log) -> np.ndarray:
    """Returns the days that still have trips."""
    files = [file for file in files if len(file.times)]
    first = min(file.times.min() for file in files) // DAY
    length = max(file.times.max() for file in files) // DAY - first + 1
    counts, anchors = np.zeros(length, np.int64), []
    for file in files:
        own = np.bincount(file.times // DAY - first, minlength=length)
        counts += own
        if len(file.times) >= 5:  # A small file from another year is meant, not astray.
            anchors.append(np.searchsorted(own.cumsum(), len(file.times) / 2))
    days = np.flatnonzero(counts)

    def few_and_many(gap: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
        spells = np.split(days, np.flatnonzero(np.diff(days) > gap) + 1)
        largest = max(counts[spell].sum() for spell in spells)
        strays: list[np.ndarray] = []
        others: list[np.ndarray] = []
        for spell in spells:
            rows = counts[spell].sum()
            few = rows <= max(3, STRAY_SHARE * counts.sum()) and 2 * rows < largest
            brief = rows <= STRAY_ROWS or len(spell) <= STRAY_DAYS
            (strays if few and brief and not np.isin(anchors, spell).any() else others).append(
                spell
            )
        return strays, others

    stray = np.zeros(length, bool)
    for spell in few_and_many(STRAY_GAP)[0]:
        stray[spell] = True
    few, many = few_and_many(END_GAP)
    body = counts[many[0][0] : many[-1][-1] + 1]
    for spell in few:
        early, late = many[0][0] - spell[-1], spell[0] - many[-1][-1]
        rate = np.median(body[:END_GAP] if early > 0 else body[-END_GAP:])
        stray[spell] |= max(early, late) * rate >= END_TRIPS and counts[spell].sum() < rate / 2
    if options.start is not None and options.end is not None:
        asked = _date(first) + np.arange(length)
        inside = (asked >= options.start) & (asked <= options.end)
        if not counts[inside & ~stray].any():
            stray &= ~inside
    if stray.any():
        rows = sum(file.drop(stray[file.times // DAY - first], "stray date", log) for file in files)
        start, end = options.window
        dates = [_date(day) for day in first + np.flatnonzero(stray) if start <= day * DAY < end]
        if rows:
            log.note(f"Dropped {plural(rows, 'row')} dated far from all others: {some(dates)}.")
    return first + days[~stray[days]]
