"""What to tell of the signals: which are new, ongoing or ended, and what they have gained."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from foci.monitoring.ledger import Announcement
from foci.monitoring.signal import Label, Signal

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
        status = "ended" if not signal.is_open else "ongoing" if signal.id in told else "new"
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
