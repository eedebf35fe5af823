"""The compiled steps of the fast subset scan (Neill, McFowland and Zheng 2010).

F(C, B, T) scores C cases against a baseline B, out of T in the study period; T is 0 for the
expectation-based score. F is convex and scales with its arguments, and two facts follow. The best
subset of any items is a prefix in order of count / baseline, which is linear-time subset scanning.
And F(x + y) is at most F(x) + F(y), so the scores of parts, each with its part of T, bound the
score of the whole. `branch_and_bound` uses that bound to pass over most neighbourhoods.

A neighbourhood that is left has its subsets enumerated if they are few, and is otherwise climbed
by the paper's alternations. These start from every row of `starts` (R, M), and cost O(R K M) a
round, for a few rounds. Each search takes the `size` locations that the workspace holds. It
returns the higher of its score and `best`, and marks its subset in the workspace if that is higher.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from foci.stats.scores import MULTINOMIAL, POISSON, log_ratio
from foci.support.arrays import Flags, Floats, Indices, Integers
from foci.support.jit import inner_kernel, kernel

MOST_ENUMERATED = 15  # with no more streams (or locations) than this, the search is exact
REMEMBERED = 256  # subsets that the restarts in one neighbourhood remember
COUNT, BASELINE = 0, 1  # the planes of a row
# Numba would compile a kernel anew for each plain int that it is called with.
ZERO = cast(int, np.int64(0))
SORTED, BY_STREAM, BY_PLACE = ZERO - 1, ZERO - 2, ZERO - 3  # scratch rows


class Workspace(NamedTuple):
    """One neighbourhood of at most K locations and M streams, and the best subset so far.

    Row m of `rows` is stream m by location. Running sums follow, one for each of the D depths of
    an enumeration, and then the scratch rows.
    """

    rows: Floats  # (M + D + 3, 2, max(K, M))
    totals: Floats  # (M,) each stream's cases in the study period; 0 if the score has no total
    shares: Floats  # (M,) the part of that total which a bound allots to one case
    alone: Floats  # (M,) each stream's best score by itself
    sums: Floats  # (2, M) the count and baseline that give it
    ceilings: Floats  # (K,) the most that each location can add to a score
    items: Integers  # (max(K, M),) the streams or locations in hand
    rest: Floats  # (D,) the most that items j onwards can add
    path: Integers  # (D,) the item taken at each depth
    values: Floats  # (D,) the score at each depth
    seen: Integers  # (REMEMBERED,) hashes of subsets
    summit: Flags  # (K,) the best locations that this neighbourhood's restarts have reached
    best_places: Flags  # (K,)
    best_streams: Flags  # (M,) for aggregation


def workspace(size: int, totals: Floats, shares: Floats) -> Workspace:
    streams, depths = len(totals), MOST_ENUMERATED + 1
    width = max(size, streams)
    return Workspace(
        rows=np.zeros((streams + depths + 3, 2, width)),
        totals=totals,
        shares=shares,
        alone=np.zeros(streams),
        sums=np.zeros((2, streams)),
        ceilings=np.zeros(size),
        items=np.zeros(width, dtype=np.int64),
        rest=np.zeros(depths),
        path=np.zeros(depths, dtype=np.int64),
        values=np.zeros(depths),
        seen=np.zeros(REMEMBERED, dtype=np.int64),
        summit=np.zeros(size, dtype=np.bool_),
        best_places=np.zeros(size, dtype=np.bool_),
        best_streams=np.zeros(streams, dtype=np.bool_),
    )


TINY = 1e-12  # stands for 0 where a number must be positive
_RATIO, _ITEM = 0, 1  # the planes of the row SORTED


@kernel
def score_of(count: float, baseline: float, total: float) -> float:
    """F(C, B, T)."""
    return log_ratio(MULTINOMIAL if total else POISSON, count, baseline, total, 0.0)


@kernel
def best_prefix(rows: Floats, row: int, size: int, total: float) -> tuple[float, ...]:
    """Of the best subset of a row's first `size` items: F, the least c / b in it, C and B.

    Cost: a Shell sort of the items that can be in it (`np.argsort` is slow to compile).
    """
    least = 0.0 if total else 1.0
    kept = 0
    for item in range(size):
        ratio = rows[row, COUNT, item] / rows[row, BASELINE, item]
        rows[SORTED, _RATIO, kept], rows[SORTED, _ITEM, kept] = ratio, item
        kept += ratio > least
    gap = 1
    while 16 * gap < kept:
        gap = 3 * gap + 1
    while gap:
        for item in range(gap, kept):
            ratio, origin, at = rows[SORTED, _RATIO, item], rows[SORTED, _ITEM, item], item
            while at >= gap and rows[SORTED, _RATIO, at - gap] < ratio:
                rows[SORTED, _RATIO, at] = rows[SORTED, _RATIO, at - gap]
                rows[SORTED, _ITEM, at] = rows[SORTED, _ITEM, at - gap]
                at -= gap
            rows[SORTED, _RATIO, at], rows[SORTED, _ITEM, at] = ratio, origin
        gap //= 3
    best, count, baseline = (0.0, np.inf, 0.0, 0.0), 0.0, 0.0
    for at in range(kept):
        ratio, item = rows[SORTED, _RATIO, at], int(rows[SORTED, _ITEM, at])
        count += rows[row, COUNT, item]
        baseline += rows[row, BASELINE, item]
        following = rows[SORTED, _RATIO, at + 1] if at + 1 < kept else 0.0
        # A next item with c / b above (1 + C / B) / 2 would raise the score: skip the logarithm.
        if following < ratio and 2 * following * baseline <= count + baseline:
            score = score_of(count, baseline, total)
            if score > best[0]:
                best = score, ratio, count, baseline
    return best


_HASH = 6364136223846793005
_GAIN, _COST = 0, 1  # in `climb_kulldorff`, the planes of BY_STREAM; BY_PLACE has the net gain


@kernel
def _is_new(seen: Integers, items: Integers, kept: int) -> bool:
    """Whether no restart has been at the subset `items[:kept]`; if one has, the way on is known."""
    key = 1
    for at in range(kept):
        key = (key + items[at] + 1) * _HASH
    slot = (key >> 40) & (REMEMBERED - 1)
    if seen[slot] == key:
        return False
    seen[slot] = key
    return True


@inner_kernel
def _add_up_streams(rows: Floats, size: int, streams: Integers, count: int) -> None:
    """Fill the row BY_PLACE with each location's sums over the first `count` of `streams`."""
    for i in range(size):
        cases, baseline = 0.0, 0.0
        for at in range(count):
            cases += rows[streams[at], COUNT, i]
            baseline += rows[streams[at], BASELINE, i]
        rows[BY_PLACE, COUNT, i], rows[BY_PLACE, BASELINE, i] = cases, baseline


