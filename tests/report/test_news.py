"""What the monitor tells: its page, its mail, its case list, and the front page of a run."""

import io
import json
import os
import re
import shlex
from dataclasses import replace

import pandas as pd
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

import foci
from foci.report.files import save_failure, save_run
from foci.report.mail import save_summary
from foci.report.masking import shown
from foci.report.page.report import result_html
from foci.report.ranking import ranked
from foci.report.signal_words import coverage, signal_text
from foci.report.terminal.news import print_news
from foci.report.terminal.scans import print_result
from foci.support.notices import Notice
from tests.report.results import HOSTILE, METHOD, county, embedded, mail, page, squares

CASES = pd.DataFrame({"cluster": [1], "name": ["Ann Lee"]})


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The day before two outbreaks, their first day, and their second."""
    data, store = county(), tmp_path_factory.mktemp("monitor") / "store.db"
    days = {"quiet": "2024-03-08", "new": "2024-03-09", "grown": "2024-03-10"}
    return {
        name: foci.monitor(data, store, METHOD, on=day, false_alarm_every=30)
        for name, day in days.items()
    }


def briefed(result, **changes):
    return replace(result, briefing=replace(result.briefing, **changes))


def test_the_page_leads_with_each_signal(runs, tmp_path):
    foci.save(runs["grown"], tmp_path)
    text, first = page(tmp_path), runs["grown"].signals.iloc[0]
    order = ["2 ongoing as of", "Ongoing S1", "Its alarms", "What to check next", "ALARM on"]
    assert sorted(order, key=text.index) == order
    assert f"{first['cases_added']} cases added" in text
    curve = embedded((tmp_path / "report.html").read_text("utf-8"))["signals"][0]["curve"]
    start, end = curve["span"]
    assert sum(curve["series"][0]["observed"][start : end + 1]) == first["cases"]
    assert "S1 Ongoing" in result_html(runs["grown"])


def test_a_signal_that_came_and_went_is_not_called_new(tmp_path):
    data, store = county(), tmp_path / "store.db"
    values = data.values.copy()
    values[-8:-6], values[-2:] = data.values[-2:], data.values[-8:-6]
    foci.monitor(data.with_values(values), store, METHOD, on="2024-03-01")
    result = foci.monitor(data.with_values(values), store, METHOD)
    assert "new" in set(result.signals["status"])
    foci.save(result, tmp_path)
    for text in (page(tmp_path), mail(tmp_path)[1]):
        assert "came and went" in text
        assert "ended, not reported before" in text.lower()
        assert "new signal" not in text.lower()
    first = ranked({"": shown(result, None)})[0]
    assert first.tag.endswith("NEW, over")
    assert first.figures.startswith("2024-03-03 to ")


def test_the_mail_has_the_news_and_a_map_and_goes_when_there_is_none(runs, tmp_path):
    assert foci.save(runs["new"], tmp_path)[-1].name == "summary.eml"
    message, text = mail(tmp_path)
    assert message["Subject"].startswith("foci: 2 new signals: s")
    assert f"{runs['new'].signals['cases'][0]} cases since 2024-03-09" in text
    pictures = [part for part in message.walk() if part.get_content_type() == "image/png"]
    assert [imread(io.BytesIO(part.get_content())).shape[1] for part in pictures] == [1200] * 2
    html = message.get_body("html").get_content()
    assert all(f'"cid:{part["Content-ID"][1:-1]}"' in html for part in pictures)

    foci.save(briefed(runs["quiet"], overtaken=True), tmp_path, files="summary.eml")
    save_summary(
        tmp_path, {"a": shown(briefed(runs["quiet"], overtaken=True), None)}, {"b": "Failed."}
    )
    assert mail(tmp_path)[1] == text
    assert foci.save(runs["quiet"], tmp_path, files="summary.eml") == []
    assert not (tmp_path / "summary.eml").exists()


def test_the_same_news_gives_the_same_mail_with_a_command_that_works(tmp_path, cli):
    store, mails = tmp_path / "my signals.db", []
    for _ in range(2):
        foci.save(foci.monitor(county(), store, METHOD), tmp_path, files="summary.eml")
        mails.append((tmp_path / "summary.eml").read_bytes())
    assert mails[0] == mails[1]
    text = mail(tmp_path)[0].get_body("plain").get_content()
    command = re.search(r"foci (signals S1 .*)", text)[1]
    assert cli(*shlex.split(command)).status == 0
    assert foci.signals(store).loc[0, "verdict"] == "confirmed"


@pytest.mark.parametrize(
    ("cluster", "text"),
    [
        ("cba", "the same locations"),
        ("ab", "2 of the signal's 3 locations"),
        ("abx", "2 of the signal's 3 locations and 1 other"),
        ("abcxy", "the signal's 3 locations and 2 others"),
    ],
)
def test_a_clusters_locations_are_told_against_its_signals(cluster, text):
    assert coverage({"locations": list("abc")}, cluster) == text


def test_the_clusters_of_one_date_are_told_as_one_alarm(runs):
    view = shown(runs["grown"], None)
    story, (first, second) = view.stories[0], view.stories[0].alarms
    alarms = [{**first, "observed": 9}, {**second, "observed": 30}, {**second, "observed": 4}]
    text = signal_text(view, replace(story, alarms=alarms), {})
    assert text.course == "2024-03-10 and 2024-03-09"
    assert [row[2] for row in text.history.rows] == ["30", "4", "9"]


def test_a_fault_or_a_failure_is_mailed(runs, tmp_path, capsys):
    stale = Notice("stale", "The export is too old.")
    foci.save(briefed(runs["quiet"], faults=[stale]), tmp_path, mask_below=5)
    message, text = mail(tmp_path)
    assert "could not do its job" in message["Subject"]
    assert stale in text
    assert stale in page(tmp_path)
    print_news(shown(briefed(runs["quiet"], faults=[stale]), None))
    assert capsys.readouterr().out.startswith("The monitor could not do its job")
    for mask_below, told in ((None, True), (5, False)):
        save_failure(tmp_path, "Row 3 has Ann Lee.\nBcc: x", mask_below, mail=True, front=False)
        assert ("Ann Lee" in mail(tmp_path)[1]) == told


def test_a_file_that_is_open_keeps_the_old_set_but_not_the_mail(runs, tmp_path, monkeypatch):
    foci.save(runs["quiet"], tmp_path)
    before, move = {path: path.read_bytes() for path in tmp_path.iterdir()}, os.replace

    def refuse(source, target):
        if os.fspath(target).endswith("signals.csv"):
            raise PermissionError(13, "Access is denied")
        move(source, target)

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(foci.InputError, match="Excel"):
        foci.save(runs["new"], tmp_path)
    after = {path: path.read_bytes() for path in tmp_path.iterdir() if path.suffix != ".eml"}
    assert after == before
    assert all(part in mail(tmp_path)[1] for part in ("2 new signals", "Cannot write"))


def test_the_case_list_is_in_its_own_file_and_never_among_masked_ones(runs, tmp_path):
    result = replace(runs["new"], cases=CASES)
    foci.save(result, tmp_path)
    assert [p.name for p in tmp_path.iterdir() if b"Ann Lee" in p.read_bytes()] == ["cases.csv"]
    assert "Ann Lee" not in mail(tmp_path)[1] + result_html(result)
    foci.save(result, tmp_path, mask_below=5, files="result.json,cases.csv")
    assert not (tmp_path / "cases.csv").exists()


def test_a_case_list_that_the_user_changed_is_not_removed(runs, tmp_path):
    _, cases = foci.save(replace(runs["new"], cases=CASES), tmp_path, files="result.json,cases.csv")
    os.utime(cases, (0, 0))
    foci.save(runs["new"], tmp_path, files="result.json")
    assert cases.exists()


def test_a_masked_mail_and_page_have_no_count_of_a_signal(runs, tmp_path):
    foci.save(runs["grown"], tmp_path, mask_below=5)
    for text in (mail(tmp_path)[1], page(tmp_path)):
        assert "counts withheld" in text
        assert "cases added" not in text
        assert str(tmp_path) not in text
        assert "store.db" not in text
    data = embedded((tmp_path / "report.html").read_text("utf-8"))
    own = (
        chart["series"][0]["observed"]
        for chart in (data["signals"][0]["curve"], data["clusters"][0])
    )
    assert next(own) == next(own)


@pytest.fixture
def front(runs, tmp_path):
    results = {name: briefed(runs[name], analysis=name) for name in ("quiet", "grown")}
    results[HOSTILE[1]] = briefed(runs["new"], analysis=HOSTILE[1])
    folders = dict(zip(results, ("quiet", "grown", "a #1"), strict=True))
    files = "report.html,summary.eml"
    paths, unsaved = save_run(tmp_path, results, {"flu": "No flu."}, folders, "Few.", files=files)
    assert (len(paths), unsaved) == (5, {})
    return tmp_path


def test_a_run_has_one_mail_with_the_new_signals_first(front):
    message, text = mail(front)
    assert "2 new signals, 2 with more cases, and the monitor has a problem" in message["Subject"]
    assert text.index("flu: No flu.") < text.index("S1 NEW") < text.index("S1 ONGOING")
    assert "<img src=x" not in message.get_body("html").get_content()


@pytest.mark.parametrize("width", [1280, 360])
def test_the_front_page_leads_to_a_signals_map(front, browser, width):
    tab, errors = browser.new_page(viewport={"width": width, "height": 900}), []
    tab.on("pageerror", lambda error: errors.append(error))
    tab.on("console", lambda message: errors.append(message.text))
    tab.goto((front / "index.html").as_uri())
    expect(tab.locator(".analyses .status")).to_have_text(
        ["Did not run", "2 new signals", "2 ongoing", "No signal"]
    )
    expect(tab.locator(".signal .curve svg")).to_have_count(4)
    assert tab.evaluate("document.documentElement.scrollWidth") == width
    tab.locator(".signal", has_text="Z24").first.get_by_text("Its map").click()
    expect(tab.locator(".signal:target .name.member")).to_have_text("Z24")
    tab.locator(".signal:target").get_by_text("The counts of cluster").click()
    expect(tab.locator(".cluster:visible h2")).to_contain_text("s1 in Z24")
    assert tab.evaluate("document.documentElement.scrollWidth") == width
    tab.get_by_text("All analyses").click()
    expect(tab.locator("h1")).to_contain_text("2 new signals")
    tab.close()
    assert errors == []


def test_one_analysis_that_cannot_be_saved_stops_no_other(runs, tmp_path):
    (tmp_path / "a").write_text("a file, not a folder")
    results = {name: briefed(runs["quiet"], analysis=name) for name in "ab"}
    paths, unsaved = save_run(tmp_path, results, {}, {"a": "a", "b": "b"}, "", mask_below=5)
    assert list(unsaved) == ["a"]
    assert tmp_path / "b" / "report.html" in paths
    assert "a: Cannot write" in mail(tmp_path)[1]
    assert "cases read and used are masked" in page(tmp_path / "b")


def test_the_front_page_of_scans_without_a_store(alarm, tmp_path):
    results = {"a": foci.scan(county(squares(), cases=0), METHOD), "b": alarm}
    save_failure(tmp_path, "Yesterday's failure.", None, mail=True, front=True)
    save_run(tmp_path, results, {}, {"a": "a", "b": "b"}, "", files="summary.eml")
    assert not (tmp_path / "summary.eml").exists()
    assert "An alarm in 1 of 2 analyses" in page(tmp_path, "index.html")
    unranked = {"a": foci.scan(county(), METHOD, calibrate=False)}
    save_run(tmp_path, unranked, {}, {"a": "a"}, "", files="result.json")
    assert "No verdict" in page(tmp_path, "index.html")
    assert "No alarm" not in page(tmp_path, "index.html")


def test_a_stream_without_cases_on_the_day_has_one_verdict(tmp_path, capsys):
    data = county(cases=0)
    values = data.values.copy()
    values[-1] = 0
    result = foci.monitor(data.with_values(values), tmp_path / "store.db", METHOD)
    foci.save(result, tmp_path, files="report.html")
    print_result(shown(result, None))
    for text in (page(tmp_path), capsys.readouterr().out):
        assert "Nothing to scan" in text
        assert "no alarm" not in text.lower()


def test_the_list_the_text_and_the_curve_give_one_account(runs, tmp_path):
    save_run(tmp_path, {"a": runs["grown"]}, {}, {"a": "a"}, "", files="summary.eml")
    text, rows = mail(tmp_path)[1], runs["grown"].signals.set_index("id")
    front = (tmp_path / "index.html").read_text("utf-8")
    curves = json.loads(re.search(r'id="data">(.*?)</script>', front)[1])["curves"]
    for entry, curve in zip(ranked({"a": shown(runs["grown"], None)}), curves, strict=True):
        row, span = rows.loc[entry.signal], slice(curve["span"][0], curve["span"][1] + 1)
        observed, expected = (
            sum(curve["series"][0][key][span]) for key in ("observed", "expected")
        )
        assert observed == row["cases"]
        assert observed - expected == pytest.approx(row["excess"], abs=0.05)
        excess = round(row["excess"])
        assert f"{observed} cases (+{row['cases_added']}), {excess} more than expected" in text
        assert f"an excess of {excess} (" in text
