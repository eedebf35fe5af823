import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from matplotlib.image import imread

import foci
from foci.report import files
from foci.report.maps.png import map_png, signal_png
from foci.report.page import report
from foci.report.page.report import result_html
from foci.report.view import view_of
from foci.report.words import particulars
from tests.builders import counts_of, quiet, with_cases
from tests.report.results import HOSTILE, METHOD, county, embedded, hostile, squares, words


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_every_file_is_written_and_agrees_with_the_result(alarm, tmp_path):
    paths = foci.save(alarm, tmp_path / "new" / "out")
    assert [path.name for path in paths] == list(files.FILES[:7])
    assert sorted(paths[0].parent.iterdir()) == sorted(paths)
    document, clusters, locations, picture, *_, page = paths
    assert json.loads(document.read_text()) == alarm.to_dict()
    assert list(pd.read_csv(clusters)["observed"]) == list(alarm.clusters["observed"])
    assert list(pd.read_csv(locations)["observed"]) == list(alarm.locations["observed"])
    darkest = ((255 * imread(picture)[..., :3]).round() == (0x9E, 0x2A, 0x08)).all(axis=2)
    assert darkest.mean() > 0.02  # three of the 25 areas
    assert "ALARM on Sunday 2024-03-10: s0 in Z1" in words(page.read_text("utf-8"))


def test_saving_twice_gives_the_same_bytes(alarm, tmp_path):
    foci.save(alarm, tmp_path / "a")
    foci.save(alarm, tmp_path / "b")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_a_subset_of_the_files(alarm, tmp_path):
    foci.save(alarm, tmp_path, files=["map.geojson", "result.json"])
    assert set(contents(tmp_path)) == {"map.geojson", "result.json"}
    with pytest.raises(foci.InputError, match=r"Did you mean 'map\.png'"):
        foci.save(alarm, tmp_path, files="map.pgn")
    with pytest.raises(foci.InputError, match="not Counts"):
        foci.save(alarm.data, tmp_path)


@pytest.mark.parametrize(("module", "step"), [(report, "page_html"), (os, "fsync")])
def test_a_failure_in_rendering_or_writing_replaces_nothing(
    alarm, tmp_path, monkeypatch, module, step
):
    files = ["result.json", "locations.csv", "report.html"]
    foci.save(alarm, tmp_path, files=files, mask_below=5)
    before = contents(tmp_path)

    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(module, step, fail)
    with pytest.raises((OSError, foci.InputError), match="No space"):
        foci.save(alarm, tmp_path, files=files)
    assert contents(tmp_path) == before


def test_the_page_gives_one_length_for_an_outbreak(alarm, tmp_path):
    (page,) = foci.save(alarm, tmp_path, files="report.html")
    text = words(page.read_text("utf-8"))
    assert len(alarm.windows) > 1
    assert "The type, if there is an outbreak" in text
    assert "lasted" not in text


def test_gdal_reads_the_geojson(tmp_path):
    result = foci.scan(county(squares(without=[24])), METHOD)
    paths = foci.save(result, tmp_path, files="map.geojson, clusters.geojson")
    areas, clusters = map(pyogrio.read_dataframe, paths)
    assert areas.crs == clusters.crs == "EPSG:4326"
    assert list(areas["location"]) == list(result.locations["location"])
    assert np.allclose(areas["probability"], result.locations["probability"])
    assert areas.geometry[0].equals(result.data.locations.shapes[0])
    assert shapely.is_ccw(areas.geometry[0].exterior)
    assert areas.geometry[24].geom_type == clusters.geometry[1].geom_type == "Point"
    assert clusters.geometry[0].area == pytest.approx(0.02)
    assert sorted(clusters["locations"][0].split(";")) == ["Z11", "Z12"]


def test_x_and_y_are_not_passed_off_as_degrees(tmp_path):
    result = foci.scan(with_cases(quiet(), 9, [3]), METHOD, calibrate=False)
    for path in foci.save(result, tmp_path, files="map.geojson,clusters.geojson"):
        assert pyogrio.read_dataframe(path).crs.is_engineering


@pytest.mark.parametrize("unit", ["week", "month", "period"])
def test_other_units_of_time(unit, tmp_path):
    result = foci.scan(county(unit=unit, first=1 if unit == "period" else "2020-01-01"), METHOD)
    (path,) = foci.save(result, tmp_path, files="report.html")
    text = path.read_text("utf-8")
    assert f"How this {unit} compares" in words(text)
    assert str(result.date).startswith(embedded(text)["region"]["times"][-1])


def test_the_series_add_up_to_the_cluster(alarm, tmp_path):
    (path,) = foci.save(alarm, tmp_path, files="report.html")
    charted = embedded(path.read_text("utf-8"))["clusters"]
    for drawn, row in zip(charted, alarm.clusters.itertuples(), strict=True):
        span, own = (
            slice(drawn["span"][0], drawn["span"][1] + 1),
            drawn["series"][: len(row.streams)],
        )
        assert sum(sum(one["observed"][span]) for one in own) == row.observed
        assert sum(sum(one["expected"][span]) for one in own) == pytest.approx(
            row.expected, abs=0.05
        )


def test_later_clusters_are_shaded_by_their_own_scan(alarm, tmp_path):
    (path,) = foci.save(alarm, tmp_path, files="report.html")
    text = path.read_text("utf-8")
    assert alarm.locations["probability"][24] < 0.01
    assert embedded(text)["frames"][-1]["chances"][24] > 0.9
    assert "The model holds one outbreak" in words(text)


