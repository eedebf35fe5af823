"""`foci run`, on simulated counts."""

import datetime as dt
import email
import email.policy
import json
import tomllib
from dataclasses import replace

import pandas as pd
import pytest
import tomli_w

import foci
from foci.io import reader
from foci.monitoring.last_run import last_run
from foci.monitoring.update import Update
from foci.pipeline import folders
from tests.builders import write_inputs
from tests.monitoring.monitored import METHOD, day, town

DATA = town(([61, 62], [4]), ([62], [9], 1))


@pytest.fixture
def settings(tmp_path):
    """Write a settings file, with `more` at its top."""
    write_inputs(DATA, tmp_path)
    places = pd.read_csv(tmp_path / "locations.csv", dtype=str)
    places.assign(state=["West"] * 6 + ["../East"] * 5 + [""]).to_csv(
        tmp_path / "locations.csv", index=False
    )
    path = foci.write_settings(METHOD, tmp_path / "county.toml")
    top = tomllib.loads(path.read_text()) | {"store": "county.db", "false_alarm_every": 10}
    top["read"] = {"counts": "counts.csv", "locations": "locations.csv"}

    def write(**more):
        path.write_text(tomli_w.dumps({k: v for k, v in (top | more).items() if v is not None}))
        return path

    return write


def mail(folder):
    message = email.message_from_bytes(
        (folder / "summary.eml").read_bytes(), policy=email.policy.default
    )
    return " ".join(f"{message['subject']} {message.get_body(['plain']).get_content()}".split())


def test_each_stream_has_its_own_threshold_and_one_series_of_ids(settings, tmp_path):
    path = settings(by="stream")
    foci.run(path, on=day(60))
    results = foci.run(path, on=day(62))
    for stream, result in results.items():
        alone = foci.scan(DATA.select(stream), METHOD, on=day(62), false_alarm_every=10)
        assert (result.score, result.threshold) == (alone.score, alone.threshold)
    listed = foci.signals(tmp_path / "county.db")[["id", "analysis", "locations"]]
    assert listed.to_numpy().tolist() == [["S1", "s0", ["04"]], ["S2", "s1", ["09"]]]
    assert results.false_alarms == pytest.approx(2 * 365.25 / 10)


def test_a_column_of_the_locations_splits_them_all(settings, tmp_path):
    results = foci.run(
        settings(by="State", store=None, out="today", files="result.json"), on=day(62)
    )
    sizes = {name: len(result.locations) for name, result in results.items()}
    assert sizes == {"../East": 5, "West": 6, "no State": 1}
    assert results["../East"].clusters.loc[0, "locations"] == ["09"]
    assert len(list(tmp_path.glob("today/*/result.json"))) == 3


def test_tables_take_the_top_of_the_file_and_the_input_is_read_once(settings, monkeypatch):
    calls, read = [], reader.Reader.read
    monkeypatch.setattr(reader.Reader, "read", lambda *a, **k: calls.append(a) or read(*a, **k))
    tables = {
        "small": {"max_size": 2, "by": "stream"},
        "round": {"method": "circles", "replicates": 0, "streams": ["s1"]},
    }
    results = foci.run(settings(analyses=tables), on=day(62))
    assert (list(results), len(calls)) == (["small/s0", "small/s1", "round"], 1)
    assert [each.settings["max_size"] for each in results.values()] == [2, 2, 3]


def test_the_store_of_a_monitor_carries_on(settings, tmp_path):
    foci.monitor(DATA, tmp_path / "county.db", METHOD, on=day(61), false_alarm_every=10)
    assert list(foci.run(settings(), on=day(62))["main"].signals["status"]) == ["new", "ongoing"]


def test_failures_stop_no_other_analysis_and_reach_the_status_and_the_mail(
    cli, settings, tmp_path, monkeypatch
):
    apply = Update.apply
    monkeypatch.setattr(
        Update, "apply", lambda s, *a: 1 / (s._analysis.name != "s1") and apply(s, *a)
    )
    tables = {"typo": {"max_windw": 2}, "absent": {"streams": ["s7"]}, "late": {"lag": 99}}
    path = settings(by="stream", analyses=tables, out="today")
    done = cli("run", path, "--on", day(61), "--json", "--exit-on-new")
    document = json.loads(done.out)
    assert (done.status, list(document["analyses"])) == (2, ["s0"])
    assert list(document["failures"]) == ["s1", *tables]
    assert "fault in foci" in document["failures"]["s1"]
    for text in (done.err, mail(tmp_path / "today"), (tmp_path / "today/index.html").read_text()):
        assert "max_windw" in text


