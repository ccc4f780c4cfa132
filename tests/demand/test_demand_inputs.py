"""What `fit_demand` accepts and refuses, and how its result is kept."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.demand import fit as fitting
from bayes_pp.demand.record import from_arrays, to_arrays
from scripts.simulated_network import keeping, simulated_network

pytestmark = pytest.mark.filterwarnings("error")
QUIETLY = {"workers": 1, "progress": False}


@pytest.fixture(scope="module")
def small():
    return simulated_network(6, 21, per_day=(3, 40)).events


def stations_on(events, keep):
    return {station: own.select_days(keep) for station, own in events.items()}


def through_a_file(demand):
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, **to_arrays(demand))
    return from_arrays(dict(np.load(io.BytesIO(file.getvalue()))))


def test_the_table_is_tidy(demand):
    table = demand.table()
    assert list(table) == ["station", "kind", "day_type", "time", "rate", "lower", "upper"]
    assert len(table) == 45 * 2 * 2 * 97
    assert table["station"].unique().tolist() == list(demand)
    assert table["time"][:3].tolist() == [0, 0.25, 0.5]
    assert ((table["lower"] < table["rate"]) & (table["rate"] < table["upper"])).all()
    assert repr(demand) == "<DemandFit: checkouts and returns at 45 stations over 56 days>"
    assert demand.summary()["converged"].all()


def test_checkouts_come_first_whichever_kind_was_read(small):
    swapped = replace(small.other_kind, other_kind=replace(small, other_kind=None))
    demand = bp.fit_demand(swapped, **QUIETLY)
    assert demand.kinds == ("checkouts", "returns")
    assert demand.summary().loc[("6", "checkouts"), "trips"] == small["6"].n_events


@pytest.mark.parametrize(
    ("days", "day_types"),
    [
        ([0], ("weekday",)),
        ([0, 1, 2], ("weekday",)),
        ([5, 6, 12], ("weekend",)),
        ([4, 5], ("weekday", "weekend")),
        ([0, 1, 2, 3, 4, 7, 8, 9, 10, 11, 14], ("weekday",)),
    ],
)
def test_a_few_days_give_what_they_can(small, days, day_types):
    events = stations_on(small, np.isin(np.arange(21), days))
    demand = bp.fit_demand(events, **QUIETLY)
    assert demand.day_types == day_types
    assert float(demand["6"].expected().sum()) == pytest.approx(events["6"].n_events, rel=0.05)
    assert np.isfinite(demand["1"].band("intensity").to_dataarray()).all()


def test_the_unit_of_time_changes_nothing(small):
    days = small["6"].times_by_day
    hours = bp.fit_demand(bp.StationEvents.from_times(days), **QUIETLY)["station"]
    rescaled = bp.StationEvents.from_times([day / 48 - 1 for day in days], (-1, -0.5))
    demand = through_a_file(bp.fit_demand({"a": rescaled}, **QUIETLY))
    assert demand.day_types == ("all",)
    np.testing.assert_allclose(demand["a"].expected(-1, -0.75), hours.expected(0, 12), rtol=1e-6)
    np.testing.assert_allclose(demand["a"].baseline([-0.5]), 48 * hours.baseline([24]), rtol=1e-6)


@pytest.mark.parametrize("labels", [["b", "a", "d", "c"], [0.5, 1.5, 2.25, 4.0]])
def test_labelled_replicates_have_no_trend(labels):
    frame = pd.DataFrame({"unit": 7, "trial": labels * 5, "t": np.linspace(0.1, 1.9, 20)})
    events = bp.NetworkEvents.from_frame(
        frame, unit="unit", replicate="trial", time="t", interval=(0, 2)
    )
    expected = through_a_file(bp.fit_demand(events, **QUIETLY))[7].expected()
    assert expected["day"].to_index().equals(events.days)
    np.testing.assert_allclose(expected, 5, rtol=0.02)


def test_closed_days_and_empty_stations(small):
    operating = small.operating.copy()
    operating[:, 8] = operating[0] = operating[5, :7] = False
    operating[4, small.days.day_of_week >= 5] = False
    row = np.repeat(np.arange(6), small.counts.sum(axis=1))
    events = replace(keeping(small, row != 1), operating=operating)
    table = pd.DataFrame({"date": small.days, "rain": np.arange(21.0) % 3}).drop(8)
    demand = bp.fit_demand(events, covariates=bp.Covariates(table), **QUIETLY)
    assert demand["6"].intensity()["day"].to_index().equals(events["6"].days)
    assert float(demand["6"].expected().sum()) == pytest.approx(events["6"].n_events, rel=0.01)
    assert 0 < float(demand["2"].expected().sum()) < 3
    assert demand["1"].band("intensity").sizes["day"] == demand["1"].draws(2).sizes["day"] == 0
    assert np.isnan(demand["5"].curves()["rate"].sel(day_type="weekend")).all()
    assert np.isfinite(demand["5"].band().to_dataarray()).all()
    rows = demand.table().groupby("station")["day_type"].nunique()
    assert rows.to_dict() == {"2": 2, "3": 2, "4": 2, "5": 1, "6": 2}


@pytest.mark.parametrize("seed", range(6))
def test_awkward_networks_converge_and_add_up(seed):
    """Times that repeat or are rounded, one huge day, and sizes that differ a thousandfold."""
    rng, events = np.random.default_rng(seed), {}
    n_days = rng.choice([2, 10, 30])
    for station in range(rng.choice([1, 3, 11])):
        counts = rng.poisson(10 ** rng.uniform(-1.5, 2.5), n_days)
        counts[rng.integers(n_days)] += rng.choice([1, 1, 400])
        centre, spread, step = rng.uniform(0, 24), rng.choice([0, 0.5, 5]), rng.choice([0.01, 1])
        days = [(rng.normal(centre, spread, n) // step * step).clip(0, 24) for n in counts]
        dates = pd.date_range("2025-01-03", periods=n_days)
        events[str(station)] = bp.StationEvents.from_times(days, days=dates)
    warnings.filterwarnings("ignore", ".* has times in steps of")
    demand = bp.fit_demand(events, **QUIETLY)
    for station, own in events.items():
        total = float(demand[station].expected().sum())
        assert total == pytest.approx(own.n_events, rel=0.05, abs=2)
    assert np.isfinite(demand.table()[["rate", "lower", "upper"]]).all(axis=None)


def test_a_fit_comes_back_from_plain_arrays(small):
    exposure = {"returns": np.full((6, 21, 24), 0.8)}
    covariates = bp.Covariates(holidays="NO")
    demand = bp.fit_demand(small, covariates=covariates, exposure=exposure, **QUIETLY)
    opened = through_a_file(demand)
    pd.testing.assert_frame_equal(opened.table(), demand.table())
    pd.testing.assert_frame_equal(opened.stations, demand.stations)
    assert opened.covariates.holidays == "NO"
    before, after = (each["4"].band("intensity", kind="returns") for each in (demand, opened))
    assert before.identical(after)


def test_workers_chunks_and_checkpoints_change_nothing(small, tmp_path, monkeypatch):
    table = bp.fit_demand(small, **QUIETLY).table()
    monkeypatch.setattr(fitting, "CHUNK", 4)
    spread = bp.fit_demand(small, workers=2, checkpoints=tmp_path, progress=False)
    pd.testing.assert_frame_equal(spread.table(), table, rtol=1e-9)
    for work in ("learn_shared", "solve"):
        monkeypatch.setattr(fitting, work, None)
    resumed = bp.fit_demand(small, checkpoints=tmp_path, **QUIETLY)
    pd.testing.assert_frame_equal(resumed.table(), spread.table())
    with pytest.raises(bp.BayesPPError, match="could not be fitted"):
        bp.fit_demand(small, **QUIETLY)


def test_a_fit_that_does_not_converge_says_so(small, monkeypatch):
    monkeypatch.setattr("bayes_pp.demand.solve.MOST_STEPS", 2)
    with pytest.warns(bp.BayesPPWarning, match="did not converge at 1 station"):
        demand = bp.fit_demand(small["6"], **QUIETLY)
    assert not demand.summary()["converged"].any()


@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        (np.ones((6, 21)), r"such as \(6, 21, 24\)"),
        (np.ones((6, 21, 5)), "divides 96"),
        (np.full((6, 21, 24), np.nan), "missing or outside"),
        (np.full((6, 21, 24), 60), "missing or outside"),
        ("logs/", "not an array"),
        (np.zeros((6, 21, 24)), "Station 1 has an event at .* on day 2025-04-0., where"),
        ({"docks": 1}, "Name only: checkouts, returns"),
    ],
)
def test_a_bad_exposure_is_refused(small, exposure, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.fit_demand(small, exposure=exposure, **QUIETLY)


def test_other_mistakes_are_named(small):
    demand = bp.fit_demand(dict(small), **QUIETLY)
    shifted = replace(small.other_kind, days=small.days + pd.Timedelta(days=1))
    for call, message in [
        (lambda: bp.fit_demand("trips.csv"), "result of read_trips"),
        (lambda: bp.fit_demand(bp.StationEvents.from_times([[], []])), "no events"),
        (lambda: bp.fit_demand(replace(small, other_kind=shifted)), "other stations or days"),
        (lambda: demand[7], "The ids begin"),
        (lambda: demand["1"].intensity([25]), r"within \[0, 24\]"),
        (lambda: demand["1"].intensity("noon"), r"within \[0, 24\]"),
        (lambda: demand["1"].expected(9, 8), "start before the end"),
        (lambda: demand["1"].curves(kind="net"), "has no returns"),
        (lambda: demand["1"].band("effects"), "baseline, weekday, weekend, intensity"),
        (lambda: demand.table(level=90), "between 0 and 1"),
    ]:
        with pytest.raises(bp.BayesPPError, match=message):
            call()


def test_times_recorded_to_the_hour_make_no_peak_on_the_hour():
    rng = np.random.default_rng(0)
    times = [np.floor(rng.uniform(6, 20, 300)) for _ in range(28)]
    with pytest.warns(bp.BayesPPWarning, match="steps of 60 minutes"):
        demand = bp.fit_demand({"1": bp.StationEvents.from_times(times)}, workers=1, progress=False)
    by_quarter = demand.parts["events"].counts.binned.reshape(-1, 4).sum(axis=0)
    np.testing.assert_allclose(by_quarter, 300 * 28 / 4, rtol=0.03)
