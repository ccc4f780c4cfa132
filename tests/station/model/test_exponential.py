import numpy as np

from bayes_pp.station.model.exponential import LARGEST_EXPONENT, exponentiate


def test_agrees_with_numpy_over_the_whole_range():
    rng = np.random.default_rng(0)
    exponents = np.stack([rng.uniform(-700, 700, 10_000), rng.normal(size=10_000)])
    values = exponents.copy()
    exponentiate(values)
    np.testing.assert_allclose(values, np.exp(exponents), rtol=2e-13)


def test_saturates_and_keeps_nan():
    values = np.array([[1e9, np.inf, -1e9, -np.inf, np.nan, 0.0]])
    exponentiate(values)
    limits = np.exp(LARGEST_EXPONENT * np.array([1, 1, -1, -1, np.nan, 0]))
    np.testing.assert_allclose(values[0], limits, rtol=2e-13)
