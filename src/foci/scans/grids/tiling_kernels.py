"""Sums and maxima over the tilings of one band of rows.

`running` (R + 1, C, 1 + H) holds the cells' log-likelihood ratios, summed down the rows. Kind 0 is
"no outbreak", with ratio 1. `weights` (1 + H,) is a tile's prior: 1 - p, then p times each kind's.
`bands` is (n, 2). A tiling's value is the product, over tiles, of weight times ratio.
"""

import math

import numpy as np

from foci.scans.grids.elementary import exponentiate
from foci.support.arrays import Floats, Integers
from foci.support.jit import kernel


@kernel
def _column_ratios(upper: Floats, lower: Floats, ratios: Floats) -> float:
    """Fill `ratios` (C, 1 + H), each column over its largest; return the log of all divisors."""
    columns, kinds = ratios.shape
    scale = 0.0
    for c in range(columns):
        largest = 0.0
        for h in range(kinds):
            largest = max(largest, lower[c, h] - upper[c, h])
        for h in range(kinds):
            ratios[c, h] = lower[c, h] - upper[c, h] - largest
        scale += largest
    exponentiate(ratios.reshape(-1))
    return scale


@kernel
def _forward(ratios: Floats, weights: Floats, shares: Floats) -> float:
    """The log of the sum over the tilings that have an outbreak tile.

    D[c, h] = (D[c - 1, h] + weights[h] S[c - 1]) ratios[c, h] sums the tilings of columns 0 to c
    whose last tile is of kind h, and S[c] sums it over h. `shares[c + 1]` gets D[c] / S[c - 1].
    The part of D[c, 0] that follows an outbreak tile is kept apart, so nothing is subtracted.
    """
    columns, kinds = ratios.shape
    scale, product, inverse, after, affected = 0.0, 1.0, 0.0, 0.0, 0.0
    for c in range(columns):
        outbreaks = 0.0
        for h in range(1, kinds):
            share = (shares[c, h] * inverse + weights[h]) * ratios[c, h]
            shares[c + 1, h] = share
            outbreaks += share
        shares[c + 1, 0] = (shares[c, 0] * inverse + weights[0]) * ratios[c, 0]
        after = (after * inverse + weights[0] * affected) * ratios[c, 0]
        total = outbreaks + shares[c + 1, 0]
        inverse = 1 / total
        affected = (outbreaks + after) * inverse
        product *= total
        if not 1e-100 < product < 1e100:
            scale, product = scale + math.log(product), 1.0
    return scale + math.log(product) + math.log(affected)


@kernel
def sum_bands(running: Floats, weights: Floats, bands: Integers) -> Floats:
    """(n,) the log of each band's sum over the tilings that have an outbreak tile. O(n C H)."""
    _, columns, kinds = running.shape
    ratios, shares = np.zeros((columns, kinds)), np.zeros((columns + 1, kinds))
    sums = np.zeros(len(bands))
    for n in range(len(bands)):
        scale = _column_ratios(running[bands[n, 0]], running[bands[n, 1]], ratios)
        sums[n] = scale + _forward(ratios, weights, shares)
    return sums


