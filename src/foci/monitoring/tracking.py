"""The life of a signal: which clusters continue it, how it grows, and when it is over.

A baseline learns a rise that lasts, so the alarms can stop while the outbreak goes on. The cases
since the last alarm are therefore measured against the mean count from before the signal began.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foci.data.counts import Counts
from foci.monitoring.state import VERDICTS, Label, Sighting, Signal, cells
from foci.support.arrays import Floats, Integers

QUIET = 2  # periods with data and without an alarm that can end a signal

# In days, and in other periods: what shows the earlier level, and the most that show the present.
_BEFORE_DAYS, _BEFORE_OTHERWISE = 56, 13
_NOW_DAYS, _NOW_OTHERWISE = 7, 3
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
    periods = data.periods
    if signal.start < periods.start(0):
        return False
    start, stop = periods.index(signal.start), periods.index(period) + 1
    age = (periods.starts[stop - 1] - periods.starts[start]).astype(int)
    first = max(start - _periods_before(data), 0)
    index = cells(data, periods.start(first), period, signal.locations, signal.streams)
    inside = data.values[index]
    here = np.nansum(inside, axis=(1, 2))
    elsewhere = np.nansum(data.values[first:stop], axis=1)[:, index[2].ravel()].sum(axis=1) - here
    seen = np.flatnonzero(~np.isnan(inside).all(axis=(1, 2)))
    before = seen[seen < start - first]
    longest = _NOW_DAYS if periods.unit == "day" else _NOW_OTHERWISE
    length = int(np.clip((stop - start) // 2, QUIET, longest))
    now = seen[len(before) :][-length:]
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


def _periods_before(data: Counts) -> int:
    return _BEFORE_DAYS if data.periods.unit == "day" else _BEFORE_OTHERWISE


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


_MUCH = 1 / 3  # of the locations of a region-wide cluster
_RECENT = 3  # a cluster is compared with the signal's last sightings, of this many periods


def reopened(signal: Signal, period: Label) -> Signal:
    """The signal before `period` is scanned again: sightings from then on await a new scan."""
    closed = signal.ended is not None and signal.ended < period
    doubted = [*signal.withdrawn, *(seen for seen in signal.sightings if seen.period >= period)]
    return replace(
        signal,
        sightings=tuple(seen for seen in signal.sightings if seen.period < period),
        withdrawn=tuple(sorted(doubted, key=lambda seen: seen.period)),
        ended=signal.ended if closed else None,
        merged_into=signal.merged_into if closed else None,
    )


def track(
    signals: Iterable[Signal], found: Sequence[Sighting], data: Counts, period: int, taken: int = 0
) -> list[Signal]:
    """The signals once the clusters `found` in `period`, strongest first, have joined them.

    taken: the highest number that a signal of another analysis has.
    """
    label = data.periods.start(period)
    tracked = {signal.id: signal for signal in signals}
    taken_over: dict[str, str] = {}
    for sighting in found:
        amid_rise = any(other.region_wide and _alike(sighting, other) for other in found)
        claims = [
            signal
            for signal in tracked.values()
            if any(_continues(sighting, seen, amid_rise) for seen in _near(signal, sighting, data))
        ]
        claims.sort(key=lambda signal: _precedence(signal, sighting))
        last = max([taken, *(signal.number for signal in tracked.values())])
        heir = claims[0] if claims else Signal(f"S{last + 1}")
        tracked[heir.id] = _joined(heir, sighting, data)
        taken_over |= {other.id: heir.id for other in claims[1:] if other.ended is None}
    return [_settled(signal, label, taken_over.get(key), data) for key, signal in tracked.items()]


def _near(signal: Signal, sighting: Sighting, data: Counts) -> list[Sighting]:
    """Those of the signal's sightings that are close enough in time for `sighting` to continue."""
    near = []
    same_cases = bool(signal.sightings) and sighting.start <= signal.last_seen
    if signal.is_open or (same_cases and signal.merged_into is None):
        recent = sorted({seen.period for seen in signal.sightings})[-_RECENT:]
        near += [seen for seen in signal.sightings if seen.period in recent]
    if signal.withdrawn:
        periods = data.periods
        earliest = periods.start(max(periods.index(sighting.start) - QUIET, 0))
        latest = periods.start(min(periods.index(sighting.period) + QUIET, len(periods) - 1))
        near += [s for s in signal.withdrawn if s.period >= earliest and s.start <= latest]
    return near


