"""The sum over all tilings of a grid, its map, and the best tiling (Sverchkov et al. 2012).

A tiling cuts the grid into bands of rows, and each band into tiles. All tilings are equally likely,
and each tile has an outbreak with the probability p. The kernels work within one band, and the
same recurrences then join the bands.

In the kernels, `running` (R + 1, C, 1 + H) holds the cells' log-likelihood ratios, summed down the
rows. Kind 0 is "no outbreak", with ratio 1. `weights` (1 + H,) is a tile's prior: 1 - p, then p
times each kind's. `bands` is (n, 2). A tiling's value is the product of its tiles' weight x ratio.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from foci.stats.arguments import checked_array, checked_vector
from foci.stats.rectangle_search import Evidence, Outcome, Search
from foci.stats.rectangles import (
    Rectangle,
    batches,
    exponentiate,
    running_sums,
    spans,
    spread_bands,
)
from foci.support import checks
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.errors import InputError
from foci.support.executor import IN_LINE, Executor
from foci.support.jit import inner_kernel, kernel


def log_line_sum(cells: int, log_value: float) -> float:
    """ln of y (1 + y)^(cells - 1): the sum of y^pieces over the ways to cut a line, for ln y."""
    if not cells:
        return 0.0
    log_one_more = max(log_value, 0.0) + math.log1p(math.exp(-abs(log_value)))
    return log_value + (cells - 1) * log_one_more


@lru_cache(maxsize=16)
def tile_prior(rows: int, columns: int, prior: float) -> float:
    """The p at which some tile has an outbreak with the probability `prior`."""
    from scipy.optimize import brentq

    def surplus(log_p: float) -> float:
        # ln f(1 - p) - ln f(1) for the sum f(y) of y^tiles, as ratios that keep a tiny p's digits
        p = math.exp(log_p)
        band = math.log1p(-p) + (columns - 1) * math.log1p(-p / 2)
        further = math.expm1(band) / (1 + 0.5 ** (columns - 1))
        return math.log1p(-prior) - band - (rows - 1) * math.log1p(max(further, -1 + 1e-16))

    if rows * columns == 1:
        return prior
    least = math.log(prior / (rows * columns))
    return math.exp(brentq(surplus, least - 1, math.log(prior), xtol=1e-15))


@kernel
def _column_ratios(upper: Floats, lower: Floats, ratios: Floats) -> float:
    """Fill `ratios` (C, 1 + H), each column over its largest; return the log of all divisors."""
    columns, kinds = ratios.shape
    scale = 0.0
    for c in range(columns):
        largest = 0.0
        for h in range(kinds):
            largest = max(largest, lower[c, h] - upper[c, h])
        for h in range(kinds):
            ratios[c, h] = lower[c, h] - upper[c, h] - largest
        scale += largest
    exponentiate(ratios.reshape(-1))
    return scale


@kernel
def _forward(ratios: Floats, weights: Floats, shares: Floats) -> float:
    """The log of the sum over the tilings that have an outbreak tile.

    D[c, h] = (D[c - 1, h] + weights[h] S[c - 1]) ratios[c, h] sums the tilings of columns 0 to c
    whose last tile is of kind h, and S[c] sums it over h. `shares[c + 1]` gets D[c] / S[c - 1].
    The part of D[c, 0] that follows an outbreak tile is kept apart, so nothing is subtracted.
    """
    columns, kinds = ratios.shape
    scale, product, inverse, after, affected = 0.0, 1.0, 0.0, 0.0, 0.0
    for c in range(columns):
        outbreaks = 0.0
        for h in range(1, kinds):
            share = (shares[c, h] * inverse + weights[h]) * ratios[c, h]
            shares[c + 1, h] = share
            outbreaks += share
        shares[c + 1, 0] = (shares[c, 0] * inverse + weights[0]) * ratios[c, 0]
        after = (after * inverse + weights[0] * affected) * ratios[c, 0]
        total = outbreaks + shares[c + 1, 0]
        inverse = 1 / total
        affected = (outbreaks + after) * inverse
        product *= total
        if not 1e-100 < product < 1e100:
            scale, product = scale + math.log(product), 1.0
    return scale + math.log(product) + math.log(affected)


@kernel
def sum_bands(running: Floats, weights: Floats, bands: Integers) -> Floats:
    """(n,) the log of each band's sum over the tilings that have an outbreak tile. O(n C H)."""
    _, columns, kinds = running.shape
    ratios, shares = np.zeros((columns, kinds)), np.zeros((columns + 1, kinds))
    sums = np.zeros(len(bands))
    for n in range(len(bands)):
        scale = _column_ratios(running[bands[n, 0]], running[bands[n, 1]], ratios)
        sums[n] = scale + _forward(ratios, weights, shares)
    return sums


