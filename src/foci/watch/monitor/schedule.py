"""Which periods a run scans: those not yet seen, and recent ones whose counts have changed."""

import numpy as np

from foci.data.counts import Counts
from foci.data.periods import Periods
from foci.watch.monitor.digests import window_digest
from foci.watch.monitor.ledger import Ledger
from foci.watch.monitor.signal import Label

_REVISED_DAYS, _REVISED_OTHERWISE = 14, 4  # late data revise this many of the last scans


def due(ledger: Ledger, data: Counts, first: int) -> tuple[range, list[str]]:
    """The periods to scan, up to the last of `data`, with warnings. None before `first` can be."""
    periods, unit = data.periods, data.periods.unit
    last = len(periods) - 1
    if ledger.period is None:
        return range(last, last + 1), []
    unseen = int(np.searchsorted(periods.starts, periods.point(ledger.period), side="right"))
    if unseen < first or not unseen:
        return range(first, last + 1), _gap(ledger.period, periods, first)
    reach = _REVISED_DAYS if unit == "day" else _REVISED_OTHERWISE
    recent = range(max(unseen - reach, first), unseen)
    revised = next((period for period in recent if _has_changed(ledger, data, period)), None)
    if revised is None:
        return range(min(unseen, last), last + 1), []
    return range(revised, last + 1), [
        f"Counts have changed since the last run, so the {unit}s from {periods.start(revised)} "
        "on were scanned again."
    ]


def _gap(scanned: Label, periods: Periods, first: int) -> list[str]:
    step = (periods.starts[first] - periods.point(scanned)).astype(int)
    length = (periods.ends[first] - periods.starts[first]).astype(int) + 1
    if step < 1.5 * length:  # the very next period, allowing for months of unequal length
        return []
    return [
        f"The {periods.unit}s between {scanned} and {periods.start(first)} were not scanned, since "
        "the data do not reach back far enough."
    ]


def _has_changed(ledger: Ledger, data: Counts, period: int) -> bool:
    scan = ledger.scans.get(data.periods.start(period))
    if scan is None or scan.start < data.periods.start(0):
        return False
    return scan.digest != window_digest(data, data.periods.index(scan.start), period)
