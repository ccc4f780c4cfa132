"""Ride durations, which give the return time when a file has no other."""

import re

import numpy as np
import pyarrow as pa

from bayes_pp.errors import BayesPPError
from bayes_pp.trips.log import quoted
from bayes_pp.trips.numerals import ungrouped
from bayes_pp.trips.options import UNIT_MS
from bayes_pp.trips.synonyms import plain
from bayes_pp.trips.table import as_text
from bayes_pp.trips.times import DAY, HOUR, MINUTE

# The median ride lies between these. Their ratio is under 60, so at most one unit fits.
TYPICAL_RIDE = (2 * MINUTE, 90 * MINUTE)
LONGEST_RIDE = 3650 * DAY

_UNIT_WORDS = {
    "ms": r"milli|(?<![a-z])ms(?![a-z])|durationms",
    "s": r"sec|seg|sek|(?<![a-z])s(?![a-z])|" + plain("초"),
    "min": r"min|" + plain("분"),
    "h": r"hour|(?<![a-z])(h|hrs?)(?![a-z])",
}
_SPELLED_MS = {"d": DAY, "h": HOUR, "ms": 1, "m": MINUTE, "s": 1000}


def parse_durations(values: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Amounts (NaN if unreadable), and which of them spelled out a unit and are milliseconds."""
    if pa.types.is_duration(values.type):
        ticks = values.cast(pa.duration("ms"), safe=False).cast(pa.int64())
        return np.array(ticks.cast(pa.float64(), safe=False)), np.ones(len(values), bool)
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        return np.array(values.cast(pa.float64(), safe=False)), np.zeros(len(values), bool)
    distinct = as_text(values).dictionary_encode()
    texts = ungrouped([text[:60].lower() for text in distinct.dictionary.to_pylist()])
    parsed = np.array([_duration(text) for text in texts])
    amounts, spelled = parsed.reshape(-1, 2)[distinct.indices.to_numpy()].T
    return amounts, spelled.astype(bool)


def _duration(text: str) -> tuple[float, bool]:
    if re.fullmatch(r"\d+([.,]\d+)?(e[+-]?\d\d?)?", text):
        return float(text.replace(",", ".")), False
    if clock := re.fullmatch(r"(?:(\d+) days?,? )?(\d+):(\d\d):(\d\d(?:\.\d+)?)", text):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        return days * DAY + hours * HOUR + minutes * MINUTE + seconds * 1000, True
    parts = re.findall(r"(\d+(?:\.\d+)?)\s*(ms|[dhms])", text.replace(",", "."))
    if parts and not text.startswith("-"):
        return sum(float(amount) * _SPELLED_MS[unit] for amount, unit in parts), True
    return np.nan, False


def duration_unit(file: str, heading: str, amounts: np.ndarray) -> str:
    """The unit that the heading states, or else the only one that gives rides a usual length."""
    for unit, pattern in _UNIT_WORDS.items():
        if re.search(pattern, plain(heading)):
            return unit
    median = float(np.median(amounts))
    for unit in ("ms", "s", "min"):
        if TYPICAL_RIDE[0] <= median * UNIT_MS[unit] <= TYPICAL_RIDE[1]:
            return unit
    raise BayesPPError(
        f"{file}: the unit of {quoted(heading)} is not clear from its median, {median:g}. "
        "Pass --duration-unit with ms, s, min or h."
    )
