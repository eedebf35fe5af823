import errno
import json
import os
import re
import sys
from pathlib import Path

import pytest

import foci
from foci.report import files
from tests.builders import write_inputs
from tests.cli.test_run import mail
from tests.monitoring.monitored import METHOD, day, town


@pytest.fixture
def store(tmp_path):
    return tmp_path / "new folder" / "foci.db"


@pytest.fixture
def monitor(cli, tmp_path, store):
    inputs = write_inputs(town(([61, 62], [4]), ([62], [5])), tmp_path)
    config = foci.write_settings(METHOD, tmp_path / "foci.toml")
    common = ["monitor", *inputs, "--store", store, "--config", config, "--false-alarm-every", 10]
    return lambda position, *more: cli(*common, "--on", day(position), *more)


def test_only_a_new_signal_gives_its_own_exit_status_and_only_on_request(monitor):
    assert [monitor(position, "--exit-on-new").status for position in (60, 61, 62)] == [0, 3, 0]
    assert monitor(61).status == 0


def test_the_text_leads_with_the_news(monitor):
    texts = [" ".join(monitor(position).out.split()) for position in (61, 62, 64, 65)]
    assert texts[0].startswith("1 new signal as of Saturday 2024-03-02 S1 NEW: s0 in 04 22 cases")
    assert "68 cases since 2024-03-02, against 8.0 expected: an excess of 60 (95%" in texts[1]
    assert "46 cases added since the last report." in texts[1]
    assert "Now also in 05." in texts[1]
    assert "S1 ENDED" in texts[2]
    assert texts[3].startswith("No new signal as of")


def test_masking_withholds_the_counts_in_the_news(monitor):
    monitor(61)
    news = monitor(62, "--mask-below", 5).out.split("-----")[0]
    assert "Cases since 2024-03-02 (counts withheld)" in news
    assert "44" not in news


def test_json_is_the_scan_with_its_signals(monitor):
    document = json.loads(monitor(62, "--lag", 1, "--json").out)
    assert (document["date"], document["alarm"]) == ("2024-03-02", True)
    assert [(row["id"], row["status"]) for row in document["signals"]] == [("S1", "new")]


def test_verdicts_are_recorded_listed_and_kept_as_text(cli, monitor, store):
    monitor(61)
    note = "[red]'); DROP TABLE signals; \x1b[2J"
    cli("signals", "1", "--store", store, "--verdict", "dismissed", "--note", "First thought")
    cli("signals", "s1", "--store", store, "--verdict", "confirmed")
    shown = cli("signals", "S1", "--store", store, "--note", note).out
    assert "Dismissed. Note: First thought" in shown
    assert "Note: [red]'); DROP TABLE signals; \\x1b[2J" in shown
    assert "1 signal, 1 open" in cli("signals", "--store", store).out
    (row,) = json.loads(cli("signals", "--store", store, "--json").out)["signals"]
    assert (row["verdict"], row["note"]) == ("confirmed", note)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["S7"], "no signal 'S7'. Its last is S1"),
        (["S1", "--verdict", "confirm"], "Did you mean 'confirmed'?"),
        (["--note", "Seen"], "Say which signal"),
    ],
)
def test_mistakes_name_the_fix(cli, monitor, store, arguments, message):
    monitor(61)
    finished = cli("signals", "--store", store, *arguments)
    assert finished.status == 2
    assert message in finished.err


def test_listing_makes_no_store(cli, store):
    assert "There is no store" in cli("signals", "--store", store).err
    assert not store.parent.exists()


def test_masking_covers_signals_and_replay(cli, monitor, store, tmp_path):
    monitor(61)
    cli("signals", "S1", "--store", store, "--note", "Two of the 22 are twins")
    for more in ([], ["S1"], ["--json"]):
        assert "22" in cli("signals", "--store", store, *more).out
        text = cli("signals", "--store", store, "--mask-below", 5, *more).out
        assert "S1" in text
        assert not re.search(r"(?<![\d:.-])22\b(?![:-])|twins", text)
    with (tmp_path / "counts.csv").open("a") as counts:
        counts.write("2024-03-01,elsewhere,s0,3\n")
    inputs = [tmp_path / "counts.csv", "--locations", tmp_path / "locations.csv", "--json"]
    for more, aside in (([], [3]), (["--mask-below", 5], [None])):
        document = json.loads(cli("replay", *inputs, "--config", tmp_path / "foci.toml", *more).out)
        assert list(document["input"]["set_aside"].values()) == aside


def test_a_locked_file_hides_no_new_signal(monitor, tmp_path, monkeypatch):
    out, replace = tmp_path / "today", os.replace
    monitor(60, "--out", out)

    def locked(source, target, **more):
        if out / "clusters.csv" in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        replace(source, target, **more)

    monkeypatch.setattr(os, "replace", locked)
    done = monitor(61, "--out", out, "--exit-on-new")
    assert (done.status, "S1 NEW" in done.out, "clusters.csv" in done.err) == (3, True, True)
    assert (out / "summary.eml").exists()
    assert monitor(62, "--out", out, "--exit-on-new").status == 2


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL])
@pytest.mark.parametrize("more", [[], ["--json"]])
def test_a_closed_pipe_hides_no_new_signal(monitor, monkeypatch, code, more):
    def closed(text):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(sys.stdout, "write", closed)
        assert monitor(61, "--exit-on-new", *more).status == 3


def test_an_old_export_reaches_the_status_and_the_mail(cli, monitor, store, tmp_path):
    monitor(70)
    inputs = write_inputs(town(periods=65), tmp_path)
    config = ["--config", tmp_path / "foci.toml", "--false-alarm-every", 10]
    for more, text in (([], "has already reached"), (["--stale-after", 2], "too old")):
        done = cli("monitor", *inputs, *config, "--store", store, "--out", tmp_path / "o", *more)
        assert (done.status, text in done.err) == (2, True)
        assert text in mail(tmp_path / "o")


def test_a_signal_names_the_known_outbreak_that_it_lies_in(cli, monitor, store, tmp_path):
    monitor(61)
    (tmp_path / "k.csv").write_text(
        "id,location,start,end\nwedding,04,2024-03-02,\nx,09,2024-03-02,"
    )
    assert "wedding" in monitor(62, "--known", tmp_path / "k.csv").out
    (row,) = json.loads(cli("signals", "--store", store, "--json").out)["signals"]
    assert (row["known"], row["known_cases"], row["cases"]) == (["wedding"], 44, 68)


def test_the_news_of_a_run_that_dies_before_its_report_is_told_by_the_next(
    monitor, tmp_path, monkeypatch
):
    monitor(60)
    with monkeypatch.context() as patch:
        patch.setattr(files, "save", lambda *_, **__: sys.exit(137))
        assert monitor(61, "--out", tmp_path / "today").status == 137
    assert [monitor(position, "--exit-on-new").status for position in (62, 63)] == [3, 0]


def test_a_replay_lists_signals_without_a_store(cli, tmp_path):
    inputs = write_inputs(town(([61, 62], [4]), ([70], [9], 1)), tmp_path)
    config = foci.write_settings(METHOD, tmp_path / "foci.toml")
    line = ["replay", *inputs, "--config", config, "--false-alarm-every", 10, "--each", "signal"]
    text = " ".join(cli(*line).out.split())
    assert "2 signals would" in text
    assert "S1 ended 2024-03-02 2024-03-03 s0 in 04 44 40" in text
    masked = json.loads(cli(*line, "--json", "--mask-below", 5).out)["signals"]
    assert [(row["id"], row["cases"], row["excess"]) for row in masked] == [
        (key, None, None) for key in ("S1", "S2")
    ]
