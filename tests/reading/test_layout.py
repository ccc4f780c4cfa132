"""Each operator's headings, over one ride: station 11 at 8:15 to station 22 at 8:35."""

import pytest

from bayes_pp import BayesPPError
from bayes_pp.tables.synonyms import meaning
from tests.reading.samples import listed, read, write

OUT, BACK = "2023-05-14 08:15:00", "2023-05-14 08:35:00"
BY_ID = {
    "divvy 2016": (
        "trip_id,starttime,stoptime,bikeid,from_station_id,from_station_name,to_station_id",
        "1,5/14/2023 8:15,5/14/2023 8:35,5,11,A St,22",
    ),
    "divvy 2019": (
        "01 - Rental Details Rental ID,01 - Rental Details Local Start Time,"
        "01 - Rental Details Local End Time,03 - Rental Start Station ID,"
        "02 - Rental End Station ID,05 - Member Details Member Birthday Year",
        f"1,{OUT},{BACK},11,22,1990",
    ),
    "bay area": (
        "trip_id,start_date,start_station,start_terminal,end_date,end_station,end_terminal",
        f"1,{OUT},A St,11,{BACK},B St,22",
    ),
    "indego": (
        "trip_id,duration,start_time,end_time,start_station,end_station,plan_duration,bike_type",
        f"1,20,{OUT},{BACK},11,22,30,standard",
    ),
    "hubway 2011": ("seq_id,start_date,strt_statn,end_date,end_statn", f"1,{OUT},11,{BACK},22"),
    "austin": (
        "Trip ID,Checkout Date,Checkout Time,Checkout Kiosk ID,Checkout Kiosk,Return Kiosk ID,"
        "Trip Duration Minutes,Month",
        "1,05/14/2023,08:15:00,11,A St,22,20,5",
    ),
    "bixi 2020": (
        "start_date,start_station_code,end_date,end_station_code",
        f"{OUT},11,{BACK},22",
    ),
    "bixi 2021": (
        "start_date,emplacement_pk_start,end_date,emplacement_pk_end",
        f"{OUT},11,{BACK},22",
    ),
    "london 2016": (
        "Rental Id,End Date,EndStation Id,Start Date,StartStation Id,StartStation Name",
        '1,14/05/2023 08:35,22,14/05/2023 08:15,11,"A St, Soho"',
    ),
    "london 2022": (
        "Number,Start date,Start station number,Start station,End date,End station number,"
        "Bike model,Total duration",
        f"1,{OUT},11,A St,{BACK},22,CLASSIC,20m 0s",
    ),
    "helsinki": (
        "Departure,Return,Departure station id,Return station id,Duration (sec.)",
        f"{OUT},{BACK},11,22,1200",
    ),
    "ecobici": (
        "Bici,Ciclo_Estacion_Retiro,Fecha_Retiro,Hora_Retiro,Ciclo_EstacionArribo,Fecha Arribo,"
        "Hora_Arribo",
        "5,11,14/05/2023,08:15:00 a. m.,22,14/05/2023,08:35:00 a. m.",
    ),
    "guadalajara": (
        "Viaje_Id,Usuario_Id,Inicio_del_viaje,Fin_del_viaje,Origen_Id,Destino_Id",
        f"1,2,{OUT},{BACK},11,22",
    ),
    "madrid": (
        "fecha;unlock_date;lock_date;address_unlock;station_unlock;dock_unlock;station_lock",
        f"2023-05-14;{OUT};{BACK};Calle 1;11;3;22",
    ),
    "seoul": (
        "자전거번호,대여일시,대여 대여소번호,대여 대여소명,대여거치대,반납일시,반납대여소번호",
        f"SPB-1,{OUT},11,가 역,0,{BACK},22",
    ),
    "seoul in apostrophes": (
        "'대여일시','대여 대여소번호','반납일시','반납대여소번호'",
        f"'{OUT}','11','{BACK}','22'",
    ),
    "only a duration": (
        "start_time,from_station_id,to_station_id,tripduration",
        f"{OUT},11,22,1200",
    ),
    "end without a date": (
        "Date,Start time,End time,Start station,End station",
        "2023-05-14,08:15,08:35,11,22",
    ),
    "dock beside station": (
        "start_time,start_dock_number,start_station,end_time,end_dock_number,end_station",
        f"{OUT},3,11,{BACK},4,22",
    ),
    "membership beside ride": (
        "Member start,Start date,Start time,Start station,End station,Duration",
        "2020-01-01 10:00,2023-05-14,08:15,11,22,0:20:00",
    ),
}
BY_NAME = {
    "bixi 2022": (
        "STARTSTATIONNAME,STARTSTATIONARRONDISSEMENT,ENDSTATIONNAME,STARTTIMEMS,ENDTIMEMS",
        "A St,Verdun,B St,1684066500000,1684067700000",
    ),
    "bcycle": (
        "TripId,CheckoutKioskName,ReturnKioskName,CheckoutDateLocal,ReturnDateLocal,"
        "CheckoutTimeLocal,ReturnTimeLocal",
        "1,A St,B St,2023-05-14,2023-05-14,08:15:00,08:35:00",
    ),
    "vancouver": (
        "Departure,Return,Departure station,Return station,Departure temperature (C)",
        f"{OUT},{BACK},A St,B St,12",
    ),
    "munich": (
        "STARTTIME  ;ENDTIME  ;RENTAL_IS_STATION;RENTAL_STATION_NAME;RETURN_STATION_NAME",
        f"{OUT};{BACK};1;A St;B St",
    ),
    "wroclaw": (
        "UID wynajmu,Numer roweru,Data wynajmu,Data zwrotu,Stacja wynajmu,Stacja zwrotu",
        f"1,5,{OUT},{BACK},A St,B St",
    ),
    "french": (
        "Date de départ;Station de départ;Date d'arrivée;Station d'arrivée",
        f"{OUT};A St;{BACK};B St",
    ),
    "taipei": ("借車時間,借車站,還車時間,還車站", f"{OUT},A St,{BACK},B St"),
    "one unlabelled time": ("date,time,from,to,duration", "2023-05-14,08:15,A St,B St,1200"),
}


