import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import logsumexp

import bayes_pp as bp
from bayes_pp.station.model.marginal import integrated_log_likelihood, score_modes
from bayes_pp.station.model.problem import make_problem


def case(rate, rank, scale=0.5):
    """A few days, under parameters that are not the true ones."""
    # The exposure differs by day and by time, and is zero for a while.
    exposure = np.random.default_rng(0).uniform(0.5, 1.5, (4, 7)).repeat(6, axis=1)
    exposure[1, :6] = 0
    problem = make_problem(bp.simulate(n_days=4, rate=rate, seed=1), bp.Spec(n_knots=6), exposure)
    basis = problem.basis
    loadings = np.random.default_rng(rank).normal(size=(basis.size, rank)) / np.sqrt(basis.size)
    return problem.likelihood, basis.constant(np.log(rate)), scale * loadings


@pytest.mark.parametrize("rate", [0.5, 10, 300])
@pytest.mark.parametrize("rank", [1, 2])
def test_agrees_with_adaptive_quadrature(rate, rank):
    likelihood, mean, loadings = case(rate, rank)
    found = integrated_log_likelihood(likelihood, mean, loadings, points=64)
    for day, value in enumerate(found):

        def ratio(scores, day=day, value=value):
            prior = stats.norm.logpdf(scores).sum(axis=1)
            return np.exp(likelihood.select([day])(mean + scores @ loadings.T) + prior - value)

        total = integrate.cubature(ratio, [-7] * rank, [7] * rank, rtol=1e-6).estimate
        assert total == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("rank", "points"), [(3, 64), (4, 64), (6, 64), (6, 512), (8, 256)])
def test_agrees_with_plain_monte_carlo(rank, points):
    likelihood, mean, loadings = case(3, rank, scale=0.3)
    draws = mean + np.random.default_rng(0).normal(size=(100_000, rank)) @ loadings.T
    terms = likelihood(draws[:, None]).T
    found = integrated_log_likelihood(likelihood, mean, loadings, points=points)
    np.testing.assert_allclose(found, logsumexp(terms, axis=1) - np.log(len(draws)), atol=0.02)


def test_zero_loadings_leave_the_plain_likelihood():
    likelihood, mean, loadings = case(10, 2)
    found = integrated_log_likelihood(likelihood, mean, 0 * loadings)
    np.testing.assert_allclose(found, likelihood(mean))


def test_modes_agree_with_scipy_far_from_zero():
    likelihood, mean, loadings = case(300, 3, scale=2)
    mean = mean - likelihood.basis.constant(4)
    modes, _ = score_modes(likelihood, mean, loadings)
    for day, mode in enumerate(modes):
        best = optimize.minimize(
            lambda z, day=day: z @ z / 2 - likelihood(mean + loadings @ z)[day],
            np.zeros(3),
        )
        np.testing.assert_allclose(mode, best.x, atol=1e-3)
