"""`foci.Rectangles`: the frequentist scan of rectangles."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

from foci.data.counts import Counts
from foci.scans.frequentist.method import Frequentist
from foci.scans.grids.method import GridMethod
from foci.support import checks
from foci.support.errors import InputError

if TYPE_CHECKING:
    from foci.scans.grids.kulldorff.scanner import RectanglesScanner

Search = Literal["pruned", "exhaustive"]


@dataclass(frozen=True, kw_only=True)
class Rectangles(Frequentist, GridMethod):
    """Kulldorff's scan of the rectangles of a grid, as in Neill, Moore and Cooper (2006).

    grid: (rows, columns) of equal cells over the locations; by default their own lattice, or up
        to 16 by 16.
    max_size: a rectangle's longest side, in cells; by default half of the grid's.
    conditional: for the "expectation" score, scale the baselines to the window's cases and compare
        the risk inside with that outside, which is Kulldorff's statistic. The other scores always
        condition on their study period.
    search: "pruned" skips groups of rectangles that cannot win, and finds the same maximum.
    min_cases: the fewest cases in a cluster.
    """

    conditional: bool = True
    search: Search = "pruned"
    min_cases: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flag("conditional", self.conditional)
        checks.choice("search", self.search, get_args(Search))
        self._set("min_cases", checks.whole("min_cases", self.min_cases))
        if self.score == "bernoulli":
            raise InputError("rectangles has no Bernoulli score. Choose another, or use circles.")

    @property
    def name(self) -> str:
        return "rectangles"

    def bind(self, data: Counts) -> "RectanglesScanner":
        from foci.scans.grids.kulldorff.scanner import RectanglesScanner

        return RectanglesScanner(self, data)
