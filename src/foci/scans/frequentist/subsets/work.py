"""The scratch space of the subset scan's kernels."""

from typing import NamedTuple, cast

import numpy as np

from foci.support.arrays import Flags, Floats, Integers

MOST_ENUMERATED = 15  # with no more streams (or locations) than this, the search is exact
REMEMBERED = 256  # subsets that the restarts in one neighbourhood remember
COUNT, BASELINE = 0, 1  # the planes of a row
# Numba would compile a kernel anew for each plain int that it is called with.
ZERO = cast(int, np.int64(0))
SORTED, BY_STREAM, BY_PLACE = ZERO - 1, ZERO - 2, ZERO - 3  # scratch rows


class Work(NamedTuple):
    """One neighbourhood of at most K locations and M streams, and the best subset so far.

    Row m of `rows` is stream m by location. Running sums follow, one for each of the D depths of
    an enumeration, and then the scratch rows.
    """

    rows: Floats  # (M + D + 3, 2, max(K, M))
    totals: Floats  # (M,) each stream's cases in the study period; 0 if the score has no total
    shares: Floats  # (M,) the part of that total which a bound allots to one case
    alone: Floats  # (M,) each stream's best score by itself
    sums: Floats  # (2, M) the count and baseline that give it
    ceilings: Floats  # (K,) the most that each location can add to a score
    items: Integers  # (max(K, M),) the streams or locations in hand
    rest: Floats  # (D,) the most that items j onwards can add
    path: Integers  # (D,) the item taken at each depth
    values: Floats  # (D,) the score at each depth
    seen: Integers  # (REMEMBERED,) hashes of subsets
    summit: Flags  # (K,) the best locations that this neighbourhood's restarts have reached
    best_places: Flags  # (K,)
    best_streams: Flags  # (M,) for aggregation


def workspace(size: int, totals: Floats, shares: Floats) -> Work:
    streams, depths = len(totals), MOST_ENUMERATED + 1
    width = max(size, streams)
    return Work(
        rows=np.zeros((streams + depths + 3, 2, width)),
        totals=totals,
        shares=shares,
        alone=np.zeros(streams),
        sums=np.zeros((2, streams)),
        ceilings=np.zeros(size),
        items=np.zeros(width, dtype=np.int64),
        rest=np.zeros(depths),
        path=np.zeros(depths, dtype=np.int64),
        values=np.zeros(depths),
        seen=np.zeros(REMEMBERED, dtype=np.int64),
        summit=np.zeros(size, dtype=np.bool_),
        best_places=np.zeros(size, dtype=np.bool_),
        best_streams=np.zeros(streams, dtype=np.bool_),
    )
