"""Sums of likelihood ratios over every non-empty subset of every neighbourhood.

A lane is one hypothesis (event, severity, window and sparsity p). The lanes of one p lie on the
inner axis, so that the loops vectorise. Let q = 1 - p, a_i = p LR_i and g_i = q + a_i. For one
centre, number its neighbours 1 to k, and let w_r be the prior of the size r. Going inwards,

    Q_r = w_r + q Q_(r+1)          sums over the sizes from r up, with no member beyond rank r,
    R_r = Q_r + U_(r+1)            sums over those sizes and all subsets beyond rank r,
    U_r = a_r R_r + q U_(r+1)      sums over the subsets whose nearest member has rank r or more.

Q is the same for all centres. U_1 is the centre's sum, free of cancellation. Going outwards, the
subsets that hold rank r sum to g_1 ... g_(r-1) a_r R_r. Each way costs O(k) for a centre and lane.
"""

import math

import numpy as np

from foci.support.arrays import Flags, Floats, Indices
from foci.support.elementary import aligned, bits, exp, number
from foci.support.jit import inner_kernel, inner_summing_kernel, kernel, summing_kernel

# Plain arithmetic serves a centre whose products stay below exp(_ROOM); others go to logarithms.
# Underflow then loses less than exp(_ROOM - 708), which is nothing beside a sum above exp(FLOOR).
_ROOM = 500.0
FLOOR = -170.0


@summing_kernel
def plain_sums(
    log_ratios: Floats,
    rows: Indices,
    first: int,
    sparsity: Floats,
    priors: Floats,
    neighbours: Indices,
    centres: Floats,
    sizes: Floats,
    totals: Floats,
    holding: Floats,
) -> Flags:
    """Add each centre's sums to `totals` (P, H) and, unless it is empty, to `holding` (N,).

    The lane (s, h) has p = sparsity[s] and ln LR_i = log_ratios[rows[i], first + h], and counts in
    `holding` by priors[s, h]. `neighbours` is (C, k), and the priors `centres` and `sizes` are (C,)
    and (k,). Returns the centres that it had to leave out.
    """
    size, width, mapping = len(sizes), totals.shape[1], len(holding) > 0
    ratios, lift = aligned(len(rows) * width).reshape(-1, width), np.empty(len(rows))
    for i in range(len(rows)):
        lift[i] = _exponentials(log_ratios[rows[i], first:], ratios[i])
    # A pass takes four ranks, to save loads and stores. Ranks beyond the last have the prior 0.
    passes = (size + 3) // 4
    empty = np.zeros((len(sparsity), 4 * passes + 1))  # p Q
    for s in range(len(sparsity)):
        for r in range(size - 1, -1, -1):
            empty[s, r] = sparsity[s] * sizes[r] + (1 - sparsity[s]) * empty[s, r + 1]
    left_out, near = np.zeros(len(centres), np.bool_), np.empty(4 * passes, np.uint32)
    sums, within = aligned(width), aligned(width)
    outer = aligned(passes * width).reshape(-1, width)
    for h in range(width):
        sums[h] = 0.0
    for centre in range(len(centres)):
        weight, height = centres[centre], 0.0
        for r in range(len(near)):
            near[r] = neighbours[centre, min(r, size - 1)]
            height += lift[near[r]]
        left_out[centre] = height > _ROOM
        for s in range(len(sparsity) if weight > 0 and height <= _ROOM else 0):
            for n in range(passes - 1, -1, -1):
                for h in range(width if mapping else 0):
                    outer[n, h] = sums[h]
                _inwards(ratios, near[4 * n :], sparsity[s], empty[s, 4 * n :], sums)
            for h in range(width):
                totals[s, h] += weight * sums[h]
                sums[h], within[h] = 0.0, weight * priors[s, h]
            for n in range(passes if mapping else 0):
                ranks = near[4 * n :], sparsity[s], empty[s, 4 * n :]
                _outwards(ratios, *ranks, outer[n], within, holding)
    return left_out


