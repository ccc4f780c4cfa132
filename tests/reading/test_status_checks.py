"""Logs as operators keep them give what the same readings give in a plain table."""

import json
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.reading.status.attach import current_status
from tests.reading.samples import notes
from tests.reading.town import (
    DOCKS,
    LOG,
    NAMES,
    PLACES,
    TRIPS,
    ZONE,
    both,
    command,
    quietly,
    saved,
    town,
)

FACTS = ("matched", "poll_minutes", "gaps", "covered_share", "empty_share", "full_share")
NAMED = LOG["station_id"].map(NAMES)
BIKES, FREE = LOG["bikes"], LOG["free_docks"]


def facts(events, keys=FACTS):
    return {key: events.availability.account[key] for key in keys}


def joined(log, trips=TRIPS, **keywords):
    return quietly(trips, status=log, timezone=ZONE, **keywords)


def from_files(folder, files, trips=TRIPS):
    saved(folder, {"trips.csv": trips} | {f"log/{name}": each for name, each in files.items()})
    return both(folder / "trips.csv", status=folder / "log", timezone=ZONE)


def polls(record, around=lambda time, records: {"polled": str(time), "all": records}, log=LOG):
    """One line of JSON for each poll."""
    lines = (
        json.dumps(around(time, [record(row) for row in rows.itertuples()]))
        for time, rows in log.groupby("time")
    )
    return "\n".join(lines)


