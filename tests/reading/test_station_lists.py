"""Docks and positions from one station list, or from several."""

import numpy as np
import pandas as pd
import pytest

from bayes_pp.reading.stations.lists import StationTable
from bayes_pp.reading.stations.newest import age
from tests.reading.samples import notes
from tests.reading.town import PLACES, TRIPS, both, command, quietly, saved

DOCKS = [8, 10, 12, 14]
NOW, THEN = PLACES.assign(capacity=DOCKS), PLACES.assign(capacity=[8, 6, 6, 14])


def with_lists(folder, lists, trips=TRIPS):
    return both(saved(folder, {"trips.csv": trips} | lists))


@pytest.mark.parametrize(
    "table",
    [
        PLACES.assign(initial_docks=4, current_docks=DOCKS),
        PLACES.assign(dockcount_install=4, dockcount=DOCKS),
        PLACES.assign(n=DOCKS).set_axis(["Terminal", "Station", "Lat", "Long", "Nb docks"], axis=1),
        PLACES.assign(capacity=["\uff18", "\uff11\uff10", "12", "14"]),
    ],
)
def test_headings_of_docks(tmp_path, table):
    events = with_lists(tmp_path, {"places.csv": table})
    assert events.stations["docks"].tolist() == DOCKS
    assert events.stations["latitude"].tolist() == PLACES["lat"].tolist()
    assert "Docks     44 at 4 of 4 stations, 8 to 14 at each" in command(tmp_path)


@pytest.mark.parametrize(("size", "words"), [(10**6, "limit of 500"), ("ten", "not understood")])
def test_an_impossible_number_of_docks_is_unknown(tmp_path, size, words):
    events = with_lists(tmp_path, {"stations.csv": PLACES.assign(capacity=[8, size, 12, 14])})
    np.testing.assert_array_equal(events.stations["docks"], [8, np.nan, 12, 14])
    assert words in notes(events)


@pytest.mark.parametrize(
    ("newer", "older"),
    [
        ("stations-august-2023-1", "stations-may-2022"),
        ("stations April 2024", "stations March 2024"),
        ("stations_2023-10", "stations_2023-9"),
        ("stations_01-2024", "stations_12-2023"),
        ("a_20240301", "b_20231231"),
        ("Stations_Q1_2017", "Stations_Q4_2016"),
        ("2024/stations", "2023/stations"),
        ("market_1700000000", "market_1600000000"),
        ("stations", "stations_old"),
        ("current_stations", "stations_2019"),
    ],
)
def test_a_lists_age_is_in_its_name(newer, older):
    new, old = (age(StationTable(f"{name}.csv", [], PLACES)) for name in (newer, older))
    assert new > old
    assert new.is_surely_after(old)


def test_the_newest_list_counts(tmp_path):
    events = with_lists(tmp_path, {"stations-august-2023.csv": NOW, "stations-may-2022.csv": THEN})
    assert (events.stations["docks"].tolist(), notes(events)) == (DOCKS, "")


def test_a_feed_is_as_new_as_it_says_and_an_older_list_fills_its_gaps(tmp_path):
    def feed(table, time):
        return {"last_updated": time, "ttl": 0, "data": {"stations": table.to_dict("records")}}

    lists = {"a.json": feed(NOW[:3], 1_700_000_000), "b.json": feed(THEN, 1_600_000_000)}
    assert with_lists(tmp_path, lists).stations["docks"].tolist() == DOCKS


@pytest.mark.parametrize("names", [("a", "b"), ("stations", "stations_2019")])
def test_lists_of_unknown_age_say_that_they_disagree(tmp_path, names):
    events = with_lists(tmp_path, {f"{names[0]}.csv": NOW, f"{names[1]}.csv": THEN})
    assert "disagree on the docks of 2 stations (22, 23)" in notes(events)


def test_a_row_for_another_place_does_not_count_but_a_new_name_does(tmp_path):
    other = NOW.copy()
    other.loc[1, ["name", "lat", "capacity"]] = "Quarry Lane", 38.79, 30
    other.loc[2, ["name", "lat", "capacity"]] = "Transport Museum", 38.7205, 20
    events = with_lists(tmp_path, {"s_2023.csv": NOW, "s_2024.csv": other})
    assert events.stations["latitude"].tolist() == [38.70, 38.71, 38.7205, 38.73]
    assert events.stations["docks"].tolist() == [8, 10, 20, 14]


def test_lists_that_a_shell_put_among_the_trips_are_named(tmp_path):
    saved(tmp_path, {"trips.csv": TRIPS, "s_2023.csv": THEN, "s_2024.csv": NOW})
    paths = [tmp_path / "trips.csv", tmp_path / "s_2024.csv"]
    assert "Not used: the station lists s_2024.csv" in notes(
        quietly(paths, stations=tmp_path / "s_2023.csv")
    )
    assert not notes(quietly(paths, stations=paths[1]))


def test_a_name_listed_twice_at_one_place_has_that_place(tmp_path):
    table = PLACES.drop(columns="station_id")
    twins = table[:2].assign(name=["Harbour - Steps", "OLD MINT"], lat=[38.70002, 38.71002])
    trips = TRIPS[["started_at", "start_station_name"]].replace({"Old Mint": "Old-Mint"})
    events = with_lists(tmp_path, {"stations.csv": pd.concat([table, twins])}, trips)
    np.testing.assert_allclose(sorted(events.stations["latitude"]), PLACES["lat"], atol=1e-4)


@pytest.mark.parametrize(
    ("wrong", "right"),
    [((-9.16, 38.73), (38.73, -9.16)), ((38.73, 9.16), (38.73, -9.16)), ((3.873, -9.16), np.nan)],
)
def test_a_far_off_position_is_mended_or_left_out(tmp_path, wrong, right):
    table = PLACES.copy()
    table.loc[3, ["lat", "lon"]] = wrong
    events = with_lists(tmp_path, {"stations.csv": table})
    np.testing.assert_array_equal(events.stations.iloc[3, 1:].astype(float), right)
    assert "24 (Rose Garden)" in notes(events)


def test_a_second_town_keeps_its_positions():
    table = pd.DataFrame({"id": range(1, 11), "lat": np.r_[[38.7] * 7, [41.15] * 3], "lon": -9.0})
    table["lat"] += table["id"] / 1000
    trips = TRIPS[["started_at"]].assign(start_station_id=TRIPS.index % 10 + 1)
    assert quietly(trips, stations=table).stations["latitude"].tolist() == table["lat"].tolist()


def test_pittsburghs_docks_are_those_of_august_2023(shared):
    folder = shared / "data" / "pittsburgh-2023"
    newest = pd.read_excel(next(folder.glob("*august-2023*")), engine="calamine")
    events = quietly(folder)
    docks = dict(zip(newest["Id"].astype(str), newest["Total Docks"], strict=True))
    assert events.stations["docks"].to_dict() == docks
    assert "(8.4%) ended where they began" in notes(events)
