import pandas as pd
import pytest

from bayes_pp import BayesPPError
from bayes_pp.reading.stations.depots import is_depot
from tests.reading.samples import HEADER, expected, listed, made_up_trips, notes, read, save, write


class TestDuplicates:
    def test_a_repeated_ride_id_is_dropped_unless_kept(self):
        trips = made_up_trips()
        doubled = pd.concat([trips, trips[:7]])
        events = read(doubled)
        assert listed(events) == expected(trips)
        assert events.provenance.dropped == {"duplicate ride id": 7}
        assert len(read(doubled, keep=["duplicates"]).times) == 67

    def test_ids_that_start_again_are_kept_with_a_warning(self):
        may, june = made_up_trips(), made_up_trips(first="2023-06-10")
        events = read([may, june])
        assert len(events.times) == 120
        assert "Kept 60 rows with another row's ride id" in notes(events)

    @pytest.mark.parametrize("ride_ids", [True, False])
    def test_a_month_present_twice_keeps_the_copy_with_seconds(self, tmp_path, ride_ids):
        trips = made_up_trips() if ride_ids else made_up_trips().drop(columns="ride_id")
        save(tmp_path / "a resaved.csv", trips, date_format="%m/%d/%Y %H:%M", sep=";")
        save(tmp_path / "b.csv.zip", trips)
        assert listed(read(tmp_path)) == expected(trips)

    def test_a_copy_in_which_some_ride_ids_were_spoilt(self):
        trips = made_up_trips().astype({"ride_id": str})
        copy = trips.copy()
        copy.loc[::10, "ride_id"] = "1.23E+15"
        assert listed(read([trips, copy])) == expected(trips)

    def test_overlapping_and_pasted_files_without_ids(self):
        trips = made_up_trips(200)[["started_at", "start_station_id"]]
        assert listed(read([trips[:120], trips[80:]])) == expected(trips)
        assert listed(read(pd.concat([trips, trips]))) == expected(trips)

    @pytest.mark.parametrize(
        "extra", [{}, {"bike_id": range(80)}, {"vehicle": ["classic", "electric"] * 40}]
    )
    def test_companions_in_one_minute_are_two_trips(self, extra):
        trips = made_up_trips().drop(columns="ride_id")
        for column in ("started_at", "ended_at"):
            trips[column] = trips[column].dt.floor("min")
        trips = pd.concat([trips, trips[::3]]).sort_values("started_at").assign(**extra)
        assert len(read(trips).times) == 80

    def test_one_bike_cannot_make_the_same_trip_twice(self):
        trips = made_up_trips().rename(columns={"ride_id": "bike_id"})
        assert read(pd.concat([trips, trips[:2]])).provenance.dropped == {"duplicate row": 2}

    @pytest.mark.parametrize("step", ["min", "h"])
    def test_members_and_casual_riders_in_separate_files_are_not_copies(self, step):
        files = [made_up_trips(rows, seed, days=1) for seed, rows in enumerate([3000, 100])]
        files = [
            pd.DataFrame({"time": f["started_at"].dt.floor(step), "station": f["start_station_id"]})
            for f in files
        ]
        assert len(read(files).times) == 3100
        assert len(read([files[0], files[0][:1500]]).times) == 3000


