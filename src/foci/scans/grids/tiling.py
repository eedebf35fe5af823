"""The settings of the scan over tilings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from foci.scans.grids.tile_method import TileMethod

if TYPE_CHECKING:
    from foci.scans.grids.search import Search


@dataclass(frozen=True, kw_only=True)
class Tiling(TileMethod):
    """Any number of rectangles, by dynamic programming (Sverchkov, Jiang and Cooper 2012).

    The score and the map average over all coloured tilings of the grid. The clusters are the
    outbreak tiles of the most probable one; `max_size` limits those alone.
    """

    @property
    def name(self) -> str:
        return "tiling"

    def _search(self) -> "type[Search]":
        from foci.scans.grids.tiling_search import TilingSearch

        return TilingSearch