@inner_kernel
def _add_up_places(rows: Floats, size: int, streams: int, cut: float) -> None:
    """Fill the row BY_STREAM with each stream's sums over the locations that reach the `cut`."""
    for m in range(streams):
        rows[BY_STREAM, COUNT, m] = rows[BY_STREAM, BASELINE, m] = 0.0
    for i in range(size):
        if rows[BY_PLACE, COUNT, i] / rows[BY_PLACE, BASELINE, i] >= cut:
            for m in range(streams):
                rows[BY_STREAM, COUNT, m] += rows[m, COUNT, i]
                rows[BY_STREAM, BASELINE, m] += rows[m, BASELINE, i]


@inner_kernel
def _mark_prefix(rows: Floats, row: int, size: int, cut: float, marks: Flags) -> None:
    for i in range(size):
        marks[i] = rows[row, COUNT, i] / rows[row, BASELINE, i] >= cut


@kernel
def climb_aggregation(
    work: Workspace, size: int, starts: Floats, total: float, best: float
) -> float:
    """Take in turn the best locations for the streams, and the best streams for the locations."""
    rows, taken, streams = work.rows, work.items, len(work.totals)
    for start in range(len(starts)):
        kept, reached = ZERO, 0.0
        for m in range(streams):
            taken[kept] = m
            kept += starts[start, m] * work.alone[m] > 0
        while _is_new(work.seen, taken, kept):
            _add_up_streams(rows, size, taken, kept)
            score, cut, _, _ = best_prefix(rows, BY_PLACE, size, total)
            if score <= reached:
                break
            reached = score
            if score > best:
                best = score
                _mark_prefix(rows, BY_PLACE, size, cut, work.best_places)
                for m in range(streams):
                    work.best_streams[m] = False
                for at in range(kept):
                    work.best_streams[taken[at]] = True
            _add_up_places(rows, size, streams, cut)
            cut, kept = best_prefix(rows, BY_STREAM, streams, total)[1], ZERO
            for m in range(streams):
                taken[kept] = m
                kept += rows[BY_STREAM, COUNT, m] / rows[BY_STREAM, BASELINE, m] >= cut
    return best


