"""The store's file: its format, its transactions, and what can go wrong with it."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from foci.support.errors import InputError

APPLICATION_ID = int.from_bytes(b"foci")
FORMAT = 1
PATIENCE = 60.0  # seconds to wait for another program's transaction

# Every later release must open this. A PERIOD is an ISO date, or a whole number for such time.
_SCHEMA = """
CREATE TABLE settings (
    id INTEGER PRIMARY KEY,
    json TEXT NOT NULL
);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    ran_at TEXT NOT NULL,
    foci_version TEXT NOT NULL,
    period PERIOD NOT NULL,
    settings INTEGER NOT NULL REFERENCES settings,
    warnings TEXT NOT NULL
);
CREATE TABLE locations (
    id TEXT NOT NULL PRIMARY KEY,
    name TEXT,
    x REAL NOT NULL,
    y REAL NOT NULL
) WITHOUT ROWID;
CREATE TABLE scans (
    period PERIOD NOT NULL PRIMARY KEY,
    start PERIOD NOT NULL,
    digest TEXT NOT NULL,
    score REAL,
    threshold REAL,
    alarm INTEGER NOT NULL,
    run INTEGER NOT NULL REFERENCES runs
) WITHOUT ROWID;
CREATE TABLE signals (
    id TEXT NOT NULL PRIMARY KEY,
    ended PERIOD,
    merged_into TEXT REFERENCES signals DEFERRABLE INITIALLY DEFERRED
) WITHOUT ROWID;
CREATE TABLE sightings (
    signal TEXT NOT NULL REFERENCES signals,
    position INTEGER NOT NULL,
    withdrawn INTEGER NOT NULL,
    period PERIOD NOT NULL,
    start PERIOD NOT NULL,
    locations TEXT NOT NULL,
    streams TEXT NOT NULL,
    observed INTEGER NOT NULL,
    expected REAL NOT NULL,
    score REAL NOT NULL,
    recurrence REAL NOT NULL,
    region_wide INTEGER NOT NULL,
    fresh INTEGER NOT NULL,
    PRIMARY KEY (signal, position)
) WITHOUT ROWID;
CREATE TABLE announcements (
    run INTEGER NOT NULL REFERENCES runs,
    signal TEXT NOT NULL REFERENCES signals,
    status TEXT NOT NULL,
    open INTEGER NOT NULL,
    cases INTEGER NOT NULL,
    PRIMARY KEY (run, signal)
) WITHOUT ROWID;
CREATE TABLE verdicts (
    id INTEGER PRIMARY KEY,
    signal TEXT NOT NULL REFERENCES signals,
    recorded_at TEXT NOT NULL,
    verdict TEXT NOT NULL,
    note TEXT
);
CREATE TABLE scores (
    period PERIOD NOT NULL PRIMARY KEY,
    digest TEXT NOT NULL,
    score REAL
) WITHOUT ROWID
"""

_DAMAGED = "The file is damaged. Restore it from a backup, or start a new store"
_ADVICE = {
    sqlite3.SQLITE_BUSY: "Another program is holding it. Close that program, and run this again",
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
    sqlite3.SQLITE_NOTADB: _DAMAGED,
}
_WRITABLE = "Check that it and its folder can be written to, and that the disk has room"

# On POSIX, closing a file drops every lock that the process holds on it. So no thread may read
# the header while another is in a transaction.
_ONE_THREAD = threading.Lock()


@contextmanager
def transaction(path: Path, *, write: bool) -> Iterator[sqlite3.Connection]:
    """One transaction on the store, which is committed only if the block succeeds.

    A store that does not exist yet reads as an empty one, and is made by the first write.
    """
    try:
        with _ONE_THREAD, closing(_connect(path, write)) as connection:
            connection.execute("PRAGMA foreign_keys = ON")
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            if connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                _check_format(path, connection.execute("PRAGMA user_version").fetchone()[0])
                yield connection
            elif write:
                yield _with_schema(connection)
            else:  # the run that was to make it did not finish
                with closing(sqlite3.connect(":memory:")) as empty:
                    yield _with_schema(empty)
            connection.execute("COMMIT")
    except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
        raise  # faults of foci's
    except (sqlite3.DatabaseError, OSError) as error:
        advice = _ADVICE.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, _WRITABLE)
        raise InputError(
            f"Cannot {'write to' if write else 'read'} the store {path}: "
            f"{getattr(error, 'strerror', None) or error}. Nothing in it was changed. {advice}."
        ) from error


def _connect(path: Path, write: bool) -> sqlite3.Connection:
    if path.is_dir():
        raise InputError(f"The store {path} is a folder. Name a file, such as {path / 'foci.db'}.")
    if path.exists():
        _check_header(path)
    elif write:
        path.parent.mkdir(parents=True, exist_ok=True)
    else:
        return sqlite3.connect(":memory:", isolation_level=None)
    return sqlite3.connect(path.absolute(), timeout=PATIENCE, isolation_level=None)


def _check_header(path: Path) -> None:
    """Look before SQLite does, since it would recover or checkpoint another program's file."""
    with path.open("rb") as file:
        header = file.read(100)
    if not header:
        return
    if not header.startswith(b"SQLite format 3\0") or header[68:72] != APPLICATION_ID.to_bytes(4):
        raise InputError(
            f"{path} is not a foci store, and was left as it is. Name the store that foci monitor "
            "made, or a file that does not exist yet."
        )
    _check_format(path, int.from_bytes(header[60:64]))


def _check_format(path: Path, version: int) -> None:
    if version > FORMAT:
        raise InputError(
            f"The store {path} has format {version}, from a newer foci; this one reads format "
            f"{FORMAT}. It was left as it is. Upgrade foci."
        )


def _with_schema(connection: sqlite3.Connection) -> sqlite3.Connection:
    # `executescript` would commit, and so part the schema from the first run.
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT}")
    for statement in _SCHEMA.split(";"):
        connection.execute(statement)
    return connection
