"""`analyse` is what the command does, and what release 4ca40ba's command did."""

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.results.folder import TABLES
from bayes_pp.simulation.demo import simulated_city
from tests.cli.test_run import main
from tests.release.values import SECOND_PINNED

QUICK = {"workers": 1, "progress": False, "resamples": 2}
SMALL = bp.Spec(2, 6)
# The stock's losses now allow for checkouts and returns that move together, and 4ca40ba's did not.
CORRECTED = {"stock.csv": ("target", "lower", "upper", "expected_lost", "half_full_lost")}
# The limits of lost trips follow `NETWORK_ERROR`, which a script now chooses.
CORRECTED["stations.csv"] = tuple(
    f"lost_{kind}_{limit}" for kind in ("checkouts", "returns") for limit in ("lower", "upper")
)


@pytest.fixture(scope="module")
def trips():
    """Five weeks among two homes and two offices."""
    table = simulated_city().trips.query("started_at < '2025-05-12'")
    ends = table[["start_station_id", "end_station_id"]]
    return table[ends.isin(["1", "2", "17", "18"]).all(axis=1)]


@pytest.fixture(scope="module")
def docks():
    table = simulated_city().stations[["id", "name", "latitude", "longitude", "docks"]]
    return table.astype({"docks": int})


@pytest.fixture(scope="module")
def events(trips, docks):
    return bp.read_trips(trips, stations=docks)


def names(folder):
    return {path.name for path in folder.glob("[!.]*")}


def test_the_call_and_the_command_write_the_same_folder(trips, docks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trips.to_csv("trips.csv", index=False)
    docks.to_csv("docks.csv", index=False)
    results = bp.analyse(bp.read_trips("trips.csv", stations="docks.csv"), **QUICK)
    assert names(tmp_path) == {"trips.csv", "docks.csv"}
    results.save("call", report=True)
    command = "run trips.csv --stations docks.csv --out command --workers 1 --resamples 2"
    main(command.split())
    assert names(tmp_path / "call") == names(tmp_path / "command") > {"report.html", "stock.csv"}
    for table in (tmp_path / "call").glob("*.csv"):
        assert table.read_bytes() == (tmp_path / "command" / table.name).read_bytes(), table.name
    loaded = bp.load("command")
    pd.testing.assert_frame_equal(loaded.summary(), results.summary())
    assert loaded.demand.events is loaded.events


def test_the_demo_gives_the_tables_of_4ca40ba(city_folder):
    """The pinned rows are spread evenly over each table."""
    pinned = sorted((SECOND_PINNED / "demo").glob("*.csv"))
    assert len(pinned) == 12
    for path in pinned:
        old = pd.read_csv(path, index_col="row").rename_axis(None)
        new = pd.read_csv(city_folder / path.name)
        assert set(old) <= set(new), path.name
        if old.empty:
            assert new.empty, path.name
            continue
        assert len(new) == old.index[-1] + 1, path.name
        same = [name for name in old if name not in CORRECTED.get(path.name, ())]
        pd.testing.assert_frame_equal(
            new.loc[old.index, same],
            old[same],
            rtol=1e-3,
            atol=1e-4,
            check_dtype=False,
            obj=path.name,
        )


@pytest.mark.parametrize(
    ("step", "lost"),
    [
        ("analysis.stock", {"stock"}),
        ("analysis.station_types", {"types"}),
        ("analysis.correlate", {"correlations", "clusters"}),
        ("report.page.report_bytes", set()),
    ],
)
def test_one_steps_failure_costs_no_other(events, tmp_path, monkeypatch, step, lost):
    def fail(*_, **__):
        raise IndexError("out of range")

    monkeypatch.setattr(f"bayes_pp.{step}", fail)
    if lost:
        monkeypatch.setattr("bayes_pp.report.page.report_bytes", lambda *_, **__: b"page")
    with pytest.warns(bp.BayesPPWarning, match=r"There (is|are) no .*IndexError: out of range"):
        bp.analyse(events, SMALL, out=tmp_path, **QUICK)
    results = bp.load(tmp_path)
    parts = ("demand", "stock", "types", "correlations", "clusters")
    assert {name for name in parts if getattr(results, name) is None} == lost
    assert len(results.network) == 4
    assert not pd.read_csv(tmp_path / "baselines.csv").empty
    assert ("IndexError" in repr(results)) == bool(lost) == (tmp_path / "report.html").exists()


@pytest.mark.parametrize("days", [1, 3, 6])
def test_a_few_days_with_known_docks_are_analysed(trips, docks, tmp_path, days, recwarn):
    last = pd.Timestamp("2025-04-06") + pd.Timedelta(days=days)
    events = bp.read_trips(trips, stations=docks, end=str(last.date()), keep_all_days=True)
    results = bp.analyse(events, out=tmp_path, **QUICK)
    assert len(results.demand.days) == days
    assert results.stock is not None or "No stock targets" in repr(results)
    assert not [each for each in recwarn if "unexpectedly" in str(each.message)]
    assert names(tmp_path) >= {"report.html", "demand.csv", *(f"{name}.csv" for name in TABLES)}


@pytest.mark.parametrize(
    ("given", "in_fits"),
    [
        ({}, False),
        ({"estimator": "random-effects"}, True),
        ({"paper_only": True}, True),
        ({"covariates": bp.Covariates(trend=False)}, True),
    ],
)
def test_holidays_alone_are_for_the_demand_model(events, given, in_fits):
    results = bp.analyse({"1": events["1"]}, holidays="NO", **given, **QUICK)
    assert results.covariates.holidays == "NO"
    assert results.network.spec.estimator == ("random-effects" if in_fits else "paper")
    assert (results.network.covariates is not None) == in_fits
    assert ("holidays are in the demand model, and not" in repr(results)) != in_fits


def test_every_table_takes_the_countrys_weekend(events, tmp_path):
    bp.analyse(events, SMALL, holidays="IL", **QUICK).save(tmp_path)
    results, station = bp.load(tmp_path), events["1"]
    friday_or_saturday = station.days.day_of_week.isin([4, 5])
    share = station.counts[friday_or_saturday].sum() / station.n_events
    assert results.summary().loc["1", "weekend_share"] == pytest.approx(share)
    assert results.network["1"].events.country == "IL"


def test_mistakes_are_found_before_the_events_are_read():
    with pytest.raises(bp.BayesPPError, match=r"^tune is 'yes'"):
        bp.analyse(pytest.fail, tune="yes")
    with pytest.raises(bp.BayesPPError, match="read_trips"):
        bp.analyse("trips.csv", workers=1)


def test_fits_made_one_at_a_time_can_be_saved(tmp_path):
    fits = {
        name: bp.fit_station(bp.simulate(np.ones_like, n_days=30, seed=seed), bp.Spec(1, 3))
        for seed, name in enumerate("ABC")
    }
    correlations = bp.correlate(fits, resamples=2, progress=False)
    bp.Results(fits, correlations, bp.cluster(correlations)).save(tmp_path)
    assert bp.load(tmp_path).network["B"].intensity().equals(fits["B"].intensity())


def test_correlations_of_the_true_scores_are_saved(events, tmp_path):
    made = bp.analyse(events, SMALL, latent=True, paper_only=True, **QUICK)
    made.save(tmp_path)
    loaded = bp.load(tmp_path)
    assert "median correlation of the true scores" in repr(loaded)
    assert loaded.correlations.summary().equals(made.correlations.summary())
    assert bp.cluster(loaded.correlations).stability.equals(made.clusters.stability)
