"""What a run has to tell: which signals are new, ongoing or ended, and what they have gained."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.result import MonitorReport, Result
from foci.monitoring.state import AnalysisState, Announcement, Label, Signal, cells, recent_periods
from foci.monitoring.tracking import SinceLastAlarm, has_grown, since_last_alarm

_STATUSES = ("new", "ongoing", "ended")
_COLUMNS = [
    "id", "status", "locations", "streams", "start", "first_seen", "last_seen", "ended", "cases",
    "cases_added", "locations_added", "observed", "expected", "recurrence", "region_wide",
    "merged_into", "withdrawn", "verdict", "note", "known", "known_cases",
    "locations_dropped",
]  # fmt: skip
_TYPES = {
    **dict.fromkeys(("cases", "cases_added", "observed", "known_cases"), "int64"),
    **dict.fromkeys(("expected", "recurrence"), "float64"),
    **dict.fromkeys(("region_wide", "withdrawn"), "bool"),
}


def announce(
    signals: Iterable[Signal], history: Sequence[Announcement], period: Label, again: bool = True
) -> list[Announcement]:
    """The news for `period`, measured from what was said of earlier periods.

    So a rerun repeats it, and a signal is new when first told, however long ago it was first seen.
    Without `again`, it is measured from all that was said.
    """
    told = last_told(history, period, again)
    told_today = {said.signal for said in history if said.period == period}
    news = []
    for signal in signals:
        said = told.get(signal.id)
        if said is None:
            status = "new" if signal.sightings else "ended"
        elif signal.is_open:
            status = "ongoing"
        elif said.is_open or signal.last_seen > said.period or signal.id in told_today:
            status = "ended"
        else:
            continue
        news.append(Announcement(period, signal.id, status, signal.is_open, signal.cases))
    return news


def last_told(
    history: Sequence[Announcement], period: Label, again: bool = True
) -> dict[str, Announcement]:
    return {said.signal: said for said in history if said.period < period or not again}


def news_frame(
    signals: Iterable[Signal],
    history: Sequence[Announcement],
    period: Label,
    *,
    again: bool = True,
    since: Label = None,
) -> pd.DataFrame:
    """One row for each signal with news as of `period`, the new ones first.

    since: add the signals that ended in this period or later, although they were told before.
    """
    current = {then.id: then for signal in signals if (then := signal.until(period)).evidence}
    told = last_told(history, period, again)
    news = {said.signal: said.status for said in announce(current.values(), history, period, again)}
    for key, signal in reversed(current.items()):
        if since is not None and signal.ended is not None and signal.ended >= since:
            news.setdefault(key, "ended")
    ordered = sorted(news, key=lambda key: _STATUSES.index(news[key]))
    return _frame([_row(current[key], news[key], told.get(key)) for key in ordered])


def full_frame(
    signals: Iterable[Signal], history: Sequence[Announcement], period: Label
) -> pd.DataFrame:
    """One row for every signal, oldest first, with its status at the run for `period`."""
    told = last_told(history, period)
    rows = []
    for signal in signals:
        if not signal.is_open:
            status = "ended"
        elif signal.id in told:
            status = "ongoing"
        else:
            status = "new"
        rows.append(_row(signal, status, told.get(signal.id)))
    return _frame(rows)


def _row(signal: Signal, status: str, said: Announcement | None) -> list[Any]:
    latest = [seen for seen in signal.evidence if seen.period == signal.last_seen]
    before = signal.until(said.period) if said else Signal(signal.id)
    familiar = before.locations if before.evidence else []
    dropped = before.cases_in(familiar) - before.cases_in(set(familiar) & set(signal.locations))
    return [
        signal.id,
        status,
        signal.locations,
        signal.streams,
        signal.start,
        signal.first_seen,
        signal.last_seen,
        signal.ended,
        signal.cases,
        signal.cases - (said.cases - dropped if said else 0),
        [key for key in signal.locations if key not in familiar],
        sum(seen.observed for seen in latest),
        sum(seen.expected for seen in latest),
        max(seen.recurrence for seen in latest),
        any(seen.region_wide for seen in latest),
        signal.merged_into,
        not signal.sightings,
        signal.verdict,
        signal.note,
        list(signal.known),
        min(signal.known_cases, signal.cases),
        [key for key in familiar if key not in signal.locations],
    ]


def _frame(rows: list[list[Any]]) -> pd.DataFrame:
    """Columns that may be empty stay objects, so that None stays None and 12 stays 12."""
    columns = {
        name: pd.Series([row[at] for row in rows], dtype=_TYPES.get(name, object))
        for at, name in enumerate(_COLUMNS)
    }
    return pd.DataFrame(columns)


_ALARM_COLUMNS = [
    "signal", "date", "start", "locations", "streams", "observed", "expected", "score", "recurrence"
]  # fmt: skip
_SHORTEST_CURVE, _BEFORE_START, _LONGEST_CURVE = 42, 21, 180  # periods


def with_news(
    result: Result,
    name: str,
    state: AnalysisState,
    store: Path,
    faults: Sequence[str],
    overtaken: bool,
) -> Result:
    """The report's signals also name their `store`, in which a verdict is to be recorded."""
    periods, period = result.data.periods, result.date
    since = periods.start(max(len(periods) - 1 - recent_periods(periods), 0))
    news, recent = (
        news_frame(state.signals, state.history, period, again=not overtaken, since=earliest)
        for earliest in (None, since)
    )
    by_id = {signal.id: signal for signal in state.signals}
    signals = [by_id[key].until(period) for key in recent["id"]]
    after = {signal.id: since_last_alarm(signal, result.data) for signal in signals}
    news, recent = (_with_later_cases(frame, after) for frame in (news, recent))
    told = last_told(state.history, period, again=not overtaken)
    grown = [s.id for s in signals if s.id in told and has_grown(s, result.data, told[s.id].period)]
    wanted = (news["status"] == "new") | (news["cases_added"] > 0) | news["id"].isin(grown)
    report = MonitorReport(
        analysis=name,
        signals=recent.assign(store=str(store.absolute())),
        alarms=alarms_frame(signals),
        curves=_curves(result, signals),
        to_send=list(news["id"][wanted]),
        faults=list(faults),
        overtaken=overtaken,
    )
    return replace(result, signals=news, briefing=report)


