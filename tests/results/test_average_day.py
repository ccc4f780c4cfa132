"""The average days, against trips that were made to order."""

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.demand.worked_holidays import worked_holidays
from bayes_pp.results.average_day import average_days, overall_lines, recent_columns
from bayes_pp.results.findings import demand_lines
from bayes_pp.results.spreadsheet import csv_bytes

DAYS = pd.date_range("2024-04-01", periods=84)
WEEKEND = DAYS.day_of_week >= 5


def station(counts, hours, rng):
    times = [rng.normal(hour, 1, n) for n, hour in zip(counts, hours, strict=True)]
    return bp.StationEvents.from_times(times, days=DAYS[-len(times) :])


def test_recent_weeks_stand_beside_the_whole_period_and_rank_the_stations():
    rng, hours = np.random.default_rng(0), np.full(84, 8.5)
    events = {
        "grown": station([10] * 56 + [40] * 28, hours, rng),
        "new": station([30] * 28, hours[:28], rng),
        "gone": station([50] * 84, hours, rng).select_days(np.arange(84) < 28),
    }
    demand = bp.fit_demand(events, workers=1, progress=False)
    recent = recent_columns(demand)["recent_events_per_weekday"]
    np.testing.assert_equal(recent.to_numpy(), [40, 30, np.nan])
    for fit in (demand, None):
        table = average_days(demand.events, fit)
        assert table.loc["weekday"].tolist() == pytest.approx([(60 + 10 + 70) / 3, 70])
        whole, lately = overall_lines(demand.events, fit)
        assert whole.startswith("An average weekday has 47 events, and is busiest from 8:00 to 9")
        assert "2024-04-01 to 2024-06-23" in whole
        assert "2024-05-27 to 2024-06-23, a weekday has 70 events" in lately


def test_the_station_that_drains_most_is_the_one_that_does_so_now():
    """Each morning A sends 50 bikes to C for eight weeks, and then B sends 12 for four."""
    days = DAYS.repeat(np.where(np.arange(84) < 56, 50, 12))
    early = days < DAYS[56]
    out = pd.DataFrame(
        {"time": days + pd.Timedelta("8h"), "from": np.where(early, "A", "B"), "to": "C"}
    )
    loops = pd.concat(
        pd.DataFrame({"time": DAYS.repeat(3) + pd.Timedelta("17h"), "from": name, "to": name})
        for name in "ABC"
    )
    trips = pd.concat([out, loops]).set_axis(
        ["started_at", "start_station_id", "end_station_id"], axis=1
    )
    trips["started_at"] += pd.to_timedelta(
        np.random.default_rng(0).uniform(0, 40, len(trips)), "min"
    )
    events = bp.read_trips(trips.assign(ended_at=trips["started_at"] + pd.Timedelta("9min")))
    lines = demand_lines(bp.fit_demand(events, workers=1, progress=False), events)
    assert "B drains most: on a recent weekday it loses 12 bikes between 8:00 and 9:00" in lines[2]


def test_demand_includes_the_riders_who_could_not_be_seen():
    rng = np.random.default_rng(0)
    exposure = np.ones((1, 84, 24))
    exposure[0, ::2, :12] = 0
    times = [rng.uniform(0, 24, rng.poisson(100)) for _ in DAYS]
    seen = [each[exposure[0, day, each.astype(int)] > 0] for day, each in enumerate(times)]
    events = {"1": bp.StationEvents.from_times(seen, days=DAYS)}
    demand = bp.fit_demand(events, exposure=exposure, workers=1, progress=False)
    np.testing.assert_allclose(average_days(demand.events, demand), 100, rtol=0.07)


def test_a_holiday_with_a_working_days_trips_is_noticed():
    """Of Norway's holidays in these weeks, only 1 May is worked here."""
    rng, covariates = np.random.default_rng(0), bp.Covariates(holidays="NO")
    off = WEEKEND | DAYS.isin(
        pd.to_datetime(["2024-04-01", "2024-05-09", "2024-05-17", "2024-05-20"])
    )
    events = {"1": station(rng.poisson(200, 84), np.where(off, 13, 9), rng)}
    demand = bp.fit_demand(events, covariates=covariates, workers=1, progress=False)
    assert worked_holidays(demand).astype(str).tolist() == ["2024-05-01"]


def test_expected_trips_are_rounded_and_other_small_numbers_are_not():
    table = pd.DataFrame({"lost_returns": [3.00317e-9], "saved": [-1e-12], "mean_penalty": [1e-9]})
    assert csv_bytes(table).splitlines()[1] == b"0,0,1e-9"
