"""When a signal that no longer raises alarms is over."""

import numpy as np

from foci.data.counts import Counts
from foci.monitoring.signal import Label, Signal, cells
from foci.support.arrays import Integers

QUIET = 2  # periods with data and without an alarm that can end a signal

# In days, and in other periods: what shows the earlier level, and the most that show the present.
BEFORE, _NOW = (56, 13), (7, 3)
_LEAST_BEFORE = 4
_LONGEST = 365  # days or whole periods from its start, after which a raised level is the usual one
_YEAR = {"day": 364, "week": 52, "month": 12}
RAISED = 1.5  # times the earlier level
_CLEAR = 2.7  # the log-likelihood ratio of a one-sided p of 0.01
_FALLEN = 4.0  # the same, by which the last periods must favour the earlier level to end it early
_ENOUGH_ELSEWHERE = 20  # cases, for the rest of the region to show the season and the weekday


def is_over(signal: Signal, period: Label, data: Counts) -> bool:
    """A period whose counts are all missing there is no sign that the event is over."""
    index = cells(data, signal.last_seen, period, signal.locations, signal.streams)
    later = data.periods.starts[index[0].ravel()] > data.periods.point(signal.last_seen)
    counts = data.values[index][later]
    if not counts.size or signal.last_seen < data.periods.start(0):
        return True  # its locations, streams or dates have left the data
    quiet = (~np.isnan(counts)).any(axis=(1, 2)).sum() >= QUIET
    return bool(quiet) and not _is_still_raised(signal, period, data)


def _is_still_raised(signal: Signal, period: Label, data: Counts) -> bool:
    """Whether its counts are clearly above their level from before it began.

    A baseline learns a rise that lasts, and then the alarms stop although the outbreak goes on. The
    earlier level moves with the rest of the region, unless the signal is a rise of the region.
    Then it must also be above the same time last year, so that a season does not keep it open.
    """
    periods, other = data.periods, data.periods.unit != "day"
    if signal.start < periods.start(0):
        return False
    start, stop = periods.index(signal.start), periods.index(period) + 1
    age = (periods.starts[stop - 1] - periods.starts[start]).astype(int)
    first = max(start - BEFORE[other], 0)
    index = cells(data, periods.start(first), period, signal.locations, signal.streams)
    inside = data.values[index]
    here = np.nansum(inside, axis=(1, 2))
    elsewhere = np.nansum(data.values[first:stop], axis=1)[:, index[2].ravel()].sum(axis=1) - here
    seen = np.flatnonzero(~np.isnan(inside).all(axis=(1, 2)))
    before = seen[seen < start - first]
    now = seen[len(before) :][-int(np.clip((stop - start) // 2, QUIET, _NOW[other])) :]
    if age > _LONGEST or len(before) < _LEAST_BEFORE:
        return False

    local = not any(sighting.region_wide for sighting in signal.sightings)
    follows = local and min(elsewhere[before].sum(), elsewhere[now].sum()) >= _ENOUGH_ELSEWHERE
    exposure = elsewhere + 0.5 if follows else np.ones(len(here))
    usual = exposure * (here[before].sum() + 1) / exposure[before].sum()
    dispersion = max(((here - usual)[before] ** 2).sum() / usual[before].sum(), 1.0)
    dispersion *= 1 + usual[now].sum() / usual[before].sum()  # the earlier level is an estimate
    usual[now] = np.maximum(usual[now], _first_baseline(signal, data))
    if not follows:
        usual[now] = np.maximum(usual[now], _a_year_before(signal, data, first + now))
    ratio = here[now].sum() / usual[now].sum()
    if ratio < RAISED:
        return False
    evidence = (here * np.log(ratio) - usual * (ratio - 1))[now] / dispersion
    return bool(evidence.sum() > _CLEAR and evidence[-QUIET:].sum() > -_FALLEN)


def _first_baseline(signal: Signal, data: Counts) -> float:
    """A period's expected count at its first alarm: a floor, should the weeks before be low."""
    seen = signal.sightings[0]
    length = data.periods.index(seen.period) - data.periods.index(seen.start) + 1
    kept = len(set(seen.locations) & set(signal.locations)) / len(seen.locations)
    return seen.expected * kept / length


def _a_year_before(signal: Signal, data: Counts, periods: Integers) -> float:
    """The mean count of its locations and streams then; 0 if the data do not reach so far."""
    year = _YEAR.get(data.periods.unit)
    if year is None or periods[0] < year:
        return 0.0
    first, last = (data.periods.start(period - year) for period in periods[[0, -1]])
    counts = data.values[cells(data, first, last, signal.locations, signal.streams)]
    return float(np.nansum(counts) / len(counts))
