"""The variational machinery, against dense algebra, finite differences and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import logsumexp

import bayes_pp as bp
from bayes_pp.covariates.encode import make_design
from bayes_pp.station.fit.variational import solve
from bayes_pp.station.fit.variational.curves import smoothness_prior
from bayes_pp.station.fit.variational.hyperprior import diagonal_grid
from bayes_pp.station.fit.variational.parameter_expansion import recentred, rescaled
from bayes_pp.station.fit.variational.random_effects import approximate
from bayes_pp.station.fit.variational.scores import RESIDUAL_SUMS
from bayes_pp.station.fit.variational.state import State, with_constant
from bayes_pp.station.model import priors
from bayes_pp.station.model.problem import make_problem

SPEC = bp.Spec(2, 4, estimator="random-effects")
DAYS = pd.date_range("2024-01-01", periods=42).delete([10, 11, 30])


@pytest.fixture(scope="module")
def events():
    rng = np.random.default_rng(1)
    scores = 0.5 * rng.standard_normal((len(DAYS), 2)) + np.outer(DAYS.day_of_week >= 5, [-1, 0.5])
    drawn = bp.simulate(
        lambda t: 1 + np.sin(t * np.pi / 24),
        components=[np.ones_like, lambda t: np.sin(t * np.pi / 12)],
        scores=scores,
        seed=rng,
    )
    return bp.StationEvents.from_times(drawn.times_by_day, days=DAYS)


@pytest.fixture(scope="module")
def early(events):
    """Far enough from the optimum for slopes to be large."""
    settled = approximate(make_problem(events, SPEC), make_design(bp.Covariates(), DAYS))[0]
    return solve._start(settled.model)


def test_block_elimination_gives_the_dense_gaussian_posterior(early):
    prior, terms = early.model.score_prior, early.scores.terms
    information, linear = early.day_likelihoods()
    found, roots = prior.combine(terms, information, linear)

    (n_days, rank), matrix = linear.shape, prior.design.matrix
    diagonal, coupling = prior.bands(terms)
    residual = np.diag(diagonal.ravel()) - np.diag(coupling[1:].ravel(), rank)
    residual += np.triu(residual, 1).T
    on_effects = np.diag((prior.membership.T @ terms.weights[RESIDUAL_SUMS:]).ravel())
    to_scores = np.hstack([np.eye(n_days * rank), np.kron(matrix, np.eye(rank))])
    precision = (
        block_diag(residual, on_effects) + to_scores.T @ block_diag(*information) @ to_scores
    )
    covariance = np.linalg.inv(precision)
    mean = covariance @ to_scores.T @ linear.ravel()
    of_scores = (to_scores @ covariance @ to_scores.T).reshape(n_days, rank, n_days, rank)
    size = n_days * rank
    of_residuals = covariance[:size, :size].reshape(of_scores.shape)
    across = sum(of_residuals[day, :, day - 1] for day in np.flatnonzero(prior.design.linked))
    joint = np.vstack(roots)

    np.testing.assert_allclose(found.means.ravel(), to_scores @ mean, atol=1e-8)
    np.testing.assert_allclose(found.effects.ravel(), mean[size:], atol=1e-8)
    np.testing.assert_allclose(found.covariances, np.einsum("djdk->djk", of_scores), atol=1e-8)
    np.testing.assert_allclose(
        found.variance_sums[0], np.einsum("djdk->jk", of_residuals), atol=1e-7
    )
    np.testing.assert_allclose(found.variance_sums[2], across + across.T, atol=1e-7)
    np.testing.assert_allclose(joint @ joint.T, covariance[size:, size:], atol=1e-8)
    assert found.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_the_score_prior_is_a_mixture_of_stationary_autoregressions(early):
    prior, scores = early.model.score_prior, early.scores.posterior
    known = scores._replace(variance_sums=0 * scores.variance_sums)
    spell, position = np.cumsum(~prior.design.linked), np.arange(len(DAYS))
    lags, together = np.abs(position - position[:, None]), spell == spell[:, None]
    grid, residuals = prior.grids[0], prior.residuals(known).T
    densities = [
        stats.multivariate_normal(cov=together * value**lags).logpdf(residuals)
        for value in grid.values
    ]
    expected = logsumexp(np.transpose(densities) + grid.log_prior, axis=1).sum()
    squares = np.einsum("skk->ks", prior.sums(known))[:, :RESIDUAL_SUMS]
    constant = residuals.size * np.log(2 * np.pi) / 2
    assert grid.posterior(squares)[0] - constant == pytest.approx(expected)


def test_at_the_given_penalties_the_curve_prior_is_the_samplers(events):
    problem = make_problem(events, SPEC)
    for_mean, for_loadings = (
        grid.weights[np.abs(grid.values - 1).argmin()] for grid in smoothness_prior(problem).grids
    )
    np.testing.assert_allclose(for_mean, problem.mean_precision + priors.level_prior(problem)[1])
    variances = priors.loading_prior(problem)
    np.testing.assert_allclose(1 / for_loadings, variances, rtol=1e-6)


def test_expected_rates_match_draws_from_the_approximation(events):
    state = approximate(make_problem(events, SPEC), None)[0]
    curves, scores, basis = (
        state.curves.posterior,
        state.scores.posterior,
        state.model.problem.basis,
    )
    rng, size = np.random.default_rng(0), curves.means.size
    drawn = rng.multivariate_normal(
        curves.means.ravel(), curves.covariance.reshape(size, -1), 40000
    )
    daily = with_constant(rng.multivariate_normal(scores.means[3], scores.covariances[3], 40000))
    coefficients = np.einsum("da,daf->df", daily, drawn.reshape(-1, *curves.means.shape))
    rates = np.exp(coefficients @ basis.at_nodes.T).mean(axis=0) * basis.weights
    np.testing.assert_allclose(state.rates[3], rates, rtol=0.006)


def test_the_updates_fixed_point_is_the_objectives_maximum(events, monkeypatch):
    monkeypatch.setattr(solve, "TOLERANCE_WITH_COVARIATES", 1e-8)
    state, settled = approximate(make_problem(events, SPEC), make_design(bp.Covariates(), DAYS))
    rng = np.random.default_rng(0)
    assert settled
    for posterior in (state.curves.posterior, state.scores.posterior):
        direction = rng.standard_normal(posterior.means.shape)
        for move in (
            lambda h, p=posterior, d=direction: p._replace(means=p.means + h * d),
            lambda h, p=posterior: p.narrowed(1 + h),
        ):
            up, down = (state.having(move(h)).elbo for h in (1e-4, -1e-4))
            assert abs(up - down) / 2e-4 < 0.02
            assert up + down < 2 * state.elbo


def test_learned_sizes_are_a_mixture_of_multivariate_t_distributions():
    rng = np.random.default_rng(0)
    grid = diagonal_grid(np.arange(3), np.log([0.2, 0.3, 0.5]), rng.uniform(0.5, 2, (3, 4)))
    shape, rate = 0.5, 0.03

    def exact(rows):
        laws = (
            stats.multivariate_t(None, np.diag(rate / shape / w), 2 * shape) for w in grid.weights
        )
        return logsumexp([law.logpdf(rows).sum() for law in laws] + grid.log_prior)

    first, second = rng.normal(size=(2, 2, 4))
    (one, _, weights), (other, *_) = (
        grid.sized_posterior(rows**2, shape, rate) for rows in (first, second)
    )
    assert one - other == pytest.approx(exact(first) - exact(second))
    slope = (exact(first + 1e-6 * second) - exact(first - 1e-6 * second)) / 2e-6
    assert -(weights * first * second).sum() == pytest.approx(slope)


@pytest.mark.parametrize("move", [recentred, rescaled])
def test_parameter_expansion_keeps_the_intensities_and_raises_the_objective(early, move):
    moved = State.at(early.model, *move(early, early.curves.posterior, early.scores.posterior))
    np.testing.assert_allclose(moved.rates, early.rates, rtol=1e-9)
    assert moved.elbo > early.elbo
