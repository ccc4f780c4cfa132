import pytest
from playwright.sync_api import expect

from tests.correlation.untested import UNTESTED, analysed, events


@pytest.mark.parametrize("all_apart", [False, True])
def test_an_untested_station_is_shown_as_such(opened, all_apart):
    with opened(analysed(events(all_apart))) as page:
        page.select_option("#station-choice", UNTESTED)
        expect(page.locator("#station-facts")).to_contain_text("Not tested, so in no cluster.")
        expect(page.locator("#not-tested")).to_be_visible()
        expect(page.locator("#none-similar")).to_be_hidden()
        page.locator("#tree-chart").scroll_into_view_if_needed()
        page.wait_for_function("document.getElementById('tree-chart').data")
        leaves = page.eval_on_selector("#tree-chart", "(chart) => chart.data.at(-1).customdata")
        assert sorted(leaves) == ([] if all_apart else list("acde"))
