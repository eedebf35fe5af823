"""Which periods a run scans: those not yet seen, and recent ones whose counts have changed."""

import numpy as np

from foci.data.counts import Counts
from foci.data.periods import Periods
from foci.monitoring.ahead import first_filled
from foci.monitoring.digests import window_digest
from foci.monitoring.ledger import Ledger
from foci.monitoring.signal import Label
from foci.support.notices import Notice, Public

_RECENT_DAYS, _RECENT_OTHERWISE = 14, 4


def due(ledger: Ledger, data: Counts, first: int) -> tuple[range, list[str]]:
    """The periods to scan, up to the last of `data`, with warnings. None before `first` can be."""
    periods, unit = data.periods, data.periods.unit
    last = len(periods) - 1
    if ledger.period is None:
        return range(last, last + 1), []
    unseen = int(np.searchsorted(periods.starts, periods.point(ledger.period), side="right"))
    if unseen < first or not unseen:
        return range(first, last + 1), _gap(ledger.period, periods, first)
    recent = range(max(unseen - reach(periods), first), unseen)
    revised = next((period for period in recent if _has_changed(ledger, data, period)), None)
    early = first_filled(ledger, data)
    if early is not None:
        revised = max(min(early, last if revised is None else revised), first)
    if revised is None:
        return range(min(unseen, last), last + 1), []
    template = (
        "Counts have changed since the last run, so the {unit}s from {day} on were scanned again."
    )
    notice = Notice("revised", template, unit=Public(unit), day=Public(periods.start(revised)))
    return range(revised, last + 1), [notice]


def reach(periods: Periods) -> int:
    """How many of the last periods count as recent. Late data revise their scans."""
    return _RECENT_DAYS if periods.unit == "day" else _RECENT_OTHERWISE


def _gap(scanned: Label, periods: Periods, first: int) -> list[str]:
    step = (periods.starts[first] - periods.point(scanned)).astype(int)
    length = (periods.ends[first] - periods.starts[first]).astype(int) + 1
    if step < 1.5 * length:  # the very next period, allowing for months of unequal length
        return []
    template = "The {span} were not scanned, since the data do not reach back far enough."
    span = f"{periods.unit}s between {scanned} and {periods.start(first)}"
    return [Notice("unscanned-periods", template, span=Public(span))]


def _has_changed(ledger: Ledger, data: Counts, period: int) -> bool:
    scan = ledger.scans.get(data.periods.start(period))
    if scan is None or scan.start < data.periods.start(0):
        return False
    return scan.digest != window_digest(data, data.periods.index(scan.start), period)
