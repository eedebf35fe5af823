"""The settings of the scan for one rectangle."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from foci.scans.grids.tile_method import TileMethod

if TYPE_CHECKING:
    from foci.scans.grids.search import Search


@dataclass(frozen=True, kw_only=True)
class SingleRectangle(TileMethod):
    """One rectangle, all being equally likely beforehand (Sverchkov, Jiang and Cooper 2012).

    The score and the map average over the rectangles, and the cluster is the most probable one.
    """

    @property
    def name(self) -> str:
        return "single-rectangle"

    def _search(self) -> "type[Search]":
        from foci.scans.grids.rectangle_search import SingleSearch

        return SingleSearch
