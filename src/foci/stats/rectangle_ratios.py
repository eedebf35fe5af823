"""The rectangle with the largest log-likelihood ratio, with or without pruning.

For an excess x over an expected count e, of C cases in all, the ratio is at most
x² / 2e + x² / (2 (C - e) - x). The second term is the outside's; the Poisson score has none, which
an infinite C stands for.
"""

import numpy as np

from foci.stats.rectangles import holds
from foci.stats.scores import MULTINOMIAL, POISSON, log_ratio
from foci.support.arrays import Floats, Integers
from foci.support.jit import kernel

_MARGIN = 1 + 1e-9  # keeps rounding from pruning the best rectangle


@kernel
def _bound(excess: float, least: float, most: float, total: float) -> float:
    """The bound for any expected count from `least` to `most`, and any excess up to `excess`."""
    inside, outside = 2 * least, max(2 * (total - most) - excess, 0.0)
    return _MARGIN * excess * excess * (1 / inside + 1 / outside) if excess > 0 else 0.0


@kernel
def _score(
    cases: Floats, usual: Floats, left: int, right: int, totals: Floats, least: int
) -> float:
    """The sum of the streams' ratios; 0 if those with an excess have under `least` cases."""
    score, counted = 0.0, 0.0
    for m in range(len(totals)):
        count, expected = cases[m, right] - cases[m, left], usual[m, right] - usual[m, left]
        formula = MULTINOMIAL if totals[m] < np.inf else POISSON
        part = log_ratio(formula, count, expected, totals[m], 0.0)
        score += part
        counted += count if part > 0 else 0.0
    return score if counted >= least else 0.0


@kernel
def best_rectangle(
    counts: Floats,
    expected: Floats,
    totals: Floats,
    taken: Floats,
    bands: Integers,
    limits: tuple[int, int, bool],
    to_beat: float,
) -> tuple[float, int, int, int, int]:
    """The largest score above `to_beat` and its rectangle; else `to_beat` and zeros.

    `counts` and `expected` (M, R + 1, C + 1) and `taken` (R + 1, C + 1), the cells to avoid, are
    summed along rows and columns. `totals` is (M,) and `bands` (n, 2). `limits` holds the longest
    side, the fewest cases and whether to prune.

    The pruned search takes the widths w to 2w - 1 together, for w = 1, 2, 4 and so on. peaks[c] is
    the largest running excess among the edges c to c + w - 1, and comes from the last resolution's
    in one step. With the narrowest and widest baselines it bounds all w rectangles of a left edge,
    and only those that may win are opened. O(n M C log C) and the opened ones, against O(n M C²).
    """
    longest, least_cases, prune = limits
    streams, _, edges = counts.shape
    cases, usual = np.zeros((streams, edges)), np.zeros((streams, 3 * edges))
    excess, bounds = np.zeros((streams, edges)), np.zeros(edges)
    peaks, coarser = np.zeros((streams, 2 * edges)), np.zeros((streams, 2 * edges))
    best = (to_beat, 0, 0, 0, 0)
    for n in range(len(bands)):
        top, bottom = bands[n, 0], bands[n, 1]
        for m in range(streams):
            for c in range(edges):
                cases[m, c] = counts[m, bottom, c] - counts[m, top, c]
                usual[m, c] = expected[m, bottom, c] - expected[m, top, c]
            for c in range(edges):
                excess[m, c] = peaks[m, c] = cases[m, c] - usual[m, c]
            beyond, last = usual[m, edges:], usual[m, edges - 1]
            for c in range(edges):
                beyond[c] = last
        narrowest = 1
        while narrowest <= min(longest, edges - 1):
            widest = min(2 * narrowest - 1, longest) if prune else longest
            lefts, promising = edges - narrowest, 0
            for left in range(lefts):
                bounds[left] = 0.0 if prune else np.inf
            for m in range(streams if prune else 0):
                ahead, low, high = peaks[m, narrowest:], usual[m, narrowest:], usual[m, widest:]
                for left in range(lefts):
                    start = usual[m, left]
                    bounds[left] += _bound(
                        ahead[left] - excess[m, left],
                        low[left] - start,
                        high[left] - start,
                        totals[m],
                    )
                for c in range(lefts):
                    coarser[m, c] = ahead[c] if ahead[c] > peaks[m, c] else peaks[m, c]
                unchanged, kept = peaks[m, lefts:], coarser[m, lefts:]
                for c in range(narrowest):
                    kept[c] = unchanged[c]
            for left in range(lefts):
                promising += bounds[left] > best[0]
            for left in range(lefts if promising else 0):
                if bounds[left] <= best[0]:
                    continue
                for right in range(left + narrowest, min(left + widest + 1, edges)):
                    bound = 0.0
                    for m in range(streams):
                        inside = usual[m, right] - usual[m, left]
                        bound += _bound(
                            excess[m, right] - excess[m, left], inside, inside, totals[m]
                        )
                    if bound > best[0] and not holds(taken, top, bottom, left, right):
                        score = _score(cases, usual, left, right, totals, least_cases)
                        if score > best[0]:
                            best = (score, top, bottom, left, right)
            peaks, coarser, narrowest = coarser, peaks, widest + 1
    return best
