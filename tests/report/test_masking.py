import json
from dataclasses import MISSING, fields, replace

import numpy as np
import pandas as pd
import pytest

import foci
from foci.report.masking import masked, masked_replay, pooled, shown
from foci.report.page.report import page_html
from foci.report.view import ClusterView, View, view_of
from foci.support.notices import Notice, Public, Tally
from tests.builders import counts_of, write_inputs
from tests.report.results import METHOD, county, embedded, squares, words


def small(counts):
    return [count for count in counts if not pd.isna(count) and 0 < count < 5]


def planted(cases, periods=10, **more):
    """A scan of zeros but for `cases`: (period, location, stream) -> count."""
    values = np.zeros((periods, 25, 2))
    for cell, count in cases.items():
        values[cell] = count
    data = counts_of(values, squares(), expected=np.full(values.shape, 0.01), **more)
    return foci.scan(data, replace(METHOD, baseline="expected"), calibrate=False)


@pytest.mark.parametrize(
    "method", [METHOD, foci.Circles(baseline="mean", max_window=3, replicates=19)]
)
def test_no_file_holds_a_small_count(method, tmp_path):
    result = foci.scan(county(rate=0.3, cases=3), method)
    assert small(result.locations["observed"])
    foci.save(result, tmp_path, mask_below=5)
    document = json.loads((tmp_path / "result.json").read_text())
    rows = document["locations"] + document["clusters"]
    for name in ("locations.csv", "clusters.csv"):
        rows += pd.read_csv(tmp_path / name).to_dict("records")
    for name in ("map.geojson", "clusters.geojson"):
        rows += [one["properties"] for one in json.loads((tmp_path / name).read_text())["features"]]
    assert not small(row["observed"] for row in rows)
    assert all(pd.isna(row["expected"]) == pd.isna(row["observed"]) for row in rows)
    assert not any("risks" in row for row in rows)
    assert document["clusters"][0]["observed"] == result.clusters["observed"][0]
    assert document["mask_below"] == 5

    data = embedded((tmp_path / "report.html").read_text("utf-8"))
    (latest,) = data["frames"]
    assert latest["observed"] == [row["observed"] for row in document["locations"]]
    assert not small(
        n for c in filter(None, data["clusters"]) for one in c["series"] for n in one["observed"]
    )
    assert data["region"] is None


def test_a_small_cluster_has_no_count_ratio_or_series(tmp_path):
    result = planted({(-1, 12, 0): 4})
    assert list(result.clusters["observed"]) == [4]
    (path,) = foci.save(result, tmp_path, mask_below=5, files="report.html")
    text = path.read_text("utf-8")
    assert "Too few to show" in words(text)
    for telling in ("observed,", "times as many", "4 cases", "4 used"):
        assert telling not in words(text)
    assert embedded(text)["clusters"][0] is None
    assert result.clusters["observed"][0] == 4  # the caller's result is untouched


def test_the_account_gives_nothing_away():
    cases = {(0, 0, 0): 50, (-1, 12, 0): 30, (-1, 3, 1): 2}
    assert shown(planted(cases), 5).to_dict()["input"]["cases_read"] == 82
    account = foci.Account(185, 82, {"blank location": 3, "duplicate": 100})
    assert shown(planted(cases, account=account), 5).to_dict()["input"] == {
        "rows": None,
        "cases_read": None,
        "cases_used": 82,
        "set_aside": {"blank location": None, "duplicate": 100},
    }
    all_in_the_window = planted(cases, periods=3)
    assert shown(all_in_the_window, 5).to_dict()["input"]["cases_used"] is None


def test_warnings_lose_their_counts_and_plain_ones_are_left_out():
    lost = Notice("lost", "{cases} in {place} were lost.", cases=Tally(3), place=Public("Z02"))
    warnings = shown(planted({}, warnings=(lost, "3 cases were found.")), 5).warnings
    assert warnings[0] == "some cases in Z02 were lost."
    assert "found" not in " ".join(warnings)


