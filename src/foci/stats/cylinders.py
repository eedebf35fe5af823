"""The cylinders of the circular scan, what they score, and the best ones in the real counts.

A cylinder is a circle of locations with a span of time.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foci.data.neighbourhoods import Members
from foci.stats.scores import BERNOULLI, POISSON, at_own_rate, signed_ratio
from foci.support.arrays import Flags, Floats, Integers
from foci.support.jit import inner_kernel, lean_kernel

_LINE = 64  # bytes


class Cylinders(NamedTuple):
    """Each start of each row of `members`, with each of S spans of time.

    members, sizes, sites: as in `Neighbourhoods`. penalties: each shape's factor on the score.
    edges: (E,) the periods where spans start or stop; the last is the end of the window.
    spans: (S, 2) positions in `edges`.
    expected: (N, E, M) sums from each edge to the end, so that a span is a difference of two.
        With `Rules.own_rate`, the first edge is in no span, and has the study period's sums.
    totals: (S, M) the cases that a span is compared with. people: (M,) as in `Sample`.
    monotone: whether, with the same cases, a cylinder nearer to its expectation never scores more.
    """

    members: Members
    sizes: Integers
    sites: Integers
    penalties: Floats
    edges: Integers
    spans: Integers
    expected: Floats
    totals: Floats
    people: Floats
    monotone: bool


def spans_of(length: int, shortest: int, longest: int, prospective: bool) -> Integers:
    """(S, 2) starts and stops among `length` periods: by rising stop, then shortest first."""
    first_stop = length if prospective else 1
    stops = np.arange(first_stop, length + 1)[:, None]
    starts = stops - np.arange(shortest, min(longest, length) + 1)
    spans: Integers = np.stack(np.broadcast_arrays(starts, stops), axis=-1)[starts >= 0]
    return spans


def sums_from(
    edges: Integers, layer: NDArray[Any], out: NDArray[Any] | None = None
) -> NDArray[Any]:
    """From (W, N, ...) to (N, E, ...): the sums from each edge to the end."""
    sums = np.empty((layer.shape[1], len(edges), *layer.shape[2:])) if out is None else out
    later, stop = np.zeros((), layer.dtype), len(layer)
    for at in reversed(range(len(edges))):
        between, stop = layer[edges[at] : stop], edges[at]
        added = between[0] if len(between) == 1 else between.sum(axis=0, dtype=layer.dtype)
        later = np.add(later, added, out=sums[:, at])
    return sums


def aligned_zeros(shape: tuple[int, ...], kind: np.dtype[Any]) -> NDArray[Any]:
    """Zeros that start on a cache line: vectors that straddle two take half as long again."""
    size = int(np.prod(shape))
    spare = np.zeros(size + _LINE, kind)
    start = -spare.ctypes.data % _LINE // kind.itemsize
    return spare[start : start + size].reshape(shape)


@lean_kernel
def cut_sizes(members: Members, sizes: Integers, at_risk: Floats, cap: float) -> None:
    """Lower `sizes` to those of each row's largest circle with at most `cap` at risk. O(R K)."""
    for row in range(len(sizes)):
        inside = 0.0
        for rank in range(sizes[row]):
            inside += at_risk[members[row, rank]]
            if inside > cap:
                sizes[row] = rank
                break


@inner_kernel
def is_whole(members: Members, sites: Integers, row: int, rank: int) -> bool:
    """Whether the circle holds all of the locations at its last point, as far as they are known."""
    place, following = members[row, rank], members[row, min(rank + 1, members.shape[1] - 1)]
    return bool(following == place or sites[following] != sites[place])


HIGH, LOW = 1, -1
TIE = 1e-10  # scores or risks this close, relative to their size, are equal
_NOTHING = 1e-20  # as good as 0, and its inverse is still finite in single-precision products


