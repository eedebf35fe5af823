"""Regions of a given shape and number of locations, on any map."""

from collections.abc import Callable

import numpy as np

from foci.data.locations import Locations
from foci.support.arrays import Floats, Integers

_ASPECT = 6.0  # length over width of an elongated region
_ADJACENT = 4  # a location's nearest neighbours stand in for those that it borders


def compact(places: Locations, size: int, rng: np.random.Generator) -> list[Integers]:
    """A centre and its nearest neighbours: one of the circles that the scans search."""
    return [places.neighbours(size)[rng.integers(len(places))].astype(np.int64)]


def elongated(places: Locations, size: int, rng: np.random.Generator) -> list[Integers]:
    """The locations in a narrow ellipse, which lies in any direction."""
    offsets = places.plane - places.plane[rng.integers(len(places))]
    along, across = (offsets @ direction(rng)).T
    return [np.argsort(np.hypot(along, _ASPECT * across), kind="stable")[:size]]


def direction(rng: np.random.Generator) -> Floats:
    """(2, 2): turns offsets into distances along and across a random direction."""
    angle = rng.uniform(0, 2 * np.pi)
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def irregular(places: Locations, size: int, rng: np.random.Generator) -> list[Integers]:
    """A random walk between adjacent locations, which steps back when it is boxed in."""
    members = [int(rng.integers(len(places)))]
    reach = _ADJACENT
    while len(members) < size:
        adjacent = places.neighbours(reach + 1)
        ways = ([i for i in adjacent[at].tolist() if i not in members] for at in members[::-1])
        free = next(filter(None, ways), None)
        if free:
            members.append(free[rng.integers(len(free))])
        else:
            reach *= 2
    return [np.array(members)]


def disjoint(places: Locations, size: int, rng: np.random.Generator) -> list[Integers]:
    """Two compact pieces; the second's centre is in the half of the map far from the first's."""
    first = compact(places, (size + 1) // 2, rng)[0]
    others = np.setdiff1d(np.arange(len(places)), first)
    if size < 2:
        return [first]
    outwards = others[np.argsort(places.distances(first[0], others), kind="stable")]
    centre = rng.choice(outwards[len(outwards) // 2 :])
    return [first, others[np.argsort(places.distances(centre, others), kind="stable")[: size // 2]]]


SHAPES: dict[str, Callable[[Locations, int, np.random.Generator], list[Integers]]] = {
    "compact": compact,
    "elongated": elongated,
    "irregular": irregular,
    "disjoint": disjoint,
}