@pytest.mark.parametrize("operator", [*BY_ID, *BY_NAME])
def test_both_ends_of_the_ride_are_found(tmp_path, operator):
    encoding = "cp949" if "seoul" in operator else "utf-8"
    path = write(tmp_path / "trips.csv", *(BY_ID | BY_NAME)[operator], encoding=encoding)
    origin, destination = ("11", "22") if operator in BY_ID else ("A St", "B St")
    assert listed(read(path, timezone="America/Montreal")) == [(origin, OUT)]
    assert listed(read(path, timezone="America/Montreal", kind="returns")) == [(destination, BACK)]


@pytest.mark.parametrize("heading", ["index", "Unnamed: 0", "gender", "bike_type", "usertype"])
def test_other_headings_mean_nothing(heading):
    assert meaning(heading).role == ""


def test_unknown_headings_are_listed_with_the_flags_that_settle_them(tmp_path):
    path = write(tmp_path / "trips.csv", "Quand,Ou", f"{OUT},11")
    with pytest.raises(BayesPPError, match=r'"Quand", "Ou".*{"time": "NAME", "station": "NAME"}'):
        read(path)
    assert listed(read(path, columns={"time": "quand", "station": "Ou"})) == [("11", OUT)]


def test_a_named_column_overrides_detection_and_must_exist(tmp_path):
    path = write(tmp_path / "trips.csv", "start_time,booked,start_station", f"{BACK},{OUT},11")
    assert listed(read(path, columns={"time": "booked"})) == [("11", OUT)]
    with pytest.raises(BayesPPError, match='No trip file has a column "bokked"'):
        read(path, columns={"time": "bokked"})


def test_a_checkout_number_is_not_the_station(tmp_path):
    path = write(tmp_path / "trips.csv", "checkout_id,checkout_time,station_id", f"1,{OUT},11")
    assert listed(read(path)) == [("11", OUT)]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([f"1,{OUT},11", f"2,{BACK},11"], "Add a row of headings"),
        (["time,station,count", f"{OUT},11,4"], "suggests counts"),
        (["time,station,temperature", f"{OUT},11,4"], 'taken for weather.*{"time": "time"}'),
        (["end_time,end_station", f"{OUT},11"], "no column for the start time"),
    ],
)
def test_tables_that_are_not_plainly_trips_are_refused(tmp_path, lines, message):
    with pytest.raises(BayesPPError, match=message):
        read(write(tmp_path / "trips.csv", *lines))
