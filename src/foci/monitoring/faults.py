"""Checks of an export against the store and the clock: a fault must never pass for a quiet day.

If the store is ahead of the data, either its dates were wrong, or the export is an old one.
The store keeps the total of each period as it last saw it. An old export holds nothing that the
store has not seen. A right one, after a wrong one, has cases where the store saw none.
"""

import datetime as dt
import json
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from foci.alarm.analysis import Analysis
from foci.alarm.result import Result
from foci.data.counts import Counts
from foci.monitoring.state import NO_CASES, AnalysisState, Label, Place, Signal, recent_periods
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing, plural

_FAR = 0.1  # of the region's width: when most locations move further, it is another region
_COMPARED = ("method", "false_alarm_every", "threshold", "min_cases", "seed")


def describe(analysis: Analysis, data: Counts) -> dict[str, Any]:
    """The settings of a run, as they come back from the store."""
    method = analysis.method
    settings = {
        "method": method.name,
        "method_settings": method.settings(),
        "false_alarm_every": analysis.budget,
        "threshold": analysis.rule.threshold,
        "min_cases": analysis.rule.min_cases,
        "seed": analysis.settings.seed,
        "streams": data.streams,
        "period": data.periods.unit,
        "geographic": data.locations.geographic,
        "lag": analysis.settings.lag,
        "family": analysis.family,
        "holidays": None if data.holidays is None else data.holidays.astype(str).tolist(),
    }
    return dict(json.loads(json.dumps(settings)))


def places(data: Counts) -> dict[str, Place]:
    where = data.locations
    rows = zip(
        where.ids, where.names or [None] * len(where), where.coordinates.tolist(), strict=True
    )
    return {key: Place(name, x, y) for key, name, (x, y) in rows}


def check_belonging(state: AnalysisState, data: Counts, store: Path) -> None:
    """Refuse data that are not a continuation of those that the store has followed."""
    problem = state.settings and (_other_time(state, data) or _other_subject(state, data))
    if problem:
        raise InputError(
            f"The store {store} follows other data: {problem}. It was left as it is. Check the "
            "input, or give these data a store of their own."
        )


def _other_time(state: AnalysisState, data: Counts) -> str | None:
    periods, last, unit = data.periods, state.period, state.settings["period"]
    if isinstance(last, int) == periods.dated:
        return "one has dates and the other has whole numbers for time"
    if unit != periods.unit:
        return f"it counts by {unit}, and these counts are by {periods.unit}"
    covered = periods.start(0) <= state.period <= periods.end(-1)
    if covered and periods.start(periods.index(last)) != last:
        return f"one of its {unit}s begins on {last}, and none of these does"
    return None


def _other_subject(state: AnalysisState, data: Counts) -> str | None:
    if set(state.settings["streams"]).isdisjoint(data.streams):
        return f"its streams are {listing(state.settings['streams'])}, and none of them is here"
    ids = data.locations.ids
    shared = [position for position, key in enumerate(ids) if key in state.locations]
    if 2 * len(shared) < len(state.locations):
        return f"only {len(shared):,} of its {plural(len(state.locations), 'location')} are here"
    if len(shared) > 1 and state.settings["geographic"] == data.locations.geographic:
        stored = np.array([state.locations[ids[position]][1:] for position in shared])
        moved = np.abs(data.locations.coordinates[shared] - stored).max(axis=1)
        if np.median(moved) > _FAR * np.ptp(stored, axis=0).max():
            return "its locations have the same ids as these, but lie elsewhere"
    return None


def changes(state: AnalysisState, settings: Mapping[str, Any], data: Counts) -> list[str]:
    """Warnings on how this run's settings, locations and streams differ from the last run's."""
    if not state.settings:
        return []
    warnings = [
        *_membership("Locations", list(state.locations), data.locations.ids),
        *_membership("Streams", state.settings["streams"], data.streams),
    ]
    old, new = (
        {key: values[key] for key in _COMPARED if key in values} | values["method_settings"]
        for values in (state.settings, settings)
    )
    differing = [_difference(key, old[key], new[key]) for key in new if key in old]
    differing.append(_other_holidays(state, settings, data))
    if any(differing):
        template = (
            "The settings differ from the last run's: {keys}. Signals keep their ids. To try "
            "settings out, use a scan or another store."
        )
        keys = Public(listing(filter(None, differing), 6))
        warnings.append(Notice("settings-changed", template, keys=keys))
    return warnings


