"""Spells that events carry reach the likelihood, and everything else that handles events."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_pp as bp
from bayes_pp.events.exposure import Exposure
from bayes_pp.events.network import as_network, exposure_by_bin
from bayes_pp.events.station import fingerprint
from bayes_pp.parallel.checkpoint import digest
from bayes_pp.station.model.basis import gauss_legendre, make_basis
from bayes_pp.station.model.likelihood import make_likelihood
from bayes_pp.station.model.node_exposure import exposure_at_nodes
from bayes_pp.station.posterior.checks import predictive_check
from bayes_pp.station.posterior.predictive import draws_from, events_from

DAYS = pd.date_range("2024-04-01", periods=60)
BASIS = make_basis("bspline", 10, (0.0, 24.0))


def log_rate(t):
    return 1 + 1.5 * np.cos((t - 9) * np.pi / 12) + 0.7 * np.cos((t - 8) * np.pi / 4)


def random_spells(seed, per_day=4):
    rng = np.random.default_rng(seed)
    seconds = [np.sort(rng.choice(86_400, 2 * per_day, replace=False)) for _ in DAYS]
    start, end = np.reshape(seconds, (-1, 2)).T / 3600
    day = np.repeat(np.arange(len(DAYS)), per_day)
    return Exposure(day, start, end, rng.choice([0, 0, 0.4], len(day)))


SPELLS = random_spells(0)
TRUTH = np.linalg.lstsq(BASIS(BASIS.grid()), log_rate(BASIS.grid()))[0]
LIKE = replace(bp.StationEvents.from_times([[]] * len(DAYS), days=DAYS), exposure=SPELLS)
SERVED = events_from(LIKE, BASIS, np.tile(TRUTH, (len(DAYS), 1)), 1.0, np.random.default_rng(1))


def exposed_integrals(spells, function):
    def integral(start, end):
        nodes, weights = gauss_legendre(np.linspace(start, end, 30), 6)
        return function(nodes) @ weights

    lost = [(1 - level) * integral(start, end) for _, start, end, level in spells.to_array()]
    return integral(0, 24) - np.bincount(spells.day, lost)


@pytest.mark.parametrize("kind", ["bspline", "fourier"])
@pytest.mark.parametrize("per_day", [1, 4, 30])
def test_weights_integrate_over_the_exposed_time(kind, per_day):
    basis, spells = make_basis(kind, 10, (0.0, 24.0)), random_spells(per_day, per_day)
    weights = exposure_at_nodes(spells, len(DAYS), basis) * basis.weights
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(axis=1), exposed_integrals(spells, np.ones_like))
    found = weights @ np.exp(log_rate(basis.quadrature(0, 24)[0]))
    exact = exposed_integrals(spells, lambda t: np.exp(log_rate(t)))
    np.testing.assert_allclose(found, exact, rtol=0.01)


def test_an_event_in_a_moment_of_exposure_has_weight_on_both_sides():
    spells = Exposure.from_array(np.array([[0, 0, 8.3, 0], [0, 8.3003, 24, 0]]))
    at_nodes = exposure_at_nodes(spells, 2, BASIS)
    before, after = BASIS.quadrature(0, 24)[0][at_nodes[0] > 1e-9]
    assert before < 8.3 < after
    assert (at_nodes[1] == 1).all()


@pytest.mark.parametrize("estimator", ["paper", "random-effects"])
def test_a_fit_recovers_demand_from_what_was_served(estimator):
    demand = BASIS.rates(TRUTH).sum()
    assert SERVED.counts.mean() < 0.7 * demand
    fit = bp.fit_station(SERVED, bp.Spec(1, estimator=estimator))
    assert fit.expected().mean() == pytest.approx(demand, rel=0.05)


def test_replicates_have_no_event_without_exposure():
    day = np.repeat(np.arange(len(DAYS)), SERVED.counts)
    assert SPELLS.at(day, SERVED.times).min() == 0.4
    expected = make_likelihood(SERVED, BASIS).rates(TRUTH).sum()
    assert abs(SERVED.n_events - expected) < 4 * np.sqrt(expected)


def test_the_true_model_passes_its_checks_only_with_the_exposure():
    none = {"components": (BASIS.size, 0), "score_sd": (0,), "scores": (len(DAYS), 0)}
    record = {name: np.zeros((1, 1, *shape)) for name, shape in none.items()}
    draws, rng = draws_from(BASIS, record | {"mean": TRUTH[None, None]}), np.random.default_rng(0)
    assert predictive_check(SERVED, draws, rng).tests["p_value"].between(0.005, 0.995).all()
    ignored = predictive_check(replace(SERVED, exposure=None), draws, rng)
    assert ignored.tests.loc["count_dispersion", "p_value"] == 0


def test_selected_days_keep_their_own_spells():
    keep = np.arange(len(DAYS)) % 3 == 1
    np.testing.assert_array_equal(
        make_likelihood(SERVED.select_days(keep), BASIS).exposure,
        make_likelihood(SERVED, BASIS).exposure[keep],
    )


def test_digests_tell_exposures_apart():
    versions = SERVED, replace(SERVED, exposure=None), replace(SERVED, exposure=random_spells(5))
    assert len(set(map(fingerprint, versions))) == len(set(map(digest, versions))) == 3


def test_a_dict_of_stations_keeps_their_exposures():
    some = SERVED.select_days(np.arange(len(DAYS)) % 4 > 0)
    network = as_network({"a": some, "b": replace(SERVED, exposure=None)})
    assert fingerprint(network["a"]) == fingerprint(some)
    assert network["b"].exposure is None
    shares = exposure_by_bin(network)
    exposed = exposed_integrals(some.exposure, np.ones_like)
    np.testing.assert_allclose(shares[0, network.operating[0]].sum(axis=1) / 4, exposed, rtol=1e-4)
    assert (shares[1] == 1).all()
