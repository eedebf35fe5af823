"""`foci.monitor`: scan what is new, and bring the signals in the store up to date."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from foci.alarm.analysis import Analysis
from foci.alarm.cases import Columns, cases_of, with_cases
from foci.alarm.result import Result
from foci.data.counts import Counts, as_counts
from foci.data.periods import When
from foci.monitoring import faults, tracking
from foci.monitoring.faults import vanished
from foci.monitoring.new_cases import marked_list
from foci.monitoring.news import announce, with_news
from foci.monitoring.scanning import PeriodScanner, due_periods, scan_summary, sightings
from foci.monitoring.state import AnalysisState
from foci.monitoring.store import load, mark_reported, save
from foci.monitoring.tracking import with_known
from foci.scans.catalogue import as_method
from foci.scans.method import Method, Run
from foci.settings import MAIN, Settings
from foci.support import checks
from foci.support.errors import InputError
from foci.support.executor import Executor
from foci.support.files import PathLike, as_path
from foci.support.notices import Notice, Public
from foci.support.text import plural
from foci.support.workers import open_executor

_NEW_STORE = Notice(
    "new-store",
    "A new store was started, so every signal is new. If you meant to go on with an earlier "
    "store, check its path.",
)
_NEW_ANALYSIS = Notice("new-analysis", "This analysis is new to the store, and starts here.")
_OVERTAKEN = Notice(
    "overtaken", "Another run finished while this one was at work, and has reported what is new."
)
_LOOKED_BACK = (
    "The store has already reached {reached}, so this scan of {day} was not recorded, and the "
    "signals are those that the store holds for that time."
)
_REWOUND = (
    "The store had reached {reached}, but had no real data that far: probably a date was "
    "mistyped. It has gone back to {day}, where the data end."
)


class Update:
    """It keeps its scores, so it is cheap to apply again if the store has changed meanwhile."""

    def __init__(self, analysis: Analysis, on: When | None, store: Path, executor: Executor):
        data, settings, self._warnings = analysis.data, analysis.settings, list[str]()
        if settings.stale_after is not None and on is None:
            data, self._warnings = faults.fresh(data, settings.stale_after)
        self._analysis, self._store, self._dated = analysis, store, on is not None
        self._end = data.periods.start(-1)
        self._past = data.periods.index(on) < len(data.periods) - 1
        self._data = _complete(data.until(on), settings.lag)
        run = Run(settings.seed, executor)
        self._scans = PeriodScanner(self._data, analysis.method, analysis.rule, run)

    def apply(
        self, before: AnalysisState, taken: int, began: dt.datetime, first: bool
    ) -> tuple[Result, AnalysisState]:
        """The result, and the state to record.

        taken: the highest number of a signal in the store.
        began: when this run began.
        first: the store has no analysis yet.
        """
        data, period = self._data, self._data.periods.start(-1)
        faults.check_belonging(before, data, self._store)
        self._scans.remember(before.scores.values())
        raced = before.ran_at is not None and began < before.ran_at <= dt.datetime.now(dt.UTC)
        if raced:  # the other run may still be writing its report
            before = replace(before, history=[*before.history, *before.announced])
        overtaken, problems = raced and before.period >= period, list[str]()
        if before.period is None:
            result, after = self._advance(before, taken, [_NEW_STORE if first else _NEW_ANALYSIS])
        elif period >= before.period:
            result, after = self._advance(before, taken, [])
        elif self._is_older(before) and faults.was_misled(before, data):
            rewound = Notice("rewound", _REWOUND, reached=Public(before.period), day=Public(period))
            result, after = self._advance(faults.rewound(before, data), taken, [rewound])
        else:
            result = self._scans.scan(before.signals, len(data.periods) - 1)
            if self._is_older(before) and not (self._dated or overtaken):
                after = replace(before, warnings=[])
                problems.append(faults.old_export(before.period, period))
            else:
                dates = {"reached": Public(before.period), "day": Public(period)}
                after = replace(before, warnings=[Notice("looked-back", _LOOKED_BACK, **dates)])
        result, after = self._with_cases(result, after)
        if after == before and period == before.period:
            after = before  # a rerun repeats the first run's warnings
        if not self._past:
            problems += faults.nothing_to_scan(result)
        warnings = [*self._warnings, *after.warnings]
        if overtaken:
            warnings.append(_OVERTAKEN)
        warnings += problems
        result = replace(result, warnings=[*result.warnings, *warnings])
        name = "" if self._analysis.name == MAIN else self._analysis.name
        return with_news(result, name, after, self._store, problems, overtaken), after

    def _is_older(self, state: AnalysisState) -> bool:
        """Whether the export, and not `on` or a longer lag, puts this run behind the store."""
        longer_lag = self._analysis.settings.lag > state.settings.get("lag", 0)
        return not self._past and (self._end < state.period or not longer_lag)

    def _advance(
        self, state: AnalysisState, taken: int, notes: Sequence[str]
    ) -> tuple[Result, AnalysisState]:
        """Scan the periods that are due: the last one's result, and the state after them all."""
        data, scanning = self._data, self._scans
        first = scanning.scanner(state.signals, len(data.periods) - 1).first
        due, warnings = due_periods(state, data, first)
        signals = [tracking.reopened(each, data.periods.start(due[0])) for each in state.signals]
        scans = dict(state.scans)
        for period in due:
            result = scanning.scan(signals, period)
            scans[result.date] = scan_summary(result)
            signals = tracking.track(signals, sightings(result), data, period, taken)
        settings = faults.describe(self._analysis, data)
        return result, replace(
            state,
            period=result.date,
            settings=settings,
            locations=faults.places(data),
            scans=scans,
            scores=scanning.scores(),
            totals={**state.totals, **faults.totals_by_label(data)},
            signals=[with_known(signal, data) for signal in signals],
            announced=announce(signals, state.history, result.date),
            warnings=[*notes, *faults.changes(state, settings, data), *warnings],
        )

    def _with_cases(self, result: Result, state: AnalysisState) -> tuple[Result, AnalysisState]:
        cases = self._analysis.cases
        result = with_cases(result, cases)
        if cases is None or not cases.listed:
            return result, state
        table, marks = marked_list(result, cases, state)
        if result.date == state.period:
            start = state.scans[result.date].start
            kept = {when: each for when, each in state.marks.items() if when >= start}
            state = replace(state, marks={**kept, result.date: marks})
        return replace(result, cases=table), state


