"""The frozen null: forecasts that stop learning before a long window.

The filter takes a slow rise for drift, and a place that has had an outbreak for a noisy one. So a
long window's sum is also judged against the share and drift from before that window, with the
noise of an ordinary place. The region's total is judged against its level from before the window.
"""

from collections.abc import Sequence

import numpy as np

from foci.nulls import constants
from foci.nulls.filter import (
    BASE,
    EXCESS,
    FITTED,
    LEVEL_LEARNED,
    LEVEL_STEP,
    LEVEL_SURPRISE,
    LOG_CLUMPING,
    LOG_SCATTER,
    MEAN,
    TOTAL,
    UNCERTAINTY,
    VOLATILITY,
)
from foci.nulls.window import LongSums
from foci.support.arrays import Floats, Singles
from foci.support.jit import lean_kernel

# The arguments are the last L periods of the filter's output, `cells` (M, 6, L, N) and `region`
# (M, L, 14), and their `counts` (L, N, M).


def frozen_means(cells: Singles, region: Floats, with_level: bool) -> Floats:
    """(L, N, M) the expected counts, with each place's base frozen, and perhaps the level too."""
    means = cells[:, MEAN] / cells[:, BASE] * cells[:, BASE, :1].astype(np.float64)
    means[np.broadcast_to(np.isnan(cells[:, MEAN, :1]), means.shape)] = np.nan
    if with_level:
        means /= np.exp(_learned(region) + region[..., LEVEL_SURPRISE])[..., None]
    return np.asarray(np.moveaxis(means, 0, 2))


def place_sums(
    counts: Floats, cells: Singles, region: Floats, lengths: Sequence[int], recent: int
) -> LongSums:
    sums = np.zeros((5, counts.shape[2], len(lengths), counts.shape[1]))
    for k, length in enumerate(lengths):
        start = max(len(counts) - length, 0)
        noise = np.exp(region[:, start, [FITTED + LOG_CLUMPING, FITTED + LOG_SCATTER]])
        noise = np.ascontiguousarray(region[..., VOLATILITY, None] * noise[:, None])
        _place_sums(counts, cells, noise, start, len(counts) - recent, sums[:, :, k])
    return _long_sums(sums, recent)


def region_sums(region: Floats, lengths: Sequence[int], recent: int) -> LongSums:
    """The region's total as one place. Unlike a place, it may drift in a long window."""
    sums = []
    for length in lengths:
        own = region[:, -length:]
        means = own[..., MEAN] / np.exp(_learned(own))
        counts, means = np.where(np.isnan(means), 0.0, [own[..., TOTAL], means])
        usual = np.where(np.isnan(own[:, 0, MEAN]), np.nan, means.sum(axis=1))
        excess = own[:, 0, EXCESS] + own[:, 0, LEVEL_STEP] * length / 3
        lately = (layer[:, -recent:].sum(axis=1) for layer in (counts, means))
        sums.append([counts.sum(axis=1), usual, *lately, excess])
    return _long_sums(np.transpose(sums, (1, 2, 0))[..., None], recent)


def _long_sums(sums: Floats, recent: int) -> LongSums:
    counts, means, recent_counts, recent_means, excess = sums
    return LongSums(counts, means, recent_counts, recent_means, excess, recent)


def _learned(region: Floats) -> Floats:
    """(M, L) how far the log of the level has moved since the first period."""
    return np.asarray(region[..., LEVEL_LEARNED].cumsum(axis=1) - region[..., LEVEL_LEARNED])


@lean_kernel
def _place_sums(
    counts: Floats, cells: Singles, noise: Floats, start: int, recent: int, sums: Floats
) -> None:
    """Fill `sums` (5, M, N) from `start` on. `noise` (M, L, 2) is the clumping and the scatter."""
    for m in range(counts.shape[2]):
        cases, usual, excess = sums[0, m], sums[1, m], sums[4, m]
        for t in range(start, len(counts)):
            clumping, scatter = noise[m, t, 0], noise[m, t, 1]
            for i in range(counts.shape[1]):
                mean = float(cells[m, MEAN, t, i]) * cells[m, BASE, start, i] / cells[m, BASE, t, i]
                if counts[t, i, m] >= 0 and mean > 0:
                    cases[i] += counts[t, i, m]
                    usual[i] += mean
                    excess[i] += mean * (clumping + scatter * mean)
                    if t >= recent:
                        sums[2, m, i] += counts[t, i, m]
                        sums[3, m, i] += mean
        for i in range(counts.shape[1]):
            if usual[i] > 0 and cells[m, MEAN, start, i] > 0:
                excess[i] = excess[i] / usual[i] ** 2 + cells[m, UNCERTAINTY, start, i]
            else:
                usual[i], excess[i] = np.nan, 1.0


def remove_backlogs(counts: Floats, cells: Singles) -> None:
    """Take from each count the cases that it may owe to a silence just before it.

    A place is silent while its counts are missing or under a tenth of the forecast. The backlog is
    what the base before the silence expects, less a few cases that chance could have spared.
    """
    _remove_backlogs(counts, cells, *np.empty((2, counts.shape[1])))


@lean_kernel
def _remove_backlogs(counts: Floats, cells: Singles, owed: Floats, base: Floats) -> None:
    for m in range(counts.shape[2]):
        for i in range(counts.shape[1]):
            owed[i] = 0.0
        for t in range(len(counts)):
            for i in range(counts.shape[1]):
                count, mean = counts[t, i, m], float(cells[m, MEAN, t, i])
                if not owed[i] > 0:
                    owed[i], base[i] = 0.0, cells[m, BASE, t, i]
                owed[i] += mean * base[i] / cells[m, BASE, t, i]
                if count > constants.SILENT * mean:
                    late = min(count, owed[i] - constants.SPARED_CASES) - mean
                    counts[t, i, m], owed[i] = count - max(late, 0.0), 0.0
