"""What `check` blames, with the fitted curves given outright."""

import numpy as np
import pytest

import bayes_pp as bp
from bayes_pp.station.model.basis import make_basis
from bayes_pp.station.model.likelihood import make_likelihood
from bayes_pp.station.posterior import checks
from bayes_pp.station.posterior.predictive import draws_from

BASIS = make_basis("bspline", 4, (0.0, 1.0))
GRID = np.linspace(0, 1, 20_001)
SHAPES = {
    "smooth": lambda t: np.exp(np.sin(np.pi * t)),
    "narrow peak": lambda t: 1 + 40 * np.exp(-(((t - 0.3) / 0.01) ** 2)),
    "ramp": lambda t: np.exp(4 * t),
    "last-minute rush": lambda t: 1 + 600 * np.exp((t - 1) / 0.001),
}


@pytest.fixture(autouse=True)
def fewer_replicates(monkeypatch):
    monkeypatch.setattr(checks, "REPLICATES", 200)


def simulated(shape, rate, n_days=60, paired=0.0, shifted=0.0, seed=0):
    rng, weights, days = np.random.default_rng(seed), np.cumsum(SHAPES[shape](GRID)), []
    for _ in range(n_days):
        times = np.interp(rng.random(rng.poisson(rate)), weights / weights[-1], GRID)
        times = (times + shifted * rng.normal()) % 1
        partners = times[rng.random(len(times)) < paired]
        days.append(np.append(times, partners * (1 - 2e-4 * rng.random(len(partners)))))
    return bp.StationEvents.from_times(days, (0, 1))


def checked(events, seed=0):
    """Against Laplace's approximation to the posterior of one curve, under a unit prior."""
    likelihood, rng = make_likelihood(events, BASIS), np.random.default_rng(seed)
    mean = likelihood.constant_fit()
    for _ in range(60):
        rates = likelihood.rates(mean).sum(axis=0)
        covariance = np.linalg.inv(BASIS.at_nodes.T * rates @ BASIS.at_nodes + np.eye(BASIS.size))
        slope = likelihood.statistics.sum(axis=0) - rates @ BASIS.at_nodes - mean
        mean += covariance @ slope / 3
    none = {"components": (BASIS.size, 0), "score_sd": (0,), "scores": (events.n_days, 0)}
    record = {name: np.zeros((1, 200, *shape)) for name, shape in none.items()}
    record["mean"] = rng.multivariate_normal(mean, covariance, (1, 200))
    return checks.predictive_check(events, draws_from(BASIS, record), rng)


@pytest.mark.parametrize("rate", [8, 60])
@pytest.mark.parametrize("shape", ["narrow peak", "last-minute rush"])
def test_a_missed_peak_is_blamed_on_the_curve(shape, rate):
    check = checked(simulated(shape, rate))
    assert check.tests.loc["short_gaps", "p_value"] <= checks.SURPRISING
    assert "mean curve misses" in repr(check)
    assert ("fine_scale on" if shape == "narrow peak" else 'basis "free"') in repr(check)
    assert check.faults == check.notes and "bunches" not in repr(check)


def test_tied_ends_are_named():
    notes = repr(checked(simulated("ramp", 200)))
    assert 'ends are tied together, and the data\'s differ. Use the basis "free"' in notes
    assert "bunches" not in notes


def test_a_peak_that_moves_from_day_to_day_is_not_taken_for_bunches():
    notes = repr(checked(simulated("narrow peak", 200, shifted=0.1)))
    assert "do not follow the fitted intensities" in notes and "bunches" not in notes


@pytest.mark.parametrize("rate", [8, 60])
@pytest.mark.parametrize("shape", ["smooth", "narrow peak"])
def test_bunches_are_found_whether_or_not_the_curve_is_right(shape, rate):
    notes = repr(checked(simulated(shape, rate, paired=0.15)))
    assert "bunches" in notes and ("mean curve" in notes) == (shape != "smooth")
    assert not {"rent", "riders", "trips"} & set(notes.split())


@pytest.mark.parametrize(("rate", "n_days"), [(0.2, 30), (8, 60), (500, 2)])
def test_poisson_events_pass(rate, n_days):
    assert "agree with the model" in repr(checked(simulated("smooth", rate, n_days)))
