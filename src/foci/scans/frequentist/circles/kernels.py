"""The search over circles and spans of time, for the data and for many replicates at once.

N centres grow to K locations each, over S spans and M streams. A cylinder is scored only if a
bound without logarithms says that it could be the best so far.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foci.scans.frequentist.replicates import Replicates
from foci.scans.frequentist.scores import BERNOULLI, POISSON, log_ratio
from foci.scans.frequentist.zones import Zones
from foci.support.arrays import Floats, Indices, Integers
from foci.support.jit import kernel

TIE = 1e-10  # scores this close, relative to their size, are equal
_HUGE = 1e20  # as good as infinite, and still finite in single-precision products
_SLACK, _BAR_SLACK = 3e-7, 1e-4  # cover single-precision rounding of a count, and of a sum

Singles = NDArray[np.float32]


class Rules(NamedTuple):
    """How a cylinder is scored. With `aggregate`, every entry of `totals` (M,) is their sum."""

    formula: int
    aggregate: bool
    min_cases: int
    totals: Floats
    people: Floats


@kernel
def sizes_within(zones: Zones, at_risk: Floats, cap: float) -> Integers:
    """(N,) the size of each centre's largest circle with at most `cap` at risk. O(N K)."""
    sizes = zones.sizes.copy()
    for centre in range(len(sizes)):
        inside = 0.0
        for rank in range(sizes[centre]):
            inside += at_risk[zones.neighbours[centre, rank]]
            if inside > cap:
                sizes[centre] = rank
                break
    return sizes


@kernel
def cylinder_score(rules: Rules, cases: Floats, expected: Floats, shares: Floats) -> float:
    """The score of (M,) cases. On return `shares` is above 0 for the streams that make it up.

    Kulldorff's statistic is the sum of the streams' scores: O(M). Aggregation scores the sums of
    the best subset of streams, which is a prefix in order of cases / expected: O(M^2).
    """
    streams = len(cases)
    score = inside = 0.0
    if not rules.aggregate:
        for m in range(streams):
            total, people = rules.totals[m], rules.people[m]
            shares[m] = log_ratio(rules.formula, cases[m], expected[m], total, people)
            score += shares[m]
            inside += cases[m] if shares[m] > 0 else 0.0
        return score if inside >= rules.min_cases else 0.0
    for m in range(streams):
        shares[m] = cases[m] / expected[m] if cases[m] > expected[m] > 0 else 0.0
    lowest = np.inf
    for last in range(streams):
        if shares[last] > 0:
            inside = usual = 0.0
            for m in range(streams):
                inside += cases[m] if shares[m] >= shares[last] else 0.0
                usual += expected[m] if shares[m] >= shares[last] else 0.0
            found = log_ratio(rules.formula, inside, usual, rules.totals[0], 0.0)
            if found > score and inside >= rules.min_cases:
                score, lowest = found, shares[last]
    for m in range(streams):
        shares[m] = shares[m] if shares[m] >= lowest else 0.0
    return score


@kernel
def _curvature(
    formula: int, most: float, expected: float, total: float, people: float, pooled: float
) -> float:
    """A w with score(c) <= w (c - e)^2 for e < c <= `most`.

    With d = |c - e|, a cell of the 2 x 2 table that is above its expectation e adds at most
    d^2 / 2e, and one that is below it at most d^2 / max(2c, e). `pooled` is the expected count E
    of all streams if they are aggregated, and else 0: by Cauchy-Schwarz, the outside then adds at
    most the sum over streams of d^2 E / e (C - E).
    """
    weight = 0.5 / expected
    if formula == POISSON:
        return weight
    if pooled > 0:
        return weight * (1 + 2 * pooled / max(total - pooled, 1e-9))
    weight += 1 / max(2 * (total - most), total - expected, 1e-9)
    if formula == BERNOULLI:
        inside = expected * people / total
        weight += 1 / max(2 * (inside - most), inside - expected, 1e-9)
        weight += 0.5 / max(people - total - inside + expected, 1e-9)
    return weight


@kernel
def _is_whole(neighbours: Indices, sites: Integers, centre: int, rank: int) -> bool:
    """Whether the circle holds all of the locations at its last point, as far as they are known."""
    following = min(rank + 1, neighbours.shape[1] - 1)
    apart = sites[neighbours[centre, following]] != sites[neighbours[centre, rank]]
    return bool(apart or following == rank)


