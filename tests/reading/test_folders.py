"""What lies in an operator's folder beside clean trips, and the rows that are not demand."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bayes_pp as bp
from bayes_pp.tables.table import as_text
from tests.reading.samples import listed, notes
from tests.reading.town import LOG, PLACES, TRIPS, ZONE, both, command, quietly, saved

WHOLE = listed(quietly(TRIPS))
EARLY = TRIPS["started_at"] < "2024-06-12"
RIDERS = pd.DataFrame({"member_id": range(9), "age": 22, "joined": "2024-01-05 10:31:07"})
NOT_TRIPS = {
    "a note": "Times are local; end time = start time + duration; ask us\nUpdated in June; weekly",
    "riders whose ages are station ids": RIDERS,
    "a data dictionary": pd.DataFrame({"field": list(TRIPS), "means": "start station"}),
    "payments": pd.DataFrame({"paid": ["2024-06-10 09:15:00"] * 3, "amount": [1.5, 3, 1.5]}),
    "totals between stations": TRIPS.value_counts(["start_station_id", "end_station_id"])
    .rename("n")
    .reset_index(),
}


@pytest.mark.parametrize("other", NOT_TRIPS)
def test_a_table_that_is_not_trips_is_skipped_and_listed(tmp_path, other):
    events = both(saved(tmp_path, {"trips.csv": TRIPS, "about.txt": NOT_TRIPS[other]}))
    assert listed(events) == WHOLE
    assert notes(events).startswith("Skipped about.txt")


def test_times_at_the_trips_stations_are_never_skipped(tmp_path):
    other = TRIPS[["started_at", "start_station_id"]].set_axis(["kiedy", "gdzie"], axis=1)
    with pytest.raises(bp.BayesPPError, match=r"other\.csv: found no column"):
        quietly(saved(tmp_path, {"trips.csv": TRIPS, "other.csv": other}))


def test_a_plain_list_of_events_among_rides_is_doubted(tmp_path):
    repairs = pd.DataFrame({"time": ["2024-06-11 09:15:00"], "station_id": ["21"]})
    events = both(saved(tmp_path, {"trips.csv": TRIPS, "repairs.csv": repairs}))
    assert "repairs.csv names no start or end" in notes(events)


@pytest.mark.parametrize("name", ["a.csv", "z.csv"])
def test_a_file_without_headings_borrows_them(tmp_path, name):
    files = {"m.csv": TRIPS[EARLY], name: TRIPS[~EARLY].to_csv(index=False, header=False)}
    events = both(saved(tmp_path, files))
    assert listed(events) == WHOLE
    assert len(events.other_kind.times) == len(TRIPS)
    assert notes(events) == f"No headings in {name}, so those of m.csv were used."


def test_headings_are_not_lent_to_other_columns(tmp_path):
    other = TRIPS[~EARLY].iloc[:, ::-1].to_csv(index=False, header=False)
    with pytest.raises(bp.BayesPPError, match="Add a row of headings"):
        quietly(saved(tmp_path, {"m.csv": TRIPS[EARLY], "z.csv": other}))


def test_positions_without_stations_are_explained(tmp_path):
    at = PLACES.set_index("station_id").loc[TRIPS["start_station_id"]].reset_index()
    trips = TRIPS[["started_at"]].assign(start_lat=at["lat"], start_lon=at["lon"])
    message = command(saved(tmp_path, {"t.csv": trips.assign(scooter=trips.index % 7)}))
    assert "positions but no stations" in message
    assert "--column" not in message
    with pytest.raises(bp.BayesPPError, match="columns="):
        quietly(trips.assign(corral=at["name"]))


def test_a_status_log_alone_is_named_as_one(tmp_path):
    poll = PLACES.assign(bikesAvailable=2, docksAvailable=3, eventStart="")
    for files in ({"a/1.csv": poll, "a/2.csv": poll}, {"b/log.csv": LOG}):
        message = command(saved(tmp_path, files) / next(iter(files))[0])
        assert "is a status log" in message
        assert "--status" in message
        assert "--column" not in message


@pytest.mark.parametrize(
    ("id_", "name"), [("OUT_OF_BOUNDS", ""), ("Outside service area", ""), ("0", " "), ("999", "")]
)
def test_a_placeholder_is_no_station(tmp_path, id_, name):
    trips = TRIPS.copy()
    trips.loc[:11, ["start_station_id", "start_station_name"]] = id_, name
    events = both(saved(tmp_path, {"t.csv": trips}))
    assert (len(events), events.provenance.dropped) == (4, {"no station": 12})


def test_station_zero_stays_if_it_is_listed_or_no_station_has_a_name():
    trips = TRIPS.replace({"21": "0", "Harbour Steps": ""})
    assert "0" in quietly(trips, stations=PLACES.replace({"21": "0"}))
    assert "0" in quietly(trips[["started_at", "start_station_id"]])


@pytest.mark.parametrize("placed", [True, False])
def test_an_id_for_two_places_is_named(tmp_path, placed):
    at = PLACES.set_index("station_id").loc[TRIPS["start_station_id"]].reset_index()
    trips = TRIPS.assign(start_lat=at["lat"], start_lon=at["lon"]) if placed else TRIPS
    events = both(saved(tmp_path, {"t.csv": trips.replace({"24": "21"})}))
    for words in ("1 station id for two places", "Harbour Steps", "Rose Garden"):
        assert words in notes(events)


def test_a_renamed_station_is_not_two_places():
    later = TRIPS[~EARLY].replace({"Old Mint": "Money Museum"})
    assert not notes(quietly(pd.concat([TRIPS[EARLY], later])))


def test_a_number_in_the_name_outlasts_a_new_name(tmp_path):
    trips = TRIPS[["started_at"]].assign(
        start_station="00" + TRIPS["start_station_id"] + " " + TRIPS["start_station_name"]
    )
    later = trips[~EARLY].replace({"0022 Old Mint": "0022 Mint & 3rd"})
    events = both(saved(tmp_path, {"a.csv": trips[EARLY], "b.csv": later}))
    assert len(events) == 4
    assert events["0022 Mint & 3rd"].n_events == (TRIPS["start_station_id"] == "22").sum()


@pytest.mark.parametrize(
    ("heading", "rider", "staff", "dropped"),
    [
        ("UserRole", "Member", "Maintenance", True),
        ("membership_type", "Annual", "Rebalancing crew", True),
        ("user_type", "Casual", "Staff", True),
        ("is_staff", "false", "true", True),
        ("user_type", "Student", "Staff", False),
        ("operator", "2", "1", False),
    ],
)
def test_the_staffs_trips_are_not_demand(tmp_path, heading, rider, staff, dropped):
    moved = TRIPS.index % 6 == 0
    saved(tmp_path, {"t.csv": TRIPS.assign(**{heading: np.where(moved, staff, rider)})})
    events = both(tmp_path)
    assert listed(events) == (listed(quietly(TRIPS[~moved])) if dropped else WHOLE)
    assert events.provenance.dropped == ({"staff trip": moved.sum()} if dropped else {})
    assert len(events.other_kind.times) == len(events.times)
    assert listed(quietly(tmp_path, keep="staff")) == WHOLE


def with_false_starts():
    """Of 60 rows, a third each are false starts, longer round trips and quick one-way rides."""
    trips, seconds = TRIPS.copy(), np.tile([45, 200, 45], 20)
    rows = trips.index[::4][:60]
    trips.loc[rows, "ended_at"] = trips["started_at"][rows] + pd.to_timedelta(seconds, unit="s")
    for part in ("id", "name"):
        back = rows[np.arange(60) % 3 < 2]
        trips.loc[back, f"end_station_{part}"] = trips.loc[back, f"start_station_{part}"]
    return trips.assign(ride_id=trips.index + 1)


FALSE_START_LAYOUTS = {
    "both times": lambda t: t,
    "names": lambda t: t.drop(columns=["start_station_id", "end_station_id"]),
    "durations": lambda t: t.assign(
        duration=(t["ended_at"] - t["started_at"]).dt.total_seconds()
    ).drop(columns="ended_at"),
    "clock times": lambda t: t.assign(
        date=t["started_at"].dt.date,
        started_at=t["started_at"].dt.time,
        ended_at=t["ended_at"].dt.time,
    ),
}


@pytest.mark.parametrize("layout", FALSE_START_LAYOUTS)
def test_false_starts_are_counted_and_can_be_left_out(tmp_path, layout):
    saved(tmp_path, {"t.csv": FALSE_START_LAYOUTS[layout](with_false_starts())})
    kept = quietly(tmp_path)
    assert len(kept.times) == len(TRIPS)
    assert notes(kept).startswith("20 trips")
    assert "with 20 false starts" in command(tmp_path)
    events = both(tmp_path, drop_false_starts=True)
    for each in (events, events.other_kind):
        assert (each.provenance.dropped, notes(each)) == ({"false start": 20}, "")


def test_false_starts_are_not_guessed_from_rounded_times():
    trips = with_false_starts()
    trips = trips.assign(
        **{end: trips[end].dt.floor("15min") for end in ("started_at", "ended_at")}
    )
    events = quietly(trips, drop_false_starts=True)
    assert not events.provenance.dropped
    assert "False starts cannot be found" in notes(events)


def test_dropped_rows_are_counted_only_on_the_days_asked_for():
    trips = with_false_starts().assign(user_role="Member")
    trips.loc[1::20, "user_role"] = "Mechanic"
    trips.loc[2::20, ["start_station_id", "start_station_name"]] = ""
    trips.loc[3, ["start_station_id", "start_station_name"]] = "90", "Bike Depot"
    trips.loc[5, "started_at"] = pd.Timestamp("2019-01-01 10:00")
    trips = pd.concat([trips, trips[7::20]])
    inside = trips["started_at"].between("2024-06-11", "2024-06-13")
    window = quietly(trips, start="2024-06-11", end="2024-06-12", drop_false_starts=True)
    alone = quietly(trips[inside], drop_false_starts=True)
    assert len(alone.provenance.dropped) == 4
    assert window.provenance.dropped == alone.provenance.dropped | {
        "outside the dates": (~inside).sum()
    }
    assert window.provenance.notes == alone.provenance.notes


@pytest.mark.parametrize("wrong", ["2024-07-25 09:00", "2024-06-23 09:00", "2024-05-10 09:00"])
def test_a_mistyped_date_does_not_extend_the_calendar(wrong):
    trips = TRIPS.copy()
    trips.loc[50, "started_at"] = pd.Timestamp(wrong)
    events = quietly(trips)
    assert list(events.days.day) == [10, 11, 12, 13]
    assert events.provenance.dropped == {"stray date": 1}


def test_zoned_times_become_text_without_arrows_zone_database():
    # No database has this zone, so a look-up would fail here as it does on Windows.
    times = pa.array([0, None], pa.timestamp("s", "Nowhere/Land"))
    assert as_text(times).to_pylist() == ["1970-01-01 00:00:00Z", ""]
    zoned = TRIPS.assign(started_at=TRIPS["started_at"].dt.tz_localize(ZONE))
    assert listed(quietly(zoned, timezone=ZONE)) == WHOLE
