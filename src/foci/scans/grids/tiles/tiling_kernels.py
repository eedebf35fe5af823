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
def _may_exceed(starts: Floats, row: int, sums: Floats, right: int, needed: float) -> bool:
    """Whether starts[row, h] + sums[right, h] > `needed` for some kind of outbreak."""
    found = 0
    for h in range(1, sums.shape[1]):
        found += starts[row, h] + sums[right, h] > needed
    return found > 0


@kernel
def _with_tile(starts: Floats, left: int, sums: Floats, right: int, weights: Floats) -> float:
    """ln of the sum over kinds of outbreak of weights[h] e^(starts[left, h] + sums[right, h])."""
    largest, total = -np.inf, 0.0
    for h in range(1, len(weights)):
        largest = max(largest, starts[left, h] + sums[right, h])
    for h in range(1, len(weights)):
        below = starts[left, h] + sums[right, h] - largest
        if below > -200:
            total += weights[h] * math.exp(below)
    return largest + math.log(total)


@kernel
def best_bands(
    running: Floats, weights: Floats, bands: Integers, longest: int
) -> tuple[Floats, Integers]:
    """(n,) the log value of each band's best tiling, with outbreak tiles of sides up to `longest`.

    Also (n, C + 1): where the last tile begins in the best tiling of the first c columns, as
    -1 - column for a tile without an outbreak.

    best[c] is the largest best[l] + tile(l, c). An outbreak tile is at most p times its largest
    ratio, so with starts[l, h] = best[l] - sums[l, h], the maximum of `starts` over a set of l
    bounds them all. The l that won the last column is tried first. `since` then bounds the later
    ones and peaks[l] those up to l, and few are opened: O(n C H) as a rule, O(n C² H) at worst.
    """
    _, columns, kinds = running.shape
    quiet, log_p = math.log(weights[0]), math.log(weights[1:].sum())
    sums, starts = np.zeros((columns + 1, kinds)), np.zeros((columns + 1, kinds))
    peaks, since = np.zeros((columns + 1, kinds)), np.zeros((1, kinds))
    values, cuts = np.zeros(len(bands)), np.zeros((len(bands), columns + 1), np.int64)
    for n in range(len(bands)):
        top, bottom = bands[n, 0], bands[n, 1]
        widest = longest if bottom - top <= longest else 0
        highest, highest_at, likely = 0.0, 0, -1
        for c in range(1, columns + 1):
            for h in range(kinds):
                sums[c, h] = sums[c - 1, h] + (running[bottom, c - 1, h] - running[top, c - 1, h])
            value, cut, latest = highest + quiet, -1 - highest_at, c - 1
            if likely >= max(c - widest, 0):
                tried = _with_tile(starts, likely, sums, c, weights)
                if tried > value:
                    value, cut = tried, likely
                if not _may_exceed(since, 0, sums, c, value - log_p):
                    latest = likely - 1
            for left in range(latest, max(c - widest, 0) - 1, -1):
                if not _may_exceed(peaks, left, sums, c, value - log_p):
                    break
                if _may_exceed(starts, left, sums, c, value - log_p):
                    tried = _with_tile(starts, left, sums, c, weights)
                    if tried > value:
                        value, cut = tried, left
            values[n], cuts[n, c] = value, cut
            if value > highest:
                highest, highest_at = value, c
            for h in range(kinds):
                starts[c, h] = value - sums[c, h]
                peaks[c, h] = max(peaks[c - 1, h], starts[c, h])
            if cut >= 0:
                fresh = cut + 1 if cut != likely else c
                for later in range(fresh, c + 1):
                    for h in range(kinds):
                        known = -np.inf if later == cut + 1 else since[0, h]
                        since[0, h] = max(known, starts[later, h])
            likely = cut
    return values, cuts
