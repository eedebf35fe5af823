"""`foci.monitor`: scan what is new, and bring the signals in the store up to date."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from foci.alarm.analysis import Analysis
from foci.alarm.cases import Columns, cases_of, with_cases
from foci.alarm.result import Result
from foci.alarm.threshold import every_of
from foci.data.counts import Counts, as_counts
from foci.data.periods import When
from foci.io.trees import with_tree
from foci.monitoring import faults, tracking
from foci.monitoring.faults import vanished
from foci.monitoring.losses import margins_of, refuse_losses
from foci.monitoring.new_cases import marked_list
from foci.monitoring.news import announce, with_news
from foci.monitoring.scanning import (
    PeriodScanner,
    due_periods,
    export_digest,
    model_digest,
    scan_summary,
    sightings,
)
from foci.monitoring.state import AnalysisState, Label, Signal, StoreState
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
from foci.support.progress import tell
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
    "The store had reached {reached}, but the data do not go that far: probably a date was "
    "mistyped. It has gone back to {day}, where the data end."
)


class Update:
    """It keeps its scores, so it is cheap to apply again if the store has changed meanwhile.

    accept: take the export as right, although it has lost cases that the last one had.
    """

    def __init__(
        self, analysis: Analysis, on: When | None, store: Path, executor: Executor, accept: bool
    ) -> None:
        data, settings = analysis.data, analysis.settings
        self._analysis, self._store, self._dated = analysis, store, on is not None
        self._past, self._accept = data.periods.index(on) < len(data.periods) - 1, accept
        self._warnings, self._faults = list[str](), list[str]()
        if on is None:
            data, self._warnings = faults.without_strays(data, after_gap=settings.lag > 0)
        if settings.stale_after is not None and on is None:
            data, ahead = faults.fresh(data, settings.stale_after)
            self._warnings += ahead
        self._end = data.periods.start(-1)
        data = _complete(data.until(on), settings.lag)
        if not self._past:
            data, self._faults = faults.without_silence(data)
        self._data, self._totals = data, faults.totals_by_label(data)
        run = Run(settings.seed, executor)
        self._scans = PeriodScanner(data, analysis.method, analysis.rule, run)

    def apply(
        self, stored: StoreState, taken: int, began: dt.datetime
    ) -> tuple[Result, AnalysisState]:
        """The result, and the state to record.

        taken: the highest number of a signal in the store.
        began: when this run began.
        """
        data, period, name = self._data, self._data.periods.start(-1), self._analysis.name
        before = stored.analyses.get(name, AnalysisState())
        faults.check_belonging(before, data, self._store)
        self._scans.remember(before)
        raced = before.ran_at is not None and began < before.ran_at <= dt.datetime.now(dt.UTC)
        if raced:  # the other run may still be writing its report
            before = replace(before, history=[*before.history, *before.announced])
        overtaken, problems = raced and before.period >= period, list(self._faults)
        older = before.period is not None and period < before.period and self._is_older(before)
        if before.period is None:
            note = _NEW_ANALYSIS if stored.analyses else _NEW_STORE
            result, after = self._advance(before, taken, [note], self._family_period(stored))
        elif period >= before.period:
            if not self._accept:
                refuse_losses(before, data, self._totals)
            result, after = self._advance(before, taken, [])
        elif older and not problems and (self._accept or faults.was_misled(before, data)):
            rewound = Notice("rewound", _REWOUND, reached=Public(before.period), day=Public(period))
            result, after = self._advance(faults.rewound(before, data), taken, [rewound])
        else:
            result = self._scans.scan(before.signals, len(data.periods) - 1)
            if older and not (self._dated or overtaken):
                after = replace(before, warnings=[])
                problems = problems or [faults.old_export(before.period, period)]
            else:
                dates = {"reached": Public(before.period), "day": Public(period)}
                after = replace(before, warnings=[Notice("looked-back", _LOOKED_BACK, **dates)])
        result, after = self._with_cases(result, after)
        if after == before and period == before.period:
            after = before  # a rerun repeats the first run's warnings
        if not (self._past or problems):
            problems += faults.nothing_to_scan(result)
        warnings = [*self._warnings, *after.warnings, *([_OVERTAKEN] if overtaken else [])]
        result = replace(result, warnings=[*result.warnings, *warnings, *problems])
        signals, edition = self._as_shown(after)
        recorded = period == after.period
        if overtaken or (problems and not recorded):
            edition = after.edition + 1  # all that has been told stays told
        report: dict[str, Any] = {"analysis": "" if name == MAIN else name, "faults": problems}
        report |= {"overtaken": overtaken, "recorded": recorded}
        return with_news(result, signals, after.history, edition, self._store, **report), after

    def _is_older(self, state: AnalysisState) -> bool:
        """Whether the export, and not `on` or a longer lag, puts this run behind the store."""
        longer_lag = self._analysis.settings.lag > state.settings.get("lag", 0)
        return not self._past and (self._end < state.period or not longer_lag)

    def _family_period(self, stored: StoreState) -> Label:
        """How far the store has followed the analyses that `by` made along with this one."""
        family = self._analysis.family, self._data.periods.unit
        return max(
            (
                state.period
                for state in stored.analyses.values()
                if family[0] and (state.settings.get("family"), state.settings["period"]) == family
            ),
            default=None,
        )

    def _as_shown(self, state: AnalysisState) -> tuple[Sequence[Signal], int]:
        """The signals and the number of the export, for the last period of the data."""
        last, period = len(self._data.periods) - 1, self._data.periods.start(-1)
        if period == state.period:
            return state.signals, state.edition
        signals = tracking.as_of(state.signals, self._scans.null(state.signals, last), last)
        later = [said.edition for said in state.history if said.period >= period]
        return signals, min(later, default=state.edition + 1)

    def _advance(
        self, state: AnalysisState, taken: int, notes: Sequence[str], since: Label = None
    ) -> tuple[Result, AnalysisState]:
        """Scan the periods that are due: the last one's result, and the state after them all."""
        data, scanning = self._data, self._scans
        first = scanning.scanner(state.signals, len(data.periods) - 1).first
        due, warnings = due_periods(state, data, first, since)
        settings = faults.describe(self._analysis, data)
        signals = [tracking.reopened(each, data.periods.start(due[0])) for each in state.signals]
        scans, model = dict(state.scans), model_digest(settings)
        for period in due:
            tell(f"Scanning {data.periods.unit}s", period - due.start, len(due))
            result = scanning.scan(signals, period)
            scans[result.date] = scan_summary(result, model)
            null = scanning.null(signals, period)
            signals = tracking.track(signals, sightings(result), null, period, taken)
        signals = _with_hindsight(signals, state, model, self._totals)
        export = export_digest(data)
        edition = state.edition_for(result.date, export)
        return result, replace(
            state,
            period=result.date,
            export=export,
            edition=edition,
            first=data.periods.start(0),
            settings=settings,
            locations=faults.places(data),
            scans=scans,
            scores=scanning.scores(),
            totals={**state.totals, **self._totals},
            margins=margins_of(data),
            signals=[with_known(signal, data) for signal in signals],
            announced=announce(signals, state.history, result.date, edition),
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


def _with_hindsight(
    signals: Sequence[Signal], before: AnalysisState, model: str, totals: Mapping[Label, int]
) -> list[Signal]:
    """The signals, of which those are `historic` that only a new model has found or changed.

    Their excess lies in periods that another model had judged, and late cases cannot have made half
    of it. They are news again if it goes on.
    """
    if not before.scans:
        return list(signals)
    earliest = min(before.scans)

    def is_historic(signal: Signal) -> bool:
        if signal.end > before.period or (signal.is_open and signal.end == before.period):
            return False
        judged = before.scans.get(max(signal.end, earliest))
        if signal.historic or judged is None or judged.model == model:
            return signal.historic
        if signal.excess is None:
            return True
        counted = [part.key for part in signal.excess.counted if part.key in before.totals]
        late = sum(totals.get(when, before.totals[when]) - before.totals[when] for when in counted)
        return bool(late < (signal.cases - signal.excess.expected) / 2)

    same = {signal.id: signal for signal in before.signals}
    return [s if s == same.get(s.id) else replace(s, historic=is_historic(s)) for s in signals]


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
    accept_revision: bool = False,
    tree: Any = None,
    false_alarm_every: int | None = None,
    false_alarms_a_year: float | None = None,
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
    accept_revision: go on with data that have lost places, streams or periods since the last run.
        Without it, they raise `InputError`.

    The other arguments are as in `scan`.
    """
    if stale_after is not None:
        stale_after = checks.whole("stale_after", stale_after, least=0)
    data = with_tree(as_counts(data), tree)
    settings = Settings(
        as_method(method),
        false_alarm_every=every_of(data, false_alarm_every, false_alarms_a_year),
        threshold=threshold,
        min_cases=min_cases,
        seed=checks.whole("seed", seed, least=0),
        lag=checks.whole("lag", lag, least=0),
        stale_after=stale_after,
    )
    work = {"workers": workers, "scheduler": scheduler, "progress": progress}
    cases = cases_of(data._origin, case_list, compare)
    analysis, path = Analysis(data, settings, cases=cases), as_path(store)
    result = monitor_one(analysis, path, on, dt.datetime.now(dt.UTC), accept_revision, **work)
    acknowledge(path, {analysis.name: result})
    return result


def monitor_one(
    analysis: Analysis, store: Path, on: When | None, began: dt.datetime, accept: bool, **work: Any
) -> Result:
    outcome = monitor_all([analysis], store, on, began, accept, **work)[analysis.name]
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def monitor_all(
    analyses: Sequence[Analysis],
    store: Path,
    on: When | None,
    began: dt.datetime,
    accept: bool,
    **work: Any,
) -> dict[str, Result | Exception]:
    """Each analysis's result, or what stopped it. The store gets them all in one transaction.

    Call `acknowledge` once the user has the results.

    began: when the caller began. What another run has announced since is not announced again.
    accept: as `accept_revision` in `monitor`.
    """
    updates: dict[str, Update] = {}
    with open_executor(**work) as executor:
        # The store is not locked during the scans. If another run got in first, follow on from it.
        # The same holds for a verdict, but only once, so that busy colleagues cannot stall the run.
        patient = True
        while True:
            stored = load(store)
            outcomes: dict[str, Result | Exception] = {}
            changed, taken = {}, stored.last_number
            for analysis in analyses:
                name = analysis.name
                try:
                    if name not in updates:
                        updates[name] = Update(analysis, on, store, executor, accept)
                    outcomes[name], after = updates[name].apply(stored, taken, began)
                except Exception as error:
                    outcomes[name] = error
                    continue
                if after != stored.analyses.get(name):
                    changed[name] = after
                    taken = max([taken, *(signal.number for signal in after.signals)])
            gone = vanished(analyses, outcomes, stored.analyses)
            if accept:
                changed |= {name: faults.retired(stored.analyses[name]) for name in gone}
            if not changed or save(store, stored, changed, patient):
                return outcomes if accept else outcomes | gone
            patient = False


def acknowledge(store: Path, results: Mapping[str, Result]) -> None:
    """A run that dies before this, or cannot write its mail, leaves its news to the next one."""
    told = {
        name: result.date
        for name, result in results.items()
        if result.briefing and result.briefing.recorded and not result.briefing.overtaken
    }
    mark_reported(store, told)


FAILED, NEW_SIGNAL = 2, 3


def exit_status(results: Iterable[Result], failed: bool, unsaved: bool, exit_on_new: bool) -> int:
    """A monitor that is blind matters most, then a new signal, and then a file left unwritten."""
    watched = [(each.briefing, each.signals) for each in results if each.signals is not None]
    if failed or any(briefing and briefing.faults for briefing, _ in watched):
        return FAILED
    fresh = ((rows["status"] == "new") & (rows["verdict"] != "dismissed") for _, rows in watched)
    if exit_on_new and any(each.any() for each in fresh):
        return NEW_SIGNAL
    return FAILED if unsaved else 0
