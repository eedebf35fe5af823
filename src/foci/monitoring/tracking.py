"""Following clusters from period to period, so that one event keeps one id."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from foci.data.counts import Counts
from foci.monitoring.ending import QUIET, is_over
from foci.monitoring.signal import VERDICTS, Label, Sighting, Signal, cells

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
