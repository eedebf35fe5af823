"""One analysis's turn in a run of the monitor: from its ledger to its result and the next one."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from foci.alarm.analysis import Analysis
from foci.alarm.cases import with_cases
from foci.alarm.result import Result
from foci.data.counts import Counts
from foci.data.periods import When
from foci.monitoring import ahead, bulletin, continuity, faults, schedule, tracking
from foci.monitoring.briefing import briefed
from foci.monitoring.known import with_known
from foci.monitoring.ledger import Ledger
from foci.monitoring.marks import marked_list
from foci.monitoring.rounds import Rounds, sightings, summary
from foci.scans.method import Run
from foci.settings import MAIN
from foci.support.errors import InputError
from foci.support.executor import Executor
from foci.support.notices import Notice, Public
from foci.support.text import plural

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
        self._rounds = Rounds(self._data, analysis.method, analysis.budget, run)

    def apply(
        self, before: Ledger, taken: int, began: dt.datetime, first: bool
    ) -> tuple[Result, Ledger]:
        """The result, and the ledger to record.

        taken: the highest number of a signal in the store.
        began: when this run began.
        first: the store has no analysis yet.
        """
        data, period = self._data, self._data.periods.start(-1)
        continuity.check_belonging(before, data, self._store)
        self._rounds.remember(before.scores.values())
        raced = before.ran_at is not None and began < before.ran_at <= dt.datetime.now(dt.UTC)
        if raced:  # the other run may still be writing its report
            before = replace(before, history=[*before.history, *before.announced])
        overtaken, problems = raced and before.period >= period, list[str]()
        if before.period is None:
            result, after = self._advance(before, taken, [_NEW_STORE if first else _NEW_ANALYSIS])
        elif period >= before.period:
            result, after = self._advance(before, taken, [])
        elif self._is_older(before) and ahead.was_misled(before, data):
            rewound = Notice("rewound", _REWOUND, reached=Public(before.period), day=Public(period))
            result, after = self._advance(ahead.rewound(before, data), taken, [rewound])
        else:
            result = self._rounds.scan(before.signals, len(data.periods) - 1)
            if self._is_older(before) and not (self._dated or overtaken):
                after = replace(before, warnings=[])
                problems.append(faults.store_ahead(before.period, period))
            else:
                dates = {"reached": Public(before.period), "day": Public(period)}
                after = replace(before, warnings=[Notice("looked-back", _LOOKED_BACK, **dates)])
        result, after = self._with_cases(result, after)
        if after == before and period == before.period:
            after = before  # a rerun repeats the first run's warnings
        if not self._past:
            problems += faults.nothing_to_scan(result)
        warnings = [*self._warnings, *after.warnings, *[_OVERTAKEN] * overtaken, *problems]
        result = replace(result, warnings=[*result.warnings, *warnings])
        name = "" if self._analysis.name == MAIN else self._analysis.name
        return briefed(result, name, after, self._store, problems, overtaken), after

    def _is_older(self, ledger: Ledger) -> bool:
        """Whether the export, and not `on` or a longer lag, puts this run behind the store."""
        longer_lag = self._analysis.settings.lag > ledger.settings.get("lag", 0)
        return not self._past and (self._end < ledger.period or not longer_lag)

    def _advance(self, ledger: Ledger, taken: int, notes: Sequence[str]) -> tuple[Result, Ledger]:
        """Scan the periods that are due: the last one's result, and the ledger after them all."""
        data, rounds = self._data, self._rounds
        first = rounds.scanner(ledger.signals, len(data.periods) - 1).first
        due, warnings = schedule.due(ledger, data, first)
        signals = [tracking.reopened(each, data.periods.start(due[0])) for each in ledger.signals]
        scans = dict(ledger.scans)
        for period in due:
            result = rounds.scan(signals, period)
            scans[result.date] = summary(result)
            signals = tracking.track(signals, sightings(result), data, period, taken)
        settings = continuity.describe(self._analysis, data)
        return result, replace(
            ledger,
            period=result.date,
            settings=settings,
            locations=continuity.places(data),
            scans=scans,
            scores=rounds.scores(),
            totals={**ledger.totals, **ahead.totals_by_label(data)},
            signals=[with_known(signal, data) for signal in signals],
            announced=bulletin.announce(signals, ledger.history, result.date),
            warnings=[*notes, *continuity.changes(ledger, settings, data), *warnings],
        )

    def _with_cases(self, result: Result, ledger: Ledger) -> tuple[Result, Ledger]:
        cases = self._analysis.cases
        result = with_cases(result, cases)
        if cases is None or not cases.listed:
            return result, ledger
        table, marks = marked_list(result, cases, ledger)
        if result.date == ledger.period:
            start = ledger.scans[result.date].start
            kept = {when: each for when, each in ledger.marks.items() if when >= start}
            ledger = replace(ledger, marks={**kept, result.date: marks})
        return replace(result, cases=table), ledger


def _complete(data: Counts, lag: int) -> Counts:
    if lag >= len(data.periods):
        raise InputError(
            f"A lag of {lag} leaves nothing to scan in data of "
            f"{plural(len(data.periods), data.periods.unit)}. Use a shorter lag."
        )
    return data.span(0, len(data.periods) - lag)
