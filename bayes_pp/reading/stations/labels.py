"""Every (id, name) pair that the rows use for a station, and where it was seen."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.stations.depots import is_placeholder
from bayes_pp.reading.stations.points import coordinates
from bayes_pp.tables.garbled import garblings, repaired
from bayes_pp.tables.numerals import SHORTENED_NUMBER, ungrouped
from bayes_pp.tables.synonyms import plain
from bayes_pp.tables.table import MISSING, as_text
from bayes_pp.tables.times import DAY, Times

# Coordinates are read from about this many rows a batch, and each station's first and last.
SIGHTINGS = 4000
MAX_LABELS = 10**6
# A spreadsheet writes numbers in full up to here.
LONGEST_EXACT = 1e11
# What operators write for a bike left away from any station.
_NOWHERE = re.compile(
    r"-1|bike \d{4,}|dockless|free.?float(ing)?"
    r"|(no|not( at| in)?( an?)?|out[ _-]?of|outside([ _-]of)?|off)[ _-]?(the )?(service[ _-]?)?"
    r"(station|hub|dock|bounds|area|zone|system|network|range|boundary|city)"
    r"|poza (oficjalna )?stacja|(fuera de|sin) (la )?estacion|(hors|sans) station|fuori stazione"
    r"|(fora de|sem) estacao|(keine|ohne|ausserhalb( der| einer)?) station|geen station"
)
# Beside a name such as "Unknown", these ids stand for no station either.
NO_ID = re.compile(r"0*|-\d+|9{3,}")


@lru_cache(maxsize=2**16)
def clean_name(text: str) -> str:
    text = unicodedata.normalize("NFC", repaired(text))
    text = " ".join(re.sub(r"\u200b|\x1b\[[\d;]*m", "", text).split())
    text = re.sub(r'^=?"([^"]*)"$', r"\1", text)
    # Apostrophes as quotes, or as a spreadsheet's mark of text, but not as in 't Zand.
    text = re.sub(r"^'(.*)'$|^'([\d=+@-].*)$", r"\1\2", text)
    return "" if text.lower() in MISSING else "".join(filter(str.isprintable, text))


def clean_id(text: str) -> str:
    """Undo what saving a number does to an id: 7406.0, 7.406E+03 and 5379,1."""
    text = clean_name(text)
    if text.isdecimal():  # perhaps in full-width digits
        return unicodedata.normalize("NFKC", text)
    if SHORTENED_NUMBER.fullmatch(text) and (n := float(text.replace(",", "."))) < LONGEST_EXACT:
        return f"{n:.12g}"
    if re.fullmatch(r"-?0([.,]0+)?(e[+-]\d+)?", text, re.IGNORECASE):
        return "0"
    if re.fullmatch(r"-?\d+[.,]\d+", text):
        return re.sub(r"\.0+$", "", text.replace(",", "."))
    return text


def clean_ids(cells: list[str]) -> list[str]:
    return [clean_id(cell) for cell in ungrouped([clean_name(cell) for cell in cells])]


@lru_cache(maxsize=2**16)
def loose_id(station: str) -> str:
    """The same for ids that a spreadsheet would confuse: 5379.10 and 5379.1, 007 and 7."""
    if number := re.fullmatch(r"0*(\d+?)(?:(\.\d*?)0*)?", station):
        return number[1] + (number[2] or "").rstrip(".")
    return station.casefold()


@lru_cache(maxsize=2**16)
def name_key(name: str) -> str:
    return " ".join(re.findall(r"\w+", plain(name))) or name


class Labels:
    """`pairs` holds (id, name). The id is None when the name must stand in for it."""

    def __init__(self) -> None:
        self.pairs: list[tuple[str | None, str]] = []
        self._positions: dict[tuple[str | None, str], int] = {}
        self._sightings: list[pd.DataFrame] = []

    def add(
        self,
        file: str,
        columns: dict[str, pa.Array],
        times: Times,
        good: np.ndarray,
        headings: dict[str, str],
    ) -> np.ndarray:
        """Each row's position in `pairs`."""
        texts, id_codes = _distinct(columns.get("station"), len(good))
        ids: Sequence[str | None] = ungrouped(texts) if "station" in columns else [None]
        names, name_codes = _distinct(columns.get("name"), len(good))
        codes, pairs = pd.factorize(id_codes * len(names) + name_codes)
        if max(len(pairs), len(self.pairs)) > MAX_LABELS:
            raise BayesPPError(
                f"{file} has over {MAX_LABELS:,} different station ids or names. "
                f"Name the right column with {argument('columns', {'station': 'NAME'})}."
            )
        positions = [
            self._position(file, ids[p // len(names)], names[p % len(names)])
            for p in pairs.tolist()
        ]
        labels = np.array(positions, np.int32)[codes]
        if {"latitude", "longitude"} <= columns.keys():
            rows = _spread_rows(codes)
            rows = rows[good[rows]]
            north, east = coordinates(
                columns["latitude"].take(rows),
                columns["longitude"].take(rows),
                headings["latitude"],
            )
            seen = {
                "label": labels[rows],
                "file": file,
                "time": times.wall[rows],
                "swap": times.swap[rows].astype(np.int64),
                "latitude": north,
                "longitude": east,
            }
            self._sightings.append(pd.DataFrame(seen).dropna())
        return labels

    def restore_names(self) -> None:
        """Respell each name or id that is another one, garbled by a wrong code page."""
        texts = {text for pair in self.pairs for text in pair if text}
        if not any("?" in text or not text.isascii() for text in texts):
            return
        sources = defaultdict(set)
        for text in texts:
            for garbled in {clean_name(each.strip()) for each in set(garblings(text))} & texts - {
                text
            }:
                sources[garbled].add(text)
        # Of two versions that both lead to it, one is itself garbled.
        whole = {text: found - sources.keys() for text, found in sources.items()}
        right = {text: min(found) for text, found in whole.items() if len(found) == 1}
        self.pairs = [(s and right.get(s, s), right.get(name, name)) for s, name in self.pairs]

    def sightings(self, day_first: Collection[str]) -> pd.DataFrame:
        """`label`, `time`, `latitude` and `longitude` for a sample of the rows.

        `day_first` names the files whose dates turned out to be so.
        """
        if not self._sightings:
            return pd.DataFrame(
                {"label": 0, "time": 0, "latitude": 0.0, "longitude": 0.0}, index=[]
            )
        seen = pd.concat(self._sightings, ignore_index=True)
        seen["time"] += seen.pop("swap") * seen.pop("file").isin(day_first) * DAY
        return seen

    def _position(self, file: str, station: str | None, name: str) -> int:
        if (station, name) not in self._positions:
            self._positions[station, name] = len(self.pairs)
            self.pairs.append(_cleaned(file, station and clean_id(station), clean_name(name)))
        return self._positions[station, name]


def _cleaned(file: str, station: str | None, name: str) -> tuple[str | None, str]:
    if station and SHORTENED_NUMBER.fullmatch(station):
        if not name:
            raise BayesPPError(
                f"{file}: a spreadsheet has rounded station ids, as in {station}, so stations "
                "cannot be told apart. Use the operator's file."
            )
        return None, name
    if _NOWHERE.fullmatch(plain(name)) or _NOWHERE.fullmatch(plain(station or "")):
        return "", ""
    if is_placeholder(station or "") or (is_placeholder(name) and NO_ID.fullmatch(station or "")):
        return ("", "") if is_placeholder(name) else ("", name)
    return station, name


def _distinct(values: pa.Array | None, rows: int) -> tuple[list[str], np.ndarray]:
    if values is None:
        return [""], np.zeros(rows, np.int64)
    encoded = values.dictionary_encode(null_encoding="encode")
    texts = as_text(encoded.dictionary).to_pylist()
    if pa.types.is_floating(values.type):  # Arrow writes large floats with an exponent.
        texts = [f"{float(text):.0f}" if "e+" in text else text for text in texts]
    return texts, encoded.indices.to_numpy().astype(np.int64)


def _spread_rows(codes: np.ndarray) -> np.ndarray:
    rows = np.arange(len(codes))
    first, last = np.full(codes.max() + 1, len(codes)), np.zeros(codes.max() + 1, np.int64)
    np.minimum.at(first, codes, rows)
    np.maximum.at(last, codes, rows)
    return np.unique(np.concatenate([first, last, rows[:: len(codes) // SIGHTINGS + 1]]))
