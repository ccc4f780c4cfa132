import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import simpson
from scipy.optimize import minimize_scalar

import bayes_pp as bp
from bayes_pp.station.fit.mode.stagewise import stagewise_mode
from bayes_pp.station.fit.result import estimate_of
from bayes_pp.station.model.problem import make_problem
from tests.paper import SIMULATION

UNIT = np.linspace(0, 1, 2401)


def test_station_166_matches_an_independent_implementation(shared, divvy):
    reference = pd.read_csv(shared / "reference" / "divvy-2018-station-166.csv", index_col=0)
    fit, hours = bp.fit_station(divvy["166"]), np.arange(reference.shape[1])
    np.testing.assert_allclose(fit.baseline(hours), reference.iloc[0], rtol=1e-3)
    np.testing.assert_allclose(fit.intensity(hours), reference.iloc[1:], rtol=1e-3)
    assert fit.tau == pytest.approx(0.7719, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_constraints_and_conventions_hold_for_any_data(seed):
    rng = np.random.default_rng(seed)
    station = bp.simulate(n_days=int(rng.integers(20, 150)), rate=10 ** rng.uniform(0, 2), seed=rng)
    basis, count = ("bspline", "periodic", "fourier")[seed % 3], int(rng.integers(1, 5))
    fit = bp.fit_station(station, replace(SIMULATION, basis=basis, n_components=count))
    components, scores = fit.components(UNIT).to_numpy(), fit.scores.to_numpy()
    gram = simpson(components[:, None] * components, x=UNIT)
    covariance = scores.T @ scores / len(scores)

    assert fit.converged
    np.testing.assert_allclose(gram, np.eye(count), atol=1e-8)
    np.testing.assert_allclose(components[:, 0], components[:, -1], atol=1e-8)
    np.testing.assert_allclose(scores.mean(axis=0), 0, atol=1e-8)
    np.testing.assert_allclose(covariance, np.diag(np.diag(covariance)), atol=1e-8)
    assert (np.diff(np.diag(covariance)) <= 0).all()
    at_nodes = estimate_of(fit).basis.at_nodes @ estimate_of(fit).components
    assert (at_nodes.max(axis=0) >= -at_nodes.min(axis=0)).all()
    assert simpson(fit.baseline(UNIT), x=UNIT) == pytest.approx(station.counts.mean(), rel=1e-6)


def test_tau_maximises_the_likelihood_of_the_daily_counts():
    station = bp.simulate(n_days=80, seed=2)
    fit = bp.fit_station(station, SIMULATION)
    variation = fit.scores.to_numpy() @ fit.components(UNIT).to_numpy() / fit.tau

    def loss(tau):
        totals = simpson(fit.baseline(UNIT).to_numpy() * np.exp(tau * variation), x=UNIT)
        return totals.sum() - station.counts @ np.log(totals)

    assert fit.tau == pytest.approx(minimize_scalar(loss, (0.5, 1)).x, abs=1e-5)


def test_recovers_the_truth_from_dense_data():
    truth = bp.simulate(n_days=300, rate=1000, seed=3)
    fit = bp.fit_station(truth, SIMULATION)
    assert np.abs(np.log(fit.intensity(UNIT) / truth.intensity(UNIT))).mean() < 0.06
    overlap = simpson(fit.components(UNIT) * truth.components(UNIT), x=UNIT)
    assert (np.abs(overlap) > 0.97).all()


def test_the_unit_of_time_does_not_matter_once_penalties_are_scaled():
    station = bp.simulate(n_days=60, rate=30, seed=4)
    hours = bp.StationEvents.from_times([5 + 24 * t for t in station.times_by_day], (5, 29))
    scaled = replace(SIMULATION, mean_penalty=1e-5 * 24**3, component_penalty=1e-5 * 24**4)
    np.testing.assert_allclose(
        24 * bp.fit_station(hours, scaled).intensity(5 + 24 * UNIT[::100]),
        bp.fit_station(station, SIMULATION).intensity(UNIT[::100]),
        rtol=1e-5,
    )


def test_early_stages_do_not_depend_on_later_ones():
    station = bp.simulate(n_days=60, seed=5)
    few, many = (
        stagewise_mode(make_problem(station, replace(SIMULATION, n_components=n))) for n in (2, 4)
    )
    np.testing.assert_array_equal(few.scores, many.scores[:, :2])


def test_variance_share_keeps_the_fewest_components_that_reach_it():
    station = bp.simulate(n_days=200, rate=2000, seed=6)
    wide = replace(SIMULATION, n_components=5)
    for share, count in ((0.4, 1), (0.9, 2), (1.0, 5)):
        fit = bp.fit_station(station, replace(wide, variance_share=share))
        assert fit.scores.shape[1] == fit.spec.n_components == count


def test_identical_days_give_zero_scores():
    fit = bp.fit_station(bp.StationEvents.from_times([[3, 8, 8.5, 12, 17, 18, 22]] * 30))
    assert fit.converged
    np.testing.assert_allclose(fit.scores, 0, atol=1e-6)


def test_the_joint_mode_says_when_it_runs_away():
    station = bp.simulate(n_days=200, rate=2, seed=7)
    with pytest.warns(bp.BayesPPWarning, match='ran away.*estimator="paper"'):
        fit = bp.fit_station(station, replace(SIMULATION, estimator="joint"))
    assert not fit.converged
    assert "NOT CONVERGED" in repr(fit)


def test_an_unpenalised_mean_with_empty_hours_is_not_called_converged():
    station = bp.StationEvents.from_times([[11.5, 12, 12.5]] * 20)
    with pytest.warns(bp.BayesPPWarning, match="Raise mean_penalty"):
        assert not bp.fit_station(station, bp.Spec(mean_penalty=0)).converged


@pytest.mark.parametrize(
    ("days", "message"), [([[]] * 20, "has no events"), ([[1.0]] * 4, "too few for 6 components")]
)
def test_unfittable_stations_are_refused(days, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.fit_station(bp.StationEvents.from_times(days))


@pytest.mark.parametrize("seed", range(6))
def test_the_compiled_steps_equal_numpys(seed):
    rng = np.random.default_rng(seed)
    station = bp.simulate(n_days=int(rng.integers(20, 150)), rate=10 ** rng.uniform(0, 2), seed=rng)
    problem = make_problem(station, replace(SIMULATION, n_components=4))
    plain, compiled = (stagewise_mode(problem, choice) for choice in (False, True))
    assert plain.failure == compiled.failure == ""
    np.testing.assert_allclose(compiled.components, plain.components, atol=1e-8)
    np.testing.assert_allclose(compiled.scores, plain.scores, atol=1e-8)


def test_one_fit_needs_no_compiler():
    code = "import sys, bayes_pp as bp; bp.fit_station(bp.simulate()); exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
