"""The alarm rule: what a score is judged against, and how rare it is there.

`Chance` holds scores of data that were drawn from the null, and `History` those of earlier periods.
Either gives the threshold for a budget of false alarms, and the recurrence interval of a score.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from foci.data.counts import Counts
from foci.data.periods import Periods
from foci.nulls import constants
from foci.scans.findings import Cluster
from foci.scans.method import Basis
from foci.support import checks, limits
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError

GRADES = ("weak", "moderate", "strong", "very strong")

_FALSE_ALARM_EVERY = {"day": 30, "week": 13, "month": 12, "year": 20, "period": 20}
_GRADE_YEARS = (1, 5, 100)  # the recurrence intervals at which the next grade begins
_LONGEST_RECURRENCE = 1e9  # periods; no null is good enough to tell rarer scores apart
_FAR_OUT = 10  # budgets, from which a recurrence interval rests on no draw
_TIE = 1e-9  # scores this close are equal, whatever rounding made of them


@dataclass(frozen=True)
class Rule:
    """threshold: "chance", "history", or a score of the user's own. None: the method's usual."""

    false_alarm_every: int
    threshold: Basis | float | None = None
    min_cases: int | None = None


def rule_of(
    data: Counts,
    false_alarm_every: int | None = None,
    threshold: str | float | None = None,
    min_cases: int | None = None,
) -> Rule:
    """The rule that a user's arguments stand for."""
    return Rule(
        budget_of(data, false_alarm_every),
        None if threshold is None else checks.threshold("threshold", threshold),
        None if min_cases is None else checks.whole("min_cases", min_cases, least=0),
    )


def budget_of(data: Counts, false_alarm_every: int | None) -> int:
    """The periods between false alarms: the user's, or one that suits the unit of time."""
    if false_alarm_every is None:
        return _FALSE_ALARM_EVERY[data.periods.unit]
    return checks.whole("false_alarm_every", false_alarm_every, least=2)


def a_year(periods: Periods) -> float:
    """The periods in a year. Where time is whole numbers, 100 of them stand for one."""
    if not periods.dated:
        return 100.0
    days = int((periods.ends[-1] - periods.starts[0]).astype(np.int64)) + 1
    return {"month": 12.0, "year": 1.0}.get(periods.unit, 365.25 * len(periods) / days)


def every_of(data: Counts, false_alarm_every: int | None, yearly: float | None) -> int | None:
    """`false_alarm_every`, or the one that keeps within `false_alarms_a_year`."""
    if yearly is None:
        return false_alarm_every
    if false_alarm_every is not None:
        raise InputError("Give false_alarm_every or false_alarms_a_year, and not both.")
    yearly = checks.number("false_alarms_a_year", yearly, above=0)
    every = max(math.ceil(min(a_year(data.periods) / yearly, 1e18) - _TIE), 2)
    what = f"false_alarms_a_year leaves an analysis one false alarm in {{}} {data.periods.unit}s"
    fix = "Allow more false alarms, or use fewer analyses."
    limits.check(what, every, limits.SETTINGS["false_alarm_every"], fix)
    return every


def grade(recurrence: float, unit: str) -> str:
    """The evidence of a score that chance gives this rarely. Longer periods count as weeks."""
    years = recurrence / (365 if unit == "day" else 52)
    return GRADES[sum(years >= bound for bound in _GRADE_YEARS)]


@dataclass(frozen=True)
class Standing:
    """Of `earlier` periods and `simulated` ones, `as_high` scored at least as high.

    `merged` is always 0: every score counts.
    """

    earlier: int
    simulated: int
    as_high: int
    merged: int = 0


