"""Sums over wide neighbourhoods, whose sizes double up to half of the map, at near-linear cost.

The map is halved again and again, down to blocks of a few locations. A wide neighbourhood is the
4, 8, 16, ... blocks nearest to a centre. Each size has half as many centres as the size before, so
every size covers the map about four times.
"""

import numpy as np

from foci.support.arrays import Floats, Integers
from foci.support.elementary import exp, log
from foci.support.jit import lean_kernel

_BLOCK = 8  # locations, at most
_COVER = 4
_FEW_BLOCKS = 256  # that are sorted sooner than a tree is imported


class WideNeighbourhoods:
    """C neighbourhoods of N `points`; none on a small map. `tie_ranks` orders equal coordinates.

    priors: (C,) every size is equally likely, and so is every centre of a size.
    """

    def __init__(self, points: Floats, tie_ranks: Integers) -> None:
        halvings = max(int(np.ceil(np.log2(len(points) / _BLOCK))), 0)
        self._blocks = _halved(points, tie_ranks, halvings)
        self._count = 2**halvings
        totals = [np.bincount(self._blocks, axis) for axis in points.T]
        middles = np.column_stack(totals) / np.bincount(self._blocks)[:, None]
        rows, priors = [], []
        for size in 2 ** np.arange(int(np.log2(_COVER)), halvings):
            centres = middles.reshape(-1, size // _COVER, points.shape[1]).mean(axis=1)
            rows += list(_nearest(middles, centres, int(size)))
            priors += [1 / len(centres)] * len(centres)
        self.priors = np.array(priors) / max(sum(priors), 1)
        self._members = np.concatenate([np.empty(0, np.int64), *rows])
        self._offsets = np.cumsum([0, *map(len, rows)])

    def __len__(self) -> int:
        return len(self.priors)

    def locations(self, row: int) -> Integers:
        blocks = self._members[self._offsets[row] : self._offsets[row + 1]]
        return np.flatnonzero(np.isin(self._blocks, blocks))

    def log_sums(self, log_ratios: Floats, sparsity: float, background: float) -> Floats:
        """(C, H) the log ratio of two sums over all subsets of each neighbourhood.

        In the first, an outbreak affects each location with the chance `sparsity`. In the second,
        each has an outbreak of its own with the chance `background`. So a few separate outbreaks,
        however large, are little evidence of a wide one.
        """
        sums = np.zeros((len(self), log_ratios.shape[1]))
        by_block = np.ones((self._count, log_ratios.shape[1]))
        hoods = self._offsets, self._members
        _wide_sums(log_ratios, self._blocks, hoods, sparsity, background, by_block, sums)
        return sums


def _nearest(points: Floats, centres: Floats, size: int) -> Integers:
    """(C, size) the points nearest to each centre."""
    if len(points) <= _FEW_BLOCKS:
        squares = np.square(centres[:, None] - points).sum(axis=2)
        return np.asarray(squares.argsort(kind="stable")[:, :size])
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query(centres, size)[1])


def _halved(points: Floats, tie_ranks: Integers, halvings: int) -> Integers:
    """(N,) the block of each point. Blocks 2b and 2b + 1 are halves along their longest axis."""
    ranks = np.array([np.argsort(np.lexsort((tie_ranks, axis))) for axis in points.T])
    order, bounds = np.arange(len(points)), np.array([0, len(points)])
    blocks = np.zeros(len(points), np.int64)
    for _ in range(halvings):
        ordered, starts = points[order], bounds[:-1]
        extents = np.maximum.reduceat(ordered, starts) - np.minimum.reduceat(ordered, starts)
        along = ranks[extents.argmax(axis=1)[blocks], order]
        order = order[np.argsort(blocks * len(points) + along)]
        bounds = np.insert(bounds, np.arange(1, len(bounds)), (starts + bounds[1:]) // 2)
        blocks = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    return blocks[np.argsort(order)]


@lean_kernel
def _wide_sums(
    log_ratios: Floats,
    blocks: Integers,
    hoods: tuple[Integers, Integers],
    sparsity: float,
    background: float,
    by_block: Floats,
    sums: Floats,
) -> None:
    """O(N H log N). A location's factor is bounded, so a block needs only one logarithm."""
    offsets, members = hoods
    for i in range(len(log_ratios)):
        own, products = log_ratios[i], by_block[blocks[i]]
        for h in range(len(own)):
            ratio = exp(min(own[h], 100.0))
            products[h] *= (1 - sparsity + sparsity * ratio) / (1 - background + background * ratio)
    for block in range(len(by_block)):
        products = by_block[block]
        for h in range(len(products)):
            products[h] = log(products[h])
    for row in range(len(sums)):
        total = sums[row]
        for at in range(offsets[row], offsets[row + 1]):
            logs = by_block[members[at]]
            for h in range(len(total)):
                total[h] += logs[h]
