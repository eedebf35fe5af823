"""`foci.monitor`: scan what is new, and tell what it means for the signals in the store."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from foci.data.counts import Counts, as_counts
from foci.data.periods import When
from foci.scans.catalogue import as_method
from foci.scans.method import Method, Run
from foci.scans.result import Result
from foci.support import checks
from foci.support.errors import InputError
from foci.support.executor import open_executor
from foci.support.files import PathLike
from foci.support.text import plural
from foci.watch import calibration
from foci.watch.monitor import bulletin, continuity, schedule, tracking
from foci.watch.monitor.ledger import Ledger
from foci.watch.monitor.rounds import Rounds, sightings, summary
from foci.watch.monitor.store import load, save


def monitor(
    data: Counts,
    store: PathLike,
    method: Method | str | None = None,
    *,
    on: When | None = None,
    lag: int = 0,
    false_alarm_every: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Result:
    """Scan each period that `store` has not seen, and return the last one's result.

    Its `signals` has a row for each signal that is new, ongoing, or has just ended. A rerun on the
    same data changes nothing; late data revise the recent periods.

    store: an SQLite file, which the first run makes. It starts at that run's period.
    on: run as if the data ended at this date. Before the store's last period, nothing is recorded.
    lag: leave this many of the last periods for later runs, since their counts are incomplete.

    The other arguments are as in `scan`.
    """
    path, chosen = Path(store), as_method(method)
    data = _complete(as_counts(data).until(on), checks.whole("lag", lag, least=0))
    every, seed = calibration.budget(data, false_alarm_every), checks.whole("seed", seed, least=0)
    settings, period = continuity.describe(data, chosen, every, seed), data.periods.start(-1)
    with open_executor(workers, scheduler, progress) as executor:
        rounds = Rounds(data, chosen, every, Run(seed, executor))
        # The store is not locked during the scans. If another run got in first, follow on from it.
        while True:
            before = load(path)
            continuity.check_belonging(before, data, path)
            rounds.remember(before.scores.values())
            if before.period is not None and period < before.period:
                return _look_back(before, rounds)
            result, after = _advance(before, rounds, settings)
            if after == before:
                return _with_signals(result, before, before.warnings)
            if save(path, before, after):
                return _with_signals(result, after, after.warnings)


def _complete(data: Counts, lag: int) -> Counts:
    if lag >= len(data.periods):
        raise InputError(
            f"A lag of {lag} leaves nothing to scan in data of "
            f"{plural(len(data.periods), data.periods.unit)}. Use a shorter lag."
        )
    return data.span(0, len(data.periods) - lag)


def _advance(ledger: Ledger, rounds: Rounds, settings: Mapping[str, Any]) -> tuple[Result, Ledger]:
    """Scan the periods that are due: the last one's result, and the ledger after them all."""
    data = rounds.data
    first = rounds.scanner(ledger.signals, len(data.periods) - 1).first
    due, warnings = schedule.due(ledger, data, first)
    signals = [tracking.reopened(signal, data.periods.start(due[0])) for signal in ledger.signals]
    scans = dict(ledger.scans)
    for period in due:
        result = rounds.scan(signals, period)
        scans[result.date] = summary(result)
        signals = tracking.track(signals, sightings(result), data, period)
    return result, replace(
        ledger,
        period=result.date,
        settings=settings,
        locations=continuity.places(data),
        scans=scans,
        scores={**ledger.scores, **rounds.scores()},
        signals=signals,
        announced=bulletin.announce(signals, ledger.history, result.date),
        warnings=[*continuity.changes(ledger, settings, data), *warnings],
    )


def _look_back(ledger: Ledger, rounds: Rounds) -> Result:
    result = rounds.scan(ledger.signals, len(rounds.data.periods) - 1)
    warning = (
        f"The store has already reached {ledger.period}, so this scan of {result.date} was not "
        "recorded, and the signals are those that the store holds for that time. If you meant to "
        "go on from there, check that the data are up to date."
    )
    return _with_signals(result, ledger, [warning])


def _with_signals(result: Result, ledger: Ledger, warnings: Sequence[str]) -> Result:
    signals = bulletin.news_frame(ledger.signals, ledger.history, result.date)
    return replace(result, signals=signals, warnings=[*result.warnings, *warnings])
