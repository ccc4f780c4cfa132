"""Every (id, name) pair that the rows use for a station, and where it was seen."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_pp.trips.synonyms import plain
from bayes_pp.trips.table import MISSING, as_text
from bayes_pp.trips.times import parse_numbers

# Coordinates are read from about this many rows a batch, and each station's first and last.
SIGHTINGS = 4000


def clean_name(text: str) -> str:
    text = " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())
    text = re.sub(r'^=?"([^"]*)"$', r"\1", text)
    return "" if text.lower() in MISSING else "".join(filter(str.isprintable, text))


def clean_id(text: str) -> str:
    """Undo what saving a number does to an id: 7406.0, "7,406" and 5379,1."""
    text = clean_name(text).removeprefix("'")
    if re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+([.,]0+)?", text):
        return re.sub(r"[, ]", "", re.sub(r"[.,]0{1,2}$", "", text))
    if re.fullmatch(r"\d+[.,]\d+", text):
        return re.sub(r"\.0+$", "", text.replace(",", "."))
    return text


def loose_id(station: str) -> str:
    """The same for ids that a spreadsheet would confuse: 5379.10 and 5379.1, 007 and 7."""
    if number := re.fullmatch(r"0*(\d+?)(?:(\.\d*?)0*)?", station):
        return number[1] + (number[2] or "").rstrip(".")
    return station.casefold()


def name_key(name: str) -> str:
    return " ".join(re.findall(r"\w+", plain(name))) or name


def natural_order(station: str) -> tuple[list[tuple[int, int, str]], str]:
    """A sort key that puts 2 before 10."""
    parts = re.findall(r"([0-9]{1,30})|([^0-9]+)", station.casefold())
    return [(0, int(digits), "") if digits else (1, 0, text) for digits, text in parts], station


def coordinates(latitude: pa.Array, longitude: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Degrees, or NaN where missing, out of range, or the placeholder (0, 0)."""
    north, east = (
        parse_numbers(pc.replace_substring(pc.utf8_trim(as_text(values), '"+°'), "\u2212", "-"))
        for values in (latitude, longitude)
    )
    valid = (np.abs(north) <= 90) & (np.abs(east) <= 180) & ((north != 0) | (east != 0))
    return np.where(valid, north, np.nan), np.where(valid, east, np.nan)


class Labels:
    """`pairs` holds (id, name). The id is None when the file has no column of ids."""

    def __init__(self) -> None:
        self.pairs: list[tuple[str | None, str]] = []
        self._positions: dict[tuple[str | None, str], int] = {}
        self._sightings: list[pd.DataFrame] = []

    def add(self, columns: dict[str, pa.Array], times: np.ndarray, good: np.ndarray) -> np.ndarray:
        """Each row's position in `pairs`."""
        ids, id_codes = _distinct(columns.get("station"), len(times))
        names, name_codes = _distinct(columns.get("name"), len(times))
        codes, pairs = pd.factorize(id_codes * len(names) + name_codes)
        positions = [
            self._position(ids[p // len(names)], names[p % len(names)]) for p in pairs.tolist()
        ]
        labels = np.array(positions, np.int32)[codes]
        if {"latitude", "longitude"} <= columns.keys():
            rows = _spread_rows(codes)
            rows = rows[good[rows]]
            north, east = coordinates(
                columns["latitude"].take(rows), columns["longitude"].take(rows)
            )
            seen = {
                "label": labels[rows],
                "time": times[rows],
                "latitude": north,
                "longitude": east,
            }
            self._sightings.append(pd.DataFrame(seen).dropna())
        return labels

    def sightings(self) -> pd.DataFrame:
        """`label`, `time`, `latitude` and `longitude` for a sample of the rows."""
        if not self._sightings:
            return pd.DataFrame(
                {"label": 0, "time": 0, "latitude": 0.0, "longitude": 0.0}, index=[]
            )
        return pd.concat(self._sightings, ignore_index=True)

    def _position(self, station: str | None, name: str | None) -> int:
        raw = (station, name or "")
        if raw not in self._positions:
            self._positions[raw] = len(self.pairs)
            self.pairs.append((station and clean_id(station), clean_name(raw[1])))
        return self._positions[raw]


def _distinct(values: pa.Array | None, rows: int) -> tuple[list[str | None], np.ndarray]:
    if values is None:
        return [None], np.zeros(rows, np.int64)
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
