"""Phones, a wrapped menu, the dark theme and paper."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from bayes_pp.plots import colours
from tests.report.pages import ARENA, OFFICE, marker, resize, select, trace

# Whatever reaches beyond the page, or beyond the box that would scroll or cut it.
CUT_OFF = """() => [...document.querySelectorAll('html, .scroll, .panel, th, td')]
  .filter((box) => box.checkVisibility() && box.scrollWidth > box.clientWidth + 1)
  .map((box) => `${box.closest('section')?.id} ${box.tagName} ${box.textContent.slice(0, 30)}`)"""


def contrast(first, second):
    """As WCAG 2 defines it."""
    channels = np.array([to_rgb(first), to_rgb(second)])
    linear = np.where(channels < 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    low, high = np.sort(linear @ [0.2126, 0.7152, 0.0722]) + 0.05
    return high / low


@pytest.mark.parametrize("width", [320, 390, 1024])
def test_nothing_is_cut_off_and_the_menu_covers_no_heading(city_page, width):
    select(city_page, OFFICE)
    resize(city_page, width)
    assert city_page.evaluate(CUT_OFF) == []
    saves = city_page.locator("#van-list td.figure").last.bounding_box()
    assert 0 < saves["x"] + saves["width"] <= width
    for section in ("lost", "paper"):
        city_page.click(f"nav a[href='#{section}']")
        menu = city_page.locator("nav").bounding_box()
        top = city_page.locator(f"#{section} h2").first.bounding_box()["y"]
        assert max(menu["y"] + menu["height"], 0) <= top < 200


def test_on_a_phone_a_label_leaves_its_marker_clear(city_page):
    resize(city_page, 320)
    select(city_page, ARENA)
    city_page.locator("#demand-map-colour").get_by_text("Type").click()
    city_page.click("#demand-zoom-station")
    x, y = marker(city_page, ARENA, "demand-map")
    city_page.mouse.move(x, y)
    label = city_page.locator("#demand-map .hovertext").bounding_box()
    frame = city_page.locator("#demand-map").bounding_box()
    assert not label["y"] - 8 < y < label["y"] + label["height"] + 8
    for side, size in (("x", "width"), ("y", "height")):
        assert frame[side] - 1 <= label[side] <= frame[side] + frame[size] - label[size] + 1
    city_page.click("#demand-zoom-all")


def test_the_charts_follow_the_theme_and_print_light(city_page):
    def net_flow():
        script = "(chart) => chart.data.find(({ name }) => name === 'Net flow').line.color"
        return city_page.eval_on_selector("#demand-chart-0", script)

    def panel():
        style = city_page.eval_on_selector(
            ".panel", "(box) => getComputedStyle(box).backgroundColor"
        )
        return np.array(style[4:-1].split(","), int) / 255

    city_page.emulate_media(color_scheme="dark")
    city_page.wait_for_function(
        "(ink) => document.getElementById('weather-chart').layout.hoverlabel.font.color === ink",
        arg=colours.ON_DARK[colours.INK],
    )
    assert panel().max() < 0.2 and contrast(net_flow(), panel()) > 7
    select(city_page, ARENA)
    assert contrast(net_flow(), panel()) > 7
    before = trace(city_page, "demand-chart-0", "Checkouts band")
    city_page.evaluate("dispatchEvent(new Event('beforeprint'))")
    city_page.emulate_media(media="print")
    assert panel().min() == 1 and net_flow() == colours.INK
    np.testing.assert_array_equal(trace(city_page, "demand-chart-0", "Checkouts band"), before)


def test_every_line_and_marker_stands_out_on_a_dark_page():
    dark, drawn = colours.ON_DARK, (*colours.TYPES, *colours.CLUSTERS)
    drawn += (colours.INK, colours.MUTED, colours.WEEKEND, colours.HIGH, colours.LOW)
    for colour in (*drawn, colours.CHECKOUTS, colours.RETURNS, colours.OTHER_CLUSTERS):
        assert contrast(dark.get(colour, colour), dark[colours.PANEL]) > 3
    light = {
        c
        for name, v in vars(colours).items()
        if name.isupper()
        for c in np.ravel(v).tolist()
        if isinstance(c, str)
    }
    assert len(set(dark.values()) - light) == len(dark)  # or the change could not be undone