@kernel
def _evidence(count: float, baseline: float, total: float) -> tuple[float, float]:
    """What a case adds to the score, ln(q / r), and what a unit of baseline costs, q - r, at the
    risks that fit these sums: q = C / B inside, and r = (T - C) / (T - B), or 1, outside.
    """
    if count <= baseline:
        return 0.0, 0.0
    inside = count / baseline
    outside = max((total - count) / (total - baseline), TINY) if total else 1.0
    return math.log(inside / outside), inside - outside


@kernel
def _polish(work: Workspace, size: int) -> float:
    """Add or drop one location of `work.summit` at a time while that helps; the score reached."""
    rows, totals, summit = work.rows, work.totals, work.summit
    reached, flip = 0.0, 0
    while True:
        score = 0.0
        for m in range(len(totals)):
            count, baseline = 0.0, 0.0
            for i in range(size):
                count += summit[i] * rows[m, COUNT, i]
                baseline += summit[i] * rows[m, BASELINE, i]
            rows[BY_STREAM, COUNT, m], rows[BY_STREAM, BASELINE, m] = count, baseline
            score += score_of(count, baseline, totals[m])
        if score <= reached:
            summit[flip] = not summit[flip]
            return reached
        reached, highest = score, -1.0
        for i in range(size):
            sign, score = -1.0 if summit[i] else 1.0, 0.0
            for m in range(len(totals)):
                count = rows[BY_STREAM, COUNT, m] + sign * rows[m, COUNT, i]
                baseline = rows[BY_STREAM, BASELINE, m] + sign * rows[m, BASELINE, i]
                score += score_of(count, baseline, totals[m])
            if score > highest:
                highest, flip = score, i
        summit[flip] = not summit[flip]


@inner_kernel
def _places_for_risks(rows: Floats, size: int, streams: int, inside: Integers) -> int:
    """List in `inside` the locations that gain at the streams' present risks; their number."""
    for i in range(size):
        rows[BY_PLACE, _GAIN, i] = 0.0
    for m in range(streams):
        gain, cost = rows[BY_STREAM, _GAIN, m], rows[BY_STREAM, _COST, m]
        if gain:
            for i in range(size):
                rows[BY_PLACE, _GAIN, i] += gain * rows[m, COUNT, i] - cost * rows[m, BASELINE, i]
    kept = ZERO
    for i in range(size):
        inside[kept] = i
        kept += rows[BY_PLACE, _GAIN, i] > 0
    return kept


@inner_kernel
def _risks_for_places(rows: Floats, totals: Floats, inside: Integers, kept: int) -> float:
    """Fit each stream's risk to the locations `inside[:kept]`; their score."""
    score = 0.0
    for m in range(len(totals)):
        count, baseline = 0.0, 0.0
        for at in range(kept):
            count += rows[m, COUNT, inside[at]]
            baseline += rows[m, BASELINE, inside[at]]
        score += score_of(count, baseline, totals[m])
        rows[BY_STREAM, _GAIN, m], rows[BY_STREAM, _COST, m] = _evidence(count, baseline, totals[m])
    return score


@kernel
def climb_kulldorff(work: Workspace, size: int, starts: Floats, best: float) -> float:
    """Take in turn the best locations for the risks, and the best risks for the locations.

    A start is the part of each stream's own best excess to begin with.
    """
    rows, totals, inside = work.rows, work.totals, work.items
    highest = 0.0
    for start in range(len(starts)):
        for m in range(len(totals)):
            baseline = work.sums[BASELINE, m]
            count = baseline + starts[start, m] * (work.sums[COUNT, m] - baseline)
            gain, cost = _evidence(count, baseline, totals[m])
            rows[BY_STREAM, _GAIN, m], rows[BY_STREAM, _COST, m] = gain, cost
        reached = 0.0
        while True:
            kept = _places_for_risks(rows, size, len(totals), inside)
            if not _is_new(work.seen, inside, kept):
                break
            score = _risks_for_places(rows, totals, inside, kept)
            if score <= reached:
                break
            reached = score
            if score > highest:
                highest = score
                for i in range(size):
                    work.summit[i] = rows[BY_PLACE, _GAIN, i] > 0
    highest = _polish(work, size) if highest else 0.0
    if highest <= best:
        return best
    for i in range(size):
        work.best_places[i] = work.summit[i]
    return highest


