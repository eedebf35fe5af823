"""Nearest neighbours from a k-d tree, with ties settled the same way in any row order."""

import numpy as np

from foci.support.arrays import Floats, Indices, Integers

_CHUNK = 1 << 20  # neighbours looked up at a time, which bounds the scratch memory
_SAME = 1e-12  # distances that differ by less, relative to the coordinates, are rounding


def nearest(points: Floats, tie_ranks: Integers, size: int) -> Indices:
    """(N, size): each point itself, then the others by distance, then by `tie_ranks`."""
    from scipy.spatial import KDTree

    count = len(points)
    tree = KDTree(points)
    tolerance = _SAME * float(np.abs(points).max())
    found = np.empty((count, size), dtype=np.uint32)
    pending = np.arange(count)
    asked = min(size + 1, count)
    while len(pending):
        unsettled = []
        for centres in np.array_split(pending, 1 + len(pending) * asked // _CHUNK):
            distances, others = (
                column.reshape(len(centres), asked) for column in tree.query(points[centres], asked)
            )
            steps = np.diff(distances, axis=1, prepend=-np.inf) > tolerance
            tied = np.flatnonzero(~steps.all(axis=1))
            rings = steps[tied].cumsum(axis=1)
            keys = rings * count + tie_ranks[others[tied]]
            keys[others[tied] == centres[tied, None]] = -1
            others[tied] = np.take_along_axis(others[tied], keys.argsort(axis=1), axis=1)
            found[centres] = others[:, :size]
            # A ring of equal distances that reaches the last point asked for may have more in it.
            unsettled.append(centres[tied[rings[:, size - 1] == rings[:, -1]]])
        pending = np.concatenate(unsettled) if asked < count else pending[:0]
        asked = min(2 * asked, count)
    return found


def spatial_order(points: Floats) -> Integers:
    """A permutation that puts near points next to each other, for the processor's cache."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).indices, dtype=np.int64)
