from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayes_pp as bp
from bayes_pp import plots
from tests.plots import town
from tests.plots.town import LATE, SPARSE, STATION, UNPLACED


@pytest.fixture(scope="module")
def results():
    return town.results()


@pytest.fixture(scope="module")
def fit(results):
    return results.network[STATION]


def line(ax, label):
    [found] = [each for each in ax.lines if each.get_label().startswith(label)]
    return np.asarray(found.get_xdata()), np.asarray(found.get_ydata())


def band_limits(ax):
    corners = ax.collections[-1].get_paths()[0].vertices
    return corners[:, 1].min(), corners[:, 1].max()


def test_figures_draw_on_the_axes_given_and_keep_names_as_text(results, fit):
    network, correlations, clusters = results.network, results.correlations, results.clusters
    posterior, table = town.sampled()
    check = posterior.check()
    arguments = {
        **dict.fromkeys(["baseline", "week", "daily_curves", "component", "scores"], (fit,)),
        **dict.fromkeys(["cluster_map", "cluster_densities"], (network, clusters)),
        **dict.fromkeys(["correlation_map", "similar_stations"], (network, correlations, STATION)),
        **dict.fromkeys(["predictive_counts", "predictive_gaps"], (check,)),
        "daily_counts": (fit.events,),
        "day": (fit, "2024-04-03"),
        "dendrogram": (clusters,),
        "correlation_matrix": (correlations, clusters),
        "correlation_distance": (network, correlations),
        "band": (posterior,),
        "comparison": (table,),
    }
    for name, given in arguments.items():
        ax = Figure().subplots()
        assert getattr(plots, name)(*given, ax=ax) is ax
        assert ax.has_data() and ax.get_xlabel(), name
        ax.figure.draw_without_rendering()  # fails if the name's $\frac$ is taken for mathematics


def test_baseline_has_clock_times_and_starts_at_zero(fit):
    ax = plots.baseline(fit)
    times, values = line(ax, "Baseline")
    np.testing.assert_allclose(values, fit.baseline(times))
    assert [label.get_text() for label in ax.get_xticklabels()][:3] == ["0:00", "4:00", "8:00"]
    assert (ax.get_ylim()[0], ax.get_ylabel()) == (0, "Trips an hour")


def test_a_second_curve_on_the_same_axes_is_not_cut_off(fit):
    ax = plots.component(fit, ax=plots.baseline(fit))
    assert ax.get_ylim()[1] >= line(ax, "High")[1].max() > fit.baseline().max()


def test_weekdays_and_weekends_are_told_apart(fit):
    ax = plots.week(fit)
    times, weekends = line(ax, "Weekends")
    saturdays_and_sundays = [day for day in town.DAYS if day.day_name().startswith("S")]
    np.testing.assert_allclose(
        weekends, fit.intensity(times).loc[saturdays_and_sundays].mean("day")
    )
    assert weekends.sum() < 0.7 * line(ax, "Weekdays")[1].sum()
    assert len(plots.daily_curves(fit, "weekends").lines) == 16 + 1
    bars = plots.daily_counts(fit.events).containers[1]
    assert list(bars.datavalues) == list(fit.events.counts[town.DAYS.isin(saturdays_and_sundays)])


def test_a_day_is_drawn_over_its_own_events(results):
    fit = results.network[LATE]
    ax = plots.day(fit, "2024-04-20")
    times, values = line(ax, "Fitted")
    np.testing.assert_allclose(values, fit.intensity(times).sel(day="2024-04-20"))
    ticks = [segment[0, 0] for segment in ax.collections[0].get_segments()]
    np.testing.assert_array_equal(ticks, fit.events.times_by_day[5])
    assert ax.patches[0].get_data().values.sum() == len(ticks)


