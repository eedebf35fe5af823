"""The boundaries of shapes as flat arrays, which every kind of drawing takes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from foci.support.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Rings:
    """Closed rings: ring r is `vertices[starts[r]:starts[r + 1]]`, of the shape `owners[r]`."""

    vertices: Floats
    starts: Integers
    owners: Integers

    @classmethod
    def none(cls) -> "Rings":
        return cls(np.empty((0, 2)), np.zeros(1, np.int64), np.empty(0, np.int64))

    @classmethod
    def of(cls, shapes: Any) -> "Rings":
        """The rings of Shapely geometries; a hole winds against its shell."""
        import shapely

        parts, whole = shapely.get_parts(shapely.normalize(shapes), return_index=True)
        parts, part = shapely.get_parts(parts, return_index=True)  # a collection may nest
        rings, polygon = shapely.get_rings(parts, return_index=True)
        starts = np.concatenate([[0], shapely.get_num_coordinates(rings).cumsum()])
        return cls(shapely.get_coordinates(rings), starts, whole[part][polygon])

    @cached_property
    def vertex_owners(self) -> Integers:
        return np.repeat(self.owners, np.diff(self.starts))

    def split(self) -> list[Floats]:
        return [self.vertices[start:stop] for start, stop in pairwise(self.starts.tolist())]

    def areas(self) -> Floats:
        """By the shoelace formula: below 0 for a shell, which runs clockwise, above for a hole."""
        x, y = (self.vertices - self.vertices[:1]).T
        swept = np.concatenate([[0], (x[:-1] * y[1:] - x[1:] * y[:-1]).cumsum() / 2])
        return np.asarray(swept[self.starts[1:] - 1] - swept[self.starts[:-1]])
