import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.events.operating import operating_days
from scripts.closed_days_study import LULLS, STRAYS, judge, share_right

FIRST = pd.Timestamp("2024-04-01")


def network_days(totals, hours=None):
    """Which days are kept of one station's `totals`. `hours` replaces some days' times."""
    rng, hours = np.random.default_rng(0), hours or {}
    times = [hours.get(day, 24 * rng.beta(4, 3, total)) for day, total in enumerate(totals)]
    return operating_days(np.array([totals]), np.concatenate(times))[0]


def station_days(own):
    """Which days are kept of a station beside three steady ones."""
    rng = np.random.default_rng(0)
    return judge(np.vstack([own, rng.poisson(60, (3, len(own)))]), rng)[0]


def trips(counts):
    rng = np.random.default_rng(0)
    station, day = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
    time = FIRST + pd.to_timedelta(np.rint(86400 * (day + rng.beta(4, 3, len(day)))), "s")
    return pd.DataFrame({"start_time": time, "start_station_id": station + 1})


@pytest.mark.parametrize("level", [200, 1000])
@pytest.mark.parametrize("scenario", STRAYS | LULLS)
def test_strays_go_and_real_lulls_stay(scenario, level):
    assert share_right((STRAYS | LULLS)[scenario], level, repeats=2) == 1


@pytest.mark.parametrize(
    ("before", "service", "after"),
    [
        ([1, 0, 0, 2, 1, 1, 1, 1], [200], []),
        ([1, 1], [200, 180], [3, 1]),
        ([], [100] * 30, [4, 1]),
        ([2], [40] * 10, []),
        ([3, 0, 9, 20, 45, 150], [20_000] * 7, [120, 4]),
        ([0] * 9 + [30] + [0] * 20, [200] * 14, []),  # a day of trials before the launch
        ([1] + [0] * 20 + [1] + [0] * 15, [6, 4, 9, 5, 7, 3, 6] * 6, [0] * 25 + [1]),
    ],
)
def test_strays_at_the_ends_are_left_out_however_short_the_service(before, service, after):
    expected = [False] * len(before) + [True] * len(service) + [False] * len(after)
    assert network_days(before + service + after).tolist() == expected


@pytest.mark.parametrize(
    ("usual", "amid", "kept"),
    [
        (200, [2], False),
        (200, [1, 0, 4], False),
        (5000, [12, 3], False),
        (200, [10], True),
        (5000, [60, 150], True),
        (12, [1, 0], True),
    ],
)
def test_an_outage_between_days_of_service_is_told_from_a_blizzard(usual, amid, kept):
    found = network_days([usual] * 20 + amid + [usual] * 20)
    assert found.tolist() == [True] * 20 + [kept] * len(amid) + [True] * 20


def test_a_holiday_at_either_end_stays():
    assert network_days([60] + [1000] * 20 + [50]).all()


def test_a_campus_keeps_its_dead_weekends_and_a_village_its_ordinary_days():
    assert network_days([300, 310, 290, 305, 280, 2, 1] * 6).all()
    assert network_days([2, 1, 3, 1] * 15 + [400] + [1, 2, 2, 1] * 15).all()


@pytest.mark.parametrize(
    ("day", "total", "span", "kept"),
    [
        (0, 120, (18, 24), False),  # the evening before a file cut at midnight UTC
        (20, 90, (0, 11), False),  # downloaded before noon
        (10, 25, (0, 2), False),  # a missing day, but for the night before it
        (0, 120, (8, 20), True),
        (10, 90, (0, 11), True),  # snow from noon
    ],
)
def test_part_of_a_day_is_known_by_its_hours(day, total, span, kept):
    totals = [500] * 21
    totals[day] = total
    found = network_days(totals, {day: np.linspace(*span, total, endpoint=False)})
    assert found.tolist() == [kept or other != day for other in range(21)]


@pytest.mark.parametrize(
    ("before", "service", "after"),
    [
        ([0] * 35 + [2] * 6 + [0] * 16, [9, 12, 6, 10] * 11, []),
        ([1, 2, 1, 1] * 5, [200] * 30, [1] * 8),
        ([0] * 20 + [1], [40] * 30, [2] + [0] * 20),
        ([0, 1, 0, 0, 0, 2, 0, 0, 0], [25] * 5, []),
        ([], [15] * 40, [0] * 30 + [1]),
        ([0] * 30 + [3] + [0] * 30, [1, 2, 0, 1, 1] * 16, []),
        ([0] * 150, [2, 1, 0, 3, 1, 0, 0, 2] + [3, 2, 4] * 15, []),  # real first days
    ],
)
def test_test_rides_do_not_open_a_station(before, service, after):
    expected = [False] * len(before) + [True] * len(service) + [False] * len(after)
    assert station_days(before + service + after).tolist() == expected


def test_a_station_that_reopens_on_the_last_days_is_open():
    assert station_days([8] * 40 + [0] * 60 + [7, 9])[-2:].all()


def test_one_trip_does_not_keep_a_busy_station_open_but_its_dead_sundays_stay():
    own = [150, 160, 140, 155, 150, 12, 1] * 8
    own[23] = 1
    assert np.flatnonzero(~station_days(own)).tolist() == [23]


def test_a_stadium_keeps_the_days_between_its_games():
    assert station_days(([1, 2, 1, 1, 0, 1, 2, 1, 1] + [400] * 2) * 10).all()


def test_long_rentals_before_the_data_are_named_and_do_not_drive_the_forecast():
    counts = np.zeros((6, 46), int)
    counts[0, [0, 8, 15, 16, 25, 26, 33, 34, 35, 36, 37, 38]] = 1
    counts[:, 39:] = np.random.default_rng(0).poisson(33, (6, 7))
    with pytest.warns(bp.BayesPPWarning, match="2024-04-01 to 2024-05-09, with 12 trips"):
        events = bp.read_trips(trips(counts))
    assert "2024-05-09" in events.provenance.notes[-1]
    assert events.closures[["days", "trips", "reason"]].to_numpy().tolist() == [
        [39, 12, "no service"]
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.BayesPPWarning)
        tomorrow = bp.forecast(events, 1, workers=1, progress=False).window(0, 24)
    assert tomorrow["expected"].sum() == pytest.approx(200, rel=0.2)
    kept = bp.read_trips(trips(counts), keep_all_days=True)
    assert kept.closures.empty
    assert not kept.provenance.notes


def test_edinburghs_september_file_ends_a_day_early(shared):
    with pytest.warns(bp.BayesPPWarning) as caught:
        events = bp.read_trips(shared / "data" / "edinburgh-2019", timezone="Europe/London")
    assert any("2019-09-30" in str(warning.message) for warning in caught)
    assert events.closures.query("station == ''")["days"].tolist() == [31, 1]
