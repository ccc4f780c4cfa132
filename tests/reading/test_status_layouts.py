"""One made-up log in every layout gives the same readings."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.reading.options import Options
from bayes_pp.reading.status import feeds, readings
from bayes_pp.reading.status.headings import find_roles
from bayes_pp.reading.status.load import load_status

ZONE = "Europe/Oslo"
POLLS = pd.date_range("2024-06-03 23:40", periods=6, freq="10min", tz=ZONE)
DAYS = (19_870, 19_890)
LOG = pd.DataFrame(
    [
        (time, station, (step + 3 * number) % 5, 9 - (step + 3 * number) % 5, step != 2 + number)
        for step, time in enumerate(POLLS)
        for number, station in enumerate(["7", "b"])
    ],
    columns=["time", "station_id", "num_bikes_available", "num_docks_available", "is_renting"],
)
LOCAL = LOG["time"].dt.tz_localize(None)
EPOCH = LOG["time"].map(pd.Timestamp.timestamp).astype(int)
COUNTS = LOG.drop(columns="time")


def snapshot(time, version):
    def stamp(moment):
        return moment.isoformat() if version == 3 else int(moment.timestamp())

    flag = int if version == 1 else bool
    stations = [
        {
            "station_id": row.station_id,
            f"num_{'vehicles' if version == 3 else 'bikes'}_available": row.num_bikes_available,
            "vehicle_types_available": [{"vehicle_type_id": "e", "count": 0}],
            "num_docks_available": row.num_docks_available,
            "num_docks_disabled": 2,
            "is_installed": flag(True),
            "is_renting": flag(row.is_renting),
            "is_returning": flag(True),
            "last_reported": stamp(time - pd.Timedelta(hours=5)),
        }
        for row in LOG[LOG["time"] == time].itertuples()
    ]
    return {"data": {"stations": stations}, "last_updated": stamp(time), "ttl": 0}


def snapshots(folder, version):
    for number, time in enumerate(POLLS[::-1]):
        (folder / f"{number}.json").write_text(json.dumps(snapshot(time, version), indent=1))


def archive(folder):
    with zipfile.ZipFile(folder / "log.zip", "w") as packed:
        for number, time in enumerate(POLLS):
            packed.writestr(f"a/{number}.gz", gzip.compress(json.dumps(snapshot(time, 2)).encode()))


def per_poll(folder, name, table=COUNTS):
    for number, time in enumerate(POLLS):
        rows = table[LOG["time"] == time]
        rows[rows.columns[:: (-1) ** number]].to_csv(folder / f"{name(time)}.csv")


def lines():
    return "\n".join(json.dumps(snapshot(time, 2)) for time in POLLS)


LAYOUTS = {
    "GBFS 1": lambda d: snapshots(d, 1),
    "GBFS 2": lambda d: snapshots(d, 2),
    "GBFS 3": lambda d: snapshots(d, 3),
    "archive": archive,
    "JSON lines": lambda d: (d / "status.log").write_text(lines()),
    "JSON array": lambda d: (d / "a.json").write_text(json.dumps([snapshot(t, 3) for t in POLLS])),
    "JSON records": lambda d: COUNTS.assign(fetched_at=EPOCH).to_json(
        d / "a.jsonl", orient="records", lines=True
    ),
    "Parquet": lambda d: LOG.sample(frac=1, random_state=0).to_parquet(d / "a.parquet"),
    "row ids": lambda d: LOG.assign(timezone=ZONE).iloc[:, ::-1].to_csv(d / "a", index_label="id"),
    "repeated rows": lambda d: pd.concat([LOG, LOG]).to_csv(d / "a.csv.gz"),
    "last_reported": lambda d: COUNTS.assign(last_reported=EPOCH).to_csv(d / "20240701_0900.csv"),
    "UTF-16": lambda d: LOG.to_csv(d / "a.txt", sep=";", encoding="utf-16"),
    "UTC heading": lambda d: COUNTS.assign(time_utc=pd.to_datetime(EPOCH, unit="s")).to_csv(
        d / "a"
    ),
    "day first": lambda d: COUNTS.assign(
        Date=LOCAL.dt.strftime("%d/%m/%Y"), Time=LOCAL.dt.strftime("%H:%M")
    ).to_csv(d / "a.csv"),
    "capacity": lambda d: pd.DataFrame(
        {"STATION ID": LOG["station_id"], "TIME": LOCAL, "LAST UPDATED": LOCAL[0], "BIKE STANDS": 9}
        | {"AVAILABLE BIKES": LOG["num_bikes_available"], "is_renting": LOG["is_renting"]}
    ).to_csv(d / "a.csv"),
    "local file names": lambda d: per_poll(d, lambda time: f"{time:%Y-%m-%d_%H-%M-%S}"),
    "epoch file names": lambda d: per_poll(d, lambda time: f"status_{time.timestamp():.0f}"),
    "unmarked UTC": lambda d: per_poll(
        d,
        lambda time: f"{time:%Y%m%d%H%M}",
        COUNTS.assign(last_reported=EPOCH - 60, requested=pd.to_datetime(EPOCH, unit="s")),
    ),
}


def read(source, columns=None, days=DAYS, **options):
    return load_status(source, Options(**{"timezone": ZONE} | options), columns, days)


def assert_whole(found):
    assert {label[0] for label in found.labels} == {"7", "b"}
    assert len(found.labels) == 2
    for label, number in found.labels.items():
        rows, own = LOG["station_id"] == label[0], found.store.get([number])
        np.testing.assert_array_equal(own.time, LOCAL[rows].to_numpy("datetime64[s]").astype(int))
        np.testing.assert_array_equal(own.bikes, LOG["num_bikes_available"][rows])
        np.testing.assert_array_equal(own.free_docks, LOG["num_docks_available"][rows])
        np.testing.assert_array_equal(own.flags, ~LOG["is_renting"][rows] * readings.NOT_RENTING)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(tmp_path, layout):
    LAYOUTS[layout](tmp_path)
    found = read(tmp_path)
    assert_whole(found)
    assert not found.source.log.dropped


def test_small_blocks_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(feeds, "BLOCK_CHARACTERS", 7)
    monkeypatch.setattr(readings, "PENDING_ROWS", 3)
    monkeypatch.setattr("bayes_pp.reading.status.chunks.CHUNK_ROWS", 1)
    (tmp_path / "a.json").write_text(json.dumps([snapshot(t, 2) for t in POLLS], indent=1))
    assert_whole(read(tmp_path))


def test_failed_polls_are_counted_and_passed_over(tmp_path):
    whole = lines().split("\n")
    (tmp_path / "a.jsonl").write_text("\n".join([whole[0][:90], *whole, "<html>", whole[0][:40]]))
    (tmp_path / "b.json").write_text(whole[0][:-30])
    (tmp_path / "c.json").write_text("<html>Bad gateway</html>")
    (tmp_path / "d.json").touch()
    found = read(tmp_path)
    assert_whole(found)
    assert found.source.log.dropped == {"damaged JSON document": 3}
    assert "Skipped 3 damaged or empty files" in found.source.log.notes[0]


def test_a_long_table_that_breaks_off_is_an_error(tmp_path):
    table = LOG.sample(12_000, replace=True, random_state=0).to_csv().encode()
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(table)[:-2000])
    LOG.to_csv(tmp_path / "b.csv")
    with pytest.raises(bp.BayesPPError, match=r"a\.csv\.gz: the file is damaged"):
        read(tmp_path)


def test_utc_needs_a_zone_unless_the_feed_gives_it(tmp_path):
    snapshots(tmp_path, 2)
    with pytest.raises(bp.BayesPPError, match=r"in UTC.*timezone="):
        read(tmp_path, timezone=None)
    (tmp_path / "system_information.json").write_text(json.dumps({"data": {"timezone": ZONE}}))
    assert_whole(read(tmp_path, timezone=None))


def test_columns_and_shift_can_be_given():
    table = COUNTS.rename(columns={"num_bikes_available": "v"}).assign(q=LOCAL - pd.Timedelta("2h"))
    with pytest.raises(bp.BayesPPError, match=r"no column of bikes.*status_columns="):
        read(table)
    with pytest.raises(bp.BayesPPError, match="no time for its readings"):
        read(table.assign(r=LOCAL), {"bikes": "v"})
    for shift in (2, "UTC"):
        assert_whole(read(table, {"bikes": "v", "time": "q"}, shift=shift))


def test_the_repeated_hour_is_left_out():
    times = pd.date_range("2024-10-26 23:00", periods=8, freq="30min", tz="UTC")
    found = read(pd.DataFrame({"time": times, "id": 1, "bikes": 3}), days=(20_020, 20_030))
    assert found.source.log.dropped == {"in the hour that the clocks repeat": 4}


@pytest.mark.parametrize(
    "header",
    [
        "number,last_update,available_bikes,available_bike_stands,bike_stands,status",
        "ID,Timestamp,Available Bikes,Available Docks,Total Docks,Docks in Service,Percent Full",
        "id,timestamp,free_bikes,empty_slots,latitude,longitude",
        "stationCode,duedate,numBikesAvailable,numDocksAvailable,ebike,capacity",
        "tfl_id,t,nbBikes,nbEmptyDocks,nbDocks".replace(",t,", ",query_time,"),
        "sno,mday,sbi,bemp,tot,sna",
        "station_id,datetime,bikes,docks",
        "data.stations.station_id,last_updated,data.stations.num_bikes_available,free_slots",
    ],
)
def test_other_operators_headings(header):
    roles = find_roles(tuple(header.split(",")))
    assert [roles[role] for role in ("station", "bikes", "free_docks")] == [0, 2, 3]
    assert 1 in [roles.get(role) for role in ("time", "updated", "reported")]


@pytest.mark.parametrize(
    ("name", "zone", "first"),
    [
        ("gbfs-v1-folder", "America/Denver", "2022-05-02T14:48"),
        ("gbfs-v2.3-folder", "America/New_York", "2025-02-15T02:46"),
        ("gbfs-json-lines.ndjson", "Europe/Zurich", "2026-05-03T17:55"),
        ("long-gbfs-columns-oslo.csv", "Europe/Oslo", "2022-10-23T22:03"),
        ("csv-per-snapshot-bluebikes", "America/New_York", "2020-08-05T13:13"),
        ("austin-2016", None, "2016-04-01T00:00"),
    ],
)
def test_real_logs(shared, name, zone, first):
    found = read(shared / "data" / "status-logs" / name, days=(0, 30_000), timezone=zone)
    assert str(np.datetime64(int(found.span[0]), "s"))[:16] == first
    assert found.kept.sum() == found.rows
    assert len(found.store.get([0]).time) > 1
    assert not found.source.log.notes