@kernel
def best_cylinders(
    zones: Zones, rules: Rules, cases: Floats, expected: Floats, spans: Integers, every: bool
) -> tuple[Floats, Integers, Integers]:
    """Each centre's best score, size and span: (N,) each, from (N, S, M) sums. O(N K S M).

    A centre tries its first `spans[centre]` spans. Unless `every`, only the centres that reach
    the highest score are sure to have their best.
    """
    neighbours, sizes, sites = zones
    formula, aggregate, _, totals, people = rules
    count, _, streams = cases.shape
    scores, shares = np.zeros(count), np.zeros(streams)
    best_sizes, best_spans = np.zeros(count, np.int64), np.zeros(count, np.int64)
    inside, usual = np.zeros(cases.shape[1:]), np.zeros(cases.shape[1:])
    floor = 0.0
    for centre in range(count):
        floor = 0.0 if every else floor
        inside.fill(0.0)
        usual.fill(0.0)
        for rank in range(sizes[centre] if spans[centre] > 0 else 0):
            place, whole = neighbours[centre, rank], _is_whole(neighbours, sites, centre, rank)
            for span in range(spans[centre]):
                pooled = ceiling = 0.0
                for m in range(streams if aggregate else 0):
                    pooled += usual[span, m] + expected[place, span, m]
                for m in range(streams):
                    c = inside[span, m] = inside[span, m] + cases[place, span, m]
                    e = usual[span, m] = usual[span, m] + expected[place, span, m]
                    if c > e > 0:
                        weight = _curvature(formula, c, e, totals[m], people[m], pooled)
                        ceiling += (c - e) * (c - e) * weight
                if ceiling > floor and whole:
                    score = cylinder_score(rules, inside[span], usual[span], shares)
                    if score > scores[centre] * (1 + TIE):
                        scores[centre], floor = score, max(floor, score * (1 - 2 * TIE))
                        best_sizes[centre], best_spans[centre] = rank + 1, span
    return scores, best_sizes, best_spans


@kernel
def raise_maxima(
    zones: Zones,
    rules: Rules,
    cases: Replicates,
    expected: Floats,
    inside: Replicates,
    maxima: Floats,
) -> None:
    """Raise `maxima` (R,) to each replicate's best score in one span's (N, M, R) sums. O(N K M R).

    Every circle costs one integer addition and one maximum for each replicate. If the highest
    count could beat the lowest maximum, each replicate gets a bound in single precision; only
    those whose bound passes their own maximum are scored. It is one function because a call
    that takes arrays costs more than all of that. `inside` (M, R) is scratch space.
    """
    neighbours, sizes, sites = zones
    formula, aggregate, _, totals, people = rules
    count, streams, replicates = cases.shape
    narrow, single = cases.dtype.type, np.float32
    usual = np.zeros(streams)
    peaks, weights, scratch = np.zeros(streams), np.zeros(streams), np.zeros((2, streams))
    margins, bars = np.zeros(replicates, single), np.zeros(replicates, single)
    floor = _set_bars(maxima, bars)
    for centre in range(count):
        inside.fill(0)
        usual.fill(0.0)
        for rank in range(sizes[centre]):
            place = neighbours[centre, rank]
            pooled = ceiling = 0.0
            for m in range(streams if aggregate else 0):
                pooled += usual[m] + expected[place, m]
            for m in range(streams):
                peak = narrow(0)
                for r in range(replicates):
                    inside[m, r] = running = narrow(inside[m, r] + cases[place, m, r])
                    peak = max(peak, running)
                c = peaks[m] = float(peak)
                e = usual[m] = usual[m] + expected[place, m]
                weights[m] = 0.0
                if c > e > 0:
                    weights[m] = _curvature(formula, c, e, totals[m], people[m], pooled)
                    ceiling += (c - e) * (c - e) * weights[m]
            if ceiling <= floor:
                continue
            passing = np.int32(0)
            for m in range(streams):
                c, e, chord = peaks[m], usual[m], _HUGE
                if c > 2 * e and not (aggregate and formula != POISSON):
                    # The score is convex, and this far out its chord is under the parabola.
                    chord = log_ratio(formula, c, e, totals[m], people[m]) / (c - e)
                start, slope = single(e * (1 - _SLACK)), single(chord)
                curve, passing = single(min(weights[m], _HUGE)), np.int32(0)
                for r in range(replicates):
                    excess = max(single(inside[m, r]) - start, single(0))
                    margin = margins[r] if m else bars[r]
                    margins[r] = margin = margin - excess * min(excess * curve, slope)
                    passing = np.int32(passing + (margin < 0))
            if (
                passing
                and _is_whole(neighbours, sites, centre, rank)
                and _rescore(rules, inside, usual, margins, maxima, scratch)
            ):
                floor = _set_bars(maxima, bars)


@kernel
def _set_bars(maxima: Floats, bars: Singles) -> float:
    """Set `bars` a little under `maxima`, for the rounding of bounds; return the lowest maximum."""
    lowest = np.inf
    for r in range(len(maxima)):
        bars[r] = maxima[r] * (1 - _BAR_SLACK)
        lowest = min(lowest, maxima[r])
    return lowest


@kernel
def _rescore(
    rules: Rules,
    cases: Replicates,
    usual: Floats,
    margins: Singles,
    maxima: Floats,
    scratch: Floats,
) -> bool:
    """Score the replicates of (M, R) cases whose margin is below 0; say if a maximum rose."""
    risen = False
    for r in range(len(maxima)):
        if margins[r] < 0:
            for m in range(len(usual)):
                scratch[0, m] = cases[m, r]
            score = cylinder_score(rules, scratch[0], usual, scratch[1])
            if score > maxima[r]:
                maxima[r], risen = score, True
    return risen
