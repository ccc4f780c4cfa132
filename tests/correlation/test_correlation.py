from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import subspace_angles
from scipy.signal import find_peaks
from scipy.spatial.distance import squareform

import bayes_pp as bp
from bayes_pp.correlation import bootstrap, canonical
from bayes_pp.correlation.canonical import Panel, all_pairs
from bayes_pp.correlation.pairs import discoveries
from bayes_pp.correlation.profiles import prominent_peaks
from scripts.network_study import coverage, known_pairs


def canonical_correlations(a, b):
    return np.cos(subspace_angles(a - a.mean(axis=0), b - b.mean(axis=0)))


def ragged_panel(seed):
    """Unequal ranks and calendars, a repeated score, and one that is constant on some days."""
    rng = np.random.default_rng(seed)
    scores = rng.standard_normal((9, 4, 90)) + rng.standard_normal(90)
    present = rng.random((9, 90)) > rng.choice([0, 0.2], (9, 1))
    scores[1, 2:] = 0
    scores[2, 1] = 3 * scores[2, 0]
    scores[3, 0, :60], present[4, 60:] = 1.0, False
    scores[5] *= 1e6
    return Panel(scores * present[:, None], present)


@pytest.mark.parametrize("seed", range(3))
def test_all_pairs_agree_with_scipy_whatever_the_blocks_and_weights(seed, monkeypatch):
    monkeypatch.setattr(canonical, "BLOCK", 4)
    panel = ragged_panel(seed)
    weights = np.random.default_rng(seed).integers(0, 4, 90) if seed else np.ones(90, int)
    found = all_pairs(panel, weights.astype(float))
    for pair, (a, b) in enumerate(combinations(range(9), 2)):
        days = np.repeat(np.arange(90), weights * panel.present[a] * panel.present[b])
        own, other = panel.scores[a].T[days], panel.scores[b].T[days]
        ranks = [np.linalg.matrix_rank(each - each.mean(axis=0)) for each in (own, other)]
        rho = canonical_correlations(own, other)
        bartlett = -(len(days) - 1 - (sum(ranks) + 1) / 2) * np.log1p(-(rho**2)).sum()
        expected = rho.max(), bartlett, np.prod(ranks), len(days)
        np.testing.assert_allclose([each[pair] for each in found], expected, rtol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_single_precision_changes_a_resample_by_far_less_than_resampling_does(seed):
    panel = ragged_panel(seed)
    # Unrelated on many days, so that the powers of the roots are tiny, and a perfect pair.
    large = Panel(
        np.random.default_rng(seed).standard_normal((4, 2, 9000)), np.ones((4, 9000), bool)
    )
    large.scores[1] = large.scores[0]
    for each in panel, large:
        double, single = (
            all_pairs(each, None, canonical.ROUGH, kind) for kind in (float, np.float32)
        )
        np.testing.assert_allclose(single.rho, double.rho, atol=1e-5)
        capped = (np.minimum(found.statistic, 1000) for found in (single, double))
        np.testing.assert_allclose(*capped, rtol=1e-3, atol=0.01)


def test_pairs_without_shared_days_or_variation_are_missing():
    panel = ragged_panel(0)
    panel.present[0, :55], panel.scores[0, :, :55], panel.scores[8] = False, 0, 0
    rho = squareform(all_pairs(panel).rho)
    assert np.isnan(rho[0, 4])
    assert np.isnan(rho[:8, 8]).all()


def test_p_values_are_uniform_for_unrelated_scores():
    scores = np.random.default_rng(0).standard_normal((600, 3, 80))
    found, partners = all_pairs(Panel(scores, np.ones((600, 80), bool))), np.arange(600)
    pairs = partners[::2], partners[1::2]
    p_values = squareform(stats.chi2.sf(found.statistic, found.freedom))[pairs]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


def test_a_late_station_is_correlated_on_the_days_it_shares(demo_results):
    late, early = (demo_results.network[name].scores.to_pandas() for name in ("5", "1"))
    assert len(late) < len(early)
    expected = canonical_correlations(late.to_numpy(), early.loc[late.index].to_numpy()).max()
    assert demo_results.correlations.rho.loc["5", "1"] == pytest.approx(expected)
    similar = demo_results.correlations.most_similar("5", 40)
    assert similar.loc["1", ["rho", "days"]].tolist() == [pytest.approx(expected), len(late)]


def test_trimming_is_benjamini_and_hochbergs_step_up(demo_results):
    correlations = bp.correlate(demo_results.network, false_discovery_rate=1e-6, resamples=0)
    pairs = correlations.summary().sort_values("p_value")
    passes = pairs["p_value"] <= 1e-6 * np.arange(1, len(pairs) + 1) / len(pairs)
    kept = np.flatnonzero(passes).max() + 1
    assert 0 < kept < len(pairs)
    assert pairs["significant"].tolist() == [True] * kept + [False] * (len(pairs) - kept)
    assert ((correlations.trimmed == 0) == ~correlations.significant).all(axis=None)


def test_weeks_run_from_monday():
    days = pd.date_range("2024-04-06", periods=10)  # a Saturday
    assert bootstrap.week_numbers(days).tolist() == [0] * 2 + [1] * 7 + [2]


def test_intervals_cover_the_true_correlation():
    assert 0.8 < coverage(known_pairs(0.6, 0.0, np.random.default_rng(0), 480, 50), 0.6) < 0.97


def test_resampling_does_not_depend_on_the_threads(demo_results):
    one, two = (
        bp.correlate(demo_results.network, resamples=6, workers=count, progress=False).summary()
        for count in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two)
    assert ((one["lower"] <= one["rho"]) & (one["rho"] <= one["upper"])).all()


def test_divvy_station_75(divvy):
    network = bp.fit_network({s: divvy[s] for s in ("75", "91", "73", "169")}, workers=1)
    rho = bp.correlate(network, resamples=0).rho.loc["75", ["91", "73", "169"]]
    np.testing.assert_allclose(rho, [0.98, 0.88, 0.84], atol=0.01)


def test_untested_pairs_do_not_count_towards_the_false_discovery_rate():
    p_values = np.array([0.02, np.nan, 0.06, np.nan])
    assert discoveries(p_values, 0.05).tolist() == [True, False, False, False]
    assert not discoveries(p_values[1::2], 0.05).any()


@pytest.mark.parametrize("seed", range(10))
def test_peaks_are_scipys(seed):
    curve = np.random.default_rng(seed).standard_normal(200).cumsum()
    assert prominent_peaks(curve, 2.0) == find_peaks(curve, prominence=2.0)[0].tolist()
