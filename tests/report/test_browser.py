"""The page in headless Chromium, without a network, held to what Python computes."""

import numpy as np
import pytest
from playwright.sync_api import expect

import bayes_pp as bp
from bayes_pp.correlation.profiles import baseline_densities
from tests.plots import town
from tests.plots.town import LATE, MARKUP, SPARSE, STATION, UNPLACED
from tests.report.pages import marker, select, shown, trace

EXACT, APPROXIMATE = 1e-3, 1e-2


@pytest.fixture
def results(town_results):
    return town_results


@pytest.fixture
def page(town_page):
    return town_page


def assert_curve(page, chart, name, curve, tolerance=EXACT):
    times, values = trace(page, chart, name)
    np.testing.assert_allclose(values, curve(times), rtol=tolerance)


def assert_band(page, chart, band, tolerance):
    script = "(chart) => chart.data.filter((trace) => trace.name.includes('band'))"
    lower, upper = page.eval_on_selector(f"#{chart}", script)
    expected = band(lower["x"])
    np.testing.assert_allclose(lower["y"], expected["lower"].squeeze(), rtol=tolerance)
    np.testing.assert_allclose(upper["y"], expected["upper"].squeeze(), rtol=tolerance)


def names(page):
    return page.locator("#stations tbody td:first-child").all_text_contents()


def test_a_click_on_the_map_changes_the_charts_and_colours_by_correlation(page, results):
    select(page, STATION)
    page.get_by_text("Cluster", exact=True).first.click()
    before = page.inner_html("#typical-chart .scatterlayer")

    page.mouse.click(*marker(page, LATE))
    shown(page, LATE)

    assert page.inner_html("#typical-chart .scatterlayer") != before
    assert_curve(page, "typical-chart", "Baseline", results.network[LATE].baseline)
    others, style = trace(page, "map", "Correlation", "customdata marker")
    expected = results.correlations.trimmed[LATE].drop([LATE, UNPLACED])
    assert set(others) == set(expected.index[expected > 0])
    np.testing.assert_allclose(style.item()["color"], expected[others], atol=1e-4)
    similar = results.correlations.most_similar(LATE, 1)
    cells = page.locator("#similar tbody tr:first-child td").all_text_contents()
    assert cells[0].endswith(results.events.stations.loc[similar.index[0], "name"])
    assert cells[2] == "{lower:.2f} to {upper:.2f}".format(**similar.iloc[0])


@pytest.mark.parametrize("station", [station for station in town.SPECS if "-" in station])
def test_curves_equal_pythons_for_every_estimator_and_basis(page, results, station):
    fit, row = results.network[station], 9
    tolerance = APPROXIMATE if station.startswith("random") else EXACT
    weekend = fit.events.days.day_of_week >= 5
    select(page, station)
    page.select_option("#day-choice", index=row)

    assert_curve(page, "typical-chart", "Baseline", fit.baseline)
    for name, days in (("Weekdays", ~weekend), ("Weekends", weekend)):
        times, values = trace(page, "typical-chart", name)
        np.testing.assert_allclose(values, fit.intensity(times)[days].mean("day"), rtol=tolerance)
    assert_curve(page, "day-chart", "Fitted", lambda t: fit.intensity(t)[row], tolerance)
    ticks = trace(page, "day-chart", "Trips")[0]
    np.testing.assert_allclose(ticks, np.floor(fit.events.times_by_day[row] * 60) / 60)
    for name, score in (("High", fit.scores[:, 0].max()), ("Low", fit.scores[:, 0].min())):
        times, values = trace(page, "effect-chart", name)
        expected = fit.baseline(times) * np.exp(float(score) * fit.components(times)[0])
        np.testing.assert_allclose(values, expected, rtol=EXACT)
    scores = trace(page, "score-chart", "Weekends")[1]
    np.testing.assert_allclose(scores, fit.scores[weekend, 0], atol=1e-3)
    expect(page.locator("#no-bands")).to_be_visible(visible=station != STATION)


def test_a_sampled_station_shows_its_bands_verdict_and_comparison(page, results):
    posterior, table = results.posteriors[STATION], results.comparisons[STATION]
    select(page, STATION)
    page.select_option("#day-choice", index=2)

    assert_band(page, "typical-chart", lambda t: posterior.band("mean_intensity", t), EXACT)
    assert_band(
        page, "day-chart", lambda t: posterior.band("intensity", t, days="2024-04-03"), EXACT
    )
    expect(page.locator("#posterior-verdict.notice")).to_contain_text("NOT CONVERGED")
    expect(page.locator("#typical-chart .legend")).to_contain_text("not converged")
    assert page.locator("#posterior-notes li").all_text_contents() == list(posterior.check().notes)
    drawn = page.eval_on_selector("#comparison-chart", "(chart) => chart.data[0].x")
    np.testing.assert_allclose(drawn, table["elpd_diff"], atol=1e-4)

    select(page, "constructor")
    for panel in ("posterior", "comparison", "component"):
        expect(page.locator(f"#{panel}-panel")).to_be_hidden()


def test_the_network_charts_equal_pythons(page, results):
    labels, rho = results.clusters.labels, results.correlations.trimmed
    average = baseline_densities(results.network)[labels == 1].mean()
    np.testing.assert_allclose(trace(page, "cluster-1", "Average")[1], average, rtol=EXACT)

    matrix = page.eval_on_selector("#matrix-chart", "(chart) => chart.data[0]")
    order = [label.rpartition("(")[2][:-1] for label in matrix["x"]]
    assert labels[order].dropna().is_monotonic_increasing
    drawn = np.nan_to_num(np.array(matrix["z"], dtype=float))
    np.testing.assert_allclose(drawn, rho.loc[order, order], atol=1e-4)
    assert trace(page, "tree-chart", "Cut")[1][0] == results.clusters.distance

    select(page, STATION)
    km, values, others = trace(page, "distance-chart", "Pairs with", "x y customdata")
    assert km[others == LATE] == pytest.approx(1, rel=0.01)
    np.testing.assert_allclose(
        values[others == LATE], results.correlations.rho.loc[STATION, LATE], 1e-3
    )