def test_what_masking_does_not_know_is_left_out(alarm):
    view = view_of(alarm)
    document = {**view.document, "secret": 3}
    for table in ("clusters", "locations"):
        document[table] = document[table].assign(secret=3)
    clusters = [replace(one, details={"secret": "3"}) for one in view.clusters]
    safe = masked(replace(view, document=document, clusters=clusters), 5)
    assert "secret" not in safe.to_json() + page_html(safe).lower()
    assert not [f.name for f in fields(View) + fields(ClusterView) if f.default is not MISSING]


def test_rare_values_of_a_comparison_are_pooled_without_their_names():
    cases = {"Ann Lee": 1, "home": 20, "hospital": 7, "school": 30, "Tom Wu": 0}
    rows = [
        {"cluster": 1, "column": "site", "value": value, "observed": count, "usual": 2 * count + 1}
        | {"share": count / 58, "usual_share": (2 * count + 1) / 121}
        for value, count in cases.items()
    ]
    kept = [(row["value"], row["observed"], row["usual"]) for row in pooled(rows, 5)]
    assert kept == [("home", 20, None), ("hospital", 7, None), ("All others", 31, None)]


def test_a_cluster_that_overlaps_a_stronger_one_is_withheld(alarm):
    first = alarm._findings.clusters[0]
    part = replace(first, locations=first.locations[:1], location_probabilities=None, observed=27)
    nested = replace(alarm, _findings=replace(alarm._findings, clusters=[first, part]))
    document = shown(nested, 5).to_dict()
    assert [row["observed"] for row in document["clusters"]] == [first.observed, None]
    assert [document["locations"][at]["observed"] for at in first.locations] == [None, None]


def test_a_replay_keeps_no_order_of_places():
    history = foci.replay(county(), METHOD).assign(secret=3)
    safe = masked_replay(history)
    assert list(safe["locations"]) == [sorted(places) for places in history["locations"]]
    assert safe["secret"].isna().all()
    assert safe["alarm"].equals(history["alarm"])


def test_signals_lose_their_counts(tmp_path):
    result = foci.monitor(county(), tmp_path / "store.db", METHOD)
    signals = shown(result, 5).to_dict()["signals"]
    assert [signal["id"] for signal in signals] == list(result.signals["id"])
    numbers = {key for one in signals for key, value in one.items() if type(value) in (int, float)}
    assert numbers == {"recurrence", "version"}


def test_the_flag_masks_the_terminal_the_json_and_the_files(cli, tmp_path):
    inputs = write_inputs(planted({(-1, 12, 0): 4}).data, tmp_path)
    scan = ["scan", *inputs, "--no-calibration", "--mask-below", 5]
    done = cli(*scan, "--out", tmp_path / "out", "--files", "result.json")
    assert "Too few to show" in done.out
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["result.json"]
    printed = json.loads(cli(*scan, "--json").out)
    assert printed == json.loads((tmp_path / "out" / "result.json").read_text())
    assert printed["clusters"][0]["observed"] is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--mask-below", 0], "at least 2"),
        (["--files", "map.png"], "Add --out"),
        (["--files", "map.jpg", "--out", "absent"], "Unknown file"),
    ],
)
def test_bad_flags_are_refused_before_reading(cli, flags, message):
    done = cli("scan", "absent.csv", "--locations", "absent.csv", *flags)
    assert done.status == 2
    assert message in done.err


def test_no_masked_warning_names_an_input_file(cli, tmp_path):
    days = pd.date_range("2024-01-01", periods=60).date
    rows = [f"{day},{place},café" for day in days for place in "AAB"]
    texts = {
        "visits": ["date,location,note", *rows],
        "places": ["location,lat,lon", "A,50,8", "B,50.1,8", "C,,", "Zürich,47,8"],
        "known": ["location,start,end", "A,2019-01-01,2019-01-02"],
    }
    paths = [tmp_path / f"hiv-{name}.csv" for name in texts]
    for path, lines in zip(paths, texts.values(), strict=True):
        path.write_text("\n".join(lines), encoding="cp1252")
    out = tmp_path / "out"
    command = "scan", paths[0], "--locations", paths[1], "--known", paths[2]
    unmasked = cli(*command).err
    assert all(path.name in unmasked for path in paths[1:])
    done = cli(*command, "--mask-below", 5, "--out", out, "--files", "report.html,result.json")
    assert done.status == 0
    assert "hiv-" not in done.out + done.err + "".join(p.read_text("utf-8") for p in out.iterdir())
