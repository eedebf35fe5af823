"""The growing sets of locations that every method searches."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from foci.data.neighbours import Members, rounding
from foci.support.arrays import Flags, Floats, Indices, Integers

if TYPE_CHECKING:
    from foci.data.locations import Locations


class Shape(NamedTuple):
    """An ellipse: its long axis over its short one, and the long one's angle from the x axis."""

    elongation: float = 1.0
    angle: float = 0.0

    def points(self, locations: "Locations") -> Floats:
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

    locations: "Locations"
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