@kernel
def map_bands(
    running: Floats, weights: Floats, bands: Integers, occupied: Floats
) -> tuple[Floats, Floats]:
    """Given each band: (n, C) the probability that a column is in an outbreak tile, and
    (n, 1 + H) the expected number of occupied cells in tiles of each kind. O(n C H).

    `occupied` (R + 1, C) is summed down the rows. ahead[h] is the sum over the tilings of the
    later columns if this one's tile is of kind h, over that sum if a new tile must begin.
    """
    _, columns, kinds = running.shape
    ratios, shares = np.zeros((columns, kinds)), np.zeros((columns + 1, kinds))
    by_column, by_kind = np.zeros((len(bands), columns)), np.zeros((len(bands), kinds))
    for n in range(len(bands)):
        top, bottom = bands[n, 0], bands[n, 1]
        _column_ratios(running[top], running[bottom], ratios)
        _forward(ratios, weights, shares)
        ahead = np.zeros(kinds)
        fresh = 1.0
        for c in range(columns - 1, -1, -1):
            total = 0.0
            for h in range(kinds):
                ahead[h] = ahead[h] / fresh + 1
                total += shares[c + 1, h] * ahead[h]
            fresh = weights[0] * ratios[c, 0] * ahead[0]
            ahead[0] *= ratios[c, 0]
            for h in range(1, kinds):
                posterior = shares[c + 1, h] * ahead[h] / total
                by_column[n, c] += posterior
                by_kind[n, h] += posterior * (occupied[bottom, c] - occupied[top, c])
                ahead[h] *= ratios[c, h]
                fresh += weights[h] * ahead[h]
    return by_column, by_kind


@kernel
def _may_exceed(starts: Floats, row: int, sums: Floats, right: int, needed: float) -> bool:
    """Whether starts[row, h] + sums[right, h] > `needed` for some kind of outbreak."""
    found = 0
    for h in range(1, sums.shape[1]):
        found += starts[row, h] + sums[right, h] > needed
    return found > 0


@kernel
def _with_tile(starts: Floats, left: int, sums: Floats, right: int, weights: Floats) -> float:
    """ln of the sum over kinds of outbreak of weights[h] e^(starts[left, h] + sums[right, h])."""
    largest, total = -np.inf, 0.0
    for h in range(1, len(weights)):
        largest = max(largest, starts[left, h] + sums[right, h])
    for h in range(1, len(weights)):
        below = starts[left, h] + sums[right, h] - largest
        if below > -200:
            total += weights[h] * math.exp(below)
    return largest + math.log(total)


@inner_kernel
def _best_start(
    starts: Floats,
    peaks: Floats,
    sums: Floats,
    right: int,
    lefts: tuple[int, int],
    weights: Floats,
    log_p: float,
    value: float,
    cut: int,
) -> tuple[float, int]:
    """`value` and `cut`, or those of a better outbreak tile that begins in the range `lefts`."""
    for left in range(lefts[1], lefts[0] - 1, -1):
        if not _may_exceed(peaks, left, sums, right, value - log_p):
            break
        if _may_exceed(starts, left, sums, right, value - log_p):
            tried = _with_tile(starts, left, sums, right, weights)
            if tried > value:
                value, cut = tried, left
    return value, cut