def _continues(sighting: Sighting, seen: Sighting, amid_rise: bool) -> bool:
    """A region-wide rise is one event wherever it peaks; what stands out from it is another.

    Its cluster may hold every location, so a local event must be much of it to be the same one.
    """
    if seen.region_wide and sighting.region_wide:
        return _alike(sighting, seen)
    if seen.region_wide or sighting.region_wide:
        wide = seen if seen.region_wide else sighting
        shared = len(set(seen.locations) & set(sighting.locations))
        if shared < _MUCH * len(wide.locations) or (seen.region_wide and amid_rise):
            return False
    return _overlap(sighting, seen)


def _alike(one: Sighting, other: Sighting) -> bool:
    return not set(one.streams).isdisjoint(other.streams)


def _overlap(one: Sighting, other: Sighting) -> bool:
    return _alike(one, other) and not set(one.locations).isdisjoint(other.locations)


def _precedence(signal: Signal, sighting: Sighting) -> tuple[bool, bool, int]:
    """First the signal that held this cluster before a revision; ties go to the oldest."""
    held = any(s.period == sighting.period and _overlap(s, sighting) for s in signal.withdrawn)
    return not held, signal.ended is not None, VERDICTS.index(signal.verdict)


def _joined(signal: Signal, sighting: Sighting, data: Counts) -> Signal:
    window = data.span(data.periods.index(sighting.start), data.periods.index(sighting.period) + 1)
    fresh = np.zeros(window.values.shape, dtype=bool)
    for seen in (sighting, *(s for s in signal.sightings if s.period >= sighting.start)):
        index = cells(window, seen.start, seen.period, seen.locations, seen.streams)
        fresh[index] = seen is sighting
    places = data.locations.positions(sighting.locations, "A cluster")
    cases = np.nansum(window.values[:, places] * fresh[:, places], axis=(0, 2)).astype(int)
    counted = replace(sighting, fresh=int(cases.sum()), fresh_by_location=tuple(cases.tolist()))
    return replace(signal, sightings=(*signal.sightings, counted), ended=None, merged_into=None)


def _settled(signal: Signal, period: Label, heir: str | None, data: Counts) -> Signal:
    """The signal at the close of `period`: seen, taken over by `heir`, over, or still open."""
    if signal.sightings and signal.last_seen == period:
        return replace(signal, withdrawn=tuple(s for s in signal.withdrawn if s.period != period))
    if heir is not None:
        return replace(signal, ended=period, merged_into=heir)
    if signal.ended is not None:
        return signal
    if not signal.sightings:
        return replace(signal, ended=period if signal.last_seen <= period else None)
    return replace(signal, ended=period if is_over(signal, period, data) else None)


class SinceLastAlarm(NamedTuple):
    """Of the signal's locations and streams. `usual_after` is NaN if nothing came before it.

    still_high: it would have ended, but for counts that are above their earlier level.
    """

    cases_after: int = 0
    usual_after: float = 0.0
    still_high: bool = False


def since_last_alarm(signal: Signal, data: Counts) -> SinceLastAlarm:
    if not signal.is_open:
        return SinceLastAlarm()
    later = _totals_after(signal, data, signal.last_seen)
    usual = len(later) * _earlier_level(signal, data) if len(later) else 0.0
    return SinceLastAlarm(int(later.sum()), usual, len(later) >= QUIET)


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
    totals = _totals(signal, data, max(start - _periods_before(data), 0), start)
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


def with_known(signal: Signal, data: Counts) -> Signal:
    """The signal with its `known` and `known_cases`; as it is, if the data do not hold it all."""
    periods = data.periods
    if not signal.sightings or signal.start < periods.start(0):
        return signal
    if data.known is None:
        return replace(signal, known=(), known_cases=0) if signal.known_cases else signal
    span = data.span(periods.index(signal.start), periods.index(signal.last_seen) + 1)
    own, places = np.zeros(span.values.shape, dtype=bool), set(signal.locations)
    for seen in signal.sightings:
        own[cells(span, seen.start, seen.period, places & set(seen.locations), seen.streams)] = True
    inside = np.where(own & span.known, np.nan_to_num(span.values), 0.0)
    names = [
        name
        for name, start, end, locations, streams in data.outbreaks
        if inside[cells(span, start, end, locations, streams or data.streams)].any()
    ]
    return replace(signal, known=tuple(names), known_cases=int(inside.sum()))
