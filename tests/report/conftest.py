import os
import shutil

import pytest

import foci
from tests.report.results import METHOD, county

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")


@pytest.fixture(scope="session")
def alarm():
    return foci.scan(county(), METHOD)


@pytest.fixture(scope="module")
def browser():
    """Chromium, from FOCI_CHROMIUM or the PATH."""
    path = os.environ.get("FOCI_CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if not path:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("Chromium is not on the PATH, and FOCI_CHROMIUM does not name it")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser, tmp_path):
    """Open a result's page. The test fails on any console message, error or request."""
    pages, troubles = [], []

    def open_page(result, mask_below=None, **device):
        (path,) = foci.save(result, tmp_path, files="report.html", mask_below=mask_below)
        page = browser.new_page(**{"viewport": {"width": 1280, "height": 1200}, **device})
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("request", lambda sent: sent.url == path.as_uri() or troubles.append(sent.url))
        page.goto(path.as_uri())
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert troubles == []
