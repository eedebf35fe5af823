"""The Bayesian spatial scan: the Bayes factors of rectangles, summed a block at a time.

The Gamma-Poisson Bayes factor of each rectangle (Neill, Moore and Cooper 2006).

`counts` and `expected` (T, R + 1, C + 1) are summed along rows and columns, for each of T periods.
The k rectangles are those of the `bands` (n, 2) and the `spans` (s, 2) of columns: k = n s.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from foci.stats.rectangles import (
    Rectangle,
    add_log_rising,
    check_rectangles,
    exponentiate,
    log1p,
    running_sums,
    spans,
    spread_bands,
    summable,
)
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.elementary import log
from foci.support.errors import InputError
from foci.support.executor import Executor
from foci.support.jit import kernel

_CONSTANT = 1e-10  # a variance below this share of the squared mean is rounding


@kernel
def _totals(running: Floats, bands: Integers, spans: Integers, out: Floats) -> None:
    """`out` (2, k) gets one period's total inside each rectangle, and outside it."""
    along, whole = np.zeros(running.shape[1]), running[-1, -1]
    for n in range(len(bands)):
        for c in range(len(along)):
            along[c] = running[bands[n, 1], c] - running[bands[n, 0], c]
        inside = out[0, n * len(spans) :]
        for s in range(len(spans)):
            inside[s] = along[np.uint64(spans[s, 1])] - along[np.uint64(spans[s, 0])]
    for i in range(out.shape[1]):
        out[1, i] = whole - out[0, i]


@kernel
def match_moments(
    counts: Floats, expected: Floats, bands: Integers, spans: Integers, fewest: int
) -> tuple[Floats, Floats]:
    """The mean of count / baseline inside and outside each rectangle, and the Gamma rate
    mean / sample variance: (2, k) each. O(T k).

    Periods without a baseline there are left out. With under `fewest` periods, or no cases, the
    mean is 0. The rate is 0 then, and also if the ratio never varies.
    """
    size = len(bands) * len(spans)
    cases, usual = np.zeros((2, size)), np.zeros((2, size))
    periods, means, rates = np.zeros((2, size)), np.zeros((2, size)), np.zeros((2, size))
    for t in range(len(counts)):
        _totals(counts[t], bands, spans, cases)
        _totals(expected[t], bands, spans, usual)
        for side in range(2):
            for i in range(size):
                seen = usual[side, i] > 0
                ratio = cases[side, i] / usual[side, i] if seen else 0.0
                periods[side, i] += 1.0 if seen else 0.0
                means[side, i] += ratio
                rates[side, i] += ratio * ratio
    for side in range(2):
        for i in range(size):
            number = periods[side, i]
            mean = means[side, i] / number if number >= fewest else 0.0
            variance = (rates[side, i] - number * mean * mean) / (number - 1)
            varies = mean > 0 and variance > _CONSTANT * mean * mean
            means[side, i], rates[side, i] = mean, mean / variance if varies else 0.0
    return means, rates


@kernel
def _add_marginals(
    cases: Floats, usual: Floats, means: Floats, rates: Floats, impacts: Floats, out: Floats
) -> None:
    """out[j] (k,) += ln of b^a G(a + C) / ((b + B)^(a + C) G(a)), with a = impacts[j] x mean x b.

    The rate b is B, as for Poisson counts, where `rates` is 0. B = 0 adds nothing.
    """
    size = len(cases)
    shapes, slopes, shared = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(size):
        rate = rates[i] if rates[i] > 0 else usual[i] if usual[i] > 0 else 1.0
        shapes[i] = means[i] * rate
        slopes[i] = shapes[i] * log1p(usual[i] / rate)
        shared[i] = cases[i] * log(rate + usual[i])
    for j in range(len(impacts)):
        impact, row = impacts[j], out[j]
        for i in range(size):
            row[i] -= impact * slopes[i] + shared[i]
        add_log_rising(impact, shapes, cases, row)


