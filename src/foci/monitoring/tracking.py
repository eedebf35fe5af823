"""The life of a signal: which clusters continue it, and what its account then makes of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from foci.data.counts import Counts
from foci.monitoring.excess import QUIET, Counterfactual, Series, extent_of
from foci.monitoring.state import VERDICTS, Label, Sighting, Signal, cells
from foci.nulls.model import NullModel

_LONGEST = 365  # days or whole periods from its start, after which a raised level is the usual one
_MUCH = 1 / 3  # of the locations of a wider cluster or signal
_SHARED = 1 / 5  # of the locations of each, where a cluster and a signal are the same event
_RARE = 0.05  # usual cases a location, below which a signal that spreads over the map stays one
_FEW_STREAMS = 20  # clusters of so few are alike if they share one
_RECENT = 3  # a cluster is compared with the signal's last sightings, of this many periods

# Clusters that outlast a signal: its id, and the first period after its excess.
Remnants = dict[Sighting, tuple[str, Label]]


def reopened(signal: Signal, period: Label) -> Signal:
    """The signal before `period` is scanned again: sightings from then on await a new scan."""
    closed = signal.ended is not None and signal.ended < period
    if closed and signal.last_seen < period:
        return signal
    doubted = [*signal.withdrawn, *(seen for seen in signal.sightings if seen.period >= period)]
    return replace(
        signal,
        sightings=tuple(seen for seen in signal.sightings if seen.period < period),
        withdrawn=tuple(sorted(doubted, key=lambda seen: seen.period)),
        ended=signal.ended if closed else None,
        merged_into=signal.merged_into if closed else None,
    )


def track(
    signals: Iterable[Signal],
    found: Sequence[Sighting],
    null: NullModel,
    period: int,
    taken: int = 0,
) -> list[Signal]:
    """The signals once the clusters `found` in `period`, strongest first, have joined them.

    taken: the highest number that a signal of another analysis has.
    """
    before, apart = list(signals), Remnants()
    while True:
        linked, heirs = _linked(before, found, apart, null.data, period, taken)
        settled, remnants = _settled(linked, heirs, null, period)
        if remnants.keys() <= apart.keys():
            return settled
        apart = remnants | apart


def as_of(signals: Iterable[Signal], null: NullModel, period: int) -> list[Signal]:
    """The signals as they stood at an earlier `period`, with their accounts up to then."""
    label = null.data.periods.start(period)
    then = [each for signal in signals if (each := signal.until(label)).alarms]
    return _settled(then, {}, null, period)[0]


def _linked(
    signals: Sequence[Signal],
    found: Sequence[Sighting],
    apart: Remnants,
    data: Counts,
    period: int,
    taken: int,
) -> tuple[list[Signal], dict[str, str]]:
    """The signals with their new sightings, and by id the signal that takes another one over."""
    tracked, heirs = {signal.id: signal for signal in signals}, dict[str, str]()
    last = max([taken, *(signal.number for signal in signals)])
    earliest = min((sighting.start for sighting in found), default=data.periods.start(period))
    live = [s.id for s in signals if s.withdrawn or s.ended is None or earliest < s.ended]
    for sighting in found:
        amid_rise = any(other.region_wide and _alike(sighting, other) for other in found)
        refused, since = apart.get(sighting, (None, None))
        near = {key: _near(tracked[key], sighting, data) for key in live if key != refused}
        fits = {key: _fit(sighting, own, amid_rise) for key, own in near.items() if own}
        best = max(fits.values(), default=_Fit.NONE)
        claims = [tracked[key] for key, fit in fits.items() if best and fit == best]
        claims.sort(key=lambda signal: _precedence(signal, sighting))
        if not claims:
            last += 1
            claims = [Signal(f"S{last}", since=since)]
            live.append(claims[0].id)
        heir, *others = claims
        tracked[heir.id] = replace(heir, sightings=(*heir.sightings, sighting))
        for other in others if best == _Fit.SAME else ():
            if other.ended is None and (heir.since is None or heir.since <= other.first_seen):
                heirs[other.id] = heir.id
    return list(tracked.values()), heirs


def _near(signal: Signal, sighting: Sighting, data: Counts) -> list[Sighting]:
    """The signal's sightings that share a stream with `sighting`, and are close enough in time."""
    near: list[Sighting] = []
    if signal.ended is None or (sighting.start < signal.ended and signal.merged_into is None):
        recent = set()
        for seen in reversed(signal.sightings):
            recent.add(seen.period)
            if len(recent) > _RECENT:
                break
            near.append(seen)
    if signal.withdrawn:
        first, last = cells(data, sighting.start, sighting.period, (), ())[0].ravel()[[0, -1]]
        earliest = data.periods.start(max(first - QUIET, 0))
        latest = data.periods.start(min(last + QUIET, len(data.periods) - 1))
        near += [s for s in signal.withdrawn if s.period >= earliest and s.start <= latest]
    return [seen for seen in near if _alike(sighting, seen)]