@inner_kernel
def _raise_since(starts: Floats, cut: int, first: int, last: int, since: Floats) -> None:
    """Make `since` the maximum of the `starts` after `cut`. It holds those before `first`."""
    for later in range(first, last + 1):
        for h in range(starts.shape[1]):
            known = -np.inf if later == cut + 1 else since[0, h]
            since[0, h] = max(known, starts[later, h])


@kernel
def best_bands(
    running: Floats, weights: Floats, bands: Integers, longest: int
) -> tuple[Floats, Integers]:
    """(n,) the log value of each band's best tiling, with outbreak tiles of sides up to `longest`.

    Also (n, C + 1): where the last tile begins in the best tiling of the first c columns, as
    -1 - column for a tile without an outbreak.

    best[c] is the largest best[l] + tile(l, c). An outbreak tile is at most p times its largest
    ratio, so with starts[l, h] = best[l] - sums[l, h], the maximum of `starts` over a set of l
    bounds them all. The l that won the last column is tried first. `since` then bounds the later
    ones and peaks[l] those up to l, and few are opened: O(n C H) as a rule, O(n C² H) at worst.
    """
    _, columns, kinds = running.shape
    quiet, log_p = math.log(weights[0]), math.log(weights[1:].sum())
    sums, starts = np.zeros((columns + 1, kinds)), np.zeros((columns + 1, kinds))
    peaks, since = np.zeros((columns + 1, kinds)), np.zeros((1, kinds))
    values, cuts = np.zeros(len(bands)), np.zeros((len(bands), columns + 1), np.int64)
    for n in range(len(bands)):
        top, bottom = bands[n, 0], bands[n, 1]
        widest = longest if bottom - top <= longest else 0
        highest, highest_at, likely = 0.0, 0, -1
        for c in range(1, columns + 1):
            for h in range(kinds):
                sums[c, h] = sums[c - 1, h] + (running[bottom, c - 1, h] - running[top, c - 1, h])
            value, cut, latest = highest + quiet, -1 - highest_at, c - 1
            if likely >= max(c - widest, 0):
                tried = _with_tile(starts, likely, sums, c, weights)
                if tried > value:
                    value, cut = tried, likely
                if not _may_exceed(since, 0, sums, c, value - log_p):
                    latest = likely - 1
            lefts = max(c - widest, 0), latest
            value, cut = _best_start(starts, peaks, sums, c, lefts, weights, log_p, value, cut)
            values[n], cuts[n, c] = value, cut
            if value > highest:
                highest, highest_at = value, c
            for h in range(kinds):
                starts[c, h] = value - sums[c, h]
                peaks[c, h] = max(peaks[c - 1, h], starts[c, h])
            if cut >= 0:
                _raise_since(starts, cut, c if cut == likely else cut + 1, c, since)
            likely = cut
    return values, cuts


_NEGLIGIBLE = -45.0  # the log of a posterior that cannot show in the map
_FAINTEST = -200.0
_STEPS_A_KIND = 4
LEAST_PRIOR = 1e-30  # keeps the weights of tiles within the range that the sums are scaled to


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
        self.affected = tiles.table(executor.local.map(_sum_task, tiles, tiles.tasks))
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
        answers = executor.local.stream(_map_task, (tiles, running_sums(occupied, 0)), tasks)
        for bands, (by_column, by_kind) in zip(tasks, answers, strict=True):
            chances = np.exp(around[*bands.T] + self.whole[*bands.T])[:, None]
            cells += spread_bands(bands, chances * by_column, tiles.rows)
            kinds += (chances * by_kind).sum(axis=0)
        return cells, kinds[1:]


