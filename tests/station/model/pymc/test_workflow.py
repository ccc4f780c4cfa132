"""PyMC's own tools on every estimator's model: each works, or gives our own error."""

import subprocess
import sys

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr

import bayes_pp as bp
from bayes_pp.station.model.posterior_problem import padded
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.pymc.changes import Changes, changes_in
from bayes_pp.station.model.pymc.compat import as_idata
from bayes_pp.station.model.pymc.source import problem_of, source_of

DAYS = pd.date_range("2024-05-01", periods=16)
STATION = bp.StationEvents.from_times(
    bp.simulate(n_days=16, rate=200, seed=0).times_by_day, (0, 1), days=DAYS
)
# The joint estimator has the paper's model.
KINDS = {
    "paper": ("paper", None),
    "random-effects": ("random-effects", None),
    "covariates": ("random-effects", bp.Covariates(trend=False)),
}


@pytest.fixture(autouse=True)
def uncompiled():
    with pytensor.config.change_flags(mode=compat.uncompiled()):
        yield


def spec_of(kind):
    return bp.Spec(1, 3, 1e-4, 1e-3, KINDS[kind][0])


@pytest.fixture(scope="module")
def models():
    return {k: bp.build_model(STATION, spec_of(k), covariates=KINDS[k][1]) for k in KINDS}


@pytest.fixture(params=KINDS)
def model(request, models):
    return models[request.param]


def as_draws(model, point, count=50):
    """A trace that stays at one point, on the variables' own scales.

    It has the model's coordinates, as a sampler's has. PyMC 5 redraws variables that lack them.
    """
    names = [each.name for each in model.free_RVs]
    outputs = model.replace_rvs_by_values(model.free_RVs)
    values = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")(point)
    return xr.Dataset(
        {
            name: (
                ("chain", "draw", *model.named_vars_to_dims.get(name, ())),
                np.broadcast_to(value, (1, count, *value.shape)),
            )
            for name, value in zip(names, values, strict=True)
        },
        {"chain": [0], "draw": np.arange(count)}
        | {dim: pd.Index(labels) for dim, labels in model.coords.items()},
    )


def test_the_graph_names_the_likelihood(model):
    assert "PoissonProcess" in pm.model_to_graphviz(model).source


def test_the_prior_predictive_is_drawn_or_refused_in_our_words(model):
    if "raw_scores" in model:
        with pytest.raises(bp.BayesPPError, match="flat priors"):
            pm.sample_prior_predictive(5, model=model)
    else:
        drawn = pm.sample_prior_predictive(50, model=model, random_seed=0).prior_predictive
        assert np.isfinite(drawn["events"]).all()
        assert drawn["events"][..., 0].std() > 0


@pytest.mark.parametrize("kind", list(KINDS)[:2])
def test_the_posterior_predictive_and_log_likelihood_follow_the_draws(models, kind):
    model, fit = models[kind], bp.fit_station(STATION, spec_of(kind))
    idata = as_idata(xr.DataTree.from_dict({"posterior": as_draws(model, fit.point)}))
    drawn = pm.sample_posterior_predictive(idata, model, random_seed=0, progressbar=False)
    counts = drawn.posterior_predictive["events"][..., 0].mean(("chain", "draw"))
    assert np.corrcoef(counts, STATION.counts)[0, 1] > 0.9
    found = pm.compute_log_likelihood(idata, model=model, progressbar=False).log_likelihood
    graph = model.replace_rvs_by_values([model["coefficients"]])
    daily = model.compile_fn(graph, inputs=model.value_vars, on_unused_input="ignore")(fit.point)[0]
    problem = problem_of(source_of(model))
    wanted = problem.quasi_likelihood(padded(daily, problem.whole.basis.size))
    np.testing.assert_allclose(found["events"][0, 0], wanted, strict=True)


def test_a_clone_is_unchanged_and_an_intervention_is_seen(model):
    point, name = model.initial_point(), model.free_RVs[0].name
    density = model.compile_logp()(point)
    assert changes_in(pm.do(model, {})) == Changes((), (), (), False, ())
    observed = pm.observe(model, {name: point[name]})
    fixed = pm.do(model, {name: point.pop(name)})
    assert observed.compile_logp()(point) == pytest.approx(density)
    assert changes_in(fixed).terms == (name,)


def test_variational_inference_runs(model):
    found = pm.fit(20, model=model, random_seed=0, progressbar=False)
    assert np.isfinite(found.hist).all()


def test_the_initial_point_is_no_saddle(models):
    model = models["random-effects"]
    slopes = model.compile_dlogp([model["standard_scores"]])(model.initial_point())
    assert np.abs(slopes).max() > 1
    assert np.exp(model.initial_point()["mean"][0]) == pytest.approx(STATION.counts.mean())


def test_pickled_models_keep_their_likelihood_in_a_new_process(models):
    program = (
        "import pickle, sys, bayes_pp.station.model.pymc.source as source\n"
        "for model in pickle.load(sys.stdin.buffer):\n"
        "    assert source.source_of(model).events.n_days == 16\n"
        "    print(model.compile_logp(mode='FAST_COMPILE')(model.initial_point()))"
    )
    content = cloudpickle.dumps(list(models.values()))
    done = subprocess.run([sys.executable, "-c", program], input=content, capture_output=True)
    wanted = [each.compile_logp()(each.initial_point()) for each in models.values()]
    np.testing.assert_allclose(list(map(float, done.stdout.split())), wanted, err_msg=done.stderr)