@kernel
def log_likelihoods(
    counts: Floats,
    expected: Floats,
    bands: Integers,
    spans: Integers,
    means: Floats,
    rates: Floats,
    impacts: Floats,
) -> tuple[Floats, Flags]:
    """(T, k): ln P(the first t + 1 periods | an outbreak in the rectangle), up to a constant, and
    whether those periods have more cases there than expected. O(T k J).

    `impacts` (2, J) holds the values of m, and the logs of their priors. One m lasts through the
    periods, and each period draws its own risks. `means` and `rates` are (2, k).
    """
    size, kinds = len(bands) * len(spans), impacts.shape[1]
    cases, usual = np.zeros((2, size)), np.zeros((2, size))
    inside, outside, unraised = np.zeros((kinds, size)), np.zeros((1, size)), np.zeros(1)
    excess, terms = np.zeros(size), np.zeros(size)
    out, raised = np.zeros((len(counts), size)), np.zeros((len(counts), size), np.bool_)
    unraised[0] = 1.0
    for t in range(len(counts)):
        _totals(counts[t], bands, spans, cases)
        _totals(expected[t], bands, spans, usual)
        _add_marginals(cases[0], usual[0], means[0], rates[0], impacts[0], inside)
        _add_marginals(cases[1], usual[1], means[1], rates[1], unraised, outside)
        largest, total = out[t], np.zeros(size)
        for j in range(kinds):
            for i in range(size):
                term = inside[j, i] + impacts[1, j]
                largest[i] = term if j == 0 or term > largest[i] else largest[i]
        for j in range(kinds):
            for i in range(size):
                terms[i] = inside[j, i] + impacts[1, j] - largest[i]
            exponentiate(terms)
            for i in range(size):
                total[i] += terms[i]
        for i in range(size):
            out[t, i] += log(total[i]) + outside[0, i]
            excess[i] += cases[0, i] - usual[0, i]
            raised[t, i] = excess[i] > 0
    return out, raised


_BLOCK = 4096  # rectangles, whose scratch arrays then stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Block:
    """Each of the `bands` (n, 2) with each of the `spans` (s, 2) of columns.

    by_size: the log prior of a rectangle whose longest side is the index.
    """

    bands: Integers
    spans: Integers
    by_size: Floats

    @classmethod
    def of(cls, rectangle: Rectangle, log_prior: float = 0.0) -> "Block":
        edges = frozen(np.array(rectangle, dtype=np.int64).reshape(2, 1, 2))
        return cls(edges[0], edges[1], np.full(max(rectangle) + 1, log_prior))

    @property
    def log_priors(self) -> Floats:
        """(n s,)."""
        return self.by_size[np.maximum(np.diff(self.bands), np.diff(self.spans).T).ravel()]

    def rectangle(self, position: int) -> Rectangle:
        band, span = divmod(position, len(self.spans))
        return Rectangle(*self.bands[band].tolist(), *self.spans[span].tolist())

    def cover(self, values: Floats, shape: tuple[int, int]) -> Floats:
        """(R, C): the sum of `values` (n s,) over the rectangles that hold each cell."""
        edges = shape[1] + 1
        offsets = np.arange(len(self.bands))[:, None] * edges
        opened, closed = (
            np.bincount((offsets + side).ravel(), values, len(self.bands) * edges)
            for side in self.spans.T
        )
        by_band = (opened - closed).reshape(-1, edges).cumsum(axis=1)[:, :-1]
        return spread_bands(self.bands, by_band, shape[0])


