"""Gathering the scores that a period's score is ranked among."""

import time
from collections.abc import Iterable, MutableMapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from foci.alarm.reference import Reference
from foci.data.counts import Counts
from foci.scans.method import Run, Scanner, Window
from foci.support import checks
from foci.support.arrays import Floats, Integers
from foci.support.executor import IN_LINE, Executor

_FALSE_ALARM_EVERY = {"day": 30, "week": 13, "month": 12, "year": 20, "period": 20}
_BUDGETS_REMEMBERED = 12  # the reference spans this many budgeted false alarms: a year of days
_BUDGETS_SIMULATED = 10
_CELLS_A_TASK = 20_000  # locations x streams x periods
_THREADED_SECONDS = 0.002  # a quicker period is mostly Python, in which threads hinder each other


def budget(data: Counts, false_alarm_every: int | None) -> int:
    """The periods between false alarms: the user's, or one that suits the unit of time."""
    if false_alarm_every is None:
        return _FALSE_ALARM_EVERY[data.periods.unit]
    return checks.whole("false_alarm_every", false_alarm_every, least=2)


def reference_periods(scanner: Scanner[Any], period: int, false_alarm_every: int) -> Integers:
    """The recent periods that can be scanned, have data, and end before this one's window."""
    stop = max(period - scanner.method.max_window + 1, 0)
    start = max(stop - (_BUDGETS_REMEMBERED * false_alarm_every - 1), scanner.first)
    values = scanner.data.background
    blank = np.isnan(values[start:stop, 0, 0])
    for offset in np.flatnonzero(blank):
        blank[offset] = np.isnan(values[start + offset]).all()
    return np.arange(start, max(start, stop))[~blank]


def score_periods(
    scanner: Scanner[Any], periods: Iterable[int], executor: Executor, label: str
) -> Floats:
    """The scanner's score of each period. The first shows whether threads would repay."""
    wanted = list(map(int, periods))
    scanner.prepare(executor)
    started = time.perf_counter()
    first = scanner.scores(wanted[:1])
    if time.perf_counter() - started < _THREADED_SECONDS and executor.local is executor:
        executor = replace(executor, workers=1)
    tasks = _batches(wanted[1:], scanner.data)
    return np.concatenate([first, *executor.map(_scores, scanner, tasks, label)])


def background_scanner(scanner: Scanner[Any], executor: Executor = IN_LINE) -> Scanner[Any]:
    """The scanner with known outbreaks missing, so that they do not raise the threshold."""
    data = scanner.data
    scanner.prepare(executor)  # the two share their baselines
    return scanner if data.known is None else scanner.with_counts(data.without_known())


def remember_scores(
    scanner: Scanner[Any], periods: Integers, executor: Executor, scores: MutableMapping[int, float]
) -> None:
    """Add to `scores` the background score of each of `periods` that it lacks."""
    wanted = [period for period in periods.tolist() if period not in scores]
    if wanted:
        label = f"Scoring earlier {scanner.data.periods.unit}s"
        fresh = score_periods(background_scanner(scanner, executor), wanted, executor, label)
        scores.update(zip(wanted, fresh.tolist(), strict=True))


def calibrate(
    scanner: Scanner[Any],
    window: Window,
    false_alarm_every: int,
    run: Run,
    remembered: MutableMapping[int, float] | None = None,
) -> Reference:
    """The reference for `window`: earlier periods, and simulations if those are too few.

    `remembered` maps periods to background scores that need no new scan, and gains the new ones.
    """
    periods = reference_periods(scanner, window.period, false_alarm_every)
    scores = {} if remembered is None else remembered
    remember_scores(scanner, periods, run.executor, scores)
    earlier = np.array([scores[int(period)] for period in periods], dtype=np.float64)
    reference = reference_of(scanner, false_alarm_every, periods, earlier)
    if len(earlier) >= false_alarm_every - 1:
        return reference
    draws = _batches(range(_BUDGETS_SIMULATED * false_alarm_every - 1 - len(earlier)), scanner.data)
    shared = (scanner, window, run.seed)
    simulated = run.executor.map(_simulated_scores, shared, draws, "Simulating quiet data")
    return replace(reference, simulated=np.concatenate(simulated))


def reference_of(
    scanner: Scanner[Any], false_alarm_every: int, periods: Integers, earlier: Floats
) -> Reference:
    overlap = 0.5 if scanner.method.max_window > 1 else 0.0
    decisive = scanner.decisive(false_alarm_every)
    return Reference(false_alarm_every, periods, earlier, decisive=decisive, overlap=overlap)


def _batches(items: Sequence[int], data: Counts) -> list[Sequence[int]]:
    size = int(np.clip(_CELLS_A_TASK // data.values[0].size, 1, 14))
    return [items[start : start + size] for start in range(0, len(items), size)]


def _scores(scanner: Scanner[Any], periods: Sequence[int]) -> Floats:
    return scanner.scores(periods)


def _simulated_scores(shared: tuple[Scanner[Any], Window, int], draws: Sequence[int]) -> Floats:
    scanner, window, seed = shared
    generators = (np.random.default_rng([seed, window.period, draw]) for draw in draws)
    return np.array([scanner.score(scanner.simulate(window, rng)) for rng in generators])
