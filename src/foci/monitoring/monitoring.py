"""`foci.monitor`: scan what is new, and tell what it means for the signals in the store."""

import datetime as dt
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from foci.alarm.analysis import Analysis
from foci.alarm.cases import Columns, cases_of
from foci.alarm.result import Result
from foci.data.counts import Counts, as_counts
from foci.data.periods import When
from foci.monitoring.faults import vanished
from foci.monitoring.ledger import Ledger
from foci.monitoring.loading import load
from foci.monitoring.store import mark_reported, save
from foci.monitoring.update import Update
from foci.scans.catalogue import as_method
from foci.scans.method import Method
from foci.settings import Settings
from foci.support import checks
from foci.support.files import PathLike, as_path
from foci.support.workers import open_executor


def monitor(
    data: Counts,
    store: PathLike,
    method: Method | str | None = None,
    *,
    on: When | None = None,
    lag: int = 0,
    stale_after: int | None = None,
    false_alarm_every: int | None = None,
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
            contents = load(store)
            outcomes: dict[str, Result | Exception] = {}
            changed, taken = {}, contents.last_number
            for analysis in analyses:
                name, before = analysis.name, contents.ledgers.get(analysis.name, Ledger())
                try:
                    if name not in updates:
                        updates[name] = Update(analysis, on, store, executor)
                    first = not contents.ledgers
                    outcomes[name], after = updates[name].apply(before, taken, began, first)
                except Exception as error:
                    outcomes[name] = error
                    continue
                if after != before:
                    changed[name] = after
                    taken = max([taken, *(signal.number for signal in after.signals)])
            if not changed or save(store, contents, changed):
                return outcomes | vanished(analyses, outcomes, contents.ledgers)


def acknowledge(store: Path, results: Mapping[str, Result]) -> None:
    """A run that dies before this, while it writes its files, leaves its news to the next one."""
    told = {
        name: result.date
        for name, result in results.items()
        if result.briefing and not result.briefing.overtaken
    }
    mark_reported(store, told)
