"""The sum and the maximum of the Bayes factors of single rectangles.

`running` (R + 1, C + 1, H) holds the cells' log-likelihood ratios, summed along rows and columns,
and `log_priors` is (H,). A rectangle's factor is the sum over h of its prior times its ratio. The
rectangles are those of the `bands` (n, 2) that are up to `longest` columns wide.
"""

import math

import numpy as np

from foci.scans.grids.bands import holds
from foci.scans.grids.elementary import exponentiate
from foci.support.arrays import Floats, Integers
from foci.support.jit import kernel


@kernel
def sum_rectangles(
    running: Floats, log_priors: Floats, bands: Integers, longest: int
) -> tuple[Floats, Floats, Floats]:
    """Each band's sum of factors by kind (n, H) and over the rectangles that hold each column
    (n, C), both divided by e to the (n,) scales that come first. O(n C longest H).

    Rectangles of one width are a fixed distance apart in the flattened band, so the loops are long.
    """
    _, edges, kinds = running.shape
    size, widest = edges * kinds, min(longest, edges - 1)
    scales = np.zeros(len(bands))
    by_kind, by_column = np.zeros((len(bands), kinds)), np.zeros((len(bands), edges - 1))
    lefts, rights, terms = np.zeros(size), np.zeros(size), np.zeros(size)
    for n in range(len(bands)):
        for c in range(edges):
            for h in range(kinds):
                along = running[bands[n, 1], c, h] - running[bands[n, 0], c, h]
                lefts[c * kinds + h], rights[c * kinds + h] = along - log_priors[h], along
                terms[c * kinds + h] = -np.inf
        for width in range(1, widest + 1):
            ends = rights[width * kinds :]
            for i in range(len(ends)):
                term = ends[i] - lefts[i]
                terms[i] = term if term > terms[i] else terms[i]
        scale = -np.inf
        for i in range(size):
            scale = max(scale, terms[i])
        opened, closed = np.zeros(size), np.zeros(size)
        for width in range(1, widest + 1):
            ends, closing = rights[width * kinds :], closed[width * kinds :]
            for i in range(len(ends)):
                terms[i] = ends[i] - lefts[i] - scale
            exponentiate(terms[: len(ends)])
            for i in range(len(ends)):
                opened[i] += terms[i]
                closing[i] += terms[i]
        covering = 0.0
        for c in range(edges - 1):
            for h in range(kinds):
                by_kind[n, h] += opened[c * kinds + h]
                covering += opened[c * kinds + h] - closed[c * kinds + h]
            by_column[n, c] = covering
        scales[n] = scale
    return scales, by_kind, by_column


@kernel
def best_rectangle(
    running: Floats,
    log_priors: Floats,
    bands: Integers,
    longest: int,
    occupied: Floats,
    taken: Floats,
) -> tuple[float, int, int, int, int]:
    """The largest log factor and its rectangle, among those with an `occupied` cell and no `taken`
    one (both as in `holds`); -inf if there is none.

    Going leftwards, peaks[h] is the best end for kind h. That bounds every rectangle with this
    left edge by H times the largest term, and most are skipped. O(n C H) to O(n C longest H).
    """
    _, edges, kinds = running.shape
    sums, peaks, terms = np.zeros((edges, kinds)), np.zeros(kinds), np.zeros(kinds)
    slack, best = math.log(kinds), (-np.inf, 0, 0, 0, 0)
    for n in range(len(bands)):
        top, bottom = bands[n, 0], bands[n, 1]
        for h in range(kinds):
            peaks[h] = -np.inf
        for left in range(edges - 1, -1, -1):
            promising = 0
            for h in range(kinds):
                along = running[bottom, left, h] - running[top, left, h]
                promising += peaks[h] - along + log_priors[h] + slack > best[0]
                sums[left, h], peaks[h] = along, along if along > peaks[h] else peaks[h]
            if not promising or not holds(occupied, top, bottom, left, left + 1):
                continue
            for right in range(left + 1, min(left + longest + 1, edges)):
                if holds(taken, top, bottom, left, right):
                    break
                if not holds(occupied, top, bottom, right - 1, right):
                    continue
                largest = -np.inf
                for h in range(kinds):
                    terms[h] = sums[right, h] - sums[left, h] + log_priors[h]
                    largest = max(largest, terms[h])
                if largest + slack > best[0]:
                    for h in range(kinds):
                        terms[h] -= largest
                    exponentiate(terms)
                    value = largest + math.log(terms.sum())
                    if value > best[0]:
                        best = (value, top, bottom, left, right)
    return best
