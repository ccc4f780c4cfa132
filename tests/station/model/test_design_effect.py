"""Groups of events, against their closed forms."""

import numpy as np
import pytest
from scipy import stats

import bayes_pp as bp
from bayes_pp.station.model import design_effect as groups


def station(sizes=(1,), peak=0.0, levels=0.0, step=0.0, n_days=150, seed=0):
    rng, days = np.random.default_rng(seed), []
    for rate in 30 * rng.lognormal(0, levels, n_days):
        leaders = np.append(
            rng.uniform(5, 23, rng.poisson(rate)), rng.normal(8, 0.03, rng.poisson(peak * rate))
        )
        times = leaders.repeat(rng.choice(sizes, len(leaders)))
        times += rng.random(len(times)) / 40
        days.append(np.floor(times / step) * step if step else times)
    return bp.StationEvents.from_times(days)


@pytest.mark.parametrize("step", [0, 1 / 60, 1 / 4, 1])
@pytest.mark.parametrize("sizes", [(2,), (1, 1, 1, 2), (1, 1, 5)])
def test_the_estimate_is_the_ratio_of_the_sizes_moments(sizes, step):
    wanted = np.mean(np.square(sizes)) / np.mean(sizes)
    found = groups.design_effect_of(station(sizes, levels=0.5, step=step), None)
    assert found == pytest.approx(wanted, rel=0.12)


@pytest.mark.parametrize("step", [0, 1 / 60, 1 / 12, 1])
@pytest.mark.parametrize("peak", [0, 0.1])
def test_a_train_busy_days_and_rounding_are_not_groups(peak, step):
    found = groups.estimate_design_effect(station(peak=peak, levels=0.7, step=step))
    assert abs(found.value - 1) < max(4 * found.standard_error, 0.1)


def test_poisson_events_seldom_get_a_design_effect():
    found = [groups.design_effect_of(station(n_days=10, seed=seed), None) for seed in range(100)]
    assert np.mean(np.array(found) == 1) >= 0.92
    assert groups.design_effect_of(bp.StationEvents.from_times([[3.0]]), None) == 1


@pytest.mark.parametrize("effect", [1, 1.3, 4])
def test_counts_and_groups_have_one_distribution(effect):
    rng, mean = np.random.default_rng(0), 6.0
    exact = stats.nbinom(mean / (effect - 1), 1 / effect) if effect > 1 else stats.poisson(mean)
    assert (exact.mean(), exact.var()) == pytest.approx((mean, effect * mean))
    points = np.arange(-1, 20)
    np.testing.assert_allclose(groups.count_cdf(points, mean, effect), exact.cdf(points))
    leaders = rng.poisson(mean / groups.mean_group_size(effect), 20_000)
    sizes = groups.draw_group_sizes(leaders.sum(), effect, rng)
    compound = np.bincount(np.arange(20_000).repeat(leaders), sizes, 20_000)
    for counts in (compound, groups.draw_counts(np.full(20_000, mean), effect, rng)):
        assert np.abs((counts[:, None] <= points).mean(axis=0) - exact.cdf(points)).max() < 0.012
