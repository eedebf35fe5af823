"""report.html in Chromium."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import foci
from tests.builders import counts_of, quiet, with_cases
from tests.report.results import HOSTILE, METHOD, county, hostile

# The colour of the areas' canvas under a point of the window.
COLOUR = """([x, y]) => {
  const canvas = document.querySelector("#map canvas");
  const box = canvas.getBoundingClientRect(), scale = canvas.width / box.width;
  const copy = new OffscreenCanvas(1, 1).getContext("2d");
  copy.drawImage(canvas, (x - box.x) * scale, (y - box.y) * scale, 1, 1, 0, 0, 1, 1);
  return "#" + [...copy.getImageData(0, 0, 1, 1).data.slice(0, 3)]
    .map((part) => part.toString(16).padStart(2, "0")).join("");
}"""
# Whether a chart has been drawn for the width that it now has.
FITTED = """(selector) => {
  const chart = document.querySelector(selector);
  return chart.viewBox.baseVal.width === chart.parentNode.clientWidth;
}"""
PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def middle(page):
    box = page.locator("#map").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def colour_in_the_middle(page):
    page.evaluate(PAINTED)
    return page.evaluate(COLOUR, middle(page))


def find(page, text):
    page.locator("#find").fill(text)
    page.keyboard.press("Enter")


def test_the_slider_repaints_the_map_by_keyboard(visit, alarm):
    page = visit(alarm)
    assert colour_in_the_middle(page) == "#9e2a08"
    page.locator("#slider").focus()
    for _ in range(5):
        page.keyboard.press("ArrowLeft")
    earlier = foci.scan(alarm.data, METHOD, on="2024-03-05", calibrate=False)
    expect(page.locator("#when")).to_have_text("Tuesday 2024-03-05")
    expect(page.locator("#summary")).to_contain_text(f"Score {earlier.score:z.1f}")
    assert colour_in_the_middle(page) == "#f3f4f1"
    page.keyboard.press("End")
    assert colour_in_the_middle(page) == "#9e2a08"


def test_a_cluster_is_selected_in_the_list_or_on_the_map(visit, alarm):
    page = visit(alarm)
    page.locator("#ranking button").nth(1).press("Enter")
    expect(page.locator("#cluster-1")).to_be_hidden()
    expect(page.locator("#cluster-2 h2")).to_contain_text("s1 in Z24")
    page.locator("#cluster-2 .own svg").press("ArrowLeft")
    count = alarm.data.values[-1, 24, 1]
    expect(page.locator("#cluster-2 .own figcaption")).to_contain_text(f"2024-03-10: {count:.0f},")
    page.locator("#cluster-2 summary").click()
    expect(page.locator("#cluster-2 .others figcaption")).to_have_text("s0")
    page.locator(".pin", has_text="1").click()
    expect(page.locator("#cluster-1 .bar.inside")).to_have_count(2)
    expect(page.locator("#ranking button").first).to_have_attribute("aria-pressed", "true")


def test_a_chart_keeps_its_focus_and_cursor_when_it_is_drawn_again(visit, alarm):
    page = visit(alarm)
    chart, caption = (page.locator(f"#cluster-2 .own {part}") for part in ("svg", "figcaption"))
    # All within one frame, so before the chart learns its width.
    page.evaluate("""() => {
      document.querySelectorAll("#ranking button")[1].click();
      const chart = document.querySelector("#cluster-2 .own svg");
      chart.focus();
      chart.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowLeft" }));
    }""")
    for width, period, day in ((1280, -1, "2024-03-10"), (500, -2, "2024-03-09")):
        page.set_viewport_size({"width": width, "height": 1200})
        page.wait_for_function(FITTED, arg="#cluster-2 .own svg")
        expect(caption).to_contain_text(day)
        expect(chart).to_be_focused()
        bar = chart.locator(".bar").nth(period)
        centre = float(bar.get_attribute("x")) + float(bar.get_attribute("width")) / 2
        assert float(chart.locator(".cursor").get_attribute("x1")) == pytest.approx(centre)
        page.keyboard.press("ArrowLeft")


def test_a_chart_tells_of_the_bar_under_the_pointer(visit, alarm):
    figure = visit(alarm).locator("#cluster-1 .own figure").first
    for period, day in ((0, "2024-03-09"), (1, "2024-03-10")):
        figure.locator(".bar.inside").nth(period).hover(position={"x": 1, "y": 9}, force=True)
        expect(figure.locator("figcaption")).to_contain_text(day)


def test_zoom_layers_and_search(visit, alarm):
    page = visit(alarm)
    pin = page.locator(".pin", has_text="1")
    at_home = pin.bounding_box()
    page.get_by_role("button", name="Zoom in").click()
    expect(page.locator("#map .name", has_text="Z12")).to_be_attached()
    assert pin.bounding_box()["y"] < at_home["y"] - 20
    page.get_by_role("button", name="Show the whole map").click()
    assert pin.bounding_box() == pytest.approx(at_home, abs=2)
    page.get_by_text("Cases against expected").click()
    expect(page.locator("#legend")).to_contain_text("4 times or more")
    find(page, "z24")
    expect(page.locator("#found")).to_contain_text("Z24. In cluster 2.")


def test_the_map_is_moved_by_wheel_drag_and_keys(visit, alarm):
    page = visit(alarm)
    pin, (x, y) = page.locator(".pin", has_text="1"), middle(page)
    at_home = pin.bounding_box()
    page.mouse.move(x, y)
    page.mouse.wheel(0, -200)
    page.evaluate(PAINTED)
    assert pin.bounding_box() == at_home  # the reader may only be scrolling past
    page.locator("#map").focus()
    page.mouse.wheel(0, -200)
    expect(page.locator("#map .scale")).to_have_text("5 km")
    zoomed = pin.bounding_box()
    page.mouse.down()
    page.mouse.move(x + 40, y + 30)
    page.mouse.up()
    page.keyboard.press("ArrowRight")
    moved = pin.bounding_box()
    assert (moved["x"] - zoomed["x"], moved["y"] - zoomed["y"]) == pytest.approx((-40, 30), abs=1)


def test_hostile_names_stay_text(visit):
    page = visit(hostile())
    page.mouse.move(*middle(page))
    expect(page.locator("#map .tooltip")).to_contain_text(HOSTILE[0])
    page.get_by_role("button", name="Zoom in").click()
    page.locator("#slider").press("ArrowLeft")
    expect(page.locator("#summary")).to_contain_text(HOSTILE[0])
    find(page, "<img")
    expect(page.locator("#found")).to_contain_text(HOSTILE[1])
    expect(page.locator("#region figcaption").nth(1)).to_have_text(HOSTILE[1])
    expect(page.locator("#input")).to_contain_text("{{ 7*7 }}")
    assert page.evaluate("window.hacked") is None
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


def test_a_phone_needs_no_sideways_scrolling(visit):
    phone = {"viewport": {"width": 360, "height": 1400}, "is_mobile": True, "has_touch": True}
    page = visit(hostile(), **phone)
    page.locator("#map").tap()
    expect(page.locator("#map .tooltip")).to_contain_text("Z12")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_print_has_the_map_and_every_alarm_but_no_controls(visit, alarm):
    page = visit(alarm)
    page.evaluate(PAINTED)
    page.emulate_media(media="print")
    expect(page.locator("#slider")).to_be_hidden()
    expect(page.locator("#cluster-2 .own svg")).to_be_visible()
    assert colour_in_the_middle(page) == "#9e2a08"


def test_a_masked_page_says_so(visit):
    page = visit(foci.scan(county(rate=0.3), METHOD), mask_below=5)
    find(page, "Z12")
    expect(page.locator("header")).to_contain_text("Counts below 5")
    expect(page.locator("#cluster-1 .own svg text", has_text="\u00d7").first).to_be_visible()
    expect(page.locator("#slider, #region")).to_have_count(0)


def test_a_retrospective_scan_of_points_in_whole_number_time(visit):
    data = counts_of(with_cases(quiet(12), 9, [3], slice(4, 6)).values, unit="period", first=1)
    method = foci.Circles(analysis="retrospective", score="permutation", replicates=19)
    page = visit(foci.scan(data, method))
    expect(page.locator("#legend")).to_contain_text("In the strongest cluster")
    expect(page.locator("#cluster-1")).to_contain_text("5 to 6 (2 periods)")
    expect(page.locator("#slider, #history, #types")).to_have_count(0)


def test_one_location_one_period_and_no_cluster(visit):
    data = replace(counts_of(np.zeros((1, 1, 1))), expected=np.ones((1, 1, 1)))
    page = visit(foci.scan(data, calibrate=False))
    expect(page.locator("#ranking")).to_contain_text("No cluster")
    find(page, "L0")
    expect(page.locator("#found")).to_contain_text("0 observed, 1.0 expected")


def test_the_leading_place_is_named_in_a_crowd(visit):
    rng = np.random.default_rng(0)
    points = np.r_[[[0, 0]], rng.normal(0, 0.04, (12, 2)), rng.uniform(-1, 1, (30, 2))]
    data = quiet(locations=43)
    data = replace(data, locations=foci.Locations(data.locations.ids, points))
    page = visit(foci.scan(with_cases(with_cases(data, 10, slice(13)), 30, [0])))
    expect(page.locator("#map .name.member").first).to_have_text("L0000")
    expect(page.locator("#map .leader").first).to_be_visible()


def test_the_us_counties(visit, real_data, tmp_path):
    folder = real_data / "us-counties-covid"
    counts = foci.read(
        folder / "counts.csv.gz", folder / "locations.csv", shapes=folder / "areas.geojson"
    )
    page = visit(foci.scan(counts, on="2020-05-01"))
    assert (tmp_path / "report.html").stat().st_size < 6e6
    expect(page.locator(".inset")).to_have_text(["Alaska", "Hawaii"])
    expect(page.locator("#where")).to_contain_text("34 locations without a shape")
    page.locator("#slider").press("Home")
    expect(page.locator("#when")).to_have_text("Saturday 2020-04-18")
    page.locator("#slider").press("End")
    page.locator("#ranking button", has_text="Trousdale").click()
    expect(page.locator("#map .name", has_text="Trousdale")).to_be_visible()
