"""Verdicts, owners and notes, by several people at once; and reading signals back."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import foci
from foci import record_verdict, signals, undo_verdict
from foci.monitoring import update
from foci.monitoring.records import story
from tests.monitoring.monitored import daily, day, news, run, town

DATA = town(([61, 62], [4, 5]), ([66], [9], 1), ([68, 69], [1]))
STATE = ["verdict", "reason", "owner", "note"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    path = tmp_path_factory.mktemp("review") / "made.db"
    daily(DATA, path, [60, 68])
    return path


@pytest.fixture
def store(made, tmp_path):
    return shutil.copy(made, tmp_path / "store.db")


def state(store, signal="S1"):
    return [story(store, signal).row[key] for key in STATE]


def test_each_change_keeps_its_author_and_can_be_undone_in_turn(store):
    states = [state(store)]
    for author, change in [
        ("Ana", {"verdict": "investigating", "owner": "Ana"}),
        ("Ana", {"note": "Called the school"}),
        ("Ana", {"owner": "Ben"}),
        ("Ben", {"verdict": "dismissed", "reason": "data"}),
    ]:
        record_verdict(store, "S1", author=author, **change)
        states.append(state(store))
    assert states[3:] == [
        ["investigating", None, "Ben", "Called the school"],
        ["dismissed", "data", "Ben", None],
    ]
    for earlier in states[-2::-1]:
        undo_verdict(store, "S1", author="Cem")
        assert state(store) == earlier
    with pytest.raises(foci.InputError, match="no verdict, owner or note to undo"):
        undo_verdict(store, "S1")
    assert story(store, "S1").verdicts["author"].tolist() == [*["Ana"] * 3, "Ben", *["Cem"] * 4]


def test_a_colleagues_change_is_shown_and_not_overwritten(store):
    seen = signals(store)["version"][0]
    record_verdict(store, "S2", "confirmed", author="Cem")
    newer = record_verdict(store, "S1", "confirmed", author="Ana", version=seen)
    assert record_verdict(store, "S1", "confirmed", version=seen) == newer  # a double click
    with pytest.raises(foci.ConflictError, match=r"Ana changed S1.*verdict: confirmed") as caught:
        record_verdict(store, "S1", "dismissed", author="Ben", version=seen)
    assert caught.value.changes["author"].tolist() == ["Ana"]
    with pytest.raises(foci.ConflictError):
        undo_verdict(store, "S1", version=seen)
    assert state(store)[0] == "confirmed"
    assert record_verdict(store, "S1", "dismissed", version=newer) > newer


def test_five_users_lose_no_verdict_during_a_run_and_do_not_stall_it(store, monkeypatch):
    notes, save = [], update.save

    def write(note):
        return record_verdict(store, "S3", note=note, author=note[0])

    def saving(*given):
        fresh = [f"{user}{len(notes)}{number}" for user in "ABCDE" for number in range(3)]
        notes.extend(fresh)
        first, *_ = [pool.submit(write, note) for note in fresh]
        first.result()
        return save(*given)

    monkeypatch.setattr(update, "save", saving)
    with ThreadPoolExecutor(5) as pool:
        assert news(run(DATA, store, 69))["S3"] == "ongoing"
    assert sorted(story(store, "S3").verdicts["note"]) == sorted(notes)
    assert len(notes) == 30


def test_the_command_line_takes_hands_over_and_undoes(cli, store):
    def change(*words):
        return cli("signals", "S1", "--store", store, "--author", "Ana", *words)

    change("--take", "--verdict", "investigating")
    change("--owner", "Ben")
    change("--verdict", "dismissed", "--reason", "known")
    refused = change("--verdict", "confirmed", "--if-version", 1)
    assert (refused.status, "Ana changed S1 meanwhile" in refused.err) == (2, True)
    assert "goes with the verdict" in change("--verdict", "confirmed", "--reason", "data").err
    text = " ".join(change("--undo").out.split())
    for line in ("Being investigated. Taken (Ana,", "Handed to Ben", "as already known", "Undid"):
        assert line in text
    assert state(store) == ["investigating", None, "Ben", None]


@pytest.mark.parametrize(
    ("choice", "ids"),
    [
        ({"start": day(63)}, ["S2", "S3"]),
        ({"start": day(62), "end": day(66)}, ["S1", "S2"]),
        ({"end": "2024-02"}, []),
        ({"stream": "s1"}, ["S2"]),
        ({"place": ["05", "01"]}, ["S1", "S3"]),
        ({"verdict": "confirmed"}, ["S2"]),
        ({"status": "open", "stream": "s0"}, ["S3"]),
        ({"owner": "Ana"}, ["S2"]),
    ],
)
def test_signals_are_chosen(store, choice, ids):
    record_verdict(store, "S2", "confirmed", owner="Ana")
    assert signals(store, **choice)["id"].tolist() == ids


@pytest.mark.parametrize("choice", [{"stream": "s2"}, {"place": "4"}, {"verdict": "sure"}])
def test_a_mistyped_choice_does_not_pass_for_an_empty_list(store, choice):
    with pytest.raises(foci.InputError, match="Choose from"):
        signals(store, **choice)


def test_the_tables_join_and_agree(cli, store, tmp_path):
    record_verdict(store, "S1", "confirmed", "=1+1")
    done = cli("signals", "--store", store, "--stream", "s0", "--out", tmp_path / "tables")
    assert done.status == 0, done.err
    listed, places, periods, verdicts = (
        pd.read_csv(tmp_path / "tables" / f"{name}.csv")
        for name in ("signals", "signal_places", "signal_periods", "verdicts")
    )
    whole = listed.set_index("id")[["cases", "cases_expected", "excess"]]
    assert whole.round().to_numpy().tolist() == [[88, 8, 80], [22, 2, 20]]
    for parts in (places, periods.query("counted")):
        sums = parts.groupby("signal")[["cases", "expected", "excess"]].sum()
        assert sums.to_numpy() == pytest.approx(whole.to_numpy())
    assert verdicts[["signal", "note"]].to_numpy().tolist() == [["S1", "'=1+1"]]
    first, _ = json.loads((tmp_path / "tables" / "signals.geojson").read_text())["features"]
    assert sorted(first["geometry"]["coordinates"]) == [[4, 0], [5, 0]]

    assert not cli(
        "signals", "--store", store, "--out", tmp_path / "tables", "--mask-below", 5
    ).status
    for name in ("signals", "signal_places", "signal_periods"):
        masked = pd.read_csv(tmp_path / "tables" / f"{name}.csv")
        assert masked[["cases", "expected", "excess"]].isna().all(axis=None)
    assert "1+1" not in "".join(path.read_text() for path in (tmp_path / "tables").iterdir())
