import json

import pandas as pd
import pytest

from bayes_pp.cli import main
from tests.reading.samples import HEADER, commuter_trips, made_up_trips, save, write


@pytest.fixture
def inspect(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["inspect", *map(str, arguments)])
        return (stop.value.code, *capsys.readouterr())

    return run


def test_json_accounts_for_every_row(tmp_path, inspect):
    trips = made_up_trips()
    path = save(tmp_path / "t.csv", pd.concat([trips, trips[:3]]))
    status, out, err = inspect(path, "--json")
    facts = json.loads(out)
    assert (status, facts["rows"], facts["trips"], facts["stations"]) == (0, 63, 60, 5)
    assert facts["dropped"] == {"duplicate ride id": 3}
    assert [facts["first"], facts["last"]] == [t.isoformat() for t in trips["started_at"][::59]]
    assert err.startswith("Warning: Dropped 3 duplicate rows")


def test_text_shows_columns_order_span_gaps_and_stations(tmp_path, inspect):
    for seed, first in enumerate(["2023-05-10", "2023-05-28"]):
        trips = made_up_trips(400, seed, first)
        save(tmp_path / f"{seed}.csv", trips, date_format="%d/%m/%Y %H:%M")
    _, out, _ = inspect(tmp_path)
    assert "800 checkouts from 800 rows" in out
    assert "2023-05-18 to 2023-05-27 (10 days)" in out
    assert "5 in all, 5 with coordinates" in out
    assert 'time: "started_at"' in out
    assert "day-first, going by its own dates" in out


def test_a_question_is_one_line_and_its_flag_answers_it(tmp_path, inspect):
    path = write(tmp_path / "t.csv", HEADER, "10/01/2016 08:05,1")
    status, out, err = inspect(path)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert json.loads(inspect(path, "--day-first", "--json")[1])["first"] == "2016-01-10T08:05:00"


def test_the_flag_in_a_warning_undoes_the_shift(tmp_path, inspect):
    save(tmp_path / "may.csv", commuter_trips())
    june = commuter_trips(seed=1, first="2023-06-05")
    save(tmp_path / "june.csv", june.assign(started_at=june["started_at"] + pd.Timedelta("4h")))
    zone = "--timezone", "America/Toronto"
    assert "pass --shift june.csv=UTC." in inspect(tmp_path, *zone)[2]
    for shift in ("june.csv=UTC", "june.csv=-4"):
        _, out, err = inspect(tmp_path, *zone, "--shift", shift, "--json")
        assert (json.loads(out)["last"], err) == (june["started_at"].max().isoformat(), "")


def test_columns_are_named_by_role(tmp_path, inspect):
    path = write(tmp_path / "t.csv", "Quand,Ou", "2023-05-14 08:05,1")
    assert inspect(path, "--column", "time=Quand", "--column", "station=Ou")[0] == 0
    assert 'time="Quand"' in inspect(path, "--column", "Quand")[2]


def test_drafted_aliases_can_be_passed_back_and_are_never_overwritten(tmp_path, inspect):
    trips = made_up_trips(300, days=30)
    trips.loc[150:, "start_station_id"] = trips["start_station_id"].replace("7", "70")
    path, aliases = save(tmp_path / "t.csv", trips), tmp_path / "aliases.csv"
    assert "renumbered" in inspect(path, "--write-aliases", aliases)[2]
    _, out, err = inspect(path, "--aliases", aliases, "--json")
    assert (json.loads(out)["stations"], err) == (5, "")
    assert "exists" in inspect(path, "--write-aliases", aliases)[2]
