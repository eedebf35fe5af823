"""Searches among single rectangles: their average, the best one, and the best ones in turn."""

import math
from dataclasses import dataclass, replace

import numpy as np

from foci.scans.grids.bands import (
    Rectangle,
    batches,
    check_rectangles,
    count_rectangles,
    running_sums,
    spans,
    spread_bands,
)
from foci.scans.grids.tiles import rectangle_kernels as kernels
from foci.scans.grids.tiles.search import Evidence, Outcome, Search
from foci.support.arrays import Floats, Integers
from foci.support.executor import Executor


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
        value, *edges = max(executor.local.map(_best, self, self.tasks), key=lambda found: found[0])
        return value, Rectangle(*map(int, edges))


def likeliest_rectangle(evidence: Evidence, search: Search, executor: Executor) -> Rectangle:
    return _Rectangles.of(evidence, search).best(executor)[1].trimmed(search.occupied)


class SingleSearch(Search):
    def _average(self, evidence: Evidence, executor: Executor, with_map: bool) -> Outcome:
        rectangles, shape = _Rectangles.of(evidence, self), self.occupied.shape
        scale, kinds, cells = -math.inf, np.zeros(len(rectangles.log_priors)), np.zeros(shape)
        tasks = rectangles.tasks
        answers = executor.local.stream(_sum, rectangles, tasks)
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


def _sum(given: _Rectangles, bands: Integers) -> tuple[Floats, Floats, Floats]:
    return kernels.sum_rectangles(given.running, given.log_priors, bands, given.longest)


def _best(given: _Rectangles, bands: Integers) -> tuple[float, int, int, int, int]:
    return kernels.best_rectangle(
        given.running, given.log_priors, bands, given.longest, given.occupied, given.taken
    )
