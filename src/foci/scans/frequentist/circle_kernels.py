"""The search over circles and spans of time, for the data and for many replicates at once.

N centres grow to K locations each, over S spans and M streams. A cylinder is scored only if a
bound without logarithms says that it could be the best so far.
"""

from typing import NamedTuple

import numpy as np

from foci.scans.frequentist.replicates import Replicates
from foci.scans.frequentist.scores import BERNOULLI, POISSON, log_ratio
from foci.scans.frequentist.zones import Zones
from foci.support.arrays import Floats, Integers
from foci.support.jit import kernel

TIE = 1e-10  # scores this close, relative to their size, are equal
_TINY = 1e-300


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
def best_cylinders(
    zones: Zones, rules: Rules, cases: Floats, expected: Floats, every: bool
) -> tuple[Floats, Integers, Integers]:
    """Each centre's best score, size and span: (N,) each, from (N, S, M) sums. O(N K S M).

    Unless `every`, only the centres that reach the highest score are sure to have their best.
    """
    neighbours, sizes, sites = zones
    formula, aggregate, _, totals, people = rules
    count, spans, streams = cases.shape
    scores = np.zeros(count)
    best_sizes, best_spans = np.zeros(count, np.int64), np.zeros(count, np.int64)
    inside, usual, shares = (
        np.zeros((spans, streams)),
        np.zeros((spans, streams)),
        np.zeros(streams),
    )
    floor = 0.0
    for centre in range(count):
        floor = 0.0 if every else floor
        inside.fill(0.0)
        usual.fill(0.0)
        for rank in range(sizes[centre]):
            place = neighbours[centre, rank]
            following = neighbours[centre, min(rank + 1, neighbours.shape[1] - 1)]
            whole = following == place or sites[following] != sites[place]
            for span in range(spans):
                pooled = ceiling = 0.0
                for m in range(streams):
                    inside[span, m] += cases[place, span, m]
                    usual[span, m] += expected[place, span, m]
                    pooled += usual[span, m] if aggregate else 0.0
                for m in range(streams):
                    c, e = inside[span, m], max(usual[span, m], _TINY)
                    excess = max(c - e, 0.0)
                    ceiling += (
                        excess * excess * _curvature(formula, c, e, totals[m], people[m], pooled)
                    )
                if ceiling > floor and whole:
                    score = cylinder_score(rules, inside[span], usual[span], shares)
                    if score > scores[centre] * (1 + TIE):
                        scores[centre], best_sizes[centre], best_spans[centre] = (
                            score,
                            rank + 1,
                            span,
                        )
                        floor = max(floor, score * (1 - 2 * TIE))
    return scores, best_sizes, best_spans


@kernel
def raise_maxima(
    zones: Zones, rules: Rules, cases: Replicates, expected: Floats, maxima: Floats
) -> None:
    """Raise `maxima` (R,) to each replicate's best score, from (N, S, M, R) sums. O(N K S M R).

    The work that every cylinder costs is one integer addition and one maximum for each replicate.
    The replicates are looked at singly only if their highest count could beat their lowest maximum.
    """
    neighbours, sizes, sites = zones
    formula, aggregate, _, totals, people = rules
    count, spans, streams, replicates = cases.shape
    narrow = cases.dtype.type
    inside, usual = np.zeros((spans, streams, replicates), cases.dtype), np.zeros((spans, streams))
    peaks, weights, bounds = np.zeros(streams), np.zeros(streams), np.zeros(replicates)
    scratch = np.zeros((2, streams))
    floor = 0.0
    for centre in range(count):
        inside.fill(0)
        usual.fill(0.0)
        for rank in range(sizes[centre]):
            place = neighbours[centre, rank]
            following = neighbours[centre, min(rank + 1, neighbours.shape[1] - 1)]
            whole = following == place or sites[following] != sites[place]
            for span in range(spans):
                pooled = ceiling = 0.0
                for m in range(streams):
                    peak = narrow(0)
                    for r in range(replicates):
                        running = narrow(inside[span, m, r] + cases[place, span, m, r])
                        inside[span, m, r] = running
                        peak = max(peak, running)
                    peaks[m] = peak
                    usual[span, m] += expected[place, span, m]
                    pooled += usual[span, m] if aggregate else 0.0
                for m in range(streams):
                    c, e = peaks[m], max(usual[span, m], _TINY)
                    excess = max(c - e, 0.0)
                    weights[m] = _curvature(formula, c, e, totals[m], people[m], pooled)
                    ceiling += excess * excess * weights[m]
                if ceiling > floor and whole:
                    _bound_replicates(rules, inside[span], usual[span], peaks, weights, bounds)
                    if _score_replicates(rules, inside[span], usual[span], bounds, maxima, scratch):
                        floor = np.inf
                        for r in range(replicates):
                            floor = min(floor, maxima[r])


@kernel
def _bound_replicates(
    rules: Rules, cases: Replicates, expected: Floats, peaks: Floats, weights: Floats, out: Floats
) -> None:
    """(R,) bounds on the scores of (M, R) cases. O(M R).

    A score is convex in the count, so it lies under the chord from e to the highest count. With
    few expected cases that is much tighter than the parabola.
    """
    out.fill(0.0)
    for m in range(len(expected)):
        e, weight, slope = expected[m], weights[m], 1 / _TINY
        if not peaks[m] > e > 0:
            continue
        if not rules.aggregate or rules.formula == POISSON:
            top = log_ratio(rules.formula, peaks[m], e, rules.totals[m], rules.people[m])
            slope = top / (peaks[m] - e)
        for r in range(len(out)):
            excess = max(cases[m, r] - e, 0.0)
            out[r] += excess * min(excess * weight, slope)


@kernel
def _score_replicates(
    rules: Rules,
    cases: Replicates,
    expected: Floats,
    bounds: Floats,
    maxima: Floats,
    scratch: Floats,
) -> bool:
    """Score the replicates whose bound passes their maximum; say whether any maximum rose."""
    passing = 0
    for r in range(len(maxima)):
        passing += bounds[r] > maxima[r]
    risen = False
    for r in range(len(maxima) if passing else 0):
        if bounds[r] > maxima[r]:
            for m in range(len(expected)):
                scratch[0, m] = cases[m, r]
            score = cylinder_score(rules, scratch[0], expected, scratch[1])
            if score > maxima[r]:
                maxima[r], risen = score, True
    return risen
