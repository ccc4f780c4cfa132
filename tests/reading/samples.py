"""Made-up trips, and short ways to save and read them."""

import warnings

import numpy as np
import pandas as pd

import bayes_pp as bp

HEADER = "started_at,start_station_id"
STATIONS = pd.DataFrame(
    {
        "id": ["7", "12", "1406", "5379.10", "A3"],
        "name": ["Elm St", "Café Nord", "Mill Lane, East", 'The "Old" Pier', "Zoo; Gate 2"],
        "lat": [41.9, 41.91, 41.92, 41.93, 41.94],
        "lng": [-87.6, -87.61, -87.62, -87.63, -87.64],
    }
)


def made_up_trips(rows=60, seed=0, first="2023-05-10", days=8):
    """Daytime trips to the second, in time order, with every ordinary column."""
    rng = np.random.default_rng(seed)
    seconds = np.sort(rng.integers(days, size=rows) * 86_400 + rng.integers(21_600, 79_200, rows))
    start = pd.Timestamp(first) + pd.to_timedelta(seconds, unit="s")
    origin, destination = (
        STATIONS.iloc[rng.integers(5, size=rows)].reset_index(drop=True) for _ in range(2)
    )
    return pd.DataFrame(
        {
            "ride_id": seed * 10**6 + np.arange(rows) + 1,
            "started_at": start,
            "ended_at": start + pd.to_timedelta(rng.integers(120, 3000, rows), unit="s"),
            "start_station_id": origin["id"],
            "start_station_name": origin["name"],
            "start_lat": origin["lat"],
            "start_lng": origin["lng"],
            "end_station_id": destination["id"],
            "end_station_name": destination["name"],
        }
    )


def commuter_trips(rows=800, seed=0, first="2023-05-08", days=7):
    """Trips round the clock, with two rush hours and a quiet night."""
    rng = np.random.default_rng(seed)
    part = rng.choice(4, rows, p=[0.2, 0.35, 0.3, 0.15])
    hours = rng.normal(np.array([8.2, 13, 17.5, 21])[part], np.array([0.9, 2.6, 1.1, 2.2])[part])
    seconds = np.sort(rng.integers(days, size=rows) * 86_400 + (hours % 24 * 3600).astype(int))
    start = pd.Timestamp(first) + pd.to_timedelta(seconds, unit="s")
    return pd.DataFrame({"started_at": start, "start_station_id": rng.choice(["1", "2"], rows)})


def write(path, *lines, encoding="utf-8"):
    path.write_bytes("".join(f"{line}\n" for line in lines).encode(encoding))
    return path


def save(path, trips, **options):
    trips.to_csv(path, index=False, **options)
    return path


def read(source, **options):
    """Read without warnings, and hold every reading to rows = trips + dropped."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.BayesPPWarning)
        events = bp.read_trips(source, keep_all_days=True, **options)
    assert events.provenance.rows == len(events.times) + sum(events.provenance.dropped.values())
    return events


def listed(events):
    """Each event as (station, time to the second), sorted."""
    stations, days = (
        np.repeat(i.ravel(), events.counts.ravel()) for i in np.indices(events.counts.shape)
    )
    seconds = np.floor(events.times * 3600 + 1e-4).astype(int)
    times = events.days[days] + pd.to_timedelta(seconds, unit="s")
    return sorted(zip(events.stations.index[stations], map(str, times), strict=True))


def times_of(events):
    return sorted(time for _, time in listed(events))


def expected(trips, station="start_station_id", time="started_at"):
    return sorted(zip(trips[station], map(str, trips[time]), strict=True))


def notes(events):
    return " ".join(events.provenance.notes)
