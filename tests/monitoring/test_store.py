"""The store's promises: its format, and what survives kills, full disks and rival runs."""

import json
import multiprocessing
import os
import shutil
import signal
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest

import foci
from foci import record_verdict, signals
from foci.monitoring import database, update
from tests.monitoring.monitored import contents, daily, news, run, town

DATA = town(([61, 62], [4]), ([63, 64], [9]))
VERSION_1 = Path(__file__).parents[1] / "watch" / "store-v1.db"

forking = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture(params=["a first run", "a later run"])
def trial(request, tmp_path):
    """A maker of stores that are due to run day 64, with that run's output and its effect."""
    start = tmp_path / "start.db"
    if request.param == "a later run":
        daily(DATA, start, [60, 61])

    def make(name):
        return Path(shutil.copy(start, tmp_path / name)) if start.exists() else tmp_path / name

    output = run(DATA, make("undisturbed.db"), 64).to_json()
    return make, output, contents(tmp_path / "undisturbed.db")


def in_child(work, *arguments):
    child = multiprocessing.get_context("fork").Process(target=work, args=arguments)
    child.start()
    return child


def with_connections(prepare, connect=sqlite3.connect):
    def connecting(path, **options):
        connection = connect(path, **options)
        if path != ":memory:":
            prepare(connection)
        return connection

    return connecting


def die_at_statement(store, number):
    """Run, and die at the numbered SQL statement after the start of the write."""
    seen = []

    def trace(statement):
        if seen or statement == "BEGIN IMMEDIATE":
            seen.append(statement)
        if len(seen) > number:
            os.kill(os.getpid(), signal.SIGKILL)

    sqlite3.connect = with_connections(lambda db: db.set_trace_callback(trace))
    run(DATA, store, 64)


def die_at_byte(store, size):
    """Run, and die on writing past `size` in the journal or the store: in mid-commit."""
    import resource

    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    run(DATA, store, 64)


@forking
def test_a_killed_run_loses_and_duplicates_nothing(trial):
    make, output, rows = trial
    rng = np.random.default_rng(0)
    plans = [(die_at_statement, int(number)) for number in rng.integers(0, 16, 4)]
    plans += [(die_at_byte, 4096 * int(pages)) for pages in rng.choice(np.arange(1, 10), 4, False)]
    plans += [(None, delay) for delay in rng.uniform(0, 0.08, 4)]
    for number, (death, point) in enumerate(plans):
        store = make(f"{number}.db")
        child = in_child(death, store, point) if death else in_child(run, DATA, store, 64)
        if not death:
            time.sleep(point)
            child.kill()
        child.join()
        assert not death or child.exitcode < 0
        assert run(DATA, store, 64).to_json() == output
        assert contents(store) == rows


def test_a_full_disk_changes_nothing_and_the_next_run_catches_up(trial, monkeypatch):
    make, output, rows = trial
    store = make("full.db")
    before = store.read_bytes() if store.exists() else b""
    pages = len(before) // 4096 or 5
    limit = with_connections(lambda db: db.execute(f"PRAGMA max_page_count = {pages}"))
    wide = town(([61, 62], [4]), locations=400)
    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", limit)
        with pytest.raises(foci.InputError, match=r"disk is full.*Nothing in it was changed"):
            run(wide, store, 64)
    assert store.read_bytes() == before
    assert run(DATA, store, 64).to_json() == output
    assert contents(store) == rows


def meet_before_saving(barrier, save=update.save):
    """A `save` that first waits, once for each caller, until every rival has done its scans."""
    waited = set()

    def saving(*arguments):
        if threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            barrier.wait(60)
        return save(*arguments)

    return saving


@forking
def test_two_processes_at_once_record_one_run_and_announce_once(trial, monkeypatch, tmp_path):
    make, output, rows = trial
    store, barrier = make("rivals.db"), multiprocessing.get_context("fork").Barrier(2)
    monkeypatch.setattr(update, "save", meet_before_saving(barrier))
    outputs = [tmp_path / "a.json", tmp_path / "b.json"]
    rivals = [in_child(lambda o: o.write_text(run(DATA, store, 64).to_json()), o) for o in outputs]
    for child in rivals:
        child.join()
    (late,) = [json.loads(text) for path in outputs if (text := path.read_text()) != output]
    assert "Another run finished" in late["warnings"][-1]
    assert not [row for row in late["signals"] if row["status"] == "new" or row["cases_added"]]
    assert contents(store) == rows


def test_two_threads_on_different_days_share_their_ids(tmp_path, monkeypatch):
    store = tmp_path / "rivals.db"
    run(DATA, store, 60)
    monkeypatch.setattr(update, "save", meet_before_saving(threading.Barrier(2)))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda position: run(DATA, store, position), [62, 64]))
    assert signals(store)["locations"].tolist() == [["04"], ["09"]]
    assert [row[1] for row in contents(store)["announcements"] if row[2] == "new"] == ["S1", "S2"]


