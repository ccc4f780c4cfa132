"""The PyMC model defines the posterior, and the fast density must be the same one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import integrate, special, stats

import bayes_pp as bp
from bayes_pp.covariates.encode import make_design
from bayes_pp.events.exposure import Exposure
from bayes_pp.station.density.curves import prior_precisions
from bayes_pp.station.density.layout import dimension, split
from bayes_pp.station.density.start import find_start, jittered
from bayes_pp.station.density.target import make_target
from bayes_pp.station.model import priors
from bayes_pp.station.model.posterior_problem import as_posterior_problem, posterior_problem
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.pymc.covariates import covariate_model
from bayes_pp.station.model.pymc.random_scores import random_score_model

STATION = bp.simulate(n_days=6, rate=20, seed=0)
SPELLS = Exposure.from_array(np.array([[0, 0.1, 0.13, 0], [2, 0.4, 0.9, 0.5], [5, 0.7, 1, 0.1]]))
PLAIN = {"fine_scale": False, "design_effect": 1, "learn_loading_size": False}
RICH = {"fine_scale": True, "design_effect": 1.7, "learn_loading_size": True}
LEARNED = {"learn_penalties": True}


@pytest.fixture(autouse=True)
def uncompiled():
    with pytensor.config.change_flags(mode=compat.uncompiled()):
        yield


def problem_of(rank, penalty=1e-3, exposed=False, **switches):
    spec = bp.Spec(rank, 3, penalty / 2, penalty, **PLAIN | switches)
    return posterior_problem(replace(STATION, exposure=SPELLS if exposed else None), spec)


def jacobian(function, position, step=1e-5):
    steps = step * np.eye(len(position))
    return (function(position + steps) - function(position - steps)) / (2 * step)


@pytest.mark.parametrize(
    ("rank", "penalty", "exposed", "switches"),
    [
        (0, 1e-3, False, RICH | {"basis": "free"}),
        (1, 0, False, {}),
        (3, 1e-3, True, {"learn_loading_size": True}),
        (2, 1e-3, True, RICH | LEARNED),
    ],
)
def test_density_and_gradient_are_the_models(rank, penalty, exposed, switches):
    problem = problem_of(rank, penalty, exposed, **switches)
    assert_same_posterior(random_score_model(problem, STATION.days), *find_start(problem))


@pytest.mark.parametrize(
    ("rank", "rich", "switches"),
    [
        (3, True, {}),
        (1, False, {"autoregressive": False, "weekday": False}),
        (2, False, {"weekday": False, "trend": False}),
    ],
)
def test_density_with_covariates_is_the_models(rank, rich, switches):
    days = pd.Timestamp("2024-05-02") + pd.to_timedelta([0, 1, 2, 3, 6, 7], "D")
    table = pd.DataFrame({"day": days, "rain": [0.0, 3, 1, 0, 8, 2]}) if rank != 2 else None
    design = make_design(bp.Covariates(table, **switches), days)
    problem = problem_of(rank, exposed=True, **(RICH | LEARNED if rich else {}))
    assert_same_posterior(covariate_model(problem, days, design), *find_start(problem, design))


def assert_same_posterior(model, density, mode):
    model_density, model_gradient = model.compile_logp(), model.compile_dlogp()

    def point(position):
        values = density.variables(position)
        values["persistence_logodds__"] = special.logit(values.get("persistence", 0.5))
        values["loading_variance_log__"] = np.log(values.get("loading_variance", 1))
        return {variable.name: values[variable.name] for variable in model.value_vars}

    def flat(positions):
        return np.hstack([x.reshape(len(positions), -1) for x in point(positions).values()])

    def volume(position):
        return np.linalg.slogdet(jacobian(flat, position))[1]

    constants = []
    for seed in range(3):
        position = jittered(mode, seed)
        value, gradient = density(position)
        constants.append(value - model_density(point(position)) - volume(position))
    assert np.ptp(constants) < 1e-6
    wanted = jacobian(flat, position) @ model_gradient(point(position))
    directions = np.random.default_rng(0).normal(size=(12, len(mode)))
    by_volume = [(volume(position + d) - volume(position - d)) / 2e-4 for d in 1e-4 * directions]
    np.testing.assert_allclose(directions @ (gradient - wanted), by_volume, atol=1e-3)


def test_model_is_the_stated_one():
    problem = problem_of(2)
    model, basis = random_score_model(problem, STATION.days), problem.basis
    rng = np.random.default_rng(0)
    mean, loadings, scores = (rng.normal(size=n) / 3 for n in (basis.size, (basis.size, 2), (6, 2)))

    mean_sd = np.append(priors.LEVEL_SD, (2 * 6 * 5e-4 * basis.roughness[1:]) ** -0.5)
    loading_sd = priors.TYPICAL_VARIATION * np.sqrt(
        priors.loading_variances(problem.component_precision)
    )
    wanted = stats.norm.logpdf(mean, 0, mean_sd).sum() + stats.norm.logpdf(scores).sum()
    wanted += stats.norm.logpdf(loadings.T, 0, loading_sd).sum()
    for times, day in zip(STATION.times_by_day, mean + scores @ loadings.T, strict=True):
        wanted += (basis(times) @ day).sum()
        wanted -= integrate.quad(lambda t, day=day: np.exp(basis(t)[0] @ day), 0, 1)[0]
    found = model.compile_logp()({"mean": mean, "loadings": loadings, "standard_scores": scores})
    assert found == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("penalty", 10.0 ** np.arange(-12, 5, 2))
@pytest.mark.parametrize("knots", [3, 60])
def test_few_newton_steps_give_the_loadings_prior(penalty, knots):
    problem = make_problem(STATION, bp.Spec(1, knots, 1, penalty, **PLAIN))
    target = make_target(as_posterior_problem(problem))
    origin = split(np.zeros(dimension(target.layout)), target.layout)
    precisions = prior_precisions(origin, target)[0][1]
    variances = 1 / (precisions * priors.loading_scale(problem) ** 2)
    np.testing.assert_allclose(
        variances, priors.loading_variances(problem.component_precision), rtol=1e-8
    )
    assert variances.sum() == pytest.approx(1)


def test_score_prior_can_be_replaced():
    def shifted():
        return pm.Normal("shift") + pm.Normal("noise", dims=("day", "component"))

    model = random_score_model(problem_of(2), STATION.days, score_prior=shifted)
    assert {each.name for each in model.free_RVs} == {"mean", "loadings", "shift", "noise"}
    assert model.named_vars_to_dims["events"] == ("day", "function")


def test_model_draws_days_with_the_right_mean():
    problem = problem_of(0)
    basis = problem.basis
    mean = basis.constant(np.log(400)) + np.eye(basis.size)[1] / 2
    model = pm.do(random_score_model(problem, STATION.days), {"mean": mean})
    drawn = pm.draw(model["events"], 100, random_seed=0).reshape(-1, basis.size)
    errors = drawn.mean(axis=0) - basis.rates(mean) @ basis.at_nodes
    assert (np.abs(errors) < 4 * stats.sem(drawn)).all()
