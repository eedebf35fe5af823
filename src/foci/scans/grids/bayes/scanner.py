"""`BayesRectangles` at work: from a window to a score, a map and the top regions."""

import math
from typing import Any, cast

import numpy as np

from foci.data.counts import Counts
from foci.data.grids import Grid
from foci.scans.findings import Cluster, Findings, outbreak_probability
from foci.scans.grids.bayes.method import FEWEST_PERIODS, BayesRectangles
from foci.scans.grids.bayes.regions import all_rectangles, given_rectangles
from foci.scans.grids.bayes.sums import Candidate, Factors, Sums, sum_blocks
from foci.scans.grids.clusters import in_rectangle
from foci.scans.method import Run, Scanner, Window, strongest_first
from foci.support import checks
from foci.support.arrays import Flags, Floats
from foci.support.executor import IN_LINE, Executor
from foci.support.text import plural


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
        start = max(window.start - self.method.history, self.forecast.first)
        if self.method.blind or window.start - start < FEWEST_PERIODS:
            return np.zeros((2, 0, *self.grid.shape))
        span = slice(start, window.start)
        return self._cells(
            Window(window.start - 1, self.data.background[span], self.forecast.expected[span])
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

    def _cluster(self, window: Window, sums: Sums, best: Candidate, free: Flags) -> Cluster:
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
