import errno
import os
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.results.spreadsheet import csv_bytes


@pytest.fixture(scope="module")
def saved(demo_results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    demo_results.save(folder)
    return folder


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "copy")


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.summary(), expected.summary())
    pd.testing.assert_frame_equal(found.correlations.summary(), expected.correlations.summary())
    np.testing.assert_array_equal(found.clusters.tree, expected.clusters.tree)
    np.testing.assert_array_equal(found.events.times, expected.events.times)
    assert found.events.provenance == expected.events.provenance
    assert repr(found) == repr(expected)
    for station, fit in expected.network.items():
        assert found.network[station].spec == fit.spec
        assert found.network[station].intensity([3, 8]).identical(fit.intensity([3, 8]))


def test_load_restores_everything(saved, demo_results):
    loaded = bp.load(saved)
    assert_same(loaded, demo_results)
    with h5py.File(saved / "fit.nc") as file:
        assert "correlated_scores" not in file  # which would double the scores' room
    assert bp.cluster(loaded.correlations).stability.equals(demo_results.clusters.stability)


def test_numbered_days_and_unequal_specs_survive(tmp_path):
    stations = {name: bp.simulate(n_days=40 + len(name), seed=0) for name in ("a", "é/=1", "007")}
    specs = {"a": bp.Spec(1, 3, 1e-4, 1e-4, basis="fourier"), "007": bp.Spec(0, 4, 1e-4)}
    network = bp.fit_network(stations, bp.Spec(2, 5, 1e-5, 1e-5), station_specs=specs, workers=1)
    correlations = bp.correlate(network, resamples=3)
    bp.Results(network, correlations, bp.cluster(correlations)).save(tmp_path)
    for name, fit in bp.load(tmp_path).network.items():
        assert fit.intensity().equals(network[name].intensity())


def test_the_tables_agree_with_the_objects(saved, demo_results):
    tables = {
        name: pd.read_csv(saved / f"{name}.csv", dtype={"station": str})
        for name in ("stations", "correlations", "baselines", "scores")
    }
    fit = demo_results.network["5"]
    assert list(tables["stations"])[:6] == ["station", "name", "trips", "days", "status", "cluster"]
    assert len(tables["stations"]) == 36
    assert tables["correlations"]["rho"][0] == pytest.approx(
        demo_results.correlations.rho.iat[0, 1]
    )
    baseline, scores = (tables[name].query("station == '5'") for name in ("baselines", "scores"))
    np.testing.assert_allclose(baseline["baseline"], fit.baseline(baseline["time"]), rtol=1e-6)
    wide = scores.pivot(index="day", columns="component", values="score")
    np.testing.assert_allclose(wide, fit.scores, rtol=1e-6)
    assert wide.index[0] == "2025-05-19"


def test_text_stays_text_in_a_spreadsheet():
    names = ["=1+1", " @cmd", "-2", "+x", 'a,"b"', "Å"]
    lines = csv_bytes(pd.DataFrame({"name": names})).decode("utf-8-sig").splitlines()
    assert lines[1:] == ['"\'=1+1"', '"\' @cmd"', '"-2"', '"\'+x"', '"a,""b"""', '"Å"']


def test_a_newer_format_asks_for_an_upgrade(folder):
    with h5py.File(folder / "fit.nc", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(bp.BayesPPError, match=r"format version 99 is newer.*Upgrade"):
        bp.load(folder)


@pytest.mark.parametrize("damage", ["cut short", "emptied", "one value"])
def test_damage_is_noticed(folder, damage):
    path = folder / "fit.nc"
    if damage == "one value":
        with h5py.File(path, "r+") as file:
            file["times"][7] += 1e-9
    else:
        os.truncate(path, path.stat().st_size // 2 if damage == "cut short" else 0)
    with pytest.raises(bp.BayesPPError, match=r"fit\.nc: damaged"):
        bp.load(folder)


@pytest.mark.parametrize("files_that_fit", [0, 3])
def test_a_full_disk_leaves_earlier_results(folder, demo_results, monkeypatch, files_that_fit):
    before, room = {path.name: path.read_bytes() for path in folder.iterdir()}, [1] * files_that_fit

    def fsync(_):
        if not room or not room.pop():
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    other = bp.cluster(demo_results.correlations, n_clusters=5)
    with pytest.raises(bp.BayesPPError, match=r"No space left.*Earlier results are intact"):
        bp.Results(demo_results.network, demo_results.correlations, other).save(folder)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


def test_a_users_own_file_is_not_overwritten(demo_results, tmp_path):
    (tmp_path / "stations.csv").write_text("mine")
    with pytest.raises(bp.BayesPPError, match="not a results folder"):
        demo_results.save(tmp_path)
    assert (tmp_path / "stations.csv").read_text() == "mine"