# H neighbourhoods of at most K locations: h is `members[offsets[h] : offsets[h + 1]]`
Neighbourhoods = tuple[Integers, Indices]
# Counts and baselines (W, N, M), summed over each window, and the ceilings (W, N)
Cells = tuple[Floats, Floats, Floats]


@kernel
def bound_scores(cells: Cells, hoods: Neighbourhoods, shares: Floats, bounds: Floats) -> None:
    """Fill the ceilings (W, N) with the sum over streams of F(c, b, c share), and `bounds` (W H,)
    with their sums over each neighbourhood. Cost: O(W N M + W H K).

    A ceiling is 0 only where no best subset has the location.
    """
    (counts, baselines, ceilings), (offsets, members) = cells, hoods
    for window in range(counts.shape[0]):
        for place in range(counts.shape[1]):
            ceiling = 0.0
            for m in range(counts.shape[2]):
                count = counts[window, place, m]
                if count > 0:
                    score = score_of(count, baselines[window, place, m], count * shares[m])
                    ceiling += max(score, TINY) if shares[m] else score
            ceilings[window, place] = ceiling
        for hood in range(len(offsets) - 1):
            bound = 0.0
            for at in range(offsets[hood], offsets[hood + 1]):
                bound += ceilings[window, members[at]]
            bounds[window * (len(offsets) - 1) + hood] = bound


@kernel
def _rank(gains: Floats, size: int, items: Integers, rest: Floats) -> None:
    """List the items that have a gain, largest first, with the gain of each tail in `rest`."""
    kept = 0
    for item in range(size):
        if gains[item] > 0:
            at = kept
            while at and gains[items[at - 1]] < gains[item]:
                items[at] = items[at - 1]
                at -= 1
            items[at] = item
            kept += 1
    rest[kept] = 0.0
    for at in range(kept - 1, -1, -1):
        rest[at] = rest[at + 1] + gains[items[at]]


@kernel
def _next_branch(
    rest: Floats, path: Integers, values: Floats, depth: int, at: int, best: float
) -> tuple[int, int]:
    """Back up until adding items from `at` onwards could beat `best`; depth -1 if none can."""
    while not rest[at] or values[depth] + rest[at] <= best:
        if not depth:
            return -1, at
        depth -= 1
        at = path[depth] + 1
    return depth, at


@kernel
def _enumerate_places(work: Workspace, size: int, best: float) -> float:
    """Kulldorff's statistic over all subsets of locations, depth first. O(M) for each one tried."""
    rows, items, rest, path, values = work.rows, work.items, work.rest, work.path, work.values
    streams = len(work.totals)
    _rank(work.ceilings, size, items, rest)
    depth, at = ZERO, ZERO
    while True:
        depth, at = _next_branch(rest, path, values, depth, at, best)
        if depth < 0:
            return best
        path[depth], place = at, items[at]
        depth, at = depth + 1, at + 1
        row, bound, score = streams + depth, 0.0, 0.0
        for m in range(streams):
            count = rows[row, COUNT, m] = rows[row - 1, COUNT, m] + rows[m, COUNT, place]
            rows[row, BASELINE, m] = rows[row - 1, BASELINE, m] + rows[m, BASELINE, place]
            bound += score_of(count, rows[row, BASELINE, m], count * work.shares[m])
        values[depth] = bound
        if bound <= best:
            continue
        for m in range(streams):
            score += score_of(rows[row, COUNT, m], rows[row, BASELINE, m], work.totals[m])
        if score > best:
            best = score
            for i in range(size):
                work.best_places[i] = False
            for step in range(depth):
                work.best_places[items[path[step]]] = True


