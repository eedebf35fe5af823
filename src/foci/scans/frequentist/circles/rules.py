"""What a cylinder scores, and cheap bounds on that. A cylinder is a circle with a span of time."""

from typing import NamedTuple

from foci.scans.frequentist.scores import BERNOULLI, POISSON, signed_ratio
from foci.support.arrays import Floats
from foci.support.jit import inner_kernel

HIGH, LOW = 1, -1
TIE = 1e-10  # scores or risks this close, relative to their size, are equal
_NOTHING = 1e-20  # as good as 0, and its inverse is still finite in single-precision products


class Rules(NamedTuple):
    """How to score the cylinders whose excess of cases has one `sign`.

    aggregate: add up streams; each of their totals is then the sum of all.
    risk: the least (HIGH) or the most (LOW) relative risk; 1 for no limit.
    plain_risk: that risk is cases over expected, and not compared with the outside.
    contested: a cylinder has this sign only if its streams of the other sign score no more.
    """

    sign: int
    formula: int
    aggregate: bool
    min_cases: int
    risk: float
    plain_risk: bool
    contested: bool = False


@inner_kernel
def _qualifies(rules: Rules, cases: float, expected: float, total: float) -> bool:
    if cases < rules.min_cases:
        return False
    inside, outside = cases, expected * rules.risk
    if not rules.plain_risk:
        inside, outside = inside * (total - expected), outside * (total - cases)
    return rules.risk == 1 or rules.sign * (inside - outside) >= -TIE * outside


@inner_kernel
def cylinder_score(rules: Rules, cell: Floats) -> float:
    """The score of `cell` (5, M), whose rows are cases, expected, totals, people and shares.

    On return the shares are above 0 for the streams that make up the score. Kulldorff's statistic
    is the sum of the streams' scores: O(M). Aggregation scores the sums of the best subset of
    streams, which is a prefix in order of cases / expected: O(M^2).
    """
    streams = cell.shape[1]
    score = inside = usual = total = other = 0.0
    if not rules.aggregate:
        for m in range(streams):
            c, e = cell[0, m], cell[1, m]
            cell[4, m] = signed_ratio(rules.formula, rules.sign, c, e, cell[2, m], cell[3, m])
            if cell[4, m] > 0:
                score, total = score + cell[4, m], total + cell[2, m]
                inside, usual = inside + c, usual + e
            elif rules.contested:
                other += signed_ratio(rules.formula, -rules.sign, c, e, cell[2, m], cell[3, m])
        return score if score >= other and _qualifies(rules, inside, usual, total) else 0.0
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
