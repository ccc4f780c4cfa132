"""Ride durations, which give the return time when a file has no other."""

import re

import numpy as np
import pyarrow as pa

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.tables.log import quoted
from bayes_pp.tables.numerals import ungrouped
from bayes_pp.tables.synonyms import UNIT_WORDS, plain, words
from bayes_pp.tables.table import as_text
from bayes_pp.tables.times import DAY, HOUR, MINUTE, UNIT_MS

# The median ride lies between these. Their ratio is under 60, so at most one unit fits.
TYPICAL_RIDE = (2 * MINUTE, 90 * MINUTE)
LONGEST_RIDE = 3650 * DAY

# A heading's unit is doubted if it puts the median ride outside these.
POSSIBLE_RIDE = (10_000, DAY)

_UNITS = {plain(word): unit for unit, each in UNIT_WORDS.items() for word in each.split()}
_UNITS |= dict.fromkeys(("h", "hr", "hrs", "hour", "ore", "uur", "std", "ч"), "h")
_UNITS |= {"minute": "min", "мин": "min", "second": "s", "сек": "s"}
# Beside a number, more words are units than in a heading, where "hora" is a time of day.
_SPELLED_MS = {word: UNIT_MS[unit] for word, unit in _UNITS.items()} | {
    **dict.fromkeys(("d", "day", "days", "dia", "dias", "jour", "jours", "tag", "tage"), DAY),
    **dict.fromkeys(("hora", "heure", "stunde", "ora", plain("시간"), "時間"), HOUR),
    **dict.fromkeys(("m", "mn", "minuto"), MINUTE),
    **dict.fromkeys(("segundo", "seconde", "secondo", "sekunde"), 1000),
}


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
    parts = re.findall(r"(\d+(?:\.\d+)?)\s*([^\W\d_]*)", plain(text).replace(",", "."))
    units = [_SPELLED_MS.get(re.sub(r"^dt$", "d", word)) for _, word in parts]  # P1DT2H
    if parts and all(units) and not text.startswith("-"):
        return sum(float(n) * (ms or 0) for (n, _), ms in zip(parts, units, strict=True)), True
    return np.nan, False


def duration_unit(file: str, heading: str, amounts: np.ndarray) -> str:
    """The unit that the heading states, or else the only one that gives rides a usual length."""
    median = float(np.median(amounts))
    stated = _stated_unit(heading)
    low, high = POSSIBLE_RIDE if stated else TYPICAL_RIDE
    for unit in [stated] if stated else ["ms", "s", "min"]:
        if low <= median * UNIT_MS[unit] <= high:
            return unit
    raise BayesPPError(
        f"{file}: the unit of {quoted(heading)} is not clear from its median, {median:g}. "
        f"Pass {argument('duration_unit')} with ms, s, min or h."
    )


def _stated_unit(heading: str) -> str | None:
    """By whole words, since "milisegundos" and "terminado" hold "seg" and "min"."""
    return next((_UNITS[word] for word in reversed(words(heading)) if word in _UNITS), None)
