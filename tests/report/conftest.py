import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from bayes_pp.report.page import report_bytes

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser():
    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    path = os.environ.get("BAYES_PP_CHROMIUM") or next(filter(None, found), None)
    if path is None:
        message = "no Chromium on PATH: install it, or set BAYES_PP_CHROMIUM to its path"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module")
def opened(browser, tmp_path_factory):
    """Opens a report offline. The page's `faults` gather its errors and its requests."""

    @contextmanager
    def open_report(results, address=""):
        path = tmp_path_factory.mktemp("report") / "report.html"
        path.write_bytes(report_bytes(results, progress=False))
        with browser.new_context(offline=True, viewport={"width": 1280, "height": 900}) as context:
            page = context.new_page()
            page.faults = faults = []
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("console", lambda said: said.type == "error" and faults.append(said.text))
            page.on("request", lambda sent: sent.url.startswith("http") and faults.append(sent.url))
            page.goto(path.as_uri() + address)
            page.wait_for_selector("body[data-ready], #failure:not([hidden])", timeout=90_000)
            assert faults == []
            yield page
            assert faults == []

    return open_report
