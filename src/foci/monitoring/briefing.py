"""A scan's result, with all that the store adds to it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from foci.alarm.briefing import Briefing
from foci.alarm.result import Result
from foci.monitoring import schedule
from foci.monitoring.aftermath import Aftermath, aftermath, has_grown
from foci.monitoring.bulletin import last_told, news_frame
from foci.monitoring.ledger import Ledger
from foci.monitoring.signal import Signal, cells

_ALARM_COLUMNS = [
    "signal", "date", "start", "locations", "streams", "observed", "expected", "score", "recurrence"
]  # fmt: skip
_SHORTEST_CURVE, _BEFORE_START, _LONGEST_CURVE = 42, 21, 180  # periods


def briefed(
    result: Result, name: str, ledger: Ledger, store: Path, faults: Sequence[str], overtaken: bool
) -> Result:
    """The briefing's signals also name their `store`, in which a verdict is to be recorded."""
    periods, period = result.data.periods, result.date
    since = periods.start(max(len(periods) - 1 - schedule.reach(periods), 0))
    news, recent = (
        news_frame(ledger.signals, ledger.history, period, again=not overtaken, since=earliest)
        for earliest in (None, since)
    )
    by_id = {signal.id: signal for signal in ledger.signals}
    signals = [by_id[key].until(period) for key in recent["id"]]
    after = {signal.id: aftermath(signal, result.data) for signal in signals}
    news, recent = (_with_aftermath(frame, after) for frame in (news, recent))
    told = last_told(ledger.history, period, again=not overtaken)
    grown = [s.id for s in signals if s.id in told and has_grown(s, result.data, told[s.id].period)]
    wanted = (news["status"] == "new") | (news["cases_added"] > 0) | news["id"].isin(grown)
    briefing = Briefing(
        analysis=name,
        signals=recent.assign(store=str(store.absolute())),
        alarms=alarms_frame(signals),
        curves=_curves(result, signals),
        to_send=list(news["id"][wanted]),
        faults=list(faults),
        overtaken=overtaken,
    )
    return replace(result, signals=news, briefing=briefing)


def _with_aftermath(frame: pd.DataFrame, after: Mapping[str, Aftermath]) -> pd.DataFrame:
    columns = {
        name: np.array([getattr(after[key], name) for key in frame["id"]], kind)
        for name, kind in Aftermath.__annotations__.items()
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
