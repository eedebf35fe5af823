"""`SubsetScan` at work: from a window to its score, its clusters and its replicates' scores."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.nearness import Nearest
from foci.scans.findings import Cluster
from foci.scans.frequentist.replicates import BLOCK, Replicates
from foci.scans.frequentist.sample import Sample
from foci.scans.frequentist.scanner import FrequentistScanner
from foci.scans.frequentist.subsets.search import SubsetSearch, starting_points, window_sums
from foci.scans.method import Window, largest_excess_first, strongest_first
from foci.support.arrays import Floats

if TYPE_CHECKING:
    from foci.scans.frequentist.subsets.method import SubsetScan

# One seed for all scans makes the score a function of the counts, for data and replicates alike.
_RESTART_SEED = 0
_STEPS_A_TASK = 8_000_000  # replicates x windows x members of neighbourhoods x streams squared


class SubsetScanner(FrequentistScanner["SubsetScan"]):
    def __init__(self, method: "SubsetScan", data: Counts) -> None:
        super().__init__(method, data)
        rng = np.random.default_rng(_RESTART_SEED)
        self.search = SubsetSearch(
            _neighbourhoods(data.locations, method.max_size, method.max_radius),
            method.combine == "kulldorff",
            starting_points(method.restarts, len(data.streams), rng),
        )

    def score(self, window: Window) -> float:
        assert isinstance(window, Sample)
        return float(self.maxima(window, window.filled[0][..., None])[0])

    def maxima(self, sample: Sample, counts: Replicates | Floats) -> Floats:
        baselines, maxima = window_sums(sample.filled[1]), np.zeros(counts.shape[-1])
        for replicate in range(len(maxima)):
            best = self.search.best(window_sums(counts[..., replicate]), baselines, sample.totals)
            maxima[replicate] = best.score if best else 0.0
        return maxima

    def block(self, sample: Sample) -> int:
        steps = len(sample) * len(self.search.members) * len(self.data.streams) ** 2
        return min(max(_STEPS_A_TASK // steps, 1), BLOCK)

    def clusters(self, sample: Sample, most: int) -> list[Cluster]:
        """The best subset, then the best of the locations that are left, and so on."""
        counts, baselines = map(window_sums, sample.filled)
        found: list[Cluster] = []
        while len(found) < most and (best := self.search.best(counts, baselines, sample.totals)):
            span = slice(-best.periods, None)
            cluster = self.cluster(sample, best.locations, best.streams, span, best.score)
            found.append(largest_excess_first(cluster, sample))
            counts[:, best.locations] = 0.0  # no best subset has a location without cases
        return strongest_first(found)


def _neighbourhoods(
    locations: Locations, max_size: int | None, max_radius: float | None
) -> Iterable[NDArray[Any]]:
    count = len(locations)
    whole = max_radius is None and (max_size or count) >= count
    if whole and isinstance(locations.nearness, Nearest):
        return [np.arange(count)]
    found = locations.neighbourhoods(max_size, max_radius)
    return (found[row] for row in range(len(found)))
