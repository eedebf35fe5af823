"""What a run has to tell: which signals are new, ongoing or ended, and what they have gained."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.result import MonitorReport, Result
from foci.monitoring.excess import QUIET
from foci.monitoring.state import Announcement, Label, Signal, cells, recent_periods

Row = dict[str, Any]
Told = Mapping[str, Announcement]  # what was last said of each signal

_STATUSES = ("new", "ongoing", "ended")
COLUMNS = [
    "id", "status", "locations", "streams", "start", "first_seen", "last_seen", "ended", "cases",
    "cases_added", "locations_added", "observed", "expected", "recurrence", "region_wide",
    "merged_into", "withdrawn", "verdict", "note", "known", "known_cases", "locations_dropped",
    "end", "cases_expected", "excess", "excess_low", "excess_high", "evidence", "reason", "owner",
    "version",
]  # fmt: skip
_LATER_COLUMNS = ["cases_after", "usual_after", "still_high"]
_TYPES = {
    **dict.fromkeys(("cases", "cases_added", "observed", "known_cases"), "int64"),
    **dict.fromkeys(("cases_after", "version"), "int64"),
    **dict.fromkeys(("expected", "recurrence", "usual_after", "cases_expected"), "float64"),
    **dict.fromkeys(("excess", "excess_low", "excess_high"), "float64"),
    **dict.fromkeys(("region_wide", "withdrawn", "still_high"), "bool"),
}


def told_before(history: Iterable[Announcement], edition: float) -> dict[str, Announcement]:
    """News is measured from what was said of earlier exports, so that a rerun repeats it."""
    return {said.signal: said for said in history if said.edition < edition}


def announce(
    signals: Iterable[Signal], history: Sequence[Announcement], period: Label, edition: int
) -> list[Announcement]:
    """A signal is new when it is first told, however long ago it was first seen."""
    told = told_before(history, edition)
    today = {said.signal for said in history if said.edition == edition}
    return [
        Announcement(period, edition, signal.id, status, signal.is_open, signal.cases)
        for signal in signals
        if (status := _news_of(signal, told.get(signal.id), signal.id in today))
    ]


def _news_of(signal: Signal, said: Announcement | None, told_today: bool) -> str | None:
    if signal.historic and not (said and said.is_open):
        return None
    if said is None:
        return "new" if signal.sightings else "ended"
    if signal.is_open:
        return "ongoing"
    return "ended" if said.is_open or told_today or _has_changed(signal, said) else None


def _has_changed(signal: Signal, said: Announcement) -> bool:
    """Since it was told as over: it came back, was withdrawn, or moved by more than its margin."""
    excess = signal.excess
    if excess is None:
        return bool(said.cases) and not signal.sightings
    margin = ((excess.high or 0) - (excess.low or 0)) / 2 if said.cases else 0
    return bool(excess.end > said.period or abs(signal.cases - said.cases) > margin)


def _is_worth_a_mail(signal: Signal, row: Row, said: Announcement | None) -> bool:
    """It is new, has gained cases or is over. A dismissed one must also have raised an alarm."""
    if said is None:
        return row["status"] == "new" and signal.verdict != "dismissed"
    gained = row["cases_added"] > 0 or (signal.is_open and signal.end > said.period)
    if signal.verdict == "dismissed":
        return bool(gained and signal.last_seen > said.period)
    return bool(signal.merged_into is None and (gained or not signal.is_open))


def listed_row(signal: Signal, told: Told) -> Row:
    """Its row in a list of all signals."""
    status = "ended" if not signal.is_open else "ongoing" if signal.id in told else "new"
    return _row(signal, status, told.get(signal.id))


def _row(signal: Signal, status: str, said: Announcement | None) -> Row:
    latest = [seen for seen in signal.alarms if seen.period == signal.last_seen]
    before = signal.until(said.period) if said else Signal(signal.id)
    familiar = dict.fromkeys(before.locations if before.alarms else ())
    excess, cases, kept = signal.excess, signal.cases, set(signal.locations)
    expected, shares = excess.expected if excess else math.nan, _shares(signal)
    is_local = len(shares) > 2 and max(shares.values()) > 0.5
    return {
        "id": signal.id,
        "status": status,
        "locations": sorted(signal.locations, key=lambda key: -shares.get(key, 0)),
        "streams": signal.streams,
        "start": signal.start,
        "first_seen": signal.first_seen,
        "last_seen": signal.last_seen,
        "ended": signal.ended,
        "cases": cases,
        "cases_added": cases - (said.cases if said else 0),
        "locations_added": [key for key in signal.locations if key not in familiar],
        "observed": sum(seen.observed for seen in latest),
        "expected": sum(seen.expected for seen in latest),
        "recurrence": max(seen.recurrence for seen in latest),
        "region_wide": any(seen.region_wide for seen in latest) and not is_local,
        "merged_into": signal.merged_into,
        "withdrawn": not signal.sightings,
        "known": list(signal.known),
        "known_cases": min(signal.known_cases, cases),
        "locations_dropped": [key for key in familiar if key not in kept],
        "end": signal.end,
        "cases_expected": expected,
        "excess": round(cases - expected, 6),
        "excess_low": excess.low if excess else None,
        "excess_high": excess.high if excess else None,
        "evidence": signal.evidence,
        **signal.review._asdict(),
    }


def _shares(signal: Signal) -> dict[str, float]:
    """Each location's share of the excess. Those that go against the whole have none."""
    parts = signal.excess.places if signal.excess else ()
    own = {key: (cases or 0) - due for key, cases, due in parts if due is not None}
    sign = math.copysign(1, sum(own.values()))
    sizes = {key: max(sign * excess, 0) for key, excess in own.items()}
    total = sum(sizes.values())
    return {key: size / total for key, size in sizes.items()} if total else {}


