from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.stats import norm

import bayes_pp as bp
from bayes_pp.station.tuning.held_out import fold_numbers, held_out_densities
from scripts.tuning_study import GRID, intensity_errors
from tests.paper import SIMULATION

QUIET = {"workers": 1, "progress": False}
COUNTS = [replace(SIMULATION, n_components=count) for count in (0, 1, 2, 5)]


def test_leave_one_out_is_a_refit_with_the_score_integrated_out():
    station, spec = bp.simulate(n_days=12, rate=30, seed=0), COUNTS[1]
    t, z, total = np.linspace(0, 1, 601), np.linspace(-8, 8, 801), 0.0
    for day, times in enumerate(station.times_by_day):
        fit = bp.fit_station(station.select_days(np.arange(12) != day), spec)
        at_times, at_grid = (
            np.log(fit.baseline(x).to_numpy())
            + np.outer(z * float(fit.scores.std()), fit.components(x))
            for x in (times, t)
        )
        density = np.exp(at_times.sum(axis=1) - simpson(np.exp(at_grid), x=t))
        total += np.log(simpson(density * norm.pdf(z), x=z))
    found = bp.cross_validate(station, [spec], folds="leave-one-out", **QUIET)
    assert found.summary()["log_density"].item() == pytest.approx(total, abs=1e-4)


def test_sharing_stages_between_component_counts_changes_nothing():
    station, folds = bp.simulate(n_days=40, seed=1), fold_numbers(40, 5, 0)
    apart = [held_out_densities(station, [spec], folds)["log_density"][0] for spec in COUNTS]
    together = held_out_densities(station, COUNTS, folds)["log_density"]
    np.testing.assert_allclose(together, apart, atol=0.02)


def test_folds_are_even_and_do_not_follow_the_week():
    folds = fold_numbers(243, 7, 0)
    assert np.ptp(np.bincount(folds)) <= 1
    assert len(set(folds[::7])) == 7


def test_prefers_the_true_number_of_components_alone_and_pooled():
    stations = {str(seed): bp.simulate(n_days=150, rate=200, seed=seed) for seed in range(3)}
    found = bp.cross_validate(stations, COUNTS, **QUIET)
    assert found.best.n_components == 2
    assert {spec.n_components for spec in found.best_by_station.values()} == {2}
    assert not found.summary().loc["n_components=1", "within_noise"]
    apart = sum(found.summary(station)["log_density"] for station in stations)
    np.testing.assert_allclose(found.summary()["log_density"].sort_index(), apart.sort_index())


def test_chosen_penalties_are_within_a_tenth_of_the_best_intensity_error():
    truth, grid = bp.simulate(n_days=100, rate=30, seed=4), GRID[::2]
    errors = intensity_errors(truth, grid)
    chosen = errors[grid.index(bp.cross_validate(truth, grid, **QUIET).best)]
    assert chosen <= 1.1 * errors.min() < errors.max()


def test_failures_are_reported_and_never_win():
    stations = {
        "sparse": bp.simulate(n_days=100, rate=2, seed=5),
        "pop-up": bp.StationEvents.from_times([[0.2, 0.5]] + [[]] * 99, (0, 1)),
    }
    specs = {"joint": replace(SIMULATION, estimator="joint"), "paper": SIMULATION}
    found = bp.cross_validate(stations, specs, **QUIET)
    assert found.summary()["converged"].to_dict() == {"paper": True, "joint": False}
    assert "too few days" in found.skipped["pop-up"]
    assert "Skipped 1 station" in repr(found)


@pytest.mark.parametrize(
    ("keywords", "message"), [({"folds": 1}, "folds is 1"), ({"specs": [0.1]}, "list of bp.Spec")]
)
def test_bad_arguments_are_refused(keywords, message):
    with pytest.raises(bp.BayesPPError, match=message):
        bp.cross_validate(bp.simulate(seed=0), **keywords)
