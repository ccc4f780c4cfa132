"""Results folders that the releases wrote still open whole, and the commands still work on them.

scripts/pin_release.py wrote them. Never write them again to make a test pass: add a migration.
"""

import h5py
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.cli import main
from tests.release.values import (
    FOLDERS,
    SECOND_PINNED,
    assert_holds,
    copied,
    read,
    saved_values,
    station_fit_values,
)


@pytest.fixture(params=FOLDERS)
def folder(request, tmp_path):
    return copied(request.param, tmp_path)


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    assert ended.value.code == 0


def assert_whole(folder):
    # A posterior's scores are kept in single precision.
    pinned = read(FOLDERS[folder.name].with_suffix(".json"))
    assert_holds(saved_values(bp.load(folder)), pinned, 1e-6)


def test_folder_holds_the_values_that_were_saved(folder):
    assert_whole(folder)


def test_saving_again_loses_no_value_and_no_column(folder):
    bp.load(folder).save(folder)
    assert_whole(folder)
    tables = sorted(FOLDERS[folder.name].glob("*.csv"))
    assert len(tables) == (12 if folder.name == "status" else 7)
    for table in tables:
        old, new = pd.read_csv(table), pd.read_csv(folder / table.name)
        assert set(old) <= set(new) and len(old) == len(new), table.name


def test_released_checksum_passes_the_file_and_catches_one_changed_value(folder):
    assert len(bp.load(folder).network) == (9 if folder.name == "status" else 5)
    with h5py.File(folder / "fit.nc", "r+") as file:
        file["times"][100] += 1e-9
    with pytest.raises(bp.BayesPPError, match="checksum"):
        bp.load(folder)


def test_report(folder):
    run("report", folder)
    assert "Brygge 1 S" in (folder / "report.html").read_text(encoding="utf-8")
    assert_whole(folder)


def test_forecast(folder, tmp_path):
    out = tmp_path / "forecast.csv"
    run("forecast", folder, "--station", 1, "--window", "0-24", "--out", out, "--workers", 1)
    week, usual = pd.read_csv(out), bp.load(folder).events["1"].counts.mean()
    assert week["day"].tolist() == pd.date_range("2025-05-19", periods=7).astype(str).tolist()
    assert ((week["lower"] < week["expected"]) & (week["expected"] < week["upper"])).all()
    assert usual / 1.5 < week["expected"].mean() < usual * 1.5


def test_stock(tmp_path):
    folder = copied("status", tmp_path)
    run("stock", folder, "--out", tmp_path / "plan.csv", "--workers", 1)
    old, new = pd.read_csv(folder / "stock.csv"), pd.read_csv(tmp_path / "plan.csv")
    same = ["station", "day", "docks"]
    assert new[same].equals(old[same])
    assert new["target"].between(old["lower"] - 1, old["upper"] + 1).mean() >= 0.8


def test_a_stations_fit_opens_whole_and_saves_again(tmp_path):
    pinned = read(SECOND_PINNED / "station-fit.json")
    fit = bp.StationFit.load(SECOND_PINNED / "station-fit.nc")
    fit.save(tmp_path / "again.nc")
    for each in (fit, bp.StationFit.load(tmp_path / "again.nc")):
        assert_holds(station_fit_values(each), pinned, 1e-9)


def test_sample(folder):
    tiny = ["--draws", 20, "--tune", 50, "--chains", 1, "--workers", 1]
    run("sample", folder, "--station", 2, *tiny)
    posterior = bp.load(folder).posteriors["2"]
    # With a status log the model's demand exceeds the trips that were served.
    ratio = float(posterior.expected().mean()) / posterior.events.counts.mean()
    assert 0.9 < ratio < (1.5 if folder.name == "status" else 1.1)
    assert_whole(folder)