def _complete(data: Counts, lag: int) -> Counts:
    if lag >= len(data.periods):
        raise InputError(
            f"A lag of {lag} leaves nothing to scan in data of "
            f"{plural(len(data.periods), data.periods.unit)}. Use a shorter lag."
        )
    return data.span(0, len(data.periods) - lag)


def monitor(
    data: Counts,
    store: PathLike,
    method: Method | str | None = None,
    *,
    on: When | None = None,
    lag: int = 0,
    stale_after: int | None = None,
    false_alarm_every: int | None = None,
    threshold: str | float | None = None,
    min_cases: int | None = None,
    case_list: Columns = None,
    compare: Columns = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Result:
    """Scan each period that `store` has not seen, and return the last one's result.

    Its `signals` has a row for each signal that is new, ongoing, or has just ended. A rerun on the
    same data changes nothing; late data revise the recent periods. If the monitor could not do its
    job, because the data are older than the store or hold nothing to scan, `faults` in the
    result's `to_dict()` says why, and so do its warnings.

    store: an SQLite file, which the first run makes. It starts at that run's period.
    on: run as if the data ended at this date. Before the store's last period, nothing is recorded.
    lag: leave this many of the last periods for later runs, since their counts are incomplete.
    stale_after: raise `InputError` if the data end more than this many periods before today.

    The other arguments are as in `scan`.
    """
    if stale_after is not None:
        stale_after = checks.whole("stale_after", stale_after, least=0)
    settings = Settings(
        as_method(method),
        false_alarm_every=false_alarm_every,
        threshold=threshold,
        min_cases=min_cases,
        seed=checks.whole("seed", seed, least=0),
        lag=checks.whole("lag", lag, least=0),
        stale_after=stale_after,
    )
    work = {"workers": workers, "scheduler": scheduler, "progress": progress}
    cases = cases_of(as_counts(data)._origin, case_list, compare)
    analysis, path = Analysis(data, settings, cases=cases), as_path(store)
    result = monitor_one(analysis, path, on, dt.datetime.now(dt.UTC), **work)
    acknowledge(path, {analysis.name: result})
    return result


def monitor_one(
    analysis: Analysis, store: Path, on: When | None, began: dt.datetime, **work: Any
) -> Result:
    outcome = monitor_all([analysis], store, on, began, **work)[analysis.name]
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def monitor_all(
    analyses: Sequence[Analysis], store: Path, on: When | None, began: dt.datetime, **work: Any
) -> dict[str, Result | Exception]:
    """Each analysis's result, or what stopped it. The store gets them all in one transaction.

    Call `acknowledge` once the user has the results.

    began: when the caller began. What another run has announced since is not announced again.
    """
    updates: dict[str, Update] = {}
    with open_executor(**work) as executor:
        # The store is not locked during the scans. If another run got in first, follow on from it.
        while True:
            stored = load(store)
            outcomes: dict[str, Result | Exception] = {}
            changed, taken = {}, stored.last_number
            for analysis in analyses:
                name, before = analysis.name, stored.analyses.get(analysis.name, AnalysisState())
                try:
                    if name not in updates:
                        updates[name] = Update(analysis, on, store, executor)
                    first = not stored.analyses
                    outcomes[name], after = updates[name].apply(before, taken, began, first)
                except Exception as error:
                    outcomes[name] = error
                    continue
                if after != before:
                    changed[name] = after
                    taken = max([taken, *(signal.number for signal in after.signals)])
            if not changed or save(store, stored, changed):
                return outcomes | vanished(analyses, outcomes, stored.analyses)


def acknowledge(store: Path, results: Mapping[str, Result]) -> None:
    """A run that dies before this, while it writes its files, leaves its news to the next one."""
    told = {
        name: result.date
        for name, result in results.items()
        if result.briefing and not result.briefing.overtaken
    }
    mark_reported(store, told)


FAILED, NEW_SIGNAL = 2, 3


def exit_status(results: Iterable[Result], failed: bool, unsaved: bool, exit_on_new: bool) -> int:
    """A monitor that is blind matters most, then a new signal, and then a file left unwritten."""
    watched = [(each.briefing, each.signals) for each in results if each.signals is not None]
    if failed or any(briefing and briefing.faults for briefing, _ in watched):
        return FAILED
    if exit_on_new and any((signals["status"] == "new").any() for _, signals in watched):
        return NEW_SIGNAL
    return FAILED if unsaved else 0
