"""The depot, and the minutes of driving between places: estimated, or from a routing engine."""

import csv
import json
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument, either
from bayes_pp.errors import BayesPPError, BayesPPWarning
from bayes_pp.events.labels import station_id
from bayes_pp.reading.stations.places import POSITION, metres
from bayes_pp.tables.side_tables import read_table

DEPOT = "depot"
ORIGINS, DESTINATIONS = ("from", "origin", "source", "start"), ("to", "dest", "target", "end")
MINUTES_IN = {"min": 1.0, "sec": 1 / 60, "hour": 60.0}
# A routing engine moves each point to the nearest road.
SNAPPED_METRES = 200
# Along the straight line, in km/h. Seconds or hours taken for minutes are 60 times out.
SLOWEST, FASTEST = 0.8, 120


class Depot(NamedTuple):
    latitude: float
    longitude: float
    label: str  # its row in a table of travel times


def checked_depot(depot: Any, stations: pd.DataFrame) -> Depot:
    """From a position or a station's id. None is the middle of the stations."""
    if depot is None:
        return Depot(stations["latitude"].median(), stations["longitude"].median(), DEPOT)
    if np.isscalar(depot) and (station := station_id(depot, stations.index)) in stations.index:
        return Depot(stations.at[station, "latitude"], stations.at[station, "longitude"], station)
    try:
        latitude, longitude = map(float, depot.split(",") if isinstance(depot, str) else depot)
    except (TypeError, ValueError):
        latitude = longitude = np.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        example = either(python="(40.72, -74.05)", command="40.72,-74.05")
        raise BayesPPError(
            f"depot is {depot!r}. Give its latitude and longitude in degrees, such as {example}, "
            f"or the id of a station in the plan, such as {stations.index[0]!r}."
        )
    return Depot(latitude, longitude, DEPOT)


def kilometres(depot: Depot, stations: pd.DataFrame) -> np.ndarray:
    """In a straight line, from place x to place. The depot is first."""
    points = np.vstack([depot[:2], stations[POSITION].to_numpy(float)])
    return metres(points[:, None], points) / 1000


def given_minutes(
    source: Any, depot: Depot, stations: pd.DataFrame, estimated: np.ndarray
) -> np.ndarray:
    """From place x to place, or NaN where the source has no time. The depot is first."""
    name = str(source) if isinstance(source, str | Path) else "travel_times"
    if (answer := _engine_answer(source)) is not None:
        minutes = _by_position(answer, name, np.vstack([depot[:2], stations[POSITION]]))
    else:
        table = _by_id(source, name, stations.index)
        labels = [depot.label, *stations.index]
        minutes = table.reindex(index=labels, columns=labels).to_numpy(float, copy=True)
    if (minutes < 0).any():
        raise BayesPPError(
            f"{name}: a travel time is negative. Leave it empty if there is no road."
        )
    np.fill_diagonal(minutes, np.nan)
    if np.isnan(minutes).all():
        raise BayesPPError(
            f"{name}: it has no time between two of the plan's places. Use the stations' ids, "
            f"such as {stations.index[0]!r}, and {DEPOT!r} for the depot."
        )
    _check_unit(minutes, kilometres(depot, stations), name)
    if lacking := [times for times in (minutes[0], minutes[:, 0]) if np.isnan(times).all()]:
        remedy = f"Add it under the id {DEPOT!r}, or give a station's id as {argument('depot')}."
        if np.isnan(estimated[0]).all():
            raise BayesPPError(f"{name}: it lacks the depot. {remedy}")
        listed = ~np.isnan(minutes).all(axis=0) | ~np.isnan(minutes).all(axis=1)
        for times in lacking:
            times[listed] = estimated[0, listed]
        message = f"{name}: it lacks the depot, whose times are estimated from the straight line."
        warnings.warn(f"{message} {remedy}", BayesPPWarning, stacklevel=3)
    if depot.label != DEPOT:
        own = 1 + stations.index.get_loc(depot.label)
        minutes[[0, own], [own, 0]] = np.nan_to_num(minutes[[0, own], [own, 0]])
    return minutes


def _engine_answer(source: Any) -> dict[str, Any] | None:
    """The JSON of OSRM's table service, whose layout openrouteservice shares."""
    if isinstance(source, str | Path) and Path(source).suffix.lower() == ".json":
        try:
            source = json.loads(Path(source).read_bytes())
        except (OSError, ValueError):
            return None  # The reader of tables has the words for it.
    return source if isinstance(source, dict) and "durations" in source else None


