"""Reading the monitor's state from the store, and recording runs and verdicts in it."""

import datetime as dt
import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from importlib.metadata import version
from pathlib import Path
from sqlite3 import Connection, DatabaseError
from typing import Any, NamedTuple

from foci.alarm.result import json_value
from foci.monitoring.database import check_soundness, transaction
from foci.monitoring.news import COLUMNS, Row, listed_row, told_before
from foci.monitoring.state import (
    REASONS,
    VERDICTS,
    AnalysisState,
    Announcement,
    Excess,
    Label,
    Margins,
    Part,
    Place,
    Review,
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
        analyses = {name: _analysis(db, name, run) for name, run in read_runs(db).items()}
        return StoreState(analyses, *_last_ids(db))


def _last_ids(db: Connection) -> tuple[int, int]:
    query = "SELECT (SELECT max(id) FROM runs), (SELECT max(id) FROM verdicts)"
    run, verdict = db.execute(query).fetchone()
    return run or 0, verdict or 0


class LatestRun(NamedTuple):
    """Of one analysis. `scans` is the number of periods that have been monitored."""

    ran_at: dt.datetime
    period: Label
    settings: Mapping[str, Any]
    warnings: Sequence[str]
    scans: int

    @property
    def label(self) -> Check:
        return _whole if isinstance(self.period, int) else dt.date.fromisoformat


def read_runs(db: Connection) -> dict[str, LatestRun]:
    """By analysis, in the order in which they began."""
    source = (
        "runs JOIN (SELECT min(id) AS earliest, max(id) AS latest FROM runs GROUP BY analysis)"
        " ON runs.id = latest LEFT JOIN settings ON settings.id = settings ORDER BY earliest"
    )
    scans = dict(db.execute("SELECT analysis, count(*) FROM scans GROUP BY analysis").fetchall())
    rows = _rows(
        db, source, analysis=_text, ran_at=_time, period=_label, json=_settings,
        warnings=_list(_text),
    )  # fmt: skip
    return {name: LatestRun._make([*run, scans.get(name, 0)]) for name, *run in rows}


def _analysis(db: Connection, name: str, latest: LatestRun) -> AnalysisState:
    label = latest.label

    def rows(table: str, **columns: Check) -> Iterator[tuple[Any, ...]]:
        return _rows(db, f"{table} WHERE analysis = ?", name, **columns)

    exports = {"period": label, "export": _maybe(_text), "first": _maybe(label)}
    runs, state, reported = {}, AnalysisState(), {}
    for run, done, period, export, first in sorted(
        rows("runs", id=_whole, reported=bool, **exports)
    ):
        state = AnalysisState(period, export, state.edition_for(period, export), first)
        runs[run], reported[period] = (period, state.edition, done), done
    told = _announcements(db, name, runs)
    figures = {"score": _score, "threshold": _score, "alarm": bool, "model": _maybe(_text)}
    scans = rows("scans", period=label, start=label, digest=_text, **figures)
    scores = rows("scores", period=label, digest=str, score=lambda value: value)
    margins = rows("margins", period=label, locations=_tally, streams=_tally)
    last = max(runs)
    return replace(
        state,
        settings=latest.settings,
        locations=read_places(db, name),
        scans={when: Scan(*scan) for when, *scan in scans},
        # A bad score costs only the time to make it again.
        scores={when: Score(*score) for when, *score in scores if isinstance(score[1], float)},
        totals=dict(rows("totals", period=label, cases=_whole)),
        margins={when: Margins(*sums) for when, *sums in margins},
        marks=dict(rows("marks", period=label, json=_marks)),
        signals=read_signals(db, label, "analysis", name),
        announced=[said for run, said in told if run == last],
        history=[said for run, said in told if runs[run][2]],
        unreported={period for period, done in reported.items() if not done},
        ran_at=latest.ran_at,
        # None of these warnings has a count.
        warnings=[Notice("store", "{text}", text=Public(text)) for text in latest.warnings],
    )


def read_places(db: Connection, name: str) -> dict[str, Place]:
    source = "locations WHERE analysis = ?"
    rows = _rows(db, source, name, id=_text, name=_maybe(_text), x=_number, y=_number)
    return {key: Place(*place) for key, *place in rows}


def _announcements(
    db: Connection, name: str, runs: Mapping[int, tuple[Label, int, bool]]
) -> list[tuple[int, Announcement]]:
    """What was said while the store was ahead counts as said in the period that it went back to."""
    periods, earliest = {}, runs[max(runs)][0]
    for run in reversed(list(runs)):
        periods[run] = earliest = min(earliest, runs[run][0])
    source = (
        "announcements JOIN runs ON runs.id = run WHERE analysis = ?"
        " ORDER BY run, length(signal), signal"
    )
    rows = _rows(db, source, name, run=_whole, signal=_id, status=_text, open=bool, cases=_whole)
    return [(run, Announcement(periods[run], runs[run][1], *said)) for run, *said in rows]


def read_signals(db: Connection, label: Check, column: str, value: str) -> list[Signal]:
    """Those that have this `value` in a `column` of their table, oldest first."""
    own = f"JOIN signals ON signals.id = signal WHERE signals.{column} = ?"
    seen: dict[tuple[str, bool], list[Sighting]] = defaultdict(list)
    for key, withdrawn, *figures in _rows(
        db, f"sightings {own} ORDER BY signal, position", value, signal=_id, withdrawn=bool,
        period=label, start=label, locations=_list(_text), streams=_list(_text), observed=_whole,
        expected=_number, score=_score, recurrence=_score, region_wide=bool, fresh=_whole,
        fresh_by_location=_maybe(_list(_whole)), clear=_maybe(_list(_text)),
        evidence=_maybe(_text), excess_end=_maybe(label),
    ):  # fmt: skip
        seen[key, withdrawn].append(Sighting(*figures))
    rows = _rows(
        db, f"excesses {own}", value, signal=_id, start=label, excess_end=label,
        low=_maybe(_whole), high=_maybe(_whole), periods=_parts(label), places=_parts(_text),
    )  # fmt: skip
    excesses = {key: Excess(*figures) for key, *figures in rows}
    reviews = {change.signal: change.review for change in read_changes(db, own, value)}
    signals = []
    for key, ended, heir, *rest in _rows(
        db, f"signals WHERE {column} = ? ORDER BY length(id), id", value, id=_id,
        ended=_maybe(label), merged_into=_maybe(_id), since=_maybe(label), historic=bool,
        known=_list(_text), known_cases=_whole,
    ):  # fmt: skip
        found = tuple(seen[key, False]), tuple(seen[key, True])
        review, excess = reviews.get(key, Review()), excesses.get(key)
        signals.append(Signal(key, *found, ended, heir, review, excess, *rest))
        if not signals[-1].alarms or not all(map(_is_sound, (*found[0], *found[1]))):
            raise DatabaseError(f"the clusters of {key} are missing or wrong")
    return signals


class Change(NamedTuple):
    """A signal's whole `review` after someone changed it, or undid the change `undoes`."""

    signal: str
    review: Review
    recorded_at: dt.datetime
    author: str | None
    undoes: int | None


def read_changes(db: Connection, condition: str = "", *parameters: str) -> list[Change]:
    """Oldest first."""
    text = _maybe(_text)
    rows = _rows(
        db, f"verdicts {condition} ORDER BY verdicts.id", *parameters, signal=_id,
        verdict=_among(*VERDICTS), reason=_among(None, *REASONS), owner=text, note=text,
        **{"verdicts.id": _whole}, recorded_at=_time, author=text, undoes=_maybe(_whole),
    )  # fmt: skip
    return [Change(row[0], Review(*row[1:6]), *row[6:]) for row in rows]


def add_change(
    db: Connection, signal: str, review: Review, author: str | None, undoes: int | None = None
) -> int:
    """Return the new version. Changes are only ever added, and no run writes any."""
    verdict, reason, owner, note, _ = review
    _put(db, "verdicts", [(None, signal, _now(), verdict, note, reason, owner, author, undoes)])
    return _last_ids(db)[1]


_DATES = ("start", "first_seen", "last_seen", "ended", "end")


def read_rows(db: Connection, signal: str | None = None) -> list[Row]:
    """The row of each signal, or of one, with its analysis. Runs keep these ready to be listed."""
    where, values = ("WHERE signals.id = ?", [signal]) if signal else ("", [])
    source = f"signals LEFT JOIN summaries ON signals.id = signal {where} ORDER BY length(id), id"
    stored = list(_rows(db, source, *values, id=_id, analysis=_text, json=_maybe(_summary)))
    rows = {key: row for key, _, row in stored}
    runs = read_runs(db)
    for name in {name for _, name, row in stored if row is None} & runs.keys():
        state = _analysis(
            db, name, runs[name]
        )  # no run has written to it since its format was raised
        told = told_before(state.history, state.edition)
        rows |= {each.id: listed_row(each, told) for each in state.signals}
    if not all(rows.values()):
        raise DatabaseError("rows are missing from it")
    own = f"JOIN signals ON signals.id = signal {where}"
    reviews = {change.signal: change.review for change in read_changes(db, own, *values)}
    return [
        rows[key] | reviews.get(key, Review())._asdict() | {"analysis": name}
        for key, name, _ in stored
    ]


def _summary(text: Any) -> Row:
    row: Row = _of(dict)(json.loads(text))
    _where(row.keys() == set(COLUMNS) - set(Review._fields), row)
    return row | {name: _label(row[name]) for name in _DATES if row[name] is not None}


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


def _label(value: Any) -> Label:
    return value if isinstance(value, int) else dt.date.fromisoformat(value)


def _among(*choices: Any) -> Check:
    return lambda value: _where(value in choices, value)


def _settings(text: Any) -> Any:
    settings = _of(dict)(json.loads(text))
    sound = all(isinstance(settings.get(key), kind) for key, kind in _SETTINGS.items())
    _whole(settings.get("lag", 0))
    return _where(sound and all(map(_text, settings["streams"])), settings)


def _marks(text: Any) -> Any:
    marks = _of(dict)(json.loads(text))
    return {cell: list(map(_whole, _of(list)(listed))) for cell, listed in marks.items()}


def _tally(text: Any) -> Any:
    return {key: _whole(cases) for key, cases in _of(dict)(json.loads(text)).items()}


def _parts(key: Check) -> Check:
    def check(text: Any) -> tuple[Part, ...]:
        rows = _of(list)(json.loads(text))
        return tuple([Part(key(at), n and _whole(n), m and _number(m)) for at, n, m in rows])

    return check


def save(
    path: Path, before: StoreState, changed: Mapping[str, AnalysisState], patient: bool = True
) -> bool:
    """Record a run of each analysis that `changed`, unless the store has moved on since `before`.

    They are recorded together or not at all. Later runs tell their news again, unless
    `mark_reported` follows.

    patient: a new verdict counts as moving on. It is kept in either case.
    """
    release = version("foci")
    with transaction(path, write=True) as db:
        last_run, last_verdict = _last_ids(db)
        if last_run != before.last_run or (patient and last_verdict != before.last_verdict):
            return False
        for run, (name, after) in enumerate(changed.items(), start=last_run + 1):
            settings = _settings_id(db, after.settings)
            row = (run, _now(), release, after.period, settings, after.warnings, False, name)
            _put(db, "runs", [(*row, after.first, after.export)])
            _put_analysis(db, name, run, before.analyses.get(name, AnalysisState()), after)
    return True


def mark_reported(path: Path, periods: Mapping[str, Label]) -> None:
    """Note that the user has been given the news of each analysis for its period."""
    keys = [(name, _stored(period)) for name, period in periods.items()]
    latest = "SELECT max(id) FROM runs WHERE analysis = ? AND period = ?"
    waiting = f"WHERE NOT reported AND id = ({latest})"
    with suppress(InputError):  # at worst the news is told twice
        with transaction(path, write=False) as db:
            keys = [k for k in keys if db.execute(f"SELECT 1 FROM runs {waiting}", k).fetchone()]
        if keys:
            with transaction(path, write=True) as db:
                db.executemany(f"UPDATE runs SET reported = 1 {waiting}", keys)


def _settings_id(db: Connection, settings: Mapping[str, Any]) -> int | None:
    text = [json.dumps(settings)]
    found = db.execute("SELECT id FROM settings WHERE json = ?", text).fetchone()
    return (
        found[0] if found else db.execute("INSERT INTO settings VALUES (NULL, ?)", text).lastrowid
    )


def _put_analysis(
    db: Connection, name: str, run: int, before: AnalysisState, after: AnalysisState
) -> None:
    for table in ("locations", "scans", "scores", "totals", "margins", "marks"):
        old, new = getattr(before, table), getattr(after, table)
        column = "id" if table == "locations" else "period"
        gone = [(name, _stored(key)) for key in old if key not in new]
        db.executemany(f"DELETE FROM {table} WHERE analysis = ? AND {column} = ?", gone)
        rows = [
            (name, key, *(row if isinstance(row, tuple) else [row]))
            for key, row in new.items()
            if old.get(key) != row
        ]
        _put(db, table, [(*row[:-1], run, row[-1]) for row in rows] if table == "scans" else rows)
    earlier = {signal.id: signal for signal in before.signals}
    in_the_news = {said.signal for said in (*before.announced, *after.announced)}
    summed_up = {key for (key,) in db.execute("SELECT signal FROM summaries")} - in_the_news
    told = told_before(after.history, after.edition)
    for signal in after.signals:
        changed = signal != earlier.get(signal.id)
        if changed:
            _put_signal(db, name, signal)
        if changed or signal.id not in summed_up:
            row = {k: v for k, v in listed_row(signal, told).items() if k not in Review._fields}
            _put(db, "summaries", [(signal.id, json_value(row))])
    _put(db, "announcements", ((run, *said[2:]) for said in after.announced))


def _put_signal(db: Connection, name: str, signal: Signal) -> None:
    state = (signal.id, signal.ended, signal.merged_into, signal.known, signal.known_cases, name)
    _put(db, "signals", [(*state, signal.since, signal.historic)])
    for table in ("sightings", "excesses"):
        db.execute(f"DELETE FROM {table} WHERE signal = ?", [signal.id])
    rows = (
        (signal.id, position, position >= len(signal.sightings), *_values(sighting))
        for position, sighting in enumerate([*signal.sightings, *signal.withdrawn])
    )
    _put(db, "sightings", rows)
    if signal.excess:
        _put(db, "excesses", [(signal.id, *_values(signal.excess))])


def _values(record: Any) -> list[Any]:
    return [getattr(record, field.name) for field in fields(record)]


def _put(db: Connection, table: str, rows: Iterable[Iterable[Any]]) -> None:
    stored = [[_stored(value) for value in row] for row in rows]
    if stored:
        db.executemany(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(stored[0]))})", stored)


def _stored(value: Any) -> Any:
    if isinstance(value, dt.date):
        return value.isoformat()
    listed = isinstance(value, list | tuple | dict)
    return json.dumps(value, ensure_ascii=False, default=_stored) if listed else value


def _now() -> str:
    return dt.datetime.now(dt.UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
