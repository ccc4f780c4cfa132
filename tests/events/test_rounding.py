import numpy as np
import pytest
from scipy import stats

import bayes_pp as bp
from bayes_pp.events.rounding import rounding, spread_times


def flat(length=24, rate=48, n_days=100, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.uniform(0, length, count) for count in rng.poisson(rate, n_days)]


def recorded(days, record, length=24):
    return bp.StationEvents.from_times([record(times) for times in days], (0, length))


RECORDS = {
    "down to the hour": (np.floor, 24),
    "to the nearest hour": (np.rint, 24),
    "up to the hour": (np.ceil, 24),
    "to the hour's middle": (lambda t: np.floor(t) + 0.5, 24),
    "down to ten minutes": (lambda t: (np.floor(t * 6) / 6).astype(np.float32), 24),
    "down to three hours": (lambda t: t // 3 * 3, 24),
    "down to a tenth": (lambda t: np.floor(t * 10) / 10, 2),
}


@pytest.mark.parametrize("name", RECORDS)
def test_rounded_times_of_a_flat_process_are_spread_flat(name):
    record, length = RECORDS[name]
    days = flat(length)
    events = recorded(days, record, length)
    times = spread_times(events)
    assert stats.kstest(times / length, "uniform").pvalue > 0.01
    assert times.mean() == pytest.approx(np.concatenate(days).mean(), abs=length / 1000)
    assert all((np.diff(day) > 0).all() for day in np.split(times, np.cumsum(events.counts)))


def test_only_the_days_that_were_rounded_are_spread():
    days = [np.floor(t) if i < 40 else np.floor(t * 60) / 60 for i, t in enumerate(flat())]
    events = bp.StationEvents.from_times(days)
    moved = spread_times(events) - events.times
    first = events.counts[:40].sum()
    assert moved[:first].mean() == pytest.approx(0.5, abs=0.02)
    assert not moved[first:].any()


@pytest.mark.parametrize("length", [24, 1.5])
def test_times_to_the_minute_are_left_alone_however_few(length):
    for seed in range(300):
        days = flat(length, 10 ** (seed % 4 - 1.5), 100, seed)
        events = recorded(days, lambda t: np.repeat(np.floor(t * 60) / 60, 3), length)
        assert spread_times(events) is events.times


def test_a_timetable_is_not_rounding():
    for times in ([8], [8, 17], [1, 5, 9, 13]):
        events = bp.StationEvents.from_times([times] * 40)
        assert rounding(events.times, events.counts, events.interval) is None


@pytest.mark.parametrize("estimator", ["paper", "joint", "random-effects"])
def test_whole_hours_give_the_exact_times_curve_and_say_what_was_assumed(estimator):
    spec, days = bp.Spec(0, mean_penalty=1e-3, estimator=estimator), flat()
    with pytest.warns(bp.BayesPPWarning, match="steps of 60 minutes.*30 minutes late") as caught:
        curve = bp.fit_station(recorded(days, np.floor), spec).baseline()
    assert len(caught) == 1
    np.testing.assert_allclose(
        curve, bp.fit_station(recorded(days, np.asarray), spec).baseline(), 0.06
    )
