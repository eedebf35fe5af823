"""The posterior over hypotheses and locations, from blocks of lanes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import cycle, groupby, product

import numpy as np

from foci.scans.subset_sums.kernels import FLOOR, logarithmic_sums, plain_sums
from foci.support.arrays import Floats, Indices, Integers, frozen
from foci.support.executor import IN_LINE, Executor

_CENTRES = 1024  # in a tile, at most
_COLUMNS = 288  # in a block, at most
_THREADED_STEPS = 10_000_000  # (centre, rank, lane) steps from which threads repay their start


@dataclass(frozen=True, eq=False)
class RegionPrior:
    """The probabilities of each sparsity, row of neighbours (C,) and neighbourhood size (k,)."""

    sparsity: Mapping[float, float]
    centres: Floats
    sizes: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    """The log Bayes factor and, given an outbreak, each hypothesis (H,) and location (N,)."""

    score: float
    hypotheses: Floats
    locations: Floats


@dataclass(frozen=True, eq=False)
class _Block:
    """Lanes that share their `RegionPrior`: H columns from `first` on, at P sparsities."""

    first: int
    sparsity: Floats
    priors: Floats
    centres: Floats
    sizes: Floats

    @property
    def columns(self) -> Integers:
        """(P H,) the column of each lane."""
        sparsities, width = self.priors.shape
        return np.tile(np.arange(self.first, self.first + width), sparsities)


@dataclass(frozen=True, eq=False)
class _Tile:
    """A run of centres, the locations that they reach, and their neighbours among those."""

    centres: slice
    locations: Indices
    neighbours: Indices


class SubsetSummer:
    """Sums over H hypotheses, each with its prior probability and its own `RegionPrior`.

    It works on one block of lanes and one tile of centres at a time, which fit the processor's
    cache. That is fastest if near locations have near numbers, and rows of equal length are
    together. A row of `neighbours` ends at its length; any larger size stands for the whole row.
    """

    def __init__(
        self,
        neighbours: Indices,
        priors: Floats,
        regions: Sequence[RegionPrior],
        count_empty: bool,
        lengths: Integers | None = None,
    ) -> None:
        if lengths is None:
            lengths = np.full(len(neighbours), neighbours.shape[1])
        self._tiles = _tiles(neighbours, lengths)
        blocks = _blocks(priors, regions)
        self._columns = np.concatenate([block.columns for block in blocks])
        self._pieces = [
            (block, tile, _folded(block.sizes, tile.neighbours.shape[1]))
            for block, tile in product(blocks, self._tiles)
        ]
        self._threaded = neighbours.size * len(self._columns) >= _THREADED_STEPS
        lane_priors = np.concatenate([block.priors.ravel() for block in blocks])
        empty = np.concatenate([_empty(block, lengths) for block in blocks])
        with np.errstate(divide="ignore"):
            self._log_priors = np.log(lane_priors)
            self._log_empty = np.log(empty) if count_empty else None
        self._log_support = 0.0 if count_empty else float(np.log1p(-lane_priors @ empty))

    def score(self, log_ratios: Floats, executor: Executor = IN_LINE) -> float:
        """The log Bayes factor, from each location's log-likelihood ratios (N, H)."""
        return self._sum(log_ratios, False, executor)[0] - self._log_support

    def posterior(self, log_ratios: Floats, executor: Executor = IN_LINE) -> Posterior:
        total, lanes, holding = self._sum(log_ratios, True, executor)
        hypotheses = np.bincount(self._columns, np.exp(lanes - total), log_ratios.shape[1])
        by_location = np.full(len(log_ratios), -np.inf)
        for tile, part in zip(cycle(self._tiles), holding):
            by_location[tile.locations] = np.logaddexp(by_location[tile.locations], part)
        locations = np.exp(np.minimum(by_location - total, 0.0))
        return Posterior(total - self._log_support, hypotheses / hypotheses.sum(), locations)

    def _sum(
        self, log_ratios: Floats, mapping: bool, executor: Executor
    ) -> tuple[float, Floats, list[Floats]]:
        """Logs of the prior-weighted sum: in all, by lane, and by location in each piece."""
        executor, tiles = executor.local if self._threaded else IN_LINE, len(self._tiles)
        for plain in (True, False):
            parts = executor.map(_sum_piece, (log_ratios, plain, mapping), self._pieces)
            by_tile = [np.concatenate([part[0] for part in parts[t::tiles]]) for t in range(tiles)]
            lanes = reduce(np.logaddexp, by_tile)
            if self._log_empty is not None:
                lanes = np.logaddexp(lanes, self._log_empty)
            lanes += self._log_priors
            top = lanes.max()
            if top > FLOOR:
                break
        total = float(top + np.log(np.exp(lanes - top).sum()))
        return total, lanes, [holding for _, holding in parts]


