import pandas as pd
import pytest

from bayes_pp import BayesPPError, BayesPPWarning
from bayes_pp.tables.side_tables import parse_dates, read_table
from tests.reading.samples import write

DAYS = [pd.Timestamp("2023-05-12"), pd.Timestamp("2023-05-13")]


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        (["date,rain", "2023-05-12,0.5", "2023-05-13,NA"], "utf-8-sig"),
        (["Weather, daily", "", "date,rain,", "5/12/23, 0.5,", ",,", "5/13/23,,"], "cp1252"),
        (["date\train", "12.05.2023 00:00\t0.5", "13.05.2023 00:00\t"], "utf-16"),
    ],
)
def test_text_saved_in_ordinary_ways(tmp_path, lines, encoding):
    table = read_table(write(tmp_path / "weather.csv", *lines, encoding=encoding))
    assert table["rain"].tolist() == ["0.5", ""]
    assert parse_dates(table, "date").tolist() == DAYS


def test_a_guessed_code_page_is_announced(tmp_path):
    path = write(tmp_path / "weather.csv", "date,sky", "2023-05-12,dégagé", encoding="cp1252")
    with pytest.warns(BayesPPWarning, match=r"weather\.csv: read as Western European"):
        assert read_table(path)["sky"].tolist() == ["dégagé"]


def test_workbooks_and_frames(tmp_path):
    frame = pd.DataFrame({"rain": [0.5, None]}, pd.Index(DAYS, name="date"))
    frame.to_excel(tmp_path / "weather.xlsx")
    for table in map(read_table, (frame, tmp_path / "weather.xlsx")):
        assert table["rain"].tolist() == ["0.5", ""]
        assert parse_dates(table, "date").tolist() == DAYS


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["date,rain", "01/02/2023,1"], "day-first or month-first"),
        (["date,rain", "13/02/2023,1", "02/14/2023,1"], "is day-first, but"),
        (["date,rain", "Total,1"], r'weather\.csv: "Total" in "date" is not a date'),
        (["date,rain", "2023-05-12,0,5"], "does not line up"),
        (["date,rain,rain", "2023-05-12,0,5"], "two columns"),
        ([], "Expected one table"),
    ],
)
def test_doubts_are_refused(tmp_path, lines, message):
    with pytest.raises(BayesPPError, match=message):
        parse_dates(read_table(write(tmp_path / "weather.csv", *lines)), "date")
