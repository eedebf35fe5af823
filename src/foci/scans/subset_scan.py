"""`foci.SubsetScan`: the multivariate fast subset scan (Neill, McFowland and Zheng 2010)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.neighbourhoods import Nearest
from foci.scans.findings import Cluster
from foci.scans.method import Window, largest_excess_first, strongest_first
from foci.scans.monte_carlo import FrequentistScanner, ZoneMethod
from foci.scans.samples import BLOCK, Sample
from foci.stats.random_counts import Replicates
from foci.stats.subset_search import (
    DistinctNeighbourhoods,
    prepared_search,
    subset_scan,
    window_sums,
)
from foci.support import checks
from foci.support.arrays import Floats
from foci.support.errors import InputError


@dataclass(frozen=True, kw_only=True)
class SubsetScan(ZoneMethod):
    """The subset of a neighbourhood, the streams and the window with the largest log-likelihood
    ratio (Neill, McFowland and Zheng 2010).

    max_size: the most locations in a neighbourhood, its centre included; None, or "all" in a
        settings file, for no limit.
    max_radius: of a neighbourhood, in km for latitudes and longitudes, or else in the units of x
        and y. With neither limit, any locations may form a cluster.
    restarts: of the search where it is not exact: for "aggregation" beyond 15 streams, and for
        "kulldorff" with several streams beyond 15 locations in a neighbourhood.
    """

    max_size: int | None = 15
    restarts: int = 50

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("restarts", checks.whole("restarts", self.restarts))
        if self.score == "bernoulli":
            raise InputError(
                "The subset scan has no Bernoulli score. Use the method circles, or another score."
            )

    @property
    def name(self) -> str:
        return f"subset-{self.combine}"

    def bind(self, data: Counts) -> "SubsetScanner":
        return SubsetScanner(self, data)


_STEPS_A_TASK = 8_000_000  # replicates x windows x members of neighbourhoods x streams squared


class SubsetScanner(FrequentistScanner[SubsetScan]):
    def __init__(self, method: SubsetScan, data: Counts) -> None:
        super().__init__(method, data)
        rows = _neighbourhoods(data.locations, method.max_size, method.max_radius)
        self.hoods = DistinctNeighbourhoods(rows)
        self.search = prepared_search(
            self.hoods, method.combine, method.restarts, len(data.streams)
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
        counts, baselines = sample.filled
        counts, totals = counts.copy(), sample.totals if sample.totals.any() else None
        combine, restarts = self.method.combine, self.method.restarts
        found: list[Cluster] = []
        while len(found) < most:
            best = subset_scan(
                counts, baselines, self.hoods, combine=combine, totals=totals, restarts=restarts
            )
            if not best.score:
                break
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
