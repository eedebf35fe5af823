"""Reading the monitor's state from the store, and recording runs and verdicts in it."""

import datetime as dt
import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import astuple, replace
from importlib.metadata import version
from pathlib import Path
from sqlite3 import Connection, DatabaseError
from typing import Any

from foci.monitoring.database import check_soundness, transaction
from foci.monitoring.state import (
    VERDICTS,
    AnalysisState,
    Announcement,
    Label,
    Place,
    Scan,
    Score,
    Sighting,
    Signal,
    StoreState,
)
from foci.support.errors import InputError
from foci.support.notices import Notice, Public

Check = Callable[[Any], Any]  # gives the value, or raises TypeError or ValueError

_SETTINGS = {
    "method": str, "method_settings": dict, "false_alarm_every": int, "seed": int, "streams": list,
    "period": str, "geographic": bool,
}  # fmt: skip


def load(path: Path) -> StoreState:
    with transaction(path, write=False) as db:
        check_soundness(db)
        names = [name for (name,) in _rows(db, "runs ORDER BY id", analysis=_text)]
        return StoreState(
            {name: _analysis(db, name) for name in dict.fromkeys(names)}, version_of(db)
        )


def load_verdicts(path: Path, signal: str) -> list[tuple[Any, ...]]:
    """When each verdict on the signal was recorded, what it was, and its note; oldest first."""
    with transaction(path, write=False) as db:
        source = "verdicts WHERE signal = ? ORDER BY id"
        return list(_rows(db, source, signal, recorded_at=_text, verdict=_text, note=_maybe(_text)))


def version_of(db: Connection) -> tuple[int, int]:
    query = "SELECT (SELECT max(id) FROM runs), (SELECT max(id) FROM verdicts)"
    run, verdict = db.execute(query).fetchone()
    return run or 0, verdict or 0


def _analysis(db: Connection, name: str) -> AnalysisState:
    last = "runs JOIN settings ON settings.id = settings WHERE analysis = ? ORDER BY runs.id DESC"
    columns = {"period": _of(str, int), "json": _settings, "warnings": _list(_text)}
    ran_at, period, settings, warnings = next(_rows(db, last, name, ran_at=_time, **columns))
    label = _whole if isinstance(period, int) else dt.date.fromisoformat

    def rows(table: str, **columns: Check) -> Iterator[tuple[Any, ...]]:
        return _rows(db, f"{table} WHERE analysis = ?", name, **columns)

    runs = dict(sorted(rows("runs", id=_whole, period=label)))
    lost = {run for run, reported in rows("runs", id=_whole, reported=bool) if not reported}
    told = _announcements(db, name, runs)
    places = rows("locations", id=_text, name=_maybe(_text), x=_number, y=_number)
    figures = {"score": _score, "threshold": _score, "alarm": bool}
    scans = rows("scans", period=label, start=label, digest=_text, **figures)
    scores = rows("scores", period=label, digest=str, score=lambda value: value)
    return AnalysisState(
        runs[max(runs)],
        settings,
        {key: Place(*place) for key, *place in places},
        {when: Scan(*scan) for when, *scan in scans},
        # A bad score costs only the time to make it again.
        {when: Score(*score) for when, *score in scores if isinstance(score[1], float)},
        dict(rows("totals", period=label, cases=_whole)),
        dict(rows("marks", period=label, json=_marks)),
        _signals(db, name, label),
        [said for run, said in told if run == max(runs)],
        [said for run, said in told if run not in lost],
        {runs[run] for run in lost},
        ran_at,
        [Notice("store", "{text}", text=Public(text)) for text in warnings],  # none has a count
    )


def _announcements(
    db: Connection, name: str, runs: dict[int, Any]
) -> list[tuple[int, Announcement]]:
    """What was said while the store was ahead counts as said in the period that it went back to."""
    periods, earliest = {}, runs[max(runs)]
    for run in reversed(runs):
        periods[run] = earliest = min(earliest, runs[run])
    source = (
        "announcements JOIN runs ON runs.id = run WHERE analysis = ?"
        " ORDER BY run, length(signal), signal"
    )
    rows = _rows(db, source, name, run=_whole, signal=_id, status=_text, open=bool, cases=_whole)
    return [(run, Announcement(periods[run], *said)) for run, *said in rows]


