"""Searches among single rectangles: their average, the best one, and the best ones in turn.

They are those of Sverchkov, Jiang and Cooper (2012), and take the same `Evidence` as the tilings.
In the kernels, `running` (R + 1, C + 1, H) holds the cells' log-likelihood ratios, summed along
rows and columns, and `log_priors` is (H,). A rectangle's factor is the sum over h of its prior
times its ratio. The rectangles are those of the `bands` (n, 2) of up to `longest` columns.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foci.stats.rectangles import (
    Rectangle,
    batches,
    check_rectangles,
    count_rectangles,
    exponentiate,
    holds,
    running_sums,
    spans,
    spread_bands,
)
from foci.support.arrays import Flags, Floats, Integers
from foci.support.executor import Executor
from foci.support.jit import inner_kernel, kernel


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each cell's data under G backgrounds and H kinds of outbreak.

    The whole grid shares one background (a visit rate); each rectangle draws its own kind.

    log_ratios: (G, R, C, H), of an outbreak against none.
    backgrounds: (G,) the log of each one's posterior if there is no outbreak.
    priors: (H,) summing to 1.
    """

    log_ratios: Floats
    backgrounds: Floats
    priors: Floats

    @property
    def log_priors(self) -> Floats:
        """(G, H)."""
        return self.backgrounds[:, None] + np.log(self.priors)

    def joint(self, rectangle: Rectangle) -> Floats:
        """(G, H): the logs of the terms of the rectangle's Bayes factor."""
        inside: Floats = self.log_ratios[:, *rectangle.cells].sum(axis=(1, 2))
        return inside + self.log_priors

    def log_factor(self, rectangle: Rectangle) -> float:
        return float(np.logaddexp.reduce(self.joint(rectangle), axis=None))

    def without(self, rectangle: Rectangle) -> "Evidence":
        log_ratios = self.log_ratios.copy()
        log_ratios[:, *rectangle.cells] = 0.0
        return replace(self, log_ratios=log_ratios)


@dataclass(frozen=True, eq=False)
class Outcome:
    """`rectangles` come strongest first. A search that averages adds, given an outbreak, the
    probability of each of the (R, C) `cells` and of the (H,) `kinds`.
    """

    score: float
    rectangles: Sequence[Rectangle]
    cells: Floats | None = None
    kinds: Floats | None = None


@dataclass(frozen=True, eq=False)
class Search(ABC):
    """occupied: (R, C) the cells that hold a location. longest: a rectangle's side, at most."""

    occupied: Flags
    longest: int
    prior: float

    @abstractmethod
    def score(self, evidence: Evidence, executor: Executor) -> float:
        """The number that periods are ranked by."""

    @abstractmethod
    def find(self, evidence: Evidence, executor: Executor) -> Outcome:
        """The same score, with all else that the search can say."""


@inner_kernel
def _largest_term(lefts: Floats, rights: Floats, kinds: int, widest: int, terms: Floats) -> float:
    """Of all of a band's rectangles and kinds. `terms` is scratch space."""
    for i in range(len(terms)):
        terms[i] = -np.inf
    for width in range(1, widest + 1):
        ends = rights[width * kinds :]
        for i in range(len(ends)):
            term = ends[i] - lefts[i]
            terms[i] = term if term > terms[i] else terms[i]
    largest = -np.inf
    for i in range(len(terms)):
        largest = max(largest, terms[i])
    return largest


