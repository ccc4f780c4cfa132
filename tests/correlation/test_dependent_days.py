from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_pp as bp
from bayes_pp.correlation import dependent_days
from bayes_pp.correlation.canonical import Panel, all_pairs
from bayes_pp.correlation.largest_root import corrected_correlations
from bayes_pp.correlation.serial import Calendar
from scripts.network_study import CALENDAR, DAYS, coverage, known_pairs, series
from tests.correlation import untested

WEEKEND = np.arange(DAYS) % 7 >= 5


def p_values(scores, present=None, calendar=CALENDAR):
    present = np.ones(scores.shape[::2], bool) if present is None else present
    panel = Panel(scores * present[:, None], present)
    return dependent_days.p_values(panel, calendar, np.zeros(len(scores)))


@pytest.mark.parametrize("memory", [0, 0.5, 0.8])
@pytest.mark.parametrize("kind", ["plain", "noisy", "weekends", "spikes", "closed", "short"])
def test_one_unrelated_pair_in_twenty_is_rejected(kind, memory):
    rng = np.random.default_rng(0)
    scores, present = series(rng, (100, 4), memory), np.ones((100, DAYS), bool)
    if kind == "noisy":
        scores += rng.standard_normal(scores.shape)
    elif kind == "weekends":
        scores = scores * (1 + WEEKEND) + 3 * WEEKEND
    elif kind == "spikes":
        scores *= 1 + 9 * (rng.random((100, 1, DAYS)) < 0.03)
    elif kind == "closed":
        present = (rng.random((100, DAYS)) > 0.1) & (
            np.arange(DAYS) > rng.integers(150, size=(100, 1))
        )
    elif kind == "short":
        present[:, 42:] = False
    found = p_values(scores, present)
    assert 0.03 < (found < 0.05).mean() < 0.07
    assert (found < 0.001).mean() < 0.004


@pytest.mark.parametrize("memory", [0, 0.5, 0.8])
def test_power_is_kept_and_the_interval_covers_a_corrected_estimate(memory):
    pairs = known_pairs(0.4, memory, np.random.default_rng(0), pairs=480)
    assert (pairs["p_value_weeks"] < 0.05).mean() > 0.9
    assert 0.85 < coverage(pairs, 0.4, "_weeks") < 0.95
    assert pairs["rho_corrected"].median() == pytest.approx(0.4, abs=0.025)
    assert pairs["rho"].median() > 0.425


def test_unrelated_stations_lose_their_chance_correlation():
    pairs = known_pairs(0, 0, np.random.default_rng(0), pairs=240)
    assert pairs["rho"].median() == pytest.approx(0.26, abs=0.015)
    assert (pairs["rho_corrected"] == 0).mean() > 0.4
    assert (pairs["upper_weeks"] > 0).all()


def test_days_on_which_every_station_varies_more_are_no_correlation():
    rng = np.random.default_rng(0)
    scores = series(rng, (100, 4), 0) * (1 + 2 * (rng.random(DAYS) < 0.3))
    assert 0.03 < (p_values(scores) < 0.05).mean() < 0.07


def test_lasting_scores_among_fleeting_ones_are_not_taken_for_correlation():
    pairs = known_pairs(0.3, 0.9, np.random.default_rng(0), pairs=240, persistent=3)
    assert pairs["rho_corrected"].median() == pytest.approx(0.3, abs=0.06)
    assert coverage(pairs, 0.3, "_weeks") > 0.8


def test_correlation_itself_is_not_taken_for_shared_volatility():
    rng, days = np.random.default_rng(0), 2000
    scores = rng.standard_normal((2, 1, days)) + 3 * rng.standard_normal(days)
    panel = Panel(scores - scores.mean(axis=2, keepdims=True), np.ones((2, days), bool))
    rho, *_, shared = all_pairs(panel)
    limits = dependent_days.estimates(panel, Calendar(np.arange(days)), rho, shared, np.zeros(2))
    expected = stats.pearsonr(*scores[:, 0]).confidence_interval(0.9)
    assert limits[2] - limits[1] == pytest.approx(expected.high - expected.low, rel=0.15)


