"""The best score of each of many replicates.

A row's circles are taken in segments, over which the expected count grows by a fraction of its
square root. For high rates, no circle of a segment has more cases than its last or expects fewer
than its first; for low rates it is the other way round. One test of that pair dismisses the whole
segment, for one span, in nearly all replicates. The others are scored circle by circle, so the
maxima are those of the full search.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from foci.scans.frequentist.circles.critical import Critical, bar_of, critical_counts
from foci.scans.frequentist.circles.cylinders import Cylinders, aligned_zeros, sums_from
from foci.scans.frequentist.circles.rules import HIGH, Rules
from foci.scans.frequentist.circles.segments import (
    Cells,
    accumulate,
    add_cases,
    add_cells,
    next_segment,
)
from foci.scans.frequentist.circles.suspects import (
    Lanes,
    Singles,
    rescore,
    suspects_by_curvature,
    suspects_by_table,
)
from foci.scans.frequentist.replicates import Replicates
from foci.support.arrays import Floats, Indices, Integers
from foci.support.jit import inner_kernel, kernel

STRIDE = 0.45  # a segment's growth in the longest span, in standard deviations of its count
_LONGEST = 128  # circles in a segment
_CELLS_A_CASE = 24  # from here it is quicker to add each case than each cell
_BAR_SLACK = 1e-4  # covers the rounding of a sum in single precision


class _Drawn(NamedTuple):
    """What each location adds to a circle, as the kernels of `segments` take it.

    offsets, cases: empty unless cases are rare; location i's are those from offsets[i].
    """

    expected: Floats
    cells: Cells
    offsets: Integers
    cases: Indices


class _Sums(NamedTuple):
    """`counts` is `Lanes.inside` followed by `between`, as one flat array."""

    counts: Replicates
    between: Replicates
    running: Replicates


def best_scores(cylinders: Cylinders, signs: Sequence[Rules], counts: Replicates) -> Floats:
    """(L,) the largest score of each replicate in `counts` (W, N, M, L)."""
    maxima, totals = np.zeros(counts.shape[-1]), cylinders.totals
    most = float(cylinders.expected[:, 0].sum())
    if not (most and len(totals)):
        return maxima
    if most > 0.9 * np.iinfo(counts.dtype).max:
        counts = counts.astype(np.uint32)
    drawn = _arranged(cylinders, counts)
    for rules in signs:
        table = None
        if len(cylinders.people) == 1 and totals.min() == totals.max():
            table = critical_counts(rules, most, totals[0, 0], cylinders.people[0], counts.dtype)
        bars = None if table else np.zeros(len(maxima), np.float32)
        work = _workspace(cylinders, counts, len(table.anchors) if table else 0)
        for shape in range(len(cylinders.penalties)):
            _raise_maxima(cylinders, rules, shape, drawn, table, bars, work, maxima)
    return maxima


def _arranged(cylinders: Cylinders, counts: Replicates) -> _Drawn:
    edges, (_, count, streams, lanes) = cylinders.edges, counts.shape
    length, by_place = edges[-1] - edges[0], cylinders.expected[:, 0].sum(axis=1)
    growth = by_place * np.diff(edges[cylinders.spans]).max() / length / STRIDE**2
    wide = aligned_zeros((count + 1, (len(edges) - 1) * streams * lanes), counts.dtype)
    sums_from(edges[:-1], counts, wide[:count].reshape(count, -1, streams, lanes))
    expected = np.column_stack([cylinders.expected[:, :-1].reshape(count, -1), growth])
    nothing = np.zeros(0, np.int64)
    if by_place.sum() * _CELLS_A_CASE * lanes > wide.size:
        narrow = aligned_zeros(wide.shape, np.dtype(np.uint8))
        narrow[:] = wide
        cells = Cells(wide, narrow, wide.max(axis=1).astype(np.int64))
        return _Drawn(expected, cells, nothing, np.zeros(0, np.uint32))
    cells = Cells(wide, np.zeros((0, 0), np.uint8), nothing)
    window = counts[edges[0] :].reshape(-1)
    found = np.flatnonzero(window != 0)
    shape = length, count, streams * lanes
    period, place, rest = np.unravel_index(found.repeat(window[found]), shape)
    cases = (np.searchsorted(edges, edges[0] + period, "right") - 1) * streams * lanes + rest
    offsets = np.append(0, np.bincount(place, minlength=count).cumsum())
    return _Drawn(expected, cells, offsets, cases[place.argsort(kind="stable")].astype(np.uint32))


def _workspace(cylinders: Cylinders, counts: Replicates, levels: int) -> tuple[_Sums, Lanes]:
    (_, edges, streams), lanes, kind = cylinders.expected.shape, counts.shape[-1], counts.dtype
    lines, words = edges * streams, np.zeros(-(-lanes // 8), np.int64)
    sums = aligned_zeros((2 * lines - streams, lanes), kind)
    return _Sums(sums.reshape(-1), sums[lines:], aligned_zeros((lanes,), kind)), Lanes(
        inside=sums[:lines],
        usual=np.zeros((_LONGEST + 1, lines + 1)),
        limits=aligned_zeros((levels, lanes), kind),
        suspects=np.zeros(lanes + 1, np.int64),
        safe=np.full(lanes, -np.inf),
        marks=words.view(np.uint8),
        words=words,
        margins=np.zeros(lanes, np.float32),
        cell=np.zeros((6, streams)),
    )


@inner_kernel
def _set_bar(
    score: float, lane: int, table: Critical | None, bars: Singles | None, limits: Replicates
) -> None:
    if bars is not None:
        bars[lane] = score * (1 - _BAR_SLACK)
    if table is not None:
        bar = bar_of(score)
        for level in range(len(limits)):
            limits[level, lane] = table.counts[bar, level]


@kernel
def _raise_maxima(
    cylinders: Cylinders,
    rules: Rules,
    shape: int,
    drawn: _Drawn,
    table: Critical | None,
    bars: Singles | None,
    work: tuple[_Sums, Lanes],
    maxima: Floats,
) -> None:
    """Raise `maxima` by one shape's rows. A row that expects e cases has O(sqrt e) segments.

    Each segment costs O(S M L). The sums of a row cost the less of O(K F L) and O(e L).
    One of `table` and `bars` is None, and the test that needs it is then never compiled.
    """
    members, sizes, penalties = cylinders.members, cylinders.sizes, cylinders.penalties
    (expected, cells, offsets, cases), (sums, state) = drawn, work
    counts, usual, limits = sums.counts, state.usual, state.limits
    spans, sign = cylinders.spans, rules.sign
    rows, penalty = len(sizes) // len(penalties), penalties[shape]
    for lane in range(len(maxima)):
        _set_bar(maxima[lane] / penalty, lane, table, bars, limits)
    zero = int(np.int64(0))  # a literal would have each step compiled twice
    for row in range(shape * rows, (shape + 1) * rows):
        for at in range(len(counts)):
            counts[at] = 0
        stop = added = length = zero
        while stop < sizes[row]:
            for column in range(usual.shape[1]):
                usual[0, column] = usual[length, column] if stop else 0.0
            start = stop
            stop = next_segment(members, row, start, sizes[row], expected, usual)
            length, reached = stop - start, stop if sign == HIGH else start + 1
            if len(offsets):
                add_cases(members, row, added, reached, offsets, cases, counts[state.inside.size :])
                accumulate(sums.between, state.inside, sums.running)
            else:
                add_cells(members, row, added, reached, cells, counts)
            added, span = reached, zero
            while span < len(spans):
                if bars is not None:
                    span, count = suspects_by_curvature(cylinders, rules, bars, state, span, length)
                if table is not None:
                    span, count = suspects_by_table(spans, sign, table.anchors, state, span, length)
                for at in range(count):
                    lane = state.suspects[at]
                    segment, bar = (row, start, stop, span, lane), maxima[lane] / penalty
                    score = rescore(cylinders, rules, cells, state, segment)
                    if score * penalty > maxima[lane]:
                        if table is None or bar_of(score) > bar_of(bar):
                            _set_bar(score, lane, table, bars, limits)
                        maxima[lane] = score * penalty
                span += 1
