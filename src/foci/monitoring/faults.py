"""What keeps the monitor from doing its job, and must never pass for a quiet day."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np

from foci.alarm.analysis import Analysis
from foci.alarm.result import Result
from foci.data.counts import Counts
from foci.monitoring import schedule
from foci.monitoring.ahead import period_totals
from foci.monitoring.ledger import Ledger
from foci.monitoring.signal import Label
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import plural

_CYCLES = 8  # earlier weeks, or periods, that show what a period usually has
_MISSED = 20  # cases: a silence that misses so many is no chance


def today() -> dt.date:
    return dt.datetime.now().astimezone().date()


def fresh(data: Counts, stale_after: int) -> tuple[Counts, list[str]]:
    """The data up to the present, if they end at most `stale_after` periods before it."""
    periods, now, warnings = data.periods, np.datetime64(today()), list[str]()
    if not periods.dated:
        raise InputError("--stale-after needs dates, and time here is whole numbers. Leave it out.")
    tomorrow = now + np.timedelta64(1, "D")  # the export may come from another time zone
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


def store_ahead(reached: Label, end: Label) -> Notice:
    template = (
        "This export can be scanned only up to {end}, but the store has already reached {reached}. "
        "So this scan was not recorded, and it cannot find anything new. Check that this is the "
        "latest export. To look at an earlier date, use --on."
    )
    return Notice("store-ahead", template, end=Public(end), reached=Public(reached))


def nothing_to_scan(result: Result) -> list[str]:
    """A fault if the scanned period has no usable count, or no case where many are usual."""
    data, window = result.data, result._window
    latest = slice(-1 if data.reports is None else 0, None)  # the last may be unreported as yet
    if np.isnan(window.counts[latest] + window.expected[latest]).all():
        template = "There is nothing to scan in {day}: no location has both a count and a baseline."
        day = result.date
    elif (start := _silent_since(data)) is not None:
        template = (
            "There is nothing to scan: the data have no case from {day} on, which is unusual."
        )
        day = data.periods.start(start)
    else:
        return []
    advice = " An outbreak would be missed. Check the export, or wait for late counts with --lag."
    return [Notice("nothing-to-scan", template + advice, day=Public(day))]


def _arrivals(data: Counts) -> Floats:
    """The cases of each period; with dates of report, those that were reported in it."""
    if data.reports is None:
        return period_totals(data)
    periods = np.searchsorted(data.periods.ends[:-1].astype(np.int64), data.reports.day)
    return np.bincount(periods, data.reports.cases, len(data.periods)).astype(np.float64)


def _silent_since(data: Counts) -> int | None:
    """A closed Sunday, a holiday and the end of a season are no silence."""
    totals, cycle = _arrivals(data), 7 if data.periods.unit == "day" else 1
    start = int(np.flatnonzero(totals).max(initial=-1)) + 1
    cycles = min(start // cycle, _CYCLES)
    if cycles < 2:
        return None
    before = totals[start - cycles * cycle : start].reshape(cycles, cycle)
    usual = np.minimum(np.median(before, axis=0), before[-2:].max(axis=0))
    silent = np.arange(start, len(totals))[: schedule.reach(data.periods)]
    missed = usual[(silent - start) % cycle][~data.calendar.holiday[silent].astype(bool)]
    return start if missed.sum() >= _MISSED else None


def vanished(
    analyses: Sequence[Analysis], outcomes: Mapping[str, object], ledgers: Mapping[str, Ledger]
) -> dict[str, InputError]:
    """The analyses that `by` made lately, with cases, and for which the data now have nothing."""
    families = {
        each.family: (result.data.periods, each.settings)
        for each in analyses
        if each.family and isinstance(result := outcomes[each.name], Result)
    }
    found = {}
    for name, ledger in ledgers.items():
        if name in outcomes or (family := str(ledger.settings.get("family"))) not in families:
            continue
        periods, settings = families[family]
        left_out = settings.by == "stream" and settings.streams
        if left_out or ledger.settings["period"] != periods.unit:
            continue
        recent = periods.start(max(len(periods) - 1 - schedule.reach(periods), 0))
        had_cases = any(cases for when, cases in ledger.totals.items() if when >= periods.start(0))
        if recent <= ledger.period <= periods.start(-1) and had_cases:
            found[name] = InputError(
                f"It was monitored up to {ledger.period}, and the data now have no {settings.by} "
                "of this name. Check the export. If it is meant to be gone, this message stops "
                f"after {plural(schedule.reach(periods), periods.unit)}."
            )
    return found
