"""The list for the van, and the chart beside it, in headless Chromium."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.plots.town import MARKUP
from tests.report.pages import MARKED, UNPLANNED, UNSEEN, cells, shown, trace


@pytest.fixture
def results(city_results, made):
    """The page shows the plan that was kept, and not the run's own."""
    return replace(city_results, stock=made["plan"])


@pytest.fixture
def page(city_page):
    return city_page


def listed(page):
    columns = page.locator("#van-list th").all_text_contents()
    return pd.DataFrame(cells(page, "#van-list"), columns=columns).set_index("Id")


def test_the_list_holds_the_first_days_plan_with_the_largest_saving_first(page, results):
    plan, table = results.stock.on_day(), listed(page)
    assert list(table.index) == list(plan["saved"].sort_values(ascending=False).index)
    expect(page.locator("#stock h2")).to_contain_text("12 hours from 5:30")
    for station, row in plan.drop(UNSEEN).iterrows():
        move = "none" if not row.move else f"add {row.move:.0f}".replace("add -", "take ")
        stocks = " to ".join(map(str, sorted({row.lower, row.upper})))
        expected = [f"{row.docks}", f"{row.target}", stocks, "4", move]
        assert list(table.loc[station, "Docks":"Move"]) == expected
        assert float(table.loc[station, "Saves"]) == pytest.approx(row.saved, abs=0.06)
    assert list(table.loc[UNSEEN, "Now":"Saves"]) == ["\u2013"] * 3
    assert table.loc[MARKED, "Station"] == MARKUP


def test_a_click_in_the_list_draws_that_stations_losses_beside_it(page, results):
    page.locator(f'#van-list a[data-station="{MARKED}"]').click()
    shown(page, MARKED)
    expect(page.locator("#stock-chart")).to_be_in_viewport()
    stocks, losses = trace(page, "stock-chart", "Expected loss")
    curve = results.stock.curve(MARKED)
    np.testing.assert_array_equal(stocks, curve.index)
    np.testing.assert_allclose(losses, curve, atol=0.005)
    assert trace(page, "stock-chart", "Target")[0] == [results.stock.on_day().loc[MARKED, "target"]]
    assert trace(page, "stock-chart", "Now")[0] == [4]


def test_a_station_without_a_target_says_why(page):
    page.select_option("#demand-station-choice", UNPLANNED)
    shown(page, UNPLANNED)
    expect(page.locator("#stock-note")).to_have_text("No target: not renting now.")
    expect(page.locator("#stock-chart")).to_be_hidden()


def test_it_prints_alone_whole_and_in_the_chosen_order(page, results):
    page.select_option("#stock-order", "North to south")
    latitudes = results.events.stations.loc[listed(page).index, "latitude"]
    assert (latitudes.diff().dropna() < 1e-4).all()
    page.evaluate("() => { window.print = () => {}; }")
    page.click("#stock-print")
    page.emulate_media(media="print")
    assert page.locator("section:visible").count() == 1
    assert (
        page.eval_on_selector("#van-list .scroll", "(box) => box.scrollHeight - box.clientHeight")
        < 2
    )
    expect(page.locator("#van-list th").last).to_be_visible()
    page.evaluate("() => dispatchEvent(new Event('afterprint'))")
    expect(page.locator("#summary")).to_be_visible()
    page.emulate_media(media="screen")
    page.select_option("#stock-order", "Largest saving")
