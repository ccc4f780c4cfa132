import json

import pandas as pd
import pytest

from bayes_pp import BayesPPError
from tests.reading.samples import HEADER, made_up_trips, notes, read, save, write


def rides(*stations, day=14):
    """One trip for each (id, name)."""
    table = pd.DataFrame(stations, columns=["start_station_id", "start_station_name"])
    return table.assign(
        started_at=pd.date_range(f"2023-05-{day} 08:05", periods=len(table), freq="min")
    )


def totals(events):
    return events.summary()["trips"].to_dict()


class TestIds:
    @pytest.mark.parametrize("id_", ["7406.0", "7406,00", "7,406", " 7406 ", "7.406E+03", 7406.0])
    def test_spellings_of_a_number_are_one_station(self, id_):
        assert totals(read([rides(("7406", "A")), rides((id_, "A"), day=15)])) == {"7406": 2}

    def test_thousands_points_do_not_merge_1000_with_1(self):
        assert list(read(rides(("1", "A"), ("1.000", "B"), ("1.024", "C")))) == [
            "1",
            "1000",
            "1024",
        ]

    def test_lost_zeros_are_restored_where_the_name_agrees(self):
        events = read(rides(("5379.10", "A"), ("5379.1", "A"), ("007", "B"), ("7", "b")))
        assert totals(events) == {"007": 2, "5379.10": 2}

    def test_two_stations_stay_apart_when_a_resaved_file_confuses_them(self):
        original = rides(("5379.10", "A"), ("5379.1", "B"))
        resaved = rides(("5379.1", "A"), ("5379.1", "B"), ("5379.1", "B"), day=15)
        assert totals(read([original, resaved])) == {"5379.1": 3, "5379.10": 2}

    def test_rounded_ids_give_way_to_names(self):
        rounded = rides(("1.86E+18", "A"), ("1.86E+18", "B"))
        assert list(read(rounded)) == ["A", "B"]
        with pytest.raises(BayesPPError, match="rounded station ids"):
            read(rounded.drop(columns="start_station_name"))

    def test_a_file_of_names_joins_a_file_of_ids(self):
        names = rides(("", "CAFE  nord"), day=15).drop(columns="start_station_id")
        assert totals(read([rides(("12", "Café Nord")), names])) == {"12": 2}

    def test_ids_dealt_out_afresh_are_noticed(self):
        before = rides(("1", "Elm St"), ("2", "Oak St"), ("3", "Ash St"))
        after = rides(("1", "Oak St"), ("2", "Ash St"), ("3", "Elm St"), day=15)
        assert "unrelated names" in notes(read([before, after]))
        assert totals(read([before, after], columns={"station": None}))["Elm St"] == 2

    def test_a_move_is_noticed_in_day_first_files_too(self, tmp_path):
        trips = made_up_trips(300, first="2023-01-13", days=30)
        assert notes(read(trips)) == ""
        late = (trips["start_station_id"] == "7") & (trips["started_at"] > "2023-02-02")
        trips.loc[late, "start_lat"] += 0.02
        path = save(tmp_path / "t.csv", trips, date_format="%d/%m/%Y %H:%M")
        assert "moved far during the period: 7 (2.2 km)" in notes(read(path))

    def test_a_renumbering_is_noticed_and_merged_by_an_alias(self):
        trips = made_up_trips(300, days=30)
        before = totals(read(trips))
        late = (trips["start_station_id"] == "7") & (trips["started_at"] > "2023-05-25")
        trips.loc[late, "start_station_id"] = "70"
        assert "renumbered: 7 to 70 (Elm St)" in notes(read(trips))
        merged = read(trips, aliases={70: 7})
        assert (totals(merged), notes(merged)) == (before, "")


