"""From the tilings of bands to those of the grid: their sum, its map, and the best one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foci.scans.grids.bands import (
    Rectangle,
    batches,
    running_sums,
    spans,
    spread_bands,
)
from foci.scans.grids.tiles import tiling_kernels as kernels
from foci.scans.grids.tiles.search import Evidence, Outcome, Search
from foci.scans.grids.tiles.tiling_prior import log_line_sum, tile_prior
from foci.support.arrays import Floats, Integers, frozen
from foci.support.executor import Executor

_NEGLIGIBLE = -45.0  # the log of a posterior that cannot show in the map
_FAINTEST = -200.0
_STEPS_A_KIND = 4


@dataclass(frozen=True, eq=False)
class _Tiles:
    """One background's arguments of the kernels."""

    running: Floats
    weights: Floats

    @classmethod
    def of(cls, log_ratios: Floats, priors: Floats, p: float) -> "_Tiles":
        with_quiet = np.concatenate([np.zeros_like(log_ratios[..., :1]), log_ratios], axis=2)
        return cls(running_sums(with_quiet, 0), np.append(1 - p, p * priors))

    @property
    def rows(self) -> int:
        return len(self.running) - 1

    def batches(self, bands: Integers) -> list[Integers]:
        return batches(bands, _STEPS_A_KIND * self.running[0].size)

    def table(self, values: list[Floats]) -> Floats:
        """Values of all bands, in the order of `spans`, at [top, bottom]; -inf elsewhere."""
        table = np.full((self.rows + 1, self.rows + 1), -np.inf)
        table[*spans(self.rows, self.rows).T] = np.concatenate(values)
        return table

    @property
    def tasks(self) -> list[Integers]:
        return self.batches(spans(self.rows, self.rows))


class _Sum:
    """The sum over all coloured tilings under one background, in logs.

    If even the best cell has a ratio below e^-200, only tilings with one outbreak cell count. Then
    all ratios are raised by one factor to keep them in range, and the odds are lowered by it.
    """

    def __init__(self, log_ratios: Floats, priors: Floats, p: float, executor: Executor) -> None:
        rows, columns, _ = log_ratios.shape
        lift = max(_FAINTEST - float(log_ratios.max()), 0.0)
        self.tiles = tiles = _Tiles.of(log_ratios + lift, priors, p)
        # A band's tilings with an outbreak tile, without one, and all of them
        self.affected = tiles.table(executor.local.map(_sum_bands, tiles, tiles.tasks))
        quiet = log_line_sum(columns, math.log1p(-p))
        self.whole = np.logaddexp(self.affected, quiet)
        self.below = np.zeros(rows + 1)  # all tilings from each row on
        for top in reversed(range(rows)):
            self.below[top] = np.logaddexp.reduce((self.whole[top] + self.below)[top + 1 :])
        quiet_above = np.array([log_line_sum(top, quiet) for top in range(rows + 1)])
        by_first_outbreak = quiet_above[:, None] + self.affected + self.below
        largest = by_first_outbreak.max()
        self.outbreaks = float(largest + np.log(np.exp(by_first_outbreak - largest).sum()))
        self.log_odds = self.outbreaks - float(quiet_above[-1]) - lift

    def posterior(self, occupied: Floats, executor: Executor) -> tuple[Floats, Floats]:
        """Given an outbreak: each cell's probability, and the occupied cells of each kind."""
        tiles = self.tiles
        above = np.zeros(tiles.rows + 1)
        for bottom in range(1, tiles.rows + 1):
            above[bottom] = np.logaddexp.reduce((above + self.whole[:, bottom])[:bottom])
        around = above[:, None] + self.below - self.outbreaks
        tasks = tiles.batches(
            np.ascontiguousarray(np.argwhere(around + self.affected > _NEGLIGIBLE))
        )
        cells, kinds = np.zeros(occupied.shape), np.zeros(len(tiles.weights))
        answers = executor.local.stream(_map_bands, (tiles, running_sums(occupied, 0)), tasks)
        for bands, (by_column, by_kind) in zip(tasks, answers, strict=True):
            chances = np.exp(around[*bands.T] + self.whole[*bands.T])[:, None]
            cells += spread_bands(bands, chances * by_column, tiles.rows)
            kinds += (chances * by_kind).sum(axis=0)
        return cells, kinds[1:]


