"""Small tables that go with the trips, such as daily weather, saved in any ordinary way."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.tables.formats import GUESSED_CODE_PAGE, open_tables
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.tables.sources import reporting_damage
from bayes_pp.tables.table import MISSING
from bayes_pp.tables.times import DAY, Form, parse_times


def read_table(source: Any) -> pd.DataFrame:
    """The one table in a file or DataFrame, as trimmed text with missing cells empty.

    Titles, blank rows and columns without a heading are left out. `attrs["name"]` names the
    table for messages.
    """
    found, log = [], Log()
    for table in open_tables(source, log):
        with reporting_damage(table.name):
            rows = list(table.text_rows())
        table.require_aligned()
        frame = pd.DataFrame(rows, columns=table.header, dtype=object)
        frame = frame.loc[:, frame.columns != ""]
        frame = frame.map(lambda cell: "" if cell.lower() in MISSING else cell)
        frame.attrs.update(name=table.name, serial_shift=table.serial_shift)
        found.append(frame)
    # A workbook often has a sheet of notes beside the table.
    tables = [frame for frame in found if len(frame) and frame.shape[1] > 1] or found
    if len(tables) != 1:
        names = some(frame.attrs["name"] for frame in tables) or f"none in {source}"
        raise BayesPPError(f"Expected one table, but found {names}. Give a file with just one.")
    frame = tables[0]
    if frame.columns.has_duplicates:
        heading = quoted(frame.columns[frame.columns.duplicated()][0])
        raise BayesPPError(f"{frame.attrs['name']}: two columns are headed {heading}. Rename one.")
    if any(note.startswith(GUESSED_CODE_PAGE) for note in log.notes):
        message = f"{frame.attrs['name']}: read as Western European text. If its words look wrong,"
        warnings.warn(f"{message} save it as UTF-8.", BayesPPWarning, stacklevel=2)
    return frame


def parse_dates(table: pd.DataFrame, column: str) -> pd.DatetimeIndex:
    """A column of `read_table` as days, with NaT where it is empty. Any time of day is cut off."""
    cells = table[column].tolist()
    wall, form, swap, _ = parse_times(
        pa.array(cells, pa.string()), serial_shift=table.attrs.get("serial_shift", 0)
    )
    where = f"in {quoted(column)}"

    def example(rows: np.ndarray) -> str:
        return quoted(cells[rows.argmax()])

    def refusal(problem: str) -> BayesPPError:
        name = table.attrs.get("name", "The table")
        return BayesPPError(f"{name}: {problem}. Write the dates as 2024-04-30.")

    if (unreadable := form == Form.UNREADABLE).any():
        raise refusal(f"{example(unreadable)} {where} is not a date")
    by_day, by_month = form == Form.DAY_FIRST, form == Form.MONTH_FIRST
    if by_day.any() and by_month.any():
        raise refusal(f"{example(by_day)} {where} is day-first, but {example(by_month)} is not")
    if swap.any() and not (by_day | by_month).any():
        raise refusal(
            f"every date {where} (such as {example(swap != 0)}) can be day-first or month-first"
        )
    days = (wall // DAY + (swap if by_day.any() else 0)).astype("datetime64[D]")
    days[form == Form.BLANK] = np.datetime64("NaT", "D")
    return pd.DatetimeIndex(days, name=column).as_unit("ns")
