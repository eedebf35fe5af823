"""The cylinders that each centre offers as clusters of the real data."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from foci.scans.frequentist.circles.cylinders import Cylinders, is_whole, sums_from
from foci.scans.frequentist.circles.rules import HIGH, TIE, Rules, ceiling_of, cylinder_score
from foci.support.arrays import Floats, Integers
from foci.support.jit import kernel

_LEAST_REPEAT = 1.0  # the score that a centre's further cylinders must pass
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
    starts, stops = cylinders.edges[cylinders.spans].T
    found = [np.zeros((0, len(Candidate._fields)))]
    for scores, circles in _search(cylinders, signs, counts, every):
        order = circles[..., 0] * (cylinders.members.shape[1] + 1.0) + circles[..., 1]
        while len(left := np.flatnonzero(scores.any(axis=1))):
            scores, circles = scores[left], circles[left]
            tied = scores >= scores.max(axis=1, keepdims=True) * (1 - TIE)
            span = np.where(tied, order[left], np.inf).argmin(axis=1)
            picked = np.arange(len(span)), span
            row, size, sign = circles[picked].T
            centre, order = cylinders.members[row, 0], np.broadcast_to(-stops, scores.shape)
            found.append(np.c_[scores[picked], centre, row, size, starts[span], stops[span], sign])
            apart = (stops < starts[span, None]) | (starts > stops[span, None])
            scores *= apart & (stops < cylinders.edges[-1]) & (scores > _LEAST_REPEAT) & every
    table = np.concatenate(found)
    return ranked(map(Candidate, table[:, 0].tolist(), *table[:, 1:].T.astype(np.int64).tolist()))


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
    step = max(_ENTRIES // max(spans, 1), 1)
    for first in range(0, count if spans else 0, step):
        shape = min(step, count - first), spans
        best = _Best(np.zeros(shape), np.zeros((*shape, 3), np.int64))
        for rules in signs:
            _raise_best(cylinders, rules, layers, first, every, repeats, best, scratch)
        yield best


@kernel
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
    cases, expected, added = layers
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
                for line in range(len(inside) - streams):
                    inside[line] += cases[place, line]
                    usual[line] += expected[place, line]
                for edge in range(len(gains) - 1):  # the cases since a circle was last tried
                    gains[edge] = (0.0 if tried else gains[edge]) + added[place, edge]
                tried = is_whole(members, sites, row, rank)
                if not tried or (skipping and not gains[0]):
                    continue
                for span in range(len(spans)):
                    since, until = np.uint64(spans[span, 0]), np.uint64(spans[span, 1])
                    if skipping and gains[since] == gains[until]:
                        continue
                    start, stop = spans[span, 0] * streams, spans[span, 1] * streams
                    pooled = ceiling = 0.0
                    for m in range(streams if rules.aggregate else 0):
                        pooled += usual[start + m] - usual[stop + m]
                    for m in range(streams):
                        a, b = np.uint64(start + m), np.uint64(stop + m)
                        c, e = inside[a] - inside[b], usual[a] - usual[b]
                        ceiling += ceiling_of(rules, c, e, pooled, totals[span, m], people[m])
                    if ceiling * penalty <= max(floor, scores[centre, span]):
                        continue
                    for m in range(streams):
                        cell[0, m] = inside[start + m] - inside[stop + m]
                        cell[1, m] = usual[start + m] - usual[stop + m]
                        cell[2, m], cell[3, m] = totals[span, m], people[m]
                    score = cylinder_score(rules, cell) * penalty
                    if score > scores[centre, span] * (1 + TIE):
                        scores[centre, span], circles[centre, span, 0] = score, row
                        circles[centre, span, 1], circles[centre, span, 2] = rank + 1, rules.sign
                        floor = max(floor, score * (1 - 2 * TIE))
                        floor = min(floor, _LEAST_REPEAT) if repeats else floor
