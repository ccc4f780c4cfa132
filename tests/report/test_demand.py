"""The planner's sections in headless Chromium, held to what Python computes."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import bayes_pp as bp
from bayes_pp.results.station_figures import network_factor
from tests.plots.town import MARKUP
from tests.report.test_browser import shown, trace

OFFICE, ARENA, HARDLY_USED = "17", "35", "34"


@pytest.fixture(scope="module")
def results(city):
    """The demo, with markup for two stations' names, and an hour missing from its log."""
    stations = city.events.stations.copy()
    stations.loc[[ARENA, city.network.stations["trips"].idxmax()], "name"] = MARKUP
    events, table = replace(city.events, stations=stations), city.network.stations
    network = replace(city.network, events=events, stations=table.assign(name=stations["name"]))
    lost = replace(city.lost_demand, by_time=city.lost_demand.by_time.query("hour != 23"))
    return replace(city, network=network, lost_demand=lost)


@pytest.fixture(scope="module")
def page(opened, results):
    with opened(results) as page:
        yield page


def select(page, station):
    page.select_option("#demand-station-choice", station)
    shown(page, station)


def test_the_answers_come_first_and_every_printed_sentence_is_there(page, results):
    sections = page.eval_on_selector_all("section", "(all) => all.map((each) => each.id)")
    assert sections[:3] == ["summary", "demand", "types"]
    assert sections.index("links") < sections.index("paper-summary") < sections.index("explore")
    text = " ".join(page.text_content("main").lower().split())
    for line in repr(results).splitlines():
        if not line.endswith(":"):
            sentence = line.split(": ")[-1].strip(" .") if line.startswith(" ") else line
            assert sentence.lower() in text


@pytest.mark.parametrize("station", [OFFICE, HARDLY_USED])
def test_curves_and_bands_equal_pythons(page, results, station):
    select(page, station)
    for kind, name in (("checkouts", "Checkouts"), ("returns", "Returns"), ("net", "Net flow")):
        for day_type in (0, 1):
            traces = page.eval_on_selector(f"#demand-chart-{day_type}", "(chart) => chart.data")
            lower, upper, rate = (each for each in traces if each["name"].startswith(name))
            curves = results.demand[station].curves(rate["x"], kind=kind)
            highest = float(results.demand[station].curves()["upper"].max())
            for field, drawn in (("rate", rate), ("lower", lower), ("upper", upper)):
                np.testing.assert_allclose(drawn["y"], curves[field][day_type], atol=highest / 1000)
    events = results.events[station]
    weekdays = events.select_days(events.days.day_of_week < 5)
    counted = np.histogram(weekdays.times, 24, (0, 24))[0] / weekdays.n_days
    np.testing.assert_allclose(trace(page, "demand-chart-0", "Observed checkouts")[1], counted)


def test_the_map_and_the_cards_show_the_types(page, results):
    ids, style = trace(page, "demand-map", "Types", "customdata marker")
    assert len(ids) == len(results.demand)
    pairs = set(zip(results.types.labels[ids], style.item()["symbol"], strict=True))
    assert len(pairs) == len({symbol for _, symbol in pairs}) == len(results.types.names)
    for number, name in results.types.names.items():
        expect(page.locator("#demand-map-key")).to_contain_text(name, ignore_case=True)
        drawn = trace(page, f"type-{number}", "Returns, weekend")[1]
        np.testing.assert_allclose(drawn, results.types.curves[number - 1, 1, 1], rtol=1e-6)
    page.select_option("#group-choice", index=2)
    expect(page.locator("#row-count")).to_contain_text(f"of {(results.types.labels == 2).sum()} ")
    page.select_option("#group-choice", index=0)


def test_a_link_leads_to_its_station_whose_name_stays_text(page):
    page.locator(f'#links a[data-station="{ARENA}"]').first.click()
    shown(page, ARENA)
    expect(page.locator("#demand-station-name")).to_be_in_viewport()
    expect(page.locator("#demand-station-name")).to_contain_text(MARKUP)
    expect(page.locator("#station-name")).to_contain_text(MARKUP)
    expect(page.locator("#station-links")).to_contain_text("Arena South")
    page.click("button[data-map=links]")
    page.wait_for_function(
        "() => document.getElementById('demand-map').data[3].name == 'Own links'"
    )
    page.locator("#demand-map-colour").get_by_text("Type").click()
    assert page.locator("main img, main b, main i").count() == 0
    assert page.evaluate("window.ran") is None


def test_riders_turned_away_are_shown_by_place_and_hour(page, results):
    lost = results.lost_demand
    table = lost.stations
    worst = ((table["lost_checkouts"] + table["lost_returns"]) / table["logged_days"]).idxmax()
    page.locator("#lost tbody a").first.click()
    shown(page, worst)
    own = table.loc[worst].filter(like="lost_returns") / table.loc[worst, "logged_days"]
    figures = "{:.1f} ({:.1f} to {:.1f})".format(*own)
    expect(page.locator("#lost tbody tr").first).to_contain_text(figures)
    rows = lost.by_time.query("kind == 'returns' and day_type == 'weekday'")
    for chart, chosen in (("network", rows), ("station", rows[rows["station"] == worst])):
        drawn = trace(page, f"lost-{chart}-chart", "No dock, weekday")[1]
        np.testing.assert_allclose(
            drawn[:23], chosen.groupby("hour")["lost_per_day"].sum(), atol=2e-3
        )
        shaded = page.eval_on_selector(f"#lost-{chart}-chart", "(chart) => chart.layout.shapes")
        assert [shape["x0"] for shape in shaded] == [23, 23]
    page.click("button[data-map=lost]")
    expect(page.locator("#demand-map-key")).to_contain_text("Mostly no dock")
    page.locator("#demand-map-colour").get_by_text("Type").click()
    expect(page.locator("#summary")).to_contain_text("has demand for")


def test_the_networks_hours_equal_pythons(page, results):
    drawn = page.eval_on_selector("#weather-chart", "(chart) => chart.data[0].z")
    np.testing.assert_allclose(2 ** np.array(drawn).T, network_factor(results.demand), rtol=0.01)


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function(
        "() => document.querySelector('#demand-map .main-svg').clientWidth < 360"
    )
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
    page.set_viewport_size({"width": 1280, "height": 900})


def test_demand_alone_without_a_map_dates_or_a_clock_still_works(opened):
    events = {"only": bp.StationEvents.from_times([[1.2, 1.3], [1.25], [1.7]], (1, 2))}
    demand = bp.fit_demand(events, workers=1, progress=False)
    with opened(
        bp.Results(bp.fit_network(events, progress=False), None, None, demand=demand)
    ) as page:
        times, values = trace(page, "demand-chart-0", "Events band, lower")
        np.testing.assert_allclose(values, demand["only"].curves(times)["lower"][0], atol=0.01)
        expect(page.locator("#summary")).to_contain_text("no station could be fitted")
        assert "NaN" not in page.inner_text("main")
