"""The fast fit is held to the PyMC model that defines it.

Compiling a sampler for it takes minutes, so `scripts.demand_study nuts` compares the draws.
"""

from dataclasses import replace

import numpy as np
import pytest

import bayes_pp as bp
from bayes_pp.demand.factors import FactorEvidence
from bayes_pp.station.model.pymc import compat
from scripts.simulated_network import draw_events, simulated_network


@pytest.fixture(scope="module")
def fitted():
    """Enough stations for a second factor, with closed days and a partial exposure."""
    truth, rng = simulated_network(10, 14, per_day=(5, 80), hour_sd=0.3), np.random.default_rng(0)
    exposure = np.ones((10, 14, 96))
    exposure[8] = rng.choice([0, 0.5, 1], (14, 96))
    events = draw_events(truth.rates["checkouts"] * exposure, truth.events.days, "checkouts", rng)
    events.operating[3, :4] = False
    demand = bp.fit_demand(events, exposure=exposure, workers=1, progress=False)
    return demand, demand.model()


def test_the_fast_derivatives_are_the_models(fitted):
    demand, model = fitted
    names = ["standard_coefficients", "day_level", "standard_factors"]
    compiled = model.compile_dlogp([model[name] for name in names], mode=compat.uncompiled())
    point, part = model.initial_point(), demand.parts["checkouts"]
    shapes = [point[model.rvs_to_values[model[name]].name].shape for name in names]

    def slopes(point):
        pieces = np.split(compiled(point), np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]

    by_coefficient, by_day, by_factor = slopes(point)
    # Without its variational terms, the fast fit's objective is the model's log-density.
    shared = part.network._replace(factor_variance=0 * part.network.factor_variance)
    estimates = part.estimates._replace(profile_variance=0 * part.estimates.profile_variance)
    stations = [replace(part, network=shared, estimates=estimates).station(r) for r in range(10)]
    direction = np.random.default_rng(1).standard_normal(len(shared.block)) * 1e-6
    for row in (3, 8, 9):
        station = stations[row]
        at, scales = station.curvature(part.precision), station.estimate.scales[shared.block]
        root = np.sqrt(scales)[:, None] * np.linalg.cholesky(shared.prior_covariance)
        gradient = at.gradient + at.residuals.day_gradient @ at.day_response
        np.testing.assert_allclose(gradient @ root, by_coefficient[row], atol=1e-6)
        np.testing.assert_allclose(at.residuals.day_gradient, by_day[row, station.days], atol=1e-6)

        # Along a direction in which the day levels follow, only the coefficients' slope moves.
        moved = {name: value.copy() for name, value in point.items()}
        moved["standard_coefficients"][row] += direction
        moved["day_level_log__"][row, station.days] -= at.day_response @ root @ direction
        change = (by_coefficient - slopes(moved)[0])[row]
        fast = root.T @ np.linalg.solve(at.root.T @ at.root, root @ direction)
        # With a partial exposure, the Hessian averages the hours' shapes over the days.
        assert np.linalg.norm(change - fast) < (0.02 if row == 8 else 1e-4) * np.linalg.norm(fast)

    evidence = FactorEvidence(stations, np.zeros((10, 1, 1)))
    roots = np.linalg.cholesky(shared.factor_covariance)[:, shared.day_type]
    roots *= np.sqrt(shared.factor_scales)[:, :, None, None]
    gradient = np.einsum("sf,dsh,fdhk->fdk", evidence.loadings, evidence.gradient, roots)
    np.testing.assert_allclose(gradient - point["standard_factors"], by_factor, atol=1e-6)


def test_the_fit_is_at_the_mode(fitted):
    """In posterior standard deviations, with the variational terms that the last test left out."""
    part = fitted[0].parts["checkouts"]
    stations = [part.station(row) for row in range(10)]
    curvatures = [station.curvature(part.precision) for station in stations]
    assert max(np.abs(at.root @ at.gradient).max() for at in curvatures) < 0.1
    spread = np.array([[[at.root[-1, -1] ** 2]] for at in curvatures])
    change, _ = FactorEvidence(stations, spread).newton_step(part.network)
    assert np.abs(change / np.sqrt(part.network.factor_variance)).max() < 0.25


def test_a_lone_station_has_a_model_without_factors_that_samples():
    import pymc as pm

    events = bp.StationEvents.from_times([[8.1, 8.4, 17.5], [7.9, 17.2]] * 3)
    covariates = bp.Covariates(weekday=False, trend=False)
    model = bp.fit_demand(events, covariates=covariates, workers=1, progress=False).model()
    assert [each.name for each in model.free_RVs] == ["standard_coefficients", "day_level"]
    with model:
        step = pm.NUTS(max_treedepth=3, compile_kwargs={"mode": compat.uncompiled()})
        point, statistics = step.step(model.initial_point())
    assert np.isfinite(statistics[0]["energy"])
    assert point["day_level_log__"].shape == (1, 6)