def test_the_map_has_true_proportions_and_says_what_it_leaves_off(results):
    ax = plots.cluster_map(results.network, results.clusters)
    points = np.vstack([collection.get_offsets() for collection in ax.collections])
    assert ax.get_aspect() == 1
    np.testing.assert_allclose(np.ptp(points, axis=0), [3, 2], rtol=0.01)
    assert len(points) == len(results.events) - 1
    assert "1 station without coordinates" in ax.get_xlabel()


def test_the_correlation_map_colours_by_significant_correlations(results):
    correlations = results.correlations
    ax = plots.correlation_map(results.network, correlations, STATION)
    [colours] = [each.get_array() for each in ax.collections if each.get_array() is not None]
    expected = correlations.trimmed[STATION].drop([STATION, UNPLACED])
    np.testing.assert_allclose(colours, np.sort(expected[expected > 0]))


def test_the_matrix_is_in_cluster_order_and_the_dendrogram_shows_its_cut(results):
    clusters = results.clusters
    values = plots.correlation_matrix(results.correlations, clusters).images[0].get_array()
    first = clusters.labels.index[clusters.labels == 1]
    block = results.correlations.rho.loc[first, first].to_numpy()
    np.testing.assert_allclose(
        np.sort(values[: len(first), : len(first)], None), np.sort(block, None)
    )
    assert line(plots.dendrogram(clusters), "Cut")[1][0] == clusters.distance


def test_densities_have_unit_area(results):
    ax = plots.cluster_densities(results.network, results.clusters, 2)
    assert len(ax.lines) == (results.clusters.labels == 2).sum() + 1
    for each in ax.lines:
        assert np.trapezoid(each.get_ydata(), each.get_xdata()) == pytest.approx(1)


def test_bands_are_those_of_the_posterior_or_the_fit(results):
    posterior, day = town.sampled()[0], "2024-04-03"
    random_effects = results.network["random-effects-bspline"]
    for ax, expected in [
        (plots.band(posterior, simultaneous=True), posterior.band(simultaneous=True)),
        (
            plots.band(posterior, day=day, level=0.5),
            posterior.band("intensity", days=day, level=0.5),
        ),
        (plots.band(posterior, number=2), posterior.band("components").sel(component=2)),
        (plots.band(random_effects), random_effects.band()),
        (plots.band(random_effects, day=day), random_effects.band("intensity").sel(day=day)),
    ]:
        np.testing.assert_allclose(band_limits(ax), [expected.lower.min(), expected.upper.max()])
    assert "NOT CONVERGED" in plots.band(posterior).get_title()


def test_the_comparison_sets_the_best_model_on_top():
    table = town.sampled()[1]
    ax = plots.comparison(table)
    assert [list(part) for part in line(ax, "Best")] == [[0], [0]]
    assert line(ax, "Worse")[0] == table.loc["none", "elpd_diff"]
    assert ax.get_yticklabels()[0].get_text() == "two (not converged)"


def test_mistakes_get_one_clear_message(results, fit):
    network, clusters = results.network, results.clusters
    numbered = replace(fit, events=bp.StationEvents.from_times(fit.events.times_by_day))
    unplaced = replace(network, stations=network.stations.assign(latitude=np.nan))
    for call, message in [
        (lambda: plots.baseline(network), "result of fit_station, not a NetworkFit"),
        (lambda: plots.component(fit, 3), "has 2 components"),
        (lambda: plots.day(network[LATE], "2024-04-02"), "from 2024-04-15 to 2024-05-26"),
        (lambda: plots.day(fit, "soon"), "no day 'soon'"),
        (lambda: plots.week(numbered), "numbered days"),
        (lambda: plots.band(fit), "gives no bands"),
        (lambda: plots.band(town.sampled()[0], "intensity"), "Give day="),
        (lambda: plots.cluster_map(unplaced, clusters), "No station has coordinates"),
        (lambda: plots.cluster_densities(network, clusters, 99), "no cluster 99"),
        (lambda: plots.correlation_map(network, results.correlations, SPARSE), "not fitted"),
        (lambda: plots.comparison(results.summary()), "compare returns"),
    ]:
        with pytest.raises(bp.BayesPPError, match=message):
            call()
