"""A changed model gets the right answer from `find_map`, or a warning or an error."""

import warnings
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest

import bayes_pp as bp
from bayes_pp.station.model.pymc.changes import changes_in
from bayes_pp.station.model.pymc.hazards import days_in_terms, learned_scales

SPEC = bp.Spec(1, 3, 1e-4, 1e-3)
STATION = bp.simulate(n_days=30, rate=60, seed=3)
AT_NOON = SPEC.basis_functions(0.5, (0, 1))[0]
WEEKDAY = np.arange(30) % 7
TIMES = np.linspace(0, 1, 21)


def centred():
    return pm.Normal("daily", 0, pm.HalfNormal("scale"), dims="day")


def non_centred():
    return pm.HalfNormal("scale") * pm.Normal("daily", dims="day")


def with_term(term):
    return bp.build_model(STATION, SPEC, term=term)


def with_free(name):
    with bp.build_model(STATION, SPEC) as model:
        scale = pm.LogNormal("scale", 0, 3)
    return pm.do(model, {name: scale * model[name].get_value()})


def with_potential(potential):
    with bp.build_model(STATION, SPEC) as model:
        pm.Potential("added", potential(model))
    return model


def observing(days, rate, sd=0.02):
    with bp.build_model(STATION, SPEC) as model:
        logs = model["coefficients"][days] @ AT_NOON
        pm.Normal("count", logs, sd, observed=np.full(len(days), np.log(rate)))
    return model


@pytest.mark.parametrize(
    ("model", "governed"),
    [
        (
            lambda: with_term(lambda: pm.Normal("w", 0, pm.HalfNormal("scale"), shape=7)[WEEKDAY]),
            "w",
        ),
        (lambda: with_free("mean_precision"), "mean_shape"),
        (lambda: with_potential(lambda m: -pm.HalfNormal("scale") * m["scores"] ** 2), "scores"),
        # A learned centre, a sum of effects and a curve's own parameters are no scales.
        (lambda: with_term(lambda: pm.Normal("w", pm.Normal("centre"), 1, shape=7)[WEEKDAY]), None),
        (lambda: with_term(lambda: pm.Normal("a") + pm.Normal("w", shape=7)[WEEKDAY]), None),
        (lambda: with_term(lambda: pm.Normal("a") * pm.math.sin(WEEKDAY + pm.Normal("b"))), None),
    ],
)
def test_a_learned_scale_is_found_however_it_is_written(model, governed):
    model = model()
    assert learned_scales(model, changes_in(model)) == ({"scale": governed} if governed else {})


def test_a_scale_that_collapses_is_our_error():
    alike = bp.simulate(lambda t: 3 + 0 * t, n_days=12, interval=(0, 1), seed=0)
    with pytest.raises(bp.BayesPPError, match=r"scale sets the spread of daily.*fixed value"):
        bp.find_map(bp.build_model(alike, bp.Spec(0, 3), term=centred))


def test_a_scale_that_reaches_a_mode_is_warned_of():
    with pytest.warns(bp.BayesPPWarning, match="scale sets the spread of daily"):
        bp.find_map(bp.build_model(STATION, bp.Spec(0, 3), term=non_centred))


def test_a_free_component_penalty_is_refused():
    with pytest.raises(bp.BayesPPError, match=r"free variable scale.*cross_validate"):
        bp.find_map(with_free("component_precision"))


@pytest.mark.parametrize("days", [[3], [0, 7, 29], list(range(30))])
def test_the_days_that_an_observation_bears_on_are_counted(days):
    model = observing(days, 200)
    assert days_in_terms(model, changes_in(model)) == {"count": len(days)}


def test_an_observation_of_one_day_moves_that_day_and_not_the_baseline():
    model, plain = observing([3], 90), bp.fit_station(STATION, SPEC)
    with warnings.catch_warnings(action="error", category=bp.BayesPPWarning):
        fit = bp.find_map(model)
        np.testing.assert_allclose(bp.from_pymc(model, fit.point).scores, fit.scores)
    np.testing.assert_allclose(fit.baseline(TIMES), plain.baseline(TIMES), rtol=1e-4)
    assert abs(plain.intensity(0.5)[3] / 90 - 1) > 0.15
    assert fit.intensity(0.5)[3].item() == pytest.approx(90, rel=0.05)


@pytest.mark.parametrize(("days", "curve"), [(range(20), "baseline"), ([3], "first component")])
def test_an_observation_that_pulls_a_shared_curve_is_warned_of(days, curve):
    with pytest.warns(bp.BayesPPWarning, match=f"count bears on single days.*pulled the {curve}"):
        bp.find_map(observing(list(days), 1000, sd=0.1))


def test_a_shared_term_does_not_make_unrelated_stations_correlate(tmp_path):
    monday, fits = 1.0 * (np.arange(70) % 7 == 0), {}
    for seed in range(3):
        station = bp.simulate(n_days=70, rate=60, seed=seed)
        model = bp.build_model(station, SPEC, term=lambda: pm.Normal("monday") * monday)
        bp.find_map(model).save(tmp_path / "fit.nc")
        fits[str(seed)] = bp.StationFit.load(tmp_path / "fit.nc")
    pairs = bp.correlate(fits, resamples=0, progress=False).summary()
    assert pairs["rho"].max() < 0.5
    assert not pairs["significant"].any()


def test_a_random_effects_fit_is_a_point_of_its_whole_model():
    spec = replace(SPEC, estimator="random-effects", learn_penalties=True)
    fit, model = bp.fit_station(STATION, spec), bp.build_model(STATION, spec)
    assert set(fit.point) == {variable.name for variable in model.value_vars}
    np.testing.assert_allclose(
        np.exp(fit.point["log_penalty_factor"]) * [1e-4, 1e-3], fit.penalties
    )
    curves_alone = {name: fit.point[name] for name in ("mean", "loadings", "standard_scores")}
    np.testing.assert_allclose(bp.from_pymc(model, curves_alone).baseline(), fit.baseline())

    level = fit.point | {"log_fine_sd": np.log(0.3), "standard_fine_effects": np.ones(72)}
    np.testing.assert_allclose(bp.from_pymc(model, level).baseline(), fit.baseline() * np.exp(0.3))
    with pytest.warns(bp.BayesPPWarning, match="leave out this point's fine-scale part"):
        bp.from_pymc(model, level | {"standard_fine_effects": np.eye(72)[30]})
