"""Scoring earlier periods and draws from the null, for the references of a scanner's periods."""

import math
import time
from collections.abc import Iterable, MutableMapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from foci.alarm.threshold import Chance, History, Reference, Rule
from foci.data.counts import Counts
from foci.nulls import constants
from foci.scans.findings import Findings
from foci.scans.method import Run, Scanner, Window
from foci.support.arrays import Floats, Integers
from foci.support.executor import IN_LINE, Executor

_BUDGETS_REMEMBERED = 12  # a reference spans this many budgeted false alarms: a year of days
_BUDGETS_SIMULATED = 10  # where history is too short for a rank
_DRAWN_CELLS = 500_000  # locations x streams x draws, from which the tail stands in for draws
_FEWEST_DRAWS = 11
_MOST_DRAWS = 400  # a run's budget may leave each of many analyses a very long interval
_CELLS_A_TASK = 20_000  # locations x streams x periods
_THREADED_SECONDS = 0.005  # a quicker period is mostly Python, in which threads hinder each other

Draw = tuple[int, int]  # a period, and the number of the draw from its null
_Item = TypeVar("_Item")


class Calibration:
    """A rule, applied to any period of one scanner as a scan of that period would apply it.

    Against chance, a period is judged by one draw from the null of each recent period, its own
    included. The next period therefore needs one new draw. The first periods have several each.

    remembered: by period, the score that a reference takes from it: that of its first draw, or
        against history its own. What is there is not computed again, and new scores are added.
    further: the same for the other draws.
    """

    def __init__(
        self,
        scanner: Scanner[Any],
        rule: Rule,
        run: Run,
        remembered: MutableMapping[int, float] | None = None,
        further: dict[Draw, float] | None = None,
    ) -> None:
        if rule.min_cases is None and scanner.usual_basis == "chance":
            rule = replace(rule, min_cases=constants.FEWEST_CASES)
        self.scanner, self.rule, self.run = scanner, rule, run
        basis = rule.threshold if isinstance(rule.threshold, str) else scanner.usual_basis
        self.by_chance = basis == "chance"
        remembered = {} if remembered is None else remembered
        self._background = {} if self.by_chance else remembered
        self._first_draws = remembered if self.by_chance else {}
        self._further_draws = {} if further is None else further
        self._length = _BUDGETS_REMEMBERED * rule.false_alarm_every - 1
        if self.by_chance and scanner.usual_basis == "chance":
            affordable = _DRAWN_CELLS // scanner.draw_size
            self._length = min(self._length, max(affordable, _FEWEST_DRAWS), _MOST_DRAWS)

    def prepare(self, periods: Iterable[int]) -> None:
        """Score all that these periods are judged against, in one piece of work."""
        if self.by_chance:
            self._score_draws({draw for period in periods for draw in self._draws(period)})
        else:
            spans = [self._earlier_periods(period) for period in periods]
            self.background_scores(np.unique(np.concatenate(spans)), self.run.executor)

    def reference(self, period: int) -> Reference:
        earlier = self._earlier_periods(period)
        # A result may be asked for the earlier scores when its workers have gone.
        score_earlier = partial(self.background_scores, earlier, IN_LINE)
        if self.by_chance:
            self._score_draws(draws := self._draws(period))
            drawn = np.array([self._score_of(draw) for draw in draws])
            return Chance(self.rule, earlier, score_earlier, drawn)
        self.background_scores(earlier, self.run.executor)
        simulated = np.empty(0)
        if not self.has_history(period):
            missing = _BUDGETS_SIMULATED * self.rule.false_alarm_every - 1 - len(earlier)
            simulated = self._drawn_scores([(period, number) for number in range(missing)])
        overlap = 0.5 if self.scanner.method.max_window > 1 else 0.0
        return History(self.rule, earlier, score_earlier, simulated, overlap)

    def renewed(self, scanner: Scanner[Any], changed: int) -> "Calibration":
        """The same rule for a scanner whose counts differ from the period `changed` on."""
        other = Calibration(scanner, self.rule, Run(self.run.seed))
        other._background = {t: x for t, x in self._background.items() if t < changed}
        other._first_draws = {t: x for t, x in self._first_draws.items() if t < changed}
        other._further_draws = {d: x for d, x in self._further_draws.items() if d[0] < changed}
        return other

    def has_history(self, period: int) -> bool:
        """Whether the earlier periods are enough for a rank, or are not needed."""
        enough = self.rule.false_alarm_every - 1
        return self.by_chance or len(self._earlier_periods(period)) >= enough

    def judge(
        self, period: int, alarms_only: bool = False, run: Run | None = None
    ) -> tuple[Window, Findings, Reference]:
        """The scan of a period. With `alarms_only`, one that does not pass gives only its score."""
        scanner, reference = self.scanner, self.reference(period)
        window = scanner.window(period)
        if alarms_only:
            score = self._background.get(period) if scanner.data.known is None else None
            score = scanner.score(window) if score is None else score
            if not reference.passes(score):
                return window, Findings(score), reference
        findings = scanner.find(window, replace(run or self.run, threshold=reference.threshold))
        if reference.passes(findings.score):
            findings = with_suspects(scanner, window, findings)
        return window, findings, reference

    def background_scores(self, periods: Integers, executor: Executor) -> Floats:
        """The periods' own scores, with known outbreaks missing."""
        wanted = [period for period in periods.tolist() if period not in self._background]
        if wanted:
            label = f"Scoring earlier {self.scanner.data.periods.unit}s"
            self.scanner.prepare(executor)  # the two scanners share their baselines
            fresh = score_periods(self._without_known, wanted, executor, label)
            self._background.update(zip(wanted, fresh.tolist(), strict=True))
        return np.array([self._background[period] for period in periods.tolist()], np.float64)

    @cached_property
    def _without_known(self) -> Scanner[Any]:
        data = self.scanner.data
        return (
            self.scanner if data.known is None else self.scanner.with_counts(data.without_known())
        )

    @cached_property
    def _with_data(self) -> Integers:
        """The periods that can be scanned and have a count."""
        values = self.scanner.data.background
        blank = np.isnan(values[:, 0, 0])
        for period in np.flatnonzero(blank):
            blank[period] = np.isnan(values[period]).all()
        blank[: self.scanner.first] = True
        return np.flatnonzero(~blank)

    def _between(self, start: int, stop: int) -> Integers:
        return self._with_data[slice(*np.searchsorted(self._with_data, [start, stop]))]

    def _earlier_periods(self, period: int) -> Integers:
        """The recent periods that end before this one's window."""
        stop = period - self.scanner.method.max_window + 1
        return self._between(stop - self._length, stop)

    def _draws(self, period: int) -> list[Draw]:
        """The latest draws, newest first."""
        periods = self._between(0, period + 1)[-self._length :].tolist()
        if not periods:
            return [(period, number) for number in range(_FEWEST_DRAWS)]
        first, at_first = int(self._with_data[0]), max(self._length / 4, _FEWEST_DRAWS)
        draws = [
            (earlier, number)
            for earlier in reversed(periods)
            for number in range(math.ceil(at_first / (earlier - first + 1)))
        ]
        return draws[: self._length]

    def _score_of(self, draw: Draw) -> float:
        return self._further_draws[draw] if draw[1] else self._first_draws[draw[0]]

    def _score_draws(self, draws: Iterable[Draw]) -> None:
        wanted = sorted(
            draw
            for draw in draws
            if draw not in self._further_draws and (draw[1] or draw[0] not in self._first_draws)
        )
        for draw, score in zip(wanted, self._drawn_scores(wanted).tolist(), strict=True):
            if draw[1]:
                self._further_draws[draw] = score
            else:
                self._first_draws[draw[0]] = score

    def _drawn_scores(self, draws: Sequence[Draw]) -> Floats:
        if not draws:
            return np.empty(0)
        scanner, executor = self.scanner, self.run.executor
        scanner.prepare(executor)
        shared, label = (scanner, self.run.seed), "Simulating quiet data"
        return _in_batches(_scores_of_draws, shared, draws, scanner.data, executor, label)


