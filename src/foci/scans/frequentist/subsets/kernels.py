"""The subset scan's search by branch and bound; `prefix` gives F and the bound.

There are H neighbourhoods of at most K locations: h is `members[offsets[h] : offsets[h + 1]]`.
Counts and baselines are (W, N, M) sums over each window.
"""

from foci.scans.frequentist.subsets.alternations import climb_aggregation, climb_kulldorff
from foci.scans.frequentist.subsets.prefix import TINY, best_prefix, score_of
from foci.scans.frequentist.subsets.work import BASELINE, COUNT, REMEMBERED, ZERO, Work
from foci.support.arrays import Floats, Indices, Integers
from foci.support.jit import kernel

Hoods = tuple[Integers, Indices]  # offsets, members
Cells = tuple[Floats, Floats, Floats]  # counts, baselines, ceilings


@kernel
def bound_scores(cells: Cells, hoods: Hoods, shares: Floats, bounds: Floats) -> None:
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
def _enumerate_places(work: Work, size: int, best: float) -> float:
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
        for m in range(streams if bound > best else 0):
            score += score_of(rows[row, COUNT, m], rows[row, BASELINE, m], work.totals[m])
        if score > best:
            best = score
            for i in range(size):
                work.best_places[i] = False
            for step in range(depth):
                work.best_places[items[path[step]]] = True


@kernel
def _enumerate_streams(work: Work, size: int, total: float, best: float) -> float:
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
            for i in range(size):
                work.best_places[i] = rows[row, COUNT, i] / rows[row, BASELINE, i] >= cut
            for m in range(streams):
                work.best_streams[m] = False
            for step in range(depth):
                work.best_streams[items[path[step]]] = True


@kernel
def search(
    cells: Cells,
    hoods: Hoods,
    bounds: Floats,
    order: Integers,
    kulldorff: bool,
    most_enumerated: int,
    starts: Floats | None,
    work: Work,
) -> tuple[float, int]:
    """The best score, and its position in `bounds`, which `order` visits from the largest down.

    `work` marks the subset, among the neighbourhood's locations that have a ceiling. With no
    `starts` every neighbourhood must be small enough to enumerate; the alternations are then not
    even compiled. Cost: O(K M) for each neighbourhood whose bound is above the best score, and a
    search of those in which the streams' own best scores add up to more than it.
    """
    (counts, baselines, ceilings), (offsets, members) = cells, hoods
    rows, streams = work.rows, counts.shape[2]
    best, found = 0.0, -1
    for task in order:
        if bounds[task] <= best:
            break
        window, hood = task // (len(offsets) - 1), task % (len(offsets) - 1)
        size = ZERO
        for at in range(offsets[hood], offsets[hood + 1]):
            place = members[at]
            if ceilings[window, place] > 0:
                work.ceilings[size] = ceilings[window, place]
                for m in range(streams):
                    rows[m, COUNT, size] = counts[window, place, m]
                    rows[m, BASELINE, size] = baselines[window, place, m]
                size += 1
        bound, total, raised = 0.0, 0.0, 0
        for m in range(streams):
            score, _, count, baseline = best_prefix(rows, m, size, work.totals[m])
            if work.totals[m] and not kulldorff:
                score = max(score, TINY)  # even a stream with no excess can thin the outside
            work.alone[m], work.sums[COUNT, m], work.sums[BASELINE, m] = score, count, baseline
            bound, raised = bound + score, raised + (score > 0)
            if score > 0:
                total += work.totals[m]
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
