"""Fast Subset Sums (Neill 2011) at any sparsity, on arrays of likelihood ratios.

Sums of likelihood ratios over every non-empty subset of every neighbourhood.

A lane is one hypothesis (event, severity, window and sparsity p). The lanes of one p lie on the
inner axis, so that the loops vectorise. Let q = 1 - p, a_i = p LR_i and g_i = q + a_i. For one
centre, number its neighbours 1 to k, and let w_r be the prior of the size r. Going inwards,

    Q_r = w_r + q Q_(r+1)          sums over the sizes from r up, with no member beyond rank r,
    R_r = Q_r + U_(r+1)            sums over those sizes and all subsets beyond rank r,
    U_r = a_r R_r + q U_(r+1)      sums over the subsets whose nearest member has rank r or more.

Q is the same for all centres. U_1 is the centre's sum, free of cancellation. Going outwards, the
subsets that hold rank r sum to g_1 ... g_(r-1) a_r R_r. Each way costs O(k) for a centre and lane.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import cycle, groupby, product

import numpy as np
from numpy.typing import ArrayLike

from foci.support import checks
from foci.support.arrays import Flags, Floats, Indices, Integers, frozen
from foci.support.elementary import aligned, bits, exp, number
from foci.support.errors import InputError
from foci.support.executor import IN_LINE, Executor
from foci.support.jit import inner_kernel, inner_summing_kernel, kernel, lean_kernel

# Plain arithmetic serves a centre whose products stay below exp(_ROOM); others go to logarithms.
# Underflow then loses less than exp(_ROOM - 708), which is nothing beside a sum above exp(FLOOR).
_LARGEST_LOG = 500.0
FLOOR = -170.0


def plain_sums(
    log_ratios: Floats,
    rows: Indices,
    first: int,
    sparsity: Floats,
    priors: Floats,
    neighbours: Indices,
    centres: Floats,
    sizes: Floats,
    totals: Floats,
    holding: Floats,
) -> Flags:
    """Add each centre's sums to `totals` (P, H) and, unless it is empty, to `holding` (N,).

    The lane (s, h) has p = sparsity[s] and ln LR_i = log_ratios[rows[i], first + h], and counts in
    `holding` by priors[s, h]. `neighbours` is (C, k), and the priors `centres` and `sizes` are (C,)
    and (k,). Returns the centres that it had to leave out.
    """
    # A pass takes four ranks, to save loads and stores. Ranks beyond the last have the prior 0.
    width, passes = totals.shape[1], (len(sizes) + 3) // 4
    left_out, near = np.zeros(len(centres), np.bool_), np.empty(4 * passes, np.uint32)
    empty = np.zeros((len(sparsity), 4 * passes + 1))  # p Q
    lanes = aligned(len(rows), width), aligned(passes, width), aligned(width), aligned(width)
    region, scratch = (neighbours, centres, sizes), (*lanes, np.empty(len(rows)), empty, near)
    _add_sums(log_ratios, rows, first, sparsity, priors, region, totals, holding, left_out, scratch)
    return left_out


@lean_kernel
def _add_sums(
    log_ratios: Floats,
    rows: Indices,
    first: int,
    sparsity: Floats,
    priors: Floats,
    region: tuple[Indices, Floats, Floats],
    totals: Floats,
    holding: Floats,
    left_out: Flags,
    scratch: tuple[Floats, Floats, Floats, Floats, Floats, Floats, Indices],
) -> None:
    (neighbours, centres, sizes), (ratios, outer, sums, within, lift, empty, near) = region, scratch
    size, width, passes, mapping = len(sizes), len(sums), len(outer), len(holding) > 0
    for i in range(len(rows)):
        lift[i] = _exponentials(log_ratios[rows[i], first:], ratios[i])
    for s in range(len(sparsity)):
        for r in range(size - 1, -1, -1):
            empty[s, r] = sparsity[s] * sizes[r] + (1 - sparsity[s]) * empty[s, r + 1]
    for h in range(width):
        sums[h] = 0.0
    for centre in range(len(centres)):
        weight, height = centres[centre], 0.0
        for r in range(len(near)):
            near[r] = neighbours[centre, min(r, size - 1)]
            height += lift[near[r]]
        left_out[centre] = height > _LARGEST_LOG
        if weight == 0 or left_out[centre]:
            continue
        for s in range(len(sparsity)):
            for n in range(passes - 1, -1, -1):
                if mapping:
                    for h in range(width):
                        outer[n, h] = sums[h]
                _inwards(ratios, near[4 * n :], sparsity[s], empty[s, 4 * n :], sums)
            for h in range(width):
                totals[s, h] += weight * sums[h]
                sums[h], within[h] = 0.0, weight * priors[s, h]
            if mapping:
                for n in range(passes):
                    ranks = near[4 * n :], sparsity[s], empty[s, 4 * n :]
                    _outwards(ratios, *ranks, outer[n], within, holding)


@inner_kernel
def _exponentials(logs: Floats, out: Floats) -> float:
    """Fill `out`, and return the largest log, or 0.

    A log beyond the reach of `exp` sends its centres to logarithms, or is too low to matter.
    """
    largest = 0
    for h in range(len(out)):
        out[h] = exp(logs[h])
        largest = max(largest, bits(logs[h]))  # a maximum of whole numbers vectorises
    return float(number(largest))


@inner_kernel
def _inwards(ratios: Floats, near: Indices, p: float, empty: Floats, sums: Floats) -> None:
    """Take U, in `sums`, through the first four of the ranks `near`. `empty` has their p Q."""
    i, j, k, m, q = near[0], near[1], near[2], near[3], 1 - p
    w, x, y, z = empty[0], empty[1], empty[2], empty[3]
    for h in range(len(sums)):
        u = sums[h]
        u = ratios[m, h] * (p * u + z) + q * u
        u = ratios[k, h] * (p * u + y) + q * u
        u = ratios[j, h] * (p * u + x) + q * u
        sums[h] = ratios[i, h] * (p * u + w) + q * u


@inner_summing_kernel
def _outwards(
    ratios: Floats,
    near: Indices,
    p: float,
    empty: Floats,
    outer: Floats,
    within: Floats,
    holding: Floats,
) -> None:
    """Add the four ranks' subsets to `holding`, and multiply `within` by their g.

    `outer` is U beyond them, and `within` is the prior times the product of g before them.
    """
    i, j, k, m, q = near[0], near[1], near[2], near[3], 1 - p
    w, x, y, z = empty[0], empty[1], empty[2], empty[3]
    at_i = at_j = at_k = at_m = 0.0
    for h in range(len(within)):
        u, product = outer[h], within[h]
        with_m = ratios[m, h] * (p * u + z)
        u = with_m + q * u
        with_k = ratios[k, h] * (p * u + y)
        u = with_k + q * u
        with_j = ratios[j, h] * (p * u + x)
        at_i += product * ratios[i, h] * (p * (with_j + q * u) + w)
        product *= q + p * ratios[i, h]
        at_j += product * with_j
        product *= q + p * ratios[j, h]
        at_k += product * with_k
        product *= q + p * ratios[k, h]
        at_m += product * with_m
        within[h] = product * (q + p * ratios[m, h])
    holding[i] += at_i
    holding[j] += at_j
    holding[k] += at_k
    holding[m] += at_m


@kernel
def _log_add(x: float, y: float) -> float:
    high, low = max(x, y), min(x, y)
    return high + math.log1p(math.exp(low - high)) if low > high - 40.0 else high


@kernel
def logarithmic_sums(
    log_ratios: Floats,
    first: int,
    sparsity: Floats,
    priors: Floats,
    neighbours: Indices,
    centres: Floats,
    sizes: Floats,
    totals: Floats,
    holding: Floats,
) -> None:
    """`plain_sums` at any magnitude: ratios, sizes, `totals` and `holding` are all logarithms."""
    size = len(sizes)
    terms, factors = np.empty(size), np.empty(size)
    for centre in range(len(centres)):
        if centres[centre] == 0.0:
            continue
        weight = math.log(centres[centre])
        for lane in range(totals.size):
            s, h = divmod(lane, totals.shape[1])
            p, q = math.log(sparsity[s]), np.log1p(-sparsity[s])
            beyond = nearest = -np.inf
            for r in range(size - 1, -1, -1):
                a = p + log_ratios[neighbours[centre, r], first + h]
                reach = _log_add(beyond, sizes[r])
                terms[r], factors[r] = a + reach, _log_add(q, a)
                beyond = factors[r] + reach
                nearest = _log_add(q + nearest, terms[r])
            totals[s, h] = _log_add(totals[s, h], weight + nearest)
            if len(holding):
                within = weight + np.log(priors[s, h])
                for r in range(size):
                    i = neighbours[centre, r]
                    holding[i] = _log_add(holding[i], within + terms[r])
                    within += factors[r]


_IMPOSSIBLE = -1e300  # stands in for the log of 0, so that differences stay numbers
_CERTAIN = 40.0  # added to a log ratio, it leaves no weight on the subsets without that location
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
    """The log Bayes factor of one outbreak against none.

    hypotheses: (H,) the probability of each hypothesis, given an outbreak.
    probabilities: (N,) the probability that each location is affected, given an outbreak.
    """

    log_bayes_factor: float
    hypotheses: Floats
    probabilities: Floats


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

    centres: slice | Integers
    locations: Indices
    neighbours: Indices


_Piece = tuple[_Block, _Tile, Floats]  # with the prior of the sizes in the tile's rows


def subset_sums(
    log_ratios: ArrayLike,
    neighbours: ArrayLike,
    *,
    sparsity: float | Sequence[float] | Mapping[float, float] = 0.5,
    sizes: ArrayLike | Mapping[int, float] | None = None,
    count_empty: bool = False,
    priors: ArrayLike | None = None,
) -> Posterior:
    """Sum the likelihood ratios of every subset of every neighbourhood, exactly, in O(N k H).

    An outbreak has a centre and a size, and affects each location of that neighbourhood with the
    probability `sparsity`. A subset's likelihood ratio is the product of its locations' ratios.

    log_ratios: (N,) each location's natural log of the likelihood ratio; or (N, H), for H
        hypotheses such as severities or windows. A location without data has 0.
    neighbours: (N, k) for each centre, the positions of its k nearest locations, itself first.
    sparsity: 1 is MBSS, 0.5 is FSS, and a list or a table of value -> weight is GFSS.
    sizes: the prior weights of the sizes 1 to k, or a table of size -> weight. Equal by default.
    count_empty: use the papers' prior, in which an outbreak may affect no location.
    priors: (H,) the prior weights of the hypotheses. Equal by default.

    >>> from foci.stats import subset_sums
    >>> on_a_line = [[0, 1], [1, 0], [2, 1], [3, 2]]
    >>> found = subset_sums([4.0, 3.0, -1.0, 0.0], on_a_line)
    >>> round(found.log_bayes_factor, 2)
    4.84
    >>> found.probabilities.round(2).tolist()
    [0.96, 0.91, 0.0, 0.0]
    """
    ratios = _checked_ratios(log_ratios)
    rows = _checked_neighbours(neighbours, len(ratios))
    if isinstance(sizes, Mapping):
        sizes = [sizes.get(size, 0.0) for size in range(1, rows.shape[1] + 1)]
    region = RegionPrior(
        checks.weights("sparsity", sparsity, above=0, most=1),
        np.full(len(rows), 1 / len(rows)),
        _distribution("sizes", sizes, rows.shape[1]),
    )
    weights = _distribution("priors", priors, ratios.shape[1])
    summer = SubsetSummer(rows, weights, [region] * len(weights), bool(count_empty))
    return summer.posterior(ratios)


def _checked_ratios(log_ratios: ArrayLike) -> Floats:
    try:
        ratios = np.array(log_ratios, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError("log_ratios must be an array of numbers.") from None
    if ratios.ndim not in (1, 2) or not ratios.size:
        raise InputError(f"log_ratios must have the shape (N,) or (N, H), not {ratios.shape}.")
    if not (ratios < np.inf).all():
        raise InputError("log_ratios holds NaN or infinity. Use 0 for a location without data.")
    return np.maximum(ratios.reshape(len(ratios), -1), _IMPOSSIBLE)


def _checked_neighbours(neighbours: ArrayLike, locations: int) -> Indices:
    try:
        rows = np.asarray(neighbours)
    except ValueError:
        raise InputError("Each row of neighbours must have the same length.") from None
    if rows.ndim != 2 or not rows.size or rows.dtype.kind not in "iu":
        raise InputError(
            f"neighbours must be whole numbers in the shape (N, k), not {rows.dtype} in the shape "
            f"{rows.shape}. The positions from scipy.spatial.KDTree.query have that form."
        )
    if rows.min() < 0 or rows.max() >= locations:
        raise InputError(f"neighbours must hold positions from 0 to {locations - 1}.")
    repeats = np.flatnonzero((np.diff(np.sort(rows, axis=1), axis=1) == 0).any(axis=1))
    if len(repeats):
        raise InputError(f"Row {repeats[0]} of neighbours has a location twice. Give each once.")
    return rows.astype(np.uint32)


def _distribution(name: str, weights: ArrayLike | None, length: int) -> Floats:
    given = np.ones(length) if weights is None else np.asarray(weights, dtype=np.float64)
    if given.shape != (length,) or not (given >= 0).all() or not 0 < given.sum() < np.inf:
        raise InputError(f"{name} must be {length} weights of at least 0, and not all 0.")
    return np.asarray(given / given.sum())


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
        self._neighbours, self._lengths = neighbours, lengths
        self._tiles = _tiles(neighbours, lengths)
        self._blocks = blocks = _blocks(priors, regions)
        self._columns = np.concatenate([block.columns for block in blocks])
        self._pieces = _pieces(blocks, self._tiles)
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
        by_location = _by_location(self._tiles, holding, len(log_ratios))
        locations = np.exp(np.minimum(by_location - total, 0.0))
        return Posterior(total - self._log_support, hypotheses / hypotheses.sum(), locations)

    def local_scores(self, log_ratios: Floats, executor: Executor = IN_LINE) -> Floats:
        """(N,) the log of the part of the Bayes factor whose subsets hold each location."""
        holding = self._sum(log_ratios, True, executor)[2]
        return _by_location(self._tiles, holding, len(log_ratios)) - self._log_support

    def peaks(self, scores: Floats) -> Integers:
        """The locations that share no neighbourhood with a higher score, from the highest down."""
        order = np.argsort(-scores, kind="stable")
        ranks = np.argsort(order)
        offsets, rows = self._holders
        best = ranks[self._neighbours].min(axis=1)[rows]
        held = np.flatnonzero(np.diff(offsets))
        is_peak = np.zeros(len(scores), dtype=bool)
        is_peak[held] = np.minimum.reduceat(best, offsets[held]) == ranks[held]
        return np.asarray(order[is_peak[order] & (scores[order] > -np.inf)])

    def given(self, log_ratios: Floats, place: int) -> tuple[Floats, Integers, Floats]:
        """Given that the outbreak holds `place`: the probabilities of the hypotheses (H,), the
        locations that it may hold too, and the probability of each.
        """
        offsets, holders = self._holders
        rows = np.unique(holders[offsets[place] : offsets[place + 1]])
        reach, renumbered = np.unique(self._neighbours[rows], return_inverse=True)
        near, lengths = renumbered.reshape(len(rows), -1).astype(np.uint32), self._lengths[rows]
        own, every = log_ratios[reach], np.arange(len(reach), dtype=np.uint32)
        own[reach == place] += _CERTAIN
        tiles = [
            _Tile(rows[lengths == length], every, frozen(near[lengths == length, :length].copy()))
            for length in set(lengths.tolist())
        ]
        pieces = _pieces(self._blocks, tiles)
        total, lanes, holding = self._sum(own, True, IN_LINE, pieces)
        hypotheses = np.bincount(self._columns, np.exp(lanes - total), own.shape[1])
        chances = np.exp(np.minimum(_by_location(tiles, holding, len(reach)) - total, 0.0))
        return hypotheses / hypotheses.sum(), reach.astype(np.int64), chances

    @property
    def largest(self) -> int:
        """The most locations in a neighbourhood."""
        return int(self._neighbours.shape[1])

    def nearest(self, places: Integers, count: int) -> Indices:
        """The first `count` locations of the neighbourhoods whose centres are these places."""
        return self._neighbours[np.isin(self._neighbours[:, 0], places), :count].ravel()

    @cached_property
    def _holders(self) -> tuple[Integers, Integers]:
        """Location i is in the rows `rows[offsets[i] : offsets[i + 1]]` of the neighbours."""
        flat = self._neighbours.ravel()
        offsets = np.append(0, np.bincount(flat).cumsum())
        return offsets, np.argsort(flat, kind="stable") // self._neighbours.shape[1]

    def _sum(
        self, log_ratios: Floats, mapping: bool, executor: Executor, pieces: Sequence[_Piece] = ()
    ) -> tuple[float, Floats, list[Floats]]:
        """Logs of the prior-weighted sum: in all, by lane, and by location in each piece."""
        executor, pieces = executor.local if self._threaded else IN_LINE, pieces or self._pieces
        tiles = len(pieces) // len(self._blocks)
        for plain in (True, False):
            parts = executor.map(_sum_piece, (log_ratios, plain, mapping), pieces)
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


def _pieces(blocks: Sequence[_Block], tiles: Sequence[_Tile]) -> list[_Piece]:
    return [
        (block, tile, _folded(block.sizes, tile.neighbours.shape[1]))
        for block, tile in product(blocks, tiles)
    ]


def _by_location(tiles: Sequence[_Tile], holding: Sequence[Floats], count: int) -> Floats:
    """(N,) the log of each location's sum over all pieces."""
    sums = np.full(count, -np.inf)
    for tile, part in zip(cycle(tiles), holding):
        sums[tile.locations] = np.logaddexp(sums[tile.locations], part)
    return sums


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


def _sum_piece(shared: tuple[Floats, bool, bool], piece: _Piece) -> tuple[Floats, Floats]:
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
