"""Settle whether 10/01/2016 is in January or October."""

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.trips.rows import RawTrips
from bayes_pp.tables.log import Log, quoted
from bayes_pp.tables.table import heading_key
from bayes_pp.tables.times import DAY, Form

# Up to this share of a file's telling dates may contradict the rest, as typing errors.
CONTRARY_SHARE = 0.01
ORDERS = {True: "day-first", False: "month-first"}


def settle_orders(
    files: list[RawTrips], flag: bool | None, log: Log
) -> list[tuple[bool | None, str]]:
    """For each file, whether it is day-first (None if it cannot matter), and on what evidence."""
    shown = [_own_order(file) for file in files]
    if flag is not None:
        _require_possible(files, shown, flag)
    orders: list[tuple[bool | None, str]] = []
    for file, own in zip(files, shown, strict=True):
        if own is not None:
            orders.append((own, "its own dates"))
        elif not file.times.swap.any():
            orders.append((None, ""))
        else:
            order = _inferred_order(file, files, shown) if flag is None else (flag, "the option")
            _require_ends_fit(file, order[0])
            _note_unlikely(file, *order, log)
            orders.append(order)
    return orders


def _require_ends_fit(file: RawTrips, day_first: bool) -> None:
    contrary = Form.MONTH_FIRST if day_first else Form.DAY_FIRST
    if contrary in file.end_forms and _order_of_ends(file) is (not day_first):
        raise BayesPPError(
            f"{file.name} cannot be {ORDERS[day_first]}, since dates in "
            f"{quoted(file.columns['other_time'])} are not. "
            f"Leave out {argument('day_first', day_first)}."
        )


def _note_unlikely(file: RawTrips, day_first: bool, evidence: str, log: Log) -> None:
    """The order is followed, though the rides' ends or the calendar speak against it."""
    as_read = file.times.wall // DAY
    chosen, other = np.unique(as_read), np.unique(as_read + file.times.swap)
    if day_first:
        chosen, other = other, chosen
    scattered = len(chosen) >= 3 and np.diff(chosen).min() > 27 and np.ptp(other) < 12
    if scattered or _order_of_ends(file) is (not day_first):
        effect = "leaves one day in each month" if scattered else "makes some rides last months"
        log.note(
            f"{file.name} was read {ORDERS[day_first]}, going by {evidence}, which {effect}. "
            f"If that is wrong, read it with {argument('day_first', not day_first)}."
        )


def _order_of_ends(file: RawTrips) -> bool | None:
    day_first, month_first = file.end_votes
    clear = max(day_first, month_first) > 10 * min(day_first, month_first)
    return bool(day_first > month_first) if clear else None


def _own_order(file: RawTrips) -> bool | None:
    form = file.times.form
    day_first, month_first = (
        int((form == Form.DAY_FIRST).sum()),
        int((form == Form.MONTH_FIRST).sum()),
    )
    if not day_first + month_first:
        return None
    if min(day_first, month_first) > max(1, CONTRARY_SHARE * len(form)) or day_first == month_first:
        raise BayesPPError(
            f"{file.name}: {quoted(file.time_heading)} mixes day-first dates ({day_first:,}) with "
            f"month-first dates ({month_first:,}). Give the original files, one for each order."
        )
    _require_unconverted(file)
    _require_year_last(file)
    # One mistyped date must not turn round a file whose overnight rides say otherwise.
    return day_first + int(file.end_votes[0]) > month_first + int(file.end_votes[1])


def _require_unconverted(file: RawTrips) -> None:
    """A spreadsheet in the other locale swaps the dates it can, and leaves the rest as text."""
    wall, form = file.times.wall, file.times.form
    if (form == Form.EITHER).any() or not (form == Form.PLAIN).any():
        return
    converted, left = (
        np.unique(wall[rows] // DAY).astype("datetime64[D]").tolist()
        for rows in (form == Form.PLAIN, form > Form.EITHER)
    )
    months = {(date.year, date.month) for date in left}
    if (
        all(date.day <= 12 for date in converted)
        and any((date.year, date.day) in months and date.day != date.month for date in converted)
        and len({date.month for date in converted}) > 1
    ):
        raise BayesPPError(
            f"{file.name}: a spreadsheet has swapped day and month in {quoted(file.time_heading)} "
            "for days up to the 12th, and left later days as text. Use the operator's file."
        )


def _require_year_last(file: RawTrips) -> None:
    """19-05-01 to 19-05-31, read with the year last, is 19 May in 31 different years."""
    sample = file.times.wall[:: len(file.times.wall) // 10_000 + 1]
    dates = pd.DatetimeIndex(sample.view("datetime64[ms]"))
    years = dates.year.value_counts(normalize=True)
    if dates.day.nunique() < len(years) and years.max() < 0.8:
        raise BayesPPError(
            f"{file.name}: the dates in {quoted(file.time_heading)} fall on the same days in "
            f"{len(years)} different years. If they begin with a two-digit year, write it in full."
        )


def _same_layout(first: RawTrips, second: RawTrips) -> bool:
    return list(map(heading_key, first.header)) == list(map(heading_key, second.header))


def _require_possible(files: list[RawTrips], shown: list[bool | None], flag: bool) -> None:
    """The option may serve one operator's files while another's speak for themselves."""
    served = [f for f, own in zip(files, shown, strict=True) if own is not (not flag) and f.example]
    for file, own in zip(files, shown, strict=True):
        if own is (not flag) and (not served or any(_same_layout(file, f) for f in served)):
            telling = file.times.wall[file.times.form > Form.EITHER][0]
            date = np.datetime64(int(telling), "ms").item()
            raise BayesPPError(
                f"{file.name}: {quoted(file.time_heading)} cannot be {ORDERS[flag]}, since it has "
                f"dates such as {date:{'%m/%d/%Y' if flag else '%d/%m/%Y'}}. "
                f"Leave out {argument('day_first', bool(flag))}."
            )


def _inferred_order(
    file: RawTrips, files: list[RawTrips], shown: list[bool | None]
) -> tuple[bool, str]:
    if (by_ends := _order_of_ends(file)) is not None:
        return by_ends, "rides that end on a later day"
    alike = {
        own
        for f, own in zip(files, shown, strict=True)
        if own is not None and _same_layout(file, f)
    }
    if len(alike) == 1:
        return alike.pop(), "other files of the same layout"
    raise BayesPPError(
        f"{file.name}: every date in {quoted(file.time_heading)} (such as {file.example}) can be "
        "day-first or month-first. "
        f"Pass {argument('day_first', True)} or {argument('day_first', False)}."
    )
