"""The rank of a score among outbreak-free ones, against a budget of false alarms."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from foci.support.arrays import Flags, Floats, Integers

_TIE = 1e-9  # scores this close are equal, whatever rounding made of them
_FAR_OUT = 3.0  # interquartile ranges above the upper quartile
_LEEWAY = 1.6  # times the budget, for decisive scores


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
    stay below it. So a score above `decisive` passes if it would at 1.6 times the budget.
    """

    false_alarm_every: int
    periods: Integers
    earlier: Floats
    simulated: Floats = field(default_factory=lambda: np.empty(0))
    decisive: float = np.inf

    @cached_property
    def _merged(self) -> Flags:
        """The far-out scores that lie in a long run of scores at least as high.

        Such a run is most likely one real outbreak. In full it would use up months of the budget,
        and hide the next one. So it keeps its highest periods, up to a third of the alarms allowed.
        """
        scores = self.earlier
        longest = max(round((len(scores) + 1) / self.false_alarm_every / 3), 1)
        if len(scores) < max(4, longest + 1):
            return np.zeros(len(scores), dtype=bool)
        lower, upper = np.sort(scores)[[len(scores) // 4, 3 * len(scores) // 4]]
        far = scores > upper + _FAR_OUT * max(upper - lower, 1.0)
        if not far.any():
            return far
        floors = np.pad(sliding_window_view(scores, longest + 1).min(axis=1), longest, "edge")
        floors[:longest] = floors[-longest:] = -np.inf
        return np.asarray(far & (sliding_window_view(floors, longest + 1).max(axis=1) >= scores))

    @cached_property
    def _descending(self) -> Floats:
        counted = np.where(self._merged, self.earlier.min(initial=0.0), self.earlier)
        return np.sort(np.concatenate([counted, self.simulated]))[::-1]

    @cached_property
    def threshold(self) -> float:
        """The score that must be exceeded."""
        scores = self._descending
        allowed = (len(scores) + 1) / self.false_alarm_every
        usual, lowest = np.interp([allowed, _LEEWAY * allowed], np.arange(len(scores)) + 1, scores)
        return float(np.clip(self.decisive, lowest, usual))

    def standing(self, score: float) -> Standing:
        as_high = int((self._descending >= score - _TIE).sum())
        merged = int((self.earlier[self._merged] >= score - _TIE).sum())
        return Standing(len(self.earlier), len(self.simulated), as_high, merged)

    def recurrence(self, score: float) -> float:
        """At most n + 1: history cannot tell how rare a score above all others is."""
        scores = self._descending
        as_high = int((scores >= score - _TIE).sum())
        rank = float(max(as_high, 1))
        if 0 < as_high < len(scores):
            above, below = scores[as_high - 1 : as_high + 1]
            rank += max(above - score, 0.0) / (above - below)
        return (len(scores) + 1) / rank

    def passes(self, score: float) -> bool:
        return score - _TIE > self.threshold
