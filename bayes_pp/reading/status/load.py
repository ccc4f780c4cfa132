"""The steps from a status log's files to each station's readings."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.options import Options
from bayes_pp.reading.stations.assignment import MAX_STATIONS
from bayes_pp.reading.stations.labels import clean_id, clean_name
from bayes_pp.reading.status.chunks import DAMAGED, Chunk, Source, published_zone
from bayes_pp.reading.status.clock import REPEATED, UNREADABLE, Clock, NeedsZoneError
from bayes_pp.reading.status.headings import checked_columns
from bayes_pp.reading.status.readings import NO_COUNT, NOT_RENTING, NOT_RETURNING, Readings, Store
from bayes_pp.tables.log import quoted, some
from bayes_pp.tables.numerals import parse_numbers
from bayes_pp.tables.table import as_text, heading_key
from bayes_pp.wording import plural

DAY = 86_400
MOST_BIKES = 10_000
_OFF = re.compile(
    "0+|f|false|n|no|non|nein|off|closed?|ferme|cerrad[ao]|inactive|offline|unavailable|planned"
    "|(notin|outof)service|maintenance|disabled|comingsoon"
)
_FLAGS = {"renting": NOT_RENTING, "returning": NOT_RETURNING}
_FLAGS |= dict.fromkeys(("installed", "state"), NOT_RENTING | NOT_RETURNING)
_CLEANERS = {"station": clean_id, "short_name": clean_id, "name": clean_name}

Label = tuple[str, str, str]  # a station's id, short name and name, any of which may be empty


@dataclass
class StatusLog:
    """`store` files the readings under each label's number."""

    source: Source
    clock: Clock
    days: tuple[int, int] | None  # since 1970: readings on other days are only counted
    labels: dict[Label, int] = field(default_factory=dict)
    store: Store = field(default_factory=Store)
    rows: int = 0
    kept: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # rows by label
    minutes: set[int] = field(default_factory=set)  # those with a reading that was kept
    span: tuple[float, float] = (np.inf, -np.inf)  # of all readings, in seconds
    headings: dict[str, str] = field(default_factory=dict)

    def add(self, chunk: Chunk) -> None:
        self.rows += len(chunk)
        self.headings = chunk.headings | self.headings
        if not len(chunk):
            return
        seconds, bikes = self.clock.seconds(chunk), _counts(chunk, "bikes")
        if (dated := seconds[seconds >= 0]).size:
            self.span = min(self.span[0], dated.min()), max(self.span[1], dated.max())
        first, last = self.days or (-np.inf, np.inf)
        labels, kept = self._label_numbers(chunk), np.ones(len(chunk), bool)
        faults = {
            "unreadable time": seconds == UNREADABLE,
            "in the hour that the clocks repeat": seconds == REPEATED,
            "no station": labels < 0,
            "no count of bikes": bikes == NO_COUNT,
            # The hours just beyond the trips' days tell how those days began and ended.
            "outside the trips' dates": (seconds < (first - 1) * DAY)
            | (seconds >= (last + 2) * DAY),
        }
        for reason, rows in faults.items():
            self.source.log.drop(reason, (rows & kept).sum())
            kept &= ~rows
        readings = Readings(seconds, bikes, _free_docks(chunk, bikes), _flags(chunk)).take(kept)
        self.store.add(labels[kept], readings)
        self.minutes.update(pd.unique(readings.time // 60).tolist())
        self.kept = np.pad(self.kept, (0, len(self.labels) - len(self.kept)))
        self.kept += np.bincount(labels[kept], minlength=len(self.labels))

    def _label_numbers(self, chunk: Chunk) -> np.ndarray:
        columns, codes, parts = _label_columns(chunk), np.zeros(len(chunk), np.int64), []
        for encoded in columns.values():
            codes = pd.factorize(codes * len(encoded.dictionary) + encoded.indices.to_numpy())[0]
        examples = np.zeros(codes.max() + 1, np.int64)
        examples[codes] = np.arange(len(codes))
        if max(len(examples), len(self.labels)) > MAX_STATIONS:
            raise BayesPPError(
                f"{chunk.name}: the status log names over {MAX_STATIONS:,} stations. Name the "
                f"right column with {argument('status_columns', {'station': 'NAME'})}."
            )
        for role, clean in _CLEANERS.items():
            found = columns[role].take(examples) if role in columns else pa.nulls(len(examples))
            parts.append(map(clean, as_text(found).to_pylist()))
        numbers = [
            self.labels.setdefault(label, len(self.labels)) if any(label) else -1
            for label in zip(*parts, strict=True)
        ]
        return np.array(numbers, np.int32)[codes]


def load_status(
    paths: Any, options: Options, columns: Any, days: tuple[int, int] | None
) -> StatusLog:
    """Read a log in one pass, or again if its zone or its order of dates only shows late.

    Without `days`, it may be one snapshot that gives no time.
    """
    source = Source(paths, options, checked_columns(columns))
    found = StatusLog(source, Clock(options.timezone, bool(options.day_first), days is None), days)
    try:
        for chunk in source.chunks():
            found.add(chunk)
    except NeedsZoneError:
        if not (zone := published_zone(paths)):
            raise
        return load_status(paths, replace(options, timezone=zone), columns, days)
    _require_readings(found)
    if options.day_first is None and found.clock.shows_day_first(days):
        del found
        return load_status(paths, replace(options, day_first=True), columns, days)
    _note_losses(found)
    return found


def _require_readings(found: StatusLog) -> None:
    source = found.source
    if not found.rows:
        skipped = some((f"{name} ({why})" for name, why in source.log.skipped.items()), 4)
        raise BayesPPError(
            source.refusal
            or f"Found no status readings{', only ' if skipped else ''}{skipped}. Give GBFS "
            "station_status files, or a table with a station, a time and a count of bikes."
        )
    if missing := [name for role, name in source.given if name and role not in found.headings]:
        raise BayesPPError(
            f"The status log has no column {quoted(missing[0])}. "
            f"Correct {argument('status_columns')}."
        )


def _note_losses(found: StatusLog) -> None:
    log = found.source.log
    if damaged := [name for name, why in log.skipped.items() if why in (DAMAGED, "empty")]:
        log.note(
            f"Skipped {plural(len(damaged), 'damaged or empty file')} of the status log: "
            f"{some(damaged, 3)}."
        )
    expected = ("outside the trips' dates", "in the hour that the clocks repeat")
    if faults := [f"{n:,} ({why})" for why, n in log.dropped.items() if why not in expected]:
        log.note(f"Left out of the status log's {plural(found.rows, 'row')}: {', '.join(faults)}.")


def _label_columns(chunk: Chunk) -> dict[str, pa.DictionaryArray]:
    """The columns that name the station, without any "id" that only numbers the rows."""
    columns = {
        role: chunk.columns[role].dictionary_encode(null_encoding="encode")
        for role in _CLEANERS.keys() & chunk.columns.keys()
    }
    sizes = {role: len(encoded.dictionary) for role, encoded in columns.items()}
    repeats = any((role == "station" or n > 1) and 2 * n <= len(chunk) for role, n in sizes.items())
    return {role: each for role, each in columns.items() if not repeats or sizes[role] < len(chunk)}


def _each_distinct(values: pa.Array, convert: Callable[[pa.Array], Any]) -> np.ndarray:
    encoded = values.dictionary_encode(null_encoding="encode")
    return np.asarray(convert(as_text(encoded.dictionary)))[encoded.indices.to_numpy()]


def _counts(chunk: Chunk, role: str) -> np.ndarray:
    def convert(texts: pa.Array) -> np.ndarray:
        numbers = parse_numbers(texts)
        usable = (numbers >= 0) & (numbers <= MOST_BIKES) & (numbers == np.round(numbers))
        return np.where(usable, numbers, NO_COUNT).astype(np.int16)

    if role not in chunk.columns:
        return np.full(len(chunk), NO_COUNT, np.int16)
    return _each_distinct(chunk.columns[role], convert)


def _free_docks(chunk: Chunk, bikes: np.ndarray) -> np.ndarray:
    free, docks = _counts(chunk, "free_docks"), _counts(chunk, "docks")
    return np.where((free == NO_COUNT) & (docks > 0), np.maximum(docks - bikes, 0), free)


def _flags(chunk: Chunk) -> np.ndarray:
    """GBFS 1 writes 1 and 0, and later versions true and false. A blank is no closure."""

    def is_off(texts: pa.Array) -> list[bool]:
        return [bool(_OFF.fullmatch(heading_key(text))) for text in texts.to_pylist()]

    flags = np.zeros(len(chunk), np.uint8)
    for role in _FLAGS.keys() & chunk.columns.keys():
        flags[_each_distinct(chunk.columns[role], is_off)] |= _FLAGS[role]
    return flags