class Rules(NamedTuple):
    """How to score the cylinders whose excess of cases has one `sign`.

    aggregate: add up streams; each of their totals is then the sum of all.
    risk: the least (HIGH) or the most (LOW) relative risk; 1 for no limit.
    plain_risk: that risk is cases over expected, and not compared with the outside.
    contested: a cylinder has this sign only if its streams of the other sign score no more.
    own_rate: expected counts are those of `at_own_rate`, and each circle's totals are its own.
    """

    sign: int
    formula: int
    aggregate: bool
    min_cases: int
    risk: float
    plain_risk: bool
    contested: bool = False
    own_rate: bool = False


@inner_kernel
def _qualifies(rules: Rules, cases: float, expected: float, total: float) -> bool:
    if cases < rules.min_cases:
        return False
    inside, outside = cases, expected * rules.risk
    if not rules.plain_risk:
        inside, outside = inside * (total - expected), outside * (total - cases)
    return rules.risk == 1 or rules.sign * (inside - outside) >= -TIE * outside


@inner_kernel
def stream_score(rules: Rules, cases: float, expected: float, total: float, people: float) -> float:
    """The score of a cylinder in data of one stream, without `own_rate`."""
    score = signed_ratio(rules.formula, rules.sign, cases, expected, total, people)
    return score if _qualifies(rules, cases, expected, total) else 0.0


@inner_kernel
def cylinder_score(rules: Rules, cell: Floats) -> float:
    """The score of `cell` (5, M), whose rows are cases, expected, totals, people and shares.

    On return the shares are above 0 for the streams that make up the score. Kulldorff's statistic
    is the sum of the streams' scores: O(M). Aggregation scores the sums of the best subset of
    streams, which is a prefix in order of cases / expected: O(M^2).
    """
    return _aggregated_score(rules, cell) if rules.aggregate else _summed_score(rules, cell)


@inner_kernel
def _summed_score(rules: Rules, cell: Floats) -> float:
    score = inside = usual = total = other = 0.0
    for m in range(cell.shape[1]):
        c, e = cell[0, m], cell[1, m]
        e = at_own_rate(c, e, cell[2, m]) if rules.own_rate else e
        cell[4, m] = signed_ratio(rules.formula, rules.sign, c, e, cell[2, m], cell[3, m])
        if cell[4, m] > 0:
            score, total = score + cell[4, m], total + cell[2, m]
            inside, usual = inside + c, usual + e
        elif rules.contested:
            other += signed_ratio(rules.formula, -rules.sign, c, e, cell[2, m], cell[3, m])
    return score if score >= other and _qualifies(rules, inside, usual, total) else 0.0


@inner_kernel
def _aggregated_score(rules: Rules, cell: Floats) -> float:
    streams, score = cell.shape[1], 0.0
    for m in range(streams):
        cell[4, m] = cell[0, m] / cell[1, m] if cell[0, m] > cell[1, m] > 0 else 0.0
    lowest, total = 1 / _NOTHING, cell[2, 0]
    for last in range(streams):
        if cell[4, last] > 0:
            inside = usual = 0.0
            for m in range(streams):
                inside += cell[0, m] if cell[4, m] >= cell[4, last] else 0.0
                usual += cell[1, m] if cell[4, m] >= cell[4, last] else 0.0
            found = signed_ratio(rules.formula, HIGH, inside, usual, total, 0.0)
            if found > score and _qualifies(rules, inside, usual, total):
                score, lowest = found, cell[4, last]
    for m in range(streams):
        cell[4, m] = cell[4, m] if cell[4, m] >= lowest else 0.0
    return score


@inner_kernel
def cell_curvature(sign: int, excess: float, expected: float) -> float:
    """A w such that one cell of the 2 x 2 table adds at most w d^2, for any d up to `excess`.

    A cell that is d above its expectation e adds at most d^2 / 2e. One that is y e below it adds e
    times y^2 / 2 + y^3 / 6 + ..., where the later terms add up to at most y^4 / 3.
    """
    inverse = 1 / max(expected, _NOTHING)
    below = 0.0 if sign > 0 else min(excess * inverse, 1.0)
    return inverse * (1 / 2 + below * (1 / 6 + below * (1 / 3)))


