"""Tell trips from what lies beside them. A table that may hold trips is never skipped."""

import re
from collections.abc import Collection

from bayes_pp.arguments import argument
from bayes_pp.errors import BayesPPError
from bayes_pp.reading.options import Options
from bayes_pp.reading.stations.labels import loose_id, name_key
from bayes_pp.reading.stations.lists import is_station_table
from bayes_pp.reading.trips.layout import Layout, missing_role, not_understood, time_shape
from bayes_pp.tables.json_records import STATUS
from bayes_pp.tables.log import quoted
from bayes_pp.tables.synonyms import Meaning, meaning, plain
from bayes_pp.tables.table import Table, heading_key

TRIPS, STATIONS, WEATHER, OTHER = "trips", "stations", "weather", "no trips in it"

# A table with times, which only the trip files beside it can show to be something else.
UNCLEAR = "times, but not of trips"
WEATHER_AT_STATIONS = "weather, by its headings"
# Reasons to skip a file that earn a warning, since it may have been meant to hold trips.
DOUBTFUL = (OTHER, UNCLEAR, WEATHER_AT_STATIONS, "empty")

_WEATHER = re.compile(
    r"(?<![a-z])(temp(?![os])|t(max|min|avg)|precip|prcp|rain|snow|humid|wind(?!ow)|dew|cloud)"
)
_COUNT = re.compile(r"(n|(num|number|total)[\W_]*(of)?)?[\W_]*(count|cnt|trips|rides)|.*availab.*")
_BIKES = "bikes?|docks?|vehicles?|slots|stands|racks|locks|bicis|bicicletas|velos?|bornes|anclajes"
_FREE = "available|avail|free|empty|disponibles?|libres?"
_STOCK = re.compile(f"({_BIKES})({_FREE})|({_FREE})({_BIKES})|^(num|nb)bikes$")
# In the plural, and both: one "bike" at one "dock" is a trip.
_BARE_COUNTS = (
    re.compile("n?(bikes|vehicles|bicis|bicicletas|velos|rader|fietsen)"),
    re.compile("n?(docks|slots|spaces|stands|racks|free|empty|empties|anclajes|bornes|places)"),
)
_PERSON = re.compile(
    "user|rider|member|customer|client|subscri|account|usuari|utente|usager|abonn|kunde|nutzer|mail"
)


def triage(table: Table, layout: Layout, options: Options) -> str:
    """`TRIPS`, `STATIONS`, or the reason to skip the table. Raises for a table of counts."""
    meanings = [meaning(heading) for heading in table.header]
    of_rides = any(
        m.side and m.role in ("station", "place", "name") and not plain(heading).endswith("docks")
        for m, heading in zip(meanings, table.header, strict=True)
    )
    if not of_rides and not ("time" in options.columns and "time" in layout):
        timed = "time" in layout and time_shape(table.values(layout["time"])) in ("full", "clock")
        if is_status(table):
            return STATIONS if _lists_places(table, meanings) else STATUS
        if any(_WEATHER.search(plain(h)) for h in table.header) and not any(
            m.side and m.role for m in meanings
        ):
            return WEATHER if missing_role(layout, options) else WEATHER_AT_STATIONS
        if is_station_table(table, timed):
            return STATIONS
    if missing_role(layout, options) is None and not _only_words(table, layout):
        _require_single_trips(table, options, of_rides)
        return TRIPS
    return UNCLEAR if _has_times(table) else OTHER


def _only_words(table: Table, layout: Layout) -> bool:
    """Whether the time's heading stands over text without a digit, as in a data dictionary."""
    values = table.values(layout.get("time", layout.get("other_time", 0)))
    return bool(values) and not re.search(r"\d", "".join(values)) and not _has_times(table)


def may_hold_trips(table: Table, stations: Collection[str]) -> bool:
    """For an `UNCLEAR` table. `stations` has the keys of the other files' ids and names."""
    meanings = [meaning(heading) for heading in table.header]
    columns = [table.values(at) for at in range(len(table.header[:200]))]
    of_rides = any(
        m.role in ("ride", "duration") or (m.side and m.role != "time") for m in meanings if m.role
    )
    for heading, m, values in zip(table.header, meanings, columns, strict=False):
        # A table with a row for each person.
        keyed = _PERSON.search(plain(heading)) and "id" in m.senses
        if keyed and len(set(values)) == len(values) > 1 and not of_rides:
            return False
    return (
        of_rides
        or {"start", "end"} <= {m.side for m in meanings if m.role}
        or any(
            2 * sum(loose_id(v) in stations or name_key(v) in stations for v in values)
            > len(values)
            for values in columns
        )
    )


def is_status(table: Table) -> bool:
    """Whether it gives the bikes or docks free at stations, and says nothing of rides."""
    meanings = [meaning(heading) for heading in table.header]
    of_rides = any(
        m.role in ("ride", "duration") or (m.side and m.role == "time") for m in meanings
    )
    keys = [heading_key(heading) for heading in table.header]
    counted = all(any(map(pattern.fullmatch, keys)) for pattern in _BARE_COUNTS)
    return not of_rides and (counted or any(map(_STOCK.search, keys)))


def _lists_places(table: Table, meanings: list[Meaning]) -> bool:
    """One poll that also has names and positions serves as a list of stations."""
    roles = ("name", "station", "place")
    names = [
        table.values(at)
        for at, m in enumerate(meanings)
        if m.role in roles and m.senses != {"place"}
    ]
    once_each = any(len(set(column)) > 0.95 * len(column) for column in names)
    return once_each and is_station_table(table, timed=False)


def refusal(table: Table, layout: Layout, options: Options, kind: str) -> BayesPPError:
    """What to say of a table not taken for trips, if it turns out to have been meant as such."""
    if kind == STATUS or is_status(table):
        return only_status(table.name)
    if missing_role(layout, options):
        return not_understood(table, layout, options)
    if kind == OTHER:
        return BayesPPError(
            f"{table.name} has no dates and times below its headings. Give the trip files."
        )
    return BayesPPError(
        f"{table.name} was taken for {'a list of stations' if kind == STATIONS else 'weather'}. "
        "If each row is a trip, pass "
        f"{argument('columns', {'time': table.header[layout['time']]})}."
        if "time" in layout
        else f"{table.name} was taken for weather. Remove the columns that describe it."
    )


def only_status(name: str) -> BayesPPError:
    return BayesPPError(
        f"{name} is a status log: it gives counts of bikes at stations, and no trips. Give the "
        f"trip files, and pass the log beside them as {argument('status')}."
    )


def _has_times(table: Table) -> bool:
    """Whether any column, or an unsplit line, holds times of day."""
    rows = [" ".join(row) for row in [table.header, *table.sample]]
    if sum(bool(re.search(r"\d:\d\d", row[:2000])) for row in rows) >= max(
        1, len(table.sample) / 2
    ):
        return True
    return any(time_shape(table.values(at)) == "full" for at in range(len(table.header[:100])))


def _require_single_trips(table: Table, options: Options, of_rides: bool) -> None:
    if "time" in options.columns or (
        of_rides and any(meaning(h).role == "ride" for h in table.header)
    ):
        return
    for at, heading in enumerate(table.header):
        if _COUNT.fullmatch(plain(heading)) and set(table.values(at)) - {"1"}:
            raise BayesPPError(
                f"{table.name}: {quoted(heading)} suggests counts, but each row must be one trip. "
                "Leave the file out or, if each row is a trip, pass "
                f"{argument('columns', {'time': 'NAME'})}."
            )
