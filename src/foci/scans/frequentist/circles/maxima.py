"""The best score of each of many replicates, which lie side by side in the processor's vectors.

A row's circles are taken in segments, over which the expected count grows by a fraction of its
square root. For high rates, no circle of a segment has more cases than its last or expects fewer
than its first; for low rates it is the other way round. One test of that pair dismisses the whole
segment, for one span, in nearly all replicates. The others are scored circle by circle, so the
maxima are those of the full search.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foci.scans.frequentist.circles.critical import Critical, bar_of, critical_counts, level_of
from foci.scans.frequentist.circles.cylinders import Cylinders, aligned_zeros, is_whole, sums_from
from foci.scans.frequentist.circles.rules import (
    HIGH,
    Rules,
    cell_curvature,
    cylinder_score,
    outer_curvature,
)
from foci.scans.frequentist.replicates import Replicates
from foci.scans.frequentist.scores import POISSON, divergence
from foci.support.arrays import Floats, Indices, Integers
from foci.support.jit import kernel

STRIDE = 0.5  # a segment's growth in the longest span, in standard deviations of its count
_LONGEST = 128  # circles in a segment
_CELLS_A_CASE = 24  # from here it is quicker to add each case than each cell
_SLACK, _BAR_SLACK = 3e-7, 1e-4  # cover single-precision rounding of a count, and of a sum
_HUGE = 1e20

Singles = NDArray[np.float32]


class _Drawn(NamedTuple):
    """L replicates. A line is an edge and a stream; there are F = E M of them.

    sums: (N, F, L) like `Cylinders.expected`. growth: (N,) expected in a longest span, over STRIDE^2.
    offsets, cases: unless they are empty, location i has the cases offsets[i] to
        offsets[i + 1] - 1, each as its position in (F, L) at the last edge before it.
    """

    sums: Replicates
    growth: Floats
    offsets: Integers
    cases: Indices


class _Work(NamedTuple):
    """inside: (2, F, L) a circle's sums from each edge; and between edges, if cases are listed.
    usual: (_LONGEST + 1, F) expected sums before the segment, and in each of its circles.
    maxima: (L,) the best scores so far.
    """

    inside: Replicates
    usual: Floats
    maxima: Floats


def best_scores(cylinders: Cylinders, signs: Sequence[Rules], counts: Replicates) -> Floats:
    """(L,) the largest score of each replicate in `counts` (W, N, M, L)."""
    _, edges, streams = cylinders.expected.shape
    maxima, totals = np.zeros(counts.shape[-1]), cylinders.totals
    most = float(cylinders.expected[:, 0].sum())
    if not (most and len(totals)):
        return maxima
    if most > 0.9 * np.iinfo(counts.dtype).max:
        counts = counts.astype(np.uint32)
    drawn = _arranged(cylinders, counts)
    inside = aligned_zeros((2, *drawn.sums.shape[1:]), counts.dtype)
    work = _Work(inside, np.zeros((_LONGEST + 1, edges * streams)), maxima)
    for rules in signs:
        table = None
        if streams == 1 and totals.min() == totals.max():
            table = critical_counts(rules, most, totals[0, 0], cylinders.people[0], counts.dtype)
        for shape in range(len(cylinders.penalties)):
            _raise_maxima(cylinders, rules, shape, drawn, table, work)
    return maxima


def _arranged(cylinders: Cylinders, counts: Replicates) -> _Drawn:
    edges, (_, count, streams, lanes) = cylinders.edges, counts.shape
    sums = sums_from(edges, counts).reshape(count, -1, lanes)
    longest = np.diff(edges[cylinders.spans]).max() / (edges[-1] - edges[0])
    growth = cylinders.expected[:, 0].sum(axis=1) * longest / STRIDE**2
    cells = count * (len(edges) - 1) * streams
    if cylinders.expected[:, 0].sum() * _CELLS_A_CASE > cells:
        return _Drawn(sums, growth, np.zeros(0, np.int64), np.zeros(0, np.uint32))
    window = counts[edges[0] :].reshape(-1)
    found = np.flatnonzero(window != 0)
    period, place, rest = np.unravel_index(
        found.repeat(window[found]), (edges[-1] - edges[0], count, streams * lanes)
    )
    cases = (np.searchsorted(edges, edges[0] + period, "right") - 1) * streams * lanes + rest
    offsets = np.append(0, np.bincount(place, minlength=count).cumsum())
    return _Drawn(sums, growth, offsets, cases[place.argsort(kind="stable")].astype(np.uint32))


@kernel
def _raise_maxima(
    cylinders: Cylinders,
    rules: Rules,
    shape: int,
    drawn: _Drawn,
    table: Critical | None,
    work: _Work,
) -> None:
    """Raise the maxima by one shape's rows. A row that expects e cases has O(sqrt e) segments.

    Each costs O(S M L), and the sums cost the less of O(K F L) and O(e L). With a `table`, the
    test is a comparison of whole numbers. It is one function because a call that takes arrays
    costs as much as a test.
    """
    members, sizes, _, penalties, _, spans, expected, totals, people, _ = cylinders
    sums, growth, offsets, cases = drawn
    inside, usual, maxima = work
    count, lines, lanes = sums.shape
    streams, rows, penalty = len(people), len(sizes) // len(penalties), penalties[shape]
    narrow, single, high = sums.dtype.type, np.float32, rules.sign == HIGH
    mirror, live = narrow(0 if high else -1), (lines - streams) * lanes
    blocks, flat, by_line = (
        sums.reshape(count, -1),
        inside.reshape(2, -1),
        expected.reshape(count, -1),
    )
    cell, margins = np.zeros((5, streams)), np.zeros(lanes, single)
    bars, scale = np.zeros(lanes, single), (1 - _BAR_SLACK) / penalty
    limits = np.zeros((1, lanes), narrow)
    if table is not None:
        anchors, critical = table
        limits = np.zeros((len(anchors), lanes), narrow)
    for lane in range(lanes):
        bars[lane] = maxima[lane] * scale
        if table is not None:
            for level in range(len(anchors)):
                limits[level, lane] = critical[bar_of(maxima[lane] / penalty), level]
    for row in range(shape * rows, (shape + 1) * rows):
        inside.fill(0)
        stop = added = length = 0
        grown = 0.0
        while stop < sizes[row]:
            for line in range(lines):
                usual[0, line] = usual[length, line] if stop else 0.0
            start, room = stop, np.inf
            while stop < min(sizes[row], start + _LONGEST):
                place = members[row, stop]
                if grown + growth[place] > room:
                    break
                grown, stop = grown + growth[place], stop + 1
                length = stop - start
                if length == 1:
                    room = grown + math.sqrt(grown)
                for line in range(lines - streams):
                    usual[length, line] = usual[length - 1, line] + by_line[place, line]

            near = stop if high else start + 1
            if len(offsets):
                for rank in range(added, near):
                    place = members[row, rank]
                    for case in range(np.uint64(offsets[place]), np.uint64(offsets[place + 1])):
                        flat[1, cases[case]] += 1
                for line in range(lines - streams - 1, -1, -1):
                    for r in range(lanes):
                        inside[0, line, r] = inside[0, line + streams, r] + inside[1, line, r]
            else:
                for rank in range(added, near - 3, 4):
                    i, j = members[row, rank], members[row, rank + 1]
                    k, n = members[row, rank + 2], members[row, rank + 3]
                    for at in range(live):
                        flat[0, at] += blocks[i, at] + blocks[j, at] + blocks[k, at] + blocks[n, at]
                for rank in range(near - (near - added) % 4, near):
                    place = members[row, rank]
                    for at in range(live):
                        flat[0, at] += blocks[place, at]
            added = near

            for span in range(len(spans)):
                first, last = spans[span, 0] * streams, spans[span, 1] * streams
                pooled, passing, shift, level = 0.0, False, narrow(0), 0
                for m in range(streams if rules.aggregate else 0):
                    pooled += usual[length, first + m] - usual[length, last + m]
                for m in range(streams):
                    a, b = np.uint64(first + m), np.uint64(last + m)
                    most, least = usual[length, a] - usual[length, b], usual[1, a] - usual[1, b]
                    circle = 1
                    while least <= 0 < most:
                        circle += 1
                        least = usual[circle, a] - usual[circle, b]
                    e = least if high else most
                    if table is not None:
                        level = level_of(e)
                        shift, over = narrow(abs(e - anchors[level])), narrow(0)
                        for r in range(lanes):
                            c = narrow((inside[0, a, r] - inside[0, b, r]) ^ mirror)
                            limit = narrow(limits[level, r] + shift)
                            over = narrow(over | narrow(max(c, limit) - limit))
                        passing = over > 0 and most > 0
                        continue
                    peak = narrow(0)
                    for r in range(lanes):
                        peak = max(peak, narrow((inside[0, a, r] - inside[0, b, r]) ^ mirror))
                    extreme = float(narrow(peak ^ mirror))
                    excess, own, outer, chord = rules.sign * (extreme - e), 0.0, 0.0, _HUGE
                    if excess > 0 and most > 0:
                        own, most = cell_curvature(rules.sign, excess, e), max(most, pooled)
                        outer = outer_curvature(
                            rules, excess, least, most, totals[span, m], people[m]
                        )
                        if 2 * excess > e:  # the cell's term is convex, and far from a parabola
                            chord = divergence(POISSON, extreme, e, 0.0, 0.0) / excess
                    sign, offset = single(rules.sign), single(e * (rules.sign - _SLACK))
                    curve, slope, rest = single(own), single(chord), single(min(outer, _HUGE))
                    below = np.int32(0)
                    for r in range(lanes):
                        d = sign * single(narrow(inside[0, a, r] - inside[0, b, r])) - offset
                        d = max(d, single(0))
                        margin = margins[r] if m else bars[r]
                        margins[r] = margin = margin - d * (min(d * curve, slope) + d * rest)
                        below = np.int32(below + (margin < 0))
                    passing = below > 0
                for lane in range(lanes if passing else 0):
                    if table is not None:
                        c = narrow((inside[0, first, lane] - inside[0, last, lane]) ^ mirror)
                        if c <= narrow(limits[level, lane] + shift):
                            continue
                    elif margins[lane] >= 0:
                        continue
                    segment = row, start, stop, span, lane
                    score = penalty * _rescore(cylinders, rules, sums, work, segment, cell)
                    if score > maxima[lane]:
                        maxima[lane], bars[lane] = score, score * scale
                        if table is not None:
                            bar = bar_of(score / penalty)
                            for other in range(len(anchors)):
                                limits[other, lane] = critical[bar, other]


@kernel
def _rescore(
    cylinders: Cylinders,
    rules: Rules,
    sums: Replicates,
    work: _Work,
    segment: tuple[int, int, int, int, int],
    cell: Floats,
) -> float:
    """One replicate's best score in one span of a segment, from the circle that has been summed.

    Of the circles with the same cases, only the one that is farthest from them is scored.
    """
    members, _, sites, _, _, spans, _, totals, people, monotone = cylinders
    row, start, stop, span, lane = segment
    inside, usual, _ = work
    streams, high = len(people), rules.sign == HIGH
    first, last = spans[span, 0] * streams, spans[span, 1] * streams
    for m in range(streams):
        cell[0, m] = inside[0, first + m, lane] - inside[0, last + m, lane]
        cell[2, m], cell[3, m] = totals[span, m], people[m]
    best, waiting = 0.0, -1
    for step in range(stop - start):
        rank = stop - 1 - step if high else start + step
        if is_whole(members, sites, row, rank):
            waiting = rank - start + 1
        final = step == stop - start - 1
        place, changing = members[row, rank if high or final else rank + 1], False
        for m in range(streams):
            changing |= sums[place, first + m, lane] != sums[place, last + m, lane]
        if waiting >= 0 and (changing or final or not monotone):
            for m in range(streams):
                cell[1, m] = usual[waiting, first + m] - usual[waiting, last + m]
            best, waiting = max(best, cylinder_score(rules, cell)), -1
        for m in range(streams if changing else 0):
            cell[0, m] -= rules.sign * float(
                sums[place, first + m, lane] - sums[place, last + m, lane]
            )
    return best
