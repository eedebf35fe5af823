import json

import numpy as np
import pandas as pd
import pytest

import foci

HEAD = "date,location,count\n"


def series(counts, location="02139", first="2024-03-01"):
    dates = pd.date_range(first, periods=len(counts))
    return "".join(
        f"{date.date()},{location},{count}\n"
        for date, count in zip(dates, counts, strict=True)
        if count is not None
    )


def said(data, words):
    return any(words in warning for warning in data.warnings)


def test_missing_is_not_zero(read):
    data = read(HEAD + series(["", "NA", "<5", "*", 0, None, 2]))
    np.testing.assert_equal(data.values[:, 0, 0], [np.nan] * 4 + [0, 0, 2])
    assert said(data, "missing, not zero: 4 counts")


def test_a_stream_may_be_missing_for_a_whole_area(read):
    data = read("date,zip,a,b\n2024-03-01,02139,1,\n2024-03-01,02140,1,2\n2024-03-02,02139,1,\n")
    np.testing.assert_equal(data.values[:, :2, 1], [[np.nan, 2], [np.nan, 0]])


def test_repeats_are_added_with_a_note(read):
    data = read(HEAD + series([1, 2, 7]) + series([10, None, "<5"]))
    np.testing.assert_equal(data.values[:, 0, 0], [11, 2, np.nan])
    assert said(data, "2 counts had the same date, location and stream")
    assert data.account.set_aside == {"added to a missing count": 7}


@pytest.mark.parametrize(
    "text",
    [
        HEAD + series([1, 2]) + series([1, 2], "Total"),
        HEAD + series([1, 2]) + "TOTAL,,3\n",
        "date,02139,Total\n2024-03-01,1,1\n2024-03-02,2,2\n",
        "zip,2024-03-01,2024-03-02\n02139,1,2\nGrand Total,1,2\n",
        "zip,2024-03-01,2024-03-02,Total\n02139,1,2,3\n",
        "date,zip,a,b,total\n2024-03-01,02139,1,0,1\n2024-03-02,02139,0,2,2\n",
    ],
)
def test_totals_are_set_aside(read, text):
    data = read(text)
    assert (data.values.sum(), data.account.set_aside) == (3, {"totals": 3})
    assert said(data, "3 cases in rows or columns of totals")


def test_blank_keys_are_set_aside(read):
    data = read("date,zip,stream,n\n2024-03-01,02139,a,1\n,02139,a,2\n2024-03-01,02139,,4\n")
    assert data.account.set_aside == {"blank date": 2, "blank stream": 4}


def test_streams_that_differ_in_capitals_are_one(read):
    data = read("date,zip,stream\n" + "2024-03-01,02139,Flu\n" * 2 + "2024-03-01,02139,FLU\n")
    assert (data.streams, data.values.sum(), said(data, "'FLU'")) == (("Flu",), 3, True)


def test_a_negative_count_corrects_its_own_cell_or_becomes_zero(read):
    data = read(HEAD + series([5, -2, 4]) + series([-1]))
    assert data.values[:, 0, 0].tolist() == [4, 0, 4]
    assert (data.account.cases_read, data.account.set_aside) == (6, {"negative corrections": -2})
    assert said(data, "1 count, which would have withdrawn 2 cases")


def test_running_totals(read):
    text = HEAD + series([1, 3, None, 6, "", 9, 8, 12]) + series([2, 2, 2, 2, 3, 4, 5, 6], "x")
    data = read(text, cumulative=True)
    np.testing.assert_equal(data.values[:, 0, 0], [1, 2, 0, 3, np.nan, 3, 0, 4])
    assert data.account.set_aside == {"unknown location": 6, "negative corrections": -1}
    assert data.account.cases_read == 12 + 6


def test_running_totals_that_start_late_do_not_spike(read):
    data = read(HEAD + series([500, 503, 505]), cumulative=True)
    np.testing.assert_equal(data.values[:, 0, 0], [np.nan, 3, 2])
    assert data.account.set_aside == {"before the first date": 500}


def test_an_absent_row_takes_the_latest_expected_count(read):
    rows = series(["1,0.5", None, "2,0.7", "3,"]) + series([None, None, None, "1,2"], "02140")
    data = read("date,location,count,expected\n" + rows)
    np.testing.assert_equal(data.expected[:, 0, 0], [0.5, 0.5, 0.7, np.nan])
    np.testing.assert_equal(data.expected[:, 1, 0], [np.nan, np.nan, np.nan, 2])
    assert said(data, "no expected count, for 1 cell")
    assert said(data, "not scanned: 8 cells")


def test_a_comma_that_could_be_either_needs_the_option(read, refused):
    text = "date\tzip\tn\texpected\n2024-03-01\t02139\t1\t1,204\n"
    assert "--decimal" in refused(text)
    assert read(text, decimal=",").expected[0, 0, 0] == 1.204
    assert read(text, decimal=".").expected[0, 0, 0] == 1204


def test_all_zeros_and_then_a_few_cases(cli, write, places):
    def scan(counts):
        done = cli("scan", write(HEAD + series(counts)), "--locations", places, "--json")
        return json.loads(done.out)

    quiet, loud = scan([0] * 62), scan([0] * 60 + [4, 5])
    assert (quiet["alarm"], quiet["input"]["cases_read"]) == (False, 0)
    assert loud["alarm"]
    assert np.isfinite(loud["score"])


def test_ten_days_of_history(cli, write, places):
    done = cli("scan", write(HEAD + series([1] * 10)), "--locations", places)
    assert done.status == 2
    assert "has 10" in done.err


def test_unknown_zips_in_real_data(real_data):
    folder = real_data / "montgomery-ems"
    data = foci.read(folder / "counts_with_unknown_zips.csv", folder / "locations.csv")
    assert data.account.to_dict() == {
        "rows": 15_815,
        "cases_read": 20_594,
        "cases_used": 18_814,
        "set_aside": {"blank location": 1_284, "unknown location": 496},
    }
    assert said(data, "19465")
    assert said(data, "77316")
    assert np.array_equal(data.values, foci.read(folder / "counts.csv", data.locations).values)


def test_real_running_totals_and_corrections(real_data):
    folder = real_data / "us-counties-covid"
    daily = foci.read(folder / "counts.csv.gz", folder / "locations.csv")
    wide = foci.read(folder / "wide_cumulative.csv", daily.locations, cumulative=True)
    listed = pd.read_csv(folder / "wide_cumulative.csv")["FIPS"].map("{:05.0f}".format)
    shared = np.isin(daily.locations.ids, listed)
    assert shared.sum() == 118
    assert np.array_equal(wide.values[:, shared, 0], daily.select("cases").values[:, shared, 0])
    assert said(foci.read(folder / "wide_cumulative.csv", daily.locations), "--cumulative")
    assert not said(daily, "--cumulative")
    negative = pd.read_csv(folder / "negative_corrections.csv")
    corrections = foci.read(folder / "negative_corrections.csv", daily.locations)
    assert said(corrections, f"taken as zero: {len(negative):,} counts")
    assert corrections.account.cases_read == negative["count"].sum()
