"""A plan is for the right day, and trusts only the readings that can be true."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.operations.stock.result import loss_curves, station_states
from bayes_pp.results.arrays import fields_from_arrays, fields_to_arrays
from tests.operations.commuters import DOCKS, QUIETLY, commuters, commuters_demand

SIZES = {"home": 20, "work": 20, "park": 11}


def status(time="2024-05-13 04:50", **bikes):
    counts = pd.Series({"home": 2, "work": 10, "park": 5} | bikes)
    free = (pd.Series(SIZES).reindex(counts.index).fillna(10) - counts).clip(lower=0)
    table = pd.DataFrame({"time": time, "bikes": counts, "free_docks": free.astype(int)})
    return table.rename_axis("station_id").reset_index()


def planned(**keywords):
    return bp.stock(commuters_demand(), **QUIETLY | keywords)


@pytest.mark.parametrize(
    ("read", "start"),
    [
        ("2024-05-13 04:50", "2024-05-13 05:30"),
        ("2024-05-17 06:10", "2024-05-17 05:30"),
        ("2024-05-16 22:00", "2024-05-17 05:30"),
    ],
)
def test_the_plan_is_for_the_statuss_day_and_names_its_hour(read, start):
    plan = planned(status=status(read), at="5:30")
    assert plan.start == pd.Timestamp(start) and set(plan.summary()["at"]) == {"05:30"}
    by_day = planned(day=start[:10], at="5:30")
    np.testing.assert_array_equal(plan.losses, by_day.losses)


def test_a_status_in_utc_is_put_on_the_local_clock():
    read = status(int(pd.Timestamp("2024-05-14 19:00").timestamp()))
    assert (
        str(planned(status=read, at=5, timezone="Australia/Sydney").start) == "2024-05-15 05:00:00"
    )
    assert planned(status=read, at=13, timezone="America/Chicago").days[0].day == 14


def test_uncertainty_widens_with_the_gap():
    near, far = (planned(day=day) for day in ("2024-05-13", "2024-07-08"))
    assert (near.gap, far.gap) == (0, 56) and "57 days before" in str(far)
    assert far.table["expected_lost"].sum() > near.table["expected_lost"].sum()
    with pytest.warns(bp.BayesPPWarning, match="change of season"):
        planned(day="2024-11-04")


def test_a_day_among_the_trips_is_planned_from_the_days_before_it():
    with pytest.warns(bp.BayesPPWarning, match="targets are for 2024-04-22.*newer status"):
        plan = planned(status=status("2024-04-22 00:00"))
    earlier = bp.read_trips(commuters(), stations=DOCKS, end="2024-04-21")
    assert plan.curve("home").min() == pytest.approx(
        bp.stock(earlier, **QUIETLY).curve("home").min(), rel=0.1
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"status": status("2020-01-01 00:00")}, "targets are for 2024-05-13.*newer status"),
        ({"status": status("2030-01-01 00:00")}, "targets are for 2024-05-13.*trips up to"),
        ({"status": status(), "day": "2024-05-15"}, "targets are for 2024-05-15.*newer status"),
        ({"status": status("2024-05-13 15:00")}, "targets are for 00:00.*at="),
    ],
)
def test_a_status_of_another_time_than_the_plans_is_not_used_in_silence(keywords, message):
    with pytest.warns(bp.BayesPPWarning, match=message):
        planned(**keywords)


def test_todays_trips_move_the_plan_to_the_rest_of_today():
    def plan(riders, **keywords):
        times = pd.Timestamp("2024-05-13 07:00") + pd.to_timedelta(np.linspace(0, 2, riders), "h")
        trips = pd.DataFrame({"start_time": times, "end_time": times + pd.Timedelta("10min")})
        ends = ["work", *["home"] * (riders - 1)], ["home", *["work"] * (riders - 1)]
        trips = trips.assign(start_station_id=ends[0], end_station_id=ends[1])
        today = bp.read_trips(trips, keep_all_days=True)
        today = replace(today, other_kind=None) if keywords.pop("one_end", False) else today
        return planned(today=today, hours=12, **keywords)

    quiet, busy = plan(4, now="10:00"), plan(30, now="10:00")
    assert quiet.start == pd.Timestamp("2024-05-13 10:00")
    assert busy.curve("home")[20] > 1.3 * quiet.curve("home")[20]
    assert plan(4, now="22:00").start == pd.Timestamp("2024-05-14 00:00")
    assert plan(4, now="10:00", at=5).start == pd.Timestamp("2024-05-14 05:00")
    # Returns that were not read are not taken for a morning without any.
    with pytest.warns(bp.BayesPPWarning, match="give no returns"):
        blind = plan(12, now="10:00", one_end=True)
    assert blind.curve("work")[0] == pytest.approx(plan(12, now="10:00").curve("work")[0], rel=0.15)


def test_only_the_bikes_at_the_stations_and_the_depot_are_dealt_out():
    moves = {}
    for spare in (0, 3, 1000):
        plan = planned(status=status(), at=5, spare=spare)
        table = plan.on_day()
        moves[spare] = table["move"].sum()
        inside = table["bikes"].between(table["lower"], table["upper"])
        assert (table.loc[inside, "move"] == 0).all() and table["target"].sum() <= 17 + spare
        assert ("too few bikes" in str(plan)) == (spare == 0) or spare == 3
    assert moves[0] == 0 and moves[3] == 3 and 3 < moves[1000] < 20
    assert table.loc["park", "move"] == 0


def test_stations_keep_their_fewest_bikes_and_free_docks():
    plan = planned(status=status(work=20), at=5, min_bikes=4, min_free_docks=3)
    table, states = plan.on_day(), station_states(plan)
    assert (table["bikes"] + table["move"]).between(4, table["docks"] - 3).all()
    assert states["most"].tolist() == [17, 8, 17] and set(states["least"]) == {4}
    np.testing.assert_array_equal(loss_curves(plan)[2], plan.curve("work"))
    with pytest.warns(bp.BayesPPWarning, match=r"do not fit at 1 station \(park\)"):
        assert planned(min_bikes=6, min_free_docks=6).on_day().loc["park", "target"] in (5, 6)


@pytest.mark.parametrize("time", ["2024-04-17 05:00", "2024-06-17 05:00"])
def test_one_stations_reading_of_another_day_is_not_used(time):
    read = status()
    read.loc[read["station_id"] == "home", "time"] = time
    with pytest.warns(bp.BayesPPWarning, match=rf"home \(last read {time[:10]}\)"):
        plan = planned(status=read, at=5)
    home = plan.on_day().loc["home"]
    assert plan.days[0].day == 13 and np.isnan(home["move"]) and "stale" in home["note"]


@pytest.mark.parametrize("bikes", [60, 9000])
def test_an_impossible_count_orders_no_move(bikes):
    with pytest.warns(bp.BayesPPWarning, match="home"):
        home = planned(status=status(home=bikes), at=5).on_day().loc["home"]
    assert np.isnan(home["move"]) and (home["docks"], home["note"]) == (20, "impossible reading")


def test_new_and_reopened_stations_get_rows_that_say_so():
    trips = commuters()
    away = trips["start_station_id"].isin(["park", "shop", "new"])
    trips = trips[~away | (trips["start_time"] < "2024-04-26")]
    events = bp.read_trips(trips, stations=DOCKS)
    plan = bp.stock(events, status=status(pier=7), at=5, **QUIETLY)
    table = plan.summary().set_index("station")
    assert table.loc["park", "note"].startswith("reopened") and table.loc["park", "target"] > 2
    assert table.loc["pier", "note"].startswith("only in the status")
    assert table.loc["pier", "bikes"] == 7 and pd.isna(table.loc["pier", "target"])
    assert plan.skipped.loc["shop", "reason"] == "closed at the end of the data"
    restored = fields_from_arrays(bp.StockPlan, fields_to_arrays(plan))
    pd.testing.assert_frame_equal(restored.summary(), plan.summary(), check_dtype=False)
    assert str(restored) == str(plan) and "pier" in str(plan)


def test_a_station_is_planned_alike_whichever_others_are_asked_for():
    pd.testing.assert_series_equal(
        planned(stations=["work"]).curve("work"), planned().curve("work")
    )


def test_an_idle_station_ties_up_few_bikes():
    table = planned(docks={"park": 400}).on_day()
    assert table.loc["park", "target"] < 20 and table.loc["park", "upper"] > 380
