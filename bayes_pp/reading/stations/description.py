"""Give each station a name, a position and docks, from the trips and the station lists."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_pp.arguments import argument
from bayes_pp.reading.stations.labels import name_key
from bayes_pp.reading.stations.lists import StationTable
from bayes_pp.reading.stations.names import shared_words
from bayes_pp.reading.stations.newest import age, oldest_first
from bayes_pp.reading.stations.places import FAR_METRES, POSITION, metres, table_rows
from bayes_pp.tables.log import Log, some
from bayes_pp.wording import plural

# A position is wrong if it is this far from the others, and this many times their own spread.
ASTRAY_METRES, ASTRAY_SPREADS = 100_000, 20


def describe_stations(
    names: pd.Series, sightings: pd.DataFrame, tables: list[StationTable], log: Log
) -> pd.DataFrame:
    """Names come from the trips before the tables, and positions from the tables first.

    `names` is indexed by station id, and `sightings` has a `station` column of ids. The result
    also has the tables' `docks`, and their main id, as a status feed uses it, as `feed_id`.
    """
    seen = sightings.groupby("station")[POSITION].median().reindex(names.index)
    listed = _listed(names, tables, log)
    apart = metres(listed[POSITION].to_numpy(), seen.to_numpy()) > FAR_METRES
    if apart.any():
        log.note(
            f"The station table puts {plural(int(apart.sum()), 'station')} over {FAR_METRES} m "
            f"from where the trips do: {some(names.index[apart])}. The trips' positions were used."
        )
        listed.loc[apart, ["name", *POSITION]] = np.nan
    stations = listed[POSITION].fillna(seen)
    given = zip(names, listed["name"], names.index, strict=True)
    stations.insert(
        0, "name", [next(n for n in each if isinstance(n, str) and n) for each in given]
    )
    return _without_far_off(stations, log).join(listed[["docks", "feed_id"]])


def _listed(names: pd.Series, tables: Sequence[StationTable], log: Log) -> pd.DataFrame:
    """What the tables say of each station, from the newest that says it."""
    tables = oldest_first(tables)[::-1]
    found = [_rows_of(names, table, log) for table in tables]
    if len(found) > 1:
        _drop_other_places(names, found)
    blank = {"name": None, "feed_id": None} | dict.fromkeys([*POSITION, "docks"], np.nan)
    listed, ages = pd.DataFrame(blank, names.index), [age(table) for table in tables]
    givers = {column: np.full(len(names), -1) for column in ("docks", "latitude")}
    noted = set()  # One pair of lists is enough to name, of what may be a list for each day.
    for at, own in enumerate(found):
        differences = {
            "docks": ((own["docks"] - listed["docks"]).abs() > 0).to_numpy(),
            "latitude": metres(*(each[POSITION].to_numpy() for each in (own, listed))) > FAR_METRES,
        }
        for column, differs in differences.items():
            for giver in np.unique(givers[column][differs]):
                if column not in noted and not ages[giver].is_surely_after(ages[at]):
                    noted.add(column)
                    ids = names.index[differs & (givers[column] == giver)]
                    _note_rivals(tables[giver], tables[at], column, ids, log)
            givers[column][listed[column].isna() & own[column].notna()] = at
        for column in listed:
            listed[column] = listed[column].where(listed[column].notna(), own[column])
    return listed


def _rows_of(names: pd.Series, table: StationTable, log: Log) -> pd.DataFrame:
    ids = pd.Series([id_ or None for id_ in table.ids[0]] if table.ids else [], dtype=object)
    rows = table_rows(names, table, log)
    return table.places.assign(feed_id=ids).reindex(rows).set_axis(names.index)


def _drop_other_places(names: pd.Series, found: list[pd.DataFrame]) -> None:
    """Blank the rows in which an id means another place than in the trips and in another list."""
    positions = np.array([own[POSITION].to_numpy() for own in found])
    listed = np.array([own["name"].fillna("").to_numpy(object) for own in found]).T
    for at, (name, others) in enumerate(zip(names, listed, strict=True)):
        same = np.array([bool(name) and name_key(other) == name_key(name) for other in others])
        if same.all() or not name:
            continue
        if not same.any():
            same = np.array([shared_words(name, other) > 0 for other in others])
        for table in np.flatnonzero(~same & (others != "")) if same.any() else ():
            # A station that was renamed is where it was, or keeps a part of its name.
            distance = metres(positions[table, at], positions[same.argmax(), at])
            if distance > FAR_METRES or not (distance >= 0 or shared_words(name, others[table])):
                found[table].iloc[at] = np.nan


def _note_rivals(
    used: StationTable, other: StationTable, column: str, ids: pd.Index, log: Log
) -> None:
    what = "docks" if column == "docks" else "position"
    log.note(
        f"{used.name} and {other.name} disagree on the {what} of {plural(len(ids), 'station')} "
        f"({some(ids)}), and do not show which is newer. The first was used. Pass the right one as "
        f"{argument('stations')}, or put dates in their names."
    )


def _without_far_off(stations: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Mend a position whose numbers are swapped or lack a sign, and leave out other lone ones."""
    known = stations[POSITION].dropna()
    if len(known) < 3:
        return stations
    points, centre = known.to_numpy(), known.median().to_numpy()
    distance = metres(points, centre)
    reach = max(ASTRAY_METRES, ASTRAY_SPREADS * float(np.median(distance)))
    far, stations, mended, lone = distance > reach, stations.copy(), [], []
    radius = max(2 * distance[~far].max(), 10 * FAR_METRES)
    signs = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    for id_, point in zip(known.index[far], points[far], strict=True):
        readings = np.vstack([signs * point, signs * point[::-1]])
        misses = metres(readings, centre)
        if misses.min() <= radius:
            stations.loc[id_, POSITION] = readings[misses.argmin()]
            mended.append(id_)
        elif (metres(points[far], point) < reach).sum() <= 2:  # More would be another town.
            stations.loc[id_, POSITION] = np.nan
            lone.append(id_)
    for ids, outcome in (
        (mended, "was mended, by swapping latitude and longitude or changing a sign"),
        (lone, "was left out"),
    ):
        if ids:
            named = stations["name"][ids].items()
            shown = (id_ if id_ == name else f"{id_} ({name})" for id_, name in named)
            log.note(
                f"{plural(len(ids), 'station')} lay over {reach / 1000:,.0f} km from the others: "
                f"{some(shown)}. Each position {outcome}."
            )
    return stations


def with_docks(stations: pd.DataFrame, tables: Sequence[StationTable]) -> pd.DataFrame:
    """Fill the column `docks` from the tables. It is left out if no station's are known."""
    docks = _listed(stations["name"], tables, Log())["docks"]
    docks = stations.get("docks", docks).fillna(docks)
    return stations.assign(docks=docks) if docks.notna().any() else stations
