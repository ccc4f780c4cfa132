from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.operations.stock.chain import expected_losses
from bayes_pp.results.arrays import fields_from_arrays, fields_to_arrays
from tests.operations.commuters import DOCKS, QUIETLY, commuters, commuters_demand


@pytest.fixture(scope="module")
def commutes():
    return commuters()


@pytest.fixture(scope="module")
def fitted():
    return commuters_demand()


@pytest.fixture(scope="module")
def events(fitted):
    return fitted.events


@pytest.fixture(scope="module")
def plan(fitted):
    return bp.stock(fitted, 2)


def snapshot(**columns):
    rows = {"station_id": ["home", "work", "shop"], "last_reported": 1715558400}
    counts = {"num_bikes_available": [2, 18, 4], "num_docks_available": [18, 0, 5]}
    return pd.DataFrame(rows | counts | columns)


def test_bikes_go_where_the_morning_takes_them_from(plan):
    table, first = plan.summary(), plan.on_day()
    assert list(table)[:7] == [
        "station",
        "day",
        "docks",
        "target",
        "lower",
        "upper",
        "expected_lost",
    ]
    assert list(plan.days.astype(str)) == ["2024-05-13", "2024-05-14"]
    assert first.loc["home", "target"] >= 14 and first.loc["work", "target"] <= 6
    for row in table.itertuples():
        curve = plan.curve(row.station, row.day)
        assert len(curve) == row.docks + 1 and row.expected_lost == pytest.approx(curve.min())
        near = curve.index[curve <= curve.min() + 0.25]
        assert (row.lower, row.target, row.upper) == (near[0], curve.idxmin(), near[-1])
        assert row.half_full_lost == curve[row.docks // 2]


def test_stations_without_a_target_are_listed_and_demand_is_called_served(plan):
    assert plan.skipped["reason"].to_dict() == {
        "new": "under 5 recent trips",
        "shop": "docks unknown",
    }
    assert "shop. Read the trips with stations=" in str(plan) and "served demand" in str(plan)
    with pytest.raises(bp.BayesPPError, match="no target: docks unknown"):
        plan.curve("shop")


def test_the_forecasts_uncertainty_raises_the_expected_loss(fitted, plan):
    kinds = (fitted.events, fitted.events.other_kind)
    hourly = [bp.forecast(replace(fitted, events=each), 1).hourly("home") for each in kinds]
    rates = np.array([table["expected"] for table in hourly])[None, :, None]
    assert plan.curve("home").min() > 1.2 * expected_losses(rates, np.array([20]))[0].min()


def test_hours_may_cross_midnight(fitted):
    night = bp.stock(fitted, at="21:00", hours=6).on_day().loc["home"]
    morning = bp.stock(fitted, at="21:00", hours=15).on_day().loc["home"]
    evening = bp.stock(fitted, at=12, hours=12).on_day().loc["home"]
    assert night["half_full_lost"] < 0.01 and morning["target"] >= 18 and evening["target"] <= 2


def test_a_fleet_is_a_limit_and_what_is_not_useful_is_left_spare(fitted, plan):
    few, many = (bp.stock(fitted, fleet=fleet) for fleet in (12, 1000))
    assert few.table["target"].sum() == 12 and few.on_day().loc["home", "target"] >= 9
    assert "spare" not in str(few) and "equally full" in str(few)
    pd.testing.assert_frame_equal(many.on_day(), plan.on_day())
    assert f"leaves {1000 - many.table['target'].sum()} of the fleet" in str(many)


def test_a_current_status_gives_moves_savings_and_working_docks(fitted):
    plan = bp.stock(fitted, 2, status=snapshot())
    first = plan.on_day()
    assert first["docks"].to_dict() == {"home": 20, "park": 11, "shop": 9, "work": 18}
    assert first.loc["home", "move"] == first.loc["home", "target"] - 2
    assert first.loc["work", "move"] < -10
    assert first.loc["home", "saved"] == plan.curve("home")[2] - first.loc["home", "expected_lost"]
    assert first.loc["park", ["move", "saved"]].isna().all() and "lacks 1 station: park" in str(
        plan
    )
    assert plan.on_day("2024-05-14")["move"].isna().all()
    restored = fields_from_arrays(bp.StockPlan, fields_to_arrays(plan))
    pd.testing.assert_frame_equal(restored.summary(), plan.summary(), check_dtype=False)
    assert str(restored) == str(plan)
    labels = bp.plots.stock(plan, "home").get_legend_handles_labels()[1]
    assert {f"Target: {first.loc['home', 'target']}", "Now: 2"} < set(labels)


def test_a_station_that_is_not_renting_gets_no_bikes_unless_the_network_is_closed(fitted):
    plan = bp.stock(fitted, status=snapshot(is_renting=[0, 1, 1]))
    assert plan.skipped.loc["home", "reason"] == "not renting now"
    with pytest.warns(bp.BayesPPWarning, match="closes at night"):
        assert "home" in bp.stock(fitted, status=snapshot(is_renting=0)).stations


def test_docks_can_be_given(fitted):
    assert bp.stock(fitted, docks=7).on_day()["docks"].tolist() == [20, 11, 7, 20]
    chosen = bp.stock(fitted, docks={"home": 5}, stations=["home", "work"])
    assert chosen.on_day()["docks"].to_dict() == {"home": 5, "work": 20} and chosen.skipped.empty


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"at": "25:00"}, "at is '25:00'"),
        ({"at": 24}, "0 for midnight"),
        ({"hours": 0}, "hours is 0"),
        ({"hours": float("nan")}, "hours is nan"),
        ({"days": 0}, "days is 0"),
        ({"days": 90, "at": 5}, "89 or fewer"),
        ({"fleet": -1}, "fleet is -1"),
        ({"fleet": 10**30}, "1,000,000 or fewer"),
        ({"docks": 10**6}, "500 or fewer"),
        ({"docks": {"home": 10**6}}, "from 1 to 500"),
        ({"spare": 5}, "Give status= too"),
        ({"spare": 5, "fleet": 9}, "Give one"),
        ({"min_bikes": 5, "fleet": 9}, "needs 15 bikes, and there are 9"),
        ({"min_bikes": 15, "min_free_docks": 15}, "do not fit at 3 stations"),
        ({"day": "13/05/2024"}, "Give a date, as 2024-04-01"),
        ({"day": "2024-04-03"}, "from 2024-04-08 to 2025-05-14"),
        ({"day": "9999-01-01"}, "from 2024-04-08 to 2025-05-14"),
        ({"tolerance": -1}, "tolerance is -1"),
        ({"docks": {"home": 2.5}}, "2.5 for station home"),
        ({"docks": {"moon": 2}}, "which the trips lack"),
        ({"stations": ["shop"]}, "number of docks is known"),
        ({"stations": ["new"]}, "No station can be given a target"),
    ],
)
def test_bad_arguments(fitted, keywords, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.stock(fitted, **keywords)


def test_a_few_days_are_plainly_too_few(commutes):
    events = bp.read_trips(commutes, stations=DOCKS, end="2024-04-03")
    with pytest.raises(bp.BayesPPError, match=r"under 7 recent days.*give more days"):
        bp.stock(events, **QUIETLY)


@pytest.mark.parametrize("function", [bp.stock, bp.backtest_stock])
def test_one_end_of_the_trips_is_not_enough(events, function):
    with pytest.raises(bp.BayesPPError, match=r"both checkouts and returns.*read_trips again"):
        function(replace(events, other_kind=None))


@pytest.fixture(scope="module")
def replay(events):
    return bp.backtest_stock(events, "2024-05-03", at=5, **QUIETLY)


def test_the_backtest_replays_each_whole_horizon(commutes, replay):
    table, ratios = replay.table, replay.summary()["ratio"]
    assert table["day"].max() == pd.Timestamp("2024-05-11") and len(table) == 3 * 9
    assert ratios["hindsight"] <= ratios["forecast"] < 0.7 and ratios["weekday_average"] < 0.8
    assert ratios["recent_average"] < 0.8
    assert set(replay.skipped.index) == {"shop", "new"} and "9 days" in str(replay)
    leaving = commutes.loc[commutes["start_station_id"] == "home", "start_time"]
    arriving = commutes.loc[commutes["end_station_id"] == "home", "end_time"]
    moves = pd.concat([pd.Series(-1, leaving), pd.Series(1, arriving)]).sort_index()
    for row in table[table["station"] == "home"].itertuples():
        stock, lost = row.target, 0
        seen = moves[row.day + pd.Timedelta("5h") : row.day + pd.Timedelta("29h")]
        for move in seen:
            lost += not 0 <= stock + move <= 20
            stock = np.clip(stock + move, 0, 20)
        assert (row.events, row.forecast) == (len(seen), lost)


def test_the_backtest_sees_no_future(commutes, replay):
    day = pd.Timestamp("2024-05-06")
    changed, later = commutes.copy(), commutes["start_time"] >= day
    ends = ["start_station_id", "end_station_id"]
    changed.loc[later, ends] = commutes.loc[later, ends[::-1]].to_numpy()
    other = bp.backtest_stock(bp.read_trips(changed, stations=DOCKS), "2024-05-03", at=5, **QUIETLY)
    before, after = (each.table.set_index(["day", "station"]) for each in (replay, other))
    chosen = ["target", "expected_lost"]
    pd.testing.assert_frame_equal(before.loc[:day, chosen], after.loc[:day, chosen])
    assert not np.allclose(before["expected_lost"], after["expected_lost"])
