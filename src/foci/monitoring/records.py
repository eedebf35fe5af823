"""Reading signals from a store, without data or a scan: the list, one story, and joined tables."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from sqlite3 import Connection

import pandas as pd

from foci.alarm.result import records
from foci.data.periods import When, named_days, whole_time
from foci.monitoring.database import transaction
from foci.monitoring.news import COLUMNS, Row, alarms_frame, signals_frame
from foci.monitoring.state import VERDICTS, Label, Part, Place, Review, Signal
from foci.monitoring.store import (
    Change,
    LatestRun,
    read_changes,
    read_places,
    read_rows,
    read_runs,
    read_signals,
)
from foci.support import checks
from foci.support.errors import InputError, unknown
from foci.support.files import PathLike, as_path

Names = str | Iterable[str] | None

_STATUSES = ("new", "ongoing", "ended", "open")


@contextmanager
def opened(store: PathLike) -> Iterator[Connection]:
    """A transaction that reads a store, which must exist."""
    path = as_path(store)
    with transaction(path, write=False) as db:
        if not db.execute("SELECT 1 FROM runs").fetchone():
            raise InputError(
                f"There is no store at {path}. Check the path, or run foci monitor first."
            )
        yield db


def signal_id(db: Connection, name: str) -> str:
    """The id that 'S12', 's12' or '12' stands for."""
    wanted = f"S{str(name).strip().upper().removeprefix('S')}"
    if wanted.isascii() and db.execute("SELECT 1 FROM signals WHERE id = ?", [wanted]).fetchone():
        return wanted
    last = db.execute("SELECT id FROM signals ORDER BY length(id) DESC, id DESC").fetchone()
    hint = f"Its last is {last[0]}" if last else "It has none yet"
    raise InputError(f"The store has no signal {name!r}. {hint}; foci signals lists them.")


def signals(
    store: PathLike,
    *,
    start: When | None = None,
    end: When | None = None,
    stream: Names = None,
    place: Names = None,
    verdict: Names = None,
    status: Names = None,
    owner: Names = None,
    analysis: Names = None,
) -> pd.DataFrame:
    """The signals in the store, oldest first: the columns of `Result.signals`, and `analysis`.

    The keywords choose among them. Each of the last six takes one name or a list.

    start, end: signals that had cases or an alarm in these dates.
    place: a location's id or name.
    status: "new", "ongoing", "ended", or "open" for all that have not ended.
    """
    with opened(store) as db:
        rows, runs = read_rows(db), read_runs(db)
        if place is not None:
            place = _location_ids(_listed(place), [read_places(db, name) for name in runs], rows)
    streams = {name for run in runs.values() for name in run.settings["streams"]}
    streams.update(name for row in rows for name in row["streams"])
    statuses = _among("status", status, _STATUSES)
    wanted = {
        "streams": _among("stream", stream, sorted(streams)),
        "locations": None if place is None else set(place),
        "verdict": _among("verdict", verdict, VERDICTS),
        "status": statuses | {"new", "ongoing"} if statuses and "open" in statuses else statuses,
        "owner": None if owner is None else set(_listed(owner)),
        "analysis": _among("analysis", analysis, list(runs)),
    }
    for column, names in wanted.items():
        if names is not None:
            listed = column in ("streams", "locations")
            rows = [r for r in rows if names.intersection(r[column] if listed else [r[column]])]
    if start is not None or end is not None:
        spans = {name: _span(start, end, run) for name, run in runs.items()}
        rows = [row for row in rows if _lies_in(row, *spans[row["analysis"]])]
    return signals_frame(rows, [*COLUMNS, "analysis"])


def _listed(names: str | Iterable[str]) -> list[str]:
    return [str(name) for name in names] if isinstance(names, list | tuple | set) else [str(names)]


def _among(kind: str, names: Names, choices: Sequence[str]) -> set[str] | None:
    return None if names is None else {checks.choice(kind, n, choices) for n in _listed(names)}


def _location_ids(
    names: Sequence[str], places: Sequence[Mapping[str, Place]], rows: Sequence[Row]
) -> list[str]:
    named = {(key, place.name or key) for each in places for key, place in each.items()}
    ids = {key for key, _ in named}.union(*(row["locations"] for row in rows))
    found = []
    for name in names:
        alike = [key for key, text in named if text.casefold() == name.casefold()]
        if name not in ids and not alike:
            raise unknown("place", name, sorted({*ids, *(text for _, text in named)}))
        found += [name] if name in ids else alike
    return found


def _span(start: When | None, end: When | None, run: LatestRun) -> tuple[Label, Label]:
    """The label of the period that holds `start`, and the last day of `end`."""
    if isinstance(run.period, int):
        first, last = (None if when is None else whole_time(when) for when in (start, end))
        return first, last
    last_day = None if end is None else named_days(end)[1]
    if start is None:
        return None, last_day
    day = named_days(start)[0]
    match run.settings["period"]:
        case "week":
            day = day.fromordinal(day.toordinal() - (day - run.period).days % 7)
        case "month":
            day = day.replace(day=1)
        case "year":
            day = day.replace(month=1, day=1)
    return day, last_day


def _lies_in(row: Row, first: Label, last: Label) -> bool:
    latest = max(row["end"], row["last_seen"])
    return bool((first is None or latest >= first) and (last is None or row["start"] <= last))


class SignalList:
    """The rows of `signals`, for a program that asks often. Only a new run has them read again."""

    def __init__(self) -> None:
        self._source: object = None
        self._rows: dict[str, Row] = {}
        self._version = 0

    def rows(self, store: PathLike) -> list[Row]:
        """Transactions take turns, so any thread may ask. The rows must not be changed."""
        with opened(store) as db:
            source = store, db.execute("SELECT max(id), max(ran_at) FROM runs").fetchone()
            version = db.execute("SELECT max(id) FROM verdicts").fetchone()[0] or 0
            if source != self._source or version < self._version:
                frame = signals_frame(read_rows(db), [*COLUMNS, "analysis"])
                self._rows = {row["id"]: row for row in records(frame)}
            else:
                for change in read_changes(db, "WHERE id > ?", str(self._version)):
                    self._rows[change.signal] = self._rows[change.signal] | change.review._asdict()
            self._source, self._version = source, version
            return list(self._rows.values())


def latest_runs(store: PathLike) -> dict[str, LatestRun]:
    """The last recorded run of each analysis."""
    with opened(store) as db:
        return read_runs(db)


def earlier_periods(store: PathLike) -> set[str]:
    """The periods of the runs from which the analyses count their `cases_added`."""
    query = """
        SELECT runs.period, max(runs.id) FROM runs
        JOIN (SELECT analysis, period, export, max(id) FROM runs GROUP BY analysis) AS latest
        USING (analysis)
        WHERE reported AND (runs.period != latest.period OR runs.export IS NOT latest.export)
        GROUP BY analysis"""
    with opened(store) as db:
        return {str(period) for period, _ in db.execute(query)}


def places(store: PathLike) -> dict[str, dict[str, Place]]:
    """By analysis, the locations of its last run."""
    with opened(store) as db:
        return {name: read_places(db, name) for name in read_runs(db)}


@dataclass(frozen=True, eq=False)
class SignalRecord:
    """One signal in full. The frames have the columns of those in `tables`."""

    row: Row
    alarms: pd.DataFrame
    periods: pd.DataFrame
    places: pd.DataFrame
    verdicts: pd.DataFrame

    @property
    def frame(self) -> pd.DataFrame:
        """`row`, as `signals` gives it."""
        return signals_frame([self.row], [*COLUMNS, "analysis"])


def story(store: PathLike, signal: str) -> SignalRecord:
    with opened(store) as db:
        key = signal_id(db, signal)
        (row,) = read_rows(db, key)
        found = read_signals(db, read_runs(db)[row["analysis"]].label, "id", key)
        where = {key: read_places(db, row["analysis"])}
        changes = read_changes(db, "WHERE signal = ?", key)
    (row,) = signals_frame([row], list(row)).to_dict("records")
    frames = periods_frame(found), places_frame(found, where), changes_frame(changes)
    return SignalRecord(row, alarms_frame(found), *frames)


@dataclass(frozen=True, eq=False)
class Tables:
    """Signals, and three tables whose `signal` is their `id`. geographic: x and y are degrees."""

    signals: pd.DataFrame
    places: pd.DataFrame
    periods: pd.DataFrame
    verdicts: pd.DataFrame
    geographic: bool


def tables(store: PathLike, chosen: pd.DataFrame | None = None) -> Tables:
    """Of the `chosen` rows of `signals`, or of all."""
    chosen = signals(store) if chosen is None else chosen
    wanted, found, where = set(chosen["id"]), list[Signal](), dict[str, dict[str, Place]]()
    with opened(store) as db:
        runs = read_runs(db)
        for name, run in runs.items():
            own = [s for s in read_signals(db, run.label, "analysis", name) if s.id in wanted]
            where |= dict.fromkeys((signal.id for signal in own), read_places(db, name))
            found += own
        changes = [change for change in read_changes(db) if change.signal in wanted]
    found.sort(key=lambda signal: signal.number)
    frames = places_frame(found, where), periods_frame(found), changes_frame(changes)
    return Tables(chosen, *frames, all(run.settings["geographic"] for run in runs.values()))


def periods_frame(found: Sequence[Signal]) -> pd.DataFrame:
    """`counted` marks the periods from a signal's `start` to its `end`."""
    rows = [
        (signal.id, *part, signal.excess.start <= part.key <= signal.excess.end)
        for signal in found
        if signal.excess
        for part in signal.excess.periods
    ]
    return _with_excess(pd.DataFrame(rows, columns=["signal", "date", *_PART, "counted"]))


