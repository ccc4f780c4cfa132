import gzip
import io
import tarfile
import zipfile

import openpyxl
import pandas as pd
import pytest

from bayes_pp import BayesPPError
from bayes_pp.reading.stations import assignment, labels
from bayes_pp.tables import delimited, formats, sources
from tests.reading.samples import HEADER, expected, listed, made_up_trips, notes, read, save, write


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_download_as_it_comes(tmp_path):
    trips = made_up_trips().drop(columns=["start_lat", "start_lng"])
    old_layout = trips[20:40].rename(columns={"started_at": "starttime", "ride_id": "trip_id"})
    inner = {
        "b.csv": old_layout.to_csv(index=False, date_format="%m/%d/%Y %H:%M:%S"),
        "__MACOSX/._b.csv": b"\0\5\x16\7",
        "Stations.csv": "id,name,latitude,longitude\n7,Elm St,41.9,-87.6\n",
        "README.txt": "Rides begin at 8:00, or so.",
    }
    outer = {"2023/a.csv.gz": gzip.compress(trips[:20].to_csv().encode()), "b.zip": zipped(inner)}
    (tmp_path / "year [1].zip").write_bytes(zipped(outer | {".DS_Store": b"\0\0\0\1"}))
    trips[40:].to_parquet(tmp_path / "c.parquet")
    write(tmp_path / "weather.csv", "date,max_temp", "2023-05-10,20")
    events = read(tmp_path)
    assert (listed(events), notes(events)) == (expected(trips), "")
    assert events.stations.at["7", "latitude"] == 41.9


def test_patterns_tars_and_a_file_named_twice(tmp_path):
    trips = made_up_trips()
    path = save(tmp_path / "a.csv", trips)
    with tarfile.open(tmp_path / "a.tgz", "w:gz") as archive:
        archive.add(path, "a.csv")
    assert read([str(tmp_path / "*.csv"), path]).provenance.rows == 60
    assert listed(read(tmp_path / "a.tgz")) == expected(trips)


def test_every_sheet_of_a_workbook(tmp_path):
    trips = made_up_trips()
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        trips[:30].to_excel(book, sheet_name="first", startrow=2, startcol=1, index=False)
        trips[30:].to_excel(book, sheet_name="second")
    assert listed(read(tmp_path / "t.xlsx")) == expected(trips)


def test_row_names_from_r(tmp_path):
    path = write(tmp_path / "t.csv", HEADER, '"1",2023-05-14 08:05:00,7')
    assert listed(read(path)) == [("7", "2023-05-14 08:05:00")]


def test_empty_months_are_reported(tmp_path):
    save(tmp_path / "05.csv", made_up_trips())
    headings = write(tmp_path / "06.csv", HEADER)
    write(tmp_path / "07.csv")
    assert notes(read(tmp_path)) == "Skipped 07.csv (empty). No trips in 06.csv, only headings."
    with pytest.raises(BayesPPError, match="headings but no trips"):
        read(headings)


def test_a_month_that_is_not_understood_is_never_skipped(tmp_path):
    save(tmp_path / "trips-05.csv", made_up_trips())
    write(tmp_path / "trips-06.csv", "error,code", "denied,403")
    with pytest.raises(BayesPPError, match=r"trips-06\.csv: found no column"):
        read(tmp_path)


def test_blocks_and_batches_leave_no_seam(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 700)
    monkeypatch.setattr(formats, "BATCH_ROWS", 17)
    trips = made_up_trips().assign(comment=["two\nlines", "", "one"] * 20)
    trips.to_parquet(tmp_path / "t.parquet")
    for source in (trips, save(tmp_path / "t.csv", trips), tmp_path / "t.parquet"):
        assert listed(read(source)) == expected(trips)


def test_another_code_page_is_doubted_until_named(tmp_path):
    lines = "started_at,start_station_name", "2023-05-14 08:05,Вокзал"
    path = write(tmp_path / "t.csv", *lines, encoding="cp1251")
    assert "encoding=" in notes(read(path))
    assert list(read(path, encoding="cp1251")) == ["Вокзал"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<!DOCTYPE html><html>Not found", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
        (bytes(range(256)), "not text"),
        (gzip.compress(HEADER.encode() * 99)[:-20], "damaged or incomplete"),
    ],
    ids=["html", "lfs", "7z", "binary", "cut"],
)
def test_failed_downloads_are_named(tmp_path, content, message):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(BayesPPError, match=message):
        read(tmp_path / "t.csv")


class TestLimits:
    def test_nesting(self, tmp_path):
        content = made_up_trips().to_csv().encode()
        for depth in range(1, sources.MAX_NESTING + 2):
            content = zipped({"inner": content})
            (tmp_path / f"{depth}.zip").write_bytes(content)
        assert len(read(tmp_path / f"{sources.MAX_NESTING}.zip").times) == 60
        with pytest.raises(BayesPPError, match="nested over 6 deep"):
            read(tmp_path / f"{depth}.zip")

    @pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"t.csv": content})])
    def test_unpacked_size(self, tmp_path, monkeypatch, pack):
        monkeypatch.setattr(sources, "RATIO_FROM", 10**6)
        (tmp_path / "t").write_bytes(
            pack(f"{HEADER}\n2023-05-14 08:05,1".encode() + b"\n" * 3_000_000)
        )
        with pytest.raises(BayesPPError, match="over 300 times its size"):
            read(tmp_path / "t")

    def test_calendar_span(self):
        files = [made_up_trips(first="1971-05-10"), made_up_trips(seed=1)]
        with pytest.raises(BayesPPError, match="over 50 years"):
            read(files)
        assert len(read(files, start="2023-05-10").times) == 60

    def test_a_far_off_column(self, tmp_path):
        book = openpyxl.Workbook()
        for row in range(1, 7000, 2):
            book.active[f"A{row}"] = book.active[f"XFD{row}"] = "x"
        book.save(tmp_path / "t.xlsx")
        with pytest.raises(BayesPPError, match="far-off cells"):
            read(tmp_path / "t.xlsx")

    @pytest.mark.parametrize(
        ("module", "limit"),
        [
            *((assignment, "MAX_STATIONS"), (assignment, "MAX_STATION_DAYS")),
            (labels, "MAX_LABELS"),
            *((sources, "MAX_MEMBERS"), (formats, "MAX_PARQUET_ROWS")),
        ],
    )
    def test_counts(self, tmp_path, monkeypatch, module, limit):
        members = {"t.parquet": made_up_trips().to_parquet(), "a.md": "", "b.md": ""}
        (tmp_path / "t.zip").write_bytes(zipped(members))
        monkeypatch.setattr(module, limit, 2)
        with pytest.raises(BayesPPError, match=r"\b2 (station|different|files|rows)"):
            read(tmp_path / "t.zip")
