"""The same trips and places, as other programs and countries write them."""

import bz2
import json
import struct
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from bayes_pp import BayesPPError
from bayes_pp.tables.side_tables import parse_dates, read_table
from tests.reading.samples import HEADER, expected, listed, made_up_trips, notes, read, save, write

OUT = "2023-05-14 08:05:00"
ONE = [("7", OUT)]


@pytest.mark.parametrize(
    "record",
    [
        {"_id": {"$oid": "a"}, "idunplug_station": 7, "unplug_hourTime": {"$date": OUT}},
        {
            "start_station": {"$numberInt": "7"},
            "start": {"$date": {"$numberLong": "1684044300000"}},
        },
        {"start": {"time": OUT, "station": {"id": 7}}, "end": {"station": {"id": 8}}},
        {"station_id": 7, "started_at": {"_seconds": 1684044300, "_nanoseconds": 0}},
        {"station_id": 7, "started_at": {"date": OUT, "timezone": "Europe/Madrid"}},
        {"_index": "trips", "_source": {"started_at": OUT, "start_station_id": 7}},
        {"trip": {"startedAt": {"__type": "Date", "iso": OUT}, "fromStation": {"id": 7}}},
    ],
)
def test_nested_json(tmp_path, record):
    wrapped = json.dumps({"hits": {"hits": [record] * 2}})
    for text in (wrapped, json.dumps(record, indent=1) * 2):
        events = read(write(tmp_path / "t.json", text), timezone="Europe/Madrid", keep="duplicates")
        assert listed(events) == ONE * 2


def test_a_nested_record_can_be_named_whole_or_by_its_field(tmp_path):
    records = [{"quand": {"tz": "x", "v": OUT}, "ou": {"id": 7, "x": "y"}}]
    pyarrow.parquet.write_table(pa.Table.from_pylist(records), tmp_path / "t.parquet")
    for source in (write(tmp_path / "t.json", json.dumps(records)), tmp_path / "t.parquet"):
        for time in ("quand", "quand.v"):
            assert listed(read(source, columns={"time": time, "station": "ou"})) == ONE


@pytest.mark.parametrize(
    "header",
    [
        "Fecha_retiro,CE_retiro,Fecha_arribo,CE_arribo",
        "Fecha de inicio,EstaciÃ³n de origen,Fecha de fin,EstaciÃ³n de destino",
        "Data de retirada,Estação de retirada,Data de devolução,Estação de devolução",
        "Data rozpoczęcia,Stacja wynajmu,Data zakończenia,Stacja zwrotu",
        "Starttijd,Beginstation,Eindtijd,Eindstation",
        "Başlangıç Zamanı,Başlangıç İstasyonu,Bitiş Zamanı,Bitiş İstasyonu",  # noqa: RUF001
        "Время начала,Станция отправления,Время окончания,Станция прибытия",
        "貸出日時,貸出ポート,返却日時,返却ポート",
    ],
)
def test_headings_in_other_languages(tmp_path, header):
    path = write(tmp_path / "t.csv", header, f"{OUT},7,2023-05-14 08:35:00,8")
    assert listed(read(path)) == ONE
    assert listed(read(path, kind="returns")) == [("8", "2023-05-14 08:35:00")]


def returned(heading, value):
    trips = pd.DataFrame({"inicio": [OUT], "estacion_destino": "7", heading: value})
    return listed(read(trips, kind="returns"))[0][1][11:]


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("Duración (milisegundos)", 7_200_000),
        ("duracion_segundos", 7200),
        ("Duración del viaje terminado (s)", 7200),
        ("DuracionMinutos", 120),
        ("Tiempo de uso (min)", 120),
        ("Duración (horas)", 2),
        ("Duração da viagem em minutos", 120),
        ("Dauer in Stunden", 2),
        ("Czas trwania", "1 godz. 60 min"),
        ("Dauer", "1 Std. 60 Min."),
        ("duracion", "1 hora y 60 minutos"),
        ("duration", "PT1H60M"),
    ],
)
def test_durations_in_other_languages(heading, value):
    assert returned(heading, value) == "10:05:00"


@pytest.mark.parametrize(("heading", "value"), [("duration_hours", 900), ("duration", "1 x 5 min")])
def test_a_duration_is_not_half_understood(heading, value):
    with pytest.raises(BayesPPError, match=r"not clear|not understood"):
        returned(heading, value)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_any_level(tmp_path, level):
    (tmp_path / "t.bz2").write_bytes(bz2.compress(f"{HEADER}\n{OUT},7".encode(), level))
    assert listed(read(tmp_path)) == ONE


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize("cell", ["XFD7000", "XFD1048576", "Z1048576"])
@pytest.mark.parametrize("value", [None, " "])
def test_a_blank_cell_far_from_the_table(tmp_path, cell, value):
    book = workbook(HEADER.split(","), [OUT, 7])
    book.active[cell].value, book.active[cell].number_format = value, "0.00"
    book.save(tmp_path / "t.xlsx")
    assert listed(read(tmp_path)) == ONE


