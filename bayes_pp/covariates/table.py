"""Read the user's daily table: one row a day, with columns of numbers or of a few categories."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_pp.errors import BayesPPError
from bayes_pp.tables.log import quoted, some
from bayes_pp.tables.numerals import parse_numbers, ungrouped
from bayes_pp.tables.side_tables import parse_dates, read_table
from bayes_pp.tables.synonyms import meaning
from bayes_pp.wording import plural

MOST_CATEGORIES = 12
MOST_COLUMNS = 40
# Whole numbers below this in the day column count days. Longer ones are dates, such as 20240430.
LARGEST_DAY_NUMBER = 10_000_000
# As categories, these would take their effect's name and direction from whichever is commoner.
FLAGS = {"true": 1.0, "false": 0.0}


def read_daily_table(source: Any, columns: Sequence[str] | None) -> pd.DataFrame:
    """Floats (NaN where missing) or text, indexed by day. ``attrs["name"]`` is for messages."""
    if isinstance(source, Mapping):
        raise BayesPPError("The covariates table is a dict. Give a DataFrame, or a file's path.")
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame):
        # With a point in every number, 1.048 cannot be taken for a thousand and forty-eight.
        source = source.apply(lambda c: c.map(_plain) if c.dtype.kind == "f" else c)
    text = read_table(source)
    name = "The covariates table" if isinstance(source, pd.DataFrame) else text.attrs["name"]
    text.attrs["name"] = name
    if not len(text) or text.shape[1] < 2:
        raise BayesPPError(
            f"{name}: too little to use. Give a column of dates and at least one other, "
            "with a row for each day."
        )
    heading = _day_heading(list(text.columns))
    days = _days(text, heading)
    others = [column for column in text.columns if column != heading]
    if unknown := [column for column in columns or () if column not in others]:
        raise BayesPPError(
            f"{name}: no column {quoted(unknown[0])}. Its columns are: {some(others, 30)}."
        )
    chosen = list(dict.fromkeys(columns or others))
    if len(chosen) > MOST_COLUMNS:
        raise BayesPPError(f"{name}: has {len(chosen)} columns. Choose {MOST_COLUMNS} at most.")
    values = {column: _values(text[column].tolist(), days, column, name) for column in chosen}
    table = pd.DataFrame(values, days).sort_index()
    table.attrs["name"] = name
    return table


def with_rows(table: pd.DataFrame, source: Any) -> pd.DataFrame:
    """`table` with another table's rows added, or put in place of its own."""
    added = read_daily_table(source, list(table.columns))
    name = added.attrs["name"]
    if added.index.dtype.kind != table.index.dtype.kind:
        raise BayesPPError(f"{name}: mixes dates with the fitted table's day numbers. Use either.")
    for column in table:
        numeric = pd.api.types.is_float_dtype(table[column])
        if not numeric and added[column].isna().all():
            added[column] = ""
        elif numeric != pd.api.types.is_float_dtype(added[column]):
            raise BayesPPError(
                f"{name}: {quoted(column)} was fitted as {'numbers' if numeric else 'words'}. "
                "Write it in the same way here."
            )
    joined = pd.concat([table.drop(added.index, errors="ignore"), added]).sort_index()
    joined.attrs["name"] = name
    return joined


def rows_for(table: pd.DataFrame, days: pd.Index) -> pd.DataFrame:
    """The table on `days`, all of which must be there and complete."""
    name = table.attrs["name"]
    if isinstance(days, pd.DatetimeIndex) != isinstance(table.index, pd.DatetimeIndex):
        raise BayesPPError(
            f"{name}: its days look like {table.index[:1].astype(str)[0]}, but the events' look "
            f"like {days[:1].astype(str)[0]}. Use dates in both, or day numbers in both."
        )
    if len(missing := days.difference(table.index)):
        raise BayesPPError(
            f"{name}: no row for {plural(len(missing), 'day')} ({some(missing.astype(str))}). "
            "Add a row for every day that is fitted or forecast."
        )
    rows = table.loc[days]
    for column, blank in rows.isna().items():
        if blank.any():
            raise BayesPPError(
                f"{name}: {quoted(column)} is empty on {plural(blank.sum(), 'day')} "
                f"({some(days[blank.to_numpy()].astype(str))}). Fill it in, or leave it out."
            )
    return rows


def _plain(number: float) -> str:
    return "" if pd.isna(number) else repr(float(number)) if abs(number) > 1e-90 else "0.0"


def _day_heading(headings: list[str]) -> str:
    named = [heading for heading in headings if heading.lower() in ("date", "day")]
    timed = [heading for heading in headings if meaning(heading).role == "time"]
    return (sorted(named, key=str.lower) + timed + headings)[0]


def _days(text: pd.DataFrame, heading: str) -> pd.Index:
    name, cells = text.attrs["name"], text[heading]
    if (blank := (cells == "").to_numpy()).any():
        raise BayesPPError(
            f"{name}: {quoted(heading)} is empty in {plural(blank.sum(), 'row')}, first in data "
            f"row {blank.argmax() + 1}. Give every row its date."
        )
    numbers = parse_numbers(pa.array(cells.tolist(), pa.string()))
    if heading.lower() == "day" and ((numbers % 1 == 0) & (numbers < LARGEST_DAY_NUMBER)).all():
        days = pd.Index(numbers.astype(np.int64))
    else:
        days = parse_dates(text, heading)
    if len(repeated := days[days.duplicated()].unique()):
        raise BayesPPError(
            f"{name}: more than one row for {plural(len(repeated), 'day')} "
            f"({some(repeated.astype(str))}). Keep one row a day; if the table covers several "
            "places or hours, choose one or average them."
        )
    return days.rename("day")


def _values(cells: list[str], days: pd.Index, column: str, name: str) -> np.ndarray:
    if {cell.lower() for cell in cells} <= {*FLAGS, ""}:
        return np.array([FLAGS.get(cell.lower(), np.nan) for cell in cells])
    numbers = parse_numbers(pa.array(ungrouped(cells), pa.string()))
    words = np.isnan(numbers) & (np.array(cells) != "")
    if not words.any():
        return numbers
    if np.isfinite(numbers).sum() > words.sum() or len(set(cells)) > MOST_CATEGORIES:
        first = words.argmax()
        raise BayesPPError(
            f"{name}: {quoted(column)} holds {quoted(cells[first])} on {days.astype(str)[first]}, "
            f"which is not a number. Give numbers throughout, or at most {MOST_CATEGORIES} "
            "categories in words, or leave the column out."
        )
    return np.array(cells, dtype=object)