@inner_kernel
def outer_curvature(
    rules: Rules, excess: float, least: float, most: float, total: float, people: float
) -> float:
    """The same for all cells but the cases inside, which expect from `least` to `most`.

    For aggregation, `most` is the expected count E of all streams: by Cauchy-Schwarz, the outside
    then adds at most the sum over streams of d^2 E / e (C - E).
    """
    if rules.formula == POISSON:
        return 0.0
    if rules.aggregate:
        return most / max(least * (total - most), _NOTHING)
    weight = cell_curvature(-rules.sign, excess, total - most)
    if rules.formula == BERNOULLI:
        odds = people / total - 1
        weight += cell_curvature(-rules.sign, excess, least * odds)
        weight += cell_curvature(rules.sign, excess, (total - most) * odds)
    return weight


@inner_kernel
def ceiling_of(
    rules: Rules, cases: float, expected: float, pooled: float, total: float, people: float
) -> float:
    """The most that one stream adds to a score, without logarithms. `pooled` is E, or 0.

    For high rates, the cases inside are bounded by ln(1 + x) <= x (6 + x) / (6 + 4x).
    """
    excess = max(rules.sign * (cases - expected), 0.0)
    outer = outer_curvature(rules, excess, expected, max(expected, pooled), total, people)
    inner = cell_curvature(rules.sign, excess, expected)
    if rules.sign == HIGH:
        inner *= (3 * expected + excess) / max(3 * expected + 2 * excess, _NOTHING)
    return excess * excess * (outer + inner)


_LEAST_REPEAT = 1.0  # the score that a centre's further cylinders must pass
_FEW_SPANS = 8  # up to here it is quicker to walk along the rows once for each span
_ENTRIES = 1 << 20  # centres x spans searched at a time


class Candidate(NamedTuple):
    """The first `size` members of a centre's row, in periods `start` to `stop` - 1."""

    score: float
    centre: int
    row: int
    size: int
    start: int
    stop: int
    sign: int


class _Best(NamedTuple):
    """(C, S) for a run of centres: each span's best score, and (C, S, 3) its row, size and sign."""

    scores: Floats
    circles: Integers


def best_score(cylinders: Cylinders, signs: Sequence[Rules], counts: Floats) -> float:
    """The largest score of the counts (W, N, M)."""
    return max((float(b.scores.max()) for b in _search(cylinders, signs, counts)), default=0.0)


def candidates(
    cylinders: Cylinders, signs: Sequence[Rules], counts: Floats, every: bool
) -> list[Candidate]:
    """Strongest first. Unless `every`, only those with the largest score are sure to be there.

    Each centre offers its best cylinder. Then it offers the best that is at least a period apart
    from those so far and ends before the last period, and so on. Of equal ones, the first pick is
    the roundest, smallest and earliest, and a later pick is the latest.
    """
    starts, stops = cylinders.edges[cylinders.spans].astype(np.int32).T
    later = np.flatnonzero(stops < cylinders.edges[-1]) if every else np.zeros(0, np.int64)
    later = later[np.argsort(-stops[later], kind="stable")]
    found = [np.zeros((0, len(Candidate._fields)))]
    for scores, circles in _search(cylinders, signs, counts, every):
        centres = np.flatnonzero(scores.any(axis=1))
        order = circles[..., 0] * (cylinders.members.shape[1] + 1.0) + circles[..., 1]
        span = np.where(_highest(scores), order, np.inf).argmin(axis=1)[centres]
        left = scores[centres[:, None], later]
        left[left <= _LEAST_REPEAT] = 0
        while len(centres):
            row, size, sign = circles[centres, span].T
            centre, score = cylinders.members[row, 0], scores[centres, span]
            found.append(np.c_[score, centre, row, size, starts[span], stops[span], sign])
            left[(stops[later] >= starts[span, None]) & (starts[later] <= stops[span, None])] = 0
            if not (more := left.any(axis=1)).all():
                centres, left = centres[more], left[more]
            span = later[_highest(left).argmax(axis=1)] if len(centres) else span
    table = np.concatenate(found)
    return ranked(map(Candidate, table[:, 0].tolist(), *table[:, 1:].T.astype(np.int64).tolist()))


