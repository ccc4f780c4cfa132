from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.demand.record import from_arrays, to_arrays
from bayes_pp.events.exposure import Exposure
from bayes_pp.events.network import Provenance, as_network
from bayes_pp.operations.forecasting import forecaster
from bayes_pp.operations.forecasting.history import both_kinds, on_days
from bayes_pp.operations.forecasting.inputs import checked_inputs
from bayes_pp.operations.forecasting.joint import joint_forecast, past_joint_forecasts
from bayes_pp.operations.forecasting.net_flow import Imbalance
from bayes_pp.operations.forecasting.prediction import predictive_counts
from bayes_pp.operations.forecasting.timeline import known_events, timeline
from bayes_pp.operations.forecasting.tracking import Tracker

QUIETLY = {"workers": 1, "progress": False}
DAYS = pd.date_range("2024-04-01", periods=42)


def network(rates, kind, rng):
    """Station x day `rates`, spread evenly from 6:00 to 22:00."""
    stations = {
        str(row): bp.StationEvents.from_times([6 + 16 * rng.random(n) for n in counts], days=DAYS)
        for row, counts in enumerate(rng.poisson(rates))
    }
    return replace(as_network(stations), provenance=Provenance(kind))


@pytest.fixture(scope="module")
def events():
    rng = np.random.default_rng(0)
    rates = np.linspace(20, 60, 6)[:, None] * rng.gamma(10, 0.1, len(DAYS))
    return replace(network(rates, "returns", rng), other_kind=network(2 * rates, "checkouts", rng))


def both_of(source):
    return checked_inputs(source, None, None, None, both_kinds=True)


def two_days(source):
    events, covariates, _, saved = both_of(source)
    return joint_forecast(timeline(known_events(events), covariates, 2), saved, **QUIETLY)


@pytest.fixture(scope="module")
def joint(events):
    return two_days(events)


def test_checkouts_come_first_and_the_two_kinds_add_up_to_their_forecasts(events, joint):
    kinds = [bp.forecast(replace(joint.demand, events=each), 2) for each in both_kinds(events)]
    totals = sum(each.summary()["expected"].to_numpy().reshape(6, 2)[:, 1] for each in kinds)
    checkouts, returns = joint.expected(1)
    np.testing.assert_allclose((checkouts + returns).sum(axis=1), totals)
    assert checkouts.sum() / returns.sum() == pytest.approx(2, rel=0.1)


def test_draws_have_the_forecasts_mean_and_spread(joint):
    rng, prediction = np.random.default_rng(0), joint.predictions[0][1]
    totals = (joint.levels(0, np.arange(6), 4000, rng) * prediction.hourly).sum(axis=2)
    np.testing.assert_allclose(totals.mean(axis=0), prediction.hourly.sum(axis=1), rtol=0.03)
    limits = predictive_counts(prediction, np.array([0, 24]), (0, 24), 0.9)[1:, :, 0]
    drawn = np.quantile(rng.poisson(totals), [0.05, 0.95], axis=0)
    np.testing.assert_allclose(drawn, limits, rtol=0.15, atol=1)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_a_days_imbalance_is_taken_from_whichever_foresaw_it_best(noise):
    """Without noise the separate forecasts know each day's imbalance. With it, the past does."""
    rng, steady = np.random.default_rng(0), np.linspace(-0.3, 0.3, 40)
    true = steady + (0.2 - noise) * rng.standard_normal((61, 40))
    rates = 30 * np.array([1 - true, 1 + true])
    expected = rates * np.exp(noise * rng.standard_normal(rates.shape))
    imbalance = Imbalance(rng.poisson(rates[:, :-1]), expected[:, :-1], np.zeros(60, int))
    checkouts, returns = expected[:, -1] * imbalance.factors(expected[:, -1], 0)
    np.testing.assert_allclose(checkouts + returns, expected[:, -1].sum(axis=0))
    assert np.std((returns - checkouts) / (returns + checkouts) - true[-1]) < 0.04


def test_a_fit_is_used_only_if_it_is_the_right_one_and_its_days_are_filtered_once(
    joint, monkeypatch
):
    restored = replace(from_arrays(to_arrays(joint.demand)), events=joint.demand.events)
    monkeypatch.setattr(forecaster, "fit_demand", lambda *_, **__: 1 / 0)
    for keywords in ({"now": 12}, {"covariates": bp.Covariates(holidays="US")}):
        with pytest.raises(ZeroDivisionError):
            bp.forecast(restored, **keywords)
    monkeypatch.setattr(Tracker, "observe", lambda *_: [][0])
    np.testing.assert_array_equal(two_days(restored).expected(1), joint.expected(1))
    assert len(bp.forecast(restored, 1).stations) == len(bp.stock(restored, docks=20).stations) == 6
    with pytest.raises(IndexError):
        two_days(replace(restored, filtered={}))


def test_past_forecasts_are_those_that_could_have_been_made(events):
    first, last = past_joint_forecasts(both_of(events), DAYS[-2], days=2, **QUIETLY)
    assert [list(first.days), list(last.days)] == [list(DAYS[-2:]), list(DAYS[-1:])]
    then = two_days(on_days(events, DAYS[:-2]))
    np.testing.assert_allclose(first.expected(1), then.expected(1), rtol=1e-5)
    draws = [each.levels(1, np.arange(6), 3, np.random.default_rng(0)) for each in (first, then)]
    np.testing.assert_allclose(*draws, rtol=1e-5)


def test_with_an_exposure_forecasts_are_of_demand_and_backtests_of_what_is_served():
    """Station 0 has no bike after 14:00, and so loses half of its 80 riders a day."""
    stations = dict(network(np.full((6, len(DAYS)), 80), "checkouts", np.random.default_rng(0)))
    spells = np.array([[day, 14, 24, 0] for day in range(len(DAYS))], float)
    # It has on one day in three, without which nothing could be known of its evenings.
    times = [t[t < 14] if day % 3 else t for day, t in enumerate(stations["0"].times_by_day)]
    served = bp.StationEvents.from_times(times, days=DAYS)
    stations["0"] = replace(served, exposure=Exposure.from_array(spells[spells[:, 0] % 3 > 0]))
    demand = bp.forecast(stations, 1, **QUIETLY).window(14, 24, "0")["expected"].item()
    assert demand == pytest.approx(40, rel=0.15)
    evenings = bp.backtest(stations, DAYS[-6], **QUIETLY).hourly.sel(
        station="0", start=slice(14, 24)
    )
    assert evenings["expected"].sum() / 6 == pytest.approx(40 / 3, rel=0.2)
