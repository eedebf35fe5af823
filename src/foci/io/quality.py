"""Warnings about the feed itself: gaps, thin periods, silent or new places, and backlogs."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from foci.data.counts import Counts
from foci.data.periods import Periods
from foci.io.cells.dates import WEEKDAYS
from foci.support.arrays import Flags, Floats
from foci.support.notices import Notice, Public
from foci.support.text import listing

_HISTORY = 28  # periods that show what is usual
_LEAST_HISTORY = 4
_LATELY = 7  # periods with cases before a silence, which show whether they were already fading
_SURPRISE = 8.0  # a silence is named if chance would give one like it in under e^-8 of all scans
_WEEKS = 8  # longer periods of a silence that count as evidence; of days, `_HISTORY` do
_STEADY = 10  # cases a period, from which no outbreak falls to none at once
_THIN = 0.6  # of the usual count
_NEW_RATE, _NEW_CASES = 3, 8  # the least cases a period, and in all, of a series that is new
_BUSY = 20  # the least usual count that can be called thin
_LUMP, _LUMPS = 10, 3  # the least cases on a day after empty ones, and such days in a row
# Standard deviations, on the square-root scale: for the last total, and where many are tested.
_DEVIATIONS, _DEVIATIONS_OF_MANY = 2.75, 4.0


@dataclass(frozen=True)
class _Silence:
    """Periods `start` to `stop` - 1 of one series have no cases; `missed` would be usual.

    least: the share of the usual count below which that would be no surprise.
    surprise: how many times the evidence that names a silence it has.
    """

    series: int
    start: int
    stop: int
    missed: float
    backlog: float | None
    least: float
    surprise: float


def feed_warnings(data: Counts, whole_span: bool = False) -> list[str]:
    """A few sentences on what bears on a scan of the last period, or on the `whole_span`."""
    daily = data.periods.unit == "day"
    recent = len(data.periods) if whole_span else 7 if daily else 3
    first = 0 if whole_span else max(len(data.periods) - 3 * _HISTORY, 0)
    periods = data.periods[first:]
    values = data.values[first:]
    if data.ranges is not None:  # a suppressed count is no silence
        values = np.where(np.isnan(values), data.ranges[:, first:].mean(axis=0), values)
    by_stream, by_place = margins(values)
    region = by_stream.sum(axis=1, keepdims=True)
    most = 12 if whole_span else 4

    closed = (data.calendar.holiday[first:] > 0) & daily
    gaps = list(_silences(region, max(recent, _HISTORY), daily, closed))
    dark = closed.copy()
    for gap in gaps:
        dark[gap.start : gap.stop] = True
    warnings: list[str] = []
    if lumps := _lumps(region[:, 0]) if daily else []:
        step = round(float(np.median(np.diff(lumps))))
        warnings.append(_lump_warning(lumps, step, periods))
        # That explains the usual wait for a lump, but not a longer one, nor any other silence.
        gaps = [gap for gap in gaps if gap.stop not in lumps or gap.stop - gap.start > 1.5 * step]
    warnings += _sentences("No cases anywhere", gaps, [""], periods, most)
    if not region[-1, 0] and np.isnan(values[-1]).all():
        template = "Every count of {date} is missing."
        warnings.append(Notice("all-missing", template, date=Public(periods.start(-1))))
    warnings += _thin(region[:, 0], "", periods, closed, whole_span)
    if len(data.streams) > 1:
        silent = _suspect(by_stream, _silences(by_stream, recent, daily, dark), daily)
        warnings += _sentences("A stream fell silent", silent, data.streams, periods, most)
        if not warnings:
            for stream, name in enumerate(data.streams):
                warnings += _thin(by_stream[:, stream], name, periods, closed, whole_span=False)
        warnings += _newcomers("stream", by_stream, data.streams, periods)
    if len(data.locations) > 1:
        silent = _alone(
            by_place, _suspect(by_place, _silences(by_place, recent, daily, dark), daily)
        )
        labels = [data.locations.label(at) for at in range(len(data.locations))]
        warnings += _sentences("A place fell silent", silent, labels, periods, most)
        warnings += _newcomers("place", by_place, labels, periods)
        warnings += _lumpy_places(by_place, labels) if daily and not lumps else []
    return warnings


def margins(values: Floats) -> tuple[Floats, Floats]:
    """Known cases by period and stream, and by period and location."""
    locations, streams = values.shape[1:]
    by_stream, by_place = np.ones(locations) @ values, values @ np.ones(streams)
    for period in np.flatnonzero(np.isnan(by_stream).any(axis=1)):
        known = np.fmax(values[period], 0)
        by_stream[period], by_place[period] = np.ones(locations) @ known, known @ np.ones(streams)
    return by_stream, by_place


def _usual(series: Floats, start: int, stop: int, daily: bool) -> tuple[Floats, float]:
    """The usual count of periods `start` to `stop` - 1, and its ratio of variance to mean.

    Medians, by weekday in daily data, so that a closed Sunday or an earlier gap is not held
    against the feed.
    """
    cycle = 7 if daily and start >= 14 else 1
    length = min(start, _HISTORY) // cycle * cycle
    history = np.sort(series[start - length : start].reshape(-1, cycle), axis=0)
    medians = (history[(len(history) - 1) // 2] + history[len(history) // 2]) / 2
    level = max(float(medians.sum()) / cycle, 1.0)
    errors = np.minimum(np.abs(history - medians), level).ravel()
    spread = float(errors @ errors) / (length - cycle) / level
    return medians[np.arange(stop - start) % cycle], max(spread, 1.0)


def _silences(series: Floats, recent: int, daily: bool, explained: Flags) -> Iterator[_Silence]:
    """Runs of zeros in the columns of `series` (T, K) that reach into the `recent` periods.

    Under a negative binomial with mean m and variance v m, P(0) = exp(-m ln(v) / (v - 1)).
    v includes the doubt about m itself. `explained` periods are no evidence.
    """
    count, width = series.shape
    needed = _SURPRISE + math.log(width * min(recent, count))
    zeros = series == 0
    lately = np.flatnonzero(zeros[-recent - 1 :].any(axis=0))
    edges = np.diff(zeros[:, lately].T, axis=1, prepend=False, append=False)
    which, at = np.divmod(np.flatnonzero(edges), count + 1)
    current = (at[1::2] >= count - recent) & (at[::2] >= _LEAST_HISTORY)
    which, starts, stops = which[::2][current], at[::2][current], at[1::2][current]
    # Only a long run, in a series with many cases before it, needs a closer look.
    totals = np.einsum("tk->k", series)[lately[which]]
    long = totals / np.minimum(starts, _HISTORY) * (stops - starts) >= needed
    which, starts, stops = which[long], starts[long], stops[long]
    before = starts[:, None] - 1 - np.arange(_HISTORY)
    history = np.where(before >= 0, series[np.maximum(before, 0), lately[which, None]], 0)
    means = history.sum(axis=1) / np.minimum(starts, _HISTORY)
    for run in np.flatnonzero(means * (stops - starts) >= needed):
        column, start, stop = int(lately[which[run]]), int(starts[run]), int(stops[run])
        usual, spread = _usual(series[:, column], start, stop + 1, daily)
        unseen = usual[:-1][~explained[start:stop]].sum()
        variance = spread + (stop - start) / min(start, _HISTORY)
        evidence = min(unseen, means[run] * (stop - start)) * math.log(variance) / (variance - 1)
        if evidence >= needed:
            missed = float(usual[:-1].sum())
            after = float(series[stop, column]) if stop < count else 0.0
            enough = usual[-1] + max(missed / 2, 3 * math.sqrt(spread * usual[-1]))
            backlog = after if after >= enough else None
            yield _Silence(column, start, stop, missed, backlog, needed / unseen, evidence / needed)


def _suspect(series: Floats, silences: Iterable[_Silence], daily: bool) -> list[_Silence]:
    """The silences that are neither the end of an outbreak or a season, nor a habit."""
    kept = []
    for each in silences:
        before = series[max(each.start - 2 * _HISTORY, 0) : each.start, each.series]
        lately = before[-_HISTORY:]
        habit = each.backlog is None and _is_habit(each, lately)
        if _is_abrupt(each, lately) and _breaks_steady_level(each, before, daily) and not habit:
            kept.append(each)
    return kept


def _is_abrupt(silence: _Silence, before: Floats) -> bool:
    """No fading led up to it. Zeros are no fading: they may be an earlier outage."""
    last = before[before > 0][-_LATELY:]
    most = last.sum() + 2 * math.sqrt(last.sum() + 1)
    return bool(most / len(last) >= silence.least * before.mean())


def _breaks_steady_level(silence: _Silence, before: Floats, daily: bool) -> bool:
    """Only its first weeks count, and against the level in the quieter part of its history.

    An outbreak is no usual level, and over months a rare disease may just leave a place. Many
    cases right before it need no such care.
    """
    length, cycle = silence.stop - silence.start, 7 if daily and len(before) >= 14 else 1
    usual = silence.missed / length
    if min(usual, float(np.median(before[before > 0][-3:]))) >= _STEADY:
        return True
    levels = before[len(before) % cycle :].reshape(-1, cycle).mean(axis=1)
    steady = min(float(np.quantile(levels, 0.25)) / usual, 1.0)
    return silence.surprise * steady * min((_HISTORY if daily else _WEEKS) / length, 1.0) >= 1


def _is_habit(silence: _Silence, before: Floats) -> bool:
    """It has lately had two that were as long."""
    edges = np.flatnonzero(np.diff(before == 0, prepend=False, append=False))
    return bool((edges[1::2] - edges[::2] >= silence.stop - silence.start).sum() >= 2)


def _alone(by_place: Floats, silences: Iterable[_Silence]) -> list[_Silence]:
    """The silences that a fall in the places that still report does not explain."""

    @cache
    def share_left(start: int, stop: int) -> float:
        during = by_place[start:stop].mean(axis=0)
        earlier = by_place[max(start - _HISTORY, 0) : start].mean(axis=0)[during > 0].sum()
        return float(during.sum() / earlier) if earlier else 1.0

    return [each for each in silences if share_left(each.start, each.stop) >= each.least]


def _sentences(
    opening: str, silences: list[_Silence], names: Sequence[str], periods: Periods, most: int
) -> list[str]:
    """One sentence for the silences that a backlog ended, and one for the others."""
    sentences: list[str] = []
    for backlog, advice in (
        (True, "That looks like a backlog, which can raise a false alarm."),
        (False, "Check the feed: an outbreak there would be missed, and baselines will be low."),
    ):
        chosen = [each for each in silences if (each.backlog is not None) == backlog]
        chosen.sort(key=lambda each: (-each.stop, -each.missed))
        parts: list[str] = [_silence(each, names[each.series], periods) for each in chosen[:most]]
        if len(chosen) > most:
            parts.append(Notice("more", "and {more:,} more", more=Public(len(chosen) - most)))
        if parts:
            colon = ":" if names[0] else ""
            template = f"{opening}{colon} {{parts}}. {advice}"
            code = "backlog" if backlog else "silence"
            sentences.append(Notice(code, template, parts=_listed(parts, "; ".join)))
    return sentences


def _silence(silence: _Silence, name: str, periods: Periods) -> Notice:
    template = "{where} (about {missed:,.0f} usual)"
    values = {
        "where": Public(f"{name} {_dates(periods, silence.start, silence.stop)}".lstrip()),
        "missed": silence.missed,
    }
    if silence.backlog is not None:
        template += ", then {backlog:,.0f} on {date}"
        values |= {"backlog": silence.backlog, "date": Public(periods.start(silence.stop))}
    return Notice("silence", template, **values)


def _listed(parts: Sequence[str], join: Callable[[list[str]], str] = listing) -> Notice:
    """Notices as one, in which each is still masked by itself."""
    values = {f"part{at}": part for at, part in enumerate(parts)}
    return Notice("list", join([f"{{{name}}}" for name in values]), **values)


def _lumps(series: Floats) -> list[int]:
    """The latest days with cases, if each has many and follows two or more empty days."""
    days = np.flatnonzero(series)
    lumpy = (np.diff(days, prepend=-1) > 2) & (series[days] >= _LUMP)
    run = int(np.logical_and.accumulate(lumpy[::-1]).sum())
    return days[-run:].tolist() if run >= _LUMPS else []


def _lumpy_places(by_place: Floats, ids: Sequence[str]) -> list[str]:
    """Places that now send their cases in lumps, while the others still report each day."""
    days = np.count_nonzero(by_place[-21:], axis=0)
    rare = np.flatnonzero((days <= 7) & (by_place[-21:].sum(axis=0) >= _LUMP * (_LUMPS - 1)))
    template = (
        "Cases now come in lumps, days apart, from {places}. If those are totals of several days, "
        "an alarm there may be false. Ask for daily counts, or add --period week."
    )
    names = [ids[at] for at in rare.tolist() if _lumps(by_place[:, at])]
    return [Notice("place-lumps", template, places=Public(listing(names)))] if names else []


def _lump_warning(lumps: list[int], step: int, periods: Periods) -> str:
    template = (
        "From {date} or earlier, cases have come only about every {gap} days. If those are totals "
        "of several days, a scan by day raises false alarms. Add --period {fix}."
    )
    weekly = f"week --week-start {WEEKDAYS[(periods.weekdays[lumps[-1]] + 1) % 7]}"
    told = {"date": periods.start(lumps[0]), "gap": step, "fix": weekly if step <= 7 else "month"}
    return Notice("lumps", template, **{name: Public(value) for name, value in told.items()})


def _newcomers(kind: str, series: Floats, names: Sequence[str], periods: Periods) -> list[str]:
    """Columns of `series` (T, K) with no case for a long time, and many in each period since."""
    runs = np.logical_and.accumulate(series[: -_HISTORY - 2 : -1] > 0).sum(axis=0)
    which = np.flatnonzero((runs > 0) & (runs <= min(_HISTORY, len(series) - _HISTORY)))
    before = (len(series) - 1 - runs[which])[:, None] - np.arange(_HISTORY)
    parts = []
    for column in which[~series[before, which[:, None]].any(axis=1)].tolist():
        run = int(runs[column])
        cases = series[-run:, column].sum()
        if cases >= max(_NEW_RATE * run, _NEW_CASES):
            told = {"name": Public(names[column]), "date": Public(periods.start(-run))}
            parts.append(
                Notice("newcomer", "{name} ({cases:,.0f} since {date})", cases=cases, **told)
            )
    if not parts:
        return []
    template = (
        f"A {kind} with no case for {_HISTORY} {periods.unit}s or more now has many: {{parts}}. If "
        "it has only just begun to report, an alarm there may be false."
    )
    return [Notice(f"new-{kind}", template, parts=_listed(parts))]


def _dates(periods: Periods, start: int, stop: int) -> str:
    first, last = periods.start(start), periods.end(stop - 1)
    if first == last:
        return f"on {first}" if periods.dated else f"at time {first}"
    return f"from {first} to {last}"


def _thin(
    series: Floats, stream: str, periods: Periods, closed: Flags, whole_span: bool
) -> list[str]:
    """Periods with some cases, but far fewer than usual: the last one, or any not `closed`."""
    last, found = len(series) - 1, {}
    for period in range(_LEAST_HISTORY if whole_span else max(last, _LEAST_HISTORY), last + 1):
        cases = series[period]
        if (
            not closed[period]
            and 0 < cases < _THIN * series[max(period - _HISTORY, 0) : period].max()
        ):
            (usual,), spread = _usual(series, period, period + 1, periods.unit == "day")
            deviations = 2 * (math.sqrt(usual) - math.sqrt(cases)) / math.sqrt(spread)
            enough = _DEVIATIONS_OF_MANY if stream or period < last else _DEVIATIONS
            if cases < _THIN * usual and deviations > enough and usual >= _BUSY:
                template = "{cases:,.0f} against a usual {usual:,.0f}"
                found[period] = Notice("thin", template, cases=cases, usual=usual)
    sentences: list[str] = []
    if latest := found.pop(last, None):
        template = (
            "The last {unit}, {date}, has far fewer cases{of} than usual ({counts}). It may be "
            "incomplete, which can hide an outbreak."
        )
        told = {
            "unit": periods.unit,
            "date": periods.start(last),
            "of": f" of {stream}" if stream else "",
        }
        values = {name: Public(value) for name, value in told.items()}
        sentences.append(Notice("thin-last", template, counts=latest, **values))
    if found:
        dates = [
            Notice("thin", "{date} ({counts})", date=Public(periods.start(period)), counts=counts)
            for period, counts in reversed(found.items())
        ]
        parts = _listed(dates, lambda names: listing(names, 12))
        sentences.append(Notice("thin", "Far fewer cases than usual: {parts}.", parts=parts))
    return sentences
