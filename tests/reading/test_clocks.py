"""Times that are not local: the warning, the keyword that undoes it, and local columns."""

import pandas as pd
import pytest

from bayes_pp import BayesPPError
from tests.reading.samples import commuter_trips, expected, listed, notes, read, save, times_of


def in_utc(trips, zone):
    local = trips["started_at"].dt.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return trips.assign(started_at=local.dt.tz_convert(None))


def moved(trips, hours):
    return trips.assign(started_at=trips["started_at"] + pd.Timedelta(hours=hours))


def three_months(folder, change):
    months = {m: commuter_trips(1500, m, f"2023-0{m}-01", 28) for m in (5, 6, 7)}
    for month, trips in months.items():
        save(folder / f"{month}.csv", change(trips) if month == 6 else trips)
    return pd.concat(months.values())


@pytest.mark.parametrize(
    ("zone", "amount"),
    [
        ("America/Toronto", "4 hours late"),
        ("America/Los_Angeles", "7 hours late"),
        ("America/Sao_Paulo", "3 hours late"),
        ("Europe/Helsinki", "3 hours early"),
        ("Asia/Kolkata", "5.5 hours early"),
        ("Asia/Seoul", "9 hours early"),
        ("Pacific/Auckland", "12 hours early"),
    ],
)
def test_unmarked_utc_is_named_and_undone(zone, amount):
    trips = commuter_trips()
    assert notes(read(trips, timezone=zone)) == ""
    found = notes(read(in_utc(trips, zone), timezone=zone))
    assert amount in found
    assert 'shift="UTC"' in found
    undone = read(in_utc(trips, zone), timezone=zone, shift="utc")
    assert (listed(undone), notes(undone)) == (expected(trips), "")


@pytest.mark.parametrize("hours", [-8, -4, 4, 5, 10])
def test_without_a_zone_the_hours_are_offered(hours):
    trips = commuter_trips()
    assert f"shift={-hours}." in notes(read(moved(trips, hours)))
    assert listed(read(moved(trips, hours), shift=-hours)) == expected(trips)


@pytest.mark.parametrize("hours", [-9, -2, -1, 1, 5])
def test_one_shifted_file_among_several(tmp_path, hours):
    trips = three_months(tmp_path, lambda june: moved(june, hours))
    (note,) = read(tmp_path).provenance.notes
    assert note.startswith("6.csv: ")
    assert f'shift={{"6.csv": {-hours}}}' in note
    for name in ("6.csv", "6*", str(tmp_path / "6.csv")):
        undone = read(tmp_path, shift={name: -hours})
        assert (listed(undone), notes(undone)) == (expected(trips), "")


def test_the_one_local_file_is_not_blamed_for_a_shifted_majority(tmp_path):
    save(tmp_path / "big.csv", moved(commuter_trips(5000), 5))
    save(tmp_path / "small.csv", commuter_trips(500, 1, "2023-05-15"))
    (note,) = read(tmp_path).provenance.notes
    assert note.startswith("big.csv: the day's trips come about 5 hours late")


@pytest.mark.parametrize("timezone", ["Europe/London", None])
def test_utc_shows_when_the_clocks_change(timezone):
    trips = commuter_trips(3000, first="2023-03-06", days=42)
    assert notes(read(trips, timezone=timezone)) == ""
    assert "clocks change" in notes(read(in_utc(trips, "Europe/London"), timezone=timezone))


def test_local_times_marked_as_utc():
    trips = commuter_trips()
    marked = trips.assign(started_at=trips["started_at"].dt.tz_localize("UTC"))
    assert 'timezone="UTC"' in notes(read(marked, timezone="America/Chicago"))


def test_a_zone_leaves_marked_times_alone_and_reaches_returns():
    rides = pd.DataFrame(
        {"start_time": ["2023-05-14 12:00", "2023-05-14 13:00-04:00"], "end_station": 1}
    ).assign(duration_min=10)
    events = read(rides, kind="returns", timezone="America/Toronto", shift="UTC")
    assert times_of(events) == ["2023-05-14 08:10:00", "2023-05-14 13:10:00"]


def test_parts_of_days_raise_no_alarm():
    trips = commuter_trips(5000, days=1)
    hour = trips["started_at"].dt.hour
    for part in (hour < 9, hour > 16, (hour < 7) | (hour > 20)):
        assert notes(read(trips[part], timezone="America/Chicago")) == ""


@pytest.mark.parametrize(
    ("shift", "message"),
    [("UTC", "timezone="), (99, "hours to add"), (True, "hours to add"), ({"x": 1}, "none of the")],
)
def test_mistaken_shifts(shift, message):
    with pytest.raises(BayesPPError, match=message):
        read(commuter_trips(10), shift=shift)


@pytest.mark.parametrize(
    ("utc", "local"),
    [
        ("Start Time", "Start Time (US/Central)"),
        ("Start Time", "Start Time (America/Chicago)"),
        ("start_time", "start_time_local"),
        ("start_time", "start_time_cdt"),
        ("Start Time", "Start Time (Central Time)"),
        ("Start Time", "Start Time (UTC-5)"),
        ("fecha_inicio", "fecha_inicio_hora_local"),
        ("Startzeit", "Start Ortszeit"),
        ("start_time_utc", "start_time"),
        ("start_time_utc", "start_time_chicago"),
        ("timestamp", "local_timestamp"),
    ],
)
def test_a_local_column_is_preferred(utc, local):
    trips = commuter_trips(20)
    table = pd.DataFrame({utc: moved(trips, 5)["started_at"], local: trips["started_at"]})
    table["station"] = trips["start_station_id"]
    assert listed(read(table, timezone="America/Chicago")) == expected(trips)


def test_a_local_date_and_clock_are_preferred_but_a_rounded_hour_is_not():
    trips = commuter_trips(20)
    start = trips["started_at"]
    table = trips.assign(started_at=(start + pd.Timedelta("5h")).dt.strftime("%FT%TZ"))
    split = table.assign(start_date=start.dt.strftime("%F"), start_time=start.dt.strftime("%T"))
    assert listed(read(split)) == expected(trips)
    rounded = table.assign(start_hour_local=start.dt.floor("h"))
    assert listed(read(rounded, timezone="America/Chicago")) == expected(trips)
