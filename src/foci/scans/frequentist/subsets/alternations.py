"""The alternations of Neill, McFowland and Zheng (2010), for too many subsets to enumerate.

Each climbs to a local maximum from every row of `starts` (R, M), in the neighbourhood of `size`
locations that `work` holds. It returns the higher of its score and `best`, and marks its subset in
`work` if that is the higher. Cost: O(R K M) a round, and a few rounds.
"""

import math

from foci.scans.frequentist.subsets.prefix import TINY, best_prefix, score_of
from foci.scans.frequentist.subsets.work import (
    BASELINE,
    BY_PLACE,
    BY_STREAM,
    COUNT,
    REMEMBERED,
    ZERO,
    Work,
)
from foci.support.arrays import Floats, Integers
from foci.support.jit import kernel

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


@kernel
def climb_aggregation(work: Work, size: int, starts: Floats, total: float, best: float) -> float:
    """Take in turn the best locations for the streams, and the best streams for the locations."""
    rows, taken, streams = work.rows, work.items, len(work.totals)
    for start in range(len(starts)):
        kept, reached = ZERO, 0.0
        for m in range(streams):
            taken[kept] = m
            kept += starts[start, m] * work.alone[m] > 0
        while _is_new(work.seen, taken, kept):
            for i in range(size):
                count, baseline = 0.0, 0.0
                for at in range(kept):
                    count += rows[taken[at], COUNT, i]
                    baseline += rows[taken[at], BASELINE, i]
                rows[BY_PLACE, COUNT, i], rows[BY_PLACE, BASELINE, i] = count, baseline
            score, cut, _, _ = best_prefix(rows, BY_PLACE, size, total)
            if score <= reached:
                break
            reached = score
            if score > best:
                best = score
                for i in range(size):
                    ratio = rows[BY_PLACE, COUNT, i] / rows[BY_PLACE, BASELINE, i]
                    work.best_places[i] = ratio >= cut
                for m in range(streams):
                    work.best_streams[m] = False
                for at in range(kept):
                    work.best_streams[taken[at]] = True
            for m in range(streams):
                rows[BY_STREAM, COUNT, m] = rows[BY_STREAM, BASELINE, m] = 0.0
            for i in range(size):
                if rows[BY_PLACE, COUNT, i] / rows[BY_PLACE, BASELINE, i] >= cut:
                    for m in range(streams):
                        rows[BY_STREAM, COUNT, m] += rows[m, COUNT, i]
                        rows[BY_STREAM, BASELINE, m] += rows[m, BASELINE, i]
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
def _polish(work: Work, size: int) -> float:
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


@kernel
def climb_kulldorff(work: Work, size: int, starts: Floats, best: float) -> float:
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
            for i in range(size):
                rows[BY_PLACE, _GAIN, i] = 0.0
            for m in range(len(totals)):
                gain, cost = rows[BY_STREAM, _GAIN, m], rows[BY_STREAM, _COST, m]
                for i in range(size if gain else 0):
                    net = gain * rows[m, COUNT, i] - cost * rows[m, BASELINE, i]
                    rows[BY_PLACE, _GAIN, i] += net
            kept, score = ZERO, 0.0
            for i in range(size):
                inside[kept] = i
                kept += rows[BY_PLACE, _GAIN, i] > 0
            if not _is_new(work.seen, inside, kept):
                break
            for m in range(len(totals)):
                count, baseline = 0.0, 0.0
                for at in range(kept):
                    count += rows[m, COUNT, inside[at]]
                    baseline += rows[m, BASELINE, inside[at]]
                score += score_of(count, baseline, totals[m])
                gain, cost = _evidence(count, baseline, totals[m])
                rows[BY_STREAM, _GAIN, m], rows[BY_STREAM, _COST, m] = gain, cost
            if score <= reached:
                break
            reached = score
            if score > highest:
                highest = score
                for i in range(size):
                    work.summit[i] = rows[BY_PLACE, _GAIN, i] > 0
    highest = _polish(work, size) if highest else 0.0
    for i in range(size if highest > best else 0):
        work.best_places[i] = work.summit[i]
    return max(best, highest)
