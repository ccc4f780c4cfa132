"""An exposure reaches every estimator, and means the same to each."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import bayes_pp as bp
from bayes_pp.events.exposure import Exposure
from bayes_pp.station.fit.fit_station import run_estimator
from bayes_pp.station.model.basis import gauss_legendre
from bayes_pp.station.model.estimator_table import ESTIMATORS
from bayes_pp.station.model.problem import make_problem
from bayes_pp.station.model.pymc import compat
from bayes_pp.station.model.pymc.fixed_scores import fixed_score_model
from bayes_pp.station.model.pymc.random_scores import random_score_model

SPEC = bp.Spec(2, 3, 1e-4, 1e-3)
EVENTS = bp.simulate(n_days=20, rate=300, seed=2)
TIMES = np.linspace(0, 1, 41)
# The first ten days go unobserved over the second of the four knot spans.
GAP = (0.25, 0.5)
WITH_GAP = np.ones((20, 24))
WITH_GAP[:10, 6:12] = 0
OUTSIDE_GAP = bp.StationEvents.from_times(
    [t[(t < GAP[0]) | (t > GAP[1]) | (day >= 10)] for day, t in enumerate(EVENTS.times_by_day)],
    (0, 1),
)


def fit(name, events, exposure=1.0, spec=SPEC, **options):
    found = run_estimator(ESTIMATORS[name], make_problem(events, spec, exposure), **options)
    assert not found.failure
    return found


def logs(estimate):
    return estimate.log_curve("intensity", TIMES)[0]


def tolerance(name):
    """The random-effects fit stops early, and has a vague prior on the level."""
    return 0.01 if ESTIMATORS[name].random_scores else 1e-5


def on_remaining_time(basis, coefficients):
    """Each day's log-likelihood from the events and the observed time, without any weights."""
    totals = []
    for day, (times, row) in enumerate(zip(OUTSIDE_GAP.times_by_day, coefficients, strict=True)):
        pieces = [(0, GAP[0]), (GAP[1], 1)] if day < 10 else [(0, 1)]
        rules = [gauss_legendre(np.linspace(*piece, 13), 8) for piece in pieces]
        integral = sum(weights @ np.exp(basis(nodes) @ row) for nodes, weights in rules)
        totals.append((basis(times) @ row).sum() - integral)
    return np.array(totals)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_constant_exposure_is_an_offset(name):
    plain, exposed = fit(name, EVENTS), fit(name, EVENTS, 2.5)
    np.testing.assert_allclose(logs(exposed), logs(plain) - np.log(2.5), atol=tolerance(name))


@pytest.mark.parametrize("name", ESTIMATORS)
def test_days_without_exposure_give_the_fit_on_the_other_days(name):
    kept = np.arange(20) % 5 > 0
    emptied = [times[: len(times) * k] for times, k in zip(EVENTS.times_by_day, kept, strict=True)]
    found = fit(name, bp.StationEvents.from_times(emptied, (0, 1)), kept[:, None])
    wanted = fit(name, EVENTS.select_days(kept))
    np.testing.assert_allclose(logs(found)[kept], logs(wanted), atol=tolerance(name))
    np.testing.assert_allclose(found.scores[~kept], 0, atol=0.01)


def test_zero_weights_give_the_mean_fitted_on_the_remaining_time():
    problem = make_problem(OUTSIDE_GAP, SPEC)

    def loss(mean):
        likelihood = on_remaining_time(problem.basis, np.tile(mean, (20, 1))).sum()
        return (problem.mean_precision @ mean**2 / 2 - likelihood) / OUTSIDE_GAP.n_events

    best = optimize.minimize(loss, problem.likelihood.constant_fit(), tol=1e-7)
    found = fit("paper", OUTSIDE_GAP, WITH_GAP, replace(SPEC, n_components=0))
    np.testing.assert_allclose(found.mean, best.x, atol=1e-4)


@pytest.mark.parametrize("name", ["paper", "joint"])
def test_zero_weights_give_scores_that_are_best_on_the_remaining_time(name):
    found = fit(name, OUTSIDE_GAP, WITH_GAP, replace(SPEC, n_components=1))
    daily, step = found.mean + found.scores @ found.components.T / found.tau, 1e-5
    up, down = (
        on_remaining_time(found.basis, daily + h * found.components.T) for h in (step, -step)
    )
    # The scores sum to zero, so at the optimum every day has the same slope.
    assert np.ptp((up - down) / (2 * step)) < 1e-3


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_unobserved_time_is_recovered(name):
    inside = (GAP[0] < TIMES) & (GAP[1] > TIMES)
    whole = logs(fit(name, EVENTS))
    errors = (logs(fit(name, OUTSIDE_GAP, WITH_GAP)) - whole)[:10, inside]
    assert abs(errors.mean()) < 0.1
    assert (logs(fit("paper", OUTSIDE_GAP)) - whole)[:10, inside].mean() < -0.5


@pytest.mark.parametrize("build", [fixed_score_model, random_score_model])
def test_the_pymc_models_integrate_over_the_remaining_time(build):
    problem = make_problem(OUTSIDE_GAP, SPEC, WITH_GAP)
    model = build(problem, OUTSIDE_GAP.days)
    coefficients = model.replace_rvs_by_values([model["coefficients"]])
    outputs = [*coefficients, *model.logp(model["events"], sum=False)]
    evaluate = model.compile_fn(
        outputs, inputs=model.value_vars, mode=compat.uncompiled(), on_unused_input="ignore"
    )
    rng = np.random.default_rng(0)
    shapes = {name: value.shape for name, value in model.initial_point().items()}
    daily, found = evaluate({name: rng.normal(0, 0.3, shape) for name, shape in shapes.items()})
    np.testing.assert_allclose(found, on_remaining_time(problem.basis, daily), atol=1e-4)
    np.testing.assert_allclose(found, problem.likelihood(daily))


def mostly_empty(seed):
    """A steady station, which on five days has bikes only from 6:00 to 7:00."""
    times = bp.simulate(np.zeros_like, n_days=30, seed=seed).times_by_day
    times[:5] = [t[(t > 6) & (t < 7)] for t in times[:5]]
    spells = [(day, *ends, 0) for day in range(5) for ends in ((0, 6), (7, 24))]
    events = bp.StationEvents.from_times(times)
    return replace(events, exposure=Exposure.from_array(np.array(spells)))


@pytest.mark.parametrize("seed", range(6))
def test_free_scores_do_not_run_away_while_a_station_is_empty(seed):
    found = bp.fit_station(mostly_empty(seed))
    assert found.converged
    assert found.expected().max() < 100  # the truth is 24 on every day
    assert found.expected().mean() == pytest.approx(24, rel=0.25)


def test_a_mode_that_runs_away_while_a_station_is_empty_is_not_called_converged():
    with pytest.warns(bp.BayesPPWarning, match="did not converge"):
        assert not bp.find_map(bp.build_model(mostly_empty(0), bp.Spec(3))).converged


def test_the_pymc_engine_takes_the_exposure():
    newton, pymc = (fit("paper", OUTSIDE_GAP, WITH_GAP, engine=e) for e in ("newton", "pymc"))
    np.testing.assert_allclose(logs(pymc), logs(newton), atol=1e-3)
