"""One pass of the Bayesian spatial scan over its rectangles, a block at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from foci.scans.grids.bands import Rectangle, running_sums, summable
from foci.scans.grids.bayes import kernels
from foci.scans.grids.bayes.method import FEWEST_PERIODS
from foci.scans.grids.bayes.regions import Block
from foci.support.arrays import Flags, Floats
from foci.support.executor import Executor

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
        return kernels.match_moments(*self._history, block.bands, block.spans, FEWEST_PERIODS)

    def _log_likelihoods(self, block: Block, impacts: Floats) -> tuple[Floats, Flags]:
        means, rates = self._moments(block)
        means[means == 0] = self._usual_risk
        return kernels.log_likelihoods(
            *self._window, block.bands, block.spans, means, rates, impacts
        )

    def terms(self, block: Block) -> tuple[Floats, Flags]:
        """(W, k): the log of prior x Bayes factor by window length, and whether there is excess."""
        logs, raised = self._log_likelihoods(block, self._impacts)
        logs -= self._null + math.log(len(logs))
        return logs + block.log_priors, raised


@dataclass(frozen=True, order=True)
class Candidate:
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
    best: Candidate | None = None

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


def _best(block: Block, logs: Floats, raised: Flags) -> Candidate | None:
    lags = logs.argmax(axis=0)
    eligible = raised[lags, np.arange(len(lags))]
    terms = np.where(eligible, np.logaddexp.reduce(logs, axis=0), -np.inf)
    position = int(terms.argmax())
    if terms[position] == -np.inf:
        return None
    return Candidate(float(terms[position]), block.rectangle(position), int(lags[position]) + 1)