def _other_holidays(state: AnalysisState, settings: Mapping[str, Any], data: Counts) -> str | None:
    """A country's holidays follow the years of the export, so only shared years are compared."""
    if "holidays" not in state.settings or not data.periods.dated:
        return None
    old, new = state.settings["holidays"], settings["holidays"]
    if (old is None) != (new is None):
        return f"holidays (now {'none' if new is None else 'given'})"
    first = str(max(state.first or state.period, data.periods.start(0)))
    days = sorted(
        d for d in {*(old or ())} ^ {*(new or ())} if first <= d <= f"{state.period:%Y}-13"
    )
    return f"holidays ({listing(days, 3)})" if days else None


def _difference(key: str, old: Any, new: Any) -> str | None:
    if old == new:
        return None
    long = any(isinstance(value, dict | list) for value in (old, new))
    return key if long else f"{key} (was {old}, now {new})"


def _membership(kind: str, old: Sequence[str], new: Sequence[str]) -> list[str]:
    groups = {"added": set(new) - set(old), "gone": set(old) - set(new)}
    return [
        Notice(
            "members-changed",
            "{change} since the last run: {names}.",
            change=Public(f"{kind} {how}"),
            names=Public(listing(sorted(names))),
        )
        for how, names in groups.items()
        if names
    ]


_KEPT = 800  # periods whose totals a run records
_STRAYS = 2  # periods with cases that may be wrong dates
_USUAL_PERIODS = 28  # periods that show what is usual
_HOLLOW_CASES, _THIN = (
    10,
    0.25,
)  # periods are hollow if they miss these cases, and have under this share


def period_totals(data: Counts) -> Floats:
    totals: Floats = data.values.sum(axis=(1, 2))
    for period in np.flatnonzero(np.isnan(totals)):
        totals[period] = np.nansum(data.values[period])
    return totals


def totals_by_label(data: Counts) -> dict[Label, int]:
    labels, totals = data.periods.starts.tolist(), period_totals(data).astype(int).tolist()
    return dict(zip(labels[-_KEPT:], totals[-_KEPT:], strict=True))


def first_filled(state: AnalysisState, data: Counts) -> int | None:
    """The first period of a last stretch that the store saw before its cases had come."""
    if not state.totals:
        return None
    labels = [label for label in data.periods.starts.tolist() if label <= state.period]
    earliest = min(state.totals)
    old = np.array([state.totals.get(label, 0) for label in labels], dtype=np.float64)
    new = period_totals(data)[: len(labels)]
    filled = (old == 0) & (new > 0) & np.array([label >= earliest for label in labels], dtype=bool)
    old_rest, new_rest, busy = np.cumsum(np.stack([old, new, old > 0])[:, ::-1], axis=1)[:, ::-1]
    busy += sum(label > data.periods.start(-1) for label, cases in state.totals.items() if cases)
    found = np.flatnonzero(filled & ((busy <= _STRAYS) | (new_rest > 2 * old_rest)))
    if not len(found):
        return None
    if old[: found[0]].any():
        return int(found[0])
    # The store has never seen a case before, so there is no period that it failed to reach.
    began = bisect_left(labels, min(state.scans, default=state.period))
    return max(int(found[0]), min(began, len(labels) - recent_periods(data.periods)))


def was_misled(state: AnalysisState, data: Counts) -> bool:
    """Whether the periods that the store has beyond the end of `data` never had real data."""
    end = data.periods.start(-1)
    if not state.totals:  # format 1 kept only its scans; with just one, there is little to lose
        later = [scan.digest for label, scan in state.scans.items() if label > end]
        return len(state.scans) == 1 or 2 * later.count(NO_CASES) >= len(later)
    if first_filled(state, data) is not None:
        return True
    seen = [cases for label, cases in sorted(state.totals.items()) if label <= end][
        -_USUAL_PERIODS:
    ]
    beyond = [cases for label, cases in state.totals.items() if label > end]
    usual = float(np.median(seen)) * len(beyond) if seen else 0.0
    return sum(beyond) < min(_THIN * usual, usual - _HOLLOW_CASES)


