"""From trip files to events."""

from pathlib import Path
from typing import Any

import pandas as pd

from bayes_pp.events.network import NetworkEvents, Provenance, from_timestamps


def read_trips(
    source: Any,
    *,
    start: Any = None,
    end: Any = None,
    timezone: str | None = None,
    kind: str = "checkouts",
    stations: Any = None,
    keep_all_days: bool = False,
    **_: Any,
) -> NetworkEvents:
    """Read Divvy, Bay Area or Edinburgh trips."""
    path = Path(source[0] if isinstance(source, list) else source)
    files = sorted([*path.glob("*.gz"), *path.glob("*.parquet")]) if path.is_dir() else [path]
    rows = pd.concat(
        pd.read_parquet(f) if f.suffix == ".parquet" else pd.read_csv(f) for f in files
    )
    trips = rows.drop_duplicates() if "started_at" in rows else rows
    ids = trips.filter(regex="^(from_station_id|start_terminal|start_station_id)$").iloc[:, 0]
    times = pd.to_datetime(
        trips.filter(regex="^start(_time|_date|ed_at)$").iloc[:, 0], format="ISO8601"
    )
    if kind == "returns":
        ids = trips.filter(regex="^(to_station_id|end_terminal|end_station_id)$").iloc[:, 0]
        times = times + pd.to_timedelta(trips.filter(regex="duration").iloc[:, 0], unit="s")
    if times.dt.tz:
        times = times.dt.tz_convert(timezone).dt.tz_localize(None)
    day = times.dt.normalize()
    days = pd.date_range(start or day.min(), end or day.max())
    inside = day.between(days[0], days[-1]).to_numpy()
    codes, labels = pd.factorize(ids[inside], sort=True)
    table = pd.DataFrame(index=labels.astype(str), columns=["name", "latitude", "longitude"])
    listing = Path(stations or files[0].parent / "stations.csv")
    if listing.exists():
        known = pd.read_csv(listing, dtype={0: str}, index_col=0).filter(regex="(?i)name|lat|long")
        table = known.groupby(level=0).last().reindex(table.index).set_axis(table.columns, axis=1)
    table["name"] = table["name"].fillna(table.index.to_series())
    table = table.astype({"latitude": float, "longitude": float})
    dropped = {"duplicate": len(rows) - len(trips), "outside the dates": int((~inside).sum())}
    provenance = Provenance(kind, timezone, len(rows), dropped, tuple(f.name for f in files))
    return from_timestamps(
        codes, times.to_numpy()[inside], table, days, provenance, keep_all_days=keep_all_days
    )
