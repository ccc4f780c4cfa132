import numpy as np
import pytest
from scipy.integrate import quad, simpson
from scipy.interpolate import BSpline

import bayes_pp as bp
from bayes_pp.station.model.basis import make_basis

KINDS = ("bspline", "periodic", "fourier")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n_knots", "interval"), [(10, (0, 24)), (5, (0, 1)), (2, (-3, 4.5))])
def test_orthonormal_with_diagonal_roughness_and_equal_ends(kind, n_knots, interval):
    basis = make_basis(kind, n_knots, interval)
    t = np.linspace(*interval, 600 * (n_knots + 1) + 1)
    values = basis(t)
    gram = simpson(values[:, :, None] * values[:, None], x=t, axis=0)
    np.testing.assert_allclose(gram, np.eye(basis.size), atol=1e-8)
    bends = np.diff(values, 2, axis=0) / (t[1] - t[0]) ** 2
    omega = bends.T @ bends * (t[1] - t[0])
    np.testing.assert_allclose(omega, np.diag(basis.roughness), atol=0.01 * basis.roughness.max())
    np.testing.assert_allclose(values[0], values[-1], atol=1e-10)


def test_spans_exactly_the_splines_with_equal_end_values():
    basis, t = make_basis("bspline", 5, (0.0, 1.0)), np.linspace(0, 1, 200)
    coefficients = np.random.default_rng(0).standard_normal(9)
    coefficients[-1] = coefficients[0]
    curve = BSpline(np.r_[0, 0, 0, np.linspace(0, 1, 7), 1, 1, 1], coefficients, 3)(t)
    assert basis.size == 8
    assert np.linalg.lstsq(basis(t), curve)[1] < 1e-20


@pytest.mark.parametrize(("kind", "smooth"), [("bspline", 0), ("periodic", 1), ("fourier", 1)])
def test_only_the_periodic_bases_are_smooth_at_midnight(kind, smooth):
    values = make_basis(kind, 10, (0.0, 24.0))([0, 1e-5, 24 - 1e-5, 24])
    kink = np.abs((values[1] - values[0]) - (values[3] - values[2])).max() / 1e-5
    assert (kink < 1e-4) == smooth


@pytest.mark.parametrize("kind", KINDS)
def test_quadrature_agrees_with_scipy(kind):
    basis = make_basis(kind, 10, (0.0, 24.0))
    coefficients = np.random.default_rng(1).standard_normal(basis.size)
    nodes, weights = basis.quadrature(7, 19.5)
    exact = quad(lambda t: np.exp(basis(t) @ coefficients)[0], 7, 19.5, limit=200)[0]
    assert weights @ np.exp(basis(nodes) @ coefficients) == pytest.approx(exact, rel=1e-6)


def test_order_and_signs_stay_as_saved_coefficients_expect():
    pinned = {
        "bspline": -0.165943142,
        "periodic": -1.912730944,
        "fourier": 1.129978070,
    }
    for kind, value in pinned.items():
        basis = make_basis(kind, 10, (0.0, 24.0))
        assert basis(5.3)[0] @ np.sqrt(np.arange(1, basis.size + 1)) == pytest.approx(value)


def test_times_outside_the_interval_are_refused():
    with pytest.raises(bp.BayesPPError, match=r"within \[0, 24\]"):
        make_basis("bspline", 10, (0.0, 24.0))([25])
