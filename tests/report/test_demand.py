"""The planner's sections in headless Chromium, held to what Python computes."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import bayes_pp as bp
from bayes_pp.results.station_figures import network_factor
from tests.plots.town import MARKUP
from tests.report.pages import ARENA, HARDLY_USED, OFFICE, select, shown, trace


@pytest.fixture
def results(city_results, made):
    return replace(city_results, stock=made["plan"])


@pytest.fixture
def page(city_page):
    return city_page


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


def test_the_networks_hours_equal_pythons(page, results):
    drawn = page.eval_on_selector("#weather-chart", "(chart) => chart.data[0].z")
    np.testing.assert_allclose(2 ** np.array(drawn).T, network_factor(results.demand), rtol=0.01)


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
