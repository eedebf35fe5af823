"""What frequentist scanners share: replicates, p-values and the figures of a cluster."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from foci.scans.findings import Cluster, Findings
from foci.scans.frequentist.p_values import gumbel_p, monte_carlo_p
from foci.scans.frequentist.replicates import BLOCK, Replicates, draw_blocks
from foci.scans.frequentist.sample import Sample
from foci.scans.frequentist.sampling import SamplingScanner, Settings
from foci.scans.frequentist.scores import relative_risk
from foci.scans.method import Run, Window
from foci.support import limits
from foci.support.arrays import Floats, Integers

_BYTES_A_CELL = 6  # of a replicate, with its sums over time


@dataclass(frozen=True, eq=False)
class TestedFindings(Findings):
    """maxima: (R,) the replicates' scores. gini: the coefficient under each limit on size."""

    maxima: Floats | None = None
    gini: Mapping[float, float] = field(default_factory=dict)


def tested(clusters: Sequence[Cluster], maxima: Floats | None) -> TestedFindings:
    """The findings of clusters, strongest first, with their p-values if there are replicates."""
    score = clusters[0].score if clusters else 0.0
    if maxima is None:
        return TestedFindings(score, clusters)
    clusters = [
        replace(
            cluster,
            p_value=monte_carlo_p(cluster.score, maxima),
            details={**cluster.details, "gumbel_p_value": gumbel_p(cluster.score, maxima)},
        )
        for cluster in clusters
    ]
    return TestedFindings(score, clusters, p_value=monte_carlo_p(score, maxima), maxima=maxima)


class FrequentistScanner(SamplingScanner[Settings]):
    """A search gives `score`, `clusters` and `maxima`."""

    @abstractmethod
    def clusters(self, sample: Sample, most: int) -> list[Cluster]:
        """Up to `most` clusters that score above 0, strongest first."""

    @abstractmethod
    def maxima(self, sample: Sample, counts: Replicates) -> Floats:
        """(R,) the score of each replicate in `counts` (W, N, M, R), by the same search."""

    def block(self, sample: Sample) -> int:
        """How many replicates share a generator. It may depend on the sample's shape only."""
        return BLOCK

    def blocks_a_task(self, sample: Sample, workers: int) -> int:
        """How many blocks of replicates `maxima` takes at a time. No result depends on it."""
        return 1

    def find(self, window: Window, run: Run) -> Findings:
        assert isinstance(window, Sample)
        clusters = self.clusters(window, 1 if run.brief else self.method.max_clusters)
        testing = self.method.replicates and not run.brief
        return tested(clusters, self.null_maxima(window, run) if testing else None)

    def null_maxima(self, sample: Sample, run: Run) -> Floats:
        """The score of each of the method's replicates."""
        blocks, step = (
            range(-(-self.method.replicates // self.block(sample))),
            self.blocks_a_task(sample, run.executor.workers),
        )
        cells = sample.counts.size * self.block(sample) * step
        fix = "Use a shorter span of time or fewer streams, or set replicates = 0."
        limits.check_memory("Drawing replicates", _BYTES_A_CELL * cells, fix)
        tasks = [blocks[start : start + step] for start in range(0, len(blocks), step)]
        found = run.executor.map(_maxima, (self, sample, run.seed), tasks, "Scanning replicates")
        return np.concatenate(found)[: self.method.replicates]

    def cluster(
        self, sample: Sample, places: Integers, streams: Integers, span: slice, score: float
    ) -> Cluster:
        """The cluster of these cells, with each stream's relative risk; `span` is in the window."""
        start, stop, _ = span.indices(len(sample))
        cases, expected = (layer[span, places].sum(axis=(0, 1)) for layer in sample.filled)
        totals = sample.filled[0][span].sum(axis=(0, 1)) if sample.keeps_periods else sample.totals
        risks = {
            self.data.streams[m]: float(
                relative_risk(sample.formula, cases[m], expected[m], totals[m])
            )
            for m in streams
        }
        return Cluster(
            places,
            streams,
            sample.start + start,
            sample.start + stop - 1,
            float(cases[streams].sum()),
            float(expected[streams].sum()),
            float(score),
            details={"risks": risks},
        )


def _maxima(shared: tuple[FrequentistScanner[Any], Sample, int], blocks: Sequence[int]) -> Floats:
    scanner, sample, seed = shared
    return scanner.maxima(sample, draw_blocks(sample, seed, blocks, scanner.block(sample)))
