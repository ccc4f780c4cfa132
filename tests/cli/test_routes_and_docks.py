import io
import json
import shutil

import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.cli import main


@pytest.fixture
def night(city, city_folder, tmp_path, monkeypatch):
    """The arguments for the night after the demo's trips, with every other station empty."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(city_folder, "results")
    stations, day = city.events.stations, city.events.days[-1] + pd.Timedelta(days=1)
    docks = stations["docks"].astype(int)
    bikes = docks * (pd.RangeIndex(len(docks)) % 2)
    status = pd.DataFrame({"num_bikes_available": bikes, "num_docks_available": docks - bikes})
    status.assign(time=f"{day.date()} 04:50").to_csv("status.csv", index_label="station_id")
    depot = "{latitude},{longitude}".format(**stations.iloc[0])
    flags = f"--status status.csv --at 5:00 --vans 2 --shift-hours 1 --effort 0.05 --depot {depot}"
    return ["routes", "results", *flags.split()]


def run(arguments, status="0"):
    with pytest.raises(SystemExit, match=status):
        main(arguments)


def test_routes_as_a_table_as_geojson_and_as_a_sheet(night, tmp_path, capsys):
    run(night)
    printed = capsys.readouterr()
    table = pd.read_csv(io.StringIO(printed.out))
    assert set(table["van"]) == {1, 2} and "One more van" in printed.err
    run([*night, "--out", "routes.geojson", "--sheet", "routes.html"])
    features = json.loads((tmp_path / "routes.geojson").read_text())["features"]
    moves = [each["properties"]["move"] for each in features if "move" in each["properties"]]
    assert moves == table["move"].tolist()
    assert (tmp_path / "results" / "latest" / "routes.npz").exists()
    assert "Van 2" in (tmp_path / "routes.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--shift-hours", "0.02"], "Give a longer --shift-hours"),
        (["--depot", "north"], "such as 40.72,-74.05"),
        (["--sheet", "routes.pdf"], "End its name with .html"),
        (["--out", "status.csv"], "status.csv"),
    ],
)
def test_mistakes_in_routes_get_one_error(night, flags, message, capsys):
    run([*night, *flags], "1")
    assert message in capsys.readouterr().err


def test_docks_prints_what_python_gives_and_draws_it(city, city_folder, tmp_path, capsys):
    run(["docks", str(city_folder), "--move", "4", "--add", "2", "--plot", str(tmp_path / "a.svg")])
    printed, plan = capsys.readouterr(), bp.docks(city.demand, move=4, add=2)
    assert pd.read_csv(io.StringIO(printed.out))["proposed"].tolist() == [*plan.table["proposed"]]
    assert "adds 2 docks and moves 4" in printed.err and "understate" not in printed.err
    assert "Trips saved a day" in (tmp_path / "a.svg").read_text()
    run(["docks", str(city_folder)], "1")
    assert "--move N, --add N or both" in capsys.readouterr().err
