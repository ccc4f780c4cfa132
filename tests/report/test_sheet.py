"""The crew's sheets, in a browser: offline, on a narrow phone and on paper."""

import re
import zlib

import numpy as np
import pytest

import bayes_pp as bp
from bayes_pp.report.sheet.drawing import MARK, spread
from tests.operations import small_town

STAMP = "5:00 on Monday 2024-04-29"


@pytest.fixture(scope="module")
def routes():
    return bp.routes(small_town.plan(spare=4), vans=2, depot=small_town.DEPOT, effort=0.1)


@pytest.fixture
def shown(browser, tmp_path):
    with browser.new_context(offline=True, viewport={"width": 320, "height": 640}) as context:
        page, faults = context.new_page(), []
        page.on("console", lambda said: faults.append(said.text))
        page.on("request", lambda sent: sent.url.startswith("file") or faults.append(sent.url))

        def show(plan):
            bp.write_sheet(plan, tmp_path / "sheet.html")
            page.goto((tmp_path / "sheet.html").as_uri())
            assert page.locator("script").count() == 0
            assert page.evaluate("document.documentElement.scrollWidth") <= 320
            assert not re.search(r"\b(nan|None|NA)\b", page.content())
            return page

        yield show
        assert faults == []


def test_each_van_has_a_map_and_its_stops_in_order(routes, shown):
    page = shown(routes)
    assert page.locator("#all polyline").count() == 2
    for van, stops in routes.summary().groupby("van"):
        sheet = page.locator(f"#van-{van}")
        orders = [f"{'Leave' if move > 0 else 'Take'} {abs(move)}" for move in stops["move"]]
        assert sheet.locator(".order").all_inner_texts() == orders
        names = sheet.locator("th[scope=row]").all_text_contents()
        assert names == (stops["name"] + " (" + stops["station"] + ")").tolist()
        assert sheet.locator("svg g text").all_text_contents() == stops["stop"].astype(str).tolist()
        assert sheet.locator("time").inner_text() == STAMP


def test_every_printed_page_has_the_day_and_hour(routes, shown):
    """Text in a PDF is hard to read back, so the stamp is found by a colour given to it here."""
    for plan in (routes, small_town.plan()):
        page = shown(plan)
        page.add_style_tag(content="time { color: #f0f }")
        pdf = page.pdf(width="105mm", height="125mm", print_background=True)
        streams = re.findall(rb"FlateDecode[^>]*>>\s*stream\n(.*?)\nendstream", pdf, re.S)
        stamped = sum(b"1 0 1 rg" in zlib.decompress(stream) for stream in streams)
        assert stamped == len(re.findall(rb"/Type /Page\b", pdf)) > page.locator("time").count()


def test_a_stock_sheet_has_the_moves_and_each_days_targets(shown):
    plan = small_town.plan(days=2, status=small_town.STATUS[1:])
    page, moves = shown(plan), plan.on_day()["move"].dropna()
    assert page.locator("time").all_inner_texts() == [STAMP, "5:00 on Tuesday 2024-04-30"]
    orders = [text.split() for text in page.locator(".order").all_inner_texts()]
    signed = [int(count) if verb == "Leave" else -int(count) for verb, count in orders]
    assert sorted(signed) == sorted(moves[moves != 0])
    assert page.locator("svg").count() == 2
    assert page.locator("#day-2 th[scope=row]").count() == 12


def test_a_sheet_without_coordinates_or_stops_says_so(shown):
    assert "There is no map" in shown(small_town.plan(located=False, status=None)).inner_text(
        "main"
    )
    idle = bp.routes(small_town.plan(stations=["06"]), depot=small_town.DEPOT)
    assert "there are no stops" in shown(idle).inner_text("main")


def test_numbers_on_one_spot_are_drawn_apart():
    marks = spread(np.full((12, 2), 30.0), 200)
    apart = np.linalg.norm(marks[:, None] - marks, axis=2)[np.triu_indices(12, 1)]
    assert apart.min() > MARK - 1 and marks.min() >= MARK / 2


def test_mistakes_get_one_error(routes, tmp_path):
    with pytest.raises(bp.BayesPPError, match=r"End its name with \.html"):
        bp.write_sheet(routes, tmp_path / "sheet.pdf")
    with pytest.raises(bp.BayesPPError, match="routes or stock"):
        bp.write_sheet(routes.summary(), tmp_path / "sheet.html")
