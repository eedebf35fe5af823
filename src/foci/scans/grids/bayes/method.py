"""`foci.BayesRectangles`: the Bayesian spatial scan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, get_args

from foci.data.counts import Counts
from foci.scans.count_model.events import Weights, checked_region_prior
from foci.scans.grids.method import GridMethod
from foci.support import checks
from foci.support.errors import InputError

if TYPE_CHECKING:
    from foci.scans.grids.bayes.scanner import BayesScanner

Score = Literal["total", "max"]

FEWEST_PERIODS = 7  # of history, for a mean and a variance
_REGION = "{ rows = [0, 2], columns = [3, 3], weight = 2 }"


@dataclass(frozen=True, kw_only=True)
class BayesRectangles(GridMethod):
    """The Bayesian spatial scan of Neill, Moore and Cooper (2006), on the sum of the streams.

    grid: (rows, columns) of equal cells over the locations; by default their own lattice, or up
        to 16 by 16.
    max_size: a rectangle's longest side, in cells; by default half of the grid's.
    prior: P(outbreak) before the data. It moves probabilities, never the score or the alarm.
    impacts: m, the factor on the risk inside an outbreak.
    blind: take the Gamma priors from the baselines alone (BBayes), not from history (Bayes).
    history: the periods before the window that each rectangle's Gamma priors are matched to.
    score: "total" is the log Bayes factor; "max" is the log of its largest rectangle's term.
    sizes: the prior of the longest side; by default all rectangles are equally likely.
    regions: the only rectangles to search, each as its first and last "rows" and "columns" (from
        0), and a prior "weight" (1 by default).
    """

    prior: float = 0.01
    impacts: Weights = (1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.2, 2.4, 2.6, 2.8, 3.0)
    blind: bool = False
    history: int = 90
    score: Score = "total"
    sizes: Weights | None = None
    regions: Sequence[Mapping[str, Any]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("prior", checks.number("prior", self.prior, above=0, below=1))
        self._set("impacts", checks.weights("impacts", self.impacts, least=1))
        checks.flag("blind", self.blind)
        self._set("history", checks.whole("history", self.history, least=FEWEST_PERIODS))
        checks.choice("score", self.score, get_args(Score))
        if self.sizes is not None:
            self._set("sizes", checked_region_prior(None, None, self.sizes)["sizes"])
        if self.regions is not None:
            if self.sizes is not None or self.max_size is not None:
                raise InputError("regions lists the rectangles itself. Remove sizes and max_size.")
            if not isinstance(self.regions, list | tuple) or not self.regions:
                raise InputError(f"regions must be a list such as [{_REGION}].")
            self._set("regions", tuple(map(_checked_region, self.regions)))

    @property
    def name(self) -> str:
        return "bayes-rectangles"

    def bind(self, data: Counts) -> "BayesScanner":
        from foci.scans.grids.bayes.scanner import BayesScanner

        return BayesScanner(self, data)


def _checked_region(value: Any) -> dict[str, Any]:
    region = {"weight": 1.0, **checks.table("A region", value, _REGION)}
    if set(region) != {"rows", "columns", "weight"}:
        raise InputError(f"A region has rows, columns and perhaps a weight: {_REGION}.")
    checked: dict[str, Any] = {}
    for axis in ("rows", "columns"):
        ends = region[axis]
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"A region's {axis} must be [first, last], not {ends!r}.")
        first = checks.whole(f"The first of a region's {axis}", ends[0], least=0)
        checked[axis] = (first, checks.whole(f"The last of a region's {axis}", ends[1], first))
    return {**checked, "weight": checks.number("A region's weight", region["weight"], above=0)}