def test_a_stream_that_leaves_the_export_is_a_failure(settings, tmp_path):
    path = settings(by="stream")
    foci.run(path, on=day(50))
    DATA.select("s0").to_frame().to_csv(tmp_path / "counts.csv", index=False)
    assert list(foci.run(path, on=day(51)).failures) == ["s1"]
    assert not foci.run(path, on=day(51), streams=["s0"]).failures


def test_the_mail_is_there_only_with_news_or_a_failure(cli, settings, tmp_path):
    path, out = settings(by="stream", out="today", exit_on_new=True), tmp_path / "today"
    done = cli("run", path, "--on", day(61))
    assert done.status == 3
    assert "S1 NEW (s0): s0 in 04" in done.out
    assert "about 73 false alarms a year" in done.out
    assert "S1" in mail(out)
    assert cli("run", path, "--on", day(60)).status == 0
    assert not (out / "summary.eml").exists()
    assert cli("run", path, "--stale-after", 3).status == 2
    assert "too old" in mail(out)
    assert cli("run", settings(out="today", lagg=1)).status == 2
    assert "lagg" in mail(out)


def test_no_name_escapes_its_folder_or_shares_one():
    found = folders(["New York", "flu", "Flu", "../x", "a/b", "a-b", "CON", "index.html", "é" * 99])
    assert (found["New York"], found["a-b"]) == ("New York", "a-b")
    assert len({folder.lower() for folder in found.values()}) == len(found)
    assert not [f for f in found.values() if set(f) & set("./\\") or f == "CON" or len(f) > 60]


def test_a_run_that_cannot_start_replaces_the_front_page(cli, tmp_path):
    (tmp_path / "out").mkdir()
    front, file = tmp_path / "out" / "index.html", tmp_path / "foci.toml"
    front.write_text('<meta name="generator" content="foci">No signal is new')
    file.write_text('out = "out"\nfiles = ["report.html"]\nstroe = "foci.db"\n')
    assert cli("run", file).status == 2
    text = front.read_text("utf-8")
    assert ("The run failed" in text, "stroe" in text, "No signal" in text) == (True, True, False)


def test_news_whose_mail_could_not_be_written_is_told_by_the_next_run(settings, tmp_path, cli):
    path, out = settings(out="out", files=["summary.eml"], exit_on_new=True), tmp_path / "out"
    for command in (["run", path], ["monitor", tmp_path / "counts.csv", "--config", path]):
        (tmp_path / "county.db").unlink(missing_ok=True)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("foci.report.mail.write_together", full_disk)
            assert "disk is full" in cli(*command, "--on", day(61)).err
        assert last_run(tmp_path / "county.db").failed
        assert cli(*command, "--on", day(62)).status == 3
        assert "S1 NEW" in mail(out)
        assert not last_run(tmp_path / "county.db").failed


def full_disk(_):
    raise foci.InputError("The disk is full.")


def test_a_lost_region_is_a_failure_until_it_is_accepted(settings, tmp_path, cli):
    path = settings(by="state", out="out", files=["summary.eml", "signals.csv"])
    foci.run(path, on=day(62))
    rows = pd.read_csv(tmp_path / "counts.csv", dtype=str)
    rows.query("location > '05'").to_csv(tmp_path / "counts.csv", index=False)
    assert cli("run", path, "--on", day(63)).status == 2
    assert "West: This export has lost" in mail(tmp_path / "out")
    run = last_run(tmp_path / "county.db")
    assert (run.status, list(run.problems), run.stale) == (2, ["West"], False)
    assert replace(run, at=run.at - dt.timedelta(2)).stale
    assert not pd.read_csv(tmp_path / "out/signals.csv")["withdrawn"].any()
    cli("run", path, "--on", day(63), "--accept-revision")
    assert pd.read_csv(tmp_path / "out/signals.csv")["withdrawn"].sum() == 1


def test_a_stream_may_come_late_and_go_on_purpose(settings, tmp_path):
    path, whole = settings(by="stream"), pd.read_csv(tmp_path / "counts.csv", dtype=str)
    whole.query("stream == 's0'").to_csv(tmp_path / "counts.csv", index=False)
    foci.run(path, on=day(66))
    whole.to_csv(tmp_path / "counts.csv", index=False)
    (found,) = foci.run(path, on=day(67))["s1"].signals.itertuples()
    assert (found.status, found.first_seen) == ("new", day(62))
    whole.query("stream == 's0'").to_csv(tmp_path / "counts.csv", index=False)
    statuses = [foci.run(path, on=day(68), accept_revision=at == 1).status for at in range(3)]
    assert statuses == [2, 0, 0]
