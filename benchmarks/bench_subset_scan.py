"""The fast subset scan at the size of Neill, McFowland and Zheng (2010), on simulated counts.

NumPy runs the same alternations from the same starts, and must reach the same score. It works
through every neighbourhood and restart; the kernels skip those that cannot change the answer.
"""

from functools import partial

import numpy as np

from benchmarks.harness import Ratio, seconds
from foci.stats.subset_search import SubsetSearch, starting_points, window_sums
from tests.builders import scattered
from tests.naive.subset_scan import alternated

STREAMS, SIZE, WINDOWS, RESTARTS = 16, 15, 3, 50


def _quiet_day(locations, streams, rate, rng):
    rates = rate * rng.gamma(2, 1 / 2, (locations, 1)) * rng.gamma(3, 1 / 3, streams)
    expected = np.tile(rates, (WINDOWS, 1, 1))
    hoods = scattered(locations, rng).neighbours(SIZE)
    return hoods, window_sums(rng.poisson(expected)), window_sums(expected), np.zeros(streams)


def _against_numpy(name, kulldorff):
    rng = np.random.default_rng(0)
    hoods, counts, baselines, totals = _quiet_day(97, STREAMS, 1.0, rng)
    hoods = np.unique(np.sort(hoods, axis=1), axis=0)
    starts = starting_points(RESTARTS, STREAMS, rng)
    search = SubsetSearch(hoods, kulldorff, starts, most_enumerated=1)
    fast = partial(search.best, counts, baselines, totals)
    plain = partial(alternated, counts, baselines, hoods, starts, kulldorff)
    np.testing.assert_allclose(fast().score, plain(), rtol=1e-9)
    what = f"{name}, 97 locations x 16 streams, 50 restarts: NumPy / foci"
    return Ratio(what, seconds(plain, repeats=3, warm=False), seconds(fast), at_least=30)


def _sparse_seconds(locations, kulldorff):
    rng = np.random.default_rng(0)
    hoods, *day = _quiet_day(locations, 8, 0.02, rng)
    search = SubsetSearch(hoods, kulldorff, starting_points(RESTARTS, 8, rng))
    return seconds(partial(search.best, *day))


def measure():
    for name, kulldorff in (("subset-aggregation", False), ("subset-kulldorff", True)):
        yield _against_numpy(name, kulldorff)
        large, small = (_sparse_seconds(locations, kulldorff) for locations in (33_000, 3_300))
        yield Ratio(f"{name}, 8 sparse streams: 33,000 / 3,300 locations", large, small, at_most=20)
