"""What makes locations neighbours: straight lines, ellipses, a network, or a list."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from foci.data.neighbourhoods import Neighbourhoods, Shape
from foci.data.neighbours import Members, member_type, nearest
from foci.support import checks, limits
from foci.support.errors import InputError

if TYPE_CHECKING:
    from foci.data.locations import Locations

USUAL_ELLIPSES = {1.5: 4, 2.0: 6, 3.0: 9, 4.0: 12, 5.0: 15}
_MOST_ELONGATION, _MOST_SHAPES = 100, 360
_MOST_BYTES = 2 * 10**9
_FIRST_GUESS = 64  # neighbours within a radius


class Nearness(ABC):
    """A rule that orders the locations around each centre.

    It names locations by id, so that it also serves any subset of them.
    """

    @abstractmethod
    def order(self, locations: "Locations", size: int) -> Neighbourhoods:
        """Rows of up to `size` members, which is at most the number of locations."""

    @abstractmethod
    def contents(self) -> bytes:
        """Equal for equal rules, and empty for plain circles: for digests."""

    def neighbourhoods(
        self, locations: "Locations", max_size: int | None, max_radius: float | None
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

    def order(self, locations: "Locations", size: int) -> Neighbourhoods:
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

    def order(self, locations: "Locations", size: int) -> Neighbourhoods:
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

    def order(self, locations: "Locations", size: int) -> Neighbourhoods:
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
