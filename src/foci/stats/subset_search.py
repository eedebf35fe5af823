"""The best subset of locations, streams and window, from arrays."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foci.stats.subset_kernels import MOST_ENUMERATED, bound_scores, branch_and_bound, workspace
from foci.support.arrays import Floats, Integers


class Subset(NamedTuple):
    score: float
    periods: int
    locations: Integers
    streams: Integers


def window_sums(cells: NDArray[Any]) -> Floats:
    """From (W, N, M), oldest period first, to the sums over the last 1, 2, ..., W periods."""
    sums = np.array(cells[::-1], dtype=np.float64, order="C")
    for window in range(1, len(sums)):
        sums[window] += sums[window - 1]
    return sums


def starting_points(restarts: int, streams: int, rng: np.random.Generator) -> Floats:
    """(restarts, M) weights of the streams: all together, each alone, then random subsets."""
    starts = rng.uniform(0.0, 1.5, (restarts, streams))
    starts *= rng.random((restarts, streams)) < rng.uniform(0.4, 1.0, (restarts, 1))
    fixed = np.vstack([np.ones(streams), np.eye(streams)])[:restarts]
    starts[: len(fixed)] = fixed
    return starts


class SubsetSearch:
    """A search of the distinct `neighbourhoods`, whose result rests on the counts alone.

    A neighbourhood is climbed, always from the same `starts`, if it has more locations (Kulldorff)
    or streams (aggregation) in play than `most_enumerated`, which is at least 1.
    """

    def __init__(
        self,
        neighbourhoods: Iterable[NDArray[Any]],
        kulldorff: bool,
        starts: Floats,
        most_enumerated: int = MOST_ENUMERATED,
    ) -> None:
        distinct = dict.fromkeys(
            np.sort(hood).astype(np.uint32).tobytes() for hood in neighbourhoods
        )
        self.members = np.frombuffer(bytearray().join(distinct), dtype=np.uint32)
        sizes = [len(hood) // self.members.itemsize for hood in distinct]
        self.offsets, self.size = np.cumsum([0, *sizes], dtype=np.int64), max(sizes)
        self.kulldorff, self.most_enumerated = kulldorff, most_enumerated
        streams = starts.shape[1]
        exact = (self.size if kulldorff and streams > 1 else streams) <= most_enumerated
        self.starts = None if exact else starts

    def best(self, counts: Floats, baselines: Floats, totals: Floats) -> Subset | None:
        """None if nothing scores. Takes `window_sums`, and the (M,) totals of a `Sample`."""
        hoods, count = (self.offsets, self.members), len(self.offsets) - 1
        ceilings, bounds = np.empty(counts.shape[:2]), np.empty(len(counts) * count)
        cells = counts, baselines, ceilings
        work = workspace(self.size, totals, self._shares(counts[-1], totals))
        bound_scores(cells, hoods, work.shares, bounds)
        order = np.argsort(-bounds, kind="stable")
        score, found = branch_and_bound(
            cells, hoods, bounds, order, self.kulldorff, self.most_enumerated, self.starts, work
        )
        if found < 0:
            return None
        window, hood = divmod(found, count)
        places = self.members[self.offsets[hood] : self.offsets[hood + 1]].astype(np.int64)
        places = places[ceilings[window, places] > 0]
        places = places[work.best_places[: len(places)]]
        raised = counts[window, places].sum(axis=0) > baselines[window, places].sum(axis=0)
        streams = np.flatnonzero(raised if self.kulldorff else work.best_streams)
        return Subset(score, window + 1, places, streams)

    def _shares(self, counts: Floats, totals: Floats) -> Floats:
        """Each stream's total, divided among the most cases that a neighbourhood can have."""
        if not totals.any():
            return totals
        most = np.partition(counts, -self.size, axis=0)[-self.size :].sum(axis=0)
        shares: Floats = totals / np.maximum(most, 1.0)
        return shares