class TilingSearch(Search):
    @cached_property
    def p(self) -> float:
        rows, columns = self.occupied.shape
        return tile_prior(rows, columns, self.prior)

    def _sums(self, evidence: Evidence, executor: Executor) -> tuple[list[_Sum], Floats]:
        """Each background's sum, and the log of its term of the Bayes factor."""
        sums = [_Sum(ratios, evidence.priors, self.p, executor) for ratios in evidence.log_ratios]
        prior_odds = math.log(self.prior) - math.log1p(-self.prior)
        return sums, evidence.backgrounds + [one.log_odds - prior_odds for one in sums]

    def score(self, evidence: Evidence, executor: Executor) -> float:
        return float(np.logaddexp.reduce(self._sums(evidence, executor)[1]))

    def average(self, evidence: Evidence, executor: Executor) -> tuple[float, Floats, Floats]:
        """The score, the map, and each kind's share of the occupied cells that are affected."""
        sums, terms = self._sums(evidence, executor)
        score = float(np.logaddexp.reduce(terms))
        cells, kinds = np.zeros(self.occupied.shape), np.zeros(len(evidence.priors))
        for one, term in zip(sums, terms - score, strict=True):
            if term > _NEGLIGIBLE:
                its_cells, its_kinds = one.posterior(self.occupied.astype(np.float64), executor)
                cells += math.exp(term) * its_cells
                kinds += math.exp(term) * its_kinds
        return score, cells, kinds / kinds.sum() if kinds.any() else evidence.priors

    def select(self, evidence: Evidence, executor: Executor) -> tuple[float, list[Rectangle]]:
        """The most probable background and tiling: the log of its value, and its outbreak tiles."""
        best: tuple[float, list[Rectangle]] = (-math.inf, [])
        for log_ratios, background in zip(evidence.log_ratios, evidence.backgrounds, strict=True):
            tiles = _Tiles.of(log_ratios, evidence.priors, self.p)
            values = executor.local.map(_best_bands, (tiles, self.longest), tiles.tasks)
            value, bands = _best_cuts(tiles.table(values))
            if background + value > best[0]:
                best = (background + value, list(_outbreak_tiles(tiles, bands, self.longest)))
        return best

    def find(self, evidence: Evidence, executor: Executor) -> Outcome:
        score, cells, kinds = self.average(evidence, executor)
        rectangles = [
            tile.trimmed(self.occupied)
            for tile in self.select(evidence, executor)[1]
            if self.occupied[tile.cells].any()
        ]

        def strength(tile: Rectangle) -> tuple[float, float]:
            # The average can pass over a tile of the best tiling, so the map has the first say.
            peak = cells[tile.cells][self.occupied[tile.cells]].max()
            return round(float(peak), 2), evidence.log_factor(tile)

        return Outcome(score, sorted(rectangles, key=strength, reverse=True), cells, kinds)


def _best_cuts(table: Floats) -> tuple[float, Integers]:
    """The largest sum of table[top, bottom] over bands that cover the rows, and those bands."""
    best, tops = np.zeros(len(table)), [0]
    for bottom in range(1, len(table)):
        values = best[:bottom] + table[:bottom, bottom]
        tops.append(int(values.argmax()))
        best[bottom] = values[tops[-1]]
    bands, bottom = [], len(table) - 1
    while bottom:
        bands.append((tops[bottom], bottom))
        bottom = tops[bottom]
    return float(best[-1]), frozen(np.array(bands, dtype=np.int64))


def _outbreak_tiles(tiles: _Tiles, bands: Integers, longest: int) -> Iterator[Rectangle]:
    _, all_cuts = kernels.best_bands(tiles.running, tiles.weights, bands, longest)
    for (top, bottom), cuts in zip(bands.tolist(), all_cuts.tolist(), strict=True):
        right = len(cuts) - 1
        while right:
            left = cuts[right]
            if left >= 0:
                yield Rectangle(top, bottom, left, right)
            right = max(left, -1 - left)


def _sum_bands(tiles: _Tiles, bands: Integers) -> Floats:
    return kernels.sum_bands(tiles.running, tiles.weights, bands)


def _map_bands(shared: tuple[_Tiles, Floats], bands: Integers) -> tuple[Floats, Floats]:
    tiles, occupied = shared
    return kernels.map_bands(tiles.running, tiles.weights, bands, occupied)


def _best_bands(shared: tuple[_Tiles, int], bands: Integers) -> Floats:
    tiles, longest = shared
    return kernels.best_bands(tiles.running, tiles.weights, bands, longest)[0]