def _with_later_cases(frame: pd.DataFrame, after: Mapping[str, SinceLastAlarm]) -> pd.DataFrame:
    columns = {
        name: np.array([getattr(after[key], name) for key in frame["id"]], kind)
        for name, kind in SinceLastAlarm.__annotations__.items()
    }
    return frame.assign(**columns)


def alarms_frame(signals: Sequence[Signal]) -> pd.DataFrame:
    rows = [
        (
            *(signal.id, seen.period, seen.start, list(seen.locations), list(seen.streams)),
            *(seen.observed, seen.expected, seen.score, seen.recurrence),
        )
        for signal in signals
        for seen in signal.evidence
    ]
    return pd.DataFrame(rows, columns=_ALARM_COLUMNS)


def _curves(result: Result, signals: Sequence[Signal]) -> pd.DataFrame:
    data, periods, last = result.data, result.data.periods, len(result.data.periods) - 1
    lengths = {}
    for signal in signals:
        age = int((periods.starts >= periods.point(signal.start)).sum())
        lengths[signal.id] = min(
            max(age + _BEFORE_START, _SHORTEST_CURVE), _LONGEST_CURVE, last + 1
        )
    rows = []
    if signals:
        baselines = result._scanner.expected(last, max(lengths.values()))
    for signal in signals:
        length = lengths[signal.id]
        span = data.span(last + 1 - length, last + 1)
        index = cells(span, span.periods.start(0), result.date, signal.locations, signal.streams)
        counts = span.values[index].reshape(length, -1)
        expected = np.where(
            np.isnan(counts), np.nan, baselines[-length:][index].reshape(length, -1)
        )
        sums = (
            np.where(np.isnan(layer).all(axis=1), np.nan, np.nansum(layer, axis=1))
            for layer in (counts, expected)
        )
        rows += [(signal.id, *row) for row in zip(span.periods.starts.tolist(), *sums, strict=True)]
    return pd.DataFrame(rows, columns=["signal", "date", "observed", "expected"])