def _since_last_alarm(signal: Signal) -> Row:
    periods = signal.excess.periods if signal.excess and signal.is_open else ()
    later = [part for part in periods if part.key > signal.last_seen and part.cases is not None]
    return {
        "cases_after": sum(part.cases or 0 for part in later),
        "usual_after": sum(math.nan if part.expected is None else part.expected for part in later),
        "still_high": len(later) >= QUIET and signal.end > signal.last_seen,
    }


def signals_frame(rows: Sequence[Row], columns: Sequence[str] = COLUMNS) -> pd.DataFrame:
    """Columns that may be empty stay objects, so that None stays None and 12 stays 12."""
    return pd.DataFrame(
        {
            name: pd.Series([row[name] for row in rows], dtype=_TYPES.get(name, object))
            for name in columns
        }
    )


ALARM_COLUMNS = [
    "signal", "date", "start", "locations", "streams", "observed", "expected", "score", "recurrence"
]  # fmt: skip
_SHORTEST_CURVE, _BEFORE_START = 42, 21  # periods


def with_news(
    result: Result,
    signals: Sequence[Signal],
    history: Sequence[Announcement],
    edition: int,
    store: Path,
    **report: Any,
) -> Result:
    """The result with the news of that export. `report` has further fields of `MonitorReport`.

    The report also has the signals that ended lately, and names the `store` for their verdicts.
    """
    periods, by_id = result.data.periods, {signal.id: signal for signal in signals}
    told = told_before(history, edition)
    news = {said.signal: said.status for said in announce(signals, history, result.date, edition)}
    since = periods.start(max(len(periods) - 1 - recent_periods(periods), 0))
    lately = [s.id for s in reversed(signals) if s.ended is not None and s.ended >= since]
    statuses = news | {key: "ended" for key in lately if key not in news}
    shown = [by_id[key] for key in sorted(statuses, key=lambda key: _STATUSES.index(statuses[key]))]
    rows = [_row(s, statuses[s.id], told.get(s.id)) | _since_last_alarm(s) for s in shown]
    fresh = [row for row in rows if row["id"] in news]
    outdated = report["faults"] and not report["recorded"]
    mailed = [r for r in fresh if _is_worth_a_mail(by_id[r["id"]], r, told.get(r["id"]))]
    columns = [*COLUMNS, *_LATER_COLUMNS]
    briefing = MonitorReport(
        signals=signals_frame(rows, columns).assign(store=str(store.absolute())),
        alarms=alarms_frame(shown),
        curves=_curves(result, shown),
        to_send=[] if outdated else [row["id"] for row in mailed],
        **report,
    )
    return replace(result, signals=signals_frame(fresh, columns), briefing=briefing)


def alarms_frame(signals: Sequence[Signal]) -> pd.DataFrame:
    rows = [
        (
            *(signal.id, seen.period, seen.start, list(seen.locations), list(seen.streams)),
            *(seen.observed, seen.expected, seen.score, seen.recurrence),
        )
        for signal in signals
        for seen in signal.alarms
    ]
    return pd.DataFrame(rows, columns=ALARM_COLUMNS)


def _curves(result: Result, signals: Sequence[Signal]) -> pd.DataFrame:
    """Each signal's account, with the scan's own baselines in the periods before and after it."""
    data, labels = result.data, result.data.periods.starts.tolist()
    lengths = [
        min(
            max(sum(day >= s.start for day in labels) + _BEFORE_START, _SHORTEST_CURVE), len(labels)
        )
        for s in signals
    ]
    rows = []
    if signals:
        baselines = result._scanner.expected(len(labels) - 1, max(lengths))
    for signal, length in zip(signals, lengths, strict=True):
        _, places, streams = cells(data, result.date, result.date, signal.locations, signal.streams)
        index = slice(-length, None), places[0], streams[0]
        counts = data.values[index].reshape(length, -1)
        expected = np.where(np.isnan(counts), np.nan, baselines[index].reshape(length, -1))
        sums = (
            np.where(np.isnan(layer).all(axis=1), np.nan, np.nansum(layer, axis=1))
            for layer in (counts, expected)
        )
        own = {part.key: part for part in signal.excess.periods} if signal.excess else {}
        rows += [
            (signal.id, *own.get(row[0], row)) for row in zip(labels[-length:], *sums, strict=True)
        ]
    frame = pd.DataFrame(rows, columns=["signal", "date", "observed", "expected"])
    return frame.astype({"observed": float, "expected": float})
