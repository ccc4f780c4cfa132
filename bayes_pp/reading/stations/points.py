"""Latitude and longitude, from two columns or from one column of points."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_pp.tables.geometry import point_text
from bayes_pp.tables.numerals import parse_numbers
from bayes_pp.tables.synonyms import meaning, plain
from bayes_pp.tables.table import Table, as_text

_NUMBER = r"([+-]?\d+(?:\.\d*)?(?:e[+-]?\d+)?)"
# WKT and GeoJSON, which both put the longitude first.
_GEOMETRY = re.compile(
    rf"(?:^(?:srid=\d+;)?\s*point\s*z?m?\s*\(|coordinates\W{{1,4}}\[)\s*{_NUMBER}[\s,]+{_NUMBER}",
    re.IGNORECASE,
)
# Each needs a decimal point, or 41,9 would be a pair.
_PAIR = re.compile(r"[(\[]?\s*([+-]?\d+\.\d+)\s*[,;\s]\s*([+-]?\d+\.\d+)\s*[)\]]?")
_HEX = re.compile(r"0[01]([\dA-Fa-f]{2}){20,40}")


def point_columns(table: Table, side: str) -> list[int]:
    """The columns of points for one end of the ride, or for neither."""

    def holds_points(at: int) -> bool:
        values = table.values(at)[:20]
        return 2 * sum(_point(value, "") is not None for value in values) > len(values)

    columns = enumerate(table.header[:200])
    return [at for at, heading in columns if meaning(heading).side == side and holds_points(at)]


def coordinates(
    latitude: pa.Array, longitude: pa.Array, heading: str
) -> tuple[np.ndarray, np.ndarray]:
    """Degrees, or NaN where missing, out of range, or the placeholder (0, 0).

    A column of points is passed as both, and its `heading` may say which number comes first.
    """
    texts = [pc.utf8_trim(as_text(values), "\"'°") for values in (latitude, longitude)]
    north, east = map(parse_numbers, texts)
    if len(north) and np.isnan(north).all():
        distinct = texts[0].dictionary_encode()
        points = [_point(t, heading) or (np.nan, np.nan) for t in distinct.dictionary.to_pylist()]
        north, east = np.array(points)[distinct.indices.to_numpy()].T
        if (np.abs(north) > 90).sum() > (np.abs(east) > 90).sum():
            north, east = east, north
    valid = (np.abs(north) <= 90) & (np.abs(east) <= 180) & ((north != 0) | (east != 0))
    return np.where(valid, north, np.nan), np.where(valid, east, np.nan)


def _point(text: str, heading: str) -> tuple[float, float] | None:
    text = text[:300]
    if _HEX.fullmatch(text):
        text = point_text(bytes.fromhex(text)) or ""
    if found := _GEOMETRY.search(text):
        return float(found[2]), float(found[1])
    if found := _PAIR.fullmatch(text):
        first, second = float(found[1]), float(found[2])
        return (second, first) if _longitude_first(text, heading) else (first, second)
    return None


def _longitude_first(pair: str, heading: str) -> bool:
    """As the heading says. Otherwise a JSON array follows GeoJSON, and other pairs custom."""
    if order := re.search(r"(lo?ng?|x).{0,8}(lat|y\b)|(lat)|geo.?point", plain(heading)):
        return bool(order[1])
    return pair.startswith("[")
