"""Regions of a given shape and number of locations, on any map."""

from collections.abc import Callable

import numpy as np

from foci.data.grids import Grid
from foci.data.locations import Locations
from foci.support.arrays import Floats, Integers

Pieces = list[Integers]

_ASPECT = 6.0  # length over width of an elongated region
_ADJACENT = 4  # a location's nearest neighbours stand in for those that it borders


def compact(places: Locations, size: int, rng: np.random.Generator) -> Pieces:
    """A centre and its nearest neighbours: one of the circles that the scans search."""
    return [places.neighbours(size)[rng.integers(len(places))].astype(np.int64)]


def elongated(places: Locations, size: int, rng: np.random.Generator) -> Pieces:
    """The locations in a narrow ellipse, which lies in any direction."""
    offsets = places.plane - places.plane[rng.integers(len(places))]
    along, across = (offsets @ direction(rng)).T
    return [np.argsort(np.hypot(along, _ASPECT * across), kind="stable")[:size]]


def direction(rng: np.random.Generator) -> Floats:
    """(2, 2): turns offsets into distances along and across a random direction."""
    angle = rng.uniform(0, 2 * np.pi)
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def irregular(places: Locations, size: int, rng: np.random.Generator) -> Pieces:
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


def disjoint(places: Locations, size: int, rng: np.random.Generator) -> Pieces:
    """Two compact pieces; the second's centre is in the half of the map far from the first's."""
    first = compact(places, (size + 1) // 2, rng)[0]
    others = np.setdiff1d(np.arange(len(places)), first)
    if size < 2:
        return [first]
    outwards = others[np.argsort(places.distances(first[0], others), kind="stable")]
    centre = rng.choice(outwards[len(outwards) // 2 :])
    return [first, others[np.argsort(places.distances(centre, others), kind="stable")[: size // 2]]]


SHAPES: dict[str, Callable[[Locations, int, np.random.Generator], Pieces]] = {
    "compact": compact,
    "elongated": elongated,
    "irregular": irregular,
    "disjoint": disjoint,
}


def rectangles(grid: Grid, count: int, cells: tuple[int, int], rng: np.random.Generator) -> Pieces:
    """Up to `count` rectangles that do not overlap, each with a number of cells in `cells`.

    Each is drawn uniformly from those that fit beside the earlier ones; fewer come back only if
    the grid is full.
    """
    top, bottom, left, right = _all_rectangles(*grid.shape)
    area = (bottom - top) * (right - left)
    free = (cells[0] <= area) & (area <= cells[1])
    pieces: Pieces = []
    while len(pieces) < count and free.any():
        at = rng.choice(np.flatnonzero(free))
        pieces.append(grid.members(top[at], bottom[at], left[at], right[at]))
        free &= (
            (bottom <= top[at]) | (top >= bottom[at]) | (right <= left[at]) | (left >= right[at])
        )
    return pieces


def _all_rectangles(rows: int, columns: int) -> tuple[Integers, ...]:
    bands, strips = np.triu_indices(rows + 1, 1), np.triu_indices(columns + 1, 1)
    return (
        *(np.repeat(edge, len(strips[0])) for edge in bands),
        *(np.tile(edge, len(bands[0])) for edge in strips),
    )


def doughnut(grid: Grid, count: int, rng: np.random.Generator) -> Pieces:
    """`count` of the four sides of a ring, a tenth of the grid thick and a tenth from its edge."""
    rows, columns = grid.shape
    high, wide = max(rows // 10, 1), max(columns // 10, 1)
    sides = [
        (high, 2 * high, wide, columns - 2 * wide),
        (high, rows - 2 * high, columns - 2 * wide, columns - wide),
        (rows - 2 * high, rows - high, 2 * wide, columns - wide),
        (2 * high, rows - high, wide, 2 * wide),
    ]
    return [grid.members(*sides[side]) for side in rng.choice(4, count, replace=False)]
