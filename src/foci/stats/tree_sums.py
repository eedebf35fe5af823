"""Sums over a tree of streams: of counts, of subsets of siblings, and of the cases near a case."""

import math

import numpy as np

from foci.support.arrays import Floats, Indices, Integers
from foci.support.elementary import exp, log
from foci.support.jit import inner_kernel, kernel

_LARGEST_LOG = 300.0


def summed_up(values: Floats, holders: tuple[Integers, Integers], nodes: int) -> Floats:
    """(..., K) each node's sum of `values` (..., M); NaN if all its streams are missing.

    holders: (offsets, nodes). Stream m is in the `nodes[offsets[m] : offsets[m + 1]]`.
    """
    rows = np.require(values.reshape(-1, values.shape[-1]), np.float64, ["C", "W"])
    sums = np.zeros((len(rows), nodes))
    _sum_up(rows, *holders, sums)
    return sums.reshape(*values.shape[:-1], nodes)


@kernel
def _sum_up(values: Floats, offsets: Integers, holders: Integers, sums: Floats) -> None:
    """Only a stream with a case, or a missing one, climbs the tree."""
    sizes, missing = np.zeros(sums.shape[1], np.int64), np.zeros(sums.shape[1], np.int64)
    for node in holders:
        sizes[node] += 1
    for row in range(len(values)):
        gaps = False
        for m in range(values.shape[1]):
            value = values[row, m]
            if value != 0:
                for at in range(offsets[m], offsets[m + 1]):
                    if value == value:
                        sums[row, holders[at]] += value
                    else:
                        missing[holders[at]] += 1
                        gaps = True
        if gaps:
            for node in range(len(sizes)):
                if missing[node] == sizes[node]:
                    sums[row, node] = np.nan
                missing[node] = 0


@kernel
def sibling_sums(
    log_ratios: Floats, offsets: Integers, children: Integers, chances: Floats, sums: Floats
) -> None:
    """Fill `sums` (B, H) with the log of the mean likelihood ratio of two or more siblings.

    Branch b has the `children[offsets[b] : offsets[b + 1]]`, which are rows of `log_ratios`. Each
    is affected with the probability `chances[b]`, and a subset's ratio is the product of its
    members'. The subsets of no, one and more members are kept as shares of the sum over all.
    """
    width = log_ratios.shape[1]
    none, one, more = np.empty(width), np.empty(width), np.empty(width)
    for b in range(len(sums)):
        p, total, count = chances[b], sums[b], offsets[b + 1] - offsets[b]
        for h in range(width):
            none[h], one[h], more[h], total[h] = 1.0, 0.0, 0.0, 0.0
        for at in range(offsets[b], offsets[b + 1]):
            own = log_ratios[children[at]]
            for h in range(width):
                bounded = max(min(own[h], _LARGEST_LOG), -_LARGEST_LOG)
                joins = p * exp(bounded)
                whole = 1 - p + joins
                joins, stays = joins / whole, (1 - p) / whole
                total[h] += log(whole) + max(own[h] - bounded, 0.0)
                more[h] += one[h] * joins
                one[h] = one[h] * stays + none[h] * joins
                none[h] *= stays
        support = 1 - (1 - p) ** (count - 1.0) * (1 - p + count * p)
        for h in range(width):
            total[h] += log(max(more[h], 1e-300) / support)


@kernel
def log_means(log_ratios: Floats, priors: Floats, means: Floats) -> None:
    """Fill `means` (n,) with the log of each row's sum of `priors` (H,) times its ratios."""
    terms = np.empty(len(priors))
    for row in range(len(means)):
        own, highest, total = log_ratios[row], -1e300, 0.0
        for h in range(len(priors)):
            if priors[h] > 0:
                highest = max(highest, own[h])
        for h in range(len(priors)):
            terms[h] = priors[h] * exp(max(min(own[h] - highest, 0.0), -_LARGEST_LOG))
        for h in range(len(priors)):
            total += terms[h]
        means[row] = highest + math.log(total)


@inner_kernel
def step_up(cases: float, mean: float, variance: float) -> float:
    """The quasi-Poisson log-likelihood ratio of a rise; 0 without one."""
    if not cases > mean > 0:
        return 0.0
    return (cases * math.log(cases / mean) - cases + mean) * mean / variance


@kernel
def screen_circles(
    cells: tuple[Floats, Floats, Floats],
    levels: Floats,
    neighbours: Indices,
    lengths: Integers,
    least: Floats,
    best: Floats,
) -> None:
    """Fill `best` (C, K) with the best `step_up` of each centre's circles, if over `least` (K,).

    `cells` are the counts, means and relative variances beyond chance, each (L, N, K). The means
    are multiplied by `levels` (L, K). A circle is the start of a row of `neighbours`, in the last
    few periods. Only a centre with an excess of its own is walked, so the work follows the cases.
    """
    counts, means, excess = cells
    sums = np.empty((len(counts), 3))
    for row in range(len(neighbours)):
        centre = neighbours[row, 0]
        for k in range(counts.shape[2]):
            raised = False
            for t in range(len(counts)):
                raised |= counts[t, centre, k] > means[t, centre, k] * levels[t, k]
            if not raised:
                continue
            for t in range(len(counts)):
                sums[t, 0] = sums[t, 1] = sums[t, 2] = 0.0
            bar = least[k]
            for rank in range(lengths[row]):
                i, raised = neighbours[row, rank], False
                for t in range(len(counts)):
                    count, mean = counts[t, i, k], means[t, i, k] * levels[t, k]
                    if count >= 0 and mean > 0:
                        sums[t, 0] += count
                        sums[t, 1] += mean
                        sums[t, 2] += mean * (1 + mean * excess[t, i, k])
                        raised |= count > mean
                cases = mean = variance = 0.0
                for t in range(len(counts) - 1, -1 if raised else len(counts), -1):
                    cases, mean = cases + sums[t, 0], mean + sums[t, 1]
                    variance += sums[t, 2]
                    # Half of the squared standard score bounds the ratio, and needs no logarithm.
                    if (cases - mean) ** 2 > 2 * bar * variance:
                        ratio = step_up(cases, mean, variance)
                        if ratio > bar:
                            best[row, k] = bar = ratio
