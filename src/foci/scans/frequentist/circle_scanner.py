"""The circular scan bound to counts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from foci.data.counts import Counts
from foci.scans.findings import Cluster, Findings
from foci.scans.frequentist import circle_kernels as kernels
from foci.scans.frequentist.replicates import BLOCK, Replicates
from foci.scans.frequentist.sample import Sample
from foci.scans.frequentist.scanner import FrequentistScanner
from foci.scans.frequentist.zones import Zones, make_zones
from foci.scans.method import Run, Window
from foci.support.arrays import Floats
from foci.support.text import listing

if TYPE_CHECKING:
    from foci.scans.frequentist.circles import Circles

_MOST_BLOCKS = 8  # more replicates side by side gain nothing, and leave fewer tasks to share out
_CELLS_A_TASK = 30_000_000  # counts in memory
_STEPS_A_TASK = 20_000_000_000  # cylinders x streams x replicates


class CircleScanner(FrequentistScanner["Circles"]):
    """A retrospective scan is a prospective one for each last period; a spatial one has one."""

    def __init__(self, method: "Circles", data: Counts) -> None:
        super().__init__(method, data)
        self.zones = make_zones(data.locations, method.max_size, method.max_radius)

    @property
    def prospective(self) -> bool:
        return self.method.analysis == "prospective"

    def score(self, window: Window) -> float:
        assert isinstance(window, Sample)
        return float(self._best(window, every=False)[0].max())

    def find(self, window: Window, run: Run) -> Findings:
        assert isinstance(window, Sample)
        findings = super().find(window, run)
        return findings if run.brief else replace(findings, warnings=self._warnings(window))

    def clusters(self, sample: Sample, most: int) -> list[Cluster]:
        """Each centre's best cylinder, unless it meets a stronger one in space and in time."""
        scores, sizes, starts, stops = self._best(sample, every=most > 1)
        taken = np.zeros((len(sample) + 1, len(scores)), dtype=np.bool_)
        found: list[Cluster] = []
        for centre in _ranked(scores, sizes):
            places = self.zones.neighbours[centre, : sizes[centre]].astype(np.int64)
            # Each span is marked with the period after it, so that spans that touch also meet.
            reach = slice(starts[centre], stops[centre] + 1)
            if not taken[reach, places].any():
                taken[reach, places] = True
                found.append(self._describe(sample, places, slice(starts[centre], stops[centre])))
                if len(found) == most:
                    break
        return found

    def null_maxima(self, sample: Sample, run: Run) -> Floats:
        return super().null_maxima(self._searched(sample), run)

    def maxima(self, sample: Sample, counts: Replicates) -> Floats:
        zones, rules, maxima = self._capped(sample), self._rules(sample), np.zeros(counts.shape[-1])
        for stop in self._stops(sample):
            cases, expected = (self._spans(layer, stop) for layer in (counts, sample.filled[1]))
            kernels.raise_maxima(zones, rules, cases, expected, maxima)
        return maxima

    def blocks_a_task(self, sample: Sample) -> int:
        spans = len(self._stops(sample)) * min(self.method.max_window, len(sample))
        steps = int(self._capped(sample).sizes.sum()) * spans * len(self.data.streams)
        fitting = min(_CELLS_A_TASK // sample.counts.size, _STEPS_A_TASK // max(steps, 1)) // BLOCK
        return _MOST_BLOCKS if fitting >= _MOST_BLOCKS else _MOST_BLOCKS // 2

    def _searched(self, sample: Sample) -> Sample:
        return sample.collapsed() if self.method.analysis == "spatial" else sample

    def _stops(self, sample: Sample) -> range:
        """Where spans may stop, in a sample that is ready to be searched."""
        if self.method.analysis == "spatial":
            return range(1, 2)
        earliest = max(self.method.min_window, len(sample) if self.prospective else 0)
        return range(earliest, len(sample) + 1)

    def _spans(self, layer: NDArray[Any], stop: int) -> NDArray[Any]:
        """From (W, N, ...) to (N, S, ...): sums over the spans up to `stop`, shortest first."""
        shortest = min(self.method.min_window, stop)
        spans = min(self.method.max_window, stop) - shortest + 1
        sums = np.empty((layer.shape[1], spans, *layer.shape[2:]), dtype=layer.dtype)
        layer[stop - shortest : stop].sum(axis=0, out=sums[:, 0])
        for span in range(1, spans):
            np.add(sums[:, span - 1], layer[stop - shortest - span], out=sums[:, span])
        return sums

    def _cap(self, sample: Sample) -> float:
        return self.method.max_share * float(sample.at_risk.sum()) * (1 + kernels.TIE)

    def _capped(self, sample: Sample) -> Zones:
        sizes = kernels.sizes_within(self.zones, sample.at_risk, self._cap(sample))
        return self.zones._replace(sizes=sizes)

    def _rules(self, sample: Sample) -> kernels.Rules:
        aggregate = self.method.combine == "aggregation" and len(sample.totals) > 1
        totals = np.full_like(sample.totals, sample.totals.sum()) if aggregate else sample.totals
        return kernels.Rules(
            sample.formula, aggregate, self.method.min_cases, totals, sample.people
        )

    def _best(self, sample: Sample, every: bool) -> tuple[NDArray[Any], ...]:
        """(N,) each: the score, size, start and stop of each centre's best cylinder."""
        searched, zones, rules = self._searched(sample), self._capped(sample), self._rules(sample)
        scores = np.zeros(len(zones.sizes))
        sizes, starts, stops = np.zeros((3, len(scores)), dtype=np.int64)
        for stop in self._stops(searched):
            cases, expected = (self._spans(layer, stop) for layer in searched.filled)
            found, size, span = kernels.best_cylinders(zones, rules, cases, expected, every)
            better = found > scores * (1 + kernels.TIE)
            scores[better], sizes[better], stops[better] = found[better], size[better], stop
            starts[better] = stop - self.method.min_window - span[better]
        if searched is not sample:
            starts[:], stops[:] = 0, len(sample)
        return scores, sizes, starts, stops

    def _describe(self, sample: Sample, places: NDArray[np.int64], span: slice) -> Cluster:
        cases, expected = (layer[span, places].sum(axis=(0, 1)) for layer in sample.filled)
        shares = np.zeros(len(cases))
        score = kernels.cylinder_score(self._rules(sample), cases, expected, shares)
        cluster = self.cluster(sample, places, np.flatnonzero(shares), span, score)
        locations = self.data.locations
        circle = {
            "centre": locations.ids[places[0]],
            "radius": float(locations.distances(places[0], places[-1])),
        }
        return replace(cluster, details={**circle, **cluster.details})

    def _warnings(self, sample: Sample) -> list[str]:
        too_large = np.flatnonzero(sample.at_risk > self._cap(sample))
        if not len(too_large):
            return []
        names = listing(map(self.data.locations.label, too_large.tolist()))
        return [
            f"No circle can hold {names}: more than {self.method.max_share * 100:g}% of the "
            "population at risk is there. Raise max_share to scan it."
        ]


def _ranked(scores: Floats, sizes: NDArray[np.int64]) -> Iterator[int]:
    """The centres that score, best first; of equals the smaller circle, then the first centre."""
    order = np.argsort(-scores)[: np.count_nonzero(scores)]
    descending = scores[order]
    levels = np.cumsum(np.diff(descending, prepend=np.inf) < -kernels.TIE * descending)
    return map(int, order[np.lexsort((order, sizes[order], levels))])