@kernel
def sum_rectangles(
    running: Floats, log_priors: Floats, bands: Integers, longest: int
) -> tuple[Floats, Floats, Floats]:
    """Each band's sum of factors by kind (n, H) and over the rectangles that hold each column
    (n, C), both divided by e to the (n,) scales that come first. O(n C longest H).

    Rectangles of one width are a fixed distance apart in the flattened band, so the loops are long.
    """
    _, edges, kinds = running.shape
    size, widest = edges * kinds, min(longest, edges - 1)
    scales = np.zeros(len(bands))
    by_kind, by_column = np.zeros((len(bands), kinds)), np.zeros((len(bands), edges - 1))
    lefts, rights, terms = np.zeros(size), np.zeros(size), np.zeros(size)
    for n in range(len(bands)):
        for c in range(edges):
            for h in range(kinds):
                along = running[bands[n, 1], c, h] - running[bands[n, 0], c, h]
                lefts[c * kinds + h], rights[c * kinds + h] = along - log_priors[h], along
        scale = _largest_term(lefts, rights, kinds, widest, terms)
        opened, closed = np.zeros(size), np.zeros(size)
        for width in range(1, widest + 1):
            ends, closing = rights[width * kinds :], closed[width * kinds :]
            for i in range(len(ends)):
                terms[i] = ends[i] - lefts[i] - scale
            exponentiate(terms[: len(ends)])
            for i in range(len(ends)):
                opened[i] += terms[i]
                closing[i] += terms[i]
        covering = 0.0
        for c in range(edges - 1):
            for h in range(kinds):
                by_kind[n, h] += opened[c * kinds + h]
                covering += opened[c * kinds + h] - closed[c * kinds + h]
            by_column[n, c] = covering
        scales[n] = scale
    return scales, by_kind, by_column


@inner_kernel
def _log_factor(
    sums: Floats, left: int, right: int, log_priors: Floats, needed: float, terms: Floats
) -> float:
    """Of a band's columns `left` to `right` - 1; -inf unless its largest term is above `needed`."""
    largest, total = -np.inf, 0.0
    for h in range(len(terms)):
        terms[h] = sums[right, h] - sums[left, h] + log_priors[h]
        largest = max(largest, terms[h])
    if largest <= needed:
        return -np.inf
    for h in range(len(terms)):
        terms[h] -= largest
    exponentiate(terms)
    for h in range(len(terms)):
        total += terms[h]
    return largest + math.log(total)


@kernel
def best_rectangle(
    running: Floats,
    log_priors: Floats,
    bands: Integers,
    longest: int,
    occupied: Floats,
    taken: Floats,
) -> tuple[float, int, int, int, int]:
    """The largest log factor and its rectangle, among those with an `occupied` cell and no `taken`
    one (both as in `holds`); -inf if there is none.

    Going leftwards, peaks[h] is the best end for kind h. That bounds every rectangle with this
    left edge by H times the largest term, and most are skipped. O(n C H) to O(n C longest H).
    """
    _, edges, kinds = running.shape
    sums, peaks, terms = np.zeros((edges, kinds)), np.zeros(kinds), np.zeros(kinds)
    slack, best = math.log(kinds), (-np.inf, 0, 0, 0, 0)
    for n in range(len(bands)):
        top, bottom = bands[n, 0], bands[n, 1]
        for h in range(kinds):
            peaks[h] = -np.inf
        for left in range(edges - 1, -1, -1):
            promising = 0
            for h in range(kinds):
                along = running[bottom, left, h] - running[top, left, h]
                promising += peaks[h] - along + log_priors[h] + slack > best[0]
                sums[left, h], peaks[h] = along, along if along > peaks[h] else peaks[h]
            if not promising or not holds(occupied, top, bottom, left, left + 1):
                continue
            for right in range(left + 1, min(left + longest + 1, edges)):
                if holds(taken, top, bottom, left, right):
                    break
                if not holds(occupied, top, bottom, right - 1, right):
                    continue
                value = _log_factor(sums, left, right, log_priors, best[0] - slack, terms)
                if value > best[0]:
                    best = (value, top, bottom, left, right)
    return best


