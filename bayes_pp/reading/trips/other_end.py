"""Returns beside checkouts, or checkouts beside returns, from the same pass over the files."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_pp.reading.options import Options
from bayes_pp.reading.stations.labels import loose_id, name_key
from bayes_pp.reading.trips.layout import Layout, find_layout, missing_role
from bayes_pp.tables.table import Table


def other_options(options: Options) -> Options:
    """The same reading for the other end. Columns named for this end do not carry over."""
    columns = {
        role: heading
        for role, heading in options.columns.items()
        if role in ("ride", "duration", "start_time", "rider") or not heading
    }
    if options.side == "start" and options.columns.get("time"):
        columns.setdefault("start_time", options.columns["time"])
    kind = "returns" if options.side == "start" else "checkouts"
    return replace(options, kind=kind, columns=columns)


def other_layout(table: Table, layout: Layout, options: Options) -> Layout | None:
    """None unless the table plainly has a second end."""
    other = other_options(options)
    found = find_layout(table, other)
    if missing_role(found, other):
        return None
    # A plain list of events offers the same columns for either end.
    if any(
        role in found and found[role] == layout.get(role) for role in ("time", "station", "name")
    ):
        return None
    # Where the user has overruled the columns found for one end, the other's are as wrong.
    named = [role for role in ("time", "station") if options.columns.get(role)]
    detected = find_layout(table, replace(options, columns={})) if named else layout
    return None if any(detected.get(r, layout.get(r)) != layout.get(r) for r in named) else found


def matching_rows(stations: pd.DataFrame, wanted: pd.DataFrame) -> np.ndarray:
    """Each station's row in `wanted`, or -1. The two ends may have settled on other spellings."""
    rows = wanted.index.get_indexer(stations.index).astype(np.int32)

    def key(station: str, name: str) -> tuple[str, str]:
        return "" if station == name else loose_id(station), name_key(name)

    free = {key(*pair): row for row, pair in enumerate(wanted["name"].items())}
    for at in np.flatnonzero(rows < 0):
        rows[at] = free.get(key(stations.index[at], stations["name"].iloc[at]), -1)
    return rows
