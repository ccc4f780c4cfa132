import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.events.operating import closure_table, operating_days

DAYS = pd.date_range("2024-04-01", periods=210)


def city(rates, seed=0):
    """Counts with a season, a weekly rhythm and day-to-day weather."""
    rng = np.random.default_rng(seed)
    swing = (1 + 0.5 * np.sin(np.linspace(0, 3, 210))) * np.where(DAYS.day_of_week < 5, 1, 0.5)
    return rng.poisson(np.outer(rates, swing * rng.lognormal(0, 0.3, 210)))


def operating(counts):
    return operating_days(counts, np.random.default_rng(0).uniform(0, 24, counts.sum()))


@pytest.mark.parametrize("seed", range(5))
def test_quiet_stations_are_not_taken_for_closed_ones(seed):
    assert operating(city(np.geomspace(0.02, 60, 60), seed)).all()


def test_openings_pauses_closures_and_gaps_are_found_and_named():
    counts = city([10] * 8)
    closed = np.zeros(counts.shape, bool)
    closed[0, :40] = closed[1, 60:75] = closed[2, 180:] = closed[:, 100:131] = True
    counts[closed] = 0
    found = operating(counts)
    np.testing.assert_array_equal(found, ~closed)
    table = closure_table(pd.Index(list("abcdefgh")), DAYS, counts, found)
    assert table[["station", "days", "reason"]].to_numpy().tolist() == [
        ["", 31, "no service"],
        ["a", 40, "not yet open"],
        ["b", 15, "paused"],
        ["c", 30, "closed"],
    ]


def test_one_silent_day_closes_a_busy_station_but_its_empty_weekends_do_not():
    counts = city([200, 200, 50, 50])
    counts[0, 51] = 0
    counts[1, DAYS.day_of_week >= 5] = 0
    assert np.argwhere(~operating(counts)).tolist() == [[0, 51]]


def test_edinburghs_missing_august_is_not_zero_demand(shared):
    folder, august = shared / "data" / "edinburgh-2019", pd.Timestamp("2019-08-15")
    with pytest.warns(bp.BayesPPWarning):
        events, kept = (
            bp.read_trips(folder, timezone="Europe/London", keep_all_days=keep)
            for keep in (False, True)
        )
    assert not any(august in station.days for station in events.values())
    assert all(august in station.days for station in kept.values())
    assert events.closures.query("station == ''")["days"].max() == 31


def test_stations_are_judged_alike_however_they_are_shared_out(monkeypatch):
    counts = np.random.default_rng(0).poisson(30, (7, 90))
    wanted = np.ones(counts.shape, bool)
    for row in range(7):
        wanted[row, 10 * row + 5 : 10 * row + 15] = False
    counts *= wanted
    times = np.concatenate([np.linspace(6, 22, count) for count in counts.ravel()])
    for size in (2, 50):
        monkeypatch.setattr("bayes_pp.events.operating.STATIONS_TO_A_TASK", size)
        np.testing.assert_array_equal(operating_days(counts, times), wanted)
