"""Say why rows could not be read, and whether the table is still fit to use."""

from collections import Counter
from typing import NamedTuple

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.trips.layout import time_shape
from bayes_pp.tables.log import Log, quoted
from bayes_pp.tables.numerals import SHORTENED_NUMBER
from bayes_pp.tables.table import Table
from bayes_pp.tables.times import MINUTES_AND_SECONDS
from bayes_pp.wording import plural

# A file is refused when more than this share of its rows, and more than a few, are unreadable.
UNREADABLE_SHARE = 0.05
FEW_ROWS = 5


class Unreadable(NamedTuple):
    """The heading over a table's times, and the `first` date and time there that made no sense."""

    table: Table
    heading: str
    first: list[str]


def judge_losses(lost: Counter[str], rows: int, side: str, where: Unreadable, log: Log) -> None:
    """Count the rows lost from one table, and refuse it if they are too many."""
    log.dropped.update(lost)
    causes = {reason: rows for reason, rows in lost.items() if reason != "repeated header"}
    if not causes:
        return
    bad, rows = sum(causes.values()), rows - lost["repeated header"]
    reason = max(causes, key=causes.__getitem__)
    cause, remedy = _explain(reason, where)
    # A ride that never ended has no return, which is no fault of the file.
    counted = bad - (lost["no time"] if side == "end" and bad < rows / 2 else 0)
    found = f"{where.table.name}: {bad:,} of {plural(rows, 'row')}"
    if counted > rows / 2 or counted > max(FEW_ROWS, UNREADABLE_SHARE * rows):
        raise BayesPPError(f"{found} cannot be read: {cause}. {remedy}")
    log.note(f"{found} dropped: {cause}.")


def _explain(reason: str, where: Unreadable) -> tuple[str, str]:
    heading, value = quoted(where.heading), " ".join(where.first)
    original = "Use the operator's file, without saving it from a spreadsheet."
    other_column = (
        f"Correct them, or name another column with {argument('columns', {'time': 'NAME'})}."
    )
    if reason == "malformed row":
        line = quoted(where.table.first_malformed)
        return (
            f"the cells do not line up with the headings, as in {line}",
            "Check the separator and quotation marks, or download the file again.",
        )
    if reason == "no duration":
        return "the duration is missing or not understood", "Correct the durations."
    if reason == "no time":
        return f"{heading} is empty", other_column
    if MINUTES_AND_SECONDS.fullmatch(where.first[-1]):
        cause = "a spreadsheet has cut the times to minutes and seconds"
        return f"{cause} in {heading}, such as {quoted(value)}", original
    if SHORTENED_NUMBER.fullmatch(value):
        return f"a spreadsheet has rounded {heading} to {quoted(value)}", original
    if ":" in value and len(value) <= 15 and time_shape([value]) == "clock":
        cause = f"{heading} has times without a date, such as {quoted(value)}"
        naming = argument("columns", {"date": "NAME"})
        return cause, f"Name the dates with {naming}, or use the original file."
    return f"{quoted(value)} in {heading} is not a date and time", other_column
