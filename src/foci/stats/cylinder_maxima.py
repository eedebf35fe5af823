"""The largest score of the circular scan in each of many replicates.

A table of the counts up to which a cylinder of one stream cannot beat a score.

The pairs (c, e) that score at most some bar form a convex set. So the critical count c*(e) is
concave and rises with e, and its values at the two ends of a range of e bound it inside. Expected
counts are cut into 16 levels for each doubling, which the bits of a float give at once. For low
rates all this holds in a mirror, where a count c stands as the largest number of its type less c.

Cutting a row of circles into segments, and adding up the replicates' counts along it.

L replicates lie side by side in the processor's vectors, as lanes. A line is an edge and a stream.
The F lines before the last edge hold sums; the M lines of the last edge are 0.

The best score of each of many replicates.

A row's circles are taken in segments, over which the expected count grows by a fraction of its
square root. For high rates, no circle of a segment has more cases than its last or expects fewer
than its first; for low rates it is the other way round. One test of that pair dismisses the whole
segment, for one span, in nearly all replicates. The others are scored circle by circle, so the
maxima are those of the full search.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foci.data.neighbourhoods import Members
from foci.stats.cylinders import (
    HIGH,
    Cylinders,
    Rules,
    aligned_zeros,
    cell_curvature,
    cylinder_score,
    is_whole,
    outer_curvature,
    sums_from,
)
from foci.stats.random_counts import Replicates
from foci.stats.scores import BERNOULLI, POISSON, divergence, signed_ratio
from foci.support.arrays import Floats, Indices, Integers
from foci.support.elementary import bits
from foci.support.jit import inner_kernel, kernel

_DROPPED = 48  # of a float's bits, which leaves its exponent and four more
_LOWEST = int(np.float64(2.0**-14).view(np.int64)) >> _DROPPED  # the first level takes all below
_BARS, _BARS_A_ROOT = 96, 16  # bar b is the score (b / 16)^2
_HALVINGS = 10
_SAFE = 1e-9


class Critical(NamedTuple):
    """With e in a level and k = floor(|e - anchors[level]|), no (mirrored) count of at most
    counts[bar, level] + k scores above the bar, there or at any e that is nearer to the count.
    """

    anchors: Floats
    counts: Replicates


@inner_kernel
def level_of(expected: float) -> int:
    return int(max((bits(expected) >> _DROPPED) - _LOWEST, 0))


@inner_kernel
def bar_of(score: float) -> int:
    return min(int(math.sqrt(score) * _BARS_A_ROOT), _BARS - 1)


def critical_counts(
    rules: Rules, most: float, total: float, people: float, kind: np.dtype[Any]
) -> Critical:
    """For expected counts up to `most`, which is well within the range of `kind`."""
    levels = (int(np.float64(most * (1 + _SAFE)).view(np.int64)) >> _DROPPED) - _LOWEST
    return _table(rules, max(levels, 0) + 1, total, people, kind)


@lru_cache(maxsize=8)
def _table(rules: Rules, levels: int, total: float, people: float, kind: np.dtype[Any]) -> Critical:
    sign, largest = rules.sign, np.iinfo(kind).max
    edges = ((np.arange(levels + 1) + _LOWEST) << _DROPPED).view(np.float64)
    edges[0] = 0.0
    if rules.formula != POISSON:
        edges = np.minimum(edges, total)
    anchors, widths = (edges[:-1] if sign == HIGH else edges[1:]).copy(), np.floor(np.diff(edges))
    ends, both = np.unique([anchors, anchors + sign * widths], return_inverse=True)
    near, far = both.reshape(2, -1)

    def across(counts: Floats) -> Floats:
        signed: Floats = np.minimum(sign * counts[..., near], sign * counts[..., far] - widths)
        return signed

    critical = np.empty((_BARS, len(ends)))
    _find_critical(rules, ends, total, people, critical)
    safe = across(critical)
    if rules.risk != 1:
        outside = 1 if rules.plain_risk else 1 + (rules.risk - 1) * ends / total
        at_limit = rules.risk * ends / np.maximum(outside, _SAFE)
        safe = np.maximum(safe, across(at_limit) - _SAFE * (1 + edges[1:]))
    if sign == HIGH:
        safe = np.maximum(safe, rules.min_cases - 1 - widths)
    counts = np.floor(safe) + (0 if sign == HIGH else largest)
    return Critical(anchors, np.clip(counts, 0, largest).astype(kind))


@kernel
def _find_critical(
    rules: Rules, expected: Floats, total: float, people: float, counts: Floats
) -> None:
    """Fill `counts` (bars, levels) with possible ones, almost as far from `expected` as each bar
    allows.
    """
    for level in range(len(expected)):
        e = expected[level]
        extreme = 0.0 if rules.sign != HIGH else np.inf if rules.formula == POISSON else total
        if rules.formula == BERNOULLI:
            inside = e * people / total
            extreme = min(total, inside) if rules.sign == HIGH else max(total - people + inside, 0)
        safe = e
        for bar in range(_BARS):
            score = (bar / _BARS_A_ROOT) ** 2 * (1 - _SAFE)
            # No score allows more than the Poisson one, for which this is Bernstein's bound.
            beyond = e + rules.sign * (math.sqrt(2 * e * score) + score)
            trial = beyond = min(beyond, extreme) if rules.sign == HIGH else max(beyond, extreme)
            for _ in range(_HALVINGS):
                if e > 0 and divergence(rules.formula, trial, e, total, people) <= score:
                    safe = trial
                else:
                    beyond = trial
                trial = (safe + beyond) / 2
            counts[bar, level] = safe


Index = np.uint64  # unsigned, so that no code is made for a negative index


class Cells(NamedTuple):
    """wide: (N + 1, F L) each location's sums, and a row of zeros. narrow: their lowest bytes,
    which are read twice as fast. peaks: (N + 1,) the largest in each row.
    """

    wide: Replicates
    narrow: Replicates
    peaks: Integers


@inner_kernel
def next_segment(
    members: Members, row: int, start: int, size: int, expected: Floats, usual: Floats
) -> int:
    """Where the segment from rank `start` stops: before its growth gains its own square root.

    `expected` (N, F + 1) has each location's growth in its last column, and so in the same cache
    line. Row 0 of `usual` (., F + M + 1) has the sums of those columns before the segment. The rows
    after it get those of each circle. O(F) a circle.
    """
    lines, last = expected.shape[1] - 1, usual.shape[1] - 1
    ranks, room = members[row, start:size], np.inf
    grown, most = usual[0, last], min(len(ranks), len(usual) - 1)
    for length in range(most):
        place = ranks[length]
        grown += expected[place, lines]
        if grown > room:
            return start + length
        if length == 0:
            room = grown + math.sqrt(grown)
        usual[length + 1, last] = grown
        for line in range(lines):
            usual[length + 1, line] = usual[length, line] + expected[place, line]
    return start + most


@inner_kernel
def _add_four(
    cells: Replicates, i: Index, j: Index, k: Index, n: Index, inside: Replicates
) -> None:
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
def count_at(cells: Cells, place: int, at: int) -> float:
    """Narrow cells are the ones that the processor's cache still holds."""
    wide, narrow, peaks = cells
    if at >= wide.shape[1]:
        return 0.0
    return float(narrow[place, at] if len(peaks) and peaks[place] < 256 else wide[place, at])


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
    margins, cell, steps: (L,), (6, M) and (`_STEPS`,) scratch space.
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
    steps: Singles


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
def suspects_by_table(
    spans: Integers, sign: int, anchors: Floats, state: Lanes, begin: int, length: int
) -> tuple[int, int]:
    """The first span from `begin` that has suspects, and their number. O(L) a span."""
    inside, usual, limits = state.inside, state.usual, state.limits
    narrow = inside.dtype.type
    mirror = narrow(0) if sign == HIGH else narrow(~narrow(0))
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
        peak = max(peak, narrow((inside[first, lane] - inside[last, lane]) ^ mirror))
    return peak


