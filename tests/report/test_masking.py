import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import foci
from foci.report.masking import masked, protect
from foci.report.series import SeriesMaker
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
    ("parts", "hidden"),
    [
        ([0, 9, 20], [0, 0, 0]),
        ([3, 9, 20, 0], [1, 1, 0, 0]),  # the total would give a lone one away
        ([1, 2, 9, 20], [1, 1, 1, 0]),  # or their small sum
        ([3, 4, 9], [1, 1, 0]),
        ([1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 1]),  # or that each is 1
        ([3, np.nan, 8], [1, 0, 1]),
    ],
)
def test_enough_is_withheld_to_cover_the_small_counts(parts, hidden):
    assert list(protect(np.array(parts, float), 5)) == list(map(bool, hidden))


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
    *earlier, latest = data["frames"]
    assert latest["observed"] == [row["observed"] for row in document["locations"]]
    assert not any({"observed", "expected", "excess"} & set(frame) for frame in earlier)
    assert not small(n for c in data["clusters"] for one in c["series"] for n in one["observed"])
    assert data["region"] == []


@pytest.mark.parametrize("seed", range(25))
def test_subtracting_what_is_shown_leaves_no_small_count(seed):
    result = foci.scan(county(rate=0.5, cases=3, seed=seed), METHOD, calibrate=False)
    shown = masked(result, 5)
    totals = shown.locations["observed"].to_numpy(float, na_value=np.nan)
    for cluster in shown._findings.clusters:
        series = SeriesMaker(shown).cluster(cluster)
        if series is None:
            continue
        members = totals[cluster.locations]
        in_span = series.observed[cluster.start - series.first :]
        remainders = [
            cluster.observed - np.nansum(in_span),
            members.sum() - cluster.observed,
            members.sum() - np.nansum(series.observed[-3:]),
        ]
        assert not small(remainders)
        assert np.isnan(in_span).sum() != 1


def test_a_small_cluster_has_no_count_ratio_or_series(tmp_path):
    result = planted({(-1, 12, 0): 4})
    assert list(result.clusters["observed"]) == [4]
    (path,) = foci.save(result, tmp_path, mask_below=5, files="report.html")
    text = path.read_text("utf-8")
    assert "Too few to show" in words(text)
    for telling in ("observed,", "times as many", "4 cases", "4 used"):
        assert telling not in words(text)
    assert embedded(text)["clusters"][0]["series"] == []
    assert result.clusters["observed"][0] == 4  # the caller's result is untouched


def test_the_account_gives_nothing_away():
    cases = {(0, 0, 0): 50, (-1, 12, 0): 30, (-1, 3, 1): 2}
    assert masked(planted(cases), 5).to_dict()["input"]["cases_read"] == 82
    account = foci.Account(185, 82, {"blank location": 3, "duplicate": 100})
    assert masked(planted(cases, account=account), 5).to_dict()["input"] == {
        "rows": None,
        "cases_read": None,
        "cases_used": 82,
        "set_aside": {"blank location": None, "duplicate": 100},
    }
    all_in_the_window = planted(cases, periods=3)
    assert masked(all_in_the_window, 5).to_dict()["input"]["cases_used"] is None


def test_warnings_lose_small_numbers_and_keep_the_rest():
    warning = "3 cases (2 rows) of 1,204 on 2024-03-01, 2.5% in 3 days, were in Z2, 04: only 4."
    (shown,) = masked(planted({}, warnings=(warning,)), 5).warnings
    assert shown == (
        "<5 cases (<5 rows) of 1,204 on 2024-03-01, 2.5% in 3 days, were in Z2, 04: only <5."
    )


def test_signals_lose_their_counts(tmp_path):
    result = foci.monitor(county(), tmp_path / "store.db", METHOD)
    signals = masked(result, 5).to_dict()["signals"]
    assert [signal["id"] for signal in signals] == list(result.signals["id"])
    numbers = {key for one in signals for key, value in one.items() if type(value) in (int, float)}
    assert numbers == {"recurrence"}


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
        (["--files", "map.jpg"], "Unknown file"),
    ],
)
def test_bad_flags_are_refused_before_reading(cli, flags, message):
    done = cli("scan", "absent.csv", "--locations", "absent.csv", *flags)
    assert done.status == 2
    assert message in done.err
