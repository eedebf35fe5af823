"""Whether an export has lost cases that the last one had.

A correction takes away a few cases, or an excess. A broken export loses the ordinary cases too:
whole places, streams or periods. Scanning it would withdraw live signals, so it is refused.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from foci.data.counts import Counts
from foci.io.quality import margins
from foci.monitoring.state import AnalysisState, Label, Margins, Signal, cells, recent_periods
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.text import listing, plural

_MANY = 20  # cases: no correction empties a place, stream or period of so many
_SEVERAL, _SHARE = 10, 0.05  # nor does it empty several of this many, and of this share of all
_IN_SIGNAL = 5  # nor a signal's place of this many
_THIN = 0.6  # of the usual cases, left in one period
_THINNED = 0.8  # and in all the recent ones
_YEAR = 364  # days of history that are plenty


def margins_of(data: Counts) -> dict[Label, Margins]:
    """Of the recent periods, and of the later half, which tomorrow's export should hold too."""
    count = len(data.periods)
    firsts = {max(count - recent_periods(data.periods), count // 2), count // 2}
    by_stream, by_place = margins(data.values[count // 2 :])
    return {
        data.periods.start(first): Margins(
            _named(data.locations.ids, by_place[first - count // 2 :]),
            _named(data.streams, by_stream[first - count // 2 :]),
        )
        for first in sorted(firsts)
    }


def _named(names: Sequence[str], cases: Floats) -> dict[str, int]:
    sums = cases.sum(axis=0).astype(int).tolist()
    return {name: total for name, total in zip(names, sums, strict=True) if total}


def refuse_losses(state: AnalysisState, data: Counts, totals: Mapping[Label, int]) -> None:
    """totals: the cases of each period of `data`, which reach as far as `state` or further."""
    loss = next(_losses(state, data, totals), None)
    if loss:
        raise InputError(
            f"This export has lost {loss}. Nothing was scanned or recorded. Check the job that "
            "makes the export, and run again. If the export is right, run once with "
            "--accept-revision."
        )


def _losses(state: AnalysisState, data: Counts, totals: Mapping[Label, int]) -> Iterator[str]:
    periods, unit = data.periods, data.periods.unit
    if state.period is None or state.period < periods.start(0):
        return
    all_streams = set(data.unselected).isdisjoint(state.settings["streams"])
    for first, old in sorted(state.margins.items()):
        if first < periods.start(0):
            continue
        span = data.values[periods.index(first) : periods.index(state.period) + 1]
        by_stream, by_place = margins(span)
        had = f"that the last one had since {first}"
        chosen = {name: n for name, n in old.streams.items() if name not in data.unselected}
        if gone := _emptied(chosen, _named(data.streams, by_stream)):
            yield f"all the cases of {listing(gone)} {had}"
        if all_streams and (gone := _emptied(old.locations, _named(data.locations.ids, by_place))):
            yield f"all the cases {had} in {_places(gone, state)}"
    if all_streams and (gone := _thinned(state, totals, recent_periods(periods))):
        which = f"the {unit} {gone[0]}" if len(gone) == 1 else plural(len(gone), unit)
        dates = f", from {gone[0]} to {gone[-1]}" if len(gone) > 1 else ""
        yield f"all or many of the cases that the last one had in {which}{dates}"
    if _has_lost_history(state, data):
        yield f"its history: it begins on {periods.start(0)}, and the last began on {state.first}"
    since = periods.start(max(periods.index(state.period) - recent_periods(periods), 0))
    for signal in state.signals:
        if signal.sightings and signal.last_seen >= since and (gone := _unseen(signal, data)):
            yield f"all the cases of the signal {signal.id} in {_places(gone, state)}"


def _emptied(old: Mapping[Label, int], new: Mapping[Label, int]) -> list[Label]:
    """Those that have no case left, the largest first, unless corrections can explain it."""
    gone = sorted((key for key in old if old[key] and not new.get(key)), key=lambda k: -old[k])
    cases = [old[key] for key in gone]
    several = sum(cases) >= max(_SEVERAL, _SHARE * sum(old.values()))
    return gone if several or max(cases, default=0) >= _MANY else []


def _thinned(state: AnalysisState, totals: Mapping[Label, int], recent: int) -> list[Label]:
    """The first period of an export may be a part, and one above the median may be corrected."""
    old = {when: state.totals[when] for when in list(totals)[1:] if when in state.totals}
    if not old:
        return []
    labels, before = list(old), np.array(list(old.values()))
    usual = np.minimum(before, np.median(before))
    now = np.array([totals[when] for when in labels])
    thin = (now < _THIN * usual) & (usual - now >= _MANY)
    if (before - now).sum() < (usual - now)[thin].sum() / 2:  # they have only got other dates
        thin[:] = False
    for span in (slice(-recent, None), slice(None)):
        if now[span].sum() < min(_THINNED * usual[span].sum(), usual[span].sum() - _MANY):
            thin[span] |= now[span] < usual[span]
    return sorted({*_emptied(old, totals), *(labels[at] for at in np.flatnonzero(thin))})


def _has_lost_history(state: AnalysisState, data: Counts) -> bool:
    """It is under half as long as the last export, and under a year."""
    if state.first is None:
        return False
    starts = data.periods.starts
    first, last = np.array([state.first, state.period], starts.dtype).astype(np.int64)
    length = (starts[-1] - starts[0]).astype(np.int64)
    return bool(length < min((last - first) / 2, _YEAR))


def _unseen(signal: Signal, data: Counts) -> list[str]:
    """Its places that have no case left. A dismissed signal's cases may well have been wrong."""
    left_out = not set(data.unselected).isdisjoint(signal.streams)
    if signal.verdict == "dismissed" or left_out or signal.start < data.periods.start(0):
        return []

    def is_empty(places: Sequence[str]) -> bool:
        index = cells(data, signal.start, signal.end, places, signal.streams)
        return not np.nansum(data.values[index])

    least = 1 if signal.verdict == "confirmed" else _IN_SIGNAL
    if signal.cases >= least and is_empty(signal.locations):
        return signal.locations
    parts = signal.excess.places if signal.excess else ()
    return [part.key for part in parts if (part.cases or 0) >= _IN_SIGNAL and is_empty([part.key])]


def _places(ids: Sequence[str], state: AnalysisState) -> str:
    return listing(
        state.locations[key].label(key) if key in state.locations else key for key in ids
    )