@pytest.mark.parametrize("as_date", [False, True])
def test_a_workbook_that_counts_from_1904(tmp_path, as_date):
    moment = pd.Timestamp(OUT)
    serial = (moment - pd.Timestamp("1904-01-01")) / pd.Timedelta(days=1)
    book = workbook(HEADER.split(","), [moment if as_date else serial, 31004])
    book.epoch = CALENDAR_MAC_1904
    book.save(tmp_path / "t.xlsx")
    assert listed(read(tmp_path)) == [("31004", OUT)]
    assert parse_dates(read_table(tmp_path), "started_at")[0] == moment.normalize()


@pytest.mark.parametrize(
    "ids",
    [
        ["0.0", "10.0"],
        ["0E-9", "10"],
        [-0.0, 10.0],
        [Decimal("0E-9"), Decimal("10.000")],
        pd.array([Decimal(0), Decimal(10)], pd.ArrowDtype(pa.decimal128(38, 9))),
    ],
)
def test_decimal_ids(ids):
    assert list(read(pd.DataFrame({"started_at": OUT, "start_station_id": ids}))) == ["0", "10"]


def position(events):
    return events.stations.loc["7", ["latitude", "longitude"]].tolist()


@pytest.mark.parametrize(
    ("heading", "point"),
    [
        ("Location", "POINT (-7.5 45)"),
        ("Station Location", "point(-7.5 45.0)"),
        ("geom", "SRID=4326;POINT Z (-7.5 45 210)"),
        ("Punto", "(45.0, -7.5)"),
        ("geo_point_2d", "45.0,-7.5"),
        ("lon_lat", "-7.5 45.0"),
        ("Coordinates", [-7.5, 45]),
        ("geometry", '{"type": "Point", "coordinates": [-7.5, 45]}'),
        ("geometry", struct.pack("<BIdd", 1, 1, -7.5, 45)),
        ("the_geom", struct.pack("<BIIdd", 1, 0x20000001, 4326, -7.5, 45).hex()),
    ],
)
def test_points_in_one_column(heading, point):
    trips = pd.DataFrame({"started_at": [OUT], "start_station_id": "7"})
    events = read(trips.assign(**{f"Start {heading}": [point], f"End {heading}": "POINT (1 1)"}))
    assert (position(events), events.stations["name"].tolist()) == ([45, -7.5], ["7"])
    table = pd.DataFrame({"id": ["7"], heading: [point]})
    assert position(read(trips, stations=table)) == [45, -7.5]


@pytest.mark.parametrize(
    "station",
    [
        {"id": 7, "properties": {"name": "Elm"}, "geometry": {"coordinates": [-7.5, 45]}},
        {"id": "7", "properties": None, "geometry": {"coordinates": ["-7.5", "45", 0]}},
        {"id": 0, "properties": {"id": 7}, "geometry": {"coordinates": [-7.5, 45]}},
        {"id": 7, "properties": {"id": 0}, "geometry": {"coordinates": [-7.5, 45]}},
        {"attributes": {"station_id": 7}, "geometry": {"x": -7.5, "y": 45}},
        {"number": 7, "position": {"latitude": 45, "longitude": -7.5}},
    ],
)
def test_stations_as_features(tmp_path, station):
    write(tmp_path / "t.csv", HEADER, f"{OUT},7")
    write(tmp_path / "places.json", json.dumps({"features": [station]}))
    assert position(read(tmp_path)) == [45, -7.5]


def gbfs(**data):
    return json.dumps({"last_updated": 1684044300, "ttl": 10, "data": data})


STATUS = {"station_id": "7", "num_bikes_available": 3, "last_reported": 1684044300}


@pytest.mark.parametrize(
    "text",
    [
        gbfs(stations=[STATUS]),
        gbfs(stations=[{"station_id": "7", "num_vehicles_available": 3, "is_returning": True}]),
        f"{gbfs(stations=[STATUS])}\n{gbfs(stations=[STATUS])}",
        gbfs(bikes=[{"bike_id": "a", "station_id": "7", "lat": 1.5, "lon": 1.5}]),
        gbfs(alerts=[{"alert_id": "1", "times": [{"start": 1684044300}]}]),
        gbfs(name="City bikes", start_date="2020-01-01"),
        f"station_id,datetime,bikes,docks\n7,{OUT},3,4\n12,{OUT},3,4",
        f"time,station_id,free_bikes,empty_slots\n{OUT},7,3,4\n{OUT},12,3,4",
    ],
)
def test_status_and_other_feeds_beside_the_trips_are_skipped(tmp_path, text):
    save(tmp_path / "2023.csv", made_up_trips())
    feed = write(tmp_path / "2024.json", text)
    events = read(tmp_path)
    assert (listed(events), notes(events)) == (expected(made_up_trips()), "")
    with pytest.raises(BayesPPError, match=r"no trip files|is a status log"):
        read(feed)
