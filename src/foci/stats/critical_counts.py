"""A table of the counts up to which a cylinder of one stream cannot beat a score.

The pairs (c, e) that score at most some bar form a convex set. So the critical count c*(e) is
concave and rises with e, and its values at the two ends of a range of e bound it inside. Expected
counts are cut into 16 levels for each doubling, which the bits of a float give at once. For low
rates all this holds in a mirror, where a count c stands as the largest number of its type less c.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from foci.stats.cylinders import HIGH, Rules
from foci.stats.random_counts import Replicates
from foci.stats.scores import BERNOULLI, POISSON, divergence
from foci.support.arrays import Floats
from foci.support.elementary import bits
from foci.support.jit import inner_kernel, lean_kernel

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


@lean_kernel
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


@inner_kernel
def set_limits(score: float, lane: int, table: Critical, limits: Replicates) -> None:
    """Give a lane of `limits` (levels, L) the counts that cannot beat `score`."""
    bar = bar_of(score)
    for level in range(len(limits)):
        limits[level, lane] = table.counts[bar, level]
