import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid

import bayes_pp as bp
from tests.paper import SIMULATION


def test_times_and_counts_follow_the_intensity():
    def mean(t):
        return 1 + 2 * np.sin(t) - 30 * (t > 9)

    events = bp.simulate(mean, n_days=2000, interval=(2, 10), seed=0)
    t = np.linspace(2, 10, 20001)
    total = cumulative_trapezoid(np.exp(mean(t)), t, initial=0)
    assert stats.kstest(np.interp(events.times, t, total) / total[-1], "uniform").pvalue > 0.001
    assert abs(events.counts.mean() - total[-1]) < 4 * np.sqrt(total[-1] / 2000)
    assert events.counts.var() == pytest.approx(total[-1], rel=0.15)


@pytest.mark.parametrize(
    ("scenario", "lag_one"), [("independent", 0), ("trend", 0.75), ("autoregressive", 0.8)]
)
def test_scenarios_have_the_papers_moments(scenario, lag_one):
    events = bp.simulate(scenario, n_days=5000, seed=1)
    scores = events.scores.to_numpy()
    np.testing.assert_allclose(scores.var(axis=0), [0.054, 0.036], rtol=0.15)
    assert np.corrcoef(scores[1:, 0], scores[:-1, 0])[0, 1] == pytest.approx(lag_one, abs=0.05)
    assert events.counts.mean() == pytest.approx(10.4, rel=0.05)


def test_a_fit_can_be_simulated_and_seeds_repeat():
    fit = bp.fit_station(bp.simulate(rate=300, seed=2), SIMULATION)
    again = bp.simulate(fit, seed=3)
    residuals = (again.counts - fit.expected()) / np.sqrt(fit.expected())
    assert stats.kstest(residuals, "norm").pvalue > 0.001
    np.testing.assert_array_equal(again.times, bp.simulate(fit, seed=3).times)


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        ("cyclic", {}, "Choose one of"),
        ("trend", {"interval": (0, 2)}, "does not apply"),
        (np.sin, {}, "give n_days"),
        (lambda t: 40 + 0 * t, {"n_days": 5}, "on the log scale"),
    ],
)
def test_bad_requests_are_refused(model, keywords, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.simulate(model, **keywords)
