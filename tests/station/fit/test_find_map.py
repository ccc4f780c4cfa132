"""The round trip: a model, as the user has changed it, to its mode and back to curves."""

import warnings
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import optimize

import bayes_pp as bp
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.pymc.changes import Changes, changes_in

SPEC = bp.Spec(2, 3, 1e-4, 1e-3)
STATION = bp.simulate(n_days=30, rate=60, seed=3)
TIMES = np.linspace(0, 1, 21)
RAIN = (np.arange(30) % 3 == 0).astype(float)


def logs(fit):
    return np.log(fit.intensity(TIMES)).to_numpy()


@pytest.fixture(scope="module")
def model():
    return bp.build_model(STATION, SPEC)


@pytest.fixture(scope="module")
def plain():
    return bp.fit_station(STATION, SPEC)


def test_the_plain_model_gives_the_papers_estimator(model, plain):
    found = bp.find_map(model)
    np.testing.assert_allclose(found.scores, plain.scores, atol=1e-6)
    np.testing.assert_allclose(logs(found), logs(plain), atol=1e-6)
    assert (found.spec, found.converged) == (SPEC, True)
    assert changes_in(model) == Changes((), (), (), False, ())
    density = model.compile_logp(mode=compat.uncompiled())
    assert density(found.point) == pytest.approx(density(plain.point))
    assert density(found.point) > density(model.initial_point())


def test_a_point_gives_its_fit_back(model, plain):
    again = bp.from_pymc(model, plain.point)
    np.testing.assert_allclose(again.scores, plain.scores, atol=1e-8)
    assert again.tau == pytest.approx(plain.tau)
    assert abs(plain.tau - 1) > 1e-3


def test_any_other_point_is_taken_as_it_stands_with_a_warning(model, plain):
    point = plain.point | {"mean_level": plain.point["mean_level"] + 0.3}
    with pytest.warns(bp.BayesPPWarning, match="not the paper's stagewise mode"):
        fit = bp.from_pymc(model, point)
    daily = np.r_[point["mean_level"], point["mean_shape"]]
    daily = daily + point["raw_scores"] @ point["raw_components"].T
    np.testing.assert_allclose(logs(fit), daily @ SPEC.basis_functions(TIMES, (0, 1)).T)
    with pytest.warns(bp.BayesPPWarning) as caught:
        assert not bp.from_pymc(model, point | {"raw_scores": 500 * point["raw_scores"]}).converged
    assert "ran away" in str(caught[-1].message)


def test_potentials_that_add_to_the_penalties_give_the_fit_with_larger_ones(plain):
    problem = make_problem(STATION, SPEC)
    with bp.build_model(STATION, SPEC) as changed:
        pm.Potential("more", -9 * problem.mean_precision @ changed["mean"] ** 2 / 2)
        pm.Potential("most", -9 * problem.component_precision @ changed["components"] ** 2 / 2)
    wanted = bp.fit_station(STATION, replace(SPEC, mean_penalty=1e-3, component_penalty=1e-2))
    np.testing.assert_allclose(logs(bp.find_map(changed)), logs(wanted), atol=1e-3)
    assert np.abs(logs(wanted) - logs(plain)).max() > 0.05
    assert changes_in(changed) == Changes(("more", "most"), (), ("most",), False, ())


def test_a_prior_on_the_scores_is_not_undone_by_tau(plain):
    with bp.build_model(STATION, SPEC) as changed:
        pm.Potential("ridge", -100 * changed["scores"] ** 2)
    fit = bp.find_map(changed)
    assert fit.tau == 1
    assert fit.scores.std() < 0.5 * plain.scores.std()
    np.testing.assert_allclose(bp.from_pymc(changed, fit.point).scores, fit.scores)
    assert changed["active"].get_value().all()


def test_new_variables_reach_their_own_modes_given_the_scores(plain):
    rng = np.random.default_rng(0)
    counter = 3 * plain.scores[:, 0].to_numpy() + rng.normal(0, 0.5, 30)
    with bp.build_model(STATION, SPEC) as changed:
        link, noise = pm.Flat("link"), pm.HalfFlat("noise")
        pm.Normal("counter", link * changed["scores"][:, 0], noise, observed=counter)
    fit = bp.find_map(changed)
    (slope,), (squares,), *_ = np.linalg.lstsq(fit.scores[:, :1], counter)
    assert fit.point["link"] == pytest.approx(slope, abs=1e-3)
    assert np.exp(fit.point["noise_log__"]) == pytest.approx(np.sqrt(squares / 30), abs=1e-3)
    untransformed = fit.point | {"noise": np.exp(fit.point["noise_log__"])}
    del untransformed["noise_log__"]
    assert bp.from_pymc(changed, untransformed).point["noise_log__"] == pytest.approx(
        fit.point["noise_log__"]
    )


