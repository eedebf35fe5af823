"""`foci.Rectangles`: Kulldorff's statistic over the rectangles of a grid."""

from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from foci.data.counts import Counts
from foci.data.grids import Grid
from foci.scans.findings import Cluster
from foci.scans.grid_method import GridMethod, in_rectangle
from foci.scans.method import Window
from foci.scans.monte_carlo import Frequentist, FrequentistScanner
from foci.scans.samples import Sample, shared_out
from foci.stats.random_counts import Replicates
from foci.stats.rectangle_ratios import best_rectangle
from foci.stats.rectangles import (
    Rectangle,
    batches,
    check_rectangles,
    running_sums,
    spans,
    summable,
)
from foci.stats.scores import MULTINOMIAL, POISSON
from foci.support import checks
from foci.support.arrays import Floats
from foci.support.errors import InputError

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

        return RectanglesScanner(self, data)


@dataclass(frozen=True, eq=False)
class _Null:
    """What a window and its replicates share: arguments of the kernel, by length of window."""

    expected: Floats
    totals: Floats
    taken: Floats


class RectanglesScanner(FrequentistScanner[Rectangles]):
    def __init__(self, method: Rectangles, data: Counts) -> None:
        super().__init__(method, data)
        self.grid = Grid.over(data.locations, method.grid)
        self._longest = method.max_size or self.grid.half_side
        check_rectangles(self.grid.shape, self._longest)
        rows, columns = self.grid.shape
        self._batches = batches(spans(rows, self._longest), columns * self._longest)

    def window(self, period: int) -> Sample:
        return self._conditioned(super().window(period))

    def simulate(self, window: Window, rng: np.random.Generator) -> Window:
        if self.method.score != "expectation":
            return super().simulate(window, rng)
        drawn = super().simulate(super().window(window.period), rng)
        assert isinstance(drawn, Sample)
        missing = np.isnan(window.counts)
        return self._conditioned(replace(drawn, counts=np.where(missing, np.nan, drawn.counts)))

    def _conditioned(self, sample: Sample) -> Sample:
        if sample.formula != POISSON or not self.method.conditional:
            return sample
        expected = shared_out(sample.counts, sample.expected, [slice(None)])
        totals = sample.filled[0].sum(axis=(0, 1))
        return replace(sample, expected=expected, formula=MULTINOMIAL, totals=totals)

    def _running(self, values: Floats) -> Floats:
        """(W, N, M, K) values as sums over the last 1 to W periods, rows and columns:
        (K, W, M, R + 1, C + 1), with one stream if they are added up.
        """
        if self.method.combine == "aggregation":
            values = values.sum(axis=2, keepdims=True)
        cells = self.grid.total(values[::-1].cumsum(axis=0).transpose(1, 3, 0, 2))
        return running_sums(cells.transpose(2, 3, 4, 0, 1), 3, 4)

    def _null(self, sample: Sample) -> _Null:
        totals = sample.totals.astype(np.float64)
        if self.method.combine == "aggregation":
            totals = totals.sum(keepdims=True)
        if sample.formula == POISSON:
            totals[:] = np.inf
        expected = self._running(summable(sample.filled[1])[..., None])[0]
        return _Null(expected, totals, np.zeros(expected.shape[2:]))

    def _best(self, counts: Floats, null: _Null) -> tuple[float, Rectangle, int]:
        """The largest score, its rectangle and the length of its window."""
        limits = (self._longest, self.method.min_cases, self.method.search == "pruned")
        best = (0.0, Rectangle(0, 0, 0, 0), 0)
        for lag, (cases, usual) in enumerate(zip(counts, null.expected, strict=True)):
            for bands in self._batches:
                score, *edges = best_rectangle(
                    cases, usual, null.totals, null.taken, bands, limits, best[0]
                )
                if score > best[0]:
                    best = (score, Rectangle(*edges), lag + 1)
        return best

    def score(self, window: Window) -> float:
        assert isinstance(window, Sample)
        return self._best(self._running(window.filled[0][..., None])[0], self._null(window))[0]

    def maxima(self, sample: Sample, counts: Replicates) -> Floats:
        null, replicates = self._null(sample), self._running(counts.astype(np.float64))
        return np.array([self._best(replicate, null)[0] for replicate in replicates])

    def clusters(self, sample: Sample, most: int) -> list[Cluster]:
        counts, null = self._running(sample.filled[0][..., None])[0], self._null(sample)
        taken, found = np.zeros(self.grid.shape), list[Cluster]()
        while len(found) < most:
            score, rectangle, length = self._best(counts, null)
            if score <= 0:
                break
            rectangle = rectangle.trimmed(self.grid.occupied)
            found.append(self._describe(sample, rectangle, slice(-length, None), score))
            taken[rectangle.cells] = 1.0
            null = replace(null, taken=running_sums(taken, 0, 1))
        return found

    def _describe(self, sample: Sample, rectangle: Rectangle, span: slice, score: float) -> Cluster:
        members = self.grid.members(*rectangle)
        cases, expected = (layer[span, members].sum(axis=(0, 1)) for layer in sample.filled)
        streams = np.flatnonzero((cases > expected) | (self.method.combine == "aggregation"))
        return in_rectangle(self.cluster(sample, members, streams, span, score), rectangle, sample)

    def fitted(self, period: int) -> dict[str, Any]:
        return {**super().fitted(period), "grid": list(self.grid.shape), "max_size": self._longest}
