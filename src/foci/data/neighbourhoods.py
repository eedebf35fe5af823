"""The growing sets of locations that every method searches, and the rules that order them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from foci.support import checks, limits
from foci.support.arrays import Flags, Floats, Indices, Integers
from foci.support.errors import InputError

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
    if len(points) <= _FEW:  # they all fit there, and the tree takes long to import
        return np.arange(len(points))
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).indices, dtype=np.int64)


class Geometry(Protocol):
    """What neighbourhoods need to know of `Locations`, which explains each of these."""

    ids: tuple[str, ...]
    coordinates: Floats

    @property
    def points(self) -> Floats: ...

    @property
    def plane(self) -> Floats: ...

    @property
    def tie_ranks(self) -> Integers: ...

    def __len__(self) -> int: ...

    def distances(self, centres: ArrayLike, others: ArrayLike) -> Floats: ...


class Shape(NamedTuple):
    """An ellipse: its long axis over its short one, and the long one's angle from the x axis."""

    elongation: float = 1.0
    angle: float = 0.0

    def points(self, locations: Geometry) -> Floats:
        """The locations on a map that is squeezed until this shape is a circle."""
        if self.elongation == 1:
            return locations.points
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        x, y = locations.plane.T
        return np.stack([(x * cos + y * sin) / self.elongation, y * cos - x * sin], axis=1)


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """R orderings of locations, each from a centre outwards. A neighbourhood is a start of one.

    members: (R, K) positions. Row r ends at `sizes[r]`; what follows is valid but means nothing.
    shapes: the rows come in one equal run for each, with the same centres in every run.
    travelled: (R, K) how far each member is from its centre, unless the shape decides that.
    """

    locations: Geometry
    members: Members
    sizes: Integers
    shapes: tuple[Shape, ...] = (Shape(),)
    travelled: Floats | None = None

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, row: int) -> Integers:
        return self.members[row, : self.sizes[row]].astype(np.int64)

    @property
    def centres(self) -> Integers:
        return self.members[:, 0].astype(np.int64)

    @property
    def filled(self) -> Flags:
        """(R, K) true where `members` holds a member."""
        return np.arange(self.members.shape[1]) < self.sizes[:, None]

    @cached_property
    def padded(self) -> Indices:
        """(R, K) `members`, with the centre again past the end of each row."""
        return np.where(self.filled, self.members, self.members[:, :1]).astype(np.uint32)

    @cached_property
    def weights(self) -> Floats:
        """(R,) each row's share of its centre: equal for each elongation, then for each angle."""
        elongations = [shape.elongation for shape in self.shapes]
        by_shape = [1 / elongations.count(elongation) for elongation in elongations]
        weights = np.repeat(by_shape, len(self) // len(self.shapes))
        shares: Floats = weights / np.bincount(self.centres, weights)[self.centres]
        return shares

    @cached_property
    def sites(self) -> Integers:
        """(N,) equal for locations that no neighbourhood can tell apart: those at one point."""
        if self.travelled is not None:
            return np.arange(len(self.locations))
        return np.unique(self.locations.coordinates, axis=0, return_inverse=True)[1].ravel()

    def shape(self, row: int) -> Shape:
        return self.shapes[row * len(self.shapes) // len(self)]

    def radius(self, row: int, size: int) -> float:
        """How far the last of `size` members is; for an ellipse, half of its short axis."""
        if self.travelled is not None:
            return float(self.travelled[row, size - 1])
        return float(self._apart(self.shape(row), *self.members[row, [0, size - 1]]))

    def covers(self, row: int, size: int, places: Integers) -> Flags:
        """Whether `places` lie in a neighbourhood. The edge of a circle or an ellipse counts."""
        if self.travelled is not None:
            return np.isin(places, self.members[row, :size])
        apart = self._apart(self.shape(row), self.members[row, 0], places)
        edge = self.radius(row, size) + rounding(self.locations.points)
        return apart.astype(np.float32) <= np.float32(edge)

    def within(self, radius: float) -> Self:
        """The same rows, ended before the first member that is farther than `radius`."""
        limit = radius + rounding(self.locations.points)
        if self.travelled is not None:
            return replace(self, sizes=((self.travelled <= limit) & self.filled).sum(axis=1))
        least, most = np.ones_like(self.sizes), self.sizes
        while (least < most).any():
            middle = (least + most + 1) // 2
            last = self.members[np.arange(len(self)), middle - 1]
            runs = (np.split(column, len(self.shapes)) for column in (self.centres, last))
            fits = np.concatenate(list(map(self._apart, self.shapes, *runs))) <= limit
            least, most = np.where(fits, middle, least), np.where(fits, most, middle - 1)
        return replace(self, sizes=least)

    def _apart(self, shape: Shape, centres: ArrayLike, others: ArrayLike) -> Floats:
        if shape.elongation == 1:
            return self.locations.distances(centres, others)
        points = shape.points(self.locations)
        apart: Floats = np.linalg.norm(
            points[np.asarray(centres)] - points[np.asarray(others)], axis=-1
        )
        return apart


USUAL_ELLIPSES = {1.5: 4, 2.0: 6, 3.0: 9, 4.0: 12, 5.0: 15}
_MOST_ELONGATION, _MOST_SHAPES = 100, 360
_MOST_BYTES = 2 * 10**9
_FIRST_GUESS = 64  # neighbours within a radius


class Nearness(ABC):
    """A rule that orders the locations around each centre.

    It names locations by id, so that it also serves any subset of them.
    """

    @abstractmethod
    def order(self, locations: Geometry, size: int) -> Neighbourhoods:
        """Rows of up to `size` members, which is at most the number of locations."""

    @abstractmethod
    def contents(self) -> bytes:
        """Equal for equal rules, and empty for plain circles: for digests."""

    def neighbourhoods(
        self, locations: Geometry, max_size: int | None, max_radius: float | None
    ) -> Neighbourhoods:
        most = min(max_size or len(locations), len(locations))
        if max_radius is None:
            return self.order(locations, most)
        size = min(most, _FIRST_GUESS)
        while True:
            found = self.order(locations, size).within(max_radius)
            if size == most or found.sizes.max() < size:
                return found
            size = min(most, 4 * size)


@dataclass(frozen=True)
class Nearest(Nearness):
    """By straight-line distance: circles, and the `ellipses` (elongation, number of angles)."""

    ellipses: tuple[tuple[float, int], ...] = ()

    @classmethod
    def with_ellipses(cls, ellipses: Any = USUAL_ELLIPSES) -> "Nearest":
        return cls(tuple(checked_ellipses(ellipses).items()))

    def order(self, locations: Geometry, size: int) -> Neighbourhoods:
        # Single precision, as in SaTScan, so that ties on a lattice fall the same way.
        shapes = [Shape()] + [
            Shape(float(np.float32(elongation)), float(np.float32(np.pi * turn / angles)))
            for elongation, angles in self.ellipses
            for turn in range(angles)
        ]
        members = _rows(len(shapes) * len(locations), size, len(locations))
        for shape, run in zip(shapes, np.split(members, len(shapes)), strict=True):
            nearest(shape.points(locations), locations.tie_ranks, run)
        return Neighbourhoods(locations, members, np.full(len(members), size), tuple(shapes))

    def contents(self) -> bytes:
        return repr(self.ellipses).encode() if self.ellipses else b""


class Network(Nearness):
    """By the shortest path along links, which run both ways.

    A node that is not a location is a junction: paths pass through it. Unless `shortest`, a node
    keeps the distance at which it was first seen, and ties go by position, as in SaTScan.
    """

    def __init__(
        self, starts: Iterable[str], ends: Iterable[str], lengths: ArrayLike, shortest: bool = True
    ) -> None:
        self.starts, self.ends = tuple(map(str, starts)), tuple(map(str, ends))
        self.lengths, self.shortest = np.array(lengths, dtype=np.float64), shortest
        if not len(self.starts) == len(self.ends) == len(self.lengths):
            raise InputError("A network needs a start, an end and a length for each link.")
        if not (np.isfinite(self.lengths) & (self.lengths >= 0)).all():
            raise InputError("The length of a link must be a number of at least 0. Correct it.")

    def order(self, locations: Geometry, size: int) -> Neighbourhoods:
        from foci.data.paths import walk

        count = len(locations)
        ranks = locations.tie_ranks if self.shortest else np.arange(count)
        nodes = dict(zip(locations.ids, ranks.tolist(), strict=True))
        for key in (*self.starts, *self.ends):
            nodes.setdefault(key, len(nodes))
        starts = np.array([nodes[key] for key in (*self.starts, *self.ends)], dtype=np.int64)
        by_start = np.argsort(starts, kind="stable")
        offsets = np.searchsorted(starts[by_start], np.arange(len(nodes) + 1))
        ends, lengths = np.roll(starts, len(self.starts)), np.tile(self.lengths, 2)
        members = _rows(count, size, count, beside=8)
        travelled = np.zeros(members.shape)
        links = offsets, ends[by_start], lengths[by_start]
        sizes = walk(*links, np.argsort(ranks), self.shortest, members, travelled)
        return Neighbourhoods(locations, members, sizes, travelled=travelled)

    def contents(self) -> bytes:
        pairs = map(sorted, zip(self.starts, self.ends, strict=True))
        links = sorted(zip(pairs, self.lengths.tolist(), strict=True))
        return repr((links, self.shortest)).encode()


class Listed(Nearness):
    """By lists of ids, each from a centre outwards. Ids that are not locations are passed over."""

    def __init__(self, lists: Iterable[Sequence[str]]) -> None:
        self.lists = tuple(tuple(map(str, ids)) for ids in lists)
        for ids in self.lists:
            if len(set(ids)) < len(ids):
                raise InputError(f"The neighbours of {ids[0]} hold an id twice. Keep one of each.")

    def order(self, locations: Geometry, size: int) -> Neighbourhoods:
        positions = {key: position for position, key in enumerate(locations.ids)}
        rows = [
            [positions[key] for key in ids if key in positions][:size]
            for ids in self.lists
            if ids and ids[0] in positions
        ]
        if not rows:
            raise InputError("No list of neighbours starts with a location. Check their ids.")
        sizes = np.array([len(row) for row in rows])
        members = _rows(len(rows), int(sizes.max()), len(locations), beside=8)
        travelled = np.zeros(members.shape)
        for at, row in enumerate(rows):
            members[at, : len(row)] = row
            travelled[at, : len(row)] = np.maximum.accumulate(locations.distances(row[0], row))
        return Neighbourhoods(locations, members, sizes, travelled=travelled)

    def contents(self) -> bytes:
        return repr(sorted(self.lists)).encode()


def checked_ellipses(ellipses: Any) -> dict[float, int]:
    """Elongation -> number of angles, from true (the usual ones) or a table."""
    table: Mapping[Any, Any] = USUAL_ELLIPSES
    if ellipses is not True:
        table = checks.table("ellipses", ellipses, '{"2" = 6, "3" = 9}, or true')
    checked = {
        checks.number("An elongation in ellipses", key, above=1, most=_MOST_ELONGATION): (
            checks.whole("A number of angles in ellipses", angles)
        )
        for key, angles in checks.numeric_items(table)
    }
    checks.whole("The number of all angles in ellipses", sum(checked.values()), most=_MOST_SHAPES)
    return checked


def _rows(rows: int, size: int, count: int, beside: int = 0) -> Members:
    """Room for members among `count` locations, if it fits with `beside` more bytes for each."""
    kind = member_type(count)
    most = _MOST_BYTES // (rows * (kind.itemsize + beside))
    if size > most:
        raise InputError(
            f"{rows:,} neighbourhoods of up to {size:,} locations need too much memory. "
            f"Set max_size to at most {most:,}, or a smaller max_radius."
        )
    fix = "Set a smaller max_size or max_radius."
    limits.check_memory("The list of neighbours", rows * size * (kind.itemsize + beside), fix)
    return np.zeros((rows, size), kind)
