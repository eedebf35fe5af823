"""The Gamma-Poisson Bayes factor of each rectangle (Neill, Moore and Cooper 2006).

`counts` and `expected` (T, R + 1, C + 1) are summed along rows and columns, for each of T periods.
The k rectangles are those of the `bands` (n, 2) and the `spans` (s, 2) of columns: k = n s.
"""

import numpy as np

from foci.scans.grids.elementary import add_log_rising, exponentiate, log1p
from foci.support.arrays import Flags, Floats, Integers
from foci.support.elementary import log
from foci.support.jit import kernel

_CONSTANT = 1e-10  # a variance below this share of the squared mean is rounding


@kernel
def _totals(running: Floats, bands: Integers, spans: Integers, out: Floats) -> None:
    """`out` (2, k) gets one period's total inside each rectangle, and outside it."""
    along, whole = np.zeros(running.shape[1]), running[-1, -1]
    for n in range(len(bands)):
        for c in range(len(along)):
            along[c] = running[bands[n, 1], c] - running[bands[n, 0], c]
        inside = out[0, n * len(spans) :]
        for s in range(len(spans)):
            inside[s] = along[np.uint64(spans[s, 1])] - along[np.uint64(spans[s, 0])]
    for i in range(out.shape[1]):
        out[1, i] = whole - out[0, i]


@kernel
def match_moments(
    counts: Floats, expected: Floats, bands: Integers, spans: Integers, fewest: int
) -> tuple[Floats, Floats]:
    """The mean of count / baseline inside and outside each rectangle, and the Gamma rate
    mean / sample variance: (2, k) each. O(T k).

    Periods without a baseline there are left out. With under `fewest` periods, or no cases, the
    mean is 0. The rate is 0 then, and also if the ratio never varies.
    """
    size = len(bands) * len(spans)
    cases, usual = np.zeros((2, size)), np.zeros((2, size))
    periods, means, rates = np.zeros((2, size)), np.zeros((2, size)), np.zeros((2, size))
    for t in range(len(counts)):
        _totals(counts[t], bands, spans, cases)
        _totals(expected[t], bands, spans, usual)
        for side in range(2):
            for i in range(size):
                seen = usual[side, i] > 0
                ratio = cases[side, i] / usual[side, i] if seen else 0.0
                periods[side, i] += 1.0 if seen else 0.0
                means[side, i] += ratio
                rates[side, i] += ratio * ratio
    for side in range(2):
        for i in range(size):
            number = periods[side, i]
            mean = means[side, i] / number if number >= fewest else 0.0
            variance = (rates[side, i] - number * mean * mean) / (number - 1)
            varies = mean > 0 and variance > _CONSTANT * mean * mean
            means[side, i], rates[side, i] = mean, mean / variance if varies else 0.0
    return means, rates


@kernel
def _add_marginals(
    cases: Floats, usual: Floats, means: Floats, rates: Floats, impacts: Floats, out: Floats
) -> None:
    """out[j] (k,) += ln of b^a G(a + C) / ((b + B)^(a + C) G(a)), with a = impacts[j] x mean x b.

    The rate b is B, as for Poisson counts, where `rates` is 0. B = 0 adds nothing.
    """
    size = len(cases)
    shapes, slopes, shared = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(size):
        rate = rates[i] if rates[i] > 0 else usual[i] if usual[i] > 0 else 1.0
        shapes[i] = means[i] * rate
        slopes[i] = shapes[i] * log1p(usual[i] / rate)
        shared[i] = cases[i] * log(rate + usual[i])
    for j in range(len(impacts)):
        impact, row = impacts[j], out[j]
        for i in range(size):
            row[i] -= impact * slopes[i] + shared[i]
        add_log_rising(impact, shapes, cases, row)


@kernel
def log_likelihoods(
    counts: Floats,
    expected: Floats,
    bands: Integers,
    spans: Integers,
    means: Floats,
    rates: Floats,
    impacts: Floats,
) -> tuple[Floats, Flags]:
    """(T, k): ln P(the first t + 1 periods | an outbreak in the rectangle), up to a constant, and
    whether those periods have more cases there than expected. O(T k J).

    `impacts` (2, J) holds the values of m, and the logs of their priors. One m lasts through the
    periods, and each period draws its own risks. `means` and `rates` are (2, k).
    """
    size, kinds = len(bands) * len(spans), impacts.shape[1]
    cases, usual = np.zeros((2, size)), np.zeros((2, size))
    inside, outside, unraised = np.zeros((kinds, size)), np.zeros((1, size)), np.zeros(1)
    excess, terms = np.zeros(size), np.zeros(size)
    out, raised = np.zeros((len(counts), size)), np.zeros((len(counts), size), np.bool_)
    unraised[0] = 1.0
    for t in range(len(counts)):
        _totals(counts[t], bands, spans, cases)
        _totals(expected[t], bands, spans, usual)
        _add_marginals(cases[0], usual[0], means[0], rates[0], impacts[0], inside)
        _add_marginals(cases[1], usual[1], means[1], rates[1], unraised, outside)
        largest, total = out[t], np.zeros(size)
        for j in range(kinds):
            for i in range(size):
                term = inside[j, i] + impacts[1, j]
                largest[i] = term if j == 0 or term > largest[i] else largest[i]
        for j in range(kinds):
            for i in range(size):
                terms[i] = inside[j, i] + impacts[1, j] - largest[i]
            exponentiate(terms)
            for i in range(size):
                total[i] += terms[i]
        for i in range(size):
            out[t, i] += log(total[i]) + outside[0, i]
            excess[i] += cases[0, i] - usual[0, i]
            raised[t, i] = excess[i] > 0
    return out, raised
