"""The largest score of the circular scan in each of many replicates.

A row's circles are taken in segments, over which the expected count grows by a fraction of its
square root. For high rates, no circle of a segment has more cases than its last or expects fewer
than its first; for low rates it is the other way round. One test of that pair dismisses the whole
segment, for one span, in nearly all replicates. The others are scored circle by circle, so the
maxima are those of the full search.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foci.stats.circle_walks import walked_maxima
from foci.stats.critical_counts import Critical, bar_of, critical_counts, level_of, set_limits
from foci.stats.cylinders import (
    HIGH,
    Cylinders,
    Rules,
    aligned_zeros,
    cell_curvature,
    cylinder_score,
    is_whole,
    outer_curvature,
)
from foci.stats.random_counts import Replicates
from foci.stats.scores import POISSON, divergence, signed_ratio
from foci.stats.segments import (
    Drawn,
    Index,
    accumulate,
    add_cases,
    add_cells,
    as_cases,
    as_cells,
    count_in,
    in_bytes,
    is_sparse,
    most_expected,
    next_segment,
    summed,
)
from foci.support.arrays import Floats, Integers
from foci.support.jit import inner_kernel, lean_kernel

_SLACK = 3e-7  # covers the rounding of a count to single precision
_STEPS = 16  # of a staircase above the score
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
        if words[word]:
            for lane in range(8 * word, 8 * word + 8):
                suspects[count] = lane
                count += int(marks[lane])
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
def _are_clear(
    spans: Integers, span: int, sign: int, anchors: Floats, state: Lanes, length: int
) -> bool:
    """Whether one test dismisses the four spans from `span`: of their most extreme count, against
    their most extreme expectation.
    """
    inside, usual, limits = state.inside, state.usual, state.limits
    a, b, c, d = (
        _ends(spans, span),
        _ends(spans, span + 1),
        _ends(spans, span + 2),
        _ends(spans, span + 3),
    )
    at = 1 if sign == HIGH else length
    one, two = usual[at, a[0]] - usual[at, a[1]], usual[at, b[0]] - usual[at, b[1]]
    three, four = usual[at, c[0]] - usual[at, c[1]], usual[at, d[0]] - usual[at, d[1]]
    e = sign * min(min(sign * one, sign * two), min(sign * three, sign * four))
    narrow, level = inside.dtype.type, np.uint64(level_of(abs(e)))
    mirror = narrow(0) if sign == HIGH else narrow(~narrow(0))
    shift, over = narrow(abs(e - anchors[level])), narrow(0)
    for lane in range(inside.shape[1]):
        limit = narrow(limits[level, lane] + shift)
        early = max(_count(inside, a, lane, mirror), _count(inside, b, lane, mirror))
        late = max(_count(inside, c, lane, mirror), _count(inside, d, lane, mirror))
        over = narrow(over | narrow(max(max(early, late), limit) - limit))
    return not over


@inner_kernel
def _ends(spans: Integers, span: int) -> tuple[Index, Index]:
    return np.uint64(spans[np.uint64(span), 0]), np.uint64(spans[np.uint64(span), 1])


@inner_kernel
def _count(inside: Replicates, ends: tuple[Index, Index], lane: int, mirror: Any) -> Any:
    return inside.dtype.type((inside[ends[0], lane] - inside[ends[1], lane]) ^ mirror)


@inner_kernel
def suspects_by_table(
    spans: Integers, sign: int, anchors: Floats, state: Lanes, begin: int, length: int
) -> tuple[int, int]:
    """The first span from `begin` that has suspects, and their number. O(L) a span.

    Spans of equal length expect about the same, so they are first tried four at a time.
    """
    inside, usual, limits = state.inside, state.usual, state.limits
    narrow = inside.dtype.type
    mirror = narrow(0) if sign == HIGH else narrow(~narrow(0))
    span = begin - 1
    while (span := span + 1) < len(spans):
        first, last = ends = _ends(spans, span)
        if span % 4 == 0 and span + 4 <= len(spans):
            alike = spans[span + 3, 1] - spans[span + 3, 0] == spans[span, 1] - spans[span, 0]
            if alike and _are_clear(spans, span, sign, anchors, state, length):
                span += 3
                continue
        least, most = _expected_range(usual, length, first, last)
        if most <= 0:
            continue
        e = least if sign == HIGH else most
        level = np.uint64(level_of(e))
        shift, over = narrow(abs(e - anchors[level])), narrow(0)
        for lane in range(inside.shape[1]):
            c, limit = _count(inside, ends, lane, mirror), narrow(limits[level, lane] + shift)
            over = narrow(over | narrow(max(c, limit) - limit))
        if over:
            for lane in range(inside.shape[1]):
                c = _count(inside, ends, lane, mirror)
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
    mirror = narrow(0) if rules.sign == HIGH else narrow(~narrow(0))
    for span in range(begin, len(spans)):
        first, last = spans[span, 0] * streams, spans[span, 1] * streams
        pooled, below = 0.0, np.int32(0)
        for lane in range(len(bars)):
            margins[lane] = bars[lane]
        if rules.aggregate:
            for m in range(streams):
                pooled += usual[length, first + m] - usual[length, last + m]
        for m in range(streams):
            a, b = np.uint64(first + m), np.uint64(last + m)
            least, most = _expected_range(usual, length, a, b)
            peak = _peak(inside, a, b, mirror)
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
def _own_rate_ceiling(
    sign: int, cases: float, usual: Floats, length: int, first: Index, last: Index, m: int
) -> float:
    """The most that stream m scores at its own rate, in one span of a segment's circles.

    For high rates no circle has more `cases`, and for low rates none has fewer.
    """
    (least, most), fewest, total = (
        _expected_range(usual, length, first, last),
        usual[1, m],
        usual[length, m],
    )
    expected = least / max(total - least, 1 / _HUGE) * max(fewest - cases, 0.5)
    if sign != HIGH:
        expected = most / max(fewest - most, 1 / _HUGE) * (total - cases)
    return min(signed_ratio(POISSON, sign, cases, expected, 0.0, 0.0), _HUGE)


@inner_kernel
def _peak(inside: Replicates, first: Index, last: Index, mirror: Any) -> Any:
    """The largest (mirrored) count of all lanes."""
    narrow = inside.dtype.type
    peak = narrow(0)
    for lane in range(inside.shape[1]):
        peak = max(peak, _count(inside, (first, last), lane, mirror))
    return peak


@inner_kernel
def suspects_by_steps(
    cylinders: Cylinders, rules: Rules, bars: Singles, state: Lanes, begin: int, length: int
) -> tuple[int, int]:
    """The same for `Rules.own_rate`, whose score is far from any parabola where cases are few.

    Most spans are dismissed by the most extreme count of all lanes. In the others, each lane climbs
    a staircase of ceilings as far as its count reaches.
    """
    spans, streams, sign = cylinders.spans, len(cylinders.people), rules.sign
    inside, usual, margins = state.inside, state.usual, state.margins
    narrow, lowest = inside.dtype.type, np.inf
    mirror = narrow(0) if sign == HIGH else narrow(~narrow(0))
    fewest = rules.min_cases if sign == HIGH and streams == 1 else 0
    for lane in range(len(bars)):
        lowest = min(lowest, bars[lane])
    for span in range(begin, len(spans)):
        first, last, ceiling = spans[span, 0] * streams, spans[span, 1] * streams, 0.0
        for m in range(streams):
            a, b = np.uint64(first + m), np.uint64(last + m)
            c = float(narrow(_peak(inside, a, b, mirror) ^ mirror))
            ceiling += _own_rate_ceiling(sign, c, usual, length, a, b, m) if c >= fewest else 0.0
        if ceiling <= lowest:
            continue
        for lane in range(len(bars)):
            margins[lane] = bars[lane]
        for m in range(streams):
            a, b = np.uint64(first + m), np.uint64(last + m)
            peak = _peak(inside, a, b, mirror)
            extreme = float(narrow(peak ^ mirror))
            shift = int(math.log2(1 + abs(extreme - usual[1, a] + usual[1, b]) * 2 / _STEPS))
            height: Any = 0.0
            for step in range(_STEPS, -1, -1):
                c = extreme - sign * (step << shift)
                if c < fewest:
                    continue
                rise = np.float32(_own_rate_ceiling(sign, c, usual, length, a, b, m) - height)
                least = narrow(
                    0 if step == _STEPS else max(int(np.int64(peak)) + 1 - ((step + 1) << shift), 0)
                )
                height += rise
                for lane in range(len(bars) if rise else 0):
                    reached = _count(inside, (a, b), lane, mirror) >= least
                    margins[lane] -= rise if reached else np.float32(0)
        for lane in range(len(bars)):
            state.marks[lane] = margins[lane] < 0
        count = _list_marked(state.marks, state.words, state.suspects)
        if count:
            return span, count
    return len(spans), 0


@inner_kernel
def rescore(
    cylinders: Cylinders,
    rules: Rules,
    drawn: Drawn,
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
        cell[0, m] = inside.dtype.type(inside[first + m, lane] - inside[last + m, lane])
        cell[2, m], cell[3, m] = totals[span, m], people[m]
    best, waiting = 0.0, 0
    for step in range(stop - start):
        rank, final = stop - 1 - step if high else start + step, step == stop - start - 1
        if is_whole(members, sites, row, rank):
            waiting = rank - start + 1
        place, changing = members[row, rank if high or final else rank + 1], False
        for m in range(streams):
            cell[5, m] = count_in(drawn, place, lane, first + m, last + m, (streams, lanes))
            changing |= cell[5, m] > 0
        if changing or final or not monotone:
            for m in range(streams):
                cell[1, m] = usual[waiting, first + m] - usual[waiting, last + m]
                cell[2, m] = usual[waiting, m] if rules.own_rate else cell[2, m]
            best, waiting = max(best, cylinder_score(rules, cell) if waiting else 0.0), 0
            for m in range(streams):
                cell[0, m] -= rules.sign * cell[5, m]
            if rules.sign * cell[0, 0] <= state.safe[lane]:
                break
    return best


_LONGEST = 128  # circles in a segment
_BAR_SLACK = 1e-4  # covers the rounding of a sum in single precision
_SPANS_AN_EDGE = 4  # up to here it is quicker to walk along the rows once for each span


class _Sums(NamedTuple):
    """`counts` is `Lanes.inside` followed by `between`, as one flat array."""

    counts: Replicates
    between: Replicates
    running: Replicates


def best_scores(
    cylinders: Cylinders, signs: Sequence[Rules], blocks: Iterable[Replicates], lanes: int
) -> Floats:
    """(L,) the largest score of each of the replicates, which come in blocks (W, N, M, .)."""
    maxima, totals, spans = np.zeros(lanes), cylinders.totals, len(cylinders.spans)
    if not (spans and (most := most_expected(cylinders))):
        return maxima
    blocks = iter(blocks)
    blocks = chain([first := next(blocks)], blocks)
    kind = first.dtype if most <= 0.9 * np.iinfo(first.dtype).max else np.dtype(np.uint32)
    tabled = totals.shape[1] == 1 and totals.min() == totals.max() and not signs[0].own_rate

    def table_for(rules: Rules, kind: np.dtype[Any]) -> Critical:
        return critical_counts(rules, most, totals[0, 0], cylinders.people[0], kind)

    if is_sparse(cylinders) and not (tabled and spans == 1):
        drawn = as_cases(cylinders, blocks, lanes, kind)
        drawn = in_bytes(cylinders, drawn, lanes) if tabled else drawn
    elif tabled and spans <= _SPANS_AN_EDGE * len(cylinders.edges):
        sums = summed(cylinders, blocks, lanes, kind)
        return walked_maxima(cylinders, {rules: table_for(rules, kind) for rules in signs}, sums)
    else:
        drawn = as_cells(cylinders, summed(cylinders, blocks, lanes, kind))
    by_length = np.argsort(np.diff(cylinders.spans).ravel(), kind="stable")
    cylinders = cylinders._replace(spans=cylinders.spans[by_length], totals=totals[by_length])
    for rules in signs:
        table = table_for(rules, drawn.wide.dtype) if tabled else None
        lowered = None if tabled else np.zeros(lanes, np.float32)
        bars, own_bars = (None, lowered) if rules.own_rate else (lowered, None)
        work = _workspace(cylinders, lanes, drawn.wide.dtype, len(table.anchors) if table else 0)
        for shape in range(len(cylinders.penalties)):
            _raise_maxima(cylinders, rules, shape, drawn, table, bars, own_bars, work, maxima)
    return maxima


def _workspace(
    cylinders: Cylinders, lanes: int, kind: np.dtype[Any], levels: int
) -> tuple[_Sums, Lanes]:
    _, edges, streams = cylinders.expected.shape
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
    score: float,
    lane: int,
    table: Critical | None,
    bars: Singles | None,
    own_bars: Singles | None,
    limits: Replicates,
) -> None:
    if own_bars is not None:
        own_bars[lane] = score * (1 - _BAR_SLACK)
    if bars is not None:
        bars[lane] = score * (1 - _BAR_SLACK)
    if table is not None:
        set_limits(score, lane, table, limits)


@lean_kernel
def _raise_maxima(
    cylinders: Cylinders,
    rules: Rules,
    shape: int,
    drawn: Drawn,
    table: Critical | None,
    bars: Singles | None,
    own_bars: Singles | None,
    work: tuple[_Sums, Lanes],
    maxima: Floats,
) -> None:
    """Raise `maxima` by one shape's rows. A row that expects e cases has O(sqrt e) segments.

    Each segment costs O(S M L). The sums of a row cost the less of O(K F L) and O(e L).
    Only one of `table`, `bars` and `own_bars` is given, and only its test is compiled.
    """
    members, sizes, penalties = cylinders.members, cylinders.sizes, cylinders.penalties
    expected, (sums, state) = drawn.expected, work
    counts, usual, limits = sums.counts, state.usual, state.limits
    spans, sign, between = cylinders.spans, rules.sign, counts[state.inside.size :]
    rows, penalty = len(sizes) // len(penalties), penalties[shape]
    for lane in range(len(maxima)):
        _set_bar(maxima[lane] / penalty, lane, table, bars, own_bars, limits)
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
            if len(drawn.offsets):
                add_cases(members, row, added, reached, drawn, len(maxima), between)
                accumulate(sums.between, state.inside, sums.running)
            else:
                add_cells(members, row, added, reached, drawn, counts)
            added, span = reached, zero
            while span < len(spans):
                if bars is not None:
                    span, count = suspects_by_curvature(cylinders, rules, bars, state, span, length)
                if own_bars is not None:
                    span, count = suspects_by_steps(cylinders, rules, own_bars, state, span, length)
                if table is not None:
                    span, count = suspects_by_table(spans, sign, table.anchors, state, span, length)
                for at in range(count):
                    lane = state.suspects[at]
                    segment, bar = (row, start, stop, span, lane), maxima[lane] / penalty
                    score = rescore(cylinders, rules, drawn, state, segment)
                    if score * penalty > maxima[lane]:
                        if table is None or bar_of(score) > bar_of(bar):
                            _set_bar(score, lane, table, bars, own_bars, limits)
                        maxima[lane] = score * penalty
                span += 1