@dataclass(frozen=True, eq=False)
class Reference(ABC):
    """What one period's scores are judged against.

    periods: the earlier periods that `earlier` has the scores of.
    score_earlier: gives those scores. It is called only if they are needed.
    simulated: scores of data that were drawn from the null.
    """

    rule: Rule
    periods: Integers
    score_earlier: Callable[[], Floats]
    simulated: Floats = field(default_factory=lambda: np.empty(0))

    @property
    @abstractmethod
    def _ranked(self) -> Floats:
        """The scores that a new one is ranked among, from the highest down."""

    @abstractmethod
    def _budgeted(self) -> float:
        """The score that recurs once in the budget."""

    @abstractmethod
    def recurrence(self, score: float) -> float:
        """The periods between scores this high."""

    @cached_property
    def earlier(self) -> Floats:
        return self.score_earlier()

    @property
    def basis(self) -> Literal["chance", "history", "fixed"]:
        if isinstance(self.rule.threshold, float):
            return "fixed"
        return "chance" if isinstance(self, Chance) else "history"

    @cached_property
    def threshold(self) -> float:
        """The score that must be exceeded."""
        own = self.rule.threshold
        return own if isinstance(own, float) else self._budgeted()

    def passes(self, score: float) -> bool:
        return score - _TIE > self.threshold

    def alarms(self, cluster: Cluster) -> bool:
        return self.passes(cluster.score) and self.has_enough_cases(cluster)

    def has_enough_cases(self, cluster: Cluster) -> bool:
        return round(cluster.observed) >= (self.rule.min_cases or 0)

    def standing(self, score: float) -> Standing:
        simulated = len(self.simulated)
        return Standing(len(self._ranked) - simulated, simulated, self._as_high(score))

    def _as_high(self, score: float) -> int:
        return int((self._ranked >= score - _TIE).sum())


@dataclass(frozen=True, eq=False)
class History(Reference):
    """A plain rank among n earlier and simulated scores: the k-th recurs every (n + 1) / k periods.

    n must be at least `false_alarm_every` - 1. Where windows overlap, high scores come in short
    runs, and a rank among few of them alarms too often. So `overlap` is added to each rank.
    """

    overlap: float = 0.0

    @cached_property
    def _ranked(self) -> Floats:
        return np.sort(np.concatenate([self.earlier, self.simulated]))[::-1]

    def _budgeted(self) -> float:
        scores = self._ranked
        allowed = (len(scores) + 1) / self.rule.false_alarm_every
        return float(np.interp(allowed, np.arange(len(scores)) + 1 + self.overlap, scores))

    def recurrence(self, score: float) -> float:
        """At most n + 1: history cannot tell how rare a score above all others is."""
        scores, as_high = self._ranked, self._as_high(score)
        rank = min(as_high + self.overlap, len(scores) + 1.0) if as_high else 1.0
        if 0 < as_high < len(scores):
            above, below = scores[as_high - 1 : as_high + 1]
            rank += max(above - score, 0.0) / (above - below)
        return (len(scores) + 1) / rank


@dataclass(frozen=True, eq=False)
class Chance(Reference):
    """A rank among n draws from the null, with an exponential tail where they are too few.

    The k-th highest score recurs every (n + 1) / k periods.
    The highest of many log-likelihood ratios has an exponential tail. Its scale is fitted to the
    highest quarter of the draws (peaks over a threshold). Far out, the scale is at least 1, which
    is all that a Bayes factor guarantees.
    """

    @cached_property
    def _ranked(self) -> Floats:
        return np.sort(self.simulated)[::-1]

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        """Rising scores and the logs of their recurrence intervals, with straight lines between."""
        scores, prior = self._ranked, constants.TAIL_SCALE_DRAWS
        quarter = len(scores) // 4
        surplus = (scores[:quarter] - scores[quarter]).sum()
        scale = (surplus + constants.TAIL_SCALE * prior) / (quarter + prior)
        ranks = np.arange(len(scores), min(constants.RANKED_DRAWS, quarter + 1) - 1, -1)
        logs = np.log((len(scores) + 1) / ranks)
        far = max(math.log(_FAR_OUT * self.rule.false_alarm_every), logs[-1] + 1)
        tail = np.array([far, max(math.log(_LONGEST_RECURRENCE), far + 1)])
        steps = np.diff(tail, prepend=logs[-1]) * [scale, max(scale, 1.0)]
        heights = scores[ranks - 1]
        return np.append(heights, heights[-1] + steps.cumsum()), np.append(logs, tail)

    def _budgeted(self) -> float:
        scores, logs = self._curve
        return float(np.interp(math.log(self.rule.false_alarm_every), logs, scores))

    def recurrence(self, score: float) -> float:
        scores, logs = self._curve
        # Of draws that are equal, the lowest rank counts.
        first = np.flatnonzero(np.diff(scores, prepend=-np.inf) > _TIE)
        above = int(np.searchsorted(scores[first], score - _TIE))
        if above in (0, len(first)):
            return 1.0 if above == 0 else _LONGEST_RECURRENCE
        ends = slice(first[above] - 1, first[above] + 1)
        return math.exp(np.interp(score, scores[ends], logs[ends]))