def rewound(state: AnalysisState, data: Counts) -> AnalysisState:
    """The state without what it holds beyond `data`. Every signal keeps its id."""
    end = data.periods.start(-1)
    return replace(
        state,
        period=end if state.totals else _last_real(state, data),
        scans={label: scan for label, scan in state.scans.items() if label <= end},
        scores={label: score for label, score in state.scores.items() if label <= end},
        totals={label: cases for label, cases in state.totals.items() if label <= end},
        margins={},
        marks={label: marks for label, marks in state.marks.items() if label <= end},
        signals=[_cut(signal, end) for signal in state.signals],
        history=[said._replace(period=min(said.period, end)) for said in state.history],
    )


def _last_real(state: AnalysisState, data: Counts) -> Label:
    """For format 1: its last scan that had cases, or else a recent period."""
    periods = data.periods
    real = [when for when, scan in state.scans.items() if scan.digest != NO_CASES]
    recent = periods.start(max(len(periods) - _USUAL_PERIODS, 0))
    return max((when for when in real if when <= periods.start(-1)), default=recent)


def _cut(signal: Signal, end: Label) -> Signal:
    """One that lay wholly beyond `end` is withdrawn there, lest it claim a real cluster later."""
    kept = signal.until(end)
    if kept.alarms:
        return kept
    moved = replace(signal.alarms[0], period=end, start=min(signal.start, end), end=None)
    return replace(kept, withdrawn=(moved,), ended=end, excess=None)


_CYCLES = 8  # earlier weeks, or periods, that show what a period usually has
_MISSED = 20  # cases: a silence that misses so many is no chance
_STRAY_SHARE = 0.1  # of a period's usual cases
_ADVICE = " An outbreak would be missed. Check the export, or wait for late counts with --lag."


def today() -> dt.date:
    return dt.datetime.now().astimezone().date()


def without_strays(data: Counts, after_gap: bool = False) -> tuple[Counts, list[str]]:
    """The data without last periods that hold only a few rows with mistyped dates.

    Those lie after an empty period and in the future, or where many cases are usual.

    after_gap: the last periods may be thin since their cases are late, so one must be empty.
    """
    periods, totals = data.periods, _arrivals(data)
    if not totals[-1]:
        return data, []
    busy, stop = np.flatnonzero(totals), len(totals)
    tomorrow = np.datetime64(today() + dt.timedelta(1))  # the export's time zone may be ahead
    for real in busy[-_STRAYS - 1 : -1][::-1] + 1:
        tail = totals[real:]
        first, gap = real + int(tail.nonzero()[0][0]), not tail.all()
        usual = _usual_from(data, totals, real)
        few = tail.max() <= _STRAY_SHARE * usual.max(initial=0) and usual.sum() >= _MISSED
        future = periods.dated and periods.starts[real - 1] <= tomorrow < periods.starts[first]
        if (gap and (few or future)) or (few and tail.sum() <= _STRAYS and not after_gap):
            stop = int(real)
    if stop == len(totals):
        return data, []
    template = (
        "The export runs to {end}, but has hardly a case after {last}, and was used up to there. "
        "Check whether a date is mistyped, or the export incomplete."
    )
    notice = Notice("stray-end", template, end=periods.end(-1), last=periods.end(stop - 1))
    if data.reports is not None:
        return data.until(periods.start(stop - 1)), [notice]
    return data.span(0, stop), [notice]


def without_silence(data: Counts) -> tuple[Counts, list[str]]:
    """The data without last periods that have no case where many are usual, and that fault."""
    start = _silent_since(data)
    if start is None:
        return data, []
    template = "There is nothing to scan: the data have no case from {day} on, which is unusual."
    fault = Notice("nothing-to-scan", template + _ADVICE, day=Public(data.periods.start(start)))
    return data.span(0, start) if data.reports is None else data, [fault]


def fresh(data: Counts, stale_after: int) -> tuple[Counts, list[str]]:
    """The data up to the present, if they end at most `stale_after` periods before it."""
    periods, now, warnings = data.periods, np.datetime64(today()), list[str]()
    if not periods.dated:
        raise InputError("--stale-after needs dates, and time here is whole numbers. Leave it out.")
    tomorrow = now + np.timedelta64(1, "D")
    if periods.starts[-1] > tomorrow:
        past = np.flatnonzero((periods.starts <= tomorrow) & (period_totals(data) > 0))
        if not len(past):
            raise InputError("All the cases lie in the future. Check their dates, and the clock.")
        template = (
            "The export runs to {end}, in the future. It was used up to {last}. Check its dates."
        )
        end, last = periods.end(-1), periods.end(past[-1])
        warnings.append(Notice("future-dates", template, end=end, last=last))
        data = data.span(0, int(past[-1]) + 1)
    age = _age(data, now)
    if age > stale_after:
        raise InputError(
            f"The export is too old: it ends on {data.periods.end(-1)}, "
            f"{plural(age, periods.unit)} ago, and --stale-after allows {stale_after}. Nothing was "
            "scanned. Check the job that makes the export."
        )
    return data, warnings


