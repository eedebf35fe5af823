"""A map's geometry as the page holds it: whole numbers, with x and y to the same scale."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from foci.report.maps.layout import DEGREE, Layout
from foci.report.maps.marks import Mark
from foci.report.maps.rings import Rings
from foci.support.arrays import Floats, Integers
from foci.support.text import printable

_GRID = 50_000  # along the map's longer side


class Plane:
    """x runs east and y south, as on a screen."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._origin = np.array([layout.frame[0, 0], layout.frame[1, 1]])
        self._scale = _GRID / layout.size.max() * np.array([1, -layout.aspect])

    def points(self, points: Floats) -> Any:
        return np.rint((points - self._origin) * self._scale).astype(np.int64)

    def rings(self, rings: Rings) -> dict[str, list[int]]:
        """Each vertex as the step from the one before it, which is shorter to write."""
        steps = np.diff(self.points(rings.vertices), axis=0, prepend=0)
        return {
            "steps": steps.ravel().tolist(),
            "sizes": np.diff(rings.starts).tolist(),
            "owners": rings.owners.tolist(),
        }

    def mark(self, mark: Mark, members: Integers) -> dict[str, Any]:
        return {
            "members": members.tolist(),
            "dots": mark.dots.tolist(),
            "outline": self.rings(mark.outline),
            "top": self.points(mark.top).tolist(),
            "bold": mark.bold,
        }

    @cached_property
    def base(self) -> dict[str, Any]:
        """All that does not depend on a result. `ruler` turns steps of the grid into distance."""
        layout, places = self.layout, self.layout.locations
        ruler = {"step": (DEGREE if places.geographic else 1) / self._scale[0]}
        if places.geographic:
            ruler |= {"north": self._origin[1], "degrees": 1 / self._scale[1]}
        return {
            "labels": [printable(places.label(place)) for place in range(len(places))],
            "names": layout.names,
            "landmarks": layout.landmarks.tolist(),
            "points": self.points(layout.points).ravel().tolist(),
            "rings": self.rings(layout.rings),
            "land": self.rings(layout.land),
            "corners": self.points(layout.frame).tolist(),
            "ruler": ruler,
            "insets": [
                {"title": printable(inset.title), "corners": self.points(inset.frame).tolist()}
                for inset in layout.insets
            ],
        }


@lru_cache(maxsize=2)
def plane_of(layout: Layout) -> Plane:
    return Plane(layout)
