"""Lost trips against the truth, from made-up arrivals replayed through small stations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.events.network import Provenance, from_timestamps
from bayes_pp.operations.lost_demand import lost_demand
from bayes_pp.reading.status.attach import with_status
from bayes_pp.simulation.replay import replay

DAYS = pd.date_range("2024-04-01", periods=42)
# Station 0 is never short of anything. The last has no bike from 8:00 to 18:00 on most days.
DOCKS = [500, *[12] * 10, 2]


def arrivals(kind, peaks, seed):
    rng, count = np.random.default_rng(seed), 20 * len(DAYS) * len(DOCKS)
    rows = rng.integers(len(DOCKS), size=count)
    hours = 24 * rng.integers(len(DAYS), size=count) + rng.normal(peaks[rows], 3) % 24
    times = DAYS[0].to_datetime64() + (3600 * hours).astype("timedelta64[s]")
    ids = pd.Index(map(str, range(len(DOCKS))))
    stations = pd.DataFrame({"name": ids, "latitude": np.nan, "longitude": np.nan}, ids)
    return from_timestamps(rows, times, stations, DAYS, Provenance(kind))


ARRIVALS = replace(
    arrivals("checkouts", np.full(12, 11), 0),
    other_kind=arrivals("returns", np.r_[[15] * 6, [8] * 5, 22], 1),
)
SERVED, LOG = replay(ARRIVALS, DOCKS, poll_minutes=30)
TRUTH = {
    "checkouts": ARRIVALS.counts - SERVED.counts,
    "returns": ARRIVALS.other_kind.counts - SERVED.other_kind.counts,
}


def estimated(log):
    events = with_status(SERVED, log)
    demand = bp.fit_demand(events, workers=1, progress=False)
    return demand, lost_demand(events, demand)


@pytest.fixture(scope="module")
def whole():
    return estimated(LOG)


@pytest.mark.parametrize("kind", TRUTH)
def test_lost_trips_come_back(whole, kind):
    table, truth = whole[1].stations, TRUTH[kind].sum(axis=1)
    assert truth[:-1].sum() > 0.1 * ARRIVALS.counts.sum()
    assert table[f"lost_{kind}"][:-1].sum() == pytest.approx(truth[:-1].sum(), rel=0.1)
    covered = (table[f"lost_{kind}_lower"] <= truth) & (truth <= table[f"lost_{kind}_upper"])
    assert covered.mean() >= 0.85
    assert table.loc["0", [f"lost_{kind}", f"lost_{kind}_upper"]].tolist() == [0, 0]


def test_limits_widen_where_a_station_is_nearly_always_empty(whole):
    table = whole[1].stations[1:]
    ratios = table["lost_checkouts_upper"] / table["lost_checkouts_lower"]
    assert ratios["11"] > 1.3 * ratios[:5].max()


def test_the_tables_add_up_and_find_the_time(whole):
    lost = whole[1]
    by_time = lost.by_time.query("kind == 'checkouts'")
    sums = by_time.groupby("station")["lost"].sum()
    np.testing.assert_allclose(sums[lost.stations.index], lost.stations["lost_checkouts"])
    assert lost.totals.loc["checkouts", "served"] == SERVED.counts.sum()
    weekdays = by_time.query("day_type == 'weekday'")
    np.testing.assert_allclose(weekdays["lost"], 30 * weekdays["lost_per_day"])
    assert 10 <= weekdays.groupby("hour")["lost"].sum().idxmax() <= 12


def test_a_log_of_part_of_the_days_counts_only_those_but_still_gives_demand():
    with pytest.warns(bp.BayesPPWarning, match="lacks 1 station"):
        demand, lost = estimated(LOG[(LOG["time"] <= DAYS[14]) & (LOG["station_id"] != "11")])
    assert lost.stations.loc["11"].isna().all()
    assert (lost.stations["logged_days"][:-1] == 14).all()
    assert lost.totals.loc["checkouts", "lost"] == pytest.approx(
        TRUTH["checkouts"][:-1, :14].sum(), rel=0.2
    )
    assert "from 2024-04-01 00:00 to 2024-04-15 00:00" in lost.describe()[-1]
    later = sum(float(demand[str(row)].expected()[14:].sum()) for row in range(1, 6))
    assert SERVED.counts[1:6, 14:].sum() < 0.8 * ARRIVALS.counts[1:6, 14:].sum()
    assert later == pytest.approx(ARRIVALS.counts[1:6, 14:].sum(), rel=0.1)


def test_it_needs_a_log(whole):
    with pytest.raises(bp.BayesPPError, match="Pass status="):
        lost_demand(SERVED, whole[0])


def test_each_hours_limits_hold_the_riders_who_were_lost(whole):
    def weekday_hours(events, station):
        own = events[station].select_days(DAYS.day_of_week < 5)
        return np.histogram(own.times, 24, (0, 24))[0] / 30

    lost, held = whole[1], []
    truth = {s: weekday_hours(ARRIVALS, s) - weekday_hours(SERVED, s) for s in SERVED}
    for station, riders in [*truth.items(), (None, sum(truth.values()))]:
        table = lost.hourly(station).loc["checkouts", "weekday"]
        assert (table["logged_days"] == 30).all()
        inside = (table["lower"] - 1e-9 <= riders) & (riders <= table["upper"] + 1e-9)
        held += list(inside[table["lost_per_day"] > 0.1])
    assert np.mean(held) > 0.85
    busy = table[table["lost_per_day"] > 1]
    assert (busy["upper"] / busy["lower"]).between(2.5, 8).all()


def test_the_worst_stations_hour_is_not_confused_with_the_networks(whole):
    rows = [("1", "weekday", 8, 90, 30), *((s, "weekend", 14, 4, 2) for s in "234")]
    table = pd.DataFrame(rows, columns=["station", "day_type", "hour", "lost", "logged_days"])
    table = table.assign(kind="checkouts", lost_per_day=table["lost"] / table["logged_days"])
    for by_time in (table.assign(log_sd=0.1), table.drop(columns="logged_days")):  # and as of old
        lost = replace(whole[1], by_time=by_time, totals=whole[1].totals[:1])
        assert lost.describe({"1": "Quay"})[0].endswith(
            "the worst hour was 14:00 to 15:00 on weekends (only 2 days logged). The station that "
            "lost most was Quay, whose own worst hour was 8:00 to 9:00 on weekdays."
        )
    assert lost.hourly("1")[["lower", "upper"]].isna().all(axis=None)
