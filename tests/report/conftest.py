import os
import shutil
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import bayes_pp as bp
from bayes_pp.report.page import report_bytes
from bayes_pp.results.posteriors import COMPARISONS, POSTERIORS
from tests.plots import town
from tests.report.pages import ARENA, DESKTOP, MARKED, SHORTENED, UNPLANNED, UNSEEN

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="package")
def browser():
    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    path = os.environ.get("BAYES_PP_CHROMIUM") or next(filter(None, found), None)
    if path is None:
        message = "no Chromium on PATH: install it, or set BAYES_PP_CHROMIUM to its path"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="package")
def opened(browser, tmp_path_factory):
    """Opens a report offline. The page's `faults` gather its errors and its requests."""

    @contextmanager
    def open_report(results, address=""):
        path = tmp_path_factory.mktemp("report") / "report.html"
        path.write_bytes(report_bytes(results, progress=False))
        with browser.new_context(offline=True, viewport=DESKTOP) as context:
            page = context.new_page()
            page.set_default_timeout(90_000)  # a busy machine is slow to parse plotly.js
            page.faults = faults = []
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("console", lambda said: said.type == "error" and faults.append(said.text))
            page.on("request", lambda sent: sent.url.startswith("http") and faults.append(sent.url))
            page.goto(path.as_uri() + address)
            page.wait_for_selector("body[data-ready], #failure:not([hidden])")
            assert faults == []
            yield page
            assert faults == []

    return open_report


@pytest.fixture(scope="package")
def town_results(tmp_path_factory):
    """The paper's analysis alone, with one station sampled and compared."""
    folder = tmp_path_factory.mktemp("results")
    town.results().save(folder)
    for kind, value in zip((POSTERIORS, COMPARISONS), town.sampled(), strict=True):
        kind.save(value, folder, town.events()[town.STATION])
    return bp.load(folder)


@pytest.fixture(scope="package")
def made(city):
    """What the commands would make of the demo: a plan from a current status, and the rest."""
    seen, quiet = city.events.stations.drop(UNSEEN), {"workers": 1, "progress": False}
    status = pd.DataFrame(
        {
            "station_id": seen.index,
            "time": city.events.days[-1] + pd.Timedelta("23h"),
            "num_bikes_available": 4,
            "num_docks_available": seen["docks"].to_numpy(int) - 4,
            "is_renting": (seen.index != UNPLANNED).astype(int),
        }
    )
    plan = bp.stock(city, 2, at="5:30", hours=12, status=status, **quiet)
    lately, depot = city.events.days[-3], seen[["latitude", "longitude"]].mean()
    return {
        "plan": plan,
        "routes": bp.routes(
            plan, effort=0.1, vans=2, van_capacity=12, shift_hours=0.75, depot=tuple(depot)
        ),
        "forecast": bp.forecast(city, stations=seen.index, **quiet),
        "backtest": bp.backtest(city, lately, **quiet),
        "stock backtest": bp.backtest_stock(city, lately, stations=seen.index[:4], **quiet),
    }


@pytest.fixture(scope="package")
def city_results(city, made, tmp_path_factory):
    """The demo, with markup in some names, a log that lacks much, and all that was made."""
    stations = city.events.stations.copy()
    stations.loc[[ARENA, MARKED, city.network.stations["trips"].idxmax()], "name"] = town.MARKUP
    stations.loc[list(SHORTENED), "name"] = list(SHORTENED.values())
    events, table = replace(city.events, stations=stations), city.network.stations
    network = replace(city.network, events=events, stations=table.assign(name=stations["name"]))
    by_time = city.lost_demand.by_time.query("hour != 23")
    few = by_time["logged_days"].where(by_time["day_type"] == "weekday", 2)
    worst = by_time["station"] == by_time.groupby("station")["lost"].sum().idxmax()
    always = by_time["unavailable_share"].mask(worst & (by_time["lost_per_day"] > 0.5), 1)
    by_time = by_time.assign(logged_days=few, unavailable_share=always)
    lost = replace(city.lost_demand, by_time=by_time)
    results = replace(
        city, network=network, lost_demand=lost, _folder=tmp_path_factory.mktemp("city")
    )
    for outcome in made.values():
        results.keep(outcome)
    return results


@pytest.fixture(scope="package")
def open_town(opened, town_results):
    with opened(town_results) as page:
        yield page


@pytest.fixture(scope="package")
def open_city(opened, city_results):
    with opened(city_results) as page:
        yield page


def borrowed(page):
    """One test's use of a shared page, which it must leave without errors."""
    yield page
    page.emulate_media(media="null", color_scheme="light")
    page.set_viewport_size(DESKTOP)
    assert page.faults == []


@pytest.fixture
def town_page(open_town):
    yield from borrowed(open_town)


@pytest.fixture
def city_page(open_city):
    yield from borrowed(open_city)