@kernel
def _enumerate_streams(work: Workspace, size: int, total: float, best: float) -> float:
    """The aggregated score over all subsets of streams, depth first. A sort for each one tried."""
    rows, items, rest, path, values = work.rows, work.items, work.rest, work.path, work.values
    streams = len(work.totals)
    _rank(work.alone, streams, items, rest)
    depth, at = ZERO, ZERO
    while True:
        depth, at = _next_branch(rest, path, values, depth, at, best)
        if depth < 0:
            return best
        path[depth], stream = at, items[at]
        depth, at = depth + 1, at + 1
        row, own = streams + depth, 0.0
        for i in range(size):
            rows[row, COUNT, i] = rows[row - 1, COUNT, i] + rows[stream, COUNT, i]
            rows[row, BASELINE, i] = rows[row - 1, BASELINE, i] + rows[stream, BASELINE, i]
        for step in range(depth):
            own += work.totals[items[path[step]]]
        score, cut, _, _ = best_prefix(rows, row, size, own)
        values[depth] = score
        if score > best and own != total:
            score, cut, _, _ = best_prefix(rows, row, size, total)
        if score > best:
            best = score
            _mark_prefix(rows, row, size, cut, work.best_places)
            for m in range(streams):
                work.best_streams[m] = False
            for step in range(depth):
                work.best_streams[items[path[step]]] = True


@inner_kernel
def _load(cells: Cells, window: int, places: Indices, rows: Floats, its_ceilings: Floats) -> int:
    """Copy those of the `places` that have a ceiling to the workspace; their number."""
    (counts, baselines, ceilings), size = cells, ZERO
    for at in range(len(places)):
        place = places[at]
        if ceilings[window, place] > 0:
            its_ceilings[size] = ceilings[window, place]
            for m in range(counts.shape[2]):
                rows[m, COUNT, size] = counts[window, place, m]
                rows[m, BASELINE, size] = baselines[window, place, m]
            size += 1
    return size


@inner_kernel
def _scan_each_stream(work: Workspace, size: int, kulldorff: bool) -> tuple[float, float, int]:
    """Of the streams that score by themselves: the sum of scores and of totals, and how many."""
    bound, total, raised = 0.0, 0.0, 0
    for m in range(len(work.totals)):
        score, _, count, baseline = best_prefix(work.rows, m, size, work.totals[m])
        if work.totals[m] and not kulldorff:
            score = max(score, TINY)  # even a stream with no excess can thin the outside
        work.alone[m], work.sums[COUNT, m], work.sums[BASELINE, m] = score, count, baseline
        if score > 0:
            bound, total, raised = bound + score, total + work.totals[m], raised + 1
    return bound, total, raised


@kernel
def branch_and_bound(
    cells: Cells,
    hoods: Neighbourhoods,
    bounds: Floats,
    order: Integers,
    kulldorff: bool,
    most_enumerated: int,
    starts: Floats | None,
    work: Workspace,
) -> tuple[float, int]:
    """The best score, and its position in `bounds`, which `order` visits from the largest down.

    `work` marks the subset, among the neighbourhood's locations that have a ceiling. With no
    `starts` every neighbourhood must be small enough to enumerate; the alternations are then not
    even compiled. Cost: O(K M) for each neighbourhood whose bound is above the best score, and a
    search of those in which the streams' own best scores add up to more than it.
    """
    offsets, members = hoods
    best, found = 0.0, -1
    for task in order:
        if bounds[task] <= best:
            break
        window, hood = task // (len(offsets) - 1), task % (len(offsets) - 1)
        places = members[offsets[hood] : offsets[hood + 1]]
        size = _load(cells, window, places, work.rows, work.ceilings)
        bound, total, raised = _scan_each_stream(work, size, kulldorff)
        if bound <= best:
            continue
        summed = kulldorff and raised > 1  # for one stream the two statistics are the same
        if starts is not None and (size if summed else raised) > most_enumerated:
            for slot in range(REMEMBERED):
                work.seen[slot] = 0
            if summed:
                score = climb_kulldorff(work, size, starts, best)
            else:
                score = climb_aggregation(work, size, starts, total, best)
        elif summed:
            score = _enumerate_places(work, size, best)
        else:
            score = _enumerate_streams(work, size, total, best)
        if score > best:
            best, found = score, task
    return best, found
