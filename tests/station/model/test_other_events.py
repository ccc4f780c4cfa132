"""Events on any interval, whose two ends need not be alike."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import bayes_pp as bp
from bayes_pp.station.model.spec import basis_for
from bayes_pp.station.model.tied_ends import ends_differ

SHARES = np.linspace(0, 1, 25)
SCORES = np.random.default_rng(0).normal(0, 0.4, (40, 1))


def on(length, log_rate, seed=0):
    """The same events, whatever the unit of time."""
    unit = bp.simulate(
        log_rate, components=[np.ones_like], scores=SCORES, interval=(0, 1), seed=seed
    )
    return bp.StationEvents.from_times([t * length for t in unit.times_by_day], (0, length))


def peaks(t):
    return 3.5 + np.sin(4 * np.pi * t)


@pytest.fixture(autouse=True)
def no_other_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", bp.BayesPPWarning)
        yield


@pytest.mark.parametrize("estimator", ["paper", "random-effects"])
@pytest.mark.parametrize("length", [0.01, 1, 86_400])
def test_default_penalties_give_the_same_curves_in_any_unit(length, estimator):
    spec = bp.Spec(2, estimator=estimator)
    hours, other = (
        bp.fit_station(on(each, peaks), spec).intensity(SHARES * each).to_numpy() * each
        for each in (24, length)
    )
    np.testing.assert_allclose(other, hours, rtol=1e-4 if estimator == "paper" else 0.02)


def test_a_given_penalty_keeps_its_meaning_and_a_default_survives_copying():
    events, default = on(1, peaks), bp.Spec(1)
    assert (default.mean_penalty, default.component_penalty) == (0.01, 0.1)
    assert bp.fit_station(events, bp.Spec(1, mean_penalty=0.01)).penalties == pytest.approx(
        (0.01, 0.1 / 24**4)
    )
    copied = pickle.loads(pickle.dumps(replace(default, n_knots=8)))
    fit = bp.fit_station(events, copied)
    assert fit.penalties == pytest.approx((0.01 / 24**3, 0.1 / 24**4))
    assert bp.fit_station(events, fit.spec).penalties == fit.penalties


def test_tuning_searches_about_the_rescaled_defaults():
    found = bp.cross_validate(on(1, peaks), bp.Spec(0), folds=2, workers=1, progress=False)
    assert found.summary()["mean_penalty"].median() == pytest.approx(0.01 / 24**3)


@pytest.mark.parametrize("knots", [1, 4, 11])
def test_the_free_basis_is_orthonormal_with_lines_unpenalised(knots):
    basis, t = basis_for(bp.Spec(0, knots, basis="free"), (2.0, 5.0)), np.linspace(2, 5, 6001)
    values, curvatures = basis(t), basis.functions(t, 2)
    gram, roughness = (
        integrate.simpson(each[:, :, None] * each[:, None], x=t, axis=0)
        for each in (values, curvatures)
    )
    np.testing.assert_allclose(gram, np.eye(knots + 4), atol=1e-7)
    np.testing.assert_allclose(roughness, np.diag(basis.roughness), atol=1e-5 * roughness.max())
    assert list(basis.roughness == 0) == [True, True] + [False] * (knots + 2)


@pytest.mark.parametrize("estimator", ["paper", "random-effects"])
@pytest.mark.parametrize("length", [24, 7])
def test_a_ramp_is_warned_of_and_the_free_basis_fits_it(length, estimator):
    events, spec = on(length, lambda t: 3 + 2.5 * t), bp.Spec(1, estimator=estimator)
    with pytest.warns(bp.BayesPPWarning, match='basis="free"'):
        bp.fit_station(events, spec)
    fit = bp.fit_station(events, replace(spec, basis="free"))
    truth = np.exp(3 + 2.5 * SHARES) * np.exp(SCORES).mean() / length
    np.testing.assert_allclose(fit.intensity(SHARES * length).mean("day"), truth, rtol=0.3)


def test_a_last_minute_rush_is_warned_of_once_for_a_network():
    stations = {str(i): on(7, lambda t: 2.5 + 3 * np.exp(60 * (t - 1)), i) for i in range(3)}
    with pytest.warns(bp.BayesPPWarning, match="2 others") as caught:
        bp.fit_network(stations, bp.Spec(1), workers=1, progress=False)
    assert len(caught) == 1


def test_tied_ends_that_are_right_raise_no_alarm(demo_events):
    assert not any(ends_differ(on(1, peaks, seed)) for seed in range(50))
    assert not any(map(ends_differ, demo_events.values()))


def test_no_real_station_contradicts_tied_ends(divvy):
    assert not any(map(ends_differ, divvy.values()))


def test_days_that_differ_by_a_shift_in_time_are_warned_of():
    rng = np.random.default_rng(0)
    days = [(rng.normal(12, 1.5, rng.poisson(80)) + s) % 24 for s in rng.normal(0, 1.5, 60)]
    events = bp.StationEvents.from_times(days)
    with pytest.warns(bp.BayesPPWarning, match="tau has fallen.*random-effects"):
        bp.fit_station(events, bp.Spec(2))
    curves = bp.fit_station(events, bp.Spec(2, estimator="random-effects")).intensity()
    assert np.corrcoef(curves.idxmax("time"), [day.mean() for day in days])[0, 1] > 0.9
