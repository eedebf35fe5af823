"""What the terminal and the page say beside a cluster's counts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import foci
from foci.report.files import save_run
from foci.report.masking import shown
from foci.report.ranking import ranked
from foci.report.terminal.scans import print_result
from foci.report.words import frequency
from tests.builders import counts_of
from tests.report.results import METHOD, county, embedded, squares, words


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
        assert "A sustained rise" in text


def test_a_low_cluster_is_not_called_an_excess(told):
    data = county(cases=0, rate=8)
    values = data.values.copy()
    values[-2:, [11, 12]] = 0
    method = foci.Circles(baseline="mean", max_window=3, rates="low", replicates=0)
    for text in told(foci.scan(data.with_values(values), method)):
        assert "ALARM on Sunday 2024-03-10: a fall in s0" in text
        assert "100% fewer" in text
        assert "times as many" not in text


@pytest.mark.parametrize(
    ("unit", "periods", "text"),
    [
        ("day", 1.2, "on most days"),
        ("day", 365, "once in 365 days"),
        ("day", 1170, "once in 3.2 years"),
        ("week", 13, "once in 13 weeks"),
        ("week", 2000, "once in 38 years"),
        ("year", 3, "once in 3 years"),
        ("month", 1e9, "less than once in 100 years"),
        ("period", 1e9, "less than once in 10,000 periods"),
    ],
)
def test_a_recurrence_interval_in_words(unit, periods, text):
    assert frequency(unit, periods) == text


@pytest.mark.parametrize(
    ("rule", "said", "unsaid"),
    [
        (
            {},
            ["Very strong", "Less than once in 100 years by chance", "one false alarm in 10"],
            "Higher than",
        ),
        (
            {"threshold": "history"},
            ["Higher than all", "one earlier day in 10 passed"],
            "by chance",
        ),
        (
            {"threshold": 900},
            ["No alarm", "your threshold is 900.00", "deserves a look"],
            "false al",
        ),
        ({"min_cases": 500}, ["No alarm", "an alarm needs 500 cases"], "Nothing passes"),
    ],
)
def test_the_words_follow_what_the_score_is_judged_against(rule, said, unsaid, told):
    result = foci.scan(county(cases=25), false_alarm_every=10, **rule)
    for text in told(result):
        assert [part for part in said if part not in text] == []
        assert unsaid not in text.partition("The data")[0]
    first = ranked({"": shown(result, None)})[0]
    assert (first.status, first.evidence) == (
        "alarm" if result.alarm else "unalarmed",
        "very strong",
    )


def test_a_day_without_counts_has_one_verdict(told):
    data = county()
    values = data.values.copy()
    values[-1] = np.nan
    values[-2] = values[-5]
    for text in told(foci.scan(data.with_values(values), METHOD)):
        assert "Nothing to scan" in text
        assert "no alarm" not in text.lower()


def test_only_a_chart_pays_for_earlier_scores(tmp_path, monkeypatch):
    result, scored = foci.scan(county(), false_alarm_every=10), []
    scanner = type(result._scanner)
    scores = scanner.scores
    monkeypatch.setattr(scanner, "scores", lambda self, at: scored.extend(at) or scores(self, at))
    print_result(shown(result, None))
    foci.save(result, tmp_path, files="result.json,clusters.csv,map.geojson")
    assert scored == []
    save_run(tmp_path, {"a": result}, {}, {"a": "a"}, "", mask_below=5, files="report.html")
    chart = embedded((tmp_path / "a" / "report.html").read_text("utf-8"))["history"]
    assert None not in chart["scores"]
    assert chart["scores"][-2] == round(foci.scan(result.data, on="2024-03-09").score, 2)
    assert len(scored) < 56


def test_the_headline_names_the_alarm_where_a_stronger_cluster_has_too_few_cases(told):
    rates = np.where(np.arange(25) == 24, 60, 0.2)[:, None]
    values = np.random.default_rng(0).poisson(rates, (70, 25, 1))
    values[-1, [0, 24], 0] += [30, 60]
    result = foci.scan(counts_of(values, squares()), METHOD, min_cases=50)
    assert list(result.clusters["alarm"][:2]) == [False, True]
    for text in told(result):
        assert "ALARM on Sunday 2024-03-10: s0 in Z24 " in text
        assert "Where Z24" in text


def test_warnings_and_notes_give_a_place_its_name(told):
    data = county(squares(names=[f"Town {at}" for at in range(25)], without=[3]), rate=30)
    values = data.values.copy()
    values[-9:, 7] = 0
    _, page = told(foci.scan(data.with_values(values), METHOD))
    assert "Z07 (Town 7)" in page.partition("Warning:")[2]
    assert "without a shape: Z03 (Town 3)" in page
