"""What a reader does with the pages, in Chromium and in Firefox."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import foci
from foci.report.files import save_run
from tests.builders import counts_of
from tests.report.results import HOSTILE, METHOD, county, hostile, squares

NAMES = [
    "Clarke, Alabama", "Clark, Nevada", "Trousdale, Tennessee", "St. Louis, Missouri",
    "Dona Ana, New Mexico", "SK München", "Gießen", "Knox, Tennessee", "O'Brien, Iowa",
    *(f"Ward {number}" for number in range(16)),
]  # fmt: skip
# The first day, the location, the stream and the added cases of each outbreak.
OUTBREAKS = [(-9, 2, 0, 14), (-7, 22, 1, 20), (-6, 10, 1, 11), (-2, 12, 0, 18), (-2, 4, 1, 30)]


@pytest.fixture(scope="module")
def several():
    values = np.random.default_rng(3).poisson([2.0, 9.0], (70, 25, 2))
    for first, place, stream, cases in OUTBREAKS:
        values[first:, place, stream][:4] += cases
    return counts_of(values, squares(names=NAMES))


@pytest.fixture(scope="module")
def scans(several):
    """A scan of each of the slider's days, the latest first."""
    days = several.periods.starts[:-15:-1].tolist()
    return [foci.scan(several, on=day, false_alarm_every=10) for day in days]


@pytest.fixture(scope="module")
def report(scans, tmp_path_factory):
    return foci.save(scans[0], tmp_path_factory.mktemp("page"), files="report.html")[0].as_uri()


@pytest.fixture(scope="module")
def front(tmp_path_factory):
    """A run with two signals, of which one is dismissed and so is folded."""
    folder = tmp_path_factory.mktemp("run")
    foci.monitor(county(), folder / "store.db", METHOD)
    foci.record_verdict(folder / "store.db", "S2", "dismissed")
    result = foci.monitor(county(), folder / "store.db", METHOD)
    results = {"a": replace(result, cases=pd.DataFrame({"cluster": [1]}))}
    save_run(folder, results, {}, {"a": "a"}, "", files="report.html,cases.csv")
    return (folder / "index.html").as_uri()


# Choose each cluster of the list in turn, and read what the page then shows.
CLUSTERS = """() => [...document.querySelectorAll("#ranking button")].map((button) => {
  button.click();
  const panel = document.querySelector(".cluster:not([hidden])");
  const table = [...panel.querySelectorAll("tbody tr")]
    .map((row) => [...row.cells].map((cell) => cell.textContent));
  return { listed: button.innerText, table, curve: panel.querySelector("svg").ariaLabel };
})"""


def test_each_day_of_the_slider_is_a_scan_of_that_day(tab, report, scans, several):
    assert sum(scan.clusters["alarm"].sum() > 1 for scan in scans) >= 3
    assert not all(scan.alarm for scan in scans)
    tab.open(report)
    for scan in scans:
        summary = f"{scan.date} Score {scan.score:z.1f}, threshold {scan.threshold:z.1f}"
        assert summary in tab.text(".time p")
        for shown, row in zip(tab.run(CLUSTERS), scan.clusters.itertuples(), strict=True):
            assert ("No alarm" not in shown["listed"]) == row.alarm
            assert str(row.start) in shown["listed"]
            assert f"{row.observed:,} observed" in shown["listed"]
            assert sorted(cells[0][:3] for cells in shown["table"]) == sorted(row.locations)
            assert sum(int(cells[1]) for cells in shown["table"]) == row.observed
            counts = several.values[several.periods.index(row.end)]
            places, stream = [int(key[1:]) for key in row.locations], int(shown["curve"][1])
            assert f"{row.end}: {counts[places, stream].sum():,.0f}, expected" in shown["curve"]
        tab.press("#slider", "ArrowLeft")


def test_a_place_in_a_cluster_has_the_numbers_of_its_table(tab, report):
    tab.open(report)
    tab.fill("#find", "Z12")
    tab.press("#find", "Enter")
    (row,) = (row for row in tab.texts(".cluster tbody tr") if row.startswith("Z12"))
    cases, expected = row.partition(") ")[2].split()[:2]
    tab.click("[value=excess] + span")
    tab.point("#map")
    assert f"{cases} observed, {expected} expected s0, " in tab.text("#map .tooltip")
    shading = tab.run("() => JSON.parse(data.textContent).frames.at(-1).excess")
    assert shading["labels"][int(shading["classes"][12])] == "4 times or more"


