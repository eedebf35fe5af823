"""The circular scan bound to counts."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from foci.data.counts import Counts
from foci.scans.findings import Cluster, Findings
from foci.scans.frequentist.circles import kernels
from foci.scans.frequentist.replicates import BLOCK, Replicates
from foci.scans.frequentist.sample import Sample
from foci.scans.frequentist.scanner import FrequentistScanner
from foci.scans.frequentist.zones import Zones, make_zones
from foci.scans.method import Run, Window
from foci.support.arrays import Floats, Integers
from foci.support.text import listing

if TYPE_CHECKING:
    from foci.scans.frequentist.circles.method import Circles

_LINE = 64  # bytes
_MOST_BLOCKS = 8  # more replicates side by side gain nothing, and leave fewer tasks to share out
_CELLS_A_TASK = 30_000_000  # counts in memory
_STEPS_A_TASK = 20_000_000_000  # cylinders x streams x replicates


class Cylinders(NamedTuple):
    """Circles with a span of the window each, from `starts` to `stops` - 1."""

    scores: Floats
    centres: Integers
    sizes: Integers
    starts: Integers
    stops: Integers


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
        return float(self._candidates(window, every=False).scores.max(initial=0.0))

    def find(self, window: Window, run: Run) -> Findings:
        assert isinstance(window, Sample)
        findings = super().find(window, run)
        return findings if run.brief else replace(findings, warnings=self._warnings(window))

    def clusters(self, sample: Sample, most: int) -> list[Cluster]:
        """The centres' best cylinders, but for those that meet a stronger one in space and time."""
        cylinders = self._candidates(sample, every=most > 1)
        taken = np.zeros((len(sample) + 1, len(self.data.locations)), dtype=np.bool_)
        found: list[Cluster] = []
        for centre, size, start, stop in np.stack(cylinders[1:], axis=1)[
            _ranked(cylinders)
        ].tolist():
            places = self.zones.neighbours[centre, :size].astype(np.int64)
            # Each span is marked with the period after it, so that spans that touch also meet.
            if not taken[start : stop + 1, places].any():
                taken[start : stop + 1, places] = True
                span = slice(None) if self.method.analysis == "spatial" else slice(start, stop)
                found.append(self._describe(sample, places, span))
                if len(found) == most:
                    break
        return found

    def null_maxima(self, sample: Sample, run: Run) -> Floats:
        return super().null_maxima(self._searched(sample), run)

    def maxima(self, sample: Sample, counts: Replicates) -> Floats:
        zones, rules, maxima = self._capped(sample), self._rules(sample), np.zeros(counts.shape[-1])
        inside = _aligned_zeros(counts[0, 0])
        for stop in self._stops(sample):
            cases, expected = _aligned_zeros(counts[0]), np.zeros(sample.counts.shape[1:])
            for length in range(1, min(self.method.max_window, stop) + 1):
                cases += counts[stop - length]
                expected += sample.filled[1][stop - length]
                if length >= min(self.method.min_window, stop):
                    kernels.raise_maxima(zones, rules, cases, expected, inside, maxima)
        return maxima

    def blocks_a_task(self, sample: Sample) -> int:
        spans = len(self._stops(sample)) * min(self.method.max_window, len(sample))
        steps = int(self._capped(sample).sizes.sum()) * spans * len(self.data.streams)
        blocks = (
            _MOST_BLOCKS if steps * _MOST_BLOCKS * BLOCK <= _STEPS_A_TASK else _MOST_BLOCKS // 2
        )
        return max(min(blocks, _CELLS_A_TASK // (sample.counts.size * BLOCK)), 1)

    def _searched(self, sample: Sample) -> Sample:
        return sample.collapsed() if self.method.analysis == "spatial" else sample

    def _stops(self, sample: Sample) -> range:
        """Where spans may stop, in a sample that is ready to be searched."""
        if self.method.analysis == "spatial":
            return range(1, 2)
        earliest = max(self.method.min_window, len(sample) if self.prospective else 0)
        return range(earliest, len(sample) + 1)

    def _spans(self, layer: Floats, stop: int) -> Floats:
        """From (W, N, M) to (N, S, M): sums over the spans up to `stop`, shortest first."""
        shortest = min(self.method.min_window, stop)
        spans = min(self.method.max_window, stop) - shortest + 1
        sums = np.empty((layer.shape[1], spans, layer.shape[2]))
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

    def _candidates(self, sample: Sample, every: bool) -> Cylinders:
        """Each centre's best cylinder; with `every`, also its best ones at other times.

        Those are taken strongest first, each at least a period apart from the earlier ones.
        """
        searched, zones, rules = self._searched(sample), self._capped(sample), self._rules(sample)
        stops, centres = (
            np.array(self._stops(searched), dtype=np.int64),
            np.arange(len(zones.sizes)),
        )
        scores = np.zeros((len(stops), len(centres)))
        sizes, starts, earliest = np.zeros((3, *scores.shape), dtype=np.int64)
        stale = np.ones(scores.shape, dtype=np.bool_)
        shortest = min(self.method.min_window, len(searched))
        rounds = [np.zeros((5, 0))]
        while len(stops):
            for row in np.flatnonzero(stale.any(axis=1)):
                stop, redo = int(stops[row]), stale[row]
                cases, expected = (self._spans(layer, stop) for layer in searched.filled)
                spans = redo * np.minimum(stop - shortest + 1 - earliest[row], cases.shape[1])
                score, size, span = kernels.best_cylinders(
                    zones, rules, cases, expected, spans, every
                )
                scores[row, redo], sizes[row, redo] = score[redo], size[redo]
                starts[row, redo] = stop - shortest - span[redo]
            rows = (scores >= scores.max(axis=0) * (1 - kernels.TIE)).argmax(axis=0)
            score, start, end = scores[rows, centres], starts[rows, centres], stops[rows]
            rounds.append(
                np.stack([score, centres, sizes[rows, centres], start, end])[:, score > 0]
            )
            if not every or len(stops) == 1 or not score.any():
                break
            earliest = np.maximum(earliest, (stops[:, None] >= start) * (end + 1))
            stale = (starts < earliest) & (scores > 0)
        found = np.concatenate(rounds, axis=1)
        return Cylinders(found[0], *found[1:].astype(np.int64))

    def _describe(self, sample: Sample, places: Integers, span: slice) -> Cluster:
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


def _aligned_zeros(like: Replicates) -> Replicates:
    """Zeros that start on a cache line: vectors that straddle two take half as long again."""
    spare = np.zeros(like.size + _LINE, like.dtype)
    start = -spare.ctypes.data % _LINE // like.itemsize
    return spare[start : start + like.size].reshape(like.shape)


def _ranked(cylinders: Cylinders) -> Integers:
    """Positions, best first; of equal scores the smaller circle, then the first centre."""
    order = np.argsort(-cylinders.scores)
    scores = cylinders.scores[order]
    levels = np.cumsum(np.diff(scores, prepend=np.inf) < -kernels.TIE * scores)
    keys = (cylinders.stops[order], cylinders.centres[order], cylinders.sizes[order], levels)
    return order[np.lexsort(keys)]
