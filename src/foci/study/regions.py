"""Where simulated outbreaks fall: regions of a given shape and size, on any map."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from foci.data.grids import Grid
from foci.data.locations import Locations
from foci.support import checks
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError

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


_ON_A_GRID = ("rectangles", "doughnut")
_SIZES = (4, 12)
_GRID = (10, 10)  # of Sverchkov, Jiang and Cooper (2012)
_GRID_SIDES = (5, 50)
_SIDES = 4  # of the doughnut


@dataclass(frozen=True, eq=False)
class Regions:
    """The settings of `foci.simulate` that choose a region. Ranges include both ends."""

    places: Locations
    shapes: tuple[str, ...]
    sizes: tuple[int, int]
    sparsities: tuple[float, ...]
    pieces: tuple[int, int] | None
    grid: Grid
    fixed: Integers | None

    @classmethod
    def checked(cls, places: Locations, given: dict[str, Any]) -> "Regions":
        """`given` holds those of shape, size, sparsity, pieces, grid and region that were set."""
        names = _listed("shape", given.get("shape", "compact"))
        shapes = tuple(checks.choice("shape", name, [*SHAPES, *_ON_A_GRID]) for name in names)
        fixed = None
        if "region" in given:
            refuse_unused(given, ("shape", "size"), "a fixed region")
            fixed = np.unique(places.positions(_listed("region", given["region"]), "region"))
        if not set(shapes) & set(_ON_A_GRID):
            refuse_unused(given, ("pieces", "grid"), "any shape but rectangles and the doughnut")
        most = min(_SIZES[1], max(len(places) // 3, 1))
        sparsities = _listed("sparsity", given.get("sparsity", 1.0))
        return cls(
            places,
            shapes,
            _range("size", given.get("size", (min(_SIZES[0], most), most))),
            tuple(checks.number("sparsity", value, above=0, most=1) for value in sparsities),
            _range("pieces", given["pieces"]) if "pieces" in given else None,
            Grid.over(places, given.get("grid", _GRID)),
            fixed,
        )

    def __post_init__(self) -> None:
        if not _GRID_SIDES[0] <= min(self.grid.shape) <= max(self.grid.shape) <= _GRID_SIDES[1]:
            raise InputError("Each side of grid must be from {} to {}.".format(*_GRID_SIDES))
        if "doughnut" in self.shapes and self.pieces and self.pieces[1] > _SIDES:
            raise InputError(f"The doughnut has {_SIDES} sides. Ask for at most {_SIDES} pieces.")
        if set(self.shapes) & set(SHAPES) and self.sizes[0] > len(self.places):
            raise InputError(
                f"size is at least {self.sizes[0]}, but the map has {len(self.places)} locations. "
                "Choose a smaller size."
            )

    def name(self, number: int) -> str:
        return self.shapes[number % len(self.shapes)] if self.fixed is None else "region"

    def draw(self, number: int, rng: np.random.Generator) -> Pieces:
        """The pieces of the region for the outbreak of this number; they may be empty."""
        pieces = self._shape(self.name(number), rng) if self.fixed is None else [self.fixed]
        sparsity = self.sparsities[number // len(self.shapes) % len(self.sparsities)]
        return [piece[rng.random(len(piece)) < sparsity] for piece in pieces]

    def _shape(self, name: str, rng: np.random.Generator) -> Pieces:
        if name == "doughnut":
            return doughnut(self.grid, _between(self.pieces or (_SIDES, _SIDES), rng), rng)
        if name == "rectangles":
            found = rectangles(self.grid, _between(self.pieces or (1, 5), rng), self.sizes, rng)
            if not found:
                raise InputError("No rectangle on the grid has that size. Widen its range.")
            return found
        size = _between((self.sizes[0], min(self.sizes[1], len(self.places))), rng)
        return SHAPES[name](self.places, size, rng)


def refuse_unused(given: Iterable[str], unused: Iterable[str], reason: str) -> None:
    for name in unused:
        if name in given:
            raise InputError(f"{name} has no effect with {reason}. Leave it out.")


def _between(ends: tuple[int, int], rng: np.random.Generator) -> int:
    return int(rng.integers(ends[0], ends[1] + 1))


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not values:
        raise InputError(f"{name} is empty. Give at least one value.")
    return values


def _range(name: str, value: Any) -> tuple[int, int]:
    pair = isinstance(value, list | tuple) and len(value) == 2
    least, most = value if pair else (value, value)
    least = checks.whole(name, least)
    return least, checks.whole(f"The upper end of {name}", most, least=least)
