"""The forecaster's parts, each against an independent calculation."""

import numpy as np
import pytest
from scipy import optimize, stats

from bayes_pp.operations.forecasting.day_factors import day_factors
from bayes_pp.operations.forecasting.filtering import Dynamics, LevelFilter, State
from bayes_pp.operations.forecasting.hourly_bias import HourlyBias
from bayes_pp.operations.forecasting.prediction import (
    Prediction,
    count_limits,
    joined,
    predictive_counts,
)

NO_COVARIATES = np.zeros(0)


def dynamics(*fields):
    return Dynamics(*map(np.atleast_2d, fields))


def test_the_filter_agrees_with_conditioning_on_every_day_at_once():
    rng, days = np.random.default_rng(0), np.array([0, 1, 2, 5, 6, 7, 8, 12])
    rows, values = rng.standard_normal((8, 2)), rng.standard_normal((8, 3))
    state = State.prior(np.array([0.5, 2.0, 1.0]), dynamics(0.1, 0.3, 0.6, 0.2), columns=3)
    for row, value, gap in zip(rows, values, np.diff(days), strict=False):
        state = state.observe(row, value - state.moments(row)[0]).after(gap)
    mean, variance = state.moments(rows[-1])

    joint = rows * [0.5, 2.0] @ rows.T + 1 + 0.1 * np.minimum.outer(days, days)
    joint += 0.3 * 0.6 ** np.abs(days[:, None] - days)
    weights = np.linalg.solve(joint[:-1, :-1] + 0.2 * np.eye(7), joint[:-1, -1])
    np.testing.assert_allclose(mean[0, 0], weights @ values[:-1])
    assert variance.item() == pytest.approx(joint[-1, -1] - weights @ joint[:-1, -1])


def test_a_states_memory_is_in_the_order_of_saved_files_and_restores_it():
    state = State.prior(np.array([0.5, 2.0]), dynamics([[0.1]] * 4, 0.3, 0.6, 0.2), columns=2)
    means, covariance = state.memory()
    assert means.shape == (4, 1, 3, 2)
    np.testing.assert_array_equal(covariance[2, 0], np.diag([0.5, 2.0, 0.3]))
    means[2, 0, :, 1] = 1, 10, 100
    found = state.moments(np.array([3.0]))[0]
    assert found[2, 0, 1] == found.sum() == 113


def test_one_days_count_updates_a_level_as_it_would_a_gamma_prior():
    level = LevelFilter.prior(np.array([0.25]), dynamics([[0.0]] * 2, 0.0, 0.0, 0.0))
    level = level.observe(NO_COVARIATES, np.array([30.0, 0.0]), np.array([10.0, 0.0]))
    mean, variance = level.predict(NO_COVARIATES)
    np.testing.assert_allclose(np.exp(mean), [(4 + 30) / (4 + 10), 1])
    assert variance[1] == 0.25


def test_each_series_finds_its_own_dynamics():
    rng = np.random.default_rng(0)
    walks = np.cumsum(rng.standard_normal((200, 2)) * [0.0, 0.1], axis=0)
    level = LevelFilter.prior(np.ones(1), dynamics([[1e-6, 0.01]] * 2, 0.0, 0.0, 0.0))
    for counts in rng.poisson(300 * np.exp(walks)):
        level = level.observe(NO_COVARIATES, counts, np.full(2, 300.0)).after(1)
    assert level.evidence.argmax(axis=1).tolist() == [0, 1]