class TestSetAside:
    def test_dockless_rows(self):
        trips = made_up_trips()
        trips.loc[:3, ["start_station_id", "start_station_name"]] = [
            [None, None],
            ["", "Some corner"],
            ["-1", ""],
            ["9912", "BIKE 70439"],
        ]
        trips.loc[4, "start_station_id"] = None  # Its name still says where it was.
        assert read(trips).provenance.dropped == {"no station": 4}
        assert len(read(trips, keep=["dockless"])["dockless"].times) == 4

    @pytest.mark.parametrize(
        "label",
        [("0", "Unknown"), ("", "Desconocida"), ("77", "(unbekannt)"), ("5", "Hors station")],
    )
    def test_placeholders(self, label):
        trips = made_up_trips()
        trips.loc[:1, ["start_station_id", "start_station_name"]] = label
        assert (len(read(trips)), len(read(trips).times)) == (5, 58)

    def test_stations_whose_names_are_unknown_are_stations(self):
        trips = made_up_trips()
        trips.loc[10:, "start_station_name"] = "Unknown"
        assert len(read(trips).times) == len(read(trips[10:]).times) + 10 == 60

    def test_depots(self):
        trips = made_up_trips()
        trips.loc[:1, ["start_station_id", "start_station_name"]] = "99", "NYCBS Depot - GOW"
        assert read(trips).provenance.dropped == {"test or depot station": 2}
        assert "99" in read(trips, keep=["depots"])

    @pytest.mark.parametrize(
        "name",
        [
            *("WATSON TESTING - DIVVY", "DIVVY CASSETTE REPAIR MOBILE STATION", "8D OPS 01"),
            *("HUBBARD ST BIKE CHECKING (LBS-WH-TEST)", "Base - 2132 W Hubbard Warehouse"),
            *("Workshop Helsinki", "Virtual Station", "Depot Virtual", "Test1"),
            *("HQ QR", ".RELOKACYJNA", "#Magazyn Miasto 2020/21", "Cold Storage", "Taller Central"),
            *("Atelier Vélib'", "Werkstatt 2", "Estación de pruebas", "Stacja testowa", "Склад"),
            *("Almacén", "Officina BikeMi", "Elm St - NE PAS UTILISER", "Werkplaats", "测试站点"),
            *("zz_Lager Nord", "중랑정비센터", "Estação Teste", "Winter storage", "Repair van 3"),
            *("Werkstatt Hamburg", "Almacén Vallecas 2", "Centro de mantenimiento"),
        ],
    )
    def test_names_of_depots(self, name):
        assert is_depot(name)

    @pytest.mark.parametrize(
        "name",
        [
            *("Home Depot", "Union Depot", "Depot St & Main St", "Warehouse District", "Testa St"),
            *("Test Valley Road", "MIT Media Lab", "Pollock Halls Virtual", "Adams St (Temp)"),
            *("Test Valley", "Central Depot", "The Depot", "Atelier des Lumières", "Google HQ"),
            *(
                "Cold Storage Lofts",
                "Oficina de Turismo",
                "Lagerstraße",
                "Rue du Dépôt",
                "Korjaamo",
            ),
            *("La Teste-de-Buch", "Magazine St", "Calle Taller", "#5 Depot Square", "四行仓库"),
            *("Teatro Officina", "Tomb of the Unknown Soldier", "Bodega Aurrerá", "Depo Hostivař"),
            *("Test Centre", "Depot Yard", "Werkstatt der Kulturen", "Warehouse Row"),
        ],
    )
    def test_names_of_public_places(self, name):
        assert not is_depot(name)


class TestDays:
    @pytest.mark.parametrize("stray", ["1970-01-02 10:00", "2099-05-10 10:00", "2021-05-10 10:00"])
    def test_a_stray_time_does_not_stretch_the_calendar(self, stray):
        trips = made_up_trips()
        trips.loc[30, "started_at"] = pd.Timestamp(stray)
        events = read(trips)
        assert (len(events.days), events.provenance.dropped) == (8, {"stray date": 1})

    def test_a_small_file_from_another_year_is_no_stray(self):
        events = read([made_up_trips(1000), made_up_trips(6, seed=1, first="2021-05-10")])
        assert not events.provenance.dropped

    def test_the_window_includes_both_days(self):
        trips = made_up_trips()
        inside = trips[trips["started_at"].dt.day.isin([11, 12])]
        assert listed(read(trips, start="2023-05-11", end="2023-05-12")) == expected(inside)
        with pytest.raises(BayesPPError, match="run from 2023-05-10 to 2023-05-17"):
            read(trips, start="2024-01-01")


class TestUnreadableRows:
    def test_each_is_counted_under_its_reason(self, tmp_path):
        good = [f"2023-05-14 08:{minute:02d},1" for minute in range(40)]
        bad = ["soon,1", ",1", HEADER, "2023-05-14 09:00,1,extra", "", ",", "2023-05-14 0"]
        path = tmp_path / "t.csv"
        path.write_text("\n".join([HEADER, *good, *bad]))
        reasons = {"unreadable time": 1, "no time": 1, "repeated header": 1, "malformed row": 2}
        assert read(path).provenance.dropped == reasons

    def test_a_large_share_stops_the_reading(self, tmp_path):
        path = write(tmp_path / "t.csv", HEADER, *["2023-05-14 08:05,1"] * 90, *["####,1"] * 10)
        with pytest.raises(BayesPPError, match=r'10 of 100 rows cannot be read: "####"'):
            read(path)

    def test_a_stray_quotation_mark_costs_only_its_row(self, tmp_path):
        rows = [f"2023-05-14 08:{minute:02d},1,x" for minute in range(30)]
        rows[5] = '2023-05-14 08:05,"1,x'
        events = read(write(tmp_path / "t.csv", f"{HEADER},note", *rows))
        assert (len(events.times), events.provenance.dropped) == (29, {"malformed row": 1})

    def test_unquoted_commas_do_not_shift_the_columns(self, tmp_path):
        header = "started_at,start_station_name,start_station_id"
        path = write(tmp_path / "t.csv", header, *["2023-05-14 08:05,Drury Lane, Soho,18"] * 9)
        with pytest.raises(BayesPPError, match="do not line up"):
            read(path)

    def test_files_joined_under_moved_headings_are_refused(self, tmp_path):
        first = ["started_at,start_station_id,end_station_id", "2023-05-14 08:05,1,2"]
        second = ["started_at,end_station_id,start_station_id", "2023-05-15 08:05,2,1"]
        with pytest.raises(BayesPPError, match="headings change part-way"):
            read(write(tmp_path / "t.csv", *first, *second))
