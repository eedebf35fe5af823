"""The steps of the search of replicates: cutting a row into segments, and testing each.

L replicates lie side by side in the processor's vectors, as lanes. A line is an edge and a stream.
The F lines before the last edge hold sums; the M lines of the last edge are 0.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foci.data.neighbours import Members
from foci.scans.frequentist.circles.critical import level_of
from foci.scans.frequentist.circles.cylinders import Cylinders, is_whole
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
from foci.support.jit import inner_kernel

_SLACK = 3e-7  # covers the rounding of a count to single precision
_HUGE = 1e20  # as good as infinite, and still finite in single-precision products

Singles = NDArray[np.float32]


class Cells(NamedTuple):
    """wide: (N + 1, F L) each location's sums, and a row of zeros. narrow: their lowest bytes,
    which are read twice as fast. peaks: (N + 1,) the largest in each row.
    """

    wide: Replicates
    narrow: Replicates
    peaks: Integers


class Suspects(NamedTuple):
    """The `lanes` that a test could not dismiss. `marks` has a byte for each lane, and `words` is
    the same memory, eight lanes at a time. A lane is in the clear once its count times the sign is
    down to `safe`, which is (L,).
    """

    lanes: Integers
    safe: Floats
    marks: NDArray[np.uint8]
    words: Integers

    @classmethod
    def among(cls, lanes: int) -> "Suspects":
        words = np.zeros(-(-lanes // 8), np.int64)
        return cls(
            np.zeros(lanes + 1, np.int64), np.full(lanes, -np.inf), words.view(np.uint8), words
        )


@inner_kernel
def _list_marked(suspects: Suspects) -> int:
    count = 0
    for word in range(len(suspects.words)):
        for lane in range(8 * word, 8 * word + 8 if suspects.words[word] else 0):
            suspects.lanes[count] = lane
            count += suspects.marks[lane]
    return count


@inner_kernel
def next_segment(
    members: Members,
    row: int,
    start: int,
    size: int,
    expected: Floats,
    growth: Floats,
    usual: Floats,
) -> int:
    """Where the segment from rank `start` stops: before its `growth` gains its own square root.

    Row 0 of `usual` has the sums of `expected` (N, F + M) before the segment, and the growth so
    far in its last column. The rows after it get those of each circle. O(F) a circle.
    """
    lines, ranks, room = expected.shape[1], members[row, start:size], np.inf
    grown, most = usual[0, lines], min(len(ranks), len(usual) - 1)
    for length in range(most):
        place = ranks[length]
        grown += growth[place]
        if grown > room:
            return start + length
        if length == 0:
            room = grown + math.sqrt(grown)
        usual[length + 1, lines] = grown
        for line in range(lines):
            usual[length + 1, line] = usual[length, line] + expected[place, line]
    return start + most


@inner_kernel
def _add_four(cells: Replicates, i: int, j: int, k: int, n: int, inside: Replicates) -> None:
    for at in range(cells.shape[1]):
        inside[at] += cells.dtype.type(cells[i, at] + cells[j, at] + cells[k, at] + cells[n, at])


@inner_kernel
def add_cells(
    members: Members, row: int, start: int, stop: int, cells: Cells, inside: Replicates
) -> None:
    """Add the cells of those ranks to `inside`. O(F L) a rank, at the speed of memory."""
    wide, narrow, peaks = cells
    nowhere, ranks = np.uint64(len(peaks) - 1), members[row, start:stop]
    for at in range(0, len(ranks), 4):
        i = np.uint64(ranks[at])
        j = np.uint64(ranks[at + 1]) if at + 1 < len(ranks) else nowhere
        k = np.uint64(ranks[at + 2]) if at + 2 < len(ranks) else nowhere
        n = np.uint64(ranks[at + 3]) if at + 3 < len(ranks) else nowhere
        if peaks[i] + peaks[j] + peaks[k] + peaks[n] < 256:
            _add_four(narrow, i, j, k, n, inside)
        else:
            _add_four(wide, i, j, k, n, inside)


@inner_kernel
def add_cases(
    members: Members,
    row: int,
    start: int,
    stop: int,
    offsets: Integers,
    cases: Indices,
    between: Replicates,
) -> None:
    """Count the `cases` of those ranks, which are positions in `between`. O(1) a case."""
    for rank in range(start, stop):
        place = members[row, rank]
        for case in range(np.uint64(offsets[place]), np.uint64(offsets[place + 1])):
            between[cases[case]] += 1


@inner_kernel
def accumulate(between: Replicates, inside: Replicates, running: Replicates) -> None:
    """From the counts between edges (F, L) to the sums from each edge (F + M, L).

    The sums pass through `running` (L,): a loop that reads and writes `inside` is not vectorised.
    """
    streams = len(inside) - len(between)
    for m in range(streams):
        for lane in range(len(running)):
            running[lane] = 0
        for line in range(len(between) - 1 - m, -1, -streams):
            for lane in range(len(running)):
                running[lane] += between[line, lane]
                inside[line, lane] = running[lane]


@inner_kernel
def _expected_range(usual: Floats, length: int, first: int, last: int) -> tuple[float, float]:
    """The least and the most that a segment's circles expect, of those that expect anything."""
    most, least = usual[length, first] - usual[length, last], usual[1, first] - usual[1, last]
    circle = 1
    while least <= 0 < most:
        circle += 1
        least = usual[circle, first] - usual[circle, last]
    return least, most