SEARCHES = {
    "Trousdale County": "Z02", "tennessee trousdale": "Z02", "St Louis": "Z03",
    "Doña Ana": "Z04", "Munchen": "Z05", "Muenchen": "Z05", "giessen": "Z06", "Clark": "Z01",
    "Clark County, Nevada": "Z01", "obrien": "Z08", "z17": "Z17", "Ward 1": "Z10",
    "Saint Louis": "Z03", "Nowhere County": "No ", "Nowhere, Tennessee": "No ",
    "Stadt München": "Z05",
}  # fmt: skip
SEARCH = """(value) => {
  const field = Object.assign(document.querySelector("#find"), { value });
  field.dispatchEvent(new Event("input"));
  field.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter" }));
  return document.querySelector("#found").textContent;
}"""
# How many points of the map have the colour of a place that was found.
OUTLINED = """() => {
  const canvas = document.querySelector("#map canvas");
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
  return new Uint32Array(data.buffer).filter((point) => point === 0xffe8731a).length;
}"""


def test_a_place_is_found_however_it_is_spelled(tab, report):
    tab.open(report)
    found = {}
    for text in SEARCHES:
        found[text] = tab.run(SEARCH, text)[:3]
    assert found == SEARCHES
    tab.fill("#find", "ward")
    assert "and 8 more" in tab.text("#matches")
    assert not tab.run(OUTLINED)
    tab.click("#matches button:nth-child(4)")
    tab.click("[title='Zoom in']")
    assert tab.text("#found").startswith("Z12")
    assert tab.run(OUTLINED)


def test_back_and_reload_keep_the_controls_and_the_page_together(tab, report, front):
    tab.open(report)
    tab.click("[value=excess] + span")
    tab.click("#ranking li:nth-child(2) button")
    tab.open(front)
    for move in (tab.back, tab.reload):
        move()
        tab.settle()
        assert tab.text("#legend").startswith(tab.text(".switch :checked + span"))
        assert tab.text(".cluster h2").startswith("2 ")
        assert tab.text("[aria-pressed=true]").startswith("2 ")


def test_the_front_page_leads_to_a_signal_and_its_cases(tab, front):
    tab.open(front)
    assert tab.texts(".entries .status") == ["New", "Dismissed"]
    assert "Expected" in tab.text(".signal .key")
    assert tab.run("() => [...document.links].some(({ href }) => href.endsWith('a/cases.csv'))")
    tab.click(".entries .dismissed a")
    tab.settle()
    assert tab.texts(".signal:target .name.member") == ["Z24"]
    assert "cases.csv" in tab.text("header")


def test_a_narrow_window_cuts_nothing_off(tab, front, report):
    tab.open(front.replace("index.html", "a/report.html"), width=500)
    wide = (
        "(s) => [...document.querySelectorAll(s)].some((one) => one.scrollWidth > one.clientWidth)"
    )
    assert not tab.run(wide, "html, .signal .scroll, #first")
    assert "--verdict" in tab.texts("code span")
    tab.open(report, width=500)
    tab.click("#ranking li:nth-child(2) button")
    assert -1 < tab.boxes("#cluster-2")[0]["top"] < 300


def test_pins_do_not_cover_each_other(tab, tmp_path):
    values = np.random.default_rng(0).poisson(2.0, (40, 900, 1))
    values[-1, [row * 30 + column for row in (12, 14, 16) for column in (12, 14, 16)]] += 40
    method = replace(METHOD, max_size=1)
    result = foci.scan(counts_of(values, squares(30)), method, calibrate=False)
    tab.open(foci.save(result, tmp_path, files="report.html")[0].as_uri(), width=500)
    pins = tab.boxes("#map .pin")
    assert len(pins) > 5
    assert all(
        max(abs(a["x"] - b["x"]), abs(a["y"] - b["y"])) >= 22 for a, b in combinations(pins, 2)
    )


def test_a_folded_signal_is_printed_in_full(tab, front):
    tab.open(front.replace("index.html", "a/report.html"))
    assert tab.texts("#S2 .steps, #S2 .curve") == []
    tab.run("""() => { addEventListener("beforeprint", () => {
      window.printed = document.querySelectorAll("#S2[open] .curve svg").length;
    }) }""")
    assert tab.pdf().startswith(b"%PDF")
    assert tab.run("() => window.printed") == 1


def test_hostile_names_stay_text_in_the_search_and_on_earlier_days(tab, tmp_path):
    tab.open(foci.save(hostile(), tmp_path, files="report.html")[0].as_uri())
    tab.press("#slider", "ArrowLeft")
    tab.fill("#find", "img src")
    assert HOSTILE[1] in tab.text("#matches")
    assert HOSTILE[0] in tab.text("#ranking")
    assert tab.run("() => [window.hacked ?? 0, document.images.length]") == [0, 0]
