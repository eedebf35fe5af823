"""What the pages say and do, without a browser."""

import datetime as dt
import io
import json
import re
import shlex
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

import foci
from foci.alarm.result import records
from foci.monitoring.records import SignalList, story
from foci.report.explanation import facts
from foci.report.ranking import ranked
from foci.web import draft
from foci.web.context import RUN
from foci.web.guards import Guard
from foci.web.workspace import Workspace
from tests.web.town import LAST, Client, add_setting, text, visits


def listed(response):
    return re.findall(r'href="/signals/(S\d+)"', response.text)


def upload(frame, name="new.csv"):
    return io.BytesIO(frame.to_csv(index=False).encode()), name


def test_today_is_in_the_order_of_the_report(client, town):
    entries = ranked(foci.run(town / "foci.toml").views)
    assert listed(client.get("/")) == [e.signal for e in entries if e.signal] == ["S2", "S1"]
    assert client.get("/signals/S2/next").request.path == "/signals/S1"
    foci.record_verdict(town / "town.db", "S2", "dismissed")
    assert listed(client.get("/")) == ["S1", "S2"]
    assert "1 new signal, 1 dismissed" in text(client.get("/"))
    assert client.get("/signals/S1/next").request.path == "/"


@pytest.mark.parametrize("page", ["/", "/past"])
def test_filters(client, town, page):
    foci.record_verdict(town / "town.db", "S1", "investigating", owner="Ann")
    for query, wanted in {
        "stream=fever": ["S2"],
        "verdict=investigating": ["S1"],
        "owner=Ann": ["S1"],
        "owner=-": ["S2"],
        "place=ward+a": ["S1"],
        "place=W15&page=x": ["S2"],
        "place=nowhere": [],
        "stream=fever&owner=Ann&page=9": [],
    }.items():
        assert listed(client.get(f"{page}?{query}")) == wanted, query


def test_the_past_by_date(client):
    assert listed(client.get("/past?end=2024-02-01")) == []
    assert listed(client.get(f"/past?start={LAST}")) == ["S2", "S1"]
    assert client.get("/past?start=soon").status_code == 400
    drawn = client.get("/past/map?stream=cough").json
    assert drawn["counts"] == [1] + [0] * 15


def test_the_kept_list_follows_verdicts_runs_and_a_restored_store(town):
    store, kept = town / "town.db", SignalList()
    backup = store.read_bytes()
    for step in (
        lambda: None,
        lambda: foci.record_verdict(store, "S1", "dismissed", reason="chance", owner="Ann"),
        lambda: store.write_bytes(backup),
        lambda: foci.record_verdict(store, "S2", note="a"),
        lambda: foci.undo_verdict(store, "S2"),
        lambda: visits()[:-5].to_csv(town / "visits.csv", index=False),
        lambda: foci.run(town / "foci.toml", files=["result.json"]),
    ):
        step()
        assert kept.rows(store) == records(foci.signals(store))


def test_a_failed_or_overdue_run_comes_first(client, town):
    note = town / "town.db-run.json"
    earlier = (dt.datetime.now(dt.UTC) - dt.timedelta(3)).isoformat()
    doubted = {"fever": ["poor-fit"], "cough": []}
    note.write_text(json.dumps(json.loads(note.read_text()) | {"at": earlier, "warnings": doubted}))
    said = text(client.get("/"))
    assert said.index("has not run for 3 days") < said.index("are old") < said.index("2 new")
    assert "Caution: fever: the model fits the data too badly" in said
    assert "Caution" not in text(client.get("/signals/S1"))
    (town / "visits.csv").unlink()
    foci.run(town / "foci.toml")
    said = text(client.get("/"))
    assert said.index("The last run failed") < said.index("visits.csv") < said.index("2 new")


def test_an_export_that_has_lost_cases_can_be_accepted(client, town):
    before, rows = (town / "visits.csv").read_bytes(), visits()
    smaller = rows[rows["location"] != "W15"]
    for _ in "12":  # a double click
        assert client.post("/run", export=upload(smaller)).status_code == 303
    assert "The export is right: accept it" in text(client.get("/"))
    assert (town / "previous-visits.csv").read_bytes() == before
    client.post("/run", accept_revision="")
    assert "failed" not in text(client.get("/"))
    assert "empty" in text(client.post("/run", export=(io.BytesIO(), "a.csv")))
    assert (town / "previous-visits.csv").read_bytes() == before


def test_the_map_is_the_stores_points_when_its_file_is_gone(client, town):
    whole = client.get("/signals/S1/map").json
    (town / "wards.csv").unlink()
    assert client.get("/signals/S1/map").json == whole
    assert whole["mark"]["members"] == [0]


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ({"verdict": "maybe"}, "Unknown verdict"),
        ({"verdict": "confirmed:chance"}, "A reason goes with"),
        ({"note": "x" * 2001}, "may have 2,000 characters"),
        ({"note": "  "}, "Nothing was changed"),
        ({"action": "undo"}, "no verdict, owner or note to undo"),
        ({"version": "x", "note": "a"}, "incomplete"),
        ({"version": 7, "note": "a"}, "no version 7"),
    ],
)
def test_a_wrong_change_is_refused(client, town, form, said):
    refused = client.post("/signals/S1", **{"version": 0, **form})
    assert refused.status_code == 400
    assert said in text(refused)
    assert story(town / "town.db", "S1").verdicts.empty