@inner_kernel
def suspects_by_table(
    sign: int,
    spans: Integers,
    begin: int,
    length: int,
    usual: Floats,
    inside: Replicates,
    anchors: Floats,
    limits: Replicates,
    suspects: Suspects,
) -> tuple[int, int]:
    """The first span from `begin` that has suspects, and their number. O(L) a span.

    `limits` (levels, L) holds each lane's column of a `Critical` table.
    """
    narrow = inside.dtype.type
    mirror = narrow(0 if sign == HIGH else -1)
    for span in range(begin, len(spans)):
        first, last = np.uint64(spans[span, 0]), np.uint64(spans[span, 1])
        least, most = _expected_range(usual, length, first, last)
        if most <= 0:
            continue
        e = least if sign == HIGH else most
        level = np.uint64(level_of(e))
        shift, over = narrow(abs(e - anchors[level])), narrow(0)
        for lane in range(inside.shape[1]):
            c = narrow((inside[first, lane] - inside[last, lane]) ^ mirror)
            limit = narrow(limits[level, lane] + shift)
            over = narrow(over | narrow(max(c, limit) - limit))
        if over:
            for lane in range(inside.shape[1]):
                c = narrow((inside[first, lane] - inside[last, lane]) ^ mirror)
                suspects.marks[lane] = c > narrow(limits[level, lane] + shift)
            count = _list_marked(suspects)
            for at in range(count):
                lane = suspects.lanes[at]
                suspects.safe[lane] = float(narrow(limits[level, lane] + shift)) - mirror
            return span, count
    return len(spans), 0


