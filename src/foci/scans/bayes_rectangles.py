"""`foci.BayesRectangles`: the Bayesian spatial scan (Neill, Moore and Cooper 2006)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, cast, get_args

import numpy as np

from foci.data.counts import Counts
from foci.data.grids import Grid
from foci.scans.events import Weights, checked_region_prior
from foci.scans.findings import Cluster, Findings, outbreak_probability
from foci.scans.grid_method import GridMethod, in_rectangle
from foci.scans.method import Run, Scanner, Window, strongest_first
from foci.stats.rectangle_factors import (
    FEWEST_PERIODS,
    Factors,
    Sums,
    TopRectangle,
    all_rectangles,
    given_rectangles,
    sum_blocks,
)
from foci.support import checks
from foci.support.arrays import Flags, Floats
from foci.support.errors import InputError
from foci.support.executor import IN_LINE, Executor
from foci.support.text import plural

Score = Literal["total", "max"]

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


class BayesScanner(Scanner[BayesRectangles]):
    def __init__(self, method: BayesRectangles, data: Counts) -> None:
        super().__init__(method, data)
        self.grid = grid = Grid.over(data.locations, method.grid)
        self._longest = None
        if method.regions is None:
            self._longest = method.max_size or grid.half_side
            sizes = cast("dict[int, float] | None", method.sizes)
            self._blocks = all_rectangles(grid.shape, self._longest, sizes)
        else:
            self._blocks = given_rectangles(grid.shape, method.regions)
        impacts = checks.weights("impacts", method.impacts)
        self._impacts = np.array([list(impacts), np.log(list(impacts.values()))])

    def _cells(self, window: Window) -> Floats:
        """(2, T, R, C): counts and baselines of all streams, the latest period first."""
        by_location = np.einsum("ltnm->nlt", np.array(window.filled)[:, ::-1])
        return np.ascontiguousarray(self.grid.total(by_location).transpose(2, 3, 0, 1))

    def _history(self, window: Window) -> Floats:
        """As `_cells`, for the periods before the window; none if they are too few."""
        start = max(window.start - self.method.history, self.null.first)
        if self.method.blind or window.start - start < FEWEST_PERIODS:
            return np.zeros((2, 0, *self.grid.shape))
        span = slice(start, window.start)
        return self._cells(
            Window(window.start - 1, self.data.background[span], self.null.expected[span])
        )

    def _sums(self, cells: Floats, history: Floats, full: bool, executor: Executor) -> Sums:
        return sum_blocks(Factors(cells, history, self._impacts), self._blocks, full, executor)

    def _score(self, sums: Sums) -> float:
        return sums.largest if self.method.score == "max" else sums.log_factor

    def score(self, window: Window) -> float:
        return self._score(self._sums(self._cells(window), self._history(window), False, IN_LINE))

    def find(self, window: Window, run: Run) -> Findings:
        cells, history = self._cells(window), self._history(window)
        whole = sums = self._sums(cells, history, True, run.executor)
        free, clusters = self.grid.occupied.copy(), []
        # The model holds one outbreak. For the next, take the last one's cells out and scan again.
        while sums.best is not None:
            clusters.append(self._cluster(window, sums, sums.best, free))
            taken = sums.best.rectangle.cells
            free[taken], cells[..., *taken], history[..., *taken] = False, 0.0, 0.0
            if run.brief or len(clusters) == self.method.max_clusters:
                break
            sums = self._sums(cells, history, True, run.executor)
            if self._score(sums) <= 0:
                break
        probability, probabilities = self._posterior(whole)
        return Findings(
            self._score(whole),
            strongest_first(clusters),
            probability,
            probabilities=probabilities,
            windows=dict(enumerate((whole.windows / whole.windows.sum()).tolist(), start=1)),
            warnings=[] if self.method.blind or history.size else [self._blind_warning()],
        )

    def _posterior(self, sums: Sums) -> tuple[float, Floats]:
        """The probability of an outbreak, and of one at each location."""
        probability = outbreak_probability(sums.log_factor, self.method.prior)
        shares = np.clip(sums.cells / sums.windows.sum(), 0, 1)
        return probability, probability * self.grid.at_locations(shares)

    def _cluster(self, window: Window, sums: Sums, best: TopRectangle, free: Flags) -> Cluster:
        members = self.grid.members(*best.rectangle)
        members = members[self.grid.at_locations(free)[members]]
        observed, expected = (layer[-best.length :, members].sum() for layer in window.filled)
        probability, probabilities = self._posterior(sums)
        cluster = Cluster(
            members,
            np.arange(len(self.data.streams)),
            window.period - best.length + 1,
            window.period,
            float(observed),
            float(expected),
            self._score(sums),
            probability,
            location_probabilities=probabilities[members],
            details={"rectangle_probability": probability * math.exp(best.term - sums.log_factor)},
        )
        return in_rectangle(cluster, best.rectangle.trimmed(free), window)

    def _blind_warning(self) -> str:
        return (
            f"There are fewer than {plural(FEWEST_PERIODS, self.data.periods.unit)} with baselines "
            "before the window, so the priors are blind: they take the counts to be Poisson."
        )

    def fitted(self, period: int) -> dict[str, Any]:
        return {**super().fitted(period), "grid": list(self.grid.shape), "max_size": self._longest}
