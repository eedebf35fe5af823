"""The replicates' maxima for one stream and few spans: a walk along each row, for each span.

A walk takes as many replicates as fit a vector. Their counts in all locations then stay in the
processor's second cache, and their running sums in its registers. Each circle is tested against
the critical counts, and scored only in the replicates that pass them.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from foci.data.neighbourhoods import Members
from foci.stats.critical_counts import Critical, bar_of, level_of, set_limits
from foci.stats.cylinders import HIGH, Cylinders, Rules, aligned_zeros, is_whole, stream_score
from foci.stats.random_counts import Replicates
from foci.support.arrays import Floats
from foci.support.jit import inner_kernel, lean_kernel
from foci.support.vectors import VECTOR_BYTES, any_above, load, plus, store


class _Walk(NamedTuple):
    """One span of L replicates. For low rates, counts are in the mirror of `Critical`.

    cells: (N, L) each location's cases. expected: (N,). limits: (levels, L) as `set_limits` has.
    inside: (2, L) the sums of an empty circle, and scratch space.
    """

    cells: Replicates
    expected: Floats
    limits: Replicates
    inside: Replicates


def walked_maxima(
    cylinders: Cylinders, tables: Mapping[Rules, Critical], sums: Replicates
) -> Floats:
    """(R,) the largest scores, from `sums` (N + 1, E - 1, R) and each sign's table."""
    (_, lines, replicates), kind = sums.shape, sums.dtype
    lanes, count = VECTOR_BYTES // kind.itemsize, len(cylinders.expected)
    cells, inside = aligned_zeros((count, lanes), kind), aligned_zeros((2, lanes), kind)
    found = []
    for start in range(0, replicates, lanes):
        # The last replicate also fills any lanes that are left over.
        tile = sums[:count].take(np.arange(start, start + lanes), axis=2, mode="clip")
        maxima = np.zeros(lanes)
        for rules, table in tables.items():
            limits = aligned_zeros((len(table.anchors), lanes), kind)
            inside[0] = 0 if rules.sign == HIGH else np.iinfo(kind).max
            for first, last in cylinders.spans.tolist():
                np.subtract(tile[:, first], tile[:, last] if last < lines else 0, out=cells)
                if rules.sign != HIGH:
                    np.negative(cells, out=cells)
                expected = cylinders.expected[:, first, 0] - cylinders.expected[:, last, 0]
                _walk(cylinders, rules, table, _Walk(cells, expected, limits, inside), maxima)
        found.append(maxima)
    return np.concatenate(found)[:replicates]


@inner_kernel
def _limit(expected: float, anchors: Floats) -> tuple[int, int]:
    """The level of `Critical`, and how far the counts may be above its limits."""
    level = level_of(expected)
    return level, int(abs(expected - anchors[np.uint64(level)]))


@inner_kernel
def _pass_fours(
    ranks: Members, rank: int, counts: Any, usual: float, high: bool, anchors: Floats, span: _Walk
) -> tuple[int, Any, float]:
    """Pass circles four at a time, while the most extreme count of the four is within the limits
    of the most extreme expectation. Returns the rank that was reached, and the sums before it.
    """
    cells, expected, limits, _ = span
    while rank + 4 <= len(ranks):
        i, j = ranks[np.uint64(rank)], ranks[np.uint64(rank + 1)]
        k, n = ranks[np.uint64(rank + 2)], ranks[np.uint64(rank + 3)]
        first, least = plus(counts, load(cells, i)), usual + expected[i]
        last = plus(plus(first, load(cells, j)), plus(load(cells, k), load(cells, n)))
        most = least + (expected[j] + expected[k] + expected[n])
        level, shift = _limit(least if high else most, anchors)
        if any_above(last if high else first, load(limits, level), shift):
            break
        rank, counts, usual = rank + 4, last, most
    return rank, counts, usual


@lean_kernel
def _walk(cylinders: Cylinders, rules: Rules, table: Critical, span: _Walk, maxima: Floats) -> None:
    """Raise `maxima` by all rows, in one span. O(R K) vector steps."""
    members, sizes, sites, penalties, _, _, _, totals, people, _ = cylinders
    (cells, expected, limits, inside), anchors = span, table.anchors
    rows, high = len(sizes) // len(penalties), rules.sign == HIGH
    for row in range(len(sizes)):
        penalty = penalties[row // rows]
        if row == 0 or penalty != penalties[(row - 1) // rows]:
            for lane in range(len(maxima)):
                set_limits(maxima[lane] / penalty, lane, table, limits)
        ranks, counts, usual = members[row, : sizes[row]], load(inside, 0), 0.0
        stop = int(np.int64(0))  # a literal would have each step compiled twice
        while stop < len(ranks):
            start, counts, usual = _pass_fours(ranks, stop, counts, usual, high, anchors, span)
            stop = min(start + 4, len(ranks))
            for rank in range(start, stop):
                place = ranks[np.uint64(rank)]
                counts, usual = plus(counts, load(cells, place)), usual + expected[place]
                level, shift = _limit(usual, anchors)
                if not any_above(counts, load(limits, level), shift):
                    continue
                if usual <= 0 or not is_whole(members, sites, row, rank):
                    continue
                store(inside, 1, counts)
                for lane in range(len(maxima)):
                    if inside[1, lane] <= np.int64(limits[np.uint64(level), lane]) + shift:
                        continue
                    cases = float(inside[1, lane] ^ inside[0, lane])
                    score = stream_score(rules, cases, usual, totals[0, 0], people[0])
                    if score * penalty > maxima[lane]:
                        if bar_of(score) > bar_of(maxima[lane] / penalty):
                            set_limits(score, lane, table, limits)
                        maxima[lane] = score * penalty
