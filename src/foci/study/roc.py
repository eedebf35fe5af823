"""ROC curves, and DeLong's test of their areas (DeLong, DeLong and Clarke-Pearson 1988)."""

from dataclasses import dataclass

import numpy as np

from foci.study.metrics import LEVEL
from foci.support.arrays import Floats


def curve(outbreak: Floats, background: Floats) -> tuple[Floats, Floats]:
    """The shares of background and of outbreak scores at or above each threshold, from 0 to 1."""
    thresholds = np.unique(np.concatenate([outbreak, background]))[::-1]
    false, true = (
        np.concatenate([[0.0], 1 - np.searchsorted(np.sort(scores), thresholds) / len(scores)])
        for scores in (background, outbreak)
    )
    return false, true


@dataclass(frozen=True, eq=False)
class Area:
    """An area under the curve, or a difference of two, as each score's share of it.

    outbreak: for each outbreak score, the share of background scores that it beats.
    background: for each background score, the share of outbreak scores that beat it.
    """

    outbreak: Floats
    background: Floats

    @classmethod
    def of(cls, outbreak: Floats, background: Floats) -> "Area":
        return cls(_share_below(outbreak, background), 1 - _share_below(background, outbreak))

    def __sub__(self, other: "Area") -> "Area":
        """Paired: both areas must be of the same outbreaks and background periods."""
        return Area(self.outbreak - other.outbreak, self.background - other.background)

    def test(self) -> tuple[float, float, float, float]:
        """The value, the ends of its interval, and the two-sided p-value of its being 0."""
        from scipy.special import ndtr, ndtri

        value, parts = float(self.outbreak.mean()), (self.outbreak, self.background)
        if min(map(len, parts)) < 2:
            return value, np.nan, np.nan, np.nan
        error = float(np.sqrt(sum(part.var(ddof=1) / len(part) for part in parts)))
        margin = float(ndtri((1 + LEVEL) / 2)) * error
        p_value = float(2 * ndtr(-abs(value) / error)) if error else float(value == 0)
        return value, value - margin, value + margin, p_value


def _share_below(scores: Floats, others: Floats) -> Floats:
    """A tie counts as a half."""
    ordered = np.sort(others)
    ranks = np.searchsorted(ordered, scores, "left") + np.searchsorted(ordered, scores, "right")
    return np.asarray(ranks / (2 * len(others)))
