"""The store's SQLite file: its tables, migrations and transactions, and what can go wrong."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from sqlite3 import Connection

from foci.support.errors import InputError

APPLICATION_ID = int.from_bytes(b"foci")
FORMAT = 3

_ANALYSIS = "analysis TEXT NOT NULL DEFAULT 'main'"

# Format 2, which `_FORMAT_3` adds to. A PERIOD is an ISO date, or a whole number for such time.
_FORMAT_2 = f"""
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
    warnings TEXT NOT NULL,
    reported INTEGER NOT NULL DEFAULT 1,
    {_ANALYSIS}
);
CREATE TABLE locations (
    {_ANALYSIS},
    id TEXT NOT NULL,
    name TEXT,
    x REAL NOT NULL,
    y REAL NOT NULL,
    PRIMARY KEY (analysis, id)
) WITHOUT ROWID;
CREATE TABLE scans (
    {_ANALYSIS},
    period PERIOD NOT NULL,
    start PERIOD NOT NULL,
    digest TEXT NOT NULL,
    score REAL,
    threshold REAL,
    alarm INTEGER NOT NULL,
    run INTEGER NOT NULL REFERENCES runs,
    PRIMARY KEY (analysis, period)
) WITHOUT ROWID;
CREATE TABLE signals (
    id TEXT NOT NULL PRIMARY KEY,
    ended PERIOD,
    merged_into TEXT REFERENCES signals DEFERRABLE INITIALLY DEFERRED,
    known TEXT NOT NULL DEFAULT '[]',
    known_cases INTEGER NOT NULL DEFAULT 0,
    {_ANALYSIS}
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
    fresh_by_location TEXT,
    clear TEXT,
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
    {_ANALYSIS},
    period PERIOD NOT NULL,
    digest TEXT NOT NULL,
    score REAL,
    PRIMARY KEY (analysis, period)
) WITHOUT ROWID;
CREATE TABLE totals (
    {_ANALYSIS},
    period PERIOD NOT NULL,
    cases INTEGER NOT NULL,
    PRIMARY KEY (analysis, period)
) WITHOUT ROWID;
CREATE TABLE marks (
    {_ANALYSIS},
    period PERIOD NOT NULL,
    json TEXT NOT NULL,
    PRIMARY KEY (analysis, period)
) WITHOUT ROWID
"""
_FORMAT_3 = f"""
ALTER TABLE runs ADD COLUMN first PERIOD;
ALTER TABLE runs ADD COLUMN export TEXT;
ALTER TABLE scans ADD COLUMN model TEXT;
ALTER TABLE signals ADD COLUMN since PERIOD;
ALTER TABLE signals ADD COLUMN historic INTEGER NOT NULL DEFAULT 0;
ALTER TABLE sightings ADD COLUMN evidence TEXT;
ALTER TABLE sightings ADD COLUMN excess_end PERIOD;
ALTER TABLE verdicts ADD COLUMN reason TEXT;
ALTER TABLE verdicts ADD COLUMN owner TEXT;
ALTER TABLE verdicts ADD COLUMN author TEXT;
ALTER TABLE verdicts ADD COLUMN undoes INTEGER REFERENCES verdicts;
CREATE TABLE excesses (
    signal TEXT NOT NULL PRIMARY KEY REFERENCES signals,
    start PERIOD NOT NULL,
    excess_end PERIOD NOT NULL,
    low INTEGER,
    high INTEGER,
    periods TEXT NOT NULL,
    places TEXT NOT NULL
) WITHOUT ROWID;
CREATE TABLE summaries (
    signal TEXT NOT NULL PRIMARY KEY REFERENCES signals,
    json TEXT NOT NULL
) WITHOUT ROWID;
CREATE TABLE margins (
    {_ANALYSIS},
    period PERIOD NOT NULL,
    locations TEXT NOT NULL,
    streams TEXT NOT NULL,
    PRIMARY KEY (analysis, period)
) WITHOUT ROWID
"""

# What format 2 added has a default. These tables got a new key, so they are made again.
_REKEYED = ("locations", "scans", "scores")


def create(db: Connection) -> None:
    _execute(db, _FORMAT_2)
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    migrate(db, 2)


def migrate(db: Connection, found: int) -> None:
    """Turn the format that was `found` into the present one, inside the caller's transaction."""
    if found < 2:
        _to_format_2(db)
    _execute(db, _FORMAT_3)
    db.execute(f"PRAGMA user_version = {FORMAT}")