def all_rectangles(
    shape: tuple[int, int], longest: int, sizes: Mapping[int, float] | None
) -> list[Block]:
    """Every rectangle with sides up to `longest`. Those of one size share its weight equally."""
    check_rectangles(shape, longest)
    bands, columns = (spans(side, longest) for side in shape)
    possible = range(min(longest, max(shape)) + 1)
    heights, widths = (
        np.bincount(np.diff(runs)[:, 0], None, len(possible)) for runs in (bands, columns)
    )
    number = np.diff(heights.cumsum() * widths.cumsum(), prepend=0)
    weights = number if sizes is None else np.array([sizes.get(size, 0.0) for size in possible])
    if not weights.any():
        raise InputError(
            f"sizes gives no weight to rectangles with sides of up to {possible[-1]}. "
            "Add a smaller size, or raise max_size."
        )
    with np.errstate(divide="ignore"):
        by_size = np.log(weights / weights.sum() / np.maximum(number, 1))
    step = max(_BLOCK // len(columns), 1)
    return [Block(bands[at : at + step], columns, by_size) for at in range(0, len(bands), step)]


def given_rectangles(shape: tuple[int, int], regions: Sequence[Mapping[str, Any]]) -> list[Block]:
    total, blocks = sum(region["weight"] for region in regions), []
    for region in regions:
        (top, last_row), (left, last_column) = region["rows"], region["columns"]
        if last_row >= shape[0] or last_column >= shape[1]:
            raise InputError(
                f"A region reaches row {last_row} and column {last_column}, but the grid ends at "
                f"row {shape[0] - 1} and column {shape[1] - 1}. Count from 0, or set grid."
            )
        rectangle = Rectangle(top, last_row + 1, left, last_column + 1)
        blocks.append(Block.of(rectangle, np.log(region["weight"] / total)))
    return blocks


FEWEST_PERIODS = 7  # of history, for a mean and a variance
_BLOCKS_A_TASK = 8


class Factors:
    """The Bayes factors of rectangles, from counts and baselines (2, T, R, C), latest period first.

    Without periods of `history`, the priors are blind. `impacts` is as in `log_likelihoods`.
    """

    def __init__(self, window: Floats, history: Floats, impacts: Floats) -> None:
        self.shape = rows, columns = window.shape[2:]
        self._window, self._history = (
            (running_sums(counts, 1, 2), running_sums(summable(expected), 1, 2))
            for counts, expected in (window, history)
        )
        whole = Block.of(Rectangle(0, rows, 0, columns))
        self._usual_risk = float(self._moments(whole)[0][0, 0]) or 1.0
        self._impacts = impacts
        self._null = self._log_likelihoods(whole, np.array([[1.0], [0.0]]))[0]

    def _moments(self, block: Block) -> tuple[Floats, Floats]:
        return match_moments(*self._history, block.bands, block.spans, FEWEST_PERIODS)

    def _log_likelihoods(self, block: Block, impacts: Floats) -> tuple[Floats, Flags]:
        means, rates = self._moments(block)
        means[means == 0] = self._usual_risk
        return log_likelihoods(*self._window, block.bands, block.spans, means, rates, impacts)

    def terms(self, block: Block) -> tuple[Floats, Flags]:
        """(W, k): the log of prior x Bayes factor by window length, and whether there is excess."""
        logs, raised = self._log_likelihoods(block, self._impacts)
        logs -= self._null + math.log(len(logs))
        return logs + block.log_priors, raised


@dataclass(frozen=True, order=True)
class TopRectangle:
    """A rectangle with an excess in its likeliest `length` of window, and the log of its term."""

    term: float
    rectangle: Rectangle = field(compare=False)
    length: int = field(compare=False)


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums of terms by window length (W,) and by cell (R, C), both over e^`scale`.

    largest: the log of the largest rectangle's term. `cells` and `best` are for a full pass only.
    """

    scale: float = -math.inf
    largest: float = -math.inf
    windows: Floats = field(default_factory=lambda: np.zeros(1))
    cells: Floats = field(default_factory=lambda: np.zeros(1))
    best: TopRectangle | None = None

    @property
    def log_factor(self) -> float:
        return self.scale + math.log(self.windows.sum())

    def __add__(self, other: "Sums") -> "Sums":
        if other.scale == -math.inf:
            return self
        scale = max(self.scale, other.scale)
        mine, theirs = math.exp(self.scale - scale), math.exp(other.scale - scale)
        return Sums(
            scale,
            max(self.largest, other.largest),
            mine * self.windows + theirs * other.windows,
            mine * self.cells + theirs * other.cells,
            max(filter(None, (self.best, other.best)), default=None),
        )


def sum_blocks(factors: Factors, blocks: Sequence[Block], full: bool, executor: Executor) -> Sums:
    tasks = [blocks[at : at + _BLOCKS_A_TASK] for at in range(0, len(blocks), _BLOCKS_A_TASK)]
    return sum(executor.local.stream(_sum_task, (factors, full), tasks), Sums())


def _sum_task(shared: tuple[Factors, bool], blocks: Sequence[Block]) -> Sums:
    return sum((_sum_block(*shared, block) for block in blocks), Sums())


def _sum_block(factors: Factors, full: bool, block: Block) -> Sums:
    logs, raised = factors.terms(block)
    scale = float(logs.max())
    if scale == -math.inf:
        return Sums()
    terms = np.exp(logs - scale)
    by_rectangle = terms.sum(axis=0)
    largest = scale + math.log(by_rectangle.max())
    if not full:
        return Sums(scale, largest, terms.sum(axis=1))
    cells = block.cover(by_rectangle, factors.shape)
    return Sums(scale, largest, terms.sum(axis=1), cells, _best(block, logs, raised))


def _best(block: Block, logs: Floats, raised: Flags) -> TopRectangle | None:
    lags = logs.argmax(axis=0)
    eligible = raised[lags, np.arange(len(lags))]
    terms = np.where(eligible, np.logaddexp.reduce(logs, axis=0), -np.inf)
    position = int(terms.argmax())
    if terms[position] == -np.inf:
        return None
    return TopRectangle(float(terms[position]), block.rectangle(position), int(lags[position]) + 1)