def _sum_backgrounds(
    evidence: Evidence, prior: float, executor: Executor
) -> tuple[list[_Sum], Floats]:
    """Each background's sum, and the log of its term of the Bayes factor."""
    _, rows, columns, _ = evidence.log_ratios.shape
    p, prior_odds = tile_prior(rows, columns, prior), math.log(prior) - math.log1p(-prior)
    sums = [_Sum(ratios, evidence.priors, p, executor) for ratios in evidence.log_ratios]
    return sums, evidence.backgrounds + [one.log_odds - prior_odds for one in sums]


def average_tilings(
    evidence: Evidence, occupied: Flags, prior: float, executor: Executor
) -> tuple[float, Floats, Floats]:
    """The log Bayes factor, the map, and each kind's share of the affected cells."""
    sums, terms = _sum_backgrounds(evidence, prior, executor)
    score = float(np.logaddexp.reduce(terms))
    cells, kinds = np.zeros(occupied.shape), np.zeros(len(evidence.priors))
    for one, term in zip(sums, terms - score, strict=True):
        if term > _NEGLIGIBLE:
            its_cells, its_kinds = one.posterior(occupied.astype(np.float64), executor)
            cells += math.exp(term) * its_cells
            kinds += math.exp(term) * its_kinds
    return score, cells, kinds / kinds.sum() if kinds.any() else evidence.priors


def best_tiling(
    evidence: Evidence, p: float, longest: int, executor: Executor
) -> tuple[float, list[Rectangle]]:
    """The most probable background and tiling: the log of its value, and its outbreak tiles."""
    best: tuple[float, list[Rectangle]] = (-math.inf, [])
    for log_ratios, background in zip(evidence.log_ratios, evidence.backgrounds, strict=True):
        tiles = _Tiles.of(log_ratios, evidence.priors, p)
        values = executor.local.map(_best_task, (tiles, longest), tiles.tasks)
        value, bands = _best_cuts(tiles.table(values))
        if background + value > best[0]:
            best = (background + value, list(_outbreak_tiles(tiles, bands, longest)))
    return best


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
    _, all_cuts = best_bands(tiles.running, tiles.weights, bands, longest)
    for (top, bottom), cuts in zip(bands.tolist(), all_cuts.tolist(), strict=True):
        right = len(cuts) - 1
        while right:
            left = cuts[right]
            if left >= 0:
                yield Rectangle(top, bottom, left, right)
            right = max(left, -1 - left)


def _sum_task(tiles: _Tiles, bands: Integers) -> Floats:
    return sum_bands(tiles.running, tiles.weights, bands)


def _map_task(shared: tuple[_Tiles, Floats], bands: Integers) -> tuple[Floats, Floats]:
    tiles, occupied = shared
    return map_bands(tiles.running, tiles.weights, bands, occupied)


def _best_task(shared: tuple[_Tiles, int], bands: Integers) -> Floats:
    tiles, longest = shared
    return best_bands(tiles.running, tiles.weights, bands, longest)[0]


class Tilings(NamedTuple):
    """What `tilings` finds.

    log_bayes_factor: of one or more outbreaks against none.
    probabilities: (R, C) that a cell is affected, given that there is an outbreak.
    kinds: (H,) each kind's share of the affected cells.
    rectangles: the outbreak tiles of the most probable tiling, strongest first.
    """

    log_bayes_factor: float
    probabilities: Floats
    kinds: Floats
    rectangles: list[Rectangle]


