"""What the scans of a grid share: their settings, and how a rectangle is shown as a cluster."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from foci.data.grids import checked_shape
from foci.scans.findings import Cluster
from foci.scans.method import Method, Window, largest_excess_first
from foci.stats.rectangles import Rectangle
from foci.support import checks


@dataclass(frozen=True, kw_only=True)
class GridMethod(Method):
    """A scan of rectangles. List it after a model's settings, so that the model's defaults hold.

    grid: (rows, columns) of equal cells over the locations; by default their own lattice, or up
        to 16 by 16.
    max_size: the longest side of a rectangle, in cells.
    """

    grid: Sequence[int] | None = None
    max_size: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.grid is not None:
            self._set("grid", checked_shape(self.grid))
        if self.max_size is not None:
            self._set("max_size", checks.whole("max_size", self.max_size))


def in_rectangle(cluster: Cluster, rectangle: Rectangle, window: Window) -> Cluster:
    """`cluster` with the rectangle's first and last row and column, the largest excess first."""
    top, bottom, left, right = rectangle
    details = {**cluster.details, "rows": [top, bottom - 1], "columns": [left, right - 1]}
    return largest_excess_first(replace(cluster, details=details), window)
