"""Recording runs and verdicts in the store."""

import datetime as dt
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path
from sqlite3 import Connection
from typing import Any

from foci.monitoring.database import transaction
from foci.monitoring.ledger import Contents, Ledger
from foci.monitoring.loading import version_of
from foci.monitoring.signal import Label, Signal
from foci.support.errors import InputError


def save(path: Path, before: Contents, changed: Mapping[str, Ledger]) -> bool:
    """Record a run of each analysis that `changed`, unless the store has moved on since `before`.

    They are recorded together or not at all. Later runs tell their news again, unless
    `mark_reported` follows.
    """
    release = version("foci")
    with transaction(path, write=True) as db:
        if version_of(db) != before.version:
            return False
        for run, (name, after) in enumerate(changed.items(), start=before.version[0] + 1):
            settings = _settings_id(db, after.settings)
            row = (run, _now(), release, after.period, settings, after.warnings, False, name)
            _put(db, "runs", [row])
            _put_ledger(db, name, run, before.ledgers.get(name, Ledger()), after)
    return True


def mark_reported(path: Path, periods: Mapping[str, Label]) -> None:
    """Note that the user has been given the news of each analysis for its period."""
    keys = [(name, _stored(period)) for name, period in periods.items()]
    waiting = "WHERE NOT reported AND analysis = ? AND period = ?"
    with suppress(InputError):  # at worst the news is told twice
        with transaction(path, write=False) as db:
            keys = [k for k in keys if db.execute(f"SELECT 1 FROM runs {waiting}", k).fetchone()]
        if keys:
            with transaction(path, write=True) as db:
                db.executemany(f"UPDATE runs SET reported = 1 {waiting}", keys)


def add_verdict(path: Path, signal: str, verdict: str, note: str | None) -> None:
    with transaction(path, write=True) as db:
        _put(db, "verdicts", [(None, signal, _now(), verdict, note)])


def _settings_id(db: Connection, settings: Mapping[str, Any]) -> int | None:
    text = [json.dumps(settings)]
    found = db.execute("SELECT id FROM settings WHERE json = ?", text).fetchone()
    return (
        found[0] if found else db.execute("INSERT INTO settings VALUES (NULL, ?)", text).lastrowid
    )


def _put_ledger(db: Connection, name: str, run: int, before: Ledger, after: Ledger) -> None:
    for table in ("locations", "scans", "scores", "totals", "marks"):
        old, new = getattr(before, table), getattr(after, table)
        column = "id" if table == "locations" else "period"
        gone = [(name, _stored(key)) for key in old if key not in new]
        db.executemany(f"DELETE FROM {table} WHERE analysis = ? AND {column} = ?", gone)
        made_by = [run] if table == "scans" else []
        rows = (
            (name, key, *(row if isinstance(row, tuple) else [row]), *made_by)
            for key, row in new.items()
            if old.get(key) != row
        )
        _put(db, table, rows)
    unchanged = set(before.signals)
    for signal in after.signals:
        if signal not in unchanged:
            _put_signal(db, name, signal)
    _put(db, "announcements", ((run, *told[1:]) for told in after.announced))


def _put_signal(db: Connection, name: str, signal: Signal) -> None:
    state = (signal.id, signal.ended, signal.merged_into, signal.known, signal.known_cases, name)
    _put(db, "signals", [state])
    db.execute("DELETE FROM sightings WHERE signal = ?", [signal.id])
    rows = (
        (signal.id, position, position >= len(signal.sightings), *astuple(sighting))
        for position, sighting in enumerate([*signal.sightings, *signal.withdrawn])
    )
    _put(db, "sightings", rows)


def _put(db: Connection, table: str, rows: Iterable[Iterable[Any]]) -> None:
    stored = [[_stored(value) for value in row] for row in rows]
    if stored:
        db.executemany(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(stored[0]))})", stored)


def _stored(value: Any) -> Any:
    if isinstance(value, dt.date):
        return value.isoformat()
    listed = isinstance(value, list | tuple | dict)
    return json.dumps(value, ensure_ascii=False) if listed else value


def _now() -> str:
    return dt.datetime.now(dt.UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
