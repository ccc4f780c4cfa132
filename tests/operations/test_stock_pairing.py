"""Expected losses are honest when checkouts and returns are paired, and when they are not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.events.network import Provenance, from_timestamps
from bayes_pp.operations.forecasting.joint import joint_forecast
from bayes_pp.operations.forecasting.timeline import known_events, timeline
from bayes_pp.operations.stock.chain import Paths, expected_losses, replayed_paths
from bayes_pp.operations.stock.curves import combined, elasticity, expected_curves
from bayes_pp.operations.stock.horizon import Horizon
from bayes_pp.operations.stock.inputs import checked_source
from bayes_pp.operations.stock.pairing import fitted_days, paired_shares
from bayes_pp.operations.stock.typical import typical_rates
from bayes_pp.reading.status.attach import with_status
from bayes_pp.simulation.replay import replay

QUIETLY = {"workers": 1, "progress": False}
DAYS, N_STATIONS, RATE, DOCKS = pd.date_range("2024-04-01", periods=42), 10, 40, 10


def network(share, seed=0):
    """`share` of each station's riders are back within two minutes. All ride from 6:00 to 22:00."""
    rng, ids = np.random.default_rng(seed), pd.Index(map(str, range(N_STATIONS)))
    stations = pd.DataFrame({"name": ids, "latitude": np.nan, "longitude": np.nan}, ids)

    def riders(rate):
        count = rng.poisson(rate * N_STATIONS * len(DAYS))
        hours = 24 * rng.integers(len(DAYS), size=count) + rng.uniform(6, 22, count)
        return np.array([rng.integers(N_STATIONS, size=count), 3600 * hours], int)

    def kind(name, riders):
        times = DAYS[0].to_datetime64() + riders[1].astype("timedelta64[s]")
        return from_timestamps(riders[0], times, stations, DAYS, Provenance(name))

    paired, own = riders(RATE * share), RATE * (1 - share)
    returns = kind("returns", np.hstack([np.add(paired, [[0], [120]]), riders(own)]))
    return replace(kind("checkouts", np.hstack([paired, riders(own)])), other_kind=returns)


def true_loss(share):
    """From half full, by the chain at the true rates."""
    rates = np.full((1, 2, 1, 64), RATE * (1 - share) / 64)
    return expected_losses(rates, np.array([DOCKS]))[0][DOCKS // 2, 0]


@pytest.fixture(scope="module", params=[0, 0.6])
def fitted(request):
    return request.param, bp.fit_demand(network(request.param), **QUIETLY)


def test_the_paired_share_and_the_true_loss_are_recovered(fitted):
    share, demand = fitted
    # Three standard errors: one day's statistic varies by about its mean, and there are 300.
    assert paired_shares(demand)[0].mean() == pytest.approx(share, abs=3 / 300**0.5)
    plan = bp.stock(demand, docks=DOCKS)
    assert plan.table["half_full_lost"].mean() == pytest.approx(true_loss(share), rel=0.25)
    rates = typical_rates(demand, demand.stations.index, hours=24, days=14)
    typical = np.mean([loss[DOCKS // 2] for loss in expected_losses(rates, np.full(10, DOCKS))])
    assert typical == pytest.approx(true_loss(share), rel=0.25)
    assert true_loss(0) > 3 * true_loss(0.6)


def test_the_latest_days_count_most(fitted):
    """For a week, each station gains six bikes at 3:00. Four weeks on, that counts a quarter."""
    events, covariates, _, demand = checked_source(fitted[1], None)
    forecast = joint_forecast(timeline(known_events(events), covariates, 1), demand)
    docks, returns = pd.Series(DOCKS, forecast.stations), events.other_kind

    def loss_from_full(week):
        added = 6 * np.broadcast_to(np.arange(len(DAYS)) // 7 == week, returns.counts.shape)
        places = np.repeat(np.cumsum(returns.counts) - returns.counts.ravel(), added.ravel())
        more = replace(
            returns, counts=returns.counts + added, times=np.insert(returns.times, places, 3)
        )
        past = forecast.past._replace(events=replace(events, other_kind=more))
        curves = expected_curves(
            replace(forecast, past=past), paired_shares(demand), docks, 0, Horizon(0, 5), 0
        )
        return np.mean([curve[-1] for curve in curves])

    assert loss_from_full(5) > 2.5 * loss_from_full(1) > 0


def test_fitted_days_are_the_station_models(fitted):
    part = fitted[1].parts["returns"]
    station, found = part.station(3), fitted_days(part, np.array([3]), np.arange(len(DAYS)))
    levels = np.exp(station.estimate.log_day_level)[:, None]
    np.testing.assert_allclose(found.hourly[0] * levels, station.residuals().means, rtol=1e-6)


def test_stock_outs_are_not_taken_for_pairs_when_a_log_shows_them():
    served, log = replay(network(0), 5, poll_minutes=15)
    blind, logged = (bp.fit_demand(each, **QUIETLY) for each in (served, with_status(served, log)))
    assert paired_shares(blind)[0].mean() > 0.6 and abs(paired_shares(logged)[0].mean()) < 0.25
    expected = bp.stock(logged, docks=dict.fromkeys(served, DOCKS)).table["half_full_lost"]
    assert expected.mean() == pytest.approx(true_loss(0), rel=0.25)
    # Served trips never leave a range of five bikes, which a chain of any variance would.
    assert bp.stock(blind, docks=DOCKS).table["expected_lost"].mean() < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_paths_of_fractional_moves_lose_what_a_step_by_step_replay_does(seed):
    rng = np.random.default_rng(seed)
    docks, owners = rng.integers(1, 9, 12), np.sort(rng.integers(11, size=200))
    moves = rng.normal(0, 2, len(owners))
    found = replayed_paths(owners, moves, docks).losses(np.arange(9))
    for row, size in enumerate(docks):
        stocks, lost = np.arange(size + 1.0), np.zeros(size + 1)
        for move in moves[owners == row]:
            wanted, stocks = stocks + move, np.clip(stocks + move, 0, size)
            lost += np.abs(wanted - stocks)
        np.testing.assert_allclose(found[row, : size + 1], lost, atol=1e-9)


def test_the_chain_is_trusted_as_far_as_the_past_days_bear_it_out():
    """Days lose 2 trips on average, give or take 1, from any stock."""
    least = np.random.default_rng(0).normal(2, 1, (200, 10))
    paths, weights = Paths(least, 0 * least, 0 * least + 4), np.full(least.shape, 0.1)

    def error(chain, freshness=1):
        curves = combined([np.full(5, chain)] * len(least), paths, weights, freshness)
        return np.sqrt(np.mean((np.array(curves) - 2) ** 2))

    # The days alone are off by 0.32. A chain that is off by 1 is worth one day, for 0.30.
    assert error(2.0) < 0.1 and error(3.0) == pytest.approx(11**-0.5, rel=0.12)
    assert error(20.0) < 0.36 and error(3.0, freshness=0.01) > 0.85


@pytest.mark.parametrize("power", [0.5, 1])
def test_the_elasticity_is_that_of_a_walk_or_a_drift(power):
    rng = np.random.default_rng(0)
    volumes = rng.lognormal(6, 0.5, (30, 20))
    ranges = volumes**power * rng.lognormal(0, 0.2, volumes.shape)
    assert elasticity(volumes, ranges, np.full(volumes.shape, 0.05)) == pytest.approx(
        power, abs=0.07
    )
