from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import bayes_pp as bp
from bayes_pp.correlation import latent
from bayes_pp.correlation.canonical import Panel
from bayes_pp.correlation.correlate import pair_data
from bayes_pp.events.exposure import Exposure
from scripts.latent_study import QUIETLY, pairs_of, simulated_stations, thin


def fitted(stations, components=3, **spec):
    return bp.fit_network(stations, bp.Spec(components, **spec), **QUIETLY)


@cache
def network(**case):
    return fitted(simulated_stations(np.random.default_rng(0), **case))


def covered(pairs, truth):
    return ((pairs["lower"] <= truth) & (truth <= pairs["upper"])).mean()


def test_quiet_stations_give_back_their_true_correlation():
    stations = simulated_stations(np.random.default_rng(0))
    six = fitted(stations, 6)
    pairs = pairs_of(six, latent=True)
    assert pairs_of(six)["rho"].median() < 0.5
    assert pairs["rho"].median() == pytest.approx(0.8, abs=0.1)
    assert covered(pairs, 0.8) > 0.8
    assert pairs.eval("upper - lower").median() < 0.5
    assert pairs.eval("0 <= lower <= rho < 1 and rho <= upper <= 1").all()
    few = {key: stations[key] for key in "012"}
    pd.testing.assert_frame_equal(
        pairs_of(fitted(few, 6, estimator="random-effects"), latent=True),
        pairs_of(fitted(few, 6), latent=True),
    )


@pytest.mark.parametrize(
    "case",
    [
        {"rate": 10, "group": 2},
        {"rate": 10, "group": 2, "rounding": 1},
        {"rate": 20, "sd": (0.4, 0.4, 0.3), "shared": (0, 1, 2)},
        {"rate": 40, "sd": (0.4, 0.5), "shared": (1,)},
    ],
    ids=["groups", "rounded groups", "three shared components", "only the second is shared"],
)
@pytest.mark.filterwarnings("ignore:.*times in steps")
def test_harder_stations_give_it_back_too(case):
    pairs = pairs_of(network(**case), latent=True)
    assert pairs["rho"].median() == pytest.approx(0.8, abs=0.08)
    assert covered(pairs, 0.8) > 0.75


@pytest.mark.parametrize("case", [{}, {"rate": 40, "sd": (0.4, 0.4, 0.3)}])
def test_unrelated_stations_stay_near_zero(case):
    pairs = pairs_of(network(rho=0.0, **case), latent=True)
    assert pairs["rho"].median() < 0.12
    assert covered(pairs, 0) > 0.9
    assert pairs["upper"].median() < 0.5


@pytest.mark.parametrize("case", [{"rate": 0.4}, {"sd": (0.0,)}, {"days": 21}])
def test_stations_that_cannot_tell_get_wide_intervals(case):
    pairs = pairs_of(network(**case), latent=True)
    assert pairs.eval("upper - lower").median() == 1


def test_time_without_bikes_is_not_taken_for_a_quiet_day():
    rng, stations, dates = np.random.default_rng(0), {}, pd.date_range("2024-01-01", periods=244)
    for key, events in simulated_stations(rng, rate=30, count=6).items():
        start = rng.uniform(4, 16, events.n_days)
        end = start + rng.uniform(0, 8, events.n_days)
        day = np.repeat(np.arange(events.n_days), events.counts)
        kept = (events.times < start[day]) | (events.times > end[day])
        spells = Exposure(np.arange(events.n_days), start, end, 0 * start)
        counts = np.bincount(day[kept], minlength=events.n_days)
        stations[key] = bp.StationEvents(events.times[kept], counts, dates, exposure=spells)
    pairs = pairs_of(fitted(stations, 1), latent=True)
    assert pairs["rho"].median() == pytest.approx(0.8, abs=0.08)


def test_adjusting_removes_a_shared_weekend():
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=210)
    stations = {}
    for key in "abcde":
        scores = 1.5 * (days.day_of_week >= 5) + rng.normal(0, 0.3, 210)
        events = bp.simulate(
            np.zeros_like, components=[np.ones_like], scores=scores[:, None], seed=rng
        )
        stations[key] = bp.StationEvents(events.times, events.counts, days)
    fits = fitted(stations, 1)
    assert pairs_of(fits, latent=True)["rho"].min() > 0.7
    assert pairs_of(fits, latent=True, adjusted=True)["rho"].median() < 0.12