@inner_kernel
def suspects_by_steps(
    cylinders: Cylinders, rules: Rules, bars: Singles, state: Lanes, begin: int, length: int
) -> tuple[int, int]:
    """The same for `Rules.own_rate`, whose score is far from any parabola where cases are few.

    Most spans are dismissed by the most extreme count of all lanes. In the others, each lane looks
    its count up in a staircase of ceilings.
    """
    spans, streams, sign = cylinders.spans, len(cylinders.people), rules.sign
    inside, usual, margins, steps = state.inside, state.usual, state.margins, state.steps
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
            for step in range(_STEPS):
                c = extreme - sign * (step << shift)
                steps[step] = _own_rate_ceiling(sign, c, usual, length, a, b, m) * (c >= fewest)
            for lane in range(len(bars)):
                under: Any = np.int64(peak - narrow((inside[a, lane] - inside[b, lane]) ^ mirror))
                margins[lane] -= steps[np.uint64(min(under >> shift, _STEPS - 1))]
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
                cell[2, m] = usual[waiting, m] if rules.own_rate else cell[2, m]
            best, waiting = max(best, cylinder_score(rules, cell) if waiting else 0.0), 0
            for m in range(streams):
                cell[0, m] -= rules.sign * cell[5, m]
            if rules.sign * cell[0, 0] <= state.safe[lane]:
                break
    return best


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
    if not (len(totals) and (most := float(_in_window(cylinders).sum()))):
        return maxima
    if most > 0.9 * np.iinfo(counts.dtype).max:
        counts = counts.astype(np.uint32)
    drawn = _arranged(cylinders, counts)
    for rules in signs:
        table, bars, own_bars = None, None, None
        if rules.own_rate:
            own_bars = np.zeros(len(maxima), np.float32)
        elif len(cylinders.people) == 1 and totals.min() == totals.max():
            table = critical_counts(rules, most, totals[0, 0], cylinders.people[0], counts.dtype)
        else:
            bars = np.zeros(len(maxima), np.float32)
        work = _workspace(cylinders, counts, len(table.anchors) if table else 0)
        for shape in range(len(cylinders.penalties)):
            _raise_maxima(cylinders, rules, shape, drawn, table, bars, own_bars, work, maxima)
    return maxima


