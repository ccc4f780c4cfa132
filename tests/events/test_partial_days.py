"""A day that an export begins or ends part-way through is not a quiet day."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp

FIRST = pd.Timestamp("2024-04-01")


def rides(per_day=120, days=15, seed=0):
    rng = np.random.default_rng(seed)
    n = per_day * days
    hours = 24 * rng.integers(days, size=n) + 24 * rng.beta(4, 3, n)
    start = FIRST + pd.to_timedelta(np.floor(3600 * hours), unit="s")
    return pd.DataFrame(
        {
            "started_at": start,
            "ended_at": start + pd.to_timedelta(np.ceil(rng.lognormal(6.5, 0.8, n)), unit="s"),
            "start_station_id": rng.choice(["1", "2"], n),
            "end_station_id": rng.choice(["1", "2"], n),
        }
    )


def read(trips, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.BayesPPWarning)
        return bp.read_trips(trips, **keywords)


def left_out(events):
    return [f"{day:%m-%d}" for day in events.days[~events.operating.any(axis=0)]]


@pytest.mark.parametrize("kind", ["checkouts", "returns"])
@pytest.mark.parametrize(
    ("start", "end", "days"),
    [
        ("04-01 00:00", "04-15 15:00", ["04-15"]),
        ("04-01 13:00", "04-16 00:00", ["04-01"]),
        ("04-01 14:00", "04-04 14:00", ["04-01", "04-04"]),
    ],
)
def test_a_day_cut_short_is_left_out_for_both_kinds(kind, start, end, days):
    trips = rides()
    trips = trips[trips["started_at"].between(f"2024-{start}", f"2024-{end}")]
    events = read(trips, kind=kind, end="2024-04-15")
    assert left_out(events) == left_out(events.other_kind) == days
    assert "only part of the day" in events.provenance.notes[-1]
    assert not left_out(read(trips, kind=kind, keep_all_days=True))


def test_a_day_cut_short_before_a_missing_file():
    trips = rides()
    trips = trips[~trips["started_at"].between("2024-04-07 16:00", "2024-04-10")]
    assert left_out(read(trips)) == ["04-07", "04-08", "04-09"]


@pytest.mark.parametrize("per_day", [10, 40, 1000])
def test_whole_days_stay_however_quiet(per_day):
    for seed in range(8):
        trips = rides(per_day, seed=seed)
        wet = (trips["started_at"] > "2024-04-15") & (trips.index % 3 > 0)
        assert not left_out(read(trips[~wet]))


def test_a_weekday_on_which_the_system_always_closes_early_is_whole():
    trips = rides()
    early = (trips["started_at"].dt.day_of_week == 0) & (trips["started_at"].dt.hour >= 15)
    assert not left_out(read(trips[~early]))


def test_a_cut_day_does_not_lower_the_next_days_forecast():
    trips = rides(300, days=29)
    events = read(trips[trips["started_at"] < "2024-04-29 15:00"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.BayesPPWarning)
        coming = bp.forecast(events, 1, workers=1, progress=False)
    assert list(coming.days) == [pd.Timestamp("2024-04-30")]
    assert coming.window(0, 24)["expected"].sum() == pytest.approx(300, rel=0.07)