def test_a_verdict_given_during_a_run_is_kept_and_used(tmp_path, monkeypatch):
    store, save = tmp_path / "store.db", update.save
    run(DATA, store, 61)
    monkeypatch.setattr(
        update, "save", lambda *given: record_verdict(store, 1, "confirmed") and save(*given)
    )
    result = run(DATA, store, 64)
    assert result.data.known[61:63, 4, 0].all()
    assert signals(store)["verdict"].tolist() == ["confirmed", "undecided"]


def test_a_store_that_another_program_holds_says_so(tmp_path, monkeypatch):
    store = tmp_path / "store.db"
    run(DATA, store, 60)
    monkeypatch.setattr(database, "PATIENCE", 0.01)
    with closing(sqlite3.connect(store)) as db:
        db.execute("BEGIN IMMEDIATE")
        with pytest.raises(foci.InputError, match="Another program is holding it"):
            run(DATA, store, 61)


def another_database(path):
    with closing(sqlite3.connect(path)) as db:
        db.executescript("PRAGMA journal_mode = WAL; CREATE TABLE runs (id)")


def newer_store(path):
    shutil.copy(VERSION_1, path)
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA user_version = {database.FORMAT + 1}")


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: path.write_text("date,location,count\n"), "not a foci store"),
        (another_database, "not a foci store"),
        (newer_store, "Upgrade foci"),
        (lambda path: path.write_bytes(VERSION_1.read_bytes()[:9000]), "damaged"),
    ],
)
def test_other_files_are_refused_untouched(tmp_path, write, message):
    path = tmp_path / "file"
    write(path)
    before = path.read_bytes()
    for use in (lambda: run(DATA, path), lambda: record_verdict(path, "S1", "confirmed")):
        with pytest.raises(foci.InputError, match=message):
            use()
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


@pytest.fixture
def sound(tmp_path):
    daily(DATA, tmp_path / "sound.db", [61, 63])
    record_verdict(tmp_path / "sound.db", "S1", "confirmed", "Seen")
    return tmp_path / "sound.db"


def test_a_store_cut_short_anywhere_is_refused(sound):
    whole = sound.read_bytes()
    for size in [1, 50, 100, 4096, 8192, len(whole) - 4096, len(whole) - 1]:
        sound.write_bytes(whole[:size])
        with pytest.raises(foci.InputError, match=r"damaged|not a foci store"):
            run(DATA, sound, 64)


def test_a_first_run_that_died_before_writing_its_header_is_made_again(tmp_path):
    (tmp_path / "s.db").write_bytes(bytes(8192))
    with closing(sqlite3.connect(tmp_path / "other.db", isolation_level=None)) as db:
        db.executescript("PRAGMA synchronous = OFF; BEGIN; CREATE TABLE t (x)")
        shutil.copy(tmp_path / "other.db-journal", tmp_path / "s.db-journal")
    assert news(run(DATA, tmp_path / "s.db", 61)) == {"S1": "new"}


def test_no_bad_value_or_lost_table_is_a_fault_of_focis(sound, tmp_path):
    with closing(sqlite3.connect(sound)) as db:
        query = "SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c"
        columns = db.execute(query).fetchall()
    rng, refused = np.random.default_rng(0), 0
    values = ["'x'", "'[1]'", "'{}'", "-1", "1e999", "x'ff'", "NULL", "'2024-13-01'", "'[]'"]
    changes = [f"UPDATE OR IGNORE {t} SET {c} = {rng.choice(values)}" for t, c in columns]
    changes += [f"{verb} {t}" for t in dict(columns) for verb in ("DROP TABLE", "DELETE FROM")]
    for change in changes:
        store = shutil.copy(sound, tmp_path / "bad.db")
        with closing(sqlite3.connect(store)) as db, suppress(sqlite3.IntegrityError):
            db.executescript(change)
        try:
            signals(store)
            run(DATA, store, 64).to_json()
        except foci.InputError as error:
            refused += "damaged" in str(error)
    assert refused > len(changes) / 2


def test_a_bad_remembered_score_is_made_again(sound, tmp_path):
    expected = run(DATA, shutil.copy(sound, tmp_path / "copy.db"), 64).to_json()
    with closing(sqlite3.connect(sound)) as db:
        db.executescript("UPDATE scores SET score = 'high'")
    assert run(DATA, sound, 64).to_json() == expected


def test_a_new_store_says_so_once(tmp_path):
    first, second = (run(DATA, tmp_path / "s.db", position).warnings for position in (59, 60))
    assert "A new store was started" in first[-1]
    assert not [warning for warning in second if "new store" in warning]