def test_a_quiet_period_has_no_warm_colour(tmp_path):
    result = foci.scan(county(cases=0), METHOD, false_alarm_every=30)
    assert not result.alarm
    (path,) = foci.save(result, tmp_path, files="map.png")
    red, _, blue = (255 * imread(path)[..., :3]).round().astype(int).T
    assert (red - blue).max() < 10


@pytest.mark.parametrize(
    ("name", "writable"),
    [("台北市", False), ("Seoul 서울", False), ("Gütersloh", True), ("Київ\xa01", True)],
)
def test_a_picture_gives_the_id_for_a_name_that_its_font_lacks(name, writable, tmp_path):
    def pictures(names, folder):
        result = foci.monitor(county(squares(names=names)), tmp_path / f"{folder}.db", METHOD)
        view = view_of(result)
        return map_png(view), signal_png(view, view.stories[0])

    named, plain = pictures([name] * 25, "named"), pictures(None, "plain")
    assert [one != other for one, other in zip(named, plain, strict=True)] == [writable] * 2


@pytest.mark.parametrize(
    ("sounds", "label", "start"),
    [(True, "Where", "Region-wide rise, "), (False, "Strongest", "Most of the region, ")],
)
def test_a_region_wide_rise_is_not_claimed_without_an_alarm(alarm, sounds, label, start):
    view = view_of(alarm)
    view = replace(view, alarm=sounds, document={**view.document, "region_wide": True})
    assert dict(particulars(view))[label].startswith(start)


def test_the_slider_is_shorter_for_a_large_problem(alarm):
    assert len(view_of(alarm, look_back=True).earlier) == 13
    large = foci.scan(quiet(40, 20_000, 1), METHOD, calibrate=False)
    assert len(view_of(large, look_back=True).earlier) == 4


def test_only_the_view_reaches_the_reports():
    sources = {path: path.read_text("utf-8") for path in Path(files.__file__).parent.rglob("*.py")}
    private = re.compile(r"\._(scanner|window|findings|reference)\b|scans\.(method|findings)")
    assert len(sources) > 15
    assert [path.name for path, text in sources.items() if private.search(text)] == ["view.py"]


@pytest.mark.parametrize("east", [-179, 181])
def test_geojson_is_cut_at_the_antimeridian(east, tmp_path):
    hole = [(179.8, -17.6), (east - 0.8, -17.6), (east - 0.8, -17.4), (179.8, -17.4)]
    astride = shapely.Polygon([(179, -18), (east, -18), (east, -17), (179, -17)], [hole])
    places = foci.Locations(
        "ab", [[179.5, -17.5], [east + 1, -17.5]], geographic=True, shapes=[astride, None]
    )
    values = np.array([[[30.0], [0.0]]])
    data = counts_of(values, places, expected=np.ones_like(values))
    result = foci.scan(data, foci.SubsetSums(max_window=1), calibrate=False)
    paths = foci.save(result, tmp_path, files="map.geojson,clusters.geojson")
    areas, clusters = (pyogrio.read_dataframe(path).geometry for path in paths)
    for shape in (areas[0], clusters[0]):
        assert sorted(part.bounds for part in shape.geoms) == [
            (-180, -18, -179, -17),
            (179, -18, 180, -17),
        ]
        assert shape.area == pytest.approx(2 - 0.4 * 0.2)
    assert areas[1].x == -178


def test_hostile_names_in_every_file_and_the_notebook(tmp_path):
    result = hostile()
    foci.save(result, tmp_path)
    features = json.loads((tmp_path / "map.geojson").read_text())["features"]
    assert [feature["properties"]["name"] for feature in features[:3]] == list(HOSTILE)
    assert not [
        path
        for path in tmp_path.iterdir()
        if "\x1b" in path.read_text("latin-1") and path.suffix != ".png"
    ]
    html = result_html(replace(result, warnings=HOSTILE))
    assert "&lt;img src=x" in html
    assert "<img" not in html
    assert "<script" not in html


def test_saving_imports_neither_figures_nor_geopandas(tmp_path):
    code = (
        "import sys, foci; from tests.builders import quiet;"
        "foci.save(foci.scan(quiet(), calibrate=False), sys.argv[1]);"
        "print({'matplotlib.figure', 'geopandas'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr


def test_an_evaluation_is_saved_and_plotted(tmp_path):
    data = quiet(120)
    study = foci.evaluate(data, {"gfss": METHOD}, foci.simulate(data, 3))
    assert "study.png" in [path.name for path in foci.save(study, tmp_path)]
    assert "AMOC" in foci.plot(study).axes[0].get_title()
    with pytest.raises(foci.InputError, match="mask_below is for a scan"):
        foci.save(study, tmp_path, mask_below=5)


def test_of_very_many_clusters_the_first_are_described(tmp_path):
    data = with_cases(quiet(locations=80), 20, np.arange(0, 80, 2))
    method = replace(METHOD, max_size=1, max_clusters=40)
    (path,) = foci.save(foci.scan(data, method, calibrate=False), tmp_path, files="report.html")
    text = path.read_text("utf-8")
    assert (
        len(embedded(text)["clusters"]) == text.partition("</main>")[0].count("aria-controls") == 25
    )
    assert "The map numbers 25 of 40" in words(text)