def _in_window(cylinders: Cylinders) -> Floats:
    """(N,) what each location expects from the start of the earliest span."""
    by_place: Floats = cylinders.expected[:, cylinders.spans.min()].sum(axis=1)
    return by_place


def _arranged(cylinders: Cylinders, counts: Replicates) -> _Drawn:
    edges, (_, count, streams, lanes) = cylinders.edges, counts.shape
    length, by_place = edges[-1] - edges[0], _in_window(cylinders)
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
        steps=np.zeros(_STEPS, np.float32),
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
    own_bars: Singles | None,
    work: tuple[_Sums, Lanes],
    maxima: Floats,
) -> None:
    """Raise `maxima` by one shape's rows. A row that expects e cases has O(sqrt e) segments.

    Each segment costs O(S M L). The sums of a row cost the less of O(K F L) and O(e L).
    Only one of `table`, `bars` and `own_bars` is given, and only its test is compiled.
    """
    members, sizes, penalties = cylinders.members, cylinders.sizes, cylinders.penalties
    (expected, cells, offsets, cases), (sums, state) = drawn, work
    counts, usual, limits = sums.counts, state.usual, state.limits
    spans, sign = cylinders.spans, rules.sign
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
            if len(offsets):
                add_cases(members, row, added, reached, offsets, cases, counts[state.inside.size :])
                accumulate(sums.between, state.inside, sums.running)
            else:
                add_cells(members, row, added, reached, cells, counts)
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
                    score = rescore(cylinders, rules, cells, state, segment)
                    if score * penalty > maxima[lane]:
                        if table is None or bar_of(score) > bar_of(bar):
                            _set_bar(score, lane, table, bars, own_bars, limits)
                        maxima[lane] = score * penalty
                span += 1
