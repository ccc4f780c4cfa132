"""Operators' own files, which are not part of the repository."""

import pandas as pd
import pytest

from tests.reading.samples import notes, read, times_of


def test_every_sample_agrees_with_the_reference(shared):
    reference = pd.read_csv(shared / "reference/formats.csv", keep_default_na=False)
    found = []
    for file, zone in zip(reference["file"], reference["timezone"], strict=True):
        events = read(shared / "data/formats" / file, timezone=zone or None)
        first, *_, last = (time[:16].replace(" ", "T") for time in times_of(events))
        found.append(
            [file, zone, events.provenance.rows, len(events.times), len(events), first, last]
        )
    assert found == reference.to_numpy().tolist()


@pytest.mark.parametrize(
    ("file", "station", "name", "latitude"),
    [
        ("Divvy_Stations_2016_Q4.csv", "456", "2112 W Peterson Ave", 41.9912),
        ("bluebikes_2023.csv", "K32015", "1200 Beacon St", 42.3441),
        ("helsinki.csv", "501", "Hanasaari", 60.1658),
        ("indego_2021.csv", "3004", "Municipal Services Building Plaza", float("nan")),
        ("edinburgh_2021.json", "2268", "Picardy Place", 55.9565),
        ("hubway_2017_v1.json", "C32000", "Tremont St at E Berkeley St", 42.3454),
        (
            "v3.0_mobilitydata_fixture.json",
            "6efbec5a-6b8c-455b-bed2-8d66be6d6a4b",
            "2 ROUES",
            48.8456,
        ),
    ],
)
def test_station_tables(shared, file, station, name, latitude):
    trips = pd.DataFrame({"time": ["2023-05-14 08:05"], "station_id": [station]})
    found = read(trips, stations=shared / "data/station-tables" / file).stations.loc[station]
    assert found["name"] == name
    assert found["latitude"] == pytest.approx(latitude, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("folder", "trips", "stations"), [("divvy-2018", 2_429_950, 604), ("bayarea-2014", 326_339, 70)]
)
def test_whole_folders_lose_nothing_and_raise_no_false_alarm(shared, folder, trips, stations):
    events = read(shared / "data" / folder)
    assert (len(events.times), len(events), events.provenance.dropped) == (trips, stations, {})
    assert "renumbered" not in notes(events)


def test_edinburgh_agrees_with_pandas(shared):
    folder = shared / "data/edinburgh-2019"
    # Some copies differ in their coordinates alone.
    ride = ["started_at", "ended_at", "start_station_id", "end_station_id"]
    rows = pd.concat(
        pd.read_csv(path, usecols=ride) for path in folder.glob("*.gz")
    ).drop_duplicates()
    local = pd.to_datetime(rows["started_at"], format="ISO8601").dt.tz_convert("Europe/London")
    events = read(folder, timezone="Europe/London")
    hours = pd.Series(events.times.astype(int))
    assert hours.value_counts().to_dict() == local.dt.hour.value_counts().to_dict()
