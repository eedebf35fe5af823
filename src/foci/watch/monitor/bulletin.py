"""What to tell of the signals: which are new, ongoing or ended, and what they have gained."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from foci.watch.monitor.ledger import Announcement
from foci.watch.monitor.signal import Label, Signal

_STATUSES = ("new", "ongoing", "ended")
_COLUMNS = [
    "id", "status", "locations", "streams", "start", "first_seen", "last_seen", "ended", "cases",
    "cases_added", "locations_added", "observed", "expected", "recurrence", "region_wide",
    "merged_into", "withdrawn", "verdict", "note",
]  # fmt: skip


def announce(
    signals: Iterable[Signal], history: Sequence[Announcement], period: Label
) -> list[Announcement]:
    """The news for `period`, measured from what was said of earlier periods.

    So a rerun repeats it, and a signal is new when first told, however long ago it was first seen.
    """
    told = _last_told(history, period)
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


def _last_told(history: Sequence[Announcement], period: Label) -> dict[str, Announcement]:
    return {said.signal: said for said in history if said.period < period}


def news_frame(
    signals: Iterable[Signal], history: Sequence[Announcement], period: Label
) -> pd.DataFrame:
    """One row for each signal with news as of `period`, the new ones first."""
    current = {then.id: then for signal in signals if (then := signal.until(period)).evidence}
    told = _last_told(history, period)
    news = announce(current.values(), history, period)
    news.sort(key=lambda said: _STATUSES.index(said.status))
    return _frame([_row(current[said.signal], said.status, told.get(said.signal)) for said in news])


def full_frame(
    signals: Iterable[Signal], history: Sequence[Announcement], period: Label
) -> pd.DataFrame:
    """One row for every signal, oldest first, with its status at the run for `period`."""
    told = _last_told(history, period)
    rows = []
    for signal in signals:
        status = "ended" if not signal.is_open else "ongoing" if signal.id in told else "new"
        rows.append(_row(signal, status, told.get(signal.id)))
    return _frame(rows)


def _row(signal: Signal, status: str, said: Announcement | None) -> list[Any]:
    latest = [seen for seen in signal.evidence if seen.period == signal.last_seen]
    before = [seen for seen in signal.evidence if said and seen.period <= said.period]
    familiar = {key for seen in before for key in seen.locations}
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
        signal.cases - (said.cases if said else 0),
        [key for key in signal.locations if key not in familiar],
        sum(seen.observed for seen in latest),
        sum(seen.expected for seen in latest),
        max(seen.recurrence for seen in latest),
        any(seen.region_wide for seen in latest),
        signal.merged_into,
        not signal.sightings,
        signal.verdict,
        signal.note,
    ]


def _frame(rows: list[list[Any]]) -> pd.DataFrame:
    """Columns that may be empty stay objects, so that None stays None and 12 stays 12."""
    numbers = {"cases": int, "cases_added": int, "observed": int, "expected": float}
    others = {"recurrence": float, "region_wide": bool, "withdrawn": bool}
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=object).astype(numbers | others)