class TestAliases:
    TRIPS = rides(("1", "A"), ("2", "B"), ("03", "C"), ("4.10", "D"))

    @pytest.mark.parametrize(
        "lines",
        [
            ["old,new", "1,2", "2,4.10"],
            ["1;2", "2;4,1"],
            ["Merged stations", "", "to,from", "2,1", "4.10,2"],
            ["new_name,old_name,New ID,Old ID", "B,A,2.0,1.0", "D,B,4.1,2.0"],
        ],
    )
    def test_tables_chain_and_survive_a_spreadsheet(self, tmp_path, lines):
        events = read(self.TRIPS, aliases=write(tmp_path / "aliases.csv", *lines))
        assert (totals(events), notes(events)) == ({"03": 1, "4.10": 3}, "")

    def test_names_without_headings(self, tmp_path):
        aliases = write(tmp_path / "aliases.csv", "A,B", "C,B")
        events = read(self.TRIPS.drop(columns="start_station_id"), aliases=aliases)
        assert totals(events) == {"B": 3, "D": 1}

    def test_unused_aliases_are_reported(self):
        assert 'aliases: "9", "A"' in notes(read(self.TRIPS, aliases={9: 1, "A": "B"}))

    @pytest.mark.parametrize(
        ("rows", "message"),
        [(["1,2", "2,1"], "circle"), (["1,2", "1,3"], "with one id"), (["1,2,3"], "line up")],
    )
    def test_contradictions_are_refused(self, tmp_path, rows, message):
        with pytest.raises(BayesPPError, match=message):
            read(self.TRIPS, aliases=write(tmp_path / "aliases.csv", "old,new", *rows))


def feed(**station):
    return json.dumps({"data": {"stations": [{"lat": 60.1, "lon": 24.9} | station]}})


TABLES = {
    "plain": "id,name,latitude,longitude,online_date\n7,Elm St,60.1,24.9,5/12/2015",
    "titled": "Last Updated:,2023-10-11,,\nNumber,Name,Latitude,Longitude\n7,Elm St,60.1,24.9",
    "x and y": "FID;ID;Nimi;Name;x;y\n1;007;Jalava;Elm St;24,9;60,1",
    "grid and index": "index,id,name,x,y,lat,lon\n0,7,Elm St,385000,6672000,6.01E+01,24.9",
    "gbfs 1": feed(station_id="3", short_name="7", name="Elm St"),
    "gbfs 2": feed(station_id="7", name="Elm St", rental_uris={"ios": "x"}),
    "gbfs 3": feed(station_id="7", name=[{"language": "en", "text": "Elm St"}]),
    "geojson": '{"features": [{"properties": {"id": 7, "name": "Elm St"}, '
    '"geometry": {"coordinates": [24.9, 60.1]}}]}',
}


class TestTables:
    @pytest.mark.parametrize("form", TABLES)
    def test_named_or_found_beside_the_trips(self, tmp_path, form):
        trips = write(tmp_path / "trips.csv", HEADER, "2023-05-14 08:05,7")
        table = write(tmp_path / "docks", TABLES[form])
        for events in (read(trips, stations=table), read(tmp_path)):
            assert events.stations.loc["7"].tolist() == ["Elm St", 60.1, 24.9]

    def test_coordinates_come_from_the_trips_when_the_table_lacks_or_contradicts_them(self):
        table = pd.DataFrame(
            {"id": [7, 12], "name": ["a", "b"], "lat": [None, 10], "lon": [None, 10]}
        )
        events = read(made_up_trips(), stations=table)
        assert events.stations.loc[["7", "12"], "latitude"].tolist() == [41.9, 41.91]
        assert "from where the trips do: 12" in notes(events)

    def test_coordinates_on_a_grid_are_left_out(self):
        events = read(made_up_trips().assign(start_lat=6_672_000))
        assert events.stations["latitude"].isna().all()
        assert "not degrees" in notes(events)

    def test_a_table_of_other_stations_or_of_something_else(self):
        others = pd.DataFrame({"id": [99], "name": ["Far"]})
        assert "lists none of the stations" in notes(read(made_up_trips(), stations=others))
        with pytest.raises(BayesPPError, match="no list of stations"):
            read(made_up_trips(), stations=pd.DataFrame({"colour": ["red"]}))
