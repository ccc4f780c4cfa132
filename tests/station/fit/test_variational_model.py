"""The variational fit maximises a lower bound on the evidence of the PyMC model, and no other."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit, logsumexp

import bayes_pp as bp
from bayes_pp.covariates.design import LARGEST_CORRELATION, independent_days
from bayes_pp.covariates.encode import make_design
from bayes_pp.station.fit.variational.curves import Curves, smoothness_prior
from bayes_pp.station.fit.variational.scores import ScorePrior
from bayes_pp.station.fit.variational.solve import solve
from bayes_pp.station.fit.variational.state import Model, State
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.pymc.covariates import covariate_model
from bayes_pp.station.model.pymc.evaluate import evaluator
from bayes_pp.station.model.pymc.random_scores import random_score_model

DAYS = pd.date_range("2024-01-01", periods=22).delete(9)
EVENTS = bp.StationEvents.from_times(
    bp.simulate(n_days=len(DAYS), rate=100, seed=0).times_by_day, (0, 1), days=DAYS
)
EXPOSURE = np.random.default_rng(0).uniform(0.7, 1.3, (len(DAYS), 24))


def fitted(rank, design):
    """At the given penalties, which is how `build_model` has them."""
    problem = make_problem(EVENTS, bp.Spec(rank, 3, 1e-4, 1e-4, learn_loading_size=False), EXPOSURE)
    state, settled = solve(Model(problem, smoothness_prior(problem), ScorePrior(design)))
    assert settled
    assert state.scores.posterior.means.shape[1] == rank
    return problem, state


def point_mass(state, rng):
    """A random point near the fit. Its entropy is left out, so its bound is a log-density."""
    curves, scores = state.curves.posterior, state.scores.posterior

    def moved(values):
        return values + rng.normal(0, 0.05, values.shape)

    curves = curves.narrowed(1e-14)._replace(means=moved(curves.means), log_determinant=0.0)
    scores = scores.narrowed(1e-14)._replace(
        means=moved(scores.means), effects=moved(scores.effects), log_determinant=0.0
    )
    return State.at(state.model, curves, scores)


def values(curves, scores):
    return {"mean": curves[0], "loadings": curves[1:].T, "standard_scores": scores}


def test_the_bound_is_the_models_expected_log_density_plus_the_entropy():
    problem, state = fitted(2, independent_days(len(DAYS)))
    density = random_score_model(problem, DAYS).compile_logp(mode=compat.uncompiled())
    rng = np.random.default_rng(0)
    points = [point_mass(state, rng) for _ in range(3)]
    constants = [
        each.elbo - density(values(each.curves.posterior.means, each.scores.posterior.means))
        for each in points
    ]
    assert np.ptp(constants) < 1e-6

    curves, scores = state.curves.posterior, state.scores.posterior
    covariance = curves.covariance.reshape(curves.means.size, -1)
    draws = [
        density(
            values(
                each.reshape(curves.means.shape),
                scores.means
                + np.matvec(np.linalg.cholesky(scores.covariances), rng.normal(size=(21, 2))),
            )
        )
        for each in rng.multivariate_normal(curves.means.ravel(), covariance, 1500)
    ]
    determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(scores.covariances)[1].sum()
    expected = np.mean(draws) + determinants / 2 + constants[0]
    assert state.elbo == pytest.approx(expected, abs=4 * stats.sem(draws))


def test_the_curves_prior_is_the_models_with_penalties_and_sizes_integrated_out():
    problem = make_problem(EVENTS, bp.Spec(1, 3, 1e-4, 1e-4, learn_penalties=True))
    model, rng = random_score_model(problem, DAYS), np.random.default_rng(0)
    names = ("mean", "loadings", "log_penalty_factor", "loading_variance")
    density = evaluator(model, [model.logp([model[name] for name in names])])

    def joint(curves, of_mean=0.0, of_loadings=0.0, log_variance=-3.0):
        settings = {
            "log_penalty_factor": np.array([of_mean, of_loadings]),
            "loading_variance_log__": np.array([log_variance]),
        }
        return density(values(curves, np.zeros((len(DAYS), 1))) | settings)[0]

    gaps = []
    for size in (0.1, 0.3, 1.0):
        curves = size * rng.normal(size=(2, 6)) / np.arange(1, 7) ** 2
        mean = [joint(curves, x) for x in np.arange(-13.5, 13.6, 0.5)]
        grid = product(np.arange(-3, 3.1, 0.5), np.arange(-9, 5, 0.5))
        loadings = [joint(curves, 0.0, *each) for each in grid]
        known = Curves(curves, np.zeros(curves.shape * 2), 0.0)
        ours = smoothness_prior(problem).terms(known).log_density
        gaps.append(logsumexp(mean) + logsumexp(loadings) - joint(curves) - ours)
    assert np.ptp(gaps) < 5e-3


def test_with_covariates_it_is_the_models_with_the_hyperparameters_integrated_out():
    design = make_design(bp.Covariates(), DAYS)
    problem, state = fitted(1, design)
    density = covariate_model(problem, DAYS, design).compile_logp(mode=compat.uncompiled())
    learned = np.array([group.learned for group in design.groups])
    scales = np.array([group.scale for group in design.groups]) @ design.membership
    assert learned.any()

    def joint(point, share, log_sizes):
        """The model's density of the centred scores and effects, and of these hyperparameters."""
        scores = point.scores.posterior
        residuals = (scores.means - design.matrix @ scores.effects)[:, 0]
        carried = design.linked * LARGEST_CORRELATION * (2 * share - 1)
        noise_sd = np.sqrt(1 - carried**2)
        sizes = scales * np.exp(log_sizes @ design.membership[learned])
        noise = (residuals - carried * np.roll(residuals, 1)) / noise_sd
        free = values(point.curves.posterior.means, noise[:, None]) | {
            "persistence_logodds__": logit([share]),
            "standard_effects": scores.effects / sizes[:, None],
            "log_effect_size": log_sizes[:, None],
        }
        return density(free) - np.log([*noise_sd, *sizes, share, 1 - share]).sum()

    def integrated(point):
        """Given the rest the hyperparameters are independent, so each has its own integral."""
        zero = np.zeros(learned.sum())
        centre = joint(point, 0.5, zero)
        lines = [[joint(point, share, zero) for share in np.arange(0.01, 1, 0.02)]]
        for axis in np.eye(len(zero)):
            lines.append([joint(point, 0.5, x * axis) for x in np.linspace(-3.5, 3.5, 50)])
        return centre + (logsumexp(lines, axis=1) - centre).sum()

    rng = np.random.default_rng(1)
    points = [point_mass(state, rng) for _ in range(3)]
    assert np.ptp([each.elbo - integrated(each) for each in points]) < 1e-3