def with_suspects(scanner: Scanner[Any], window: Window, findings: Findings) -> Findings:
    """Findings whose score passes the threshold, with somewhere to look if the method has any."""
    return replace(findings, clusters=findings.clusters or scanner.suspects(window, findings.score))


def score_periods(
    scanner: Scanner[Any], periods: Iterable[int], executor: Executor, label: str
) -> Floats:
    """The scanner's score of each period."""
    scanner.prepare(executor)
    return _in_batches(_scores, scanner, list(map(int, periods)), scanner.data, executor, label)


def _in_batches(
    score: Any, shared: Any, items: Sequence[_Item], data: Counts, executor: Executor, label: str
) -> Floats:
    """`score(shared, batch)` for all items.

    The first loads the compiled code, and the second shows whether threads would repay.
    """
    first = score(shared, items[:1])
    started = time.perf_counter()
    second = score(shared, items[1:2])
    if time.perf_counter() - started < _THREADED_SECONDS and executor.local is executor:
        executor = replace(executor, workers=1)
    size = int(np.clip(_CELLS_A_TASK // data.values[0].size, 1, 14))
    batches = [items[start : start + size] for start in range(2, len(items), size)]
    return np.concatenate([first, second, *executor.map(score, shared, batches, label)])


def _scores(scanner: Scanner[Any], periods: Sequence[int]) -> Floats:
    return scanner.scores(periods)


def _scores_of_draws(shared: tuple[Scanner[Any], int], draws: Sequence[Draw]) -> Floats:
    """A draw is seeded by its date, so it stays the same when an export drops its oldest days."""
    scanner, seed = shared
    windows = {period: scanner.window(period) for period in {period for period, _ in draws}}
    scores = []
    for period, number in draws:
        date = int(scanner.data.periods.starts[period].astype(np.int64)) % 2**32
        rng = np.random.default_rng([seed, date, number])
        scores.append(scanner.score(scanner.simulate(windows[period], rng)))
    return np.array(scores, dtype=np.float64)