class _Fit(IntEnum):
    """How well a cluster fits a signal. Only the best fits count, and only `SAME` merges."""

    NONE = 0
    SAME_RISE = 1  # both are parts of a region-wide rise, wherever that peaks
    RELATED = 2  # the signal has its leading location, or half of them
    SAME = 3  # they share much of their locations


def _fit(sighting: Sighting, near: Sequence[Sighting], amid_rise: bool) -> _Fit:
    """A wide cluster touches many local events, and must not chain them into one signal.

    What stands out from a region-wide rise is another event, whether it came before or after.
    """
    own = set(sighting.locations)
    if not sighting.region_wide:
        near = [
            seen
            for seen in near
            if not seen.region_wide
            or (not amid_rise and len(own & set(seen.locations)) >= _MUCH * len(seen.locations))
        ]
    theirs = {key for seen in near for key in seen.locations}
    shared = len(own & theirs)
    if shared and shared >= _SHARED * max(len(own), len(theirs)):
        return _Fit.SAME
    if sighting.region_wide and 0 < shared == len(theirs) and sighting.expected < _RARE * len(own):
        return _Fit.RELATED
    in_rise = any(seen.region_wide for seen in near)
    if sighting.region_wide and not in_rise and shared < _MUCH * len(own):
        return _Fit.NONE
    if sighting.locations[0] in theirs or 2 * shared >= len(own):
        return _Fit.RELATED
    return _Fit.SAME_RISE if sighting.region_wide and in_rise else _Fit.NONE


def _alike(one: Sighting, other: Sighting) -> bool:
    """A cluster of very many streams must not chain the signals of a few of them."""
    shared = len(set(one.streams) & set(other.streams))
    most = max(len(one.streams), len(other.streams))
    return shared > 0 and (most <= _FEW_STREAMS or shared >= _SHARED * most)


def _overlap(one: Sighting, other: Sighting) -> bool:
    return _alike(one, other) and not set(one.locations).isdisjoint(other.locations)


def _precedence(signal: Signal, sighting: Sighting) -> tuple[bool, bool, int]:
    """First the signal that held this cluster before a revision; ties go to the oldest."""
    held = any(s.period == sighting.period and _overlap(s, sighting) for s in signal.withdrawn)
    return not held, signal.ended is not None, VERDICTS.index(signal.verdict)