def _highest(scores: Floats) -> Flags:
    tied: Flags = scores >= scores.max(axis=1, keepdims=True) * (1 - TIE)
    return tied


def ranked(offered: Iterable[Candidate]) -> list[Candidate]:
    """Best first; of equal scores the smaller circle, then the first centre, then the earlier."""
    keys, level, last = {}, 0, np.inf
    for one in sorted(offered, reverse=True):
        level, last = level + (last - one.score > TIE * one.score), one.score
        keys[one] = level, one.size, one.centre, one.row, one.stop
    return sorted(keys, key=keys.__getitem__)


def _search(
    cylinders: Cylinders, signs: Sequence[Rules], counts: Floats, every: bool = False
) -> Iterator[_Best]:
    count, spans = len(cylinders.sizes) // len(cylinders.penalties), len(cylinders.spans)
    cases = sums_from(cylinders.edges, counts)
    repeats = every and bool((cylinders.spans[:, 1] < len(cylinders.edges) - 1).any())
    _, edges, streams = cases.shape
    layers = (
        cases.reshape(len(cases), -1),
        cylinders.expected.reshape(len(cases), -1),
        cases.sum(axis=2),
    )
    inside, usual = np.zeros((2, edges * streams))
    scratch = inside, usual, np.zeros(edges), np.zeros((5, streams))
    if not spans:
        return
    by_span = None
    if streams == 1 and spans <= _FEW_SPANS and not signs[0].own_rate:
        sums = np.concatenate([cases, cylinders.expected], axis=2).swapaxes(0, 1)
        by_span = np.ascontiguousarray(sums[cylinders.spans[:, 0]] - sums[cylinders.spans[:, 1]])
    step = max(_ENTRIES // spans, 1)
    for first in range(0, count, step):
        shape = min(step, count - first), spans
        best = _Best(np.zeros(shape), np.zeros((*shape, 3), np.int64))
        for rules in signs:
            if by_span is None:
                _raise_best(cylinders, rules, layers, first, every, repeats, best, scratch)
            else:
                _raise_best_by_span(cylinders, rules, by_span, first, every, repeats, best)
        yield best


@lean_kernel
def _raise_best_by_span(
    cylinders: Cylinders,
    rules: Rules,
    by_span: Floats,
    first: int,
    every: bool,
    repeats: bool,
    best: _Best,
) -> None:
    """`_raise_best` for one stream, from each location's cases and expected counts (S, N, 2)."""
    members, sizes, sites, penalties, _, _, _, totals, people, _ = cylinders
    (scores, circles), floor = best, 0.0
    for centre in range(len(scores)):
        floor = 0.0 if every else floor
        for shape in range(len(penalties)):
            row, penalty = shape * (len(sizes) // len(penalties)) + first + centre, penalties[shape]
            for span in range(len(by_span)):
                c, e, total = 0.0, 0.0, totals[span, 0]
                bar = max(floor, scores[centre, span]) / penalty
                for rank in range(sizes[row]):
                    place = members[row, np.uint64(rank)]
                    c, e = c + by_span[span, place, 0], e + by_span[span, place, 1]
                    if rules.sign * (c - e) <= 0:
                        continue
                    if ceiling_of(rules, c, e, 0.0, total, people[0]) <= bar:
                        continue
                    score = stream_score(rules, c, e, total, people[0]) * penalty
                    if score > scores[centre, span] * (1 + TIE) and is_whole(
                        members, sites, row, rank
                    ):
                        scores[centre, span], circles[centre, span, 0] = score, row
                        circles[centre, span, 1], circles[centre, span, 2] = rank + 1, rules.sign
                        floor = max(floor, score * (1 - 2 * TIE))
                        floor = min(floor, _LEAST_REPEAT) if repeats else floor
                        bar = max(floor, score) / penalty


@inner_kernel
def _add_place(
    layers: tuple[Floats, Floats, Floats],
    place: int,
    tried: bool,
    inside: Floats,
    usual: Floats,
    gains: Floats,
) -> None:
    """Grow a circle. `gains` has the cases from each edge on, since a circle was last `tried`."""
    cases, expected, added = layers
    for line in range(len(inside)):
        inside[line] += cases[place, line]
        usual[line] += expected[place, line]
    for edge in range(len(gains) - 1):
        gains[edge] = (0.0 if tried else gains[edge]) + added[place, edge]


@inner_kernel
def _ceiling(
    rules: Rules,
    inside: Floats,
    usual: Floats,
    start: int,
    stop: int,
    totals: Floats,
    span: int,
    people: Floats,
) -> float:
    """The sum of `ceiling_of` over the streams, whose sums are from `start` less from `stop`."""
    pooled = ceiling = 0.0
    if rules.aggregate:
        for m in range(len(people)):
            pooled += usual[start + m] - usual[stop + m]
    for m in range(len(people)):
        a, b = np.uint64(start + m), np.uint64(stop + m)
        c, e = inside[a] - inside[b], usual[a] - usual[b]
        e = at_own_rate(c, e, usual[m]) if rules.own_rate else e
        ceiling += ceiling_of(rules, c, e, pooled, totals[span, m], people[m])
    return ceiling


@lean_kernel
def _raise_best(
    cylinders: Cylinders,
    rules: Rules,
    layers: tuple[Floats, Floats, Floats],
    first: int,
    every: bool,
    repeats: bool,
    best: _Best,
    scratch: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """Raise `best` for the centres from `first`. O(R K S M).

    `layers` has the cases and the expected counts (N, E M), and the cases of all streams (N, E).
    Entries are sure only where they could be chosen: the best of all; with `every`, the best of
    each centre; with `repeats`, also all those above `_LEAST_REPEAT`. A cylinder is scored only if
    its ceiling reaches that far and, for high rates, if it has gained a case.
    """
    members, sizes, sites, penalties, _, spans, _, totals, people, monotone = cylinders
    (scores, circles), (inside, usual, gains, cell) = best, scratch
    streams, skipping, floor = len(people), monotone and rules.sign == HIGH, 0.0
    for centre in range(len(scores)):
        floor = 0.0 if every else floor
        for shape in range(len(penalties)):
            row, penalty = shape * (len(sizes) // len(penalties)) + first + centre, penalties[shape]
            for line in range(len(inside)):
                inside[line] = usual[line] = 0.0
            tried = True
            for rank in range(sizes[row]):
                place = members[row, rank]
                _add_place(layers, place, tried, inside, usual, gains)
                tried = is_whole(members, sites, row, rank)
                if not tried or (skipping and not gains[0]):
                    continue
                for span in range(len(spans)):
                    since, until = np.uint64(spans[span, 0]), np.uint64(spans[span, 1])
                    if skipping and gains[since] == gains[until]:
                        continue
                    start, stop = spans[span, 0] * streams, spans[span, 1] * streams
                    ceiling = _ceiling(rules, inside, usual, start, stop, totals, span, people)
                    if ceiling * penalty <= max(floor, scores[centre, span]):
                        continue
                    for m in range(streams):
                        cell[0, m] = inside[start + m] - inside[stop + m]
                        cell[1, m] = usual[start + m] - usual[stop + m]
                        cell[2, m] = usual[m] if rules.own_rate else totals[span, m]
                        cell[3, m] = people[m]
                    score = cylinder_score(rules, cell) * penalty
                    if score > scores[centre, span] * (1 + TIE):
                        scores[centre, span], circles[centre, span, 0] = score, row
                        circles[centre, span, 1], circles[centre, span, 2] = rank + 1, rules.sign
                        floor = max(floor, score * (1 - 2 * TIE))
                        floor = min(floor, _LEAST_REPEAT) if repeats else floor