@inner_kernel
def suspects_by_curvature(
    rules: Rules,
    spans: Integers,
    begin: int,
    length: int,
    usual: Floats,
    inside: Replicates,
    totals: Floats,
    people: Floats,
    bars: Singles,
    suspects: Suspects,
) -> tuple[int, int]:
    """The same for any streams and totals, by a bound in single precision. O(M L) a span.

    Row 0 of `bars` (2, L) is a little under each lane's best score; row 1 is scratch space.
    """
    narrow, single, streams = inside.dtype.type, np.float32, len(people)
    mirror = narrow(0 if rules.sign == HIGH else -1)
    for span in range(begin, len(spans)):
        first, last = spans[span, 0] * streams, spans[span, 1] * streams
        pooled, below = 0.0, np.int32(0)
        for m in range(streams if rules.aggregate else 0):
            pooled += usual[length, first + m] - usual[length, last + m]
        for m in range(streams):
            a, b, peak = np.uint64(first + m), np.uint64(last + m), narrow(0)
            least, most = _expected_range(usual, length, a, b)
            for lane in range(inside.shape[1]):
                peak = max(peak, narrow((inside[a, lane] - inside[b, lane]) ^ mirror))
            e, extreme = least if rules.sign == HIGH else most, float(narrow(peak ^ mirror))
            excess, own, outer, chord = rules.sign * (extreme - e), 0.0, 0.0, _HUGE
            if excess > 0 and most > 0:
                own, most = cell_curvature(rules.sign, excess, e), max(most, pooled)
                outer = outer_curvature(rules, excess, least, most, totals[span, m], people[m])
                if 2 * excess > e:  # the inner cell's term is convex, and far from its parabola
                    chord = divergence(POISSON, extreme, e, 0.0, 0.0) / excess
            sign, offset = single(rules.sign), single(e * (rules.sign - _SLACK))
            curve, slope, rest = single(own), single(chord), single(min(outer, _HUGE))
            below = np.int32(0)
            for lane in range(inside.shape[1]):
                d = max(
                    sign * single(narrow(inside[a, lane] - inside[b, lane])) - offset, single(0)
                )
                margin = bars[1, lane] if m else bars[0, lane]
                bars[1, lane] = margin = margin - d * (min(d * curve, slope) + d * rest)
                below = np.int32(below + (margin < 0))
        if below:
            for lane in range(inside.shape[1]):
                suspects.marks[lane] = bars[1, lane] < 0
            return span, _list_marked(suspects)
    return len(spans), 0


@inner_kernel
def _count_at(cells: Cells, place: int, at: int) -> float:
    """Narrow cells are the ones that the processor's cache still holds."""
    wide, narrow, peaks = cells
    if at >= wide.shape[1]:
        return 0.0
    return float(narrow[place, at] if len(peaks) and peaks[place] < 256 else wide[place, at])


@inner_kernel
def rescore(
    cylinders: Cylinders,
    rules: Rules,
    segment: tuple[int, int, int, int, int],
    safe: float,
    cells: Cells,
    usual: Floats,
    inside: Replicates,
    cell: Floats,
) -> float:
    """One lane's best score in one span of a segment, from the circle that is in `inside`.

    Of the circles with the same cases, only the one whose expectation is farthest is scored.
    """
    members, _, sites, _, _, spans, _, totals, people, monotone = cylinders
    row, start, stop, span, lane = segment
    streams, lanes, high = len(people), inside.shape[1], rules.sign == HIGH
    first, last = spans[span, 0] * streams, spans[span, 1] * streams
    for m in range(streams):
        cell[0, m] = inside[first + m, lane] - inside[last + m, lane]
        cell[2, m], cell[3, m] = totals[span, m], people[m]
    best, waiting = 0.0, 0
    for step in range(stop - start):
        rank, final = stop - 1 - step if high else start + step, step == stop - start - 1
        if is_whole(members, sites, row, rank):
            waiting = rank - start + 1
        place, changing = members[row, rank if high or final else rank + 1], False
        for m in range(streams):
            cell[5, m] = _count_at(cells, place, (first + m) * lanes + lane)
            cell[5, m] -= _count_at(cells, place, (last + m) * lanes + lane)
            changing |= cell[5, m] > 0
        if changing or final or not monotone:
            for m in range(streams):
                cell[1, m] = usual[waiting, first + m] - usual[waiting, last + m]
            best, waiting = max(best, cylinder_score(rules, cell) if waiting else 0.0), 0
            for m in range(streams):
                cell[0, m] -= rules.sign * cell[5, m]
            if rules.sign * cell[0, 0] <= safe:
                break
    return best