def _settled(
    signals: Sequence[Signal], heirs: Mapping[str, str], null: NullModel, period: int
) -> tuple[list[Signal], Remnants]:
    """The signals at the close of `period`, and the clusters that outlast their signal."""
    label = null.data.periods.start(period)
    active = {
        signal.id: replace(signal, ended=None)
        for signal in signals
        if signal.is_open or (signal.sightings and signal.last_seen == label)
    }
    extents = [extent_of(signal) for signal in active.values()]
    today = [seen for each in active.values() for seen in each.sightings if seen.period == label]
    extents += [(seen.start, seen.locations, seen.streams) for seen in today]
    without = Counterfactual(null, extents, period) if active else None
    settled, remnants = [], Remnants()
    for signal in signals:
        now, heir = signal, heirs.get(signal.id)
        if without and signal.id in active:
            now, left = _accounted(active[signal.id], without, null.data, label, signal.ended)
            remnants |= left
            if signal.ended is not None and now.ended is not None and now.end < signal.ended:
                now = replace(signal, sightings=now.sightings)
        elif signal.ended is None:  # all its alarms are withdrawn, or await their periods' scans
            ended = label if signal.last_seen <= label else None
            now = replace(signal, ended=ended, excess=None if ended is not None else signal.excess)
        if now.sightings and now.last_seen == label:
            kept = tuple(seen for seen in now.withdrawn if seen.period != label)
            now = replace(now, withdrawn=kept, merged_into=None)
        elif heir is not None:
            now = replace(now, ended=label, merged_into=heir)
        settled.append(now)
    return settled, remnants


def _accounted(
    signal: Signal, without: Counterfactual, data: Counts, period: Label, closed: Label
) -> tuple[Signal, Remnants]:
    """An open signal with its account up to `period`, closed if its excess is over.

    If it is over as a whole, a cluster that is still raised in a small part of it is returned too.

    closed: when it had ended, if a cluster has reached back to it.
    """
    if not data.values[cells(data, period, period, signal.locations, signal.streams)].size:
        return replace(signal, ended=period), {}  # its locations or streams have left the data
    low = signal.sightings[0].observed < signal.sightings[0].expected
    series = without.series(extent_of(signal), signal.excess.periods if signal.excess else ())
    whole = without.course(series, low)
    sightings, remnants = [], {}
    spent = whole and (whole.over or (closed is not None and series.labels[whole.end] < closed))
    for seen in signal.sightings:
        end = seen.end
        if seen.period == period and not low:
            end = without.last_raised((seen.start, seen.locations, seen.streams))
        sightings.append(seen if end == seen.end else replace(seen, end=end))
        small = len(seen.locations) < _MUCH * len(signal.locations)
        if whole and spent and small and seen.period == end == period:
            remnants[seen] = signal.id, series.labels[whole.end + 1]
    # The scan's word counts where the null sees no excess, as with another kind of baseline.
    ends = {seen.end if whole else seen.period for seen in sightings}
    last = max((at for at, label in enumerate(series.labels) if label in ends), default=0)
    last = max(last, whole.end if whole else series.start)
    over = (whole is None or whole.over) and _periods_after(series, last) >= QUIET
    starts = np.array([signal.start, period], data.periods.starts.dtype).astype(np.int64)
    ended = period if over or starts[1] - starts[0] > _LONGEST else None
    excess = without.account(signal, series, last)
    return replace(signal, sightings=tuple(sightings), excess=excess, ended=ended), remnants


def _periods_after(series: Series, position: int) -> int:
    return int((~np.isnan(series.cases[position + 1 :])).sum())


def with_known(signal: Signal, data: Counts) -> Signal:
    """The signal with its `known` and `known_cases`; as it is, if the data do not hold it all."""
    if data.known is None and not signal.known_cases:
        return signal
    if not signal.sightings or signal.start < data.periods.start(0):
        return signal
    if data.known is None:
        return replace(signal, known=(), known_cases=0)
    own = cells(data, signal.start, signal.end, signal.locations, signal.streams)
    inside = np.where(data.known[own], np.nan_to_num(data.values[own]), 0.0)
    names = []
    for name, start, end, locations, streams in data.outbreaks:
        theirs = cells(data, start, end, locations, streams or data.streams)
        shared = (np.isin(mine.ravel(), other) for mine, other in zip(own, theirs, strict=True))
        if inside[np.ix_(*shared)].any():
            names.append(name)
    return replace(signal, known=tuple(names), known_cases=int(inside.sum()))
