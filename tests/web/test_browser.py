"""Each job, done through the pages in Chromium."""

import re
import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest
from playwright.sync_api import expect

import foci
from foci.monitoring.records import story
from foci.web.guards import Guard
from tests.web.town import HOSTILE, LAST, serving, visits

LONG = {"timeout": 300_000}  # the first work may compile
OVERFLOW = "document.documentElement.scrollWidth - innerWidth"


@pytest.fixture
def tab(browser):
    """Open a link. The test fails on an error of a script, and on a request to anywhere else."""
    contexts, troubles = [], []

    def open_link(link, width=1280, **device):
        contexts.append(browser.new_context(viewport={"width": width, "height": 800}, **device))
        page, home = contexts[-1].new_page(), link.split("?")[0]
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("dialog", lambda dialog: troubles.append(dialog.message))
        page.on("console", lambda said: "status of 4" in said.text or troubles.append(said.text))
        page.on("request", lambda sent: sent.url.startswith(home) or troubles.append(sent.url))
        page.goto(link)
        return page

    expect.set_options(timeout=60_000)
    yield open_link
    expect.set_options(timeout=5_000)
    for context in contexts:
        context.close()
    assert troubles == []


@pytest.fixture
def serve(jobs):
    with ExitStack() as servers:
        yield (
            lambda folder, guard=None: (
                servers.enter_context(serving(folder / "foci.toml", jobs, guard)).link
            )
        )


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def test_from_an_export_to_a_verdict_that_outlasts_a_restart(tab, jobs, town, tmp_path):
    folder, export = tmp_path / "work", tmp_path / "Export März.csv"
    folder.mkdir()
    rows = visits().rename(columns={"date": "onset_date"})
    rows.assign(visit_date=rows["onset_date"]).to_csv(export, index=False, sep=";")
    with serving(folder / "foci.toml", jobs) as server:
        page = tab(server.link)
        press(page, "Read these files")
        expect(page.get_by_role("alert")).to_contain_text("Choose your export")
        page.get_by_label("Upload the export").set_input_files(export)
        page.get_by_label("Upload the map").set_input_files(town / "foci.toml")
        press(page, "Read these files")
        expect(page.get_by_role("alert")).to_contain_text("cannot use 'foci.toml'")
        page.get_by_label("Upload the map").set_input_files(town / "wards.csv")
        press(page, "Read these files")

        expect(page.locator("#questions")).to_contain_text("date column could be", **LONG)
        expect(page.locator("section.raw")).to_contain_text("patient-0")
        page.get_by_label("The date is in 'visit_date'").check()
        page.get_by_role("button", name="Answer", exact=True).dblclick()
        expect(page.locator("#account")).to_contain_text(f"Used{len(rows):,}")
        page.reload()
        follow(page, "This is right")
        page.go_back()
        follow(page, "This is right")

        page.get_by_label("One in 90 days").check()
        page.get_by_label("Watch them together").check()
        page.get_by_role("button", name="Show what each").click()
        tried = page.locator(".budget").last
        expect(tried).to_contain_text(re.compile(rf"to {LAST}, \d of them with strong"), **LONG)
        expect(tried).to_contain_text("fever in W15")
        page.get_by_label("Watch each one separately").check()
        page.get_by_text("More choices").click()
        page.get_by_label("visit", exact=True).check()
        page.get_by_role("button", name="Save and run").dblclick()

        expect(page.locator("h1")).to_contain_text("new signals", **LONG)
        follow(page, "fever in W15")
        signal = page.url.rsplit("/", 1)[1]
        page.get_by_label("Confirmed as an outbreak").check()
        page.get_by_label("Note").fill("A care home")
        press(page, "Save")
        expect(page.get_by_role("status")).to_contain_text("Saved")
        follow(page, "List its cases")
        expect(page.locator("tbody tr").first).to_contain_text("patient-")
        follow(page, "Set-up")
        expect(page.locator("#schedule")).to_contain_text(f"foci run {folder / 'foci.toml'}")

    results = foci.run(folder / "foci.toml", files=["result.json"])
    assert (list(results), results.status) == (["cough", "fever"], 0)
    assert results.settings.false_alarm_every == 90
    command = [sys.executable, "-m", "foci", "serve", "--no-browser", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as restarted:
        try:
            link = next(line.strip() for line in restarted.stdout if "http://127.0.0.1:" in line)
            page = tab(link)
            follow(page, "fever in W15")
            expect(page.locator("#history")).to_contain_text("Confirmed. Note: A care home")
        finally:
            restarted.terminate()
    assert list(story(folder / "foci.db", signal).verdicts["verdict"]) == ["confirmed"]


def test_the_demo_can_be_stopped_and_run_again(tab, serve, tmp_path):
    page = tab(serve(tmp_path))
    press(page, "Try the demo")
    expect(page.get_by_role("progressbar")).to_be_visible()
    press(page, "Stop")
    expect(page.get_by_role("status")).to_contain_text("was stopped")
    press(page, "Run now")
    expect(page.locator(".entries tr.new").first).to_contain_text("nausea in", **LONG)
    follow(page, "Begin with your own data")
    expect(page.get_by_label("Upload the export")).to_be_visible()
    assert not (tmp_path / "foci.toml").exists()


def test_a_colleagues_change_is_shown_and_not_overwritten(tab, serve, town):
    link = serve(town, Guard(user_header="X-User"))
    ann, ben = (tab(link, extra_http_headers={"X-User": name}) for name in ("Ann", "Ben"))
    for page in (ann, ben):
        follow(page, "cough in")
    ann.get_by_label("Being investigated").check()
    press(ann, "Save as its owner")
    expect(ann.get_by_role("status")).to_contain_text("Saved")
    ben.get_by_label("Dismissed as a fault in the data").check()
    ben.get_by_label("Note").fill("Sent twice")
    press(ben, "Save")
    expect(ben.get_by_role("alert")).to_contain_text(
        re.compile("Ann, .* Being investigated. Taken")
    )
    assert story(town / "town.db", "S1").row["verdict"] == "investigating"
    press(ben, "Save")
    expect(ben.get_by_role("status")).to_contain_text("Saved")
    row = story(town / "town.db", "S1").row
    assert (row["reason"], row["owner"], row["note"]) == ("data", "Ann", "Sent twice")

    ann.reload()
    ann.get_by_role("button", name="Undo the last change").dblclick()
    expect(ann.locator("#history li")).to_have_count(3)
    ann.get_by_label("Owner").fill("Ben")
    ann.get_by_role("button", name="Save", exact=True).dblclick()
    expect(ann.locator("#history li").first).to_contain_text("Handed to Ben")
    ann.reload()
    ann.go_back()
    expect(ann.get_by_label("Owner")).to_have_value("Ben")
    changes = story(town / "town.db", "S1").verdicts
    assert list(changes["author"]) == ["Ann", "Ben", "Ann", "Ann"]
    assert changes["verdict"].iloc[-1] == "investigating"
    follow(ben, "Today")
    ben.get_by_label("Owner").select_option(label="Me")
    press(ben, "Filter")
    expect(ben.locator(".entries .id")).to_have_text(["S1"])


def test_the_keyboard_alone_records_a_verdict(tab, serve, town):
    page = tab(serve(town))

    def tab_to(selector):
        page.wait_for_selector(selector)
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("(wanted) => document.activeElement.matches(wanted)", selector):
                return
        pytest.fail(f"Tab does not reach {selector}")

    tab_to(".entries a")
    page.keyboard.press("Enter")
    tab_to(".curve svg")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("figcaption")).to_contain_text(LAST)
    tab_to("[name=verdict]")
    page.keyboard.press("ArrowDown")
    tab_to("[name=owner]")
    page.keyboard.type(HOSTILE)
    page.keyboard.press("Enter")
    expect(page.locator("#history")).to_contain_text(f"Handed to {HOSTILE}")
    expect(page.locator(".map .name.member")).to_contain_text("<img src=x")
    row = story(town / "town.db", "S2").row
    assert (row["verdict"], row["owner"]) == ("investigating", HOSTILE)