@inner_kernel
def _exponentials(logs: Floats, out: Floats) -> float:
    """Fill `out`, and return the largest log, or 0.

    A log beyond the reach of `exp` sends its centres to logarithms, or is too low to matter.
    """
    largest = 0
    for h in range(len(out)):
        out[h] = exp(logs[h])
        largest = max(largest, bits(logs[h]))  # a maximum of whole numbers vectorises
    return float(number(largest))


@inner_kernel
def _inwards(ratios: Floats, near: Indices, p: float, empty: Floats, sums: Floats) -> None:
    """Take U, in `sums`, through the first four of the ranks `near`. `empty` has their p Q."""
    i, j, k, m, q = near[0], near[1], near[2], near[3], 1 - p
    w, x, y, z = empty[0], empty[1], empty[2], empty[3]
    for h in range(len(sums)):
        u = sums[h]
        u = ratios[m, h] * (p * u + z) + q * u
        u = ratios[k, h] * (p * u + y) + q * u
        u = ratios[j, h] * (p * u + x) + q * u
        sums[h] = ratios[i, h] * (p * u + w) + q * u


@inner_summing_kernel
def _outwards(
    ratios: Floats,
    near: Indices,
    p: float,
    empty: Floats,
    outer: Floats,
    within: Floats,
    holding: Floats,
) -> None:
    """Add the four ranks' subsets to `holding`, and multiply `within` by their g.

    `outer` is U beyond them, and `within` is the prior times the product of g before them.
    """
    i, j, k, m, q = near[0], near[1], near[2], near[3], 1 - p
    w, x, y, z = empty[0], empty[1], empty[2], empty[3]
    at_i = at_j = at_k = at_m = 0.0
    for h in range(len(within)):
        u, product = outer[h], within[h]
        with_m = ratios[m, h] * (p * u + z)
        u = with_m + q * u
        with_k = ratios[k, h] * (p * u + y)
        u = with_k + q * u
        with_j = ratios[j, h] * (p * u + x)
        at_i += product * ratios[i, h] * (p * (with_j + q * u) + w)
        product *= q + p * ratios[i, h]
        at_j += product * with_j
        product *= q + p * ratios[j, h]
        at_k += product * with_k
        product *= q + p * ratios[k, h]
        at_m += product * with_m
        within[h] = product * (q + p * ratios[m, h])
    holding[i] += at_i
    holding[j] += at_j
    holding[k] += at_k
    holding[m] += at_m


@kernel
def _log_add(x: float, y: float) -> float:
    high, low = max(x, y), min(x, y)
    return high + math.log1p(math.exp(low - high)) if low > high - 40.0 else high


@kernel
def logarithmic_sums(
    log_ratios: Floats,
    first: int,
    sparsity: Floats,
    priors: Floats,
    neighbours: Indices,
    centres: Floats,
    sizes: Floats,
    totals: Floats,
    holding: Floats,
) -> None:
    """`plain_sums` at any magnitude: ratios, sizes, `totals` and `holding` are all logarithms."""
    size = len(sizes)
    terms, factors = np.empty(size), np.empty(size)
    for centre in range(len(centres)):
        if centres[centre] == 0.0:
            continue
        weight = math.log(centres[centre])
        for lane in range(totals.size):
            s, h = divmod(lane, totals.shape[1])
            p, q = math.log(sparsity[s]), math.log1p(-sparsity[s])
            beyond = nearest = -np.inf
            for r in range(size - 1, -1, -1):
                a = p + log_ratios[neighbours[centre, r], first + h]
                reach = _log_add(beyond, sizes[r])
                terms[r], factors[r] = a + reach, _log_add(q, a)
                beyond = factors[r] + reach
                nearest = _log_add(q + nearest, terms[r])
            totals[s, h] = _log_add(totals[s, h], weight + nearest)
            if len(holding):
                within = weight + math.log(priors[s, h])
                for r in range(size):
                    i = neighbours[centre, r]
                    holding[i] = _log_add(holding[i], within + terms[r])
                    within += factors[r]
