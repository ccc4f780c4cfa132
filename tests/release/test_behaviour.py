"""Released behaviour that any forecaster, and any rule for closed days, has to keep."""

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp

DAYS = pd.date_range("2025-01-06", periods=140)
SPEC = bp.Spec(1, 3)
RATE = 400  # a station's trips on a usual day


def station(log_levels, rng):
    """Trips on the last days of `DAYS`, with these departures from a usual day."""
    counts = rng.poisson(RATE * np.exp(log_levels))
    times = [3 + 21 * rng.beta(3, 3, count) for count in counts]
    return bp.StationEvents.from_times(times, days=DAYS[-len(counts) :])


def tomorrow(stations):
    with pytest.warns(bp.BayesPPWarning, match="spec= is deprecated here, and has no effect"):
        found = bp.forecast(stations, 1, stations=["0"], spec=SPEC, workers=1, progress=False)
    return found.summary().iloc[0]


def test_intervals_are_wider_after_unsettled_weeks_than_after_calm_ones():
    """Both histories hold the same surprises, in opposite order."""
    rng = np.random.default_rng(0)
    surprises = rng.standard_normal(len(DAYS)) * np.repeat([0.05, 0.4], len(DAYS) // 2)
    widths = []
    for levels in (surprises, surprises[::-1]):
        day = tomorrow({str(number): station(levels, rng) for number in range(5)})
        widths.append(np.log(day["upper"] / day["lower"]))
    assert widths[0] > 1.6 * widths[1]


def test_days_on_which_part_of_the_network_was_open_are_not_taken_for_quiet_ones():
    """Demand is steady, and four stations in six are shut on a fifth of the days."""
    rng = np.random.default_rng(0)
    stations = {str(number): station(np.zeros(len(DAYS)), rng) for number in range(6)}
    is_open = rng.random(len(DAYS)) > 0.2
    is_open[-1] = True
    for name in "2345":
        stations[name] = stations[name].select_days(is_open)
    day = tomorrow(stations)
    assert day["expected"] == pytest.approx(RATE, rel=0.03)
    # Poisson noise alone gives a 90% interval of 3.3 standard deviations.
    assert day["upper"] - day["lower"] < 1.25 * 3.3 * np.sqrt(RATE)


def test_the_first_hours_of_a_day_are_not_taken_for_a_whole_day():
    events = station(np.zeros(30), np.random.default_rng(0))
    starts = events.days.repeat(events.counts) + pd.to_timedelta(events.times, unit="h")
    starts = starts[starts < DAYS[-1] + pd.Timedelta(hours=7)]
    found = bp.read_trips(pd.DataFrame({"started_at": starts, "start_station_id": "0"}))
    assert found["0"].days.equals(events.days[:-1])
