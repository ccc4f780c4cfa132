import numpy as np
import pytest
from scipy import stats

from bayes_pp.station.posterior.intervals import band, circular_limits, peaks


def test_bands_of_independent_normals_have_their_closed_form():
    scales = np.arange(1, 11)
    curves = np.random.default_rng(0).normal(size=(40_000, 10)) * scales
    for simultaneous, each in ((False, 0.9), (True, 0.9**0.1)):
        reach = stats.norm.ppf((1 + each) / 2)
        errors = band(curves, 0.9, simultaneous) / scales - [[-reach], [0], [reach]]
        assert np.abs(errors).max() < 0.07


def test_simultaneous_band_holds_its_share_of_skewed_curves():
    curves = np.random.default_rng(1).gamma(2, size=(2000, 3)) @ np.vander(np.arange(9.0), 3).T
    lower, _, upper = band(curves, 0.8, True)
    assert ((lower <= curves) & (curves <= upper)).all(axis=1).mean() == pytest.approx(
        0.8, abs=2e-3
    )


def test_peaks_fall_between_grid_points_and_at_the_ends():
    times, tops = np.linspace(0, 10, 11), np.array([3.3, 0.7, 9.49, -2, 14])
    found = peaks(times, -((times - tops[:, None]) ** 2))
    np.testing.assert_allclose(found, tops.clip(0, 10))


@pytest.mark.parametrize("centre", [0.1, 12.0, 23.9])
def test_limits_wrap_around_midnight(centre):
    times = (centre + np.linspace(-1, 1, 201)) % 24
    wanted = (centre + np.array([-0.9, 0, 0.9])) % 24
    np.testing.assert_allclose(circular_limits(times, (0, 24), 0.9), wanted)