@kernel
def map_bands(
    running: Floats, weights: Floats, bands: Integers, occupied: Floats
) -> tuple[Floats, Floats]:
    """Given each band: (n, C) the probability that a column is in an outbreak tile, and
    (n, 1 + H) the expected number of occupied cells in tiles of each kind. O(n C H).

    `occupied` (R + 1, C) is summed down the rows. ahead[h] is the sum over the tilings of the
    later columns if this one's tile is of kind h, over that sum if a new tile must begin.
    """
    _, columns, kinds = running.shape
    ratios, shares = np.zeros((columns, kinds)), np.zeros((columns + 1, kinds))
    by_column, by_kind = np.zeros((len(bands), columns)), np.zeros((len(bands), kinds))
    for n in range(len(bands)):
        top, bottom = bands[n, 0], bands[n, 1]
        _column_ratios(running[top], running[bottom], ratios)
        _forward(ratios, weights, shares)
        ahead = np.zeros(kinds)
        fresh = 1.0
        for c in range(columns - 1, -1, -1):
            total = 0.0
            for h in range(kinds):
                ahead[h] = ahead[h] / fresh + 1
                total += shares[c + 1, h] * ahead[h]
            fresh = weights[0] * ratios[c, 0] * ahead[0]
            ahead[0] *= ratios[c, 0]
            for h in range(1, kinds):
                posterior = shares[c + 1, h] * ahead[h] / total
                by_column[n, c] += posterior
                by_kind[n, h] += posterior * (occupied[bottom, c] - occupied[top, c])
                ahead[h] *= ratios[c, h]
                fresh += weights[h] * ahead[h]
    return by_column, by_kind


@kernel
def _outbreak_tile(sums: Floats, left: int, right: int, weights: Floats, needed: float) -> float:
    """The log of an outbreak tile's value, or -inf if its largest ratio shows it is no more than
    `needed` times p. `sums` (C + 1, 1 + H) runs along the band.
    """
    largest, total = -np.inf, 0.0
    for h in range(1, len(weights)):
        largest = max(largest, sums[right, h] - sums[left, h])
    if largest <= needed:
        return -np.inf
    for h in range(1, len(weights)):
        below = sums[right, h] - sums[left, h] - largest
        if below > -200:
            total += weights[h] * math.exp(below)
    return largest + math.log(total)


@kernel
def best_bands(
    running: Floats, weights: Floats, bands: Integers, longest: int
) -> tuple[Floats, Integers]:
    """(n,) the log value of each band's best tiling, with outbreak tiles of sides up to `longest`.

    Also (n, C + 1): where the last tile starts in the best tiling of the first c columns, as
    -1 - start for a tile without an outbreak.

    best[c] is the largest best[l] + tile(l, c). An outbreak tile is at most p times its largest
    ratio, so peaks[l, h] = max over k <= l of best[k] - sums[k, h] bounds every start up to l, and
    the search for a start ends there. O(n C H) on quiet data, times an outbreak's width at most.
    """
    _, columns, kinds = running.shape
    quiet, log_p = math.log(weights[0]), math.log(weights[1:].sum())
    sums, peaks = np.zeros((columns + 1, kinds)), np.zeros((columns + 1, kinds))
    best, values = np.zeros(columns + 1), np.zeros(len(bands))
    starts = np.zeros((len(bands), columns + 1), np.int64)
    for n in range(len(bands)):
        upper, lower = running[bands[n, 0]], running[bands[n, 1]]
        widest = longest if bands[n, 1] - bands[n, 0] <= longest else 0
        highest = 0
        for c in range(1, columns + 1):
            for h in range(kinds):
                sums[c, h] = sums[c - 1, h] + (lower[c - 1, h] - upper[c - 1, h])
            value, start = best[highest] + quiet, -1 - highest
            likely = starts[n, c - 1]
            if likely >= 0 and c - likely <= widest:
                tile = _outbreak_tile(sums, likely, c, weights, value - best[likely] - log_p)
                if best[likely] + tile > value:
                    value, start = best[likely] + tile, likely
            for left in range(c - 1, max(c - widest, 0) - 1, -1):
                bound = -np.inf
                for h in range(1, kinds):
                    bound = max(bound, peaks[left, h] + sums[c, h])
                if bound + log_p <= value:
                    break
                tile = _outbreak_tile(sums, left, c, weights, value - best[left] - log_p)
                if best[left] + tile > value:
                    value, start = best[left] + tile, left
            best[c], starts[n, c] = value, start
            if value > best[highest]:
                highest = c
            for h in range(kinds):
                peaks[c, h] = max(peaks[c - 1, h], value - sums[c, h])
        values[n] = best[columns]
    return values, starts
