"""The rank of a score among outbreak-free ones, against a budget of false alarms."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from foci.support.arrays import Flags, Floats, Integers

_TIE = 1e-9  # scores this close are equal, whatever rounding made of them
_OUTLYING, _FAR_OUT = 1.5, 5.0  # interquartile ranges above the upper quartile


@dataclass(frozen=True)
class Standing:
    """Of `earlier` periods and `simulated` ones, `as_high` count as scoring at least as high.

    `merged` more did, within an episode that counts once.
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
    """

    false_alarm_every: int
    periods: Integers
    earlier: Floats
    simulated: Floats = field(default_factory=lambda: np.empty(0))

    @cached_property
    def _fences(self) -> tuple[float, float]:
        """The scores from which an earlier one is outlying, and far out."""
        if len(self.earlier) < 4:
            return np.inf, np.inf
        count = len(self.earlier)
        lower, upper = np.sort(self.earlier)[[count // 4, 3 * count // 4]]
        spread = max(upper - lower, 1.0)
        return upper + _OUTLYING * spread, upper + _FAR_OUT * spread

    @cached_property
    def _merged(self) -> Flags:
        """Of each episode, all periods but its highest, or the highest seventh of a long one.

        An episode is a run of outlying scores whose peak is far out: most likely a real outbreak.
        Counted in full, its periods would use up months of the budget and hide the next one.
        """
        scores, (near, far) = self.earlier, self._fences
        merged = np.zeros(len(scores), dtype=bool)
        if (scores > far).any():
            outlying = np.flatnonzero(scores > near)
            for run in np.split(outlying, np.flatnonzero(np.diff(self.periods[outlying]) > 1) + 1):
                if scores[run].max() > far:
                    merged[run[np.argsort(-scores[run])[max(len(run) // 7, 1) :]]] = True
        return merged

    @cached_property
    def _counted(self) -> Floats:
        counted = np.where(self._merged, self.earlier.min(initial=0.0), self.earlier)
        return np.sort(np.concatenate([counted, self.simulated]))[::-1]

    @cached_property
    def _descending(self) -> Floats:
        """Where the budget falls just below the last far-out score, that one stands at the fence.

        The threshold would otherwise lie part of the way up to an outbreak's peak.
        """
        scores, far = self._counted.copy(), self._fences[1]
        above = (len(scores) + 1) // self.false_alarm_every - 1
        if above + 1 < len(scores) and scores[above] > far >= scores[above + 1]:
            scores[above] = far
        return scores

    @property
    def threshold(self) -> float:
        """The score that must be exceeded."""
        scores = self._descending
        rank = (len(scores) + 1) / self.false_alarm_every
        return float(np.interp(rank - 1, np.arange(len(scores)), scores))

    def standing(self, score: float) -> Standing:
        as_high = int((self._counted >= score - _TIE).sum())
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
