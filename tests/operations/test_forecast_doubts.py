"""A forecast that the history does not bear out is never given in silence."""

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp

pytestmark = pytest.mark.filterwarnings("error::bayes_pp.BayesPPWarning")
QUIETLY = {"workers": 1, "progress": False}
DAYS = pd.date_range("2024-04-01", periods=160)


def station(rates, seed=0):
    rng = np.random.default_rng(seed)
    times = [6 + 16 * rng.random(count) for count in rng.poisson(rates)]
    return bp.StationEvents.from_times(times, days=DAYS[: len(rates)])


@pytest.mark.parametrize("direction", [1, -1])
def test_a_trend_is_not_extrapolated(direction):
    rates = np.geomspace(20, 400, 56)[::direction]
    totals = bp.forecast(station(rates), 90, **QUIETLY).summary()["expected"].to_numpy()
    assert rates[-10:].min() < totals[0] < rates[-10:].max()
    assert totals[-7:].mean() == pytest.approx(totals[:7].mean(), rel=0.15)


@pytest.mark.parametrize("direction", [1, -1])
def test_effects_that_never_came_together_are_warned_of(direction):
    table = pd.DataFrame({name: np.arange(60) % 4 == k for k, name in enumerate("abc")}, DAYS[:60])
    events = station(200 * 2.5 ** (direction * table.sum(axis=1)[:56]))
    table.iloc[58] = True
    with pytest.warns(bp.BayesPPWarning, match=r"far outside .* 1 station \(Quay\).* 2024-05-29"):
        bp.forecast({"Quay": events}, 4, covariates=bp.Covariates(table), **QUIETLY)
    bp.forecast({"Quay": events}, 2, covariates=bp.Covariates(table), **QUIETLY)


def test_a_covariate_far_outside_its_range_is_held_at_its_end_and_named():
    warmth = np.append(np.random.default_rng(0).uniform(10, 20, 40), 68.0)
    events = station(50 * np.exp(0.1 * (warmth[:40] - 15)))

    def tomorrow(value):
        table = pd.DataFrame({"warmth": np.append(warmth[:40], value)}, DAYS[:41])
        return bp.forecast(events, 1, covariates=bp.Covariates(table), **QUIETLY).summary()

    with pytest.warns(bp.BayesPPWarning, match="warmth is 68 on 2024-05-11, far outside"):
        in_fahrenheit = tomorrow(68.0)
    pd.testing.assert_frame_equal(in_fahrenheit, tomorrow(21.0))


@pytest.mark.parametrize("strays", [[0, 8, 15, 16, 25, 33, 34, 36, 38], [46]])
def test_stray_days_that_were_kept_are_named_and_do_no_great_harm(strays):
    rng = np.random.default_rng(0)
    days = np.append(strays, np.arange(39, 46).repeat(200))
    starts = DAYS[days] + pd.to_timedelta(6 + 16 * rng.random(len(days)), unit="h")
    trips = pd.DataFrame({"started_at": starts, "start_station_id": np.arange(len(days)) % 6})
    events = bp.read_trips(trips, keep_all_days=True)
    with pytest.warns(bp.BayesPPWarning, match="hardly any trips.*keep_all_days"):
        totals = bp.forecast(events, 7, **QUIETLY).window().groupby("day")["expected"].sum()
    assert totals.between(50, 400).all()
