"""The rank of a score among outbreak-free ones, against a budget of false alarms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from foci.support.arrays import Flags, Floats, Integers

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