def _age(data: Counts, now: np.datetime64) -> int:
    """0 if `now` lies in the last period, 1 in the period after it, and so on."""
    start, end = data.periods.starts[-1], data.periods.ends[-1]
    if base := {"month": "M", "year": "Y"}.get(data.periods.unit):
        return int(
            (now.astype(f"datetime64[{base}]") - end.astype(f"datetime64[{base}]")).astype(int)
        )
    return int((now - start).astype(int) // ((end - start).astype(int) + 1))


def old_export(reached: Label, end: Label) -> Notice:
    template = (
        "This export can be scanned only up to {end}, but the store has already reached {reached}. "
        "So this scan was not recorded, and it cannot find anything new. Check that this is the "
        "latest export. To look at an earlier date, use --on. If the later cases were wrong, run "
        "once with --accept-revision."
    )
    return Notice("store-ahead", template, end=Public(end), reached=Public(reached))


def nothing_to_scan(result: Result) -> list[str]:
    """A fault if the scanned period has no usable count."""
    window = result._window
    latest = slice(-1 if result.data.reports is None else 0, None)  # the last may be unreported
    if not np.isnan(window.counts[latest] + window.expected[latest]).all():
        return []
    template = "There is nothing to scan in {day}: no location has both a count and a baseline."
    return [Notice("nothing-to-scan", template + _ADVICE, day=Public(result.date))]


def _arrivals(data: Counts) -> Floats:
    """The cases of each period; with dates of report, those that were reported in it."""
    if data.reports is None:
        return period_totals(data)
    periods = np.searchsorted(data.periods.ends[:-1].astype(np.int64), data.reports.day)
    return np.bincount(periods, data.reports.cases, len(data.periods)).astype(np.float64)


def _silent_since(data: Counts) -> int | None:
    totals = _arrivals(data)
    start = int(np.flatnonzero(totals).max(initial=-1)) + 1
    return start if _usual_from(data, totals, start).sum() >= _MISSED else None


def _usual_from(data: Counts, totals: Floats, start: int) -> Floats:
    """The cases that the next periods should have: none on a closed Sunday, or after a season."""
    cycle = 7 if data.periods.unit == "day" else 1
    cycles = min(start // cycle, _CYCLES)
    if cycles < 2:
        return np.zeros(0)
    before = totals[start - cycles * cycle : start].reshape(cycles, cycle)
    usual = np.minimum(np.median(before, axis=0), before[-2:].max(axis=0))
    later = np.arange(start, len(totals))[: recent_periods(data.periods)]
    return np.asarray(usual[(later - start) % cycle][~data.calendar.holiday[later].astype(bool)])


def vanished(
    analyses: Sequence[Analysis],
    outcomes: Mapping[str, object],
    states: Mapping[str, AnalysisState],
) -> dict[str, InputError]:
    """The analyses that `by` made lately, with cases, and for which the data now have nothing."""
    families = {
        each.family: (result.data.periods, each.settings)
        for each in analyses
        if each.family and isinstance(result := outcomes[each.name], Result)
    }
    found = {}
    for name, state in states.items():
        if name in outcomes or (family := str(state.settings.get("family"))) not in families:
            continue
        periods, settings = families[family]
        left_out = settings.by == "stream" and settings.streams
        if left_out or state.settings["period"] != periods.unit:
            continue
        recent = periods.start(max(len(periods) - 1 - recent_periods(periods), 0))
        had_cases = any(cases for when, cases in state.totals.items() if when >= periods.start(0))
        if recent <= state.period <= periods.start(-1) and had_cases:
            found[name] = InputError(
                f"It was monitored up to {state.period}, and the data now have no {settings.by} "
                "of this name. Check the export. If it is meant to be gone, run once with "
                "--accept-revision."
            )
    return found


def retired(state: AnalysisState) -> AnalysisState:
    """An analysis that has vanished on purpose: its signals are closed, and nobody misses it."""
    signals = [replace(s, ended=state.period) if s.is_open else s for s in state.signals]
    return replace(
        state, settings={**state.settings, "family": None}, signals=signals, announced=()
    )