def test_covariates_that_use_up_the_days_leave_nothing_to_correlate():
    days = pd.date_range("2024-01-01", periods=21)
    stations = simulated_stations(np.random.default_rng(0), count=2, days=21, rate=30)
    dated = {key: bp.StationEvents(each.times, each.counts, days) for key, each in stations.items()}
    assert pairs_of(fitted(dated, 2), latent=True, adjusted=True)["rho"].isna().all()


def noiseless(scores, present, level=0.0):
    count, width, days = scores.shape
    noise = np.zeros((count, -(-days // 7), width, width)), np.full((count, 2, width), level)
    return Panel(scores * present[:, None], present), latent.Noise(*noise), pd.RangeIndex(days)


def test_without_noise_it_is_the_canonical_correlation_of_the_shared_days():
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((2, 3, 7000))
    scores[:, 0] += 2 * rng.standard_normal(7000)
    scores, present = rng.standard_normal((2, 3, 3)) @ scores, rng.random((2, 7000)) > 0.2
    shared = (each.T[present.all(axis=0)] for each in scores)
    angle = linalg.subspace_angles(*(each - each.mean(axis=0) for each in shared)).min()
    rho = latent.estimates(*noiseless(scores, present))[0]
    assert rho == pytest.approx(np.cos(angle), abs=0.002)


def test_without_noise_one_score_each_has_pearsons_interval():
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((2, 1, 7000)) + rng.standard_normal(7000)
    expected = stats.pearsonr(*scores[:, 0])
    found = latent.estimates(*noiseless(scores, np.ones((2, 7000), bool)))[:, 0]
    np.testing.assert_allclose(found, [expected[0], *expected.confidence_interval(0.9)], atol=0.002)


def test_log_normal_levels_give_the_correlation_of_their_logarithms():
    logs = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.3], [0.3, 0.25]], 70_000).T
    levels = np.exp(logs) / np.exp(logs).mean(axis=1, keepdims=True) - 1
    assert np.corrcoef(levels)[0, 1] < 0.53
    rho = latent.estimates(*noiseless(levels[:, None], np.ones(logs.shape, bool), 1.0))[0]
    assert rho == pytest.approx(0.6, abs=0.02)


def test_clusters_of_quiet_stations_are_found_and_are_stable():
    rng = np.random.default_rng(0)
    groups = [simulated_stations(rng, count=4, rho=0.9) for _ in range(2)]
    stations = {f"{i}{key}": each for i in range(2) for key, each in groups[i].items()}
    found = bp.correlate(fitted(stations), latent=True, test="both", **QUIETLY)
    clusters = bp.cluster(found, distance=0.5)
    assert found.latent
    assert "true scores" in repr(found)
    assert clusters.labels.tolist() == [1] * 4 + [2] * 4
    assert clusters.stability.min() > 0.75
    resampled = np.median(pair_data(found).resamples().rho, axis=0)
    np.testing.assert_allclose(resampled, found.summary()["rho"], atol=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("test", ["wilks", "weeks", "both"])
def test_pairs_that_cannot_be_tested_have_no_estimate_and_the_widest_interval(test):
    stations = simulated_stations(np.random.default_rng(0), count=2, days=70)
    halves = {key: stations[key].select_days(np.arange(70) // 35 == int(key)) for key in "01"}
    for fits in fitted(halves, 1), fitted(stations, 0):
        found = bp.correlate(fits, latent=True, test=test, **QUIETLY)
        assert found.summary()[["rho", "lower", "upper"]].fillna(-1).values.tolist() == [[-1, 0, 1]]
        assert bp.cluster(found).labels.isna().all()
    assert pairs_of(fitted({"0": stations["0"]}, 1), latent=True, test=test).empty


def test_latent_is_true_or_false():
    with pytest.raises(bp.BayesPPError, match="latent is 'no'"):
        bp.correlate(network(), latent="no")


def test_thinning_divvys_busiest_stations_leaves_their_correlation(divvy):
    rng = np.random.default_rng(0)
    busy = {key: divvy[key] for key in divvy.summary()["trips"].nlargest(8).index}
    few = fitted({key: thin(each, 5, rng, True) for key, each in busy.items()})
    whole = pairs_of(fitted(busy), latent=True)["rho"].median()
    assert pairs_of(few, latent=True)["rho"].median() == pytest.approx(whole, abs=0.1)
    assert pairs_of(few)["rho"].median() < whole - 0.2
