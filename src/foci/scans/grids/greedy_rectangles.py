"""The settings of the greedy search for rectangles."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from foci.scans.grids.tile_method import TileMethod

if TYPE_CHECKING:
    from foci.scans.grids.search import Search


@dataclass(frozen=True, kw_only=True)
class GreedyRectangles(TileMethod):
    """The best rectangle, then the best of the rest, for as long as the posterior rises.

    It selects and does not average, so it gives no probability. `prior` sets how much evidence a
    further rectangle needs.
    """

    @property
    def name(self) -> str:
        return "greedy-rectangles"

    def _search(self) -> "type[Search]":
        from foci.scans.grids.rectangle_search import GreedySearch

        return GreedySearch
