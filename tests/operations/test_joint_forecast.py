from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.events.exposure import Exposure
from bayes_pp.events.network import Provenance, as_network
from bayes_pp.operations.forecasting import forecaster
from bayes_pp.operations.forecasting.history import on_days
from bayes_pp.operations.forecasting.joint import (
    error_correlation,
    joint_forecast,
    past_joint_forecasts,
)
from bayes_pp.operations.forecasting.prediction import predictive_counts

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


@pytest.fixture(scope="module")
def joint(events):
    return joint_forecast(events, 2, **QUIETLY)


def test_checkouts_come_first_and_are_those_of_the_forecast(events, joint):
    hourly = bp.forecast(events.other_kind, 2, **QUIETLY).hourly()["expected"].to_numpy()
    checkouts, returns = joint.expected(1)
    np.testing.assert_allclose(checkouts.reshape(6, 24, 4).sum(2), hourly.reshape(6, 2, 24)[:, 1])
    assert checkouts.sum() / returns.sum() == pytest.approx(2, rel=0.1)


def test_draws_have_the_forecasts_mean_and_spread_and_move_together(joint):
    rng = np.random.default_rng(0)
    totals = joint.draws(0, 4000, rng).sum(axis=3)
    np.testing.assert_allclose(totals.mean(axis=0), joint.expected(0).sum(axis=2), rtol=0.03)
    limits = predictive_counts(joint.predictions[0][1], np.array([0, 24]), (0, 24), 0.9)[1:, :, 0]
    drawn = np.quantile(rng.poisson(totals[:, 1]), [0.05, 0.95], axis=0)
    np.testing.assert_allclose(drawn, limits, rtol=0.15, atol=1)
    assert np.corrcoef(totals[:, :, 5].T)[0, 1] > 0.85


@pytest.mark.parametrize("correlation", [0.0, 0.7])
def test_the_errors_correlation_is_net_of_poisson_noise(correlation):
    rng = np.random.default_rng(0)
    logs = 0.3 * rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 50000).T
    expected = rng.gamma(2, 4, logs.shape)
    seen = rng.poisson(expected * np.exp(logs - 0.3**2 / 2))
    assert error_correlation(seen, expected) == pytest.approx(correlation, abs=0.05)


def test_a_saved_fit_is_used_only_if_it_is_the_right_one(events, joint, monkeypatch):
    results = SimpleNamespace(network=events, demand=bp.fit_demand(events, **QUIETLY))
    monkeypatch.setattr(forecaster, "fit_demand", lambda *_, **__: 1 / 0)
    np.testing.assert_allclose(joint_forecast(results, 2).expected(1), joint.expected(1))
    for keywords in ({"now": 12}, {"covariates": bp.Covariates(holidays="US")}):
        with pytest.raises(ZeroDivisionError):
            bp.forecast(results, **keywords)


def test_past_forecasts_are_those_that_could_have_been_made(events):
    first, last = past_joint_forecasts(events, DAYS[-2], days=2, **QUIETLY)
    assert [list(first.days), list(last.days)] == [list(DAYS[-2:]), list(DAYS[-1:])]
    then = joint_forecast(on_days(events, DAYS[:-2]), 2, **QUIETLY)
    draws = [each.draws(1, 3, np.random.default_rng(0)) for each in (first, then)]
    np.testing.assert_allclose(*draws, rtol=1e-5)


def test_one_kind_is_not_enough(events):
    with pytest.raises(bp.BayesPPError, match="Both checkouts and returns"):
        joint_forecast(events.other_kind)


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
