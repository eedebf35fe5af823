"""Denominators, holidays, suppressed counts and late reports, from the counts to the alarm."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import foci
from benchmarks.adjustments import simulated
from foci.scans.catalogue import METHODS
from tests.builders import quiet
from tests.late import reported_late


@pytest.mark.parametrize(
    ("title", "least", "most"),
    [
        ("A place triples its testing", 0, 2),
        ("A place triples its positivity", 19, 20),
        ("The day after a holiday", 0, 3),
        ("A place triples on that day", 15, 20),
        ("A place rises from 2 to 11 a day among them", 17, 20),
    ],
)
def test_alarms_in_twenty_simulated_counties(title, least, most):
    assert least <= simulated.alarms(title, 20) <= most


@pytest.mark.parametrize("method", METHODS)
def test_every_method_looks_at_the_share(method):
    tested, ill = (
        foci.scan(data, method, calibrate=False, workers=1)
        for data in (simulated.laboratory(0, testing=3), simulated.laboratory(0, positivity=3))
    )
    assert tested.score < ill.score / 3
    first = ill.clusters.iloc[0]
    assert "L04" in first["locations"]
    assert first["share"] == first["observed"] / first["denominator"] > first["expected_share"]


@pytest.fixture(scope="module")
def late():
    return reported_late(quiet(110, 8, 1, rate=6).values, closed=[95], history=40)


@pytest.mark.parametrize("method", ["gfss", foci.Circles(replicates=0)])
@pytest.mark.parametrize("on", ["2024-04-01", "2024-04-06"])
def test_a_past_scan_equals_a_scan_of_the_rows_reported_by_then(late, method, on):
    rows = late.to_frame().dropna()
    whole, then = (
        foci.read(table, late.locations, columns={"report": "report_date"})
        for table in (rows, rows[rows["report_date"] <= on])
    )
    past, direct = foci.scan(whole, method, on=on), foci.scan(then, method)
    assert (past.date, past.score, past.threshold) == (direct.date, direct.score, direct.threshold)
    pd.testing.assert_frame_equal(past.clusters, direct.clusters)
    pd.testing.assert_frame_equal(past.completeness, direct.completeness)
    replayed = foci.replay(whole, method, start=on)["score"].iloc[0]
    assert replayed == pytest.approx(past.score, abs=1e-4)


def test_a_rise_is_seen_while_most_of_its_cases_are_still_to_come():
    values = quiet(110, 8, 1, rate=20).values.copy()
    values[-2:, 3] *= 3
    data = reported_late(values, [0.05, 0.3, 0.3, 0.2, 0.15])
    result = foci.scan(data)
    assert (result.alarm, result.clusters["locations"][0]) == (True, ["L0003"])
    assert result.completeness["share"].tolist()[-2:] == pytest.approx([0.35, 0.05], abs=0.02)
    assert not result.warnings
    assert foci.scan(replace(data, reports=None)).score < result.score


def test_a_scan_before_the_first_report_is_refused(late):
    with pytest.raises(foci.InputError, match="Nothing had been reported by 2024-02-05"):
        foci.scan(late, on="2024-02-05")
    assert np.isfinite(foci.scan(late, on="2024-02-10").score)