def test_a_name_stays_text(page):
    select(page, STATION)
    page.mouse.move(*marker(page, STATION))
    expect(page.locator("#map .hovertext")).to_contain_text(MARKUP)
    expect(page.locator("#station-name")).to_contain_text(MARKUP)
    assert MARKUP in names(page)
    assert page.locator("main img, main b, main i").count() == 0
    assert page.evaluate("window.ran") is None


def test_the_table_searches_sorts_and_selects_by_keyboard(page, results):
    for _ in range(2):
        page.get_by_role("button", name="Trips a day").press("Enter")
    table = results.summary()
    assert names(page) == list(table["name"].iloc[np.argsort(table["trips"] / table["days"])])

    page.fill("#search", "cafe")
    assert names(page) == ["Café Corner"]
    page.locator("#stations a").press("Enter")
    shown(page, LATE)
    expect(page.locator("#station-name")).to_be_focused()
    page.fill("#search", "")

    page.select_option("#day-choice", index=0)
    page.locator("#day-after").press("Enter")
    expect(page.locator("#day-note")).to_contain_text("Tue 16 Apr 2024")
    page.locator("#component-choice :checked").press("ArrowRight")
    expect(page.locator("#component-note")).to_contain_text("Component 2")
    page.locator("#component-choice :checked").press("ArrowLeft")


def test_an_unfitted_station_gives_its_reason_and_no_curves(page):
    select(page, SPARSE)
    expect(page.locator("#station-notice")).to_contain_text("too few trips")
    expect(page.locator("#typical-chart")).to_be_hidden()


def test_a_dragged_map_stays_put_when_another_station_is_selected(page):
    select(page, STATION)
    page.click("#zoom-all")
    start = np.add(marker(page, STATION), [40, -40])
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(start[0] + 30, start[1], steps=3)
    page.mouse.up()
    page.wait_for_timeout(200)
    dragged = marker(page, STATION)[0]
    select(page, LATE)
    assert marker(page, STATION)[0] == pytest.approx(dragged, abs=3)
    assert dragged == pytest.approx(start[0] - 10, abs=3)


def test_the_scale_stays_true_when_zoomed_and_on_a_narrow_screen(page):
    def assert_true_scale():
        page.wait_for_timeout(400)  # Plotly resizes after a pause
        origin = marker(page, STATION)
        east, north = (
            np.abs(marker(page, other) - origin).max() for other in (LATE, "joint-periodic")
        )
        length, unit = page.inner_text("#map-scale").split()
        km = float(length) / {"km": 1, "m": 1000}[unit]
        assert north == pytest.approx(east, rel=0.03)
        assert page.locator("#map-scale").bounding_box()["width"] / km == pytest.approx(
            east, rel=0.03
        )

    select(page, STATION)
    page.click("#zoom-all")
    assert_true_scale()
    page.click("#zoom-out")
    assert_true_scale()
    page.click("#zoom-all")
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("() => document.querySelector('#map .main-svg').clientWidth < 360")
    assert_true_scale()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.set_viewport_size({"width": 1280, "height": 900})


def test_the_map_of_several_towns_shows_the_selected_stations(opened):
    with opened(town.two_towns()) as page:
        for station in (STATION, "constructor"):
            select(page, station)
            expect(page.locator("#area-choice :checked")).to_contain_text("5 stations around")
            assert np.ptp(page.eval_on_selector("#map", "(map) => map.layout.yaxis.range")) < 10
        page.select_option("#area-choice", "All areas")
        assert np.ptp(page.eval_on_selector("#map", "(map) => map.layout.yaxis.range")) > 33


def test_covariates_effects_equal_pythons_and_the_address_selects_a_station(opened):
    events = {station: town.events()[station] for station in (STATION, LATE)}
    spec, covariates = bp.Spec(2, estimator="random-effects"), bp.Covariates(trend=False)
    network = bp.fit_network(events, spec, covariates=covariates, workers=1, progress=False)
    fit = network[LATE]
    with opened(town.analysed(network), f"#station={LATE}") as page:
        shown(page, LATE)
        drawn = page.eval_on_selector("#multiplier-chart", "(chart) => chart.data[0]")
        effects = fit.effects().loc[drawn["y"]]
        np.testing.assert_allclose(drawn["x"], effects["multiplier"], rtol=EXACT)
        np.testing.assert_allclose(
            np.add(drawn["x"], drawn["error_x"]["array"]), effects["upper"], EXACT
        )
        page.select_option("#effect-choice", "Sunday")
        assert_band(
            page, "factor-chart", lambda t: fit.band("effects", t).sel(effect="Sunday"), APPROXIMATE
        )


def test_one_station_without_coordinates_dates_or_a_clock_still_works(opened):
    days = [times / 24 + 1 for times in town.events()[STATION].times_by_day]
    events = {"only": bp.StationEvents.from_times(days, (1, 2))}
    network = bp.fit_network(events, bp.Spec(1, 5, 1e-6, 1e-6), workers=1, progress=False)
    with opened(town.analysed(network, resamples=0)) as page:
        expect(page.locator("#explore")).to_contain_text("no station has coordinates")
        expect(page.locator("#typical-chart")).to_contain_text("Events per unit of time")
        assert_curve(page, "typical-chart", "Baseline", network["only"].baseline)
        assert "NaN" not in page.inner_text("main")
