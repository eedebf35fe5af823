"""Nearest neighbours, with ties settled the same way in any row order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.support.arrays import Floats, Integers

Members = NDArray[np.unsignedinteger[Any]]

_FEW = 500  # points that are sorted sooner than a tree is imported
_DENSE = 16  # beyond one in this many points, sorting them all is quicker than a tree
_CHUNK = 1 << 20  # neighbours looked up at a time, which bounds the scratch memory
_SORTED = 1 << 15  # distances sorted at a time, which fit the processor's cache
_SAME = 1e-12  # distances that differ by less, relative to the coordinates, are rounding


def rounding(points: Floats) -> float:
    """Distances between these points that differ by no more than this are equal."""
    return _SAME * float(np.abs(points).max())


def member_type(count: int) -> np.dtype[Any]:
    """The narrowest usual type for positions among `count` locations."""
    return np.dtype(np.uint16 if count <= 2**16 else np.uint32)


def nearest(points: Floats, tie_ranks: Integers, found: Members) -> None:
    """Fill `found` (N, K): each point itself, then the others by distance, then by `tie_ranks`."""
    count, size = found.shape
    (_by_sorting if count <= max(_FEW, size * _DENSE) else _by_tree)(points, tie_ranks, found)


def _by_tree(points: Floats, tie_ranks: Integers, found: Members) -> None:
    from scipy.spatial import KDTree

    count, size = found.shape
    tree, tolerance = KDTree(points), rounding(points)
    pending = np.arange(count)
    asked = min(size + 1, count)
    while len(pending):
        unsettled = []
        for centres in np.array_split(pending, 1 + len(pending) * asked // _CHUNK):
            distances, others = (
                column.reshape(len(centres), asked) for column in tree.query(points[centres], asked)
            )
            tied, rings = _settle_ties(centres, others, distances, tie_ranks, tolerance)
            found[centres] = others[:, :size]
            # A ring of equal distances that reaches the last point asked for may have more in it.
            unsettled.append(centres[tied[rings[:, size - 1] == rings[:, -1]]])
        pending = np.concatenate(unsettled) if asked < count else pending[:0]
        asked = min(2 * asked, count)


def _by_sorting(points: Floats, tie_ranks: Integers, found: Members) -> None:
    """Each squared distance carries its point's position in its last bits, so a plain sort serves.

    That is several times quicker than `argsort`. Rows where those bits, or the rounding of the
    matrix product, could matter are done again exactly.
    """
    count, size = found.shape
    tolerance, mask, positions = rounding(points), (1 << count.bit_length()) - 1, np.arange(count)
    centred, ones = points - points.mean(axis=0), np.ones(count)
    norms = np.square(centred).sum(axis=1)
    left, right = np.c_[centred, norms, ones], np.vstack([-2 * centred.T, ones, norms])
    extent = 2 * float(np.sqrt(norms.max()))
    blurred = 4 * extent * tolerance + 2.0**-50 * (mask + 8) * extent**2
    for centres in np.array_split(positions, min(count, 1 + count * count // _SORTED)):
        squares = left[centres] @ right
        keys = squares.view(np.int64)
        keys &= ~mask
        keys |= positions
        keys.sort(axis=1)
        found[centres] = keys[:, :size] & mask
        close = centres[np.diff(squares[:, : size + 1]).min(axis=1, initial=np.inf) <= blurred]
        if len(close):
            distances = np.sqrt(sum((axis[close, None] - axis) ** 2 for axis in points.T))
            others = distances.argsort(axis=1)
            distances.sort(axis=1)
            _settle_ties(close, others, distances, tie_ranks, tolerance)
            found[close] = others[:, :size]


def _settle_ties(
    centres: Integers, others: Integers, distances: Floats, tie_ranks: Integers, tolerance: float
) -> tuple[Integers, Integers]:
    """Reorder each row of `others` where its rising `distances` are equal, with its centre first.

    Returns the rows with ties and, for those, the ring of equal distances that each place is in.
    """
    steps = np.diff(distances, axis=1, prepend=-np.inf) > tolerance
    tied = np.flatnonzero(~steps.all(axis=1))
    rings = steps[tied].cumsum(axis=1)
    keys = rings * len(tie_ranks) + tie_ranks[others[tied]]
    keys[others[tied] == centres[tied, None]] = -1
    others[tied] = np.take_along_axis(others[tied], keys.argsort(axis=1), axis=1)
    return tied, rings


def spatial_order(points: Floats) -> Integers:
    """A permutation that puts near points next to each other, for the processor's cache."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).indices, dtype=np.int64)