def test_one_score_each_gives_fishers_interval():
    rho, one = np.array([0.5, 0.8, 0.97]), np.ones(3, int)
    found = corrected_correlations(rho, one, one, 200.0 * one, 1.0 * one)
    reach = np.array([[0], [-1], [1]]) * stats.norm.ppf(0.95) / np.sqrt(197)
    np.testing.assert_allclose(found, np.tanh(np.arctanh(rho) + reach), atol=0.008)


def test_the_answers_do_not_depend_on_how_a_stations_scores_are_mixed_or_padded():
    rng = np.random.default_rng(0)
    scores = series(rng, (6, 3), 0.5) + 0.5 * series(rng, (3,), 0.8)
    scores -= scores.mean(axis=2, keepdims=True)
    answers = []
    for each in scores, np.pad(rng.standard_normal((6, 4, 3)) @ scores, ((0, 0), (0, 1), (0, 0))):
        panel = Panel(each, np.ones((6, DAYS), bool))
        rho, *_, days = all_pairs(panel)
        limits = dependent_days.estimates(panel, CALENDAR, rho, days, np.zeros(6))
        answers.append(np.vstack([np.log(p_values(each)), limits]))
    np.testing.assert_allclose(*answers, rtol=1e-6)


def test_lags_follow_the_calendar_and_labels_are_taken_in_order():
    values = np.arange(1.0, 5.0)
    dates = pd.to_datetime(["2024-04-01", "2024-04-02", "2024-04-05", "2024-04-06"])
    for days in dates, pd.Index([10, 11, 14, 15]):
        assert Calendar.of(days).lagged(values, 1).tolist() == [0, 1, 0, 3]
    assert Calendar.of(pd.Index(list("zyxw"))).lagged(values, 1).tolist() == [0, 1, 2, 3]


def test_both_puts_the_new_answers_beside_the_papers_and_is_saved(demo_results, tmp_path):
    network, paper = demo_results.network, demo_results.correlations.summary()
    both, weeks = (
        bp.correlate(network, test=test, resamples=20, progress=False) for test in ("both", "weeks")
    )
    pd.testing.assert_frame_equal(both.summary()[paper.columns], paper)
    assert weeks.summary()["rho"].equals(paper["rho"])
    for column in "p_value", "significant", "lower", "upper":
        assert weeks.summary()[column].equals(both.summary()[f"{column}_weeks"])
    assert weeks.summary().eval("lower <= rho_corrected <= upper").all()
    for found, words in (both, "Allowing for the weekly"), (weeks, "The test allows for"):
        clusters = bp.cluster(found)
        bp.Results(network, found, clusters).save(tmp_path)
        loaded = bp.load(tmp_path)
        pd.testing.assert_frame_equal(loaded.correlations.summary(), found.summary())
        assert bp.cluster(loaded.correlations).stability.equals(clusters.stability)
        assert words in repr(loaded)


def test_too_few_days_are_refused_or_marked_as_not_tested():
    whole = untested.events()
    short = {name: whole[name].select_days(np.arange(40) < 21) for name in "acd"}
    network = untested.analysed(short).network
    with pytest.raises(bp.BayesPPError, match="needs 28 days, and there are 21"):
        bp.correlate(network, test="weeks")
    with pytest.raises(bp.BayesPPError, match="Choose one of"):
        bp.correlate(network, test="days")
    both = bp.correlate(network, test="both", progress=False)
    assert both.summary()[["p_value_weeks", "rho_corrected"]].isna().all(axis=None)
    assert "needs 28 shared days" in repr(bp.Results(network, both, bp.cluster(both)))

    mixed = untested.analysed({"a": short["a"], "c": whole["c"], "d": whole["d"]})
    weeks = bp.correlate(mixed.network, test="weeks", progress=False)
    assert "2 pairs not tested" in repr(weeks)
    results = replace(mixed, correlations=weeks, clusters=bp.cluster(weeks))
    assert results.summary()["cluster"].isna().tolist() == [True, False, False]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("names", "components"), [("a", 2), ("ab", 2), ("ac", 0)])
def test_nothing_to_test_gives_missing_values(names, components):
    stations = {name: untested.events()[name] for name in names}
    network = bp.fit_network(stations, bp.Spec(n_components=components), workers=1, progress=False)
    pairs = bp.correlate(network, test="weeks", progress=False).summary()
    assert pairs[["p_value", "rho_corrected", "lower"]].isna().all(axis=None)
