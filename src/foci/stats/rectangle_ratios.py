"""The rectangle with the largest log-likelihood ratio, with or without pruning.

For an excess x over an expected count e, of C cases in all, the ratio is at most
x² / 2e + x² / (2 (C - e) - x). The second term is the outside's; the Poisson score has none, which
an infinite C stands for.
"""

import numpy as np

from foci.stats.rectangles import holds
from foci.stats.scores import MULTINOMIAL, POISSON, log_ratio
from foci.support.arrays import Floats, Integers
from foci.support.jit import inner_kernel, kernel

_MARGIN = 1 + 1e-9  # keeps rounding from pruning the best rectangle

# A band's cases, expected counts and their difference (M, .), summed up to each edge of a column.
# The expected counts run on past the last edge.
_Band = tuple[Floats, Floats, Floats]
_Best = tuple[float, int, int, int, int]  # a score, and its top, bottom, left and right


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


@inner_kernel
def _sum_band(
    counts: Floats, expected: Floats, top: int, bottom: int, band: _Band, peaks: Floats
) -> None:
    cases, usual, excess = band
    streams, edges = cases.shape
    for m in range(streams):
        for c in range(edges):
            cases[m, c] = counts[m, bottom, c] - counts[m, top, c]
            usual[m, c] = expected[m, bottom, c] - expected[m, top, c]
        for c in range(edges):
            excess[m, c] = peaks[m, c] = cases[m, c] - usual[m, c]
        beyond, last = usual[m, edges:], usual[m, edges - 1]
        for c in range(edges):
            beyond[c] = last


@inner_kernel
def _bound_widths(
    band: _Band, totals: Floats, widths: tuple[int, int], peaks: Floats, bounds: Floats
) -> None:
    """For each left edge, bound the score of all rectangles from the one width to the other."""
    (_, usual, excess), (narrowest, widest) = band, widths
    for left in range(len(bounds)):
        bounds[left] = 0.0
    for m in range(len(totals)):
        ahead, low, high = peaks[m, narrowest:], usual[m, narrowest:], usual[m, widest:]
        for left in range(len(bounds)):
            start, gain = usual[m, left], ahead[left] - excess[m, left]
            bounds[left] += _bound(gain, low[left] - start, high[left] - start, totals[m])


@inner_kernel
def _widen_peaks(peaks: Floats, width: int, edges: int, coarser: Floats) -> None:
    """From the peaks among `width` edges to those among twice as many."""
    lefts = edges - width
    for m in range(len(peaks)):
        ahead, unchanged, kept = peaks[m, width:], peaks[m, lefts:], coarser[m, lefts:]
        for c in range(lefts):
            coarser[m, c] = ahead[c] if ahead[c] > peaks[m, c] else peaks[m, c]
        for c in range(width):
            kept[c] = unchanged[c]


@inner_kernel
def _open_rectangles(
    band: _Band,
    totals: Floats,
    taken: Floats,
    rows: tuple[int, int],
    widths: tuple[int, int],
    bounds: Floats,
    least_cases: int,
    best: _Best,
) -> _Best:
    """Try the rectangles of these widths whose left edge has a bound above the best score."""
    (cases, usual, excess), (top, bottom), promising = band, rows, 0
    for left in range(len(bounds)):
        promising += bounds[left] > best[0]
    if not promising:
        return best
    for left in range(len(bounds)):
        if bounds[left] <= best[0]:
            continue
        for right in range(left + widths[0], min(left + widths[1] + 1, cases.shape[1])):
            bound = 0.0
            for m in range(len(totals)):
                inside = usual[m, right] - usual[m, left]
                bound += _bound(excess[m, right] - excess[m, left], inside, inside, totals[m])
            if bound > best[0] and not holds(taken, top, bottom, left, right):
                score = _score(cases, usual, left, right, totals, least_cases)
                if score > best[0]:
                    best = (score, top, bottom, left, right)
    return best


@kernel
def best_rectangle(
    counts: Floats,
    expected: Floats,
    totals: Floats,
    taken: Floats,
    bands: Integers,
    limits: tuple[int, int, bool],
    to_beat: float,
) -> _Best:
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
    band = np.zeros((streams, edges)), np.zeros((streams, 3 * edges)), np.zeros((streams, edges))
    peaks, coarser = np.zeros((streams, 2 * edges)), np.zeros((streams, 2 * edges))
    all_bounds, best = np.zeros(edges), (to_beat, 0, 0, 0, 0)
    for left in range(edges):
        all_bounds[left] = np.inf
    for n in range(len(bands)):
        rows, narrowest = (bands[n, 0], bands[n, 1]), 1
        _sum_band(counts, expected, rows[0], rows[1], band, peaks)
        while narrowest <= min(longest, edges - 1):
            widths = narrowest, min(2 * narrowest - 1, longest) if prune else longest
            bounds = all_bounds[: edges - narrowest]
            if prune:
                _bound_widths(band, totals, widths, peaks, bounds)
                _widen_peaks(peaks, narrowest, edges, coarser)
            best = _open_rectangles(band, totals, taken, rows, widths, bounds, least_cases, best)
            peaks, coarser, narrowest = coarser, peaks, widths[1] + 1
    return best
