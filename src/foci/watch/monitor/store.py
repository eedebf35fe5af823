"""A `Ledger` to and from the store's tables."""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path
from sqlite3 import Connection
from typing import Any

from foci.watch.monitor.database import transaction
from foci.watch.monitor.ledger import Announcement, Ledger, Place, Scan, Score
from foci.watch.monitor.signal import Label, Sighting, Signal


def load(path: Path) -> Ledger:
    with transaction(path, write=False) as db:
        last = db.execute(
            "SELECT runs.id, period, json, warnings FROM runs"
            " JOIN settings ON settings.id = runs.settings ORDER BY runs.id DESC LIMIT 1"
        ).fetchone()
        if last is None:
            return Ledger()
        run, period, settings, warnings = last
        told = [
            (number, Announcement(_label(when), signal, status, bool(is_open), cases))
            for number, when, signal, status, is_open, cases in db.execute(
                "SELECT run, period, signal, status, open, cases FROM announcements"
                " JOIN runs ON runs.id = run ORDER BY run, length(signal), signal"
            )
        ]
        places = db.execute("SELECT id, name, x, y FROM locations")
        scans = db.execute("SELECT period, start, digest, score, threshold, alarm FROM scans")
        scores = db.execute("SELECT period, digest, score FROM scores WHERE score IS NOT NULL")
        return Ledger(
            _label(period),
            json.loads(settings),
            {key: Place(*place) for key, *place in places},
            {_label(when): Scan(_label(start), *scan) for when, start, *scan in scans},
            {_label(when): Score(*score) for when, *score in scores},
            _signals(db),
            [announcement for number, announcement in told if number == run],
            [announcement for _, announcement in told],
            _version(db),
            json.loads(warnings),
        )


def _signals(db: Connection) -> list[Signal]:
    seen: dict[tuple[str, int], list[Sighting]] = defaultdict(list)
    for signal, withdrawn, period, start, locations, streams, *figures in db.execute(
        "SELECT signal, withdrawn, period, start, locations, streams, observed, expected, score,"
        " recurrence, region_wide, fresh FROM sightings ORDER BY signal, position"
    ):
        where = tuple(json.loads(locations)), tuple(json.loads(streams))
        seen[signal, withdrawn].append(Sighting(_label(period), _label(start), *where, *figures))
    verdicts = db.execute("SELECT signal, verdict, note FROM verdicts ORDER BY id")
    latest = {signal: verdict for signal, *verdict in verdicts}
    rows = db.execute("SELECT id, ended, merged_into FROM signals ORDER BY length(id), id")
    return [
        Signal(
            key, tuple(seen[key, 0]), tuple(seen[key, 1]), _label(ended), heir, *latest.get(key, ())
        )
        for key, ended, heir in rows
    ]


def save(path: Path, before: Ledger, after: Ledger) -> bool:
    """Record the run that turned `before` into `after`, unless the store has moved on since."""
    with transaction(path, write=True) as db:
        if _version(db) != before.version:
            return False
        run = before.version[0] + 1
        if after.settings != before.settings:
            db.execute("INSERT INTO settings (json) VALUES (?)", [json.dumps(after.settings)])
        (settings,) = db.execute("SELECT max(id) FROM settings").fetchone()
        started = (run, _now(), version("foci"), after.period, settings, after.warnings)
        _put(db, "runs", [started])
        if after.locations != before.locations:
            db.execute("DELETE FROM locations")
            _put(db, "locations", ((key, *place) for key, place in after.locations.items()))
        _put(db, "scans", ((*row, run) for row in _changes(before.scans, after.scans)))
        _put(db, "scores", _changes(before.scores, after.scores))
        unchanged = set(before.signals)
        for signal in after.signals:
            if signal not in unchanged:
                _put_signal(db, signal)
        _put(db, "announcements", ((run, *told[1:]) for told in after.announced))
    return True


def _put_signal(db: Connection, signal: Signal) -> None:
    _put(db, "signals", [(signal.id, signal.ended, signal.merged_into)])
    db.execute("DELETE FROM sightings WHERE signal = ?", [signal.id])
    rows = (
        (signal.id, position, position >= len(signal.sightings), *astuple(sighting))
        for position, sighting in enumerate([*signal.sightings, *signal.withdrawn])
    )
    _put(db, "sightings", rows)


def add_verdict(path: Path, signal: str, verdict: str, note: str | None) -> None:
    with transaction(path, write=True) as db:
        _put(db, "verdicts", [(None, signal, _now(), verdict, note)])


def load_verdicts(path: Path, signal: str) -> list[tuple[str, str, str | None]]:
    """When each verdict on the signal was recorded, what it was, and its note; oldest first."""
    with transaction(path, write=False) as db:
        query = "SELECT recorded_at, verdict, note FROM verdicts WHERE signal = ? ORDER BY id"
        return db.execute(query, [signal]).fetchall()


def _version(db: Connection) -> tuple[int, int]:
    query = "SELECT (SELECT max(id) FROM runs), (SELECT max(id) FROM verdicts)"
    run, verdict = db.execute(query).fetchone()
    return run or 0, verdict or 0


def _changes(before: Mapping[Label, Any], after: Mapping[Label, Any]) -> list[tuple[Any, ...]]:
    return [(period, *row) for period, row in after.items() if before.get(period) != row]


def _put(db: Connection, table: str, rows: Iterable[Iterable[Any]]) -> None:
    stored = [[_stored(value) for value in row] for row in rows]
    if stored:
        db.executemany(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(stored[0]))})", stored)


def _stored(value: Any) -> Any:
    if isinstance(value, dt.date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | tuple) else value


def _label(stored: str | int | None) -> Label:
    return dt.date.fromisoformat(stored) if isinstance(stored, str) else stored


def _now() -> str:
    return dt.datetime.now(dt.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
