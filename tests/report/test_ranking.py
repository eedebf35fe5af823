"""The ranked list, on the terminal, the front page and in the mail."""

import re
from dataclasses import replace

import numpy as np
import pytest

import foci
from foci.report.files import save_run
from foci.report.masking import shown
from foci.report.ranking import ranked
from foci.report.terminal.news import print_run
from foci.support.notices import Notice
from tests.builders import counts_of
from tests.report.results import METHOD, county, mail, page, squares


def monitored(store, extra, days=("2024-03-10",)):
    """extra: by location, the cases that are added to each of the last two days."""
    values = np.random.default_rng(1).poisson(2.0, (70, 144, 1))
    for place, cases in extra.items():
        values[-2:, place, 0] += cases
    method = replace(METHOD, max_size=1, max_clusters=40)
    return [foci.monitor(counts_of(values, squares(12)), store, method, on=day) for day in days][-1]


def test_evidence_excess_and_novelty_set_the_order(tmp_path):
    new = monitored(tmp_path / "a.db", {0: 12, 50: 300, 100: 4})
    known = monitored(tmp_path / "b.db", {7: 15}, ("2024-03-09", "2024-03-10"))
    entries = ranked({"known": shown(known, None), "new": shown(new, None)})
    order = [(entry.locations[0], entry.status) for entry in entries]
    wanted = [("Z50", "new"), ("Z00", "new"), ("Z07", "ongoing")]
    assert order[:3] == wanted
    assert [entry.rank for entry in entries] == list(range(1, len(entries) + 1))
    assert entries[0].excess == pytest.approx(600, abs=10)


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    """Two analyses with 18 outbreaks each, and no two of one size."""
    folder = tmp_path_factory.mktemp("crowd")
    extras = {
        name: {8 * at: 20 + 10 * (2 * at + odd) for at in range(18)}
        for odd, name in enumerate("ab")
    }
    return {name: monitored(folder / f"{name}.db", extra) for name, extra in extras.items()}


def test_all_three_give_one_order_and_lose_no_news(crowd, tmp_path, capsys):
    views = {name: shown(result, None) for name, result in crowd.items()}
    entries = ranked(views)
    titles = [entry.title for entry in entries]
    assert titles[:3] == ["b: s0 in Z136", "a: s0 in Z136", "b: s0 in Z128"]
    assert len(titles) > 30
    save_run(tmp_path, crowd, {}, {"a": "a", "b": "b"}, "", files="summary.eml")
    print_run(views, [], "")
    terminal = capsys.readouterr().out
    title = r"[ab]: s0 [a-z, ]*in Z\d+"
    titles = re.findall(title, " ".join(titles))
    assert re.findall(title, mail(tmp_path)[1]) == titles
    assert re.findall(title, page(tmp_path, "index.html")) == titles
    assert re.findall(title, terminal) == titles[:30]
    further = " ".join(terminal.partition("Further down")[2].split())
    assert all(entry.signal in further for entry in entries[30:])
    assert len(terminal.splitlines()) < 60


def test_the_order_of_a_masked_list_tells_no_count(crowd):
    entries = ranked({"a": shown(crowd["a"], 5)})
    assert {(entry.cases, entry.excess, entry.added) for entry in entries} == {(None, None, None)}


def test_a_dismissed_signal_does_not_look_urgent(tmp_path, capsys):
    store = tmp_path / "store.db"
    for name in monitored(store, {50: 30}).signals["id"]:
        foci.record_verdict(store, name, "dismissed")
    result = monitored(store, {50: 30})
    save_run(tmp_path, {"a": result}, {}, {"a": "a"}, "", files="report.html,summary.eml")
    print_run({"a": shown(result, None)}, [], "")
    assert re.match(r"No new signal, \d dismissed", capsys.readouterr().out)
    assert not (tmp_path / "summary.eml").exists()
    for name in ("index.html", "a/report.html"):
        html = (tmp_path / name).read_text("utf-8")
        assert '<header class="card quiet">' in html
        assert not re.search(r'class="[\w ]*\bnew\b', html)


def test_a_doubt_stands_above_the_list(tmp_path, capsys):
    doubt = Notice("feed-explains", "The feed has caught up.")
    result = foci.monitor(replace(county(), warnings=(doubt,)), tmp_path / "store.db", METHOD)
    save_run(tmp_path, {"a": result}, {}, {"a": "a"}, "", files="report.html,summary.eml")
    for text in (mail(tmp_path)[1], page(tmp_path, "index.html")):
        assert text.index(f"Caution: {doubt}") < text.index("What to look at first")
    print_run({"a": shown(result, 5)}, [], "")
    assert "a change in reporting may explain" in capsys.readouterr().out.splitlines()[1]
