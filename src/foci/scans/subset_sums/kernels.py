"""Sums of likelihood ratios over every non-empty subset of every neighbourhood.

A lane is one hypothesis (event, severity, window and sparsity p); lanes lie on the contiguous inner
axis, so that the loops vectorise. In a lane, let q = 1 - p, a_i = p LR_i and g_i = q + a_i. For one
centre, number its neighbours 1 to k, and let w_r be the prior of the size r. Going inwards,

    R_r = w_r + g_(r+1) R_(r+1)    sums over the sizes from r up and the subsets beyond rank r,
    U_r = a_r R_r + q U_(r+1)      sums over the subsets whose nearest member has rank r or more.

U_1 is the centre's sum, free of cancellation. Going outwards, the subsets that hold rank r sum to
g_1 ... g_(r-1) a_r R_r. Each pass costs O(k) for a centre and lane.
"""

import math

import numpy as np

from foci.support.arrays import Flags, Floats, Indices
from foci.support.elementary import exp
from foci.support.jit import kernel, summing_kernel

# Plain arithmetic serves a centre whose products stay below exp(_ROOM); others go to logarithms.
# Underflow then loses less than exp(_ROOM - 708), which is nothing beside a sum above exp(FLOOR).
_ROOM = 500.0
FLOOR = -170.0


@kernel
def _exponentials(logs: Floats, out: Floats) -> float:
    """Fill `out`, and return the largest log, or 0.

    A log beyond the reach of `exp` sends its centres to logarithms, or is too low to matter.
    """
    high = False
    for j in range(len(out)):
        out[j] = exp(logs[j])
        high |= logs[j] > 0.0
    largest = 0.0
    for j in range(len(out) if high else 0):
        largest = max(largest, logs[j])
    return largest


@summing_kernel
def plain_sums(
    log_ratios: Floats,
    rows: Indices,
    columns: Indices,
    sparsity: Floats,
    priors: Floats,
    neighbours: Indices,
    centres: Floats,
    sizes: Floats,
    totals: Floats,
    holding: Floats,
) -> Flags:
    """Add each centre's sums to `totals` (L,) and, unless it is empty, to `holding` (N,).

    Lane h has ln LR_i = log_ratios[rows[i], columns[h]] and p = sparsity[h], and counts in
    `holding` by priors[h]. `neighbours` is (C, k), and the priors `centres` and `sizes` are (C,)
    and (k,). Returns the centres that it had to leave out.
    """
    count, size, lanes = len(rows), len(sizes), len(columns)
    mapping = len(holding) > 0
    q, a, lift = np.empty(lanes), np.empty((count, lanes)), np.empty(count)
    for h in range(lanes):
        q[h] = 1.0 - sparsity[h]
    first = columns[0]
    ratios = np.empty(columns[-1] + 1 - first)
    for i in range(count):
        lift[i] = _exponentials(log_ratios[rows[i], first:], ratios)
        for h in range(lanes):
            a[i, h] = sparsity[h] * ratios[np.uint32(columns[h] - first)]
    left_out = np.zeros(len(centres), np.bool_)
    beyond, nearest, reaches = np.empty(lanes), np.empty(lanes), np.empty((size // 2, lanes))
    for centre in range(len(centres)):
        weight = centres[centre]
        if weight == 0.0:
            continue
        height = 0.0
        for r in range(size):
            height += lift[neighbours[centre, r]]
        if height > _ROOM:
            left_out[centre] = True
            continue
        # Two ranks a pass halve the loads and stores. An odd last rank is taken on its own.
        i, w = neighbours[centre, size - 1], sizes[size - 1] * (size % 2)
        for h in range(lanes):
            nearest[h] = a[i, h] * w
            beyond[h] = q[h] * w + nearest[h]
        for r in range(size - size % 2 - 1, 0, -2):
            i, w = neighbours[centre, r], sizes[r]
            j, v = neighbours[centre, r - 1], sizes[r - 1]
            pair = np.uint32(r // 2 if mapping else 0)
            for h in range(lanes):
                reach = beyond[h] + w
                reaches[pair, h] = reach
                outer = a[i, h] * reach
                reach = q[h] * reach + outer + v
                inner = a[j, h] * reach
                beyond[h] = q[h] * reach + inner
                nearest[h] = q[h] * (q[h] * nearest[h] + outer) + inner
        for h in range(lanes):
            totals[h] += weight * nearest[h]
            beyond[h] = weight * priors[h]
        if not mapping:
            continue
        # Outwards: `beyond` is now the prior times the product of g so far, and `reaches` has R.
        for r in range(1, size, 2):
            i, j, v = neighbours[centre, r], neighbours[centre, r - 1], sizes[r - 1]
            pair, inner, outer = np.uint32(r // 2), 0.0, 0.0
            for h in range(lanes):
                reach, gain = reaches[pair, h], q[h] + a[i, h]
                inner += beyond[h] * a[j, h] * (gain * reach + v)
                within = beyond[h] * (q[h] + a[j, h])
                outer += within * a[i, h] * reach
                beyond[h] = within * gain
            holding[j] += inner
            holding[i] += outer
        if size % 2:
            i, outer = neighbours[centre, size - 1], 0.0
            for h in range(lanes):
                outer += beyond[h] * a[i, h]
            holding[i] += outer * sizes[size - 1]
    return left_out


@kernel
def _log_add(x: float, y: float) -> float:
    high, low = max(x, y), min(x, y)
    return high + math.log1p(math.exp(low - high)) if low > high - 40.0 else high


@kernel
def logarithmic_sums(
    log_ratios: Floats,
    columns: Indices,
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
        for h in range(len(columns)):
            p, q = math.log(sparsity[h]), math.log1p(-sparsity[h])
            beyond = nearest = -np.inf
            for r in range(size - 1, -1, -1):
                a = p + log_ratios[neighbours[centre, r], columns[h]]
                reach = _log_add(beyond, sizes[r])
                terms[r], factors[r] = a + reach, _log_add(q, a)
                beyond = factors[r] + reach
                nearest = _log_add(q + nearest, terms[r])
            totals[h] = _log_add(totals[h], weight + nearest)
            if len(holding):
                within = weight + math.log(priors[h])
                for r in range(size):
                    i = neighbours[centre, r]
                    holding[i] = _log_add(holding[i], within + terms[r])
                    within += factors[r]
