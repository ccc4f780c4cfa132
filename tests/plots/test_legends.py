import numpy as np
import pytest
from matplotlib import pyplot

import bayes_pp as bp


@pytest.fixture(scope="module")
def fit():
    """Busy all day, so that no corner is free for a legend."""
    scores = np.repeat([-0.3, 0.1], [10, 30])[:, None]
    drawn = bp.simulate(lambda t: 3 + 0 * t, components=[np.ones_like], scores=scores, seed=0)
    days = np.datetime64("2024-05-01") + np.arange(40)
    return bp.fit_station(bp.StationEvents.from_times(drawn.times_by_day, days=days), bp.Spec(1))


@pytest.mark.parametrize("size", [None, (3.5, 2.5)])
@pytest.mark.parametrize("name", ["baseline", "week", "daily_curves", "component", "scores"])
def test_the_legend_is_above_all_the_data(fit, name, size):
    given = size and pyplot.subplots(figsize=size, layout="constrained")[1]
    ax = getattr(bp.plots, name)(fit, ax=given)
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform(ax.dataLim.max)[1]


def test_a_component_spans_the_days_that_were_seen(fit):
    _, high, low = (line.get_ydata() for line in bp.plots.component(fit).lines)
    np.testing.assert_allclose(high, fit.intensity().max("day"))
    np.testing.assert_allclose(low, fit.intensity().min("day"))
