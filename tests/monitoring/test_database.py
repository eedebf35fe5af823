"""Released stores open whole. Never remake their files."""

import os
import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

from foci import record_verdict, signals
from foci.monitoring import database
from foci.monitoring.records import story
from tests.builders import with_cases
from tests.monitoring.monitored import contents, day, news, run
from tests.monitoring.test_store import (
    DATA,
    VERSION_1,
    die_at_byte,
    die_at_statement,
    forking,
    in_child,
    pytestmark,  # noqa: F401
)

SHOWN = ["id", "status", "locations", "first_seen", "cases", "verdict", "note"]
# Days 60 to 63 of the simulated `DATA`, with two verdicts.
SIGNALS = [
    ["S1", "ongoing", ["04"], day(61), 44, "confirmed", "Simulated: café"],
    ["S2", "new", ["09"], day(63), 22, "undecided", None],
]


def layout(store):
    with closing(sqlite3.connect(store)) as db:
        query = "SELECT m.name, c.* FROM sqlite_master m, pragma_table_info(m.name) c"
        return sorted(db.execute(query), key=str), db.execute("PRAGMA user_version").fetchone()


def test_format_1_is_read_without_being_changed(tmp_path):
    store = shutil.copy(VERSION_1, tmp_path / "s.db")
    assert signals(store)[SHOWN].to_numpy().tolist() == SIGNALS
    run(DATA, store, 61)
    assert store.read_bytes() == VERSION_1.read_bytes()


def test_the_migration_keeps_every_table_column_and_row(tmp_path):
    store = shutil.copy(VERSION_1, tmp_path / "s.db")
    record_verdict(store, "S2", "dismissed")
    with closing(sqlite3.connect(store)) as new, closing(sqlite3.connect(":memory:")) as old:
        old.deserialize(VERSION_1.read_bytes())
        for (table,) in old.execute("SELECT name FROM sqlite_master").fetchall():
            rows = old.execute(f"SELECT * FROM {table}")
            names = ", ".join(column[0] for column in rows.description)
            kept = new.execute(f"SELECT {names} FROM {table}").fetchall()
            assert rows.fetchall() == (kept[:-1] if table == "verdicts" else kept)
    run(DATA, tmp_path / "fresh.db", 60)
    assert layout(store) == layout(tmp_path / "fresh.db")
    assert layout(store)[1] == (database.FORMAT,)


def test_a_released_store_goes_on_with_its_ids_and_none_of_its_scores(tmp_path):
    store = shutil.copy(VERSION_1, tmp_path / "s.db")
    with closing(sqlite3.connect(store)) as db:
        db.executescript("UPDATE scores SET score = 1000.0")
    result = run(DATA, store, 64)
    assert news(result) == {"S1": "ended", "S2": "ongoing"}
    assert result.history["score"].max() < 1000
    assert signals(store)[["locations", "cases"]].to_numpy().tolist() == [
        [["04"], 44],
        [["09"], 44],
    ]


def test_format_2_opens_whole_and_carries_on(tmp_path):
    """It holds days 60 to 63 of the simulated `DATA`: all streams, and s0 as an analysis too."""
    store = shutil.copy(VERSION_1.with_name("store-v2.db"), tmp_path / "s.db")
    listed = signals(store)
    assert listed[SHOWN][listed["analysis"] == "main"].to_numpy().tolist() == [
        SIGNALS[0],
        ["S3", *SIGNALS[1][1:]],
    ]
    assert listed[["analysis", "known", "known_cases"]].to_numpy().tolist() == [
        ["main", ["wedding"], 22],
        ["s0", ["wedding"], 22],
        ["main", [], 0],
        ["s0", [], 0],
    ]
    assert contents(store)["marks"]
    assert news(run(DATA, store, 64)) == {"S1": "ended", "S3": "ongoing"}


def test_the_first_run_after_an_upgrade_does_not_tell_an_old_outbreak_again(tmp_path):
    """Its account is new, and a late case has its days scanned again."""
    store = shutil.copy(VERSION_1.with_name("store-v2.db"), tmp_path / "s.db")
    with closing(sqlite3.connect(store)) as db:
        db.executescript(
            "UPDATE signals SET ended = '2024-03-04' WHERE id = 'S1';"
            "UPDATE announcements SET open = 0, cases = 9 WHERE signal = 'S1'"
        )
    result = run(with_cases(DATA, 1, [0], 60), store, 64, threshold=2.0)
    assert (news(result), list(result.briefing.to_send)) == ({"S3": "ongoing"}, ["S3"])


def test_format_3_opens_whole_and_carries_on(tmp_path):
    """It holds days 60 to 63 of the simulated `DATA`, with a verdict, an owner and an undoing."""
    store = shutil.copy(VERSION_1.with_name("store-v3.db"), tmp_path / "s.db")
    assert signals(store)[SHOWN].to_numpy().tolist() == SIGNALS
    first, second = (story(store, key) for key in ("S1", "S2"))
    assert [first.row[key] for key in ("end", "excess", "owner")] == [day(62), 40.0, "Ana"]
    assert first.periods.query("counted")["cases"].tolist() == [22, 22]
    assert first.places[["location", "cases"]].to_numpy().tolist() == [["04", 44]]
    assert second.verdicts[["author", "reason", "undoes"]].to_numpy().tolist() == [
        ["Ben", "data", None],
        ["Ana", None, 2],
    ]
    assert news(run(DATA, store, 64)) == {"S1": "ended", "S2": "ongoing"}


def die_in_migration(store, number):
    """With a cache of one page, so that the half-made tables have reached the file."""
    migrate, seen = database.migrate, []

    def trace(statement):
        seen.append(statement)
        if len(seen) > number:
            os.kill(os.getpid(), signal.SIGKILL)

    def migrating(db, found):
        if db.execute("PRAGMA database_list").fetchone()[2]:
            db.execute("PRAGMA cache_size = 1")
            db.set_trace_callback(trace)
        migrate(db, found)

    database.migrate = migrating
    run(DATA, store, 64)


@forking
@pytest.mark.parametrize(
    ("death", "points"),
    [
        (die_in_migration, range(0, 27, 5)),
        (die_at_statement, [35]),
        (die_at_byte, [4096, 20480, VERSION_1.stat().st_size]),
    ],
)
def test_a_migration_that_is_killed_loses_nothing(tmp_path, death, points):
    output = run(DATA, shutil.copy(VERSION_1, tmp_path / "undisturbed.db"), 64).to_json()
    before = contents(shutil.copy(VERSION_1, tmp_path / "before.db"))
    for point in points:
        store = shutil.copy(VERSION_1, tmp_path / f"{point}.db")
        child = in_child(death, store, point)
        child.join()
        assert child.exitcode < 0
        assert signals(store)[SHOWN].to_numpy().tolist() == SIGNALS
        assert contents(store) == before
        assert run(DATA, store, 64).to_json() == output
        assert contents(store) == contents(tmp_path / "undisturbed.db")
