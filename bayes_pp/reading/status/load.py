"""The steps from a status log's files to each station's readings."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.options import Options
from bayes_pp.reading.stations.assignment import MAX_STATIONS
from bayes_pp.reading.stations.labels import clean_id, clean_name
from bayes_pp.reading.status.chunks import DAMAGED, Chunk, Source
from bayes_pp.reading.status.clock import REPEATED, UNREADABLE, Clock
from bayes_pp.reading.status.headings import checked_columns
from bayes_pp.reading.status.layouts import station_keys
from bayes_pp.reading.status.readings import (
    NO_COUNT,
    NOT_RENTING,
    NOT_RETURNING,
    UNLIMITED,
    Readings,
    Store,
)
from bayes_pp.reading.status.zone import published_zone
from bayes_pp.tables.log import quoted, some
from bayes_pp.tables.numerals import parse_numbers
from bayes_pp.tables.table import MISSING, as_text, heading_key
from bayes_pp.wording import plural

DAY = 86_400
# Larger counts are cut to this, so that they fit the store and are still seen to be impossible.
LARGEST_COUNT = 16_000
_NO, _YES = "0+|f|false|n|no|non|nein|falso|faux", "1|10|t|true|y|yes|oui|ja|si|vero|vrai"
_OFF = re.compile(
    f"{_NO}|(temp(orarily)?|station)?(off(line)?|closed?|cls|clsd|cl|shut|down|fermee?|cerrad[ao]"
    "|chius[ao]|geschlossen|gesloten|fechad[ao]|tancada|stengt|inactive?|inactiv[ao]|unavailable"
    "|planned|(notin|outof)(service|order|use)|oos|not(active|operational|installed|renting)"
    "|inoperative|horsservice|fueradeservicio|fuoriservizio|ausserbetrieb|(in|under)?maintenance"
    "|maint|mnt|mantenimiento|manutenzione|wartung|disabled|suspended|locked|blocked|removed"
    "|decommissioned|comingsoon)"
)
_ON = re.compile(
    f"|{_YES}|on(line)?|open(ed)?|opn|op|ok|up|active?|activ[ao]|attiv[ao]|aktiv|available|normal"
    "|inservice|enservice|operative|operational|operating|inuse|installed|ouverte?|abiert[ao]"
    "|apert[ao]|offen|full|empty|partialservice|enabled|working"
)
_FLAGS = {"renting": NOT_RENTING, "returning": NOT_RETURNING}
_FLAGS |= dict.fromkeys(("installed", "state", "closed"), NOT_RENTING | NOT_RETURNING)
_CLEANERS: dict[str, Callable[[str], str]] = {
    "station": clean_id,
    "short_name": clean_id,
    "name": clean_name,
}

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
    # By label: the seconds of its first and last reading, and without `days`, of its last report.
    seen: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), np.int64))
    states: set[str] = field(default_factory=set)  # the words in a column such as "status"

    def add(self, chunk: Chunk) -> None:
        self.rows += len(chunk)
        self.headings = chunk.headings | self.headings
        if not len(chunk):
            return
        seconds, bikes = self.clock.seconds(chunk), _bikes(chunk)
        if (dated := seconds[seconds >= 0]).size:
            self.span = min(self.span[0], dated.min()), max(self.span[1], dated.max())
        first, last = self.days or (-np.inf, np.inf)
        labels, kept = self._label_numbers(chunk), np.ones(len(chunk), bool)
        faults = {
            "unreadable time": seconds == UNREADABLE,
            "in the hour that the clocks repeat": seconds == REPEATED,
            # The hours just beyond the trips' days tell how those days began and ended.
            "outside the trips' dates": (seconds < (first - 1) * DAY)
            | (seconds >= (last + 2) * DAY),
            "no station": labels < 0,
            "no count of bikes": bikes == NO_COUNT,
        }
        for reason, rows in faults.items():
            self.source.log.drop(reason, (rows & kept).sum())
            kept &= ~rows
        readings = Readings(seconds, bikes, _free_docks(chunk, bikes), _flags(chunk)).take(kept)
        self.store.add(labels[kept], readings)
        self.minutes.update(pd.unique(readings.time // 60).tolist())
        self.kept = np.pad(self.kept, (0, len(self.labels) - len(self.kept)))
        self.kept += np.bincount(labels[kept], minlength=len(self.labels))
        self._note_times(chunk, labels, seconds, kept)
        if "state" in chunk.columns and len(self.states) < 100:
            self.states.update(as_text(chunk.columns["state"].unique()).to_pylist())

    def _note_times(
        self, chunk: Chunk, labels: np.ndarray, seconds: np.ndarray, kept: np.ndarray
    ) -> None:
        unseen = np.tile(np.array([2**62, -1, -1]), (len(self.labels) - len(self.seen), 1))
        self.seen = np.vstack([self.seen, unseen])
        np.minimum.at(self.seen[:, 0], labels[kept], seconds[kept])
        np.maximum.at(self.seen[:, 1], labels[kept], seconds[kept])
        if self.days is None and "reported" in chunk.columns:
            apart = replace(self.clock, forms=set(), either=set(), roles=set(), descriptions={})
            np.maximum.at(self.seen[:, 2], labels[kept], apart.seconds(chunk, "reported")[kept])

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
    paths: Any,
    options: Options,
    columns: Any,
    days: tuple[int, int] | None,
    stations: pd.DataFrame | None = None,
) -> StatusLog:
    """Read a log in one pass, or again if its order of dates only shows late.

    Without `days`, it may be one snapshot that gives no time. `stations` are those of the trips.
    """
    source = Source(paths, options, checked_columns(columns), station_keys(stations))
    zone = cache(partial(published_zone, paths))
    clock = Clock(options.timezone, bool(options.day_first), days is None, zone)
    found = StatusLog(source, clock, days)
    for chunk in source.chunks():
        found.add(chunk)
    _require_readings(found)
    if options.day_first is None and found.clock.shows_day_first(days):
        del found
        return load_status(paths, replace(options, day_first=True), columns, days, stations)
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
    if missing := [
        name for role, name in source.given if name and role not in {*found.headings, "hour"}
    ]:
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
    keys = {word: heading_key(word) for word in sorted(found.states) if word.lower() not in MISSING}
    unknown = [
        word for word, key in keys.items() if not (_OFF.fullmatch(key) or _ON.fullmatch(key))
    ]
    if unknown and len(keys) > 1:
        log.note(
            f"The status log's {quoted(found.headings['state'])} has {some(map(quoted, unknown))}, "
            'which was taken to mean open. Where it means closed, write "closed" instead.'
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
        usable = (numbers >= 0) & (numbers == np.round(numbers))
        return np.where(usable, np.minimum(numbers, LARGEST_COUNT), NO_COUNT).astype(np.int16)

    if role not in chunk.columns:
        return np.full(len(chunk), NO_COUNT, np.int16)
    return _each_distinct(chunk.columns[role], convert)


def _bikes(chunk: Chunk) -> np.ndarray:
    """Summed over the kinds of bike. A kind that is left blank has none."""
    kinds = np.array([_counts(chunk, role) for role in chunk.columns if role.startswith("bikes")])
    # Beside electric bikes, "bikes" are a total only if they are never the fewer.
    if ((electric := _counts(chunk, "electric")) > np.maximum(kinds[0], 0)).mean() > 0.01:
        kinds = np.vstack([kinds, electric])
    total = np.minimum(np.maximum(kinds, 0).sum(axis=0), LARGEST_COUNT)
    return np.where((kinds == NO_COUNT).all(axis=0), NO_COUNT, total).astype(np.int16)


def _free_docks(chunk: Chunk, bikes: np.ndarray) -> np.ndarray:
    free, docks = _counts(chunk, "free_docks"), _counts(chunk, "docks")
    if chunk.headings.get("free_docks", "").endswith("num_docks_available"):
        return np.where(free == NO_COUNT, UNLIMITED, free)  # as GBFS defines it
    return np.where((free == NO_COUNT) & (docks > 0), np.maximum(docks - bikes, 0), free)


def _flags(chunk: Chunk) -> np.ndarray:
    """GBFS 1 writes 1 and 0, and later versions true and false. A blank is no closure."""

    def is_off(texts: pa.Array) -> list[bool]:
        return [bool(_OFF.fullmatch(heading_key(text))) for text in texts.to_pylist()]

    def is_true(texts: pa.Array) -> list[bool]:
        # A column headed "maintenance" or "disabled" may count bikes instead.
        counts = (parse_numbers(texts) > 1).any()
        return [not counts and bool(re.fullmatch(_YES, heading_key(t))) for t in texts.to_pylist()]

    flags = np.zeros(len(chunk), np.uint8)
    for role in _FLAGS.keys() & chunk.columns.keys():
        shut = _each_distinct(chunk.columns[role], is_true if role == "closed" else is_off)
        flags[shut] |= _FLAGS[role]
    return flags