def test_a_days_factors_are_at_the_mode_of_their_posterior():
    rng = np.random.default_rng(0)
    expected, variances = rng.gamma(2, 3, (8, 24)), rng.uniform(0.01, 0.3, 8)
    loadings = np.column_stack([np.ones(8), rng.standard_normal(8)])
    root = 0.3 * rng.standard_normal((48, 5))
    counts = rng.poisson(expected * np.exp(loadings @ (root @ np.ones(5)).reshape(2, 24)))

    def cost(white):
        """A negative binomial total, spread over the hours by a multinomial."""
        means = expected * np.exp(loadings @ (root @ white).reshape(2, 24))
        totals = means.sum(axis=1)
        log = stats.nbinom.logpmf(counts.sum(axis=1), 1 / variances, 1 / (1 + variances * totals))
        return white @ white / 2 - log.sum() - (counts * np.log(means / totals[:, None])).sum()

    mode, steps = optimize.minimize(cost, np.zeros(5)).x, 1e-3 * np.eye(5)
    hessian = [
        [sum(s * t * cost(mode + s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps]
        for b in steps
    ]
    found = day_factors(counts, expected, loadings, variances, root)
    np.testing.assert_allclose(found.change.ravel(), root @ mode, atol=0.005)
    covariance = root @ np.linalg.inv(np.array(hessian) / 4e-6) @ root.T
    np.testing.assert_allclose((found.root**2).sum(axis=1), np.diag(covariance), rtol=0.1)


def one_station(rng, factors):
    return Prediction(
        rng.gamma(4, 1, (1, 24)),
        rng.dirichlet(np.ones(4), (1, 24)),
        rng.standard_normal((1, factors)),
        0.05 * rng.standard_normal((factors * 24, 30)),
        np.array([0.03]),
        np.full((1, 24), 0.2),
    )


def test_intervals_match_simulated_counts():
    rng = np.random.default_rng(0)
    given = one_station(rng, 2)
    slopes = np.tensordot(given.loadings[0], given.root.reshape(2, 24, 30), 1)
    rates = np.exp(rng.standard_normal((50000, 30)) @ slopes.T - (slopes**2).sum(axis=1) / 2)
    rates *= rng.gamma(1 / 0.03, 0.03, (50000, 1)) * rng.gamma(5, 0.2, rates.shape) * given.hourly
    # From 6:37:30, which is halfway through the third quarter of that hour.
    totals = rates[:, 6] * (given.quarters[0, 6] @ [0, 0, 0.5, 1]) + rates[:, 7:18].sum(axis=1)
    expected, *limits = predictive_counts(given, np.array([6.625, 18]), (0, 24), 0.9).ravel()
    assert expected == pytest.approx(totals.mean(), rel=0.005)
    np.testing.assert_allclose(limits, np.quantile(rng.poisson(totals), [0.05, 0.95]), atol=1)


def test_joining_predictions_changes_none_of_them():
    rng, edges = np.random.default_rng(0), np.array([0.0, 0.4, 1.0])
    parts = [one_station(rng, 1), one_station(rng, 2)]
    np.testing.assert_allclose(
        predictive_counts(joined(parts), edges, (0, 1), 0.9),
        np.hstack([predictive_counts(part, edges, (0, 1), 0.9) for part in parts]),
    )


def test_intervals_of_small_counts_cover_the_level_on_average():
    rates = np.linspace(2, 12, 200)
    lower, upper = count_limits(rates, np.full(200, 1e-8), 0.9)
    covered = stats.poisson.cdf(upper, rates) - stats.poisson.cdf(lower - 1, rates)
    assert covered.mean() == pytest.approx(0.9, abs=0.015)


def test_the_hourly_bias_learns_a_spike_mostly_for_its_own_kind_of_day():
    bias, usual = HourlyBias(1), np.full((1, 24), 2.0)
    for day in range(60):
        spike = 4.0 * (np.arange(24) == 8) * (day % 2)
        kinds = np.array([0, 2] if day % 2 else [1, 7])
        bias.add(kinds, usual + spike, usual, bias.ratios(kinds))
    working, off = (bias.ratios(np.array(kinds)).prod(axis=0)[0] for kinds in ([0, 2], [1, 7]))
    assert 1.7 < working[8] < 3
    assert 0.9 < off[8] < 1.2
    np.testing.assert_allclose(np.delete([working, off], 8, axis=1), 1)
