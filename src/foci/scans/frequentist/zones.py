"""The circles around each location, as its neighbours from the nearest outwards."""

from typing import NamedTuple

import numpy as np

from foci.data.locations import Locations
from foci.support.arrays import Indices, Integers


class Zones(NamedTuple):
    """A circle is the first `sizes[centre]` or fewer of `neighbours[centre]`, of (N, K).

    sites: (N,) equal for locations at one point, which enter a circle together.
    """

    neighbours: Indices
    sizes: Integers
    sites: Integers


def make_zones(locations: Locations, max_size: int | None, max_radius: float | None) -> Zones:
    found = locations.neighbourhoods(max_size, max_radius)
    return Zones(found.members.astype(np.uint32), found.sizes, found.sites)
