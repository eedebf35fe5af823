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

    A score that k of them reach has the recurrence interval (n + 1) / (k + 1), and passes if that
    is at least `false_alarm_every`. So n must be at least `false_alarm_every` - 1.
    """

    false_alarm_every: int
    periods: Integers
    earlier: Floats
    simulated: Floats = field(default_factory=lambda: np.empty(0))

    @cached_property
    def _descending(self) -> Floats:
        counted = np.where(self._merged, -np.inf, self.earlier)
        return np.sort(np.concatenate([counted, self.simulated]))[::-1]

    @cached_property
    def _merged(self) -> Flags:
        """Of each episode, every period but the peak.

        An episode is a run of outlying scores whose peak is far out: most likely a real outbreak.
        Counted in full, its periods would use up months of the budget and hide the next one.
        """
        scores = self.earlier
        merged = np.zeros(len(scores), dtype=bool)
        if len(scores) < 4:
            return merged
        lower, upper = np.sort(scores)[[len(scores) // 4, 3 * len(scores) // 4]]
        heights = (scores - upper) / max(upper - lower, 1.0)
        if heights.max() > _FAR_OUT:
            outlying = np.flatnonzero(heights > _OUTLYING)
            for run in np.split(outlying, np.flatnonzero(np.diff(self.periods[outlying]) > 1) + 1):
                if heights[run].max() > _FAR_OUT:
                    merged[np.delete(run, heights[run].argmax())] = True
        return merged

    @property
    def threshold(self) -> float:
        """The score that must be exceeded."""
        return float(self._descending[(len(self._descending) + 1) // self.false_alarm_every - 1])

    def standing(self, score: float) -> Standing:
        as_high = int((self._descending >= score - _TIE).sum())
        merged = int((self.earlier[self._merged] >= score - _TIE).sum())
        return Standing(len(self.earlier), len(self.simulated), as_high, merged)

    def recurrence(self, score: float) -> float:
        return (len(self._descending) + 1) / (self.standing(score).as_high + 1)

    def passes(self, score: float) -> bool:
        return score - _TIE > self.threshold