def test_a_change_that_is_sent_twice_counts_once(client, town):
    for form in ({"version": 0, "note": "a"}, {"version": 1, "note": "b"}):
        assert [client.post("/signals/S1", **form).status_code for _ in "12"] == [303, 303]
    for _ in "12":
        assert client.post("/signals/S1", version=2, action="undo").status_code == 303
    assert list(story(town / "town.db", "S1").verdicts["note"]) == ["a", "b", "a"]


def test_five_users_lose_nothing_during_a_run(town, jobs):
    team, recorded = Guard(user_header="X-User"), []
    users = [Client(town, jobs, team, **{"X-User": f"user {n}"}) for n in range(5)]
    rows = visits()
    morrow = rows[rows["date"] == LAST].assign(date=pd.Timestamp("2024-03-11"))
    users[0].post("/run", export=upload(pd.concat([rows, morrow.assign(visit=morrow.index)])))

    def work(user):
        """Until the run is over, and each has had a turn."""
        name, own = user.headers["X-User"], 0
        while not (jobs.get(RUN).finished.wait(0.05) and own):
            version = foci.signals(town / "town.db")["version"][0]
            status = user.post("/signals/S1", version=version, note=f"{name}: {own}").status_code
            if status != 409:
                recorded.append((name, f"{name}: {own}"))
                own += 1

    threads = [threading.Thread(target=work, args=[user]) for user in users]
    for step in ("start", "join"):
        for thread in threads:
            getattr(thread, step)()
    record = story(town / "town.db", "S1")
    assert record.row["last_seen"] == dt.date(2024, 3, 11)
    gain = f"{record.row['cases_added']} cases added since the scan of {LAST}"
    assert gain in text(users[0].get("/signals/S1"))
    assert sorted(zip(record.verdicts["author"], record.verdicts["note"], strict=True)) == sorted(
        recorded
    )


def test_the_cases_are_those_that_the_signal_counts(client, town):
    table = pd.read_csv(io.StringIO(client.get("/signals/S2/cases.csv").text))
    assert len(table) == story(town / "town.db", "S2").row["cases"]
    assert set(table["location"]) == {"W15"}
    file = town / "foci.toml"
    file.write_text(file.read_text().replace("case_list", "# case_list"))
    assert client.get("/signals/S2/cases").status_code == 403
    assert client.get("/report/fever/cases.csv").status_code == 404


def test_look_up_gives_the_answer_of_explain(client, town):
    data = foci.read(town / "visits.csv", town / "wards.csv").select("cough")
    answer = foci.explain(data, place="W05", on="2024-03-01", min_cases=25)
    said = text(client.get("/lookup?place=ward+f&stream=cough&on=2024-03-01"))
    assert all(sentence in said for _, sentence in facts(answer))
    both = text(client.get("/lookup?place=W15"))
    assert both.index("Alarm for fever") < both.index("No alarm for cough")
    assert "Which place do you mean?" in text(client.get("/lookup?place=ward"))
    for query, advice in (("stream=feverr", "Did you mean 'fever'"), ("on=1999-01-01", "outside")):
        assert advice in text(client.get(f"/lookup?place=W00&{query}"))


def test_a_fault_in_the_settings_is_told(client, town):
    add_setting(town, "budget = 3")
    assert "Unknown setting" in text(client.get("/"))


def test_setting_up_again_keeps_the_store_unless_the_analyses_change(town, jobs):
    (town / "foci.toml").unlink()
    client = Client(town, jobs)
    client.post("/begin", counts_here="visits.csv", locations_here="wards.csv")
    client.get("/begin/watch")
    assert "at least 2" in text(client.post("/begin/watch", own_budget="1", action="save"))
    for by, budget, store in (
        ("", 30, "foci.db"),
        ("", 90, "foci.db"),
        ("stream", 90, "foci-2.db"),
    ):
        client.post("/begin/watch", by=by, budget=budget, action="save")
        assert "failed" not in text(client.get("/"))
        saved = foci.read_settings(town / "foci.toml")
        assert (saved.false_alarm_every, Path(saved.store).name) == (budget, store)
    add_setting(town, "seed = 1")
    assert not draft.may_write(Workspace(town / "foci.toml"))


def test_the_form_gives_back_the_options_that_it_shows():
    options = {
        "columns": {"count": ["ili", "gi"], "source": "Hospital"},
        "where": {"status!=": ["a", "b"], "sex": "F"},
        "cumulative": True,
    }
    form = {field.key: field.text(options) for field in draft.FIELDS}
    assert form["where"] == "status!=a; status!=b; sex=F"
    assert draft.corrected(options, form) == options
    changes = {"columns.count": "", "where": "age<=4", "cumulative": "", "holidays": "US-PA"}
    assert draft.corrected(options, form | changes) == {
        "columns": {"source": "Hospital"},
        "where": {"age<=": ["4"]},
        "holidays": "US-PA",
    }


def test_the_line_that_schedules_a_run(monkeypatch):
    line = draft.schedule(Path("/my work/100%.toml"), windows=False)
    assert shlex.split(line)[5:] == [sys.executable, "-m", "foci", "run", r"/my work/100\%.toml"]
    monkeypatch.setattr(sys, "executable", r"C:\my work\python.exe")
    assert draft.schedule(Path("foci.toml"), windows=True) == (
        'schtasks /create /tn "foci foci" /sc daily /st 07:00 '
        r'/tr "\"C:\my work\python.exe\" -m foci run foci.toml"'
    )