def places_frame(found: Sequence[Signal], where: Mapping[str, Mapping[str, Place]]) -> pd.DataFrame:
    """where: by signal, the locations of its analysis."""
    rows = []
    for signal in found:
        parts = {part.key: part for part in signal.excess.places} if signal.excess else {}
        for key in signal.locations:
            place = where[signal.id].get(key, (None, None, None))
            rows.append((signal.id, key, *place, *parts.get(key, Part(key, None, None))[1:]))
    frame = pd.DataFrame(
        rows, columns=["signal", "location", "name", "x", "y", *_PART], dtype=object
    )
    return _with_excess(frame.astype({"x": float, "y": float}))


_PART = ("cases", "expected")


def _with_excess(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.astype({"cases": "Int64", "expected": float})
    return frame.assign(excess=(frame["cases"].astype(float) - frame["expected"]).round(6))


def changes_frame(changes: Sequence[Change]) -> pd.DataFrame:
    """Each row is the whole state after a change. Times are in UTC."""
    rows = [
        (
            *(change.signal, change.review.version, f"{change.recorded_at:%Y-%m-%dT%H:%M:%SZ}"),
            *(change.author, *change.review[:-1], change.undoes),
        )
        for change in changes
    ]
    columns = ["signal", "version", "recorded_at", "author", *Review._fields[:-1], "undoes"]
    return pd.DataFrame(rows, columns=columns, dtype=object)