@dataclass(frozen=True, eq=False)
class _Rectangles:
    """The arguments of the kernels. Their kinds are (background, kind) of the evidence."""

    running: Floats
    log_priors: Floats
    longest: int
    occupied: Floats
    taken: Floats

    @classmethod
    def of(cls, evidence: Evidence, search: Search) -> "_Rectangles":
        check_rectangles(search.occupied.shape, search.longest)
        log_ratios = evidence.log_ratios.transpose(1, 2, 0, 3).reshape(*search.occupied.shape, -1)
        log_priors = evidence.log_priors.ravel()
        occupied = running_sums(search.occupied.astype(np.float64), 0, 1)
        running = running_sums(log_ratios, 0, 1)
        return cls(running, log_priors, search.longest, occupied, np.zeros_like(occupied))

    @property
    def tasks(self) -> list[Integers]:
        steps = self.running[0].size * min(self.longest, self.running.shape[1])
        return batches(spans(len(self.running) - 1, self.longest), steps)

    def best(self, executor: Executor) -> tuple[float, Rectangle]:
        value, *edges = max(
            executor.local.map(_best_task, self, self.tasks), key=lambda found: found[0]
        )
        return value, Rectangle(*map(int, edges))


def likeliest_rectangle(evidence: Evidence, search: Search, executor: Executor) -> Rectangle:
    return _Rectangles.of(evidence, search).best(executor)[1].trimmed(search.occupied)


class SingleSearch(Search):
    def _average(self, evidence: Evidence, executor: Executor, with_map: bool) -> Outcome:
        rectangles, shape = _Rectangles.of(evidence, self), self.occupied.shape
        scale, kinds, cells = -math.inf, np.zeros(len(rectangles.log_priors)), np.zeros(shape)
        tasks = rectangles.tasks
        answers = executor.local.stream(_sum_task, rectangles, tasks)
        for bands, (scales, by_kind, by_column) in zip(tasks, answers, strict=True):
            before, scale = scale, max(scale, float(scales.max()))
            kept, factors = math.exp(before - scale), np.exp(scales - scale)[:, None]
            kinds = kept * kinds + (factors * by_kind).sum(axis=0)
            if with_map:
                cells = kept * cells + spread_bands(bands, factors * by_column, shape[0])
        total = kinds.sum()
        score = scale + math.log(total / count_rectangles(shape, self.longest))
        kinds = kinds.reshape(-1, len(evidence.priors)).sum(axis=0)
        return Outcome(score, [], cells / total, kinds / total)

    def score(self, evidence: Evidence, executor: Executor) -> float:
        return self._average(evidence, executor, with_map=False).score

    def find(self, evidence: Evidence, executor: Executor) -> Outcome:
        average = self._average(evidence, executor, with_map=True)
        return replace(average, rectangles=[likeliest_rectangle(evidence, self, executor)])


class GreedySearch(Search):
    """Each rectangle costs a factor q = prior / the number of rectangles; the first is always kept.

    The score is ln(q^n x their joint likelihood ratio / prior).
    """

    def score(self, evidence: Evidence, executor: Executor) -> float:
        return self.find(evidence, executor).score

    def find(self, evidence: Evidence, executor: Executor) -> Outcome:
        log_q = math.log(self.prior / count_rectangles(self.occupied.shape, self.longest))
        rectangles, taken = _Rectangles.of(evidence, self), np.zeros(self.occupied.shape)
        score, chosen = -math.log(self.prior), list[Rectangle]()
        while True:
            value, rectangle = rectangles.best(executor)
            if chosen and value + log_q <= 0:
                return Outcome(score, chosen)
            score += value + log_q
            chosen.append(rectangle.trimmed(self.occupied))
            taken[chosen[-1].cells] = 1.0
            # What is chosen also tells which background holds for the rest.
            backgrounds = np.logaddexp.reduce(evidence.joint(rectangle), axis=1)
            evidence = replace(evidence, backgrounds=backgrounds - np.logaddexp.reduce(backgrounds))
            rectangles = replace(
                rectangles, log_priors=evidence.log_priors.ravel(), taken=running_sums(taken, 0, 1)
            )


def _sum_task(given: _Rectangles, bands: Integers) -> tuple[Floats, Floats, Floats]:
    return sum_rectangles(given.running, given.log_priors, bands, given.longest)


def _best_task(given: _Rectangles, bands: Integers) -> tuple[float, int, int, int, int]:
    return best_rectangle(
        given.running, given.log_priors, bands, given.longest, given.occupied, given.taken
    )
