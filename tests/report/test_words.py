"""What the terminal and the page say beside a cluster's counts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import foci
from foci.report.masking import shown
from foci.report.terminal.scans import print_result
from tests.report.results import county, words


@pytest.fixture
def told(capsys, tmp_path):
    def tell(result, mask_below=None):
        print_result(shown(result, mask_below))
        (page,) = foci.save(result, tmp_path, files="report.html", mask_below=mask_below)
        return " ".join(capsys.readouterr().out.split()), words(page.read_text("utf-8"))

    return tell


def detailed(result, **details):
    first, *others = result._findings.clusters
    clusters = [replace(first, details=details), *others]
    return replace(result, _findings=replace(result._findings, clusters=clusters))


def test_the_fit_and_the_completeness(alarm, told):
    fit = pd.DataFrame(
        {
            "stream": ["s0", "s1"],
            "counts": 700,
            "below": 0.02,
            "above": [0.03, 0.2],
            "nominal": 0.025,
        }
    )
    arrived = pd.DataFrame(
        {"date": alarm.data.periods.starts[-3:].tolist(), "share": [1, 0.8, 0.4]}
    )
    terminal, page = told(replace(alarm, fit=fit, completeness=arrived))
    assert "(about 5.0% should): s1 22% and s0 5.0%" in terminal
    assert "s1 700 2.0% 20% 2.5%" in page
    for text in (terminal, page):
        assert "40% for 2024-03-10 and 80% for 2024-03-09" in text


def test_shares_and_new_sources(alarm, told):
    result = detailed(alarm, denominator=400, share=0.14, expected_share=0.021, sources=["St Ann"])
    for text in (*told(result), *told(result, 5)):
        assert "14% of 400 visits or tests, 2.1% expected" in text
        assert "comes from St Ann" in text


def test_a_share_is_masked_if_few_of_the_tests_are_negative(alarm, told):
    tests = alarm.clusters["observed"][0] + 2
    result = detailed(alarm, denominator=tests, share=0.96, expected_share=0.1)
    assert not any("visits or tests" in text for text in told(result, 5))


def test_a_comparison_marks_what_stands_out(alarm, told):
    cases = alarm.clusters["observed"][0]
    table = pd.DataFrame({"cluster": 1, "column": "age", "value": ["0-4", "5+", ""]})
    table = table.assign(observed=[cases - 12, 10, 2], usual=[30, 260, 10])
    table = table.assign(share=table["observed"] / cases, usual_share=table["usual"] / 300)
    terminal, page = told(replace(alarm, comparison=table))
    assert f"By age 0-4: {cases - 12} cases" in terminal
    assert "5+" not in terminal
    assert "(blank) 2" in page
    terminal, page = told(replace(alarm, comparison=table), 5)
    assert "(blank)" not in page
    assert "All others 12" in page
    assert f"By age 0-4: {cases - 12} cases" in terminal


def test_a_cluster_of_every_location_is_called_that(alarm, told):
    first = alarm._findings.clusters[0]
    whole = replace(first, locations=np.arange(25), location_probabilities=None)
    whole = replace(whole, details={"kind": "sustained"})
    for text in told(replace(alarm, _findings=replace(alarm._findings, clusters=[whole]))):
        assert "s0 in all 25 locations" in text
        assert "A slow rise" in text


def test_a_low_cluster_is_not_called_an_excess(told):
    data = county(cases=0, rate=8)
    values = data.values.copy()
    values[-2:, [11, 12]] = 0
    method = foci.Circles(baseline="mean", max_window=3, rates="low", replicates=0)
    for text in told(foci.scan(data.with_values(values), method)):
        assert "ALARM on Sunday 2024-03-10: a fall in s0" in text
        assert "100% fewer" in text
        assert "times as many" not in text
