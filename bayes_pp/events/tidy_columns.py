"""The columns of a tidy table, of any type, as units, replicates and times."""

import datetime
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_pp.errors import BayesPPError
from bayes_pp.events.labels import as_labels, natural_order, station_id
from bayes_pp.events.station import HOURS, checked_interval
from bayes_pp.tables.log import Log, quoted, some
from bayes_pp.tables.times import UNIT_MS

TIME_UNITS = UNIT_MS | {"d": 86_400_000}
# Labels that skip no more than this share of a run look like a run with holes.
FEW_SKIPPED = 0.2


def named_column(frame: pd.DataFrame, keyword: str, name: Any) -> pd.Series:
    matches = [at for at, heading in enumerate(frame.columns) if heading == name]
    if len(matches) == 1:
        return frame.iloc[:, matches[0]].reset_index(drop=True)
    if not matches and name in frame.index.names:
        return pd.Series(frame.index.get_level_values(name))
    problem = "names two columns. Rename one" if matches else "is not a column. Choose one of"
    choices = "" if matches else f": {some(map(quoted, frame.columns), 30)}"
    raise BayesPPError(f"{keyword}={name!r} {problem}{choices}.")


def _distinct(column: pd.Series) -> tuple[np.ndarray, list[Any], bool]:
    """Codes, the values that they stand for, and whether those are in an order of their own."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(), column.cat.categories.tolist(), column.cat.ordered
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise BayesPPError(f"{quoted(column.name)} holds lists. Give one value a row.") from None
    return codes, values.tolist(), False


def _recoded(codes: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return np.append(positions, -1)[codes]


def unit_codes(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    codes, values, ordered = _distinct(column)
    ids = ["" if pd.isna(value) is True else station_id(value) for value in values]
    units = [each for each in dict.fromkeys(ids) if each.strip()]
    index = pd.Index(units if ordered else sorted(units, key=natural_order), name="station")
    return _recoded(codes, index.get_indexer(pd.Index(ids))), index


def replicate_column(frame: pd.DataFrame, replicate: Any, stamps: pd.Series) -> pd.Series:
    if replicate is None:
        if stamps.dtype.kind != "M":
            raise BayesPPError(
                "Name the column of replicates with replicate=. Only dates and times have their "
                "day as a default."
            )
        return stamps.dt.normalize()
    if not isinstance(replicate, list):
        return named_column(frame, "replicate", replicate)
    parts = pd.concat([named_column(frame, "replicate", name) for name in replicate], axis=1)
    joined = pd.Series(list(parts.itertuples(index=False, name=None)), dtype=object)
    return joined.where(parts.notna().all(axis=1))


def replicate_codes(
    column: pd.Series, replicates: Iterable[Any] | None, log: Log
) -> tuple[np.ndarray, pd.Index]:
    codes, values, ordered = _distinct(column)
    filled = np.array([pd.isna(v) is not True and v != "" for v in values], bool)
    given = [] if replicates is None else list(replicates)
    # Both are converted together, so that "2024-04-01" and its Timestamp are one label.
    every = as_labels([*given, *(v for v, keep in zip(values, filled, strict=True) if keep)])
    seen = every[len(given) :]
    labels = (seen if replicates is None else every[: len(given)]).unique()
    if labels.dtype.kind in "iufM":
        labels = labels.sort_values()
    elif not ordered and replicates is None:
        labels = pd.Index(sorted(labels, key=natural_order), name="day")
    positions = np.full(len(values), -1)
    positions[filled] = labels.get_indexer(seen)
    used = np.isin(np.arange(len(values)), codes)
    if len(unlisted := seen[((positions < 0) & used)[filled]]):
        raise BayesPPError(
            f"replicates= lacks {some(unlisted.astype(str))}. List every replicate, or filter the "
            "rows first."
        )
    if replicates is None:
        _note_skipped(labels, log)
        if len(unused := seen[~used[filled]]):
            log.note(
                f"No row has the categories {some(unused.astype(str))}, which were counted as "
                "replicates without events. List the replicates with replicates= to settle it."
            )
    return _recoded(codes, positions), labels


def _note_skipped(labels: pd.Index, log: Log) -> None:
    """A replicate in which nothing happened leaves no row."""
    daily = isinstance(labels, pd.DatetimeIndex) and labels.is_normalized
    if len(labels) < 2 or not (daily or labels.dtype.kind in "iu"):
        return
    steps = labels.to_numpy().astype("datetime64[D]" if daily else np.int64)
    length = int((steps[-1] - steps[0]).astype(np.int64)) + 1
    if 0 < length - len(steps) <= FEW_SKIPPED * length:
        skipped = np.setdiff1d(steps[0] + np.arange(length), steps)
        log.note(
            f"No row has the replicate {some(skipped)}, so it was left out. If it was recorded and "
            "had no events, list every replicate with replicates=."
        )


def time_column(column: pd.Series, log: Log) -> pd.Series:
    """Floats, durations, or dates and times on the wall clock, as NumPy holds them."""
    values = _typed_times(column)
    if values is None:
        raise BayesPPError(
            f"{quoted(column.name)} holds values such as {quoted(column.dropna().iloc[0])}. Give "
            "one time a row: all numbers, all durations, or all dates and times in one zone."
        )
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        if str(values.dt.tz) == "UTC":
            log.note(
                f"{quoted(column.name)} is in UTC, so its days and hours are too. Convert it to "
                "the local zone first, or remove the zone to confirm it."
            )
        return values.dt.tz_localize(None)
    return values


def _typed_times(column: pd.Series) -> pd.Series | None:
    if isinstance(column.dtype, pd.ArrowDtype):
        plain = column.array.__arrow_array__().to_pandas()
        column = pd.Series(plain, name=column.name)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if column.dtype.kind in "mM":
        return column
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind == "time":
        column = column.map(datetime.time.isoformat, na_action="ignore")
    try:
        if kind in ("datetime", "datetime64"):
            return pd.to_datetime(column)
        if kind in ("timedelta", "timedelta64", "time"):
            return pd.to_timedelta(column)
        if kind in ("boolean", "date", "complex"):
            return None
        if kind == "string" and column.str.contains(":").any():
            if column.str.contains(r"\d-\d").any():
                return pd.to_datetime(column, format="ISO8601")
            return pd.to_timedelta(column.str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True))
        return pd.Series(pd.to_numeric(column).to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError):
        return None


def as_numbers(
    stamps: pd.Series, columns: np.ndarray, labels: pd.Index, time_unit: str
) -> np.ndarray:
    """Dates and times count from their replicate's label if that is a date, else from midnight."""
    if stamps.dtype.kind not in "mM":
        return stamps.to_numpy(float)
    if stamps.dtype.kind == "M" and isinstance(labels, pd.DatetimeIndex) and len(labels):
        stamps = stamps - labels[columns].to_numpy()
    elif stamps.dtype.kind == "M":
        days = stamps.dt.normalize()
        spread = days[columns >= 0].groupby(columns[columns >= 0]).nunique()
        if (spread > 1).any():
            raise BayesPPError(
                f"The times of replicate {labels[spread.idxmax()]} fall on several days. Subtract "
                "each replicate's start from them, or give that start as replicate=."
            )
        stamps = stamps - days
    return (stamps / pd.Timedelta(milliseconds=TIME_UNITS[time_unit])).to_numpy(float)


def observed_interval(interval: Any, stamps: pd.Series, time_unit: str) -> tuple[float, float]:
    if interval is None:
        if stamps.dtype.kind != "M":
            raise BayesPPError(
                "Give the span over which each replicate was watched, as in interval=(0, 2). The "
                "events alone do not show it."
            )
        return 0.0, HOURS[1] * TIME_UNITS["h"] / TIME_UNITS[time_unit]
    if isinstance(interval, tuple | list):
        step = pd.Timedelta(milliseconds=TIME_UNITS[time_unit])
        spans = datetime.timedelta, np.timedelta64
        interval = tuple(pd.Timedelta(e) / step if isinstance(e, spans) else e for e in interval)
    return checked_interval(interval)