def _folded(sizes: Floats, length: int) -> Floats:
    """The prior of the sizes in a row of that length."""
    return np.append(sizes[: length - 1], sizes[length - 1 :].sum())


def _empty(block: _Block, lengths: Integers) -> Floats:
    """The prior probability of the empty subset in each lane."""
    sizes, shares = np.zeros(len(block.sizes)), np.bincount(lengths, block.centres)
    for length in np.flatnonzero(shares).tolist():
        sizes[:length] += shares[length] * _folded(block.sizes, length)
    empty: Floats = (1 - block.sparsity[:, None]) ** np.arange(1, len(sizes) + 1) @ sizes
    return empty.repeat(block.priors.shape[1])


def _tiles(neighbours: Indices, lengths: Integers) -> list[_Tile]:
    tiles, count = [], int(neighbours.max()) + 1
    for run in np.split(np.arange(len(lengths)), np.flatnonzero(np.diff(lengths)) + 1):
        for centres in np.array_split(run, -(-len(run) // _CENTRES)):
            rows, reached = neighbours[centres, : lengths[run[0]]], np.zeros(count, dtype=bool)
            reached[rows] = True
            renumbered = (reached.cumsum() - 1).astype(np.uint32)[rows]
            locations = np.flatnonzero(reached).astype(np.uint32)
            tiles.append(_Tile(slice(centres[0], centres[-1] + 1), locations, frozen(renumbered)))
    return tiles


def _blocks(priors: Floats, regions: Sequence[RegionPrior]) -> list[_Block]:
    blocks = []
    for _, alike in groupby(range(len(priors)), lambda column: id(regions[column])):
        run = np.fromiter(alike, np.uint32)
        region = regions[run[0]]
        sparsity, weights = np.array(list(region.sparsity.items())).T.copy()
        for columns in np.split(run, range(_COLUMNS, len(run), _COLUMNS)):
            shares = np.outer(weights, priors[columns])
            blocks.append(_Block(int(columns[0]), sparsity, shares, region.centres, region.sizes))
    return blocks


def _sum_piece(
    shared: tuple[Floats, bool, bool], piece: tuple[_Block, _Tile, Floats]
) -> tuple[Floats, Floats]:
    """Log sums by lane, and by location of the tile; unless `plain`, wholly in logarithms."""
    (log_ratios, plain, mapping), (block, tile, sizes) = shared, piece
    lanes = (block.first, block.sparsity, block.priors, tile.neighbours)
    totals, holding = np.zeros(block.priors.shape), np.zeros(len(tile.locations) if mapping else 0)
    centres = block.centres[tile.centres]
    if plain:
        left_out = plain_sums(log_ratios, tile.locations, *lanes, centres, sizes, totals, holding)
        centres = centres * left_out
    with np.errstate(divide="ignore"):
        totals, holding = np.log(totals), np.log(holding)
        if centres.any():
            own = log_ratios[tile.locations]
            logarithmic_sums(own, *lanes, centres, np.log(sizes), totals, holding)
    return totals.ravel(), holding