def _by_position(answer: dict[str, Any], name: str, points: np.ndarray) -> np.ndarray:
    try:
        ends = [
            np.array([each["location"] for each in answer[side]], float)[:, 1::-1]
            for side in ("sources", "destinations")
        ]
        seconds = np.array(answer["durations"], float).reshape(len(ends[0]), len(ends[1]))
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise BayesPPError(
            f"{name}: its durations do not come with a location for each of its sources and "
            "destinations. Save the routing engine's whole answer."
        ) from error
    apart = [np.nan_to_num(metres(points[:, None], end), nan=np.inf) for end in ends]
    found = np.outer(*(each.min(axis=1) <= SNAPPED_METRES for each in apart))
    if not found.any():
        raise BayesPPError(
            f"{name}: none of its locations is within {SNAPPED_METRES} m of a station. Send the "
            "routing engine each station's longitude, and then its latitude."
        )
    return np.where(found, seconds[np.ix_(*(each.argmin(axis=1) for each in apart))] / 60, np.nan)


def _by_id(source: Any, name: str, ids: pd.Index) -> pd.DataFrame:
    """Minutes with ids on both sides, from a square table or one with a row for each pair."""
    if not isinstance(source, str | Path | pd.DataFrame):
        raise BayesPPError(
            f"travel_times is a {type(source).__name__}. Give a file, or a DataFrame of minutes "
            "with the stations' ids as its index and columns."
        )
    table = source if isinstance(source, pd.DataFrame) else _read(Path(source))

    def label(key: Any) -> str:
        return DEPOT if str(key).lower() == DEPOT and key not in ids else station_id(key, ids)

    headings = {str(heading).lower(): heading for heading in table.columns}
    origin, destination = (
        next((headings[text] for text in headings if text.startswith(words)), None)
        for words in (ORIGINS, DESTINATIONS)
    )
    square = sum(label(heading) in ids for heading in table.columns) > 0
    if square or origin is None or destination is None:
        if len(table.columns) and label(table.columns[0]) not in [*ids, DEPOT]:
            first = table.iloc[:, 0]
            if not isinstance(source, pd.DataFrame) or first.map(label).isin(ids).mean() > 0.5:
                table = table.iloc[:, 1:].set_axis(first)
        table = table.rename(index=label, columns=label)
        for labels in (table.index, table.columns):
            if labels.has_duplicates:
                twice = labels[labels.duplicated()][0]
                raise BayesPPError(f"{name}: {twice!r} comes twice. Keep one of them.")
        return _numbers(table.loc[:, table.columns.isin([*ids, DEPOT])], name)
    units = [(text, unit) for unit in MINUTES_IN for text in headings if unit in text]
    units += [(text, "min") for text in headings if "time" in text or "duration" in text]
    if not units:
        raise BayesPPError(f"{name}: no column has the times. Head it 'minutes' or 'seconds'.")
    times = _numbers(table[[headings[units[0][0]]]], name).iloc[:, 0] * MINUTES_IN[units[0][1]]
    pairs = times.groupby([table[origin].map(label), table[destination].map(label)])
    if (differs := pairs.max() > pairs.min()).any():
        raise BayesPPError(
            "{}: there are two times from {!r} to {!r}. Keep one.".format(name, *differs.idxmax())
        )
    minutes = pairs.max().unstack()
    # A pair that is listed once takes as long either way. One that is listed empty has no road.
    listed = pairs.size().unstack().notna()
    labels = minutes.index.union(minutes.columns)
    minutes = minutes.reindex(index=labels, columns=labels)
    return minutes.where(listed.reindex(index=labels, columns=labels, fill_value=False), minutes.T)


def _read(path: Path) -> pd.DataFrame:
    """A square table's corner is often empty, and its headings are numbers, which `read_table`
    would not take for headings."""
    if not path.is_file() or not {".csv", ".tsv", ".txt"} & {*map(str.lower, path.suffixes)}:
        return read_table(path)
    try:
        cells = pd.read_csv(
            path, sep=None, header=None, dtype=str, engine="python", encoding="utf-8-sig"
        )
    except (OSError, ValueError, csv.Error) as error:
        raise BayesPPError(f"{path}: cannot read it ({error}). Save it as CSV in UTF-8.") from error
    cells = cells.fillna("").map(str.strip)
    return cells[1:].set_axis(cells.iloc[0], axis=1)


def _numbers(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    numbers = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    if (wrong := (numbers.isna() & cells.notna() & (cells != "")).to_numpy()).any():
        row, column = np.argwhere(wrong)[0]
        raise BayesPPError(
            f"{name}: {cells.iat[row, column]!r} under {cells.columns[column]!r} is not a number. "
            "Give minutes, such as 4.5, or leave it empty if there is no road."
        )
    return numbers


def _check_unit(minutes: np.ndarray, km: np.ndarray, name: str) -> None:
    usable = (km > 0.1) & (minutes > 0) & np.isfinite(minutes)
    speed = np.median(60 * km[usable] / minutes[usable]) if usable.any() else SLOWEST
    finding = f"{name}: read as minutes, its times mean {speed:,.1f} km/h along the straight line."
    if speed < SLOWEST:
        raise BayesPPError(f"{finding} If they are seconds, divide them by 60.")
    if speed > FASTEST:
        message = f"{finding} If they are hours, multiply them by 60."
        warnings.warn(message, BayesPPWarning, stacklevel=4)
