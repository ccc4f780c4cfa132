"""Trip files and a status log of any size, for measuring time and memory."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

POLL_SECONDS, POLLS_A_DAY = 900, 96


def write_trips(path: Path, n_stations: int, n_days: int, n_trips: int) -> None:
    """Stations mix two rush hours and an afternoon, each with daily swings of its own."""
    rng, days = np.random.default_rng(0), pd.date_range("2015-01-01", periods=n_days)
    weekly = np.where(days.day_of_week.to_numpy()[:, None] < 5, [1, 1, 0.6], [0.2, 0.3, 1.5])
    swings = weekly * rng.lognormal(0, 0.3, (n_days, 3))
    mixes = rng.dirichlet([1, 1, 1], n_stations) * rng.lognormal(0, 1, (n_stations, 1))
    mixes *= n_trips / (mixes @ swings.T).sum()
    schema = pa.schema(
        {"started_at": pa.timestamp("s"), "start_station_id": pa.int32()}
        | {"ended_at": pa.timestamp("s"), "end_station_id": pa.int32()}
    )
    with pyarrow.parquet.ParquetWriter(path, schema) as file:
        for station, mix in enumerate(mixes, 1):
            counts = rng.poisson(mix * swings).ravel()
            day, kind = np.divmod(np.repeat(np.arange(len(counts)), counts), 3)
            hours = rng.normal(np.take([8, 17.5, 14], kind), np.take([1, 1.5, 4], kind)) % 24
            times = days.to_numpy().astype("M8[s]")[day] + (3600 * hours).astype("m8[s]")
            ended = times + rng.integers(120, 1500, len(times)).astype("m8[s]")
            ends = 1 + rng.choice(n_stations, len(times), p=mixes.sum(axis=1) / mixes.sum())
            columns = [times, np.full(len(times), station), ended, ends]
            file.write_table(pa.table(columns, schema=schema))


def write_log(path: Path, trips: Path) -> None:
    """Each night a van leaves the fewest bikes that serve the day's trips, so most run empty."""
    table = pyarrow.parquet.read_table(trips)
    times = [table[name].to_numpy().astype("M8[s]") for name in ("started_at", "ended_at")]
    first, last = times[0].min().astype("M8[D]"), times[0].max().astype("M8[D]")
    polls = np.arange(first, last + 1, np.timedelta64(POLL_SECONDS, "s"))
    ends = [table[name].to_numpy() for name in ("start_station_id", "end_station_id")]
    by_station = [pd.Series(t).groupby(end) for t, end in zip(times, ends, strict=True)]
    columns = ["station_id", "timestamp", "num_bikes_available", "num_docks_available"]
    kinds = [pa.int32(), pa.timestamp("s"), pa.int32(), pa.int32()]
    schema = pa.schema(zip(columns, kinds, strict=True))
    with pyarrow.parquet.ParquetWriter(path, schema) as file:
        for station in np.intersect1d(*ends):
            out, back = (np.sort(each.get_group(station)) for each in by_station)
            net = np.searchsorted(back, polls) - np.searchsorted(out, polls)
            lowest = net.reshape(-1, POLLS_A_DAY).min(axis=1)
            after = np.searchsorted(back, out) - np.arange(1, len(out) + 1)
            np.minimum.at(lowest, (out.astype("M8[D]") - first).astype(int), after)
            bikes = net - lowest.repeat(POLLS_A_DAY)
            rows = [np.full(len(polls), station), polls, bikes, bikes.max() + 3 - bikes]
            file.write_table(pa.table(rows, schema=schema))
