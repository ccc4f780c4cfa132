import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from bayes_pp.operations.sites.kriging import Field, fit_field

TRUE = Field(shared=1.0, nugget=0.2, range_km=2.0)


def drawn(count, rng, columns=1):
    places, noise = rng.uniform(0, 10, (count, 2)), rng.uniform(0.01, 0.3, count)
    km = cdist(places, places)
    return (
        km,
        3 + np.linalg.cholesky(TRUE.covariance(km, noise)) @ rng.normal(size=(count, columns)),
        noise,
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_weights_solve_the_ordinary_kriging_equations(seed):
    km, _, noise = drawn(20, np.random.default_rng(seed))
    weights, variance = TRUE.weights(km[3:, 3:], noise[3:], km[:3, 3:])
    system = np.pad(np.exp(-km[3:, 3:] / 2) + np.diag(0.2 + noise[3:]), (0, 1), constant_values=1)
    system[-1, -1] = 0
    sides = np.vstack([np.exp(-km[3:, :3] / 2), np.ones(3)])
    solved = np.linalg.solve(system, sides)
    np.testing.assert_allclose(weights, solved[:-1].T, atol=1e-10)
    np.testing.assert_allclose(variance, 1.2 - (solved * sides).sum(axis=0))


def test_without_a_shared_part_the_limits_are_students():
    values = np.random.default_rng(0).normal(size=8)
    field = Field(0.0, values.var(ddof=1), 1.0)
    found = field.limits(1 - np.eye(8), values, np.zeros(8), np.ones((1, 8)))[1:, 0]
    expected = stats.t.interval(0.9, 7, values.mean(), values.std(ddof=1) * np.sqrt(1 + 1 / 8))
    np.testing.assert_allclose(found, expected)


def test_many_columns_give_back_the_covariance():
    found = fit_field(*drawn(150, np.random.default_rng(0), 40))
    np.testing.assert_allclose(list(vars(found).values()), list(vars(TRUE).values()), rtol=0.2)


@pytest.mark.parametrize("count", [8, 60])
def test_the_limits_hold_nine_places_in_ten(count):
    rng, held = np.random.default_rng(0), []
    for _ in range(40):
        km, values, noise = drawn(count + 20, rng)
        known = km[20:, 20:], values[20:, 0], noise[20:]
        field = fit_field(*known)
        middle, _, upper = field.limits(*known, km[:20, 20:])
        # The hidden values carry measurement noise, which the limits do not.
        reach = np.hypot(upper - middle, stats.norm.ppf(0.95) * np.sqrt(noise[:20]))
        held.append(np.abs(values[:20, 0] - middle) < reach)
    assert 0.85 < np.mean(held) < 0.95
