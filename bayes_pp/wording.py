"""Numbers and times as they read in a sentence."""

import re
from typing import Any

# Columns of expected trips. A model's 3e-9 of a trip is none to a reader.
TRIP_COLUMNS = re.compile(r"(^|_)(lost|saved|expected)($|_)")
TRIP_DECIMALS = 4


def rounded(table: Any) -> Any:
    """A DataFrame with its expected trips rounded, for people to read."""
    trips = [name for name in table.columns if TRIP_COLUMNS.search(str(name))]
    return table.round(dict.fromkeys(trips, TRIP_DECIMALS)) if trips else table


def plural(count: int, noun: str) -> str:
    """``plural(1200, "trip")`` is ``"1,200 trips"``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str]) -> str:
    """``listed(["a", "b", "c"])`` is ``"a, b and c"``."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def clock(hours: float) -> str:
    """``clock(7.5)`` is ``"7:30"``."""
    hour, minute = divmod(round(hours * 60), 60)
    return f"{hour}:{minute:02d}"
