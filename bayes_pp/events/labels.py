"""Station ids, which are text, and the labels of days or other replicates."""

import datetime
import re
from collections.abc import Collection, Iterable
from numbers import Number, Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError

_ISO_DATE = re.compile(r"\d{4}([-/]\d\d?([-/]\d\d?([ T].*)?)?|\d{4})")


def station_id(key: object, among: Collection[str] = ()) -> str:
    """The id that a user's key stands for: 166 and 166.0 are "166", or "0166" if `among` has it."""
    if isinstance(key, str):
        return str(key)
    if isinstance(key, tuple):
        return ", ".join(map(station_id, key))
    text = str(key)
    if isinstance(key, Number) and not isinstance(key, bool):
        text = re.sub(r"\.0+$", "", text)
        if text not in among:
            zeros = r"0*" if "." in text else ""
            padded = [each for each in among if re.fullmatch(f"0*{re.escape(text)}{zeros}", each)]
            return padded[0] if len(padded) == 1 else text
    return text


def natural_order(station: str) -> tuple[list[tuple[int, int, str]], str]:
    """A sort key that puts 2 before 10."""
    parts = re.findall(r"([0-9]{1,30})|([^0-9]+)", station.casefold())
    return [(0, int(digits), "") if digits else (1, 0, text) for digits, text in parts], station


def as_labels(values: Iterable[Any]) -> pd.Index:
    """Labels as a saved file holds them: all whole numbers, all numbers, all dates or all text."""
    if isinstance(values, pd.RangeIndex | range):
        return pd.Index(values, name="day")
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise BayesPPError(f"The labels of the replicates are {values!r}. Give a list of them.")
    labels = list(values if isinstance(values, pd.Index | pd.Series) else _unwrapped(values))
    if any(pd.isna(label) is True for label in labels):
        raise BayesPPError("A replicate's label is missing. Give each one a label.")
    if all(isinstance(label, Real) and not isinstance(label, bool) for label in labels):
        whole = all(abs(label) < 2**63 and label == int(label) for label in labels)
        if whole or all(
            isinstance(label, float | np.floating) or abs(label) < 2**53 for label in labels
        ):
            return pd.Index(np.array(labels, np.int64 if whole else float), name="day")
    if all(map(_is_date, labels)) and (dates := _dates(labels)) is not None:
        return dates
    return pd.Index([station_id(label) for label in labels], name="day")


def _unwrapped(values: Iterable[Any]) -> Iterable[Any]:
    """xarray and Arrow wrap each element."""
    return values.to_numpy() if hasattr(values, "to_numpy") else values


def _is_date(label: object) -> bool:
    if isinstance(label, str):
        return bool(_ISO_DATE.fullmatch(label))
    return isinstance(label, datetime.date | np.datetime64)


def _dates(labels: list[Any]) -> pd.Index | None:
    try:
        stamps = [pd.Timestamp(str(x) if isinstance(x, str) else x) for x in labels]
        return pd.DatetimeIndex([x.tz_localize(None) for x in stamps], name="day").as_unit("ns")
    except ValueError:
        return None
