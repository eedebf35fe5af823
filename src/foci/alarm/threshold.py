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
from foci.scans.findings import Cluster
from foci.scans.method import Basis
from foci.support import checks
from foci.support.arrays import Floats, Integers

GRADES = ("weak", "moderate", "strong", "very strong")

_FALSE_ALARM_EVERY = {"day": 30, "week": 13, "month": 12, "year": 20, "period": 20}
_GRADE_YEARS = (1, 5, 100)  # the recurrence intervals at which the next grade begins
_LONGEST_RECURRENCE = 1e9  # periods; no null is good enough to tell rarer scores apart
_TIE = 1e-9  # scores this close are equal, whatever rounding made of them
_RANKED = 8  # with fewer draws above it, a score's recurrence comes from the fitted tail
_TAIL_SCALE, _TAIL_SCALE_WEIGHT = 0.85, 10  # the tail's usual scale, worth so many draws


@dataclass(frozen=True)
class Rule:
    """threshold: "chance", "history", a score of the user's own, or None for the method's usual."""

    false_alarm_every: int
    threshold: Basis | float | None = None
    min_cases: int = 0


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
        0 if min_cases is None else checks.whole("min_cases", min_cases, least=0),
    )


def budget_of(data: Counts, false_alarm_every: int | None) -> int:
    """The periods between false alarms: the user's, or one that suits the unit of time."""
    if false_alarm_every is None:
        return _FALSE_ALARM_EVERY[data.periods.unit]
    return checks.whole("false_alarm_every", false_alarm_every, least=2)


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
        return round(cluster.observed) >= self.rule.min_cases

    def standing(self, score: float) -> Standing:
        simulated = len(self.simulated)
        return Standing(len(self._ranked) - simulated, simulated, self._as_high(score))

    def _as_high(self, score: float) -> int:
        return int((self._ranked >= score - _TIE).sum())

    def _rank(self, score: float) -> float:
        """k for the k-th highest score, and in proportion between two of them; 0 above all."""
        scores, as_high = self._ranked, self._as_high(score)
        if not 0 < as_high < len(scores):
            return as_high
        above, below = scores[as_high - 1 : as_high + 1]
        return as_high + float(max(above - score, 0.0) / (above - below))

    def _at_rank(self, rank: float) -> float:
        return float(np.interp(rank, np.arange(len(self._ranked)) + 1, self._ranked))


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
        return self._at_rank((len(self._ranked) + 1) / self.rule.false_alarm_every - self.overlap)

    def recurrence(self, score: float) -> float:
        """At most n + 1: history cannot tell how rare a score above all others is."""
        most, rank = len(self._ranked) + 1.0, self._rank(score)
        return most / min(rank + self.overlap, most) if rank else most


@dataclass(frozen=True, eq=False)
class Chance(Reference):
    """A rank among n draws from the null, with an exponential tail where they are too few.

    The highest of many log-likelihood ratios has such a tail, with a scale a little below 1. The
    scale is fitted to the highest quarter of the draws (peaks over a threshold).
    """

    @cached_property
    def _ranked(self) -> Floats:
        return np.sort(self.simulated)[::-1]

    @cached_property
    def _tail(self) -> tuple[int, float, float]:
        """The rank at which the tail begins, the score there, and the tail's scale."""
        scores = self._ranked
        quarter = len(scores) // 4
        surplus = (scores[:quarter] - scores[quarter]).sum()
        scale = (surplus + _TAIL_SCALE * _TAIL_SCALE_WEIGHT) / (quarter + _TAIL_SCALE_WEIGHT)
        rank = min(_RANKED, quarter + 1)
        return rank, float(scores[rank - 1]), float(scale)

    def _budgeted(self) -> float:
        allowed = (len(self._ranked) + 1) / self.rule.false_alarm_every
        rank, start, scale = self._tail
        if allowed >= rank:
            return self._at_rank(allowed)
        return start + scale * math.log(rank / allowed)

    def recurrence(self, score: float) -> float:
        draws, (rank, start, scale) = len(self._ranked) + 1, self._tail
        if score - _TIE <= start:
            return draws / self._rank(score)
        log_recurrence = math.log(draws / rank) + (score - start) / scale
        return min(math.exp(min(log_recurrence, 700.0)), _LONGEST_RECURRENCE)