PLAIN = facts(joined(LOG))
LAYOUTS = {
    "kinds of bike": lambda: LOG.drop(columns="bikes").assign(
        classic_bikes=BIKES // 2, ebikes=BIKES - BIKES // 2
    ),
    "electric bikes beside the others": lambda: LOG.assign(
        bikes=BIKES // 2, ebikes=BIKES - BIKES // 2
    ),
    "electric bikes among the total": lambda: LOG.assign(ebikes=BIKES // 2),
    "date, hour and minute": lambda: LOG.drop(columns="time").assign(
        date=LOG["time"].dt.date, hour=LOG["time"].dt.hour, minute=LOG["time"].dt.minute
    ),
    "year to minute": lambda: LOG.drop(columns="time").assign(
        **{
            part: getattr(LOG["time"].dt, part)
            for part in ("year", "month", "day", "hour", "minute")
        }
    ),
    "an unknown heading over the times": lambda: LOG.rename(columns={"time": "Stand vom"}).assign(
        installed_since="2019-03-01 10:00"
    ),
    "ids inside names": lambda: LOG.assign(name=LOG["station_id"] + " " + NAMED).drop(
        columns="station_id"
    ),
    "prefixed ids": lambda: LOG.assign(station_id="urn:dock:" + LOG["station_id"]),
    "two towns with the same ids": lambda: pd.concat(
        [LOG.assign(name="Far " + LOG["station_id"], bikes=9), LOG.assign(name=NAMED)]
    ),
    "a station is renamed": lambda: LOG.assign(name=NAMED.where(LOG["time"] < "2024-06-12", "New")),
    "keys and values": lambda: polls(
        lambda row: {
            "id": row.station_id,
            "details": [
                {"key": "NbBikes", "value": str(row.bikes)},
                {"key": "NbEmptyDocks", "value": str(row.free_docks)},
            ],
        }
    ),
    "records by id": lambda: polls(
        lambda row: (row.station_id, {"bikes": row.bikes, "free": row.free_docks}),
        lambda time, pairs: {"time": str(time), "stations": dict(pairs)},
    ),
    "digits run together": lambda: LOG.assign(
        date=LOG["time"].dt.strftime("%Y%m%d"), time=LOG["time"].dt.strftime("%H%M")
    ),
    "records within records": lambda: polls(
        lambda row: {
            "number": row.station_id,
            "totals": {"now": {"bikes": row.bikes, "stands": row.free_docks}},
        }
    ),
}


def test_the_plain_log_has_spells_to_find():
    assert PLAIN["matched"] == 4
    assert PLAIN["empty_share"] == pytest.approx((BIKES == 0).mean(), abs=0.02)
    assert PLAIN["full_share"] == pytest.approx((FREE == 0).mean(), abs=0.02)
    assert min(PLAIN["empty_share"], PLAIN["full_share"]) > 0.05


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(tmp_path, layout):
    events = from_files(tmp_path, {"a.txt": LAYOUTS[layout]()})
    assert (facts(events), notes(events)) == (PLAIN, "")


def test_a_date_and_a_whole_hour():
    hourly = LOG[LOG["time"].dt.minute == 0]
    for heading in ("hour", "hora"):
        parts = {"date": hourly["time"].dt.date, heading: hourly["time"].dt.hour}
        assert facts(joined(hourly.drop(columns="time").assign(**parts))) == facts(joined(hourly))


@pytest.mark.parametrize("headings", [NAMES, "station_{}".format])
def test_a_column_for_each_station(tmp_path, headings):
    wide = LOG.pivot(index="time", columns="station_id", values="bikes").rename(columns=headings)
    weather = pd.DataFrame({"time": wide.index, "wind": 3, "sun": 1})
    files = {"bikes.csv": wide.reset_index(), "docks.csv": (DOCKS - wide).reset_index()}
    events = from_files(tmp_path, files | {"weather.csv": weather})
    assert facts(events) == PLAIN | {"full_share": None}
    assert not events.availability.account["not_in_trips"]


def test_columns_that_the_user_adds():
    log = LOG.drop(columns="bikes").assign(red=BIKES // 2, blue=BIKES - BIKES // 2)
    assert facts(joined(log, status_columns={"bikes": "red+blue"})) == PLAIN


def test_unknown_fields_are_listed_although_a_file_is_damaged(tmp_path):
    text = polls(lambda row: {"id": row.station_id, "nb": row.bikes, "nd": row.free_docks})
    saved(tmp_path, {"trips.csv": TRIPS, "log/a.json": text, "log/b.json": text[:50]})
    message = command(tmp_path / "trips.csv", "--status", tmp_path / "log")
    assert '"id", "nb", "nd"' in message
    assert "--status-column" in message
    events = joined(tmp_path / "log", status_columns={"bikes": "nb", "free_docks": "nd"})
    assert facts(events) == PLAIN
    assert "Skipped 1 damaged" in notes(events)


def test_one_id_for_two_stations_that_names_cannot_settle():
    twice = pd.concat([LOG.assign(name="Upper Town"), LOG.assign(name="Ferry", bikes=9)])
    with pytest.raises(bp.BayesPPError, match="two stations share the id"):
        joined(twice)
    assert "two different counts for one time" in notes(joined(twice.drop(columns="name")))


NIGHT = (LOG["station_id"] == "22") & LOG["time"].between("2024-06-10 00:30", "2024-06-10 05:00")


@pytest.mark.parametrize(
    ("heading", "usual", "closed"),
    [
        ("status", "OPN", "CLS"),
        ("estado", "Activa", "Fuera de servicio"),
        ("operative", True, False),
        ("maintenance", False, True),
        ("is_locked", 0, 1),
    ],
)
def test_other_ways_to_say_that_a_station_is_closed(tmp_path, heading, usual, closed):
    right = facts(joined(LOG.assign(is_installed=~NIGHT)))
    assert right["empty_share"] > PLAIN["empty_share"] + 0.01
    log = LOG.assign(**{heading: np.where(NIGHT, closed, usual)})
    events = from_files(tmp_path, {"a.csv": log})
    assert (facts(events), notes(events)) == (right, "")


def test_a_count_of_bikes_in_maintenance_closes_nothing_and_an_unknown_state_is_named():
    assert facts(joined(LOG.assign(maintenance=LOG.index % 3))) == PLAIN
    assert '"status" has "K7"' in notes(joined(LOG.assign(status=np.where(NIGHT, "K7", "open"))))


@pytest.mark.parametrize("stations", [list(NAMES), ["23"]])
def test_frozen_counts_are_a_gap(tmp_path, stations):
    frozen = LOG["time"].between("2024-06-11 12:01", "2024-06-13 11:59")
    frozen &= LOG["station_id"].isin(stations)
    held = LOG[["bikes", "free_docks"]].mask(frozen).groupby(LOG["station_id"]).ffill().astype(int)
    events = from_files(tmp_path, {"a.csv": LOG.assign(**held)})
    keys = ["covered_share", "empty_share"]
    assert facts(events, keys) == pytest.approx(facts(joined(LOG[~frozen]), keys), abs=0.01)
    assert ("stood still" if len(stations) > 1 else "unchanged, and those") in notes(events)


def test_a_log_that_only_says_when_a_station_is_empty_is_not_frozen():
    events = joined(LOG.assign(bikes=2 * (BIKES > 0)).drop(columns="free_docks"))
    assert facts(events, ["gaps"]) == {"gaps": []}
    assert "do not rise and fall" in notes(joined(LOG.assign(bikes=2, free_docks=3)))


@pytest.mark.parametrize("free", [999, 99, 10**6, 999 - BIKES])
def test_a_placeholder_is_no_number_of_docks(tmp_path, free):
    events = from_files(tmp_path, {"a.csv": LOG.assign(free_docks=free)})
    assert facts(events) == PLAIN | {"full_share": None}
    assert "docks" not in events.stations
    assert "placeholder" in notes(events)


def test_a_station_that_takes_bikes_beyond_its_docks_is_never_full(tmp_path):
    trips, log = town(overflow=True)
    assert (log["bikes"] > DOCKS).any()
    events = from_files(tmp_path, {"a.csv": log}, trips)
    assert events.availability.account["full_share"] is None
    assert events.stations["docks"].tolist() == [DOCKS] * 4
    below_zero = joined(log.assign(free_docks=DOCKS - log["bikes"]), trips)
    assert below_zero.availability.account["full_share"] is None


def test_the_logs_ids_are_found_inside_the_trips_names():
    ends = {f"{end}_station": TRIPS[f"{end}_station_id"] + " - Quay" for end in ("start", "end")}
    assert facts(joined(LOG, TRIPS[["started_at", "ended_at"]].assign(**ends))) == PLAIN


def test_impossible_counts_of_bikes_are_set_aside():
    wrong = LOG.index == 401
    events = joined(LOG.assign(bikes=BIKES.mask(wrong, 9000)))
    assert "At 1 station (22), the status gives far more bikes" in notes(events)
    assert events.stations["docks"].tolist() == [DOCKS] * 4
    assert facts(events)["empty_share"] == pytest.approx(PLAIN["empty_share"], abs=0.002)


def test_the_hour_that_the_clocks_skip_is_no_gap(tmp_path):
    trips, log = town("2024-03-30", days=3)
    skipped = log["time"].between("2024-03-31 01:00", "2024-03-31 01:59")
    assert from_files(tmp_path, {"a.csv": log[~skipped]}, trips).availability.account["gaps"] == []
    missed = log["time"].between("2024-03-30 01:00", "2024-03-30 01:59")
    assert len(joined(log[~skipped & ~missed], trips).availability.account["gaps"]) == 1


def gbfs(log=LOG, unlimited=(), offset="Asia/Tokyo"):
    def record(row):
        docks = {} if row.station_id in unlimited else {"num_docks_available": row.free_docks}
        return {"station_id": row.station_id, "num_vehicles_available": row.bikes} | docks

    def around(time, records):
        stamp = time.tz_localize(ZONE).tz_convert(offset).isoformat()
        return {"last_updated": stamp, "ttl": 0, "data": {"stations": records}}

    return polls(record, around, log)


@pytest.mark.parametrize("unlimited", [["21"], list(NAMES)])
def test_gbfs_without_a_count_of_docks_has_no_limit(tmp_path, unlimited):
    saved(tmp_path, {"status.json": gbfs(unlimited=unlimited)})
    events = joined(tmp_path, stations=PLACES.assign(capacity=2))
    full = events.other_kind.availability.summary()["unavailable_share"]
    assert full.index[~(full > 0)].tolist() == unlimited
    now = current_status(tmp_path, events)
    assert now.index[now["unlimited"]].tolist() == unlimited


@pytest.mark.parametrize(("place", "given"), [("log", "log"), ("log", "log/a.json"), ("t", "log")])
def test_any_offset_is_converted_to_the_published_zone(tmp_path, place, given):
    system = {"last_updated": 0, "ttl": 0, "data": {"timezone": ZONE}}
    files = {"t/a.csv": TRIPS, "log/a.json": gbfs(), f"{place}/system_information.json": system}
    events = quietly(saved(tmp_path, files) / "t", status=tmp_path / given)
    assert facts(events) == PLAIN
    assert current_status(tmp_path / "log/a.json", events)["time"].iloc[0] == LOG["time"].max()


@pytest.mark.parametrize("form", ["zip", "folder", "list"])
def test_every_file_of_an_expanded_pattern_is_read(tmp_path, form):
    paths = []
    for day, rows in LOG.groupby(LOG["time"].dt.day):
        paths.append(tmp_path / f"{'abcd'[day - 10] if form != 'list' else day}.{form}")
        if form == "zip":
            with zipfile.ZipFile(paths[-1], "w") as archive:
                archive.writestr("polls/status.json", gbfs(rows))
        elif form == "folder":
            saved(paths[-1], {"status.csv": rows})
        else:  # With names and positions, a few rows look like a list of stations.
            rows.merge(PLACES).to_csv(paths[-1], index=False)
    saved(tmp_path, {"trips.csv": TRIPS})
    out = command(tmp_path / "trips.csv", "--timezone", ZONE, "--json", "--status", *paths)
    assert {key: json.loads(out)["status"][key] for key in FACTS} == PLAIN


def test_the_current_status_gives_each_stations_own_time():
    events, polled = quietly(TRIPS, timezone=ZONE), pd.Timestamp("2024-06-14 06:00", tz=ZONE)
    ages = pd.to_timedelta([0, 26, 0, 0], unit="D")
    status = pd.DataFrame(
        {"station_id": ["21", "22", "23", "77"], "bikes": [2, 3, 9000, 4], "free_docks": 3}
    ).assign(time=polled, last_reported=polled - ages)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        now = current_status(status, events)
    assert "(23), the status gives far more bikes" in str(caught[0].message)
    np.testing.assert_array_equal(now["bikes"], [2, 3, np.nan, np.nan])
    assert now["read_at"].tolist() == [*(polled.tz_localize(None) - ages[:3]), pd.NaT]
    assert now.attrs == {"utc": False, "not_in_trips": {"77": 4}}
