"""The cases of an open signal in the periods since its last alarm.

A baseline learns a rise that lasts, so the alarms can stop while the outbreak goes on. These cases
are therefore measured against the mean count from before the signal began.
"""

from typing import NamedTuple

import numpy as np

from foci.data.counts import Counts
from foci.monitoring.ending import BEFORE, QUIET, RAISED
from foci.monitoring.signal import Label, Signal, cells
from foci.support.arrays import Floats


class Aftermath(NamedTuple):
    """Of the signal's locations and streams. `usual_after` is NaN if nothing came before it.

    still_high: it would have ended, but for counts that are above their earlier level.
    """

    cases_after: int = 0
    usual_after: float = 0.0
    still_high: bool = False


def aftermath(signal: Signal, data: Counts) -> Aftermath:
    if not signal.is_open:
        return Aftermath()
    later = _totals_after(signal, data, signal.last_seen)
    usual = len(later) and len(later) * _earlier_level(signal, data)
    return Aftermath(int(later.sum()), usual, len(later) >= QUIET)


def has_grown(signal: Signal, data: Counts, told: Label) -> bool:
    """Whether it has gained cases without an alarm, since the run for the period `told`.

    Most places have some cases every day, so it takes well more than the usual number.
    """
    if not signal.is_open or signal.verdict == "dismissed":
        return False
    later = _totals_after(signal, data, max(signal.last_seen, told))
    return bool(later.any() and not later.mean() < RAISED * _earlier_level(signal, data))


def _earlier_level(signal: Signal, data: Counts) -> float:
    start = int(data.periods.starts.searchsorted(data.periods.point(signal.start)))
    totals = _totals(signal, data, max(start - BEFORE[data.periods.unit != "day"], 0), start)
    return float(totals.mean()) if len(totals) else np.nan


def _totals_after(signal: Signal, data: Counts, period: Label) -> Floats:
    start = int(data.periods.starts.searchsorted(data.periods.point(period), "right"))
    return _totals(signal, data, start, len(data.periods))


def _totals(signal: Signal, data: Counts, start: int, stop: int) -> Floats:
    """Its cases in each of these periods, without those in which all its counts are missing."""
    if start >= stop:
        return np.empty(0)
    first, last = data.periods.start(start), data.periods.start(stop - 1)
    counts = data.values[cells(data, first, last, signal.locations, signal.streams)]
    return np.asarray(np.nansum(counts, axis=(1, 2))[~np.isnan(counts).all(axis=(1, 2))])
