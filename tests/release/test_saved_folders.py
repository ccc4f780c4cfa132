"""Results folders that bf7dc8a wrote still open whole, and the commands still work on them.

scripts/pin_release.py wrote them. Never write them again to make a test pass: add a migration.
"""

import shutil

import h5py
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.cli import main
from tests.release.values import PINNED, assert_holds, read, saved_values


@pytest.fixture(params=["paper", "random-effects"])
def folder(request, tmp_path):
    return shutil.copytree(PINNED / request.param, tmp_path / request.param)


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    assert ended.value.code == 0


def assert_whole(folder):
    # A posterior's scores are kept in single precision.
    assert_holds(saved_values(bp.load(folder)), read(PINNED / f"{folder.name}.json"), 1e-6)


def test_folder_holds_the_values_that_were_saved(folder):
    assert_whole(folder)


def test_saving_again_loses_no_value_and_no_column(folder):
    bp.load(folder).save(folder)
    assert_whole(folder)
    tables = sorted((PINNED / folder.name).glob("*.csv"))
    assert len(tables) == 7
    for table in tables:
        old, new = pd.read_csv(table), pd.read_csv(folder / table.name)
        assert set(old) <= set(new) and len(old) == len(new), table.name


def test_released_checksum_passes_the_file_and_catches_one_changed_value(folder):
    assert len(bp.load(folder).network) == 5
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


def test_sample(folder):
    tiny = ["--draws", 20, "--tune", 50, "--chains", 1, "--workers", 1]
    run("sample", folder, "--station", 2, *tiny)
    posterior = bp.load(folder).posteriors["2"]
    assert float(posterior.expected().mean()) == pytest.approx(posterior.events.counts.mean(), 0.1)
    assert_whole(folder)
