"""The settings of the scan over tilings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from foci.scans.grids.tile_method import TileMethod
from foci.support import checks

if TYPE_CHECKING:
    from foci.scans.grids.search import Search

_LEAST_PRIOR = 1e-30  # keeps the weights of tiles within the range that the sums are scaled to


@dataclass(frozen=True, kw_only=True)
class Tiling(TileMethod):
    """Any number of rectangles, by dynamic programming (Sverchkov, Jiang and Cooper 2012).

    The score and the map average over all coloured tilings of the grid. The clusters are the
    outbreak tiles of the most probable one; `max_size` limits those alone.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("prior", self.prior, least=_LEAST_PRIOR)

    @property
    def name(self) -> str:
        return "tiling"

    def _search(self) -> "type[Search]":
        from foci.scans.grids.tiling_search import TilingSearch

        return TilingSearch
