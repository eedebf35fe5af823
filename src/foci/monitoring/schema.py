"""The store's tables, and how those of an earlier format become the present ones."""

from sqlite3 import Connection

APPLICATION_ID = int.from_bytes(b"foci")
FORMAT = 2

_ANALYSIS = "analysis TEXT NOT NULL DEFAULT 'main'"

# Every later release must open this. A PERIOD is an ISO date, or a whole number for such time.
_SCHEMA = f"""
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

# What format 2 added has a default. These tables got a new key, so they are made again.
_REKEYED = ("locations", "scans", "scores")


def create(db: Connection) -> None:
    # `executescript` would commit, and so part the tables from the first run.
    for statement in _SCHEMA.split(";"):
        db.execute(statement)
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {FORMAT}")


def migrate(db: Connection) -> None:
    """Turn format 1 into the present one, inside the caller's transaction."""
    statements = {statement.split()[2]: statement for statement in _SCHEMA.split(";")}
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
    db.execute(f"PRAGMA user_version = {FORMAT}")