def test_on_a_phone(tab, serve, town):
    page = tab(serve(town), width=360, has_touch=True)
    assert page.evaluate(OVERFLOW) == 0
    page.get_by_role("link", name="cough in").tap()
    expect(page.locator(".map .name.member")).to_have_text("Ward A")
    page.get_by_label("Dismissed as chance").tap()
    page.get_by_role("button", name="Save", exact=True).tap()
    expect(page.get_by_role("status")).to_be_in_viewport()
    assert page.evaluate(OVERFLOW) == 0

    follow(page, "Look up")
    page.get_by_label("Place").fill("Wart B")
    press(page, "Look up")
    expect(page.get_by_role("alert")).to_contain_text("Did you mean 'Ward B'?", **LONG)
    page.get_by_label("Place").fill("Ward A")
    page.get_by_label("Stream").select_option("cough")
    press(page, "Look up")
    expect(page.locator(".answer h2")).to_contain_text("Alarm for cough in W00 (Ward A)", **LONG)
    assert page.evaluate(OVERFLOW) == 0

    follow(page, "The past")
    expect(page.locator("#legend")).to_contain_text("Signals in each location")
    page.get_by_label("Verdict").select_option("dismissed")
    press(page, "Filter")
    expect(page.locator("h1")).to_have_text("1 signal with these filters")
    expect(page.locator("#timeline .bar")).to_have_count(1)
    assert page.evaluate(OVERFLOW) == 0
    with page.expect_download() as download:
        follow(page, "The list (CSV")
    table = pd.read_csv(download.value.path())
    assert table[["id", "reason"]].to_numpy().tolist() == [["S1", "chance"]]
