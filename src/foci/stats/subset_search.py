"""The fast subset scan on arrays: the best subset of locations, streams and latest periods."""

from collections.abc import Iterable
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from foci.stats.arguments import checked_array, checked_vector
from foci.stats.scores import Combine
from foci.stats.subset_kernels import MOST_ENUMERATED, bound_scores, branch_and_bound, workspace
from foci.support import checks
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError

# One seed for all scans makes the score a function of the counts, for data and replicates alike.
_RESTART_SEED = 0


class Subset(NamedTuple):
    """The log-likelihood ratio of these locations and streams, over the last `periods` periods.

    If nothing is above its baseline, the score is 0 and the subset is empty.
    """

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


class DistinctNeighbourhoods:
    """Each set of locations once: number h is `members[offsets[h] : offsets[h + 1]]`."""

    def __init__(self, rows: Iterable[NDArray[Any]]) -> None:
        distinct = dict.fromkeys(np.sort(row).astype(np.uint32).tobytes() for row in rows)
        self.members = np.frombuffer(bytearray().join(distinct), dtype=np.uint32)
        sizes = [len(row) // self.members.itemsize for row in distinct]
        self.offsets, self.size = np.cumsum([0, *sizes], dtype=np.int64), max(sizes)


class SubsetSearch:
    """A search of the distinct `neighbourhoods`, whose result rests on the counts alone.

    A neighbourhood is climbed, always from the same `starts`, if it has more locations (Kulldorff)
    or streams (aggregation) in play than `most_enumerated`, which is at least 1.
    """

    def __init__(
        self,
        neighbourhoods: Iterable[NDArray[Any]] | DistinctNeighbourhoods,
        kulldorff: bool,
        starts: Floats,
        most_enumerated: int = MOST_ENUMERATED,
    ) -> None:
        hoods = neighbourhoods
        if not isinstance(hoods, DistinctNeighbourhoods):
            hoods = DistinctNeighbourhoods(hoods)
        self.members, self.offsets, self.size = hoods.members, hoods.offsets, hoods.size
        self.kulldorff, self.most_enumerated = kulldorff, most_enumerated
        streams = starts.shape[1]
        exact = (self.size if kulldorff and streams > 1 else streams) <= most_enumerated
        self.starts = None if exact else starts

    def best(self, counts: Floats, baselines: Floats, totals: Floats) -> Subset | None:
        """None if nothing scores. Takes `window_sums`, and `totals` (M,), which may be 0."""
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


def prepared_search(
    neighbourhoods: DistinctNeighbourhoods, combine: Combine, restarts: int, streams: int
) -> SubsetSearch:
    starts = starting_points(restarts, streams, np.random.default_rng(_RESTART_SEED))
    return SubsetSearch(neighbourhoods, combine == "kulldorff", starts)


def subset_scan(
    counts: ArrayLike,
    baselines: ArrayLike,
    neighbours: Iterable[ArrayLike] | DistinctNeighbourhoods | None = None,
    *,
    combine: Combine = "kulldorff",
    totals: ArrayLike | None = None,
    restarts: int = 50,
) -> Subset:
    """The subset of one neighbourhood's locations, of the streams and of the latest periods that
    has the largest Poisson log-likelihood ratio (Neill, McFowland and Zheng 2010).

    counts, baselines: (N,), (N, M) for M streams, or (W, N, M) for W periods with the oldest
        first. A cell with NaN in either is missing.
    neighbours: a row of positions for each neighbourhood; the rows may differ in length. By
        default any locations may form a subset.
    combine: "kulldorff" adds the streams' scores, and "aggregation" adds their counts.
    totals: (M,) each stream's cases in a study period that holds these cells. The subset is then
        compared with the rest of that period, and not with its baseline alone.
    restarts: of the search where it is not exact: for "aggregation" beyond 15 streams, and for
        "kulldorff" with several streams beyond 15 locations in a neighbourhood.

    >>> from foci import stats
    >>> counts, baselines = [9, 2, 8, 3, 7], [3.0, 3.0, 3.0, 3.0, 3.0]
    >>> stats.subset_scan(counts, baselines).locations.tolist()
    [0, 2, 4]
    >>> found = stats.subset_scan(counts, baselines, [[0, 1, 2], [2, 3, 4]])
    >>> found.locations.tolist(), round(found.score, 2)
    ([0, 2], 6.7)
    """
    cases, usual = _checked_cells(counts, baselines)
    _, places, streams = cases.shape
    checks.choice("combine", combine, get_args(Combine))
    hoods, restarts = _checked_neighbours(neighbours, places), checks.whole("restarts", restarts)
    search = prepared_search(hoods, combine, restarts, streams)
    cases, usual = window_sums(cases), window_sums(usual)
    found = search.best(cases, usual, _checked_totals(totals, cases[-1], usual[-1]))
    return found or Subset(0.0, 0, np.zeros(0, np.int64), np.zeros(0, np.int64))


def _checked_cells(counts: ArrayLike, baselines: ArrayLike) -> tuple[Floats, Floats]:
    """Both as (W, N, M), with 0 in the missing cells."""
    shapes = {1: "(N,)", 2: "(N, M)", 3: "(W, N, M)"}
    cases = checked_array("counts", counts, shapes)
    usual = checked_array("baselines", baselines, shapes)
    if cases.shape != usual.shape:
        raise InputError(f"baselines must have the shape {cases.shape}, not {usual.shape}.")
    if (cases < 0).any() or (usual < 0).any():
        raise InputError("counts and baselines must be at least 0. Give NaN for a missing cell.")
    shape = cases.shape if cases.ndim == 3 else (1, len(cases), -1)
    missing = np.isnan(cases + usual)
    cases, usual = (np.where(missing, 0.0, layer).reshape(shape) for layer in (cases, usual))
    if (cases[usual == 0] > 0).any():
        raise InputError(
            "A cell has cases and a baseline of 0, so its ratio is infinite. Give it a baseline "
            "above 0, or NaN to leave it out."
        )
    return cases, usual


def _checked_neighbours(
    neighbours: Iterable[ArrayLike] | DistinctNeighbourhoods | None, count: int
) -> DistinctNeighbourhoods:
    if isinstance(neighbours, DistinctNeighbourhoods) and neighbours.members.max() < count:
        return neighbours
    if neighbours is None:
        return DistinctNeighbourhoods([np.arange(count)])
    rows = [np.asarray(row) for row in neighbours] if isinstance(neighbours, Iterable) else []
    if not rows or any(row.ndim != 1 or not row.size or row.dtype.kind not in "iu" for row in rows):
        raise InputError("neighbours must be rows of whole numbers, such as [[0, 1], [1, 2, 0]].")
    if any(row.min() < 0 or row.max() >= count for row in rows):
        raise InputError(f"neighbours must hold positions from 0 to {count - 1}.")
    return DistinctNeighbourhoods(map(np.unique, rows))


def _checked_totals(totals: ArrayLike | None, counts: Floats, baselines: Floats) -> Floats:
    if totals is None:
        return np.zeros(counts.shape[1])
    given = checked_vector("totals", np.atleast_1d(totals), counts.shape[1])
    # A study period's total is a whole number, though its counts may not be.
    if (np.maximum(counts.sum(axis=0), baselines.sum(axis=0)) > given + 1).any():
        raise InputError("totals must be at least each stream's sum of counts, and of baselines.")
    return np.array(given)
