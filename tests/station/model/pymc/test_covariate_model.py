import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import bayes_pp as bp
from bayes_pp.covariates.encode import make_design
from bayes_pp.station.model.problem import make_problem

DAYS = pd.date_range("2024-05-01", periods=30).delete(12)
SPEC = bp.Spec(2, 4, estimator="random-effects")


@pytest.fixture(scope="module")
def events():
    drawn = bp.simulate(np.zeros_like, n_days=len(DAYS), seed=0)
    return bp.StationEvents.from_times(drawn.times_by_day, days=DAYS)


@pytest.fixture(autouse=True)
def _without_a_compiler():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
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
    problem, coefficients = make_problem(events, SPEC), draw["mean"] + scores @ draw["loadings"].T
    np.testing.assert_allclose(density, problem.likelihood(coefficients))

    rain = list(model.coords["effect"]).index("rain")
    added = draw["loadings"] @ draw["score_effects"][9]
    after, before = problem.basis.rates(draw["mean"] + np.outer([1, 0], added)).sum(axis=1)
    assert draw["multiplier"][rain] == pytest.approx(after / before)
    assert list(model.coords["effect"]) == list(
        bp.fit_station(events, covariates=covariates).effects().index
    )


def test_what_is_switched_off_is_left_out(events):
    covariates = bp.Covariates(weekday=False, trend=False, autoregressive=False)
    model = bp.build_model(events, covariates=covariates)
    assert {variable.name for variable in model.free_RVs} == {"mean", "loadings", "standard_scores"}
