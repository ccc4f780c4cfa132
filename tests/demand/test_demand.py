"""The demand model against a simulated truth that was not drawn from it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_pp as bp
from bayes_pp.demand import dispersion, learning
from scripts.simulated_network import TIMES, average_days, draw_events, keeping, simulated_network

QUIETLY = {"workers": 1, "progress": False}


def test_curves_add_up_to_the_trips_seen(truth, demand):
    weekend, table = truth.events.days.day_of_week >= 5, demand.table()
    for events in (truth.events, truth.events.other_kind):
        for name, days in (("weekday", ~weekend), ("weekend", weekend)):
            rows = table[(table["kind"] == events.provenance.kind) & (table["day_type"] == name)]
            totals = np.trapezoid(rows["rate"].to_numpy().reshape(45, 97), dx=0.25) * days.sum()
            np.testing.assert_allclose(totals, events.counts[:, days].sum(axis=1), 0.02, atol=2.5)


@pytest.mark.parametrize("kind", ["checkouts", "returns", "net"])
def test_the_average_days_bands_hold_the_truth(truth, demand, kind):
    true = average_days(truth, kind)
    curves = demand.curves(TIMES, kind=kind)
    inside = ((curves["lower"] <= true) & (true <= curves["upper"])).to_numpy()
    # One small network's share has a standard error of about 0.02. The study runs many.
    assert 0.86 < inside.mean() < 0.94
    assert 0.83 < inside[:15].mean() < 0.97
    assert 0.83 < inside[-15:].mean() < 0.97


def test_each_days_band_holds_the_truth(truth, demand):
    inside = []
    for row, station in enumerate(demand.values()):
        band, true = station.band("intensity", TIMES[1::4]), truth.rates["checkouts"][row, :, 1::4]
        inside.append(((band["lower"] <= true) & (true <= band["upper"])).mean())
    assert 0.86 < np.mean(inside) < 0.94


def test_a_quiet_station_learns_of_a_shower_from_the_others(truth):
    rates = truth.rates["checkouts"][::2].copy()
    rates[:, 9, 60:68] *= 0.1
    events = draw_events(rates, truth.events.days, "checkouts", np.random.default_rng(1))
    station = bp.fit_demand(events, **QUIETLY)["2"]
    share = station.expected(15, 17) / station.expected(9, 14)
    assert share[9] < 0.5 * share[events.days.day_of_week < 5].median()


def test_the_views_of_a_station_agree(demand):
    station = demand["40"]
    daily = station.intensity(TIMES, kind="returns")
    assert daily.dims == ("day", "time")
    expected = station.expected(6, 10.5, kind="returns")
    np.testing.assert_allclose(daily[:, 24:42].sum("time") / 4, expected, rtol=0.005)
    np.testing.assert_allclose(station.baseline(TIMES, kind="returns"), daily.mean("day"), 0.04)
    curves, band = station.curves([8.1], level=0.5), station.band("weekend", [8.1], level=0.5)
    np.testing.assert_allclose(curves["upper"].sel(day_type="weekend"), band["upper"])
    net = station.curves(kind="returns")["rate"] - station.curves()["rate"]
    np.testing.assert_allclose(station.curves(kind="net")["rate"], net)


def test_draws_agree_with_the_mean_and_the_band(demand):
    station = demand["30"]
    draws = station.draws(400, seed=1)
    totals, expected = draws.sum(["day", "time"]), float(station.expected().sum())
    assert float(totals.mean()) == pytest.approx(expected, rel=0.01)
    # A Poisson total knows its own mean to within its square root.
    assert float(totals.std()) == pytest.approx(np.sqrt(expected), rel=0.2)
    band = station.band("intensity", TIMES)
    inside = (band["lower"] <= 4 * draws) & (4 * draws <= band["upper"])
    assert float(inside.mean()) == pytest.approx(0.9, abs=0.015)


def test_time_without_exposure_is_not_taken_for_low_demand(truth):
    rates, rng = truth.rates["checkouts"][25:37], np.random.default_rng(2)
    exposure = np.ones(rates.shape)
    exposure[:, :, 33:42] = rng.random((12, 56, 1)) < 0.3  # mostly empty from 8:15 to 10:30
    exposure[0, :, 33:42] = 0
    events = draw_events(rates * exposure, truth.events.days, "checkouts", rng)
    demand = bp.fit_demand(events, exposure=exposure, **QUIETLY)
    fitted = [float(station.expected(8.25, 10.5).sum()) for station in demand.values()]
    assert sum(fitted) == pytest.approx(rates[:, :, 33:42].sum() / 4, rel=0.1)
    bands = demand.curves([9.5, 17.5]).sel(day_type="weekday")
    widths = np.log(bands["upper"] / bands["lower"])
    assert widths[0, 0] > 2 * widths[0, 1]


def test_halving_the_exposure_doubles_the_demand(truth):
    events = {"1": truth.events["45"]}
    whole = bp.fit_demand(events, **QUIETLY)["1"].expected()
    halved = bp.fit_demand(events, exposure=np.full((1, 56, 1), 0.5), **QUIETLY)["1"].expected()
    np.testing.assert_allclose(halved, 2 * whole, rtol=0.01)


def test_holidays_are_weekend_days_and_a_table_reaches_a_lone_station(truth):
    days, rng = truth.events.days, np.random.default_rng(3)
    rain = 1.0 * (rng.random(56) < 0.4)
    rates = np.ones((1, 56, 96)) * (0.2 * 0.4**rain)[:, None]
    covariates = bp.Covariates(pd.DataFrame({"date": days, "rain": rain}), holidays="US")
    fit = bp.fit_demand(
        draw_events(rates, days, "checkouts", rng), covariates=covariates, **QUIETLY
    )
    expected = fit["1"].expected().to_numpy()
    assert expected[rain > 0].mean() / expected[rain == 0].mean() == pytest.approx(0.4, abs=0.12)
    day_type = pd.Series(fit.parts["checkouts"].network.day_type, days)
    assert day_type["2025-05-25":"2025-05-27"].tolist() == [1, 1, 0]  # Memorial Day is the 26th


def test_riders_in_groups_are_measured():
    events = simulated_network(8, 56, per_day=(40, 100), hour_sd=0.5, kinds=("checkouts",)).events
    found = bp.fit_demand(events, **QUIETLY).summary()["hour_sd"]
    assert found.median() == pytest.approx(0.5, abs=0.08)


def test_a_sample_of_the_stations_serves_the_rest(truth, demand, monkeypatch):
    monkeypatch.setattr(learning, "MOST_LEARNED_FROM", 20)
    sampled = bp.fit_demand(replace(truth.events, other_kind=None), **QUIETLY)
    for station in ("30", "44"):
        ratios = sampled[station].expected() / demand[station].expected()
        assert np.log(ratios).std() < 0.08


def test_held_out_trips_are_likelier_than_under_the_stations_own_fit(truth):
    events = truth.events
    out = np.random.default_rng(4).random(len(events.times)) < 0.2
    fitted, held = keeping(events, ~out), keeping(events, out)
    demand, gains = bp.fit_demand(fitted, **QUIETLY), []
    for station in list(events)[20::4]:
        own = bp.fit_station(fitted[station], bp.Spec(0))
        days, scores = np.repeat(np.arange(56), held[station].counts), []
        for fit in (demand[station], own):
            rates = fit.intensity(held[station].times).to_numpy()[days, np.arange(len(days))]
            scores.append(np.log(rates).sum() - float(fit.expected().sum()) / 4)
        gains.append((scores[0] - scores[1]) / len(days))
    assert min(gains) > 0.05


def test_the_dispersion_likelihoods_are_the_negative_binomials():
    rng = np.random.default_rng(5)
    means = np.exp(0.05 * rng.integers(-60, 60, (30, 24)))  # which the grouping leaves as they are
    counts, shapes = (
        rng.poisson(means * rng.gamma(2, 0.5, means.shape)),
        np.exp(-dispersion.LOG_GRID),
    )
    exact = np.array([stats.nbinom.logpmf(counts, r, r / (r + means)).sum() for r in shapes])
    for found in (
        dispersion.hour_log_likelihood(counts, means, 0 * means),
        dispersion.day_log_likelihood(counts.ravel(), means.ravel(), 0 * means.ravel()),
    ):
        np.testing.assert_allclose(found - found[0], exact - exact[0], atol=1e-4)
