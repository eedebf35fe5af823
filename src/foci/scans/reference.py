"""The rank of a score among outbreak-free ones, against a budget of false alarms."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from foci.support.arrays import Floats, Integers

_TIE = 1e-9  # scores this close are equal, whatever rounding made of them


@dataclass(frozen=True)
class Standing:
    """Of `earlier` periods and `simulated` ones, `as_high` scored at least as high."""

    earlier: int
    simulated: int
    as_high: int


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
        return np.sort(np.concatenate([self.earlier, self.simulated]))[::-1]

    @property
    def threshold(self) -> float:
        """The score that must be exceeded."""
        return float(self._descending[(len(self._descending) + 1) // self.false_alarm_every - 1])

    def standing(self, score: float) -> Standing:
        as_high = int((self._descending >= score - _TIE).sum())
        return Standing(len(self.earlier), len(self.simulated), as_high)

    def recurrence(self, score: float) -> float:
        return (len(self._descending) + 1) / (self.standing(score).as_high + 1)

    def passes(self, score: float) -> bool:
        return score - _TIE > self.threshold
