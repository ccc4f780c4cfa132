"""The address, the history, the search and the keyboard."""

import pytest
from playwright.sync_api import expect

from tests.plots import town
from tests.report.pages import OFFICE, SHORTENED, select, shown


def address(page):
    return page.url.partition("#")[2]


def test_the_menu_keeps_the_station_and_a_reload_returns_to_both(town_page):
    select(town_page, town.LATE)
    town_page.click("nav a[href='#all-stations']")
    assert address(town_page) == f"station={town.LATE}&at=all-stations"
    expect(town_page.locator("#all-stations h2")).to_be_focused()
    link = town_page.url
    town_page.goto("about:blank")
    town_page.goto(link)
    town_page.wait_for_selector("body[data-ready]")
    shown(town_page, town.LATE)
    expect(town_page.locator("#all-stations h2")).to_be_in_viewport()


def test_back_and_forward_undo_and_redo_each_step(town_page):
    select(town_page, town.STATION)
    town_page.click("nav a[href='#all-stations']")
    town_page.click(f"#stations a[data-station='{town.LATE}']")
    shown(town_page, town.LATE)
    expect(town_page.locator("#station-name")).to_be_in_viewport()
    town_page.go_back()
    shown(town_page, town.STATION)
    expect(town_page.locator("#all-stations h2")).to_be_in_viewport()
    town_page.go_forward()
    shown(town_page, town.LATE)


def test_an_unknown_station_is_said_to_be_so(town_page):
    select(town_page, town.LATE)
    town_page.evaluate("location.hash = 'station=<b>nowhere'")
    notice = town_page.locator("#unknown-station")
    expect(notice).to_contain_text('no station "<b>nowhere", so it shows Café Corner')
    expect(notice).to_be_in_viewport()
    town_page.evaluate("location.hash = 'terms'")
    expect(notice).to_be_hidden()
    assert address(town_page) == f"station={town.LATE}&at=terms"


def test_the_summary_leads_to_a_sampled_station(town_page):
    select(town_page, town.LATE)
    town_page.click("#summary .sampled a")
    shown(town_page, town.STATION)
    town_page.click("#station-verdict a")
    expect(town_page.locator("#posterior-verdict")).to_be_in_viewport()


def test_a_click_in_where_stays_beside_when(city_page):
    link = city_page.locator("#lost-where tbody a").nth(2)
    link.click()
    shown(city_page, station := link.get_attribute("data-station"))
    expect(city_page.locator("#lost-station-chart")).to_be_in_viewport(ratio=0.95)
    expect(link).to_be_in_viewport()
    assert address(city_page) == f"station={station}&at=lost-where"


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("Lake Shore Drive and Monroe", ["10"]),
        ("monroe at lakeshore", ["10"]),
        ("State Street & Monroe", ["11"]),
        ("monroe st", ["10", "11"]),
        ("saint marys rd and 6 avenue", ["12"]),
        ("ostbanehallen hauptstraße", ["13"]),
        ("Lake Shore Drive and Madison", []),
        ("(.*", []),
    ],
)
def test_a_name_is_found_as_a_person_would_write_it(city_page, typed, found):
    city_page.fill("#search", typed)
    names = city_page.locator("#stations tbody a").all_text_contents()
    city_page.fill("#search", "")
    assert sorted(names) == sorted(SHORTENED[station] for station in found)


def test_enter_opens_a_single_match_or_an_exact_id_and_nothing_else(city_page):
    select(city_page, OFFICE)
    for typed, station in (("monroe", OFFICE), ("lake shore drive", "10"), ("1", "1")):
        city_page.fill("#search", typed)
        city_page.press("#search", "Enter")
        assert address(city_page) == f"station={station}"
    expect(city_page.locator("#demand-station-name")).to_be_focused()
    city_page.fill("#search", "")


def test_the_van_list_is_one_tab_stop_and_never_hides_its_focused_row(city_page):
    links, heading = city_page.locator("#van-list tbody a"), city_page.locator("#van-list thead")
    city_page.focus("#stock-print")
    city_page.keyboard.press("Tab")
    city_page.keyboard.press("End")
    expect(links.last).to_be_focused()
    for _ in range(15):
        city_page.keyboard.press("ArrowUp")
    expect(row := links.nth(links.count() - 16)).to_be_focused()
    city_page.keyboard.press("Tab")
    assert not city_page.evaluate("document.activeElement.closest('#van-list')")
    city_page.eval_on_selector("#van-list .scroll", "(box) => box.scrollBy(0, 30)")
    city_page.keyboard.press("Shift+Tab")
    expect(row).to_be_focused()
    box = heading.bounding_box()
    assert row.bounding_box()["y"] >= box["y"] + box["height"]
