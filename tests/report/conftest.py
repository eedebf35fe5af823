import os
import shutil

import pytest

import foci
from tests.report.results import METHOD, county


def program(variable, *names):
    """The browser that a variable or the PATH names. Only CI must have it."""
    path = os.environ.get(variable) or next(filter(None, map(shutil.which, names)), None)
    if not path:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"{names[0]} is not on the PATH, and {variable} does not name it")
    return path


@pytest.fixture(scope="session")
def alarm():
    return foci.scan(county(), METHOD)


@pytest.fixture(scope="module")
def browser():
    path = program("FOCI_CHROMIUM", "chromium", "chromium-browser", "google-chrome", "chrome")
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
