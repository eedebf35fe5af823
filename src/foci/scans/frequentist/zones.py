"""The circles around each location, as its neighbours from the nearest outwards."""

from typing import NamedTuple

import numpy as np

from foci.data.locations import Locations
from foci.data.neighbours import nearest_by_sorting, rounding
from foci.support.arrays import Indices, Integers
from foci.support.errors import InputError

_MOST_NEIGHBOURS = 250_000_000  # a gigabyte
_FIRST_GUESS = 64  # neighbours within a radius
_DENSE = 8  # beyond one in this many locations, sorting them all is quicker than a tree
_CHUNK = 1 << 17


class Zones(NamedTuple):
    """A circle is the first `sizes[centre]` or fewer of `neighbours[centre]`, of (N, K).

    sites: (N,) equal for locations at one point, which enter a circle together.
    """

    neighbours: Indices
    sizes: Integers
    sites: Integers


def make_zones(locations: Locations, max_size: int | None, max_radius: float | None) -> Zones:
    count = len(locations)
    most = min(max_size or count, count)
    centres = np.arange(count)
    size = most if max_radius is None else min(most, _FIRST_GUESS)
    neighbours = _neighbours(locations, size)
    sizes = np.full(count, size)
    if max_radius is not None:
        limit = max_radius + rounding(locations.points)
        while size < most and (locations.distances(centres, neighbours[:, -1]) <= limit).any():
            size = min(most, 4 * size)
            neighbours = _neighbours(locations, size)
        for part in np.array_split(centres, 1 + neighbours.size // _CHUNK):
            sizes[part] = (locations.distances(part[:, None], neighbours[part]) <= limit).sum(1)
    sites = np.unique(locations.coordinates, axis=0, return_inverse=True)[1].ravel()
    return Zones(neighbours, sizes, sites)


def _neighbours(locations: Locations, size: int) -> Indices:
    count = len(locations)
    if count * size > _MOST_NEIGHBOURS:
        raise InputError(
            f"Circles of up to {size:,} among {count:,} locations need too much memory. "
            f"Set max_size to at most {_MOST_NEIGHBOURS // count:,}, or a smaller max_radius."
        )
    if size * _DENSE < count:
        return locations.neighbours(size).copy()  # a read-only array would compile the kernels anew
    return nearest_by_sorting(locations.points, locations.tie_ranks, size)
