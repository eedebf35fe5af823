"""Nearest neighbours, with ties settled the same way in any row order."""

import numpy as np

from foci.support.arrays import Floats, Indices, Integers

_CHUNK = 1 << 20  # neighbours looked up at a time, which bounds the scratch memory
_SORTED = 1 << 17  # distances sorted at a time, which fit the processor's cache
_SAME = 1e-12  # distances that differ by less, relative to the coordinates, are rounding


def rounding(points: Floats) -> float:
    """Distances between these points that differ by no more than this are equal."""
    return _SAME * float(np.abs(points).max())


def nearest(points: Floats, tie_ranks: Integers, size: int) -> Indices:
    """(N, size): each point itself, then the others by distance, then by `tie_ranks`."""
    from scipy.spatial import KDTree

    count = len(points)
    tree, tolerance = KDTree(points), rounding(points)
    found = np.empty((count, size), dtype=np.uint32)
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
    return found


def nearest_by_sorting(points: Floats, tie_ranks: Integers, size: int) -> Indices:
    """The same as `nearest`, and quicker where `size` is a large share of the points."""
    count, axes, tolerance = len(points), points.T.copy(), rounding(points)
    found = np.empty((count, size), dtype=np.uint32)
    for centres in np.array_split(np.arange(count), min(count, 1 + count * count // _SORTED)):
        distances = np.sqrt(sum((axis[centres, None] - axis) ** 2 for axis in axes))
        others = distances.argsort(axis=1)
        distances.sort(axis=1)
        _settle_ties(centres, others, distances, tie_ranks, tolerance)
        found[centres] = others[:, :size]
    return found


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
