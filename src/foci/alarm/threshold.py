"""The alarm rule: a score's rank among outbreak-free ones, against a budget of false alarms."""

import math
import time
from collections.abc import Callable, Iterable, MutableMapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from foci.data.counts import Counts
from foci.scans.method import Run, Scanner, Window
from foci.support import checks
from foci.support.arrays import Flags, Floats, Integers
from foci.support.executor import IN_LINE, Executor

_TIE = 1e-9  # scores this close are equal, whatever rounding made of them
_FAR_OUT = 3.0  # interquartile ranges above the upper quartile
_LEEWAY = 1.8  # times the budget, for decisive scores
_THINNING = 4  # one of so many decisive scores in a run counts against a new decisive score


@dataclass(frozen=True)
class Standing:
    """Of `earlier` periods and `simulated` ones, `as_high` count as scoring at least as high.

    `merged` more did, in long runs of which only the highest count.
    """

    earlier: int
    simulated: int
    as_high: int
    merged: int


@dataclass(frozen=True, eq=False)
class Reference:
    """The scores `earlier` of `periods`, and any `simulated` from the null: n in all.

    The k-th highest recurs every (n + 1) / k periods, and ranks between two of them are
    interpolated. The threshold is the score that recurs every `false_alarm_every` periods, so n
    must be at least `false_alarm_every` - 1.

    Where real outbreaks are frequent, they set that threshold, and even overwhelming evidence may
    stay below it. So a score above `decisive` passes if it would at 1.8 times the budget, when
    only the highest quarter of each run of such scores counts.

    Where windows overlap, high scores come in short runs, and a plain rank among few of them alarms
    too often. `overlap` is then added to the rank of every score that history has equalled.
    """

    false_alarm_every: int
    periods: Integers
    earlier: Floats
    simulated: Floats = field(default_factory=lambda: np.empty(0))
    decisive: float = np.inf
    overlap: float = 0.0

    @cached_property
    def _merged(self) -> Flags:
        """Of each run of far-out scores, all but the highest few.

        Such a run is most likely one real outbreak. In full it would use up months of the budget,
        and hide the next one. So it counts for at most a third of the alarms that are allowed.
        """
        scores = self.earlier
        if len(scores) < 4:
            return np.zeros(len(scores), dtype=bool)
        kept = max(round((len(scores) + 1) / self.false_alarm_every / 3), 1)
        lower, upper = np.sort(scores)[[len(scores) // 4, 3 * len(scores) // 4]]
        return self._surplus(upper + _FAR_OUT * max(upper - lower, 1.0), lambda _: kept)

    def _surplus(self, above: float, kept: Callable[[int], int]) -> Flags:
        """In each run of n scores above that height, all but the `kept(n)` highest."""
        scores, surplus = self.earlier, np.zeros(len(self.earlier), dtype=bool)
        high = np.flatnonzero(scores > above)
        for run in np.split(high, np.flatnonzero(np.diff(self.periods[high]) > 1) + 1):
            surplus[run[np.argsort(-scores[run])[kept(len(run)) :]]] = True
        return surplus

    def _ranked(self, uncounted: Flags) -> Floats:
        counted = np.where(uncounted, self.earlier.min(initial=0.0), self.earlier)
        return np.sort(np.concatenate([counted, self.simulated]))[::-1]

    @cached_property
    def _descending(self) -> Floats:
        return self._ranked(self._merged)

    @cached_property
    def threshold(self) -> float:
        """The score that must be exceeded."""
        scores = self._descending
        allowed = (len(scores) + 1) / self.false_alarm_every
        ranks = np.arange(len(scores)) + 1 + self.overlap
        thinned = self._ranked(self._surplus(self.decisive, lambda n: math.ceil(n / _THINNING)))
        eased = max(self.decisive, np.interp(_LEEWAY * allowed, ranks, thinned))
        return float(min(np.interp(allowed, ranks, scores), eased))

    def standing(self, score: float) -> Standing:
        as_high = int((self._descending >= score - _TIE).sum())
        merged = int((self.earlier[self._merged] >= score - _TIE).sum())
        return Standing(len(self.earlier), len(self.simulated), as_high, merged)

    def recurrence(self, score: float) -> float:
        """At most n + 1: history cannot tell how rare a score above all others is."""
        scores = self._descending
        as_high = int((scores >= score - _TIE).sum())
        rank = min(as_high + self.overlap, len(scores) + 1.0) if as_high else 1.0
        if 0 < as_high < len(scores):
            above, below = scores[as_high - 1 : as_high + 1]
            rank += max(above - score, 0.0) / (above - below)
        return (len(scores) + 1) / rank

    def passes(self, score: float) -> bool:
        return score - _TIE > self.threshold


_FALSE_ALARM_EVERY = {"day": 30, "week": 13, "month": 12, "year": 20, "period": 20}
_BUDGETS_REMEMBERED = 12  # the reference spans this many budgeted false alarms: a year of days
_BUDGETS_SIMULATED = 10
_CELLS_A_TASK = 20_000  # locations x streams x periods
_THREADED_SECONDS = 0.002  # a quicker period is mostly Python, in which threads hinder each other


def budget_of(data: Counts, false_alarm_every: int | None) -> int:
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


def reference_for(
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
