"""Finding the lanes whose best score a segment could raise, and scoring those."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foci.scans.frequentist.circles.critical import level_of
from foci.scans.frequentist.circles.cylinders import Cylinders, is_whole
from foci.scans.frequentist.circles.rules import (
    HIGH,
    Rules,
    cell_curvature,
    cylinder_score,
    outer_curvature,
)
from foci.scans.frequentist.circles.segments import Cells, Index, count_at
from foci.scans.frequentist.replicates import Replicates
from foci.scans.frequentist.scores import POISSON, divergence
from foci.support.arrays import Floats, Integers
from foci.support.jit import inner_kernel

_SLACK = 3e-7  # covers the rounding of a count to single precision
_HUGE = 1e20  # as good as infinite, and still finite in single-precision products

Singles = NDArray[np.float32]


class Lanes(NamedTuple):
    """The state of the search of L replicates.

    inside: (F + M, L) the sums in the circle that has been reached. usual: as in `next_segment`.
    limits: (levels, L) each lane's row of a `Critical` table.
    suspects: the lanes that the last test could not dismiss.
    safe: (L,) a suspect is in the clear once its count times the sign is down to this.
    marks, words: a byte for each lane, and the same memory as eight lanes at a time.
    margins, cell: (L,) and (6, M) scratch space.
    """

    inside: Replicates
    usual: Floats
    limits: Replicates
    suspects: Integers
    safe: Floats
    marks: NDArray[np.uint8]
    words: Integers
    margins: Singles
    cell: Floats


@inner_kernel
def _list_marked(marks: NDArray[np.uint8], words: Integers, suspects: Integers) -> int:
    count = 0
    for word in range(len(words)):
        for lane in range(8 * word, 8 * word + 8 if words[word] else 0):
            suspects[count] = lane
            count += marks[lane]
    return count


@inner_kernel
def _expected_range(usual: Floats, length: int, first: Index, last: Index) -> tuple[float, float]:
    """The least and the most that a segment's circles expect, of those that expect anything."""
    most, least = usual[length, first] - usual[length, last], usual[1, first] - usual[1, last]
    circle = 1
    while least <= 0 < most:
        circle += 1
        least = usual[circle, first] - usual[circle, last]
    return least, most


@inner_kernel
def suspects_by_table(
    spans: Integers, sign: int, anchors: Floats, state: Lanes, begin: int, length: int
) -> tuple[int, int]:
    """The first span from `begin` that has suspects, and their number. O(L) a span."""
    inside, usual, limits = state.inside, state.usual, state.limits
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
                state.marks[lane] = c > narrow(limits[level, lane] + shift)
            count = _list_marked(state.marks, state.words, state.suspects)
            for at in range(count):
                lane = state.suspects[at]
                state.safe[lane] = float(narrow(limits[level, lane] + shift)) - mirror
            return span, count
    return len(spans), 0


@inner_kernel
def suspects_by_curvature(
    cylinders: Cylinders, rules: Rules, bars: Singles, state: Lanes, begin: int, length: int
) -> tuple[int, int]:
    """The same for any streams and totals, by a bound in single precision. O(M L) a span.

    `bars` (L,) is a little under each lane's best score.
    """
    spans, totals, people = cylinders.spans, cylinders.totals, cylinders.people
    inside, usual, margins = state.inside, state.usual, state.margins
    narrow, single, streams = inside.dtype.type, np.float32, len(people)
    mirror = narrow(0 if rules.sign == HIGH else -1)
    for span in range(begin, len(spans)):
        first, last = spans[span, 0] * streams, spans[span, 1] * streams
        pooled, below = 0.0, np.int32(0)
        for lane in range(len(bars)):
            margins[lane] = bars[lane]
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
                c = single(narrow(inside[a, lane] - inside[b, lane]))
                d = max(sign * c - offset, single(0))
                margins[lane] = margin = margins[lane] - d * (min(d * curve, slope) + d * rest)
                below = np.int32(below + (margin < 0))
        if below:
            for lane in range(inside.shape[1]):
                state.marks[lane] = margins[lane] < 0
            return span, _list_marked(state.marks, state.words, state.suspects)
    return len(spans), 0


@inner_kernel
def rescore(
    cylinders: Cylinders,
    rules: Rules,
    cells: Cells,
    state: Lanes,
    segment: tuple[int, int, int, int, int],
) -> float:
    """One lane's best score in one span of a segment.

    It starts from the circle that has been reached. Of the circles with the same cases, only the
    one whose expectation is farthest from them is scored.
    """
    members, _, sites, _, _, spans, _, totals, people, monotone = cylinders
    row, start, stop, span, lane = segment
    inside, usual, cell = state.inside, state.usual, state.cell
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
            cell[5, m] = count_at(cells, place, (first + m) * lanes + lane)
            cell[5, m] -= count_at(cells, place, (last + m) * lanes + lane)
            changing |= cell[5, m] > 0
        if changing or final or not monotone:
            for m in range(streams):
                cell[1, m] = usual[waiting, first + m] - usual[waiting, last + m]
            best, waiting = max(best, cylinder_score(rules, cell) if waiting else 0.0), 0
            for m in range(streams):
                cell[0, m] -= rules.sign * cell[5, m]
            if rules.sign * cell[0, 0] <= state.safe[lane]:
                break
    return best