def tilings(
    log_ratios: ArrayLike,
    *,
    prior: float = 0.01,
    weights: ArrayLike | None = None,
    max_size: int | None = None,
    occupied: ArrayLike | None = None,
    log_backgrounds: ArrayLike | None = None,
    executor: Executor = IN_LINE,
) -> Tilings:
    """Average over all ways to cut a grid into rectangles with and without an outbreak, and find
    the most probable one (Sverchkov, Jiang and Cooper 2012). The sum takes O(R^2 C H) steps.

    log_ratios: (R, C) each cell's log-likelihood ratio of an outbreak against none. With
        (R, C, H), each rectangle draws one of H kinds of outbreak. NaN is a missing cell.
    prior: the probability of at least one outbreak, before the data.
    weights: (H,) the prior of each kind; equal by default.
    max_size: the longest side of an outbreak in the most probable tiling.
    occupied: (R, C) false for cells that hold no location. Rectangles are trimmed to the others.
    log_backgrounds: (G,) for a nuisance parameter that all cells share, the log of each value's
        posterior without an outbreak. `log_ratios` is then (G, R, C, H).
    executor: spreads the bands of a large grid over threads.

    >>> import numpy as np
    >>> from foci import stats
    >>> log_ratios = np.full((6, 8), -1.0)
    >>> log_ratios[1:3, 2:5] = 3.0
    >>> found = stats.tilings(log_ratios)
    >>> found.rectangles
    [Rectangle(top=1, bottom=3, left=2, right=5)]
    >>> found.probabilities[1].round(1).tolist()
    [0.0, 0.1, 1.0, 1.0, 1.0, 0.1, 0.0, 0.0]
    """
    evidence = _checked_evidence(log_ratios, weights, log_backgrounds)
    _, rows, columns, _ = evidence.log_ratios.shape
    prior = checks.number("prior", prior, least=LEAST_PRIOR, below=1)
    longest = max(rows, columns) if max_size is None else checks.whole("max_size", max_size)
    held = np.ones((rows, columns), np.bool_) if occupied is None else np.asarray(occupied, bool)
    if held.shape != (rows, columns):
        raise InputError(f"occupied must have the shape {(rows, columns)}, not {held.shape}.")
    score, cells, kinds = average_tilings(evidence, held, prior, executor)
    _, tiles = best_tiling(evidence, tile_prior(rows, columns, prior), longest, executor)

    def strength(tile: Rectangle) -> tuple[float, float]:
        # The average can pass over a tile of the best tiling, so the map has the first say.
        peak = cells[tile.cells][held[tile.cells]].max()
        return round(float(peak), 2), evidence.log_factor(tile)

    rectangles = [tile.trimmed(held) for tile in tiles if held[tile.cells].any()]
    return Tilings(score, cells, kinds, sorted(rectangles, key=strength, reverse=True))


def _checked_evidence(
    log_ratios: ArrayLike, weights: ArrayLike | None, log_backgrounds: ArrayLike | None
) -> Evidence:
    shapes = {2: "(R, C)", 3: "(R, C, H)"} if log_backgrounds is None else {4: "(G, R, C, H)"}
    ratios = checked_array("log_ratios", log_ratios, shapes)
    ratios = np.where(np.isnan(ratios), 0.0, ratios)
    if log_backgrounds is None:
        ratios, log_backgrounds = np.atleast_3d(ratios)[None], [0.0]
    backgrounds = checked_vector("log_backgrounds", log_backgrounds, len(ratios))
    kinds = ratios.shape[-1]
    priors = np.ones(kinds) if weights is None else checked_vector("weights", weights, kinds)
    if (priors <= 0).any():
        raise InputError("weights must all be above 0. Leave out the kinds that cannot occur.")
    return Evidence(ratios, backgrounds - np.logaddexp.reduce(backgrounds), priors / priors.sum())


class TilingSearch(Search):
    def score(self, evidence: Evidence, executor: Executor) -> float:
        return float(np.logaddexp.reduce(_sum_backgrounds(evidence, self.prior, executor)[1]))

    def find(self, evidence: Evidence, executor: Executor) -> Outcome:
        found = tilings(
            evidence.log_ratios,
            prior=self.prior,
            weights=evidence.priors,
            max_size=self.longest,
            occupied=self.occupied,
            log_backgrounds=evidence.backgrounds,
            executor=executor,
        )
        return Outcome(found.log_bayes_factor, found.rectangles, found.probabilities, found.kinds)
