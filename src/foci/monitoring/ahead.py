"""A store that is ahead of the data: either its dates were wrong, or the export is an old one.

The store keeps the total of each period as it last saw it. An old export holds nothing that the
store has not seen. A right one, after a wrong one, has cases where the store saw none.
"""

from dataclasses import replace

import numpy as np

from foci.data.counts import Counts
from foci.monitoring.digests import NO_CASES
from foci.monitoring.ledger import Ledger
from foci.monitoring.signal import Label, Signal
from foci.support.arrays import Floats

_KEPT = 800  # periods whose totals a run records
_STRAYS = 2  # periods with cases that may be wrong dates
_RECENT = 28  # periods that show what is usual
_MISSED, _THIN = 10, 0.25  # periods are hollow if they miss these cases, and have under this share


def period_totals(data: Counts) -> Floats:
    totals: Floats = data.values.sum(axis=(1, 2))
    for period in np.flatnonzero(np.isnan(totals)):
        totals[period] = np.nansum(data.values[period])
    return totals


def totals_by_label(data: Counts) -> dict[Label, int]:
    labels, totals = data.periods.starts.tolist(), period_totals(data).astype(int).tolist()
    return dict(zip(labels[-_KEPT:], totals[-_KEPT:], strict=True))


def first_filled(ledger: Ledger, data: Counts) -> int | None:
    """The first period of a last stretch that the store saw before its cases had come."""
    if not ledger.totals:
        return None
    labels = [label for label in data.periods.starts.tolist() if label <= ledger.period]
    earliest = min(ledger.totals)
    old = np.array([ledger.totals.get(label, 0) for label in labels], dtype=np.float64)
    new = period_totals(data)[: len(labels)]
    filled = (old == 0) & (new > 0) & np.array([label >= earliest for label in labels], dtype=bool)
    old_rest, new_rest, busy = np.cumsum(np.stack([old, new, old > 0])[:, ::-1], axis=1)[:, ::-1]
    busy += sum(label > data.periods.start(-1) for label, cases in ledger.totals.items() if cases)
    found = np.flatnonzero(filled & ((busy <= _STRAYS) | (new_rest > 2 * old_rest)))
    return int(found[0]) if len(found) else None


def was_misled(ledger: Ledger, data: Counts) -> bool:
    """Whether the periods that the store has beyond the end of `data` never had real data."""
    end = data.periods.start(-1)
    if not ledger.totals:  # format 1 kept only its scans; with just one, there is little to lose
        later = [scan.digest for label, scan in ledger.scans.items() if label > end]
        return len(ledger.scans) == 1 or 2 * later.count(NO_CASES) >= len(later)
    if first_filled(ledger, data) is not None:
        return True
    seen = [cases for label, cases in sorted(ledger.totals.items()) if label <= end][-_RECENT:]
    beyond = [cases for label, cases in ledger.totals.items() if label > end]
    usual = float(np.median(seen)) * len(beyond) if seen else 0.0
    return sum(beyond) < min(_THIN * usual, usual - _MISSED)


def rewound(ledger: Ledger, data: Counts) -> Ledger:
    """The ledger without what it holds beyond `data`. Every signal keeps its id."""
    end = data.periods.start(-1)
    return replace(
        ledger,
        period=end if ledger.totals else _last_real(ledger, data),
        scans={label: scan for label, scan in ledger.scans.items() if label <= end},
        scores={label: score for label, score in ledger.scores.items() if label <= end},
        totals={label: cases for label, cases in ledger.totals.items() if label <= end},
        marks={label: marks for label, marks in ledger.marks.items() if label <= end},
        signals=[_cut(signal, end) for signal in ledger.signals],
        history=[said._replace(period=min(said.period, end)) for said in ledger.history],
    )


def _last_real(ledger: Ledger, data: Counts) -> Label:
    """For format 1: its last scan that had cases, or else a recent period."""
    periods = data.periods
    real = [when for when, scan in ledger.scans.items() if scan.digest != NO_CASES]
    recent = periods.start(max(len(periods) - _RECENT, 0))
    return max((when for when in real if when <= periods.start(-1)), default=recent)


def _cut(signal: Signal, end: Label) -> Signal:
    """One that lay wholly beyond `end` is withdrawn there, lest it claim a real cluster later."""
    kept = signal.until(end)
    if kept.evidence:
        return kept
    moved = replace(signal.evidence[0], period=end, start=min(signal.start, end))
    return replace(kept, withdrawn=(moved,), ended=end)
