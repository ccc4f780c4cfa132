from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytest

import bayes_pp as bp
from bayes_pp.station.fit.mode.stagewise import stagewise_mode
from bayes_pp.station.fit.result import estimate_of
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.pymc import compat
from tests import paper

SPEC = replace(paper.SIMULATION, n_components=3, mean_penalty=1e-3, component_penalty=1e-4)
# These tests evaluate a graph a few times, so compiling it to machine code would not pay.
UNCOMPILED = compat.uncompiled()


@pytest.fixture(scope="module")
def station():
    return bp.simulate(n_days=25, rate=30, seed=1)


@pytest.fixture(scope="module")
def model(station):
    return bp.build_model(station, SPEC)


@pytest.fixture(scope="module")
def evaluate(model):
    names = ("mean", "components", "scores")
    outputs = [model.logp(), *model.replace_rvs_by_values([model[name] for name in names])]
    return model.compile_fn(outputs, inputs=model.value_vars, mode=UNCOMPILED)


def point(mean, components, scores):
    return {
        "mean_level": np.array(mean[0]),
        "mean_shape": mean[1:],
        "raw_components": components,
        "raw_scores": scores,
    }


def random_point(seed):
    rng = np.random.default_rng(seed)
    # As smooth as fitted curves are, which is what the quadrature is sized for.
    curves = rng.standard_normal((8, 4)) / np.arange(1, 9)[:, None] ** 2
    return point(3 * np.eye(8)[0] + curves[:, 0], curves[:, 1:], rng.normal(0, 0.3, (25, 3)))


def test_is_a_plain_model_with_the_day_as_the_observation(model, station):
    assert type(model) is pm.Model
    assert [variable.name for variable in model.observed_RVs] == ["events"]
    assert model.named_vars_to_dims["scores"] == ("day", "component")
    by_day = model.compile_fn(
        model.logp(model["events"], sum=False), inputs=model.value_vars, mode=UNCOMPILED
    )
    assert by_day(random_point(0))[0].shape == (station.n_days,)


@pytest.mark.parametrize("seed", range(3))
def test_any_free_values_meet_the_constraints(evaluate, seed):
    _, _, components, scores = evaluate(random_point(seed))
    products = scores.T @ scores
    np.testing.assert_allclose(components.T @ components, np.eye(3), atol=1e-8)
    np.testing.assert_allclose(scores.sum(axis=0), 0, atol=1e-8)
    np.testing.assert_allclose(products, np.diag(np.diag(products)), atol=1e-8)


def test_the_log_density_is_the_papers_objective_up_to_a_constant(evaluate, station):
    basis, gaps = make_problem(station, SPEC).basis, []
    for seed in range(3):
        _, mean, components, scores = evaluate(random_point(seed))
        curves = [lambda t, c=c: basis(t) @ c for c in (mean, *components.T)]
        expected = station.n_days * paper.objective(station, SPEC, curves[0], curves[1:], scores)
        gaps.append(evaluate(point(mean, components, scores))[0] - expected)
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-3)


def test_the_gradient_vanishes_at_each_stages_mode(model, station):
    mode = stagewise_mode(make_problem(station, SPEC))
    slopes = pytensor.grad(model.logp(), model.value_vars)
    gradient = model.compile_fn(slopes, inputs=model.value_vars, mode=UNCOMPILED)
    try:
        for stage in range(4):
            active = np.arange(3) < stage
            pm.set_data({"active": active.astype(float)}, model=model)
            level, shape, components, scores = gradient(
                point(mode.mean, mode.components, mode.scores * active)
            )
            own = np.r_[components[:, stage - 1], scores[:, stage - 1]]
            assert np.abs(own if stage else np.r_[level, shape]).max() < 1e-4
    finally:
        pm.set_data({"active": np.ones(3)}, model=model)
    assert np.abs(shape).max() > 0.1  # a stagewise mode is not the joint one


def test_find_map_agrees_with_the_joint_estimator_on_dense_data():
    station = bp.simulate(n_days=20, rate=300, seed=2)
    spec = replace(paper.SIMULATION, component_penalty=1e-3, estimator="joint")
    fit = bp.fit_station(station, spec)
    with pytensor.config.change_flags(mode=UNCOMPILED), bp.build_model(station, spec):
        found = pm.find_MAP(progressbar=False, tol=1e-15, maxeval=20_000)
    t = np.linspace(0, 1, 50)
    log_intensity = np.asarray(found["coefficients"]) @ estimate_of(fit).basis(t).T
    assert fit.converged
    assert fit.tau == 1
    np.testing.assert_allclose(log_intensity, np.log(fit.intensity(t)), atol=1e-3)


def test_the_random_effects_spec_gives_the_random_score_model(station):
    model = bp.build_model(station, replace(SPEC, estimator="random-effects"))
    assert {"mean", "loadings"} <= {variable.name for variable in model.free_RVs}
