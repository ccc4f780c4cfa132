import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayes_pp as bp
from tests.release.values import PINNED


@pytest.fixture(scope="module")
def posterior():
    yield bp.load(PINNED / "paper").posteriors["1"]
    plt.close("all")


def test_daily_curves_are_the_posterior_means(posterior):
    *days, average = bp.plots.daily_curves(posterior).lines
    times = average.get_xdata()
    wanted = posterior.intensity(times).mean(["chain", "draw"])
    np.testing.assert_allclose([day.get_ydata() for day in days], wanted, rtol=1e-5)
    np.testing.assert_allclose(
        average.get_ydata(), posterior.mean_intensity(times).mean(["chain", "draw"]), rtol=1e-5
    )


def test_scores_come_with_their_intervals(posterior):
    ax, draws = bp.plots.scores(posterior), posterior.idata["posterior"]["scores"][..., 0]
    limits = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(limits.T, np.quantile(draws, [0.05, 0.95], (0, 1)), atol=1e-5)
    with pytest.raises(bp.BayesPPError, match="component 9"):
        bp.plots.scores(posterior, 9)
