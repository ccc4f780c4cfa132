from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import bayes_pp as bp
from bayes_pp.covariates.encode import make_design
from bayes_pp.station.model.posterior_problem import padded, posterior_problem
from bayes_pp.station.model.pymc import compat

DAYS = pd.date_range("2024-05-01", periods=30).delete(12)
SPEC = bp.Spec(2, 4, estimator="random-effects", design_effect=1.5)


@pytest.fixture(scope="module")
def events():
    drawn = bp.simulate(np.zeros_like, n_days=len(DAYS), seed=0)
    return bp.StationEvents.from_times(drawn.times_by_day, days=DAYS)


@pytest.fixture(autouse=True)
def _without_a_compiler():
    with pytensor.config.change_flags(mode=compat.uncompiled()):
        yield


def test_a_prior_draw_follows_the_recursion_written_out(events):
    covariates = bp.Covariates(pd.Series(np.arange(29.0) % 5, DAYS, name="rain"), holidays="NO")
    model, design = (
        bp.build_model(events, SPEC, covariates=covariates),
        make_design(covariates, DAYS),
    )
    names = [variable.name for variable in model.free_RVs + model.deterministics]
    logp = pm.logp(model["events"], model["statistics"])
    *values, density = pm.draw([model[name] for name in names] + [logp], random_seed=1)
    draw = dict(zip(names, values, strict=True))

    residuals, correlation = draw["standard_scores"].copy(), draw["autocorrelation"]
    for day in np.flatnonzero(design.linked):
        residuals[day] = (
            correlation * residuals[day - 1] + np.sqrt(1 - correlation**2) * residuals[day]
        )
    scores = design.matrix @ draw["score_effects"] + residuals
    np.testing.assert_allclose(draw["scores"], scores)
    whole, mean = posterior_problem(events, SPEC).whole, np.r_[draw["mean"], draw["fine_effects"]]
    coefficients = mean + padded(scores @ draw["loadings"].T, len(mean))
    np.testing.assert_allclose(density, whole(coefficients) / 1.5, strict=True)

    rain = list(model.coords["effect"]).index("rain")
    added = draw["loadings"] @ draw["score_effects"][9]
    after, before = whole.basis.rates(mean + np.outer([1, 0], padded(added, len(mean)))).sum(axis=1)
    assert draw["multiplier"][rain] == pytest.approx(after / before)
    assert list(model.coords["effect"]) == list(
        bp.fit_station(events, covariates=covariates).effects().index
    )


def test_what_is_switched_off_is_left_out(events):
    covariates = bp.Covariates(weekday=False, trend=False, autoregressive=False)
    plain = {"fine_scale": False, "learn_loading_size": False, "learn_penalties": False}
    model = bp.build_model(events, replace(SPEC, **plain), covariates=covariates)
    assert {variable.name for variable in model.free_RVs} == {"mean", "loadings", "standard_scores"}