def _signals(db: Connection, name: str, label: Check) -> list[Signal]:
    own = "JOIN signals ON signals.id = signal WHERE analysis = ? ORDER BY"
    seen: dict[tuple[str, bool], list[Sighting]] = defaultdict(list)
    for key, withdrawn, *figures in _rows(
        db, f"sightings {own} signal, position", name, signal=_id, withdrawn=bool, period=label,
        start=label, locations=_list(_text), streams=_list(_text), observed=_whole,
        expected=_number, score=_score, recurrence=_number, region_wide=bool, fresh=_whole,
        fresh_by_location=_maybe(_list(_whole)), clear=_maybe(_list(_text)),
    ):  # fmt: skip
        seen[key, withdrawn].append(Sighting(*figures))
    signals = {}
    for key, ended, heir, known, cases in _rows(
        db, "signals WHERE analysis = ? ORDER BY length(id), id", name, id=_id, ended=_maybe(label),
        merged_into=_maybe(_id), known=_list(_text), known_cases=_whole,
    ):  # fmt: skip
        found = tuple(seen[key, False]), tuple(seen[key, True])
        signals[key] = signal = Signal(key, *found, ended, heir, known=known, known_cases=cases)
        if not signal.evidence or not all(map(_is_sound, (*found[0], *found[1]))):
            raise DatabaseError(f"the clusters of {key} are missing or wrong")
    for key, verdict, note in _rows(
        db, f"verdicts {own} verdicts.id", name, signal=_id, verdict=_verdict, note=_maybe(_text)
    ):
        signals[key] = replace(signals[key], verdict=verdict, note=note)
    return list(signals.values())


def _is_sound(seen: Sighting) -> bool:
    parts = seen.locations if seen.fresh_by_location is None else seen.fresh_by_location
    return bool(
        seen.start <= seen.period and seen.streams and 0 < len(parts) == len(seen.locations)
    )


def _rows(
    db: Connection, source: str, /, *parameters: str, **columns: Check
) -> Iterator[tuple[Any, ...]]:
    """The `columns` of `source`, each through its check."""
    checks = list(columns.values())
    for row in db.execute(f"SELECT {', '.join(columns)} FROM {source}", parameters).fetchall():
        try:
            yield tuple([check(value) for check, value in zip(checks, row, strict=True)])
        except (TypeError, ValueError, RecursionError):
            raise DatabaseError(f"its table {source.split()[0]} holds a bad value") from None


def _of(*kinds: type) -> Check:
    def check(value: Any) -> Any:
        if not isinstance(value, kinds):
            raise TypeError
        return value

    return check


_text = _of(str)


def _maybe(check: Check) -> Check:
    return lambda value: None if value is None else check(value)


def _list(check: Check) -> Check:
    return lambda text: tuple(map(check, _of(list)(json.loads(text))))


def _where(sound: object, value: Any) -> Any:
    if not sound:
        raise ValueError
    return value


def _whole(value: Any) -> Any:
    return _where(isinstance(value, int), value)


def _number(value: Any) -> Any:
    return _where(math.isfinite(value), value)


def _score(value: Any) -> Any:
    """SQLite keeps NaN as NULL."""
    return math.nan if value is None else _where(isinstance(value, float), value)


def _time(text: Any) -> dt.datetime:
    return dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC)


def _id(value: Any) -> Any:
    return _where(re.fullmatch("S[1-9][0-9]{0,15}", value), value)


def _verdict(value: Any) -> Any:
    return _where(value in VERDICTS, value)


def _settings(text: Any) -> Any:
    settings = _of(dict)(json.loads(text))
    sound = all(isinstance(settings.get(key), kind) for key, kind in _SETTINGS.items())
    _whole(settings.get("lag", 0))
    return _where(sound and all(map(_text, settings["streams"])), settings)


def _marks(text: Any) -> Any:
    marks = _of(dict)(json.loads(text))
    return {cell: list(map(_whole, _of(list)(listed))) for cell, listed in marks.items()}


def save(path: Path, before: StoreState, changed: Mapping[str, AnalysisState]) -> bool:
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
            _put_analysis(db, name, run, before.analyses.get(name, AnalysisState()), after)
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


def _put_analysis(
    db: Connection, name: str, run: int, before: AnalysisState, after: AnalysisState
) -> None:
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