def test_a_term_in_the_log_intensity_is_fitted_and_shows_in_the_curves():
    kept = [t[::2] if wet else t for t, wet in zip(STATION.times_by_day, RAIN, strict=True)]
    station, spec = bp.StationEvents.from_times(kept, (0, 1)), replace(SPEC, n_components=0)
    fit = bp.find_map(bp.build_model(station, spec, term=lambda: pm.Flat("rain") * RAIN))
    wet, dry = (station.counts[kind == RAIN].mean() for kind in (1, 0))
    assert fit.point["rain"] == pytest.approx(np.log(wet / dry), abs=1e-4)
    np.testing.assert_allclose(fit.expected(), np.where(RAIN, wet, dry), rtol=1e-4)
    assert fit.spec.n_components == 1


def test_another_prior_or_a_fixed_value_by_intervention(model):
    fit = bp.find_map(pm.do(model, {"mean_level": 4.5}))
    problem = make_problem(STATION, SPEC)

    def loss(shape):
        mean = np.r_[4.5, shape]
        return problem.mean_precision @ mean**2 / 2 - problem.likelihood(mean).sum()

    best = optimize.minimize(loss, np.zeros(problem.basis.size - 1))
    np.testing.assert_allclose(fit.point["mean_shape"], best.x, atol=1e-4)
    assert "mean_level" not in fit.point


def test_the_joint_mode_is_the_newton_engines():
    station, spec = bp.simulate(n_days=20, rate=300, seed=2), replace(SPEC, estimator="joint")
    fit = bp.find_map(bp.build_model(station, spec))
    np.testing.assert_allclose(logs(fit), logs(bp.fit_station(station, spec)), atol=1e-3)


def test_a_random_effects_point_gives_the_median_curves():
    spec = replace(SPEC, estimator="random-effects")
    fit, model = bp.fit_station(STATION, spec), bp.build_model(STATION, spec)
    again = bp.from_pymc(model, fit.point)
    np.testing.assert_allclose(again.intensity(TIMES), fit.band("intensity", TIMES)["median"])
    np.testing.assert_allclose(again.baseline(TIMES), fit.baseline(TIMES))
    with pytest.raises(bp.BayesPPError, match="no bands"):
        again.band()
    with pytest.raises(bp.BayesPPError, match=r"scores are random.*pm\.sample"):
        bp.find_map(model)


def test_fits_of_changed_models_correlate(plain):
    other = bp.simulate(plain, seed=1)
    fits = {"a": plain, "b": bp.find_map(bp.build_model(other, SPEC))}
    with warnings.catch_warnings():
        warnings.simplefilter("error", bp.BayesPPWarning)
        found = bp.correlate(fits, resamples=0, progress=False)
    network = bp.fit_network({"a": STATION, "b": other}, SPEC, workers=1, progress=False)
    np.testing.assert_allclose(found.rho, bp.correlate(network, resamples=0).rho, atol=1e-6)


def discrete(model):
    with pm.do(model, {}) as changed:
        pm.Poisson("groups", 3)
    return changed


def impossible(model):
    with pm.do(model, {}) as changed:
        pm.Potential("wall", pm.math.log(changed["scores"] ** 2))
    return changed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _: pm.Model(), "from bp.build_model"),
        (lambda _: STATION, "from bp.build_model"),
        (lambda m: pm.observe(m, {"events": 2 * m["statistics"].get_value()}), "no longer obs"),
        (lambda m: pm.do(m, {"raw_scores": np.ones((30, 2))}), "raw_scores, which this model"),
        (discrete, "groups is discrete"),
        (impossible, "not finite"),
    ],
)
def test_a_model_that_cannot_be_searched_is_refused(model, change, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.find_map(change(model))


def test_bad_points_and_terms_are_refused(model, plain):
    with pytest.raises(bp.BayesPPError, match="lacks mean_level"):
        bp.from_pymc(model, {})
    with pytest.raises(bp.BayesPPError, match=r"raw_scores has shape \(3, 2\)"):
        bp.from_pymc(model, plain.point | {"raw_scores": np.ones((3, 2))})
    with pytest.raises(bp.BayesPPError, match=r"term returned shape \(4,\)"):
        bp.build_model(STATION, SPEC, term=lambda: np.ones(4))
