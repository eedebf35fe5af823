"""One way to drive both browsers. Playwright cannot drive a stock Firefox, but Marionette can."""

import base64
import re
import socket

import pytest

from tests.report.conftest import program

PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


class Tab:
    def texts(self, selector):
        """Of the elements that are shown, with single spaces."""
        script = """(selector) => [...document.querySelectorAll(selector)]
          .filter((one) => one.checkVisibility()).map((one) => one.innerText)"""
        return [" ".join(text.split()) for text in self.run(script, selector)]

    def text(self, selector):
        return " ".join(self.texts(selector))

    def boxes(self, selector):
        script = """(selector) => [...document.querySelectorAll(selector)]
          .map((one) => one.getBoundingClientRect().toJSON())"""
        return self.run(script, selector)

    def settle(self):
        self.run(f"() => {PAINTED}")


class Chromium(Tab):
    def __init__(self, browser):
        self.page, self.seen = browser.new_page(), []
        self.page.on("console", lambda message: self.seen.append(message.text))
        self.page.on("pageerror", lambda error: self.seen.append(str(error)))
        self.back, self.reload, self.pdf = self.page.go_back, self.page.reload, self.page.pdf
        self.run = self.page.evaluate

    def open(self, address, width=1280):
        self.page.set_viewport_size({"width": width, "height": 900})
        self.page.goto(address)

    def click(self, selector):
        self.page.locator(selector).first.click()

    def point(self, selector):
        self.page.locator(selector).first.hover()

    def press(self, selector, key):
        self.page.press(selector, key)

    def fill(self, selector, text):
        self.page.fill(selector, text)

    def troubles(self):
        return self.seen

    def close(self):
        self.page.close()


class Firefox(Tab):
    def __init__(self, folder):
        from marionette_driver.marionette import Marionette

        path, self.log = program("FOCI_FIREFOX", "firefox-esr", "firefox"), folder / "firefox.log"
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        self.driver = Marionette(
            "127.0.0.1",
            port,
            bin=path,
            headless=True,
            gecko_log=str(self.log),
            workspace=str(folder),
        )
        self.driver.start_session()
        self.back, self.reload = self.driver.go_back, self.driver.refresh

    def open(self, address, width=1280):
        if width != self.driver.window_rect["width"]:
            self.driver.set_window_rect(width=width, height=980)
        self.driver.navigate(address)

    def run(self, script, argument=None):
        call = f"return ({script})(arguments[0])"
        return self.driver.execute_script(call, [argument], sandbox=None)

    def _find(self, selector):
        return self.driver.find_element("css selector", selector)

    def click(self, selector):
        self._find(selector).click()

    def point(self, selector):
        self.run("(s) => document.querySelector(s).scrollIntoView({ block: 'center' })", selector)
        mouse = self.driver.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        mouse.pointer_move(0, 0, origin=self._find(selector)).perform()

    def press(self, selector, key):
        from marionette_driver.keys import Keys

        self._find(selector).send_keys(getattr(Keys, re.sub(r"\B([A-Z])", r"_\1", key).upper()))

    def fill(self, selector, text):
        self._find(selector).clear()
        self._find(selector).send_keys(text)

    def pdf(self):
        return base64.b64decode(self.driver._send_message("WebDriver:Print", {}, key="value"))

    def troubles(self):
        return re.findall(r"JavaScript (?:error|warning): file:.*", self.log.read_text("utf-8"))

    def close(self):
        self.driver.cleanup()


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def shared_tab(request, tmp_path_factory):
    if request.param == "chromium":
        tab = Chromium(request.getfixturevalue("browser"))
    else:
        tab = Firefox(tmp_path_factory.mktemp("firefox"))
    yield tab
    tab.close()


@pytest.fixture
def tab(shared_tab):
    """A tab of each browser. The test fails on any error of a script."""
    shared_tab.open("about:blank")
    yield shared_tab
    assert shared_tab.troubles() == []
