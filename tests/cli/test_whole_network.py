"""What ``run`` adds to the paper's analysis, and what it does with files that give less."""

import shutil

import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.results.folder import OPTIONAL_TABLES, TABLES
from bayes_pp.simulation.demo import simulated_city
from tests.cli.test_run import main

QUICK = ["--workers", "1", "--resamples", "2"]
STATIONS = ["1", "2", "17", "18"]


@pytest.fixture(scope="module")
def trips():
    """Five weeks among two homes and two offices."""
    table = simulated_city().trips.query("started_at < '2025-05-12'")
    return table[table[["start_station_id", "end_station_id"]].isin(STATIONS).all(axis=1)]


@pytest.fixture
def run(tmp_path, capsys):
    def run_on(table, *options, out="out", status=0):
        table.to_csv(tmp_path / "trips.csv", index=False)
        arguments = ["run", tmp_path / "trips.csv", "--out", tmp_path / out, *QUICK, *options]
        main(list(map(str, arguments)), status)
        return capsys.readouterr()

    return run_on


def names(folder):
    return {path.name for path in folder.glob("[!.]*")}


def test_paper_only_leaves_no_newer_file_and_the_papers_columns_are_the_same(trips, run, tmp_path):
    printed = run(trips).out
    assert printed.index("An average weekday") < printed.index("The paper's analysis")
    assert "no stock targets, since no docks are known" in printed
    out = tmp_path / "out"
    assert {"demand.csv", "types.csv"} <= names(out)
    full = {name: pd.read_csv(out / f"{name}.csv") for name in TABLES}

    assert "weekday has" not in run(trips, "--paper-only").out
    assert names(out) == {"fit.nc", "report.html", *(f"{name}.csv" for name in TABLES)}
    assert bp.load(out).demand is None
    for name, table in full.items():
        paper = pd.read_csv(out / f"{name}.csv")
        pd.testing.assert_frame_equal(table.iloc[:, : paper.shape[1]], paper)
        assert (table.shape != paper.shape) == (name in ("stations", "correlations"))


def test_files_without_returns_give_checkouts_and_say_so(trips, run, tmp_path):
    assert "No returns could be read" in run(trips[["started_at", "start_station_id"]]).out
    assert set(pd.read_csv(tmp_path / "out" / "demand.csv")["kind"]) == {"checkouts"}


def test_returns_that_were_left_out_are_counted(trips, run, tmp_path):
    ends = trips["end_station_id"].mask(trips.index.isin(trips.index[:7]), "99")
    assert "For the returns, dropped 7 rows" in run(trips.assign(end_station_id=ends)).out
    assert "Rows dropped for the returns" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_with_kind_returns_the_paper_fits_returns_and_the_demand_has_both(trips, run, tmp_path):
    run(trips, "--kind", "returns")
    results = bp.load(tmp_path / "out")
    assert results.events.provenance.kind == "returns"
    counted = results.demand.summary()["trips"].unstack()
    assert counted["returns"].equals(results.summary()["trips"].rename("returns"))
    assert counted["checkouts"].to_dict() == trips["start_station_id"].value_counts().to_dict()


def test_two_days_give_demand_and_a_sentence_on_each_of_the_rest(trips, run, tmp_path, capsys):
    printed = run(trips, "--to", "2025-04-08", "--keep-all-days").out
    for words in (
        "An average weekday",
        "types need",
        "Links between",
        "no station could be fitted",
    ):
        assert printed.count(words) == 1
    out = tmp_path / "out"
    results = bp.load(out)
    assert (results.correlations, results.clusters, results.types) == (None, None, None)
    assert repr(results).splitlines()[3:] == printed.splitlines()[3:-1]
    assert pd.read_csv(out / "stations.csv")["type"].isna().all()
    assert pd.read_csv(out / "correlations.csv").empty
    main(["report", str(out)])
    for command in ("forecast", "backtest", "tune", "sample --station all"):
        main([*command.split(), str(out), "--workers", "1"], status=1)
        assert "Error: " in capsys.readouterr().err


def test_a_run_that_fails_at_the_end_keeps_the_old_files_and_resumes(
    trips, run, tmp_path, city_folder, monkeypatch
):
    def fail(*_):
        raise bp.BayesPPError("No room.")

    out = shutil.copytree(city_folder, tmp_path / "out")
    with monkeypatch.context() as patch:
        patch.setattr("bayes_pp.results.tables.effect_table", fail)
        run(trips, status=1)
    for name in names(city_folder):
        assert (out / name).read_bytes() == (city_folder / name).read_bytes()
    for step in ("learn_shared", "solve"):
        monkeypatch.setattr(f"bayes_pp.demand.fit.{step}", fail)
    run(trips)
    assert names(city_folder) - names(out) == {"links.csv", "lost_demand.csv", "stock.csv"}


@pytest.mark.parametrize("name", OPTIONAL_TABLES)
def test_a_users_file_of_a_tables_name_is_neither_replaced_nor_removed(
    trips, run, tmp_path, demo_results, name
):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine")
    assert "not a table that bayes-pp wrote" in run(trips, status=1).err
    demo_results.save(tmp_path / "out")
    assert (tmp_path / "out" / name).read_text() == "mine"
