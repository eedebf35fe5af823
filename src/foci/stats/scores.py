"""The log-likelihood ratio of a region, whichever search proposes it, and its p-value."""

import math
from typing import Literal

import numpy as np

from foci.support.arrays import Floats
from foci.support.jit import inner_kernel, kernel

Score = Literal["expectation", "population", "permutation", "bernoulli", "uniform-time"]
Combine = Literal["kulldorff", "aggregation"]

# The formulas of `log_ratio`, and the one that each score uses. UNIFORM is POISSON, with the
# expected count of `at_own_rate`.
POISSON, MULTINOMIAL, BERNOULLI, UNIFORM = 0, 1, 2, 3
FORMULAS = {
    "expectation": POISSON,
    "population": MULTINOMIAL,
    "permutation": MULTINOMIAL,
    "bernoulli": BERNOULLI,
    "uniform-time": UNIFORM,
}

_ROUNDING = 1e-12  # an excess this small, relative to the expected count, is none


@inner_kernel
def _term(observed: float, expected: float) -> float:
    return observed * math.log(observed / expected) if observed > 0 and expected > 0 else 0.0


@inner_kernel
def divergence(formula: int, cases: float, expected: float, total: float, people: float) -> float:
    """The log-likelihood ratio of c `cases` where e are `expected`. Up to four logarithms.

    With t(a, b) = a ln(a / b), C the `total` cases and P the `people` (cases and controls):

        POISSON      t(c, e) + e - c
        MULTINOMIAL  t(c, e) + t(C - c, C - e)
        BERNOULLI    the same + t(n - c, n - e) + t(P - C - n + c, P - C - n + e), n = e P / C
    """
    score = _term(cases, expected)
    if formula == POISSON:
        return max(score + expected - cases, 0.0)
    score += _term(total - cases, total - expected)
    if formula == BERNOULLI:
        inside = expected * people / total
        whole = math.floor(inside + 0.5)
        inside = whole if abs(inside - whole) <= _ROUNDING * people else inside
        others = people - total - inside
        score += _term(inside - cases, inside - expected) + _term(others + cases, others + expected)
    return max(score, 0.0)


@inner_kernel
def signed_ratio(
    formula: int, sign: int, cases: float, expected: float, total: float, people: float
) -> float:
    """The `divergence` if e > 0 and c - e has that `sign`, and else 0."""
    if expected > 0 and sign * (cases - expected) > _ROUNDING * expected:
        return divergence(formula, cases, expected, total, people)
    return 0.0


@inner_kernel
def at_own_rate(cases: float, expected: float, total: float) -> float:
    """What a span expects at the rate of the rest of the study period, in the same region.

    The region has `total` cases, of which an even spread gives the span `expected`. A rest with no
    cases counts as half a case. As in SaTScan, a span without cases has no score, so it gets 0.
    """
    rest = total - expected
    if cases <= 0 or rest <= _ROUNDING * total:
        return 0.0
    if total - cases < 0.5:
        return min(expected / (2 * rest), cases)
    return expected * (total - cases) / rest


@kernel
def log_ratio(formula: int, cases: float, expected: float, total: float, people: float) -> float:
    """The score of an excess of cases."""
    return signed_ratio(formula, 1, cases, expected, total, people)


def relative_risk(formula: int, cases: float, expected: float, total: float) -> float:
    """The risk inside a region: against its baseline (POISSON), or else against the outside.

    For UNIFORM, the outside is the region's other periods, and `total` is the region's own.
    """
    if formula == UNIFORM and cases:
        formula, expected = POISSON, at_own_rate(cases, expected, total)
    if expected <= 0:
        return math.nan
    if formula == POISSON:
        return cases / expected
    if cases >= total:
        return math.inf
    return cases / expected * (total - expected) / (total - cases)


_TIE = 1e-9  # scores this close, relative to their size, are equal


def monte_carlo_p(score: float, maxima: Floats) -> float:
    """(1 + the replicates that score at least as high) / (1 + all replicates)."""
    as_high = int((maxima >= score - _TIE * max(score, 1.0)).sum())
    return (1 + as_high) / (1 + len(maxima))


def gumbel_p(score: float, maxima: Floats) -> float | None:
    """The tail of a Gumbel distribution with the maxima's mean and variance; None if all tie.

    It reaches below 1 / (1 + replicates), where a Monte Carlo p-value stops.
    """
    if len(maxima) < 2 or np.ptp(maxima) <= _TIE:
        return None
    scale = float(maxima.std(ddof=1)) * math.sqrt(6) / math.pi
    reduced = (score - float(maxima.mean())) / scale + np.euler_gamma
    return -math.expm1(-math.exp(-min(max(reduced, -10.0), 700.0)))