def _execute(db: Connection, script: str) -> None:
    """`executescript` would commit, and so part the tables from the first run."""
    for statement in script.split(";"):
        db.execute(statement)


def _to_format_2(db: Connection) -> None:
    statements = {statement.split()[2]: statement for statement in _FORMAT_2.split(";")}
    for table in _REKEYED:
        db.execute(f"CREATE TABLE migrating AS SELECT * FROM {table}")
        db.execute(f"DROP TABLE {table}")
        db.execute(statements[table])
        db.execute(f"INSERT INTO {table} SELECT 'main', * FROM migrating")
        db.execute("DROP TABLE migrating")
    for table, column in (
        ("runs", "reported INTEGER NOT NULL DEFAULT 1"),
        ("runs", _ANALYSIS),
        ("signals", "known TEXT NOT NULL DEFAULT '[]'"),
        ("signals", "known_cases INTEGER NOT NULL DEFAULT 0"),
        ("signals", _ANALYSIS),
        ("sightings", "fresh_by_location TEXT"),
        ("sightings", "clear TEXT"),
    ):
        db.execute(f"ALTER TABLE {table} ADD COLUMN {column}")
    for table in ("totals", "marks"):
        db.execute(statements[table])


PATIENCE = 60.0  # seconds to wait for another program's transaction

_DAMAGED = "The file is damaged. Restore it from a backup, or start a new store"
_WRITABLE = "Check that it and its folder can be written to, and that the disk has room"
_HELD = "Another program is holding it. Close that program, and run this again"
_ADVICE = {
    sqlite3.SQLITE_BUSY: _HELD,
    **dict.fromkeys((sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_PERM), _WRITABLE),
    **dict.fromkeys((sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN), _WRITABLE),
}

# On POSIX, closing a file drops every lock that the process holds on it. So no thread may read
# the header while another is in a transaction.
_ONE_THREAD = threading.Lock()


@contextmanager
def transaction(path: Path, *, write: bool) -> Iterator[sqlite3.Connection]:
    """One transaction on the store, which is committed only if the block succeeds.

    A store that does not exist yet reads as an empty one, and is made by the first write. One of
    an earlier format reads as one of the present format, and becomes one with the first write.
    """
    try:
        with _ONE_THREAD, closing(_connect(path, write)) as db:
            db.execute("PRAGMA foreign_keys = ON")
            db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            found = _format(db, path)
            with closing(sqlite3.connect(":memory:", isolation_level=None)) as copy:
                current = db if write or found == FORMAT else copy
                if found is None:
                    create(current)
                elif found < FORMAT:
                    if current is copy:
                        db.backup(copy)
                    migrate(current, found)
                yield current
            db.execute("COMMIT")
    except sqlite3.ProgrammingError:
        raise  # a fault of foci's
    except (sqlite3.DatabaseError, OSError, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        advice = _WRITABLE if isinstance(error, OSError) else _ADVICE.get(code, _DAMAGED)
        raise InputError(
            f"Cannot {'write to' if write else 'read'} the store {path}: "
            f"{getattr(error, 'strerror', None) or error}. Nothing in it was changed. {advice}."
        ) from error


def check_soundness(db: sqlite3.Connection) -> None:
    """Raise for damage that reading the tables might not show. For use in a transaction."""
    if db.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
        raise sqlite3.DatabaseError("its tables are broken")
    if db.execute("PRAGMA foreign_key_check").fetchone():
        raise sqlite3.DatabaseError("rows are missing from it")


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
    unfinished = Path(f"{path}-journal").exists()  # a first run may not have written its header
    with path.open("rb") as file:
        header = file.read(100)
    if not header or (unfinished and (len(header) < 100 or not any(header))):
        return
    if not header.startswith(b"SQLite format 3\0") or header[68:72] != APPLICATION_ID.to_bytes(4):
        raise InputError(
            f"{path} is not a foci store, and was left as it is. Name the store that foci monitor "
            "made, or a file that does not exist yet."
        )
    _check_format(path, int.from_bytes(header[60:64]))


def _format(db: sqlite3.Connection, path: Path) -> int | None:
    """None for a store without tables: the run that was to make them did not finish."""
    if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        return None
    if path.stat().st_size % db.execute("PRAGMA page_size").fetchone()[0]:
        raise sqlite3.DatabaseError("it is cut short")
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    _check_format(path, version)
    return version


def _check_format(path: Path, version: int) -> None:
    if version > FORMAT:
        raise InputError(
            f"The store {path} has format {version}, from a newer foci; this one reads format "
            f"{FORMAT}. It was left as it is. Upgrade foci."
        )
