"""Linear-time subset scanning, which every search of the subset scan is built on.

F(C, B, T) scores C cases against a baseline B, out of T in the study period; T is 0 for the
expectation-based score. F is convex and scales with its arguments, and two facts follow. The best
subset of any items is a prefix in order of count / baseline, which is linear-time subset scanning.
And F(x + y) is at most F(x) + F(y), so the scores of parts, each with its part of T, bound the
score of the whole.
"""

import numpy as np

from foci.scans.frequentist.scores import MULTINOMIAL, POISSON, log_ratio
from foci.scans.frequentist.subsets.work import BASELINE, COUNT, SORTED
from foci.support.arrays import Floats
from foci.support.jit import kernel

TINY = 1e-12  # stands for 0 where a number must be positive
_RATIO, _ITEM = 0, 1  # the planes of the row SORTED


@kernel
def score_of(count: float, baseline: float, total: float) -> float:
    """F(C, B, T)."""
    return log_ratio(MULTINOMIAL if total else POISSON, count, baseline, total, 0.0)


@kernel
def best_prefix(rows: Floats, row: int, size: int, total: float) -> tuple[float, ...]:
    """Of the best subset of a row's first `size` items: F, the least c / b in it, C and B.

    Cost: a Shell sort of the items that can be in it (`np.argsort` is slow to compile).
    """
    least = 0.0 if total else 1.0
    kept = 0
    for item in range(size):
        ratio = rows[row, COUNT, item] / rows[row, BASELINE, item]
        rows[SORTED, _RATIO, kept], rows[SORTED, _ITEM, kept] = ratio, item
        kept += ratio > least
    gap = 1
    while 16 * gap < kept:
        gap = 3 * gap + 1
    while gap:
        for item in range(gap, kept):
            ratio, origin, at = rows[SORTED, _RATIO, item], rows[SORTED, _ITEM, item], item
            while at >= gap and rows[SORTED, _RATIO, at - gap] < ratio:
                rows[SORTED, _RATIO, at] = rows[SORTED, _RATIO, at - gap]
                rows[SORTED, _ITEM, at] = rows[SORTED, _ITEM, at - gap]
                at -= gap
            rows[SORTED, _RATIO, at], rows[SORTED, _ITEM, at] = ratio, origin
        gap //= 3
    best, count, baseline = (0.0, np.inf, 0.0, 0.0), 0.0, 0.0
    for at in range(kept):
        ratio, item = rows[SORTED, _RATIO, at], int(rows[SORTED, _ITEM, at])
        count += rows[row, COUNT, item]
        baseline += rows[row, BASELINE, item]
        following = rows[SORTED, _RATIO, at + 1] if at + 1 < kept else 0.0
        # A next item with c / b above (1 + C / B) / 2 would raise the score: skip the logarithm.
        if following < ratio and 2 * following * baseline <= count + baseline:
            score = score_of(count, baseline, total)
            if score > best[0]:
                best = score, ratio, count, baseline
    return best
