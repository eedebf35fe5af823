"""Walking a network from each location."""

import heapq
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.support.arrays import Floats, Integers
from foci.support.jit import kernel


@kernel
def walk(
    offsets: Integers,
    ends: Integers,
    lengths: Floats,
    positions: Integers,
    shortest: bool,
    members: NDArray[Any],
    travelled: Floats,
) -> Integers:
    """Fill `members` and `travelled` (N, K) by Dijkstra's method, and return each row's size.

    Node v has the links offsets[v] to offsets[v + 1] - 1. The first N nodes are the locations at
    `positions`, and the rest are junctions. Ties go to the lower node. Unless `shortest`, a
    distance is never lowered. O(N K log K) where nodes have few links.
    """
    count, most = members.shape
    sizes = np.zeros(count, np.int64)
    distances, seen_from = np.zeros(len(offsets)), np.full(len(offsets), -1)
    for source in range(count):
        row = positions[source]
        distances[source], seen_from[source] = 0.0, source
        waiting = [(0.0, source)]
        while waiting and sizes[row] < most:
            distance, node = heapq.heappop(waiting)
            if distance > distances[node]:
                continue
            if node < count:
                members[row, sizes[row]], travelled[row, sizes[row]] = positions[node], distance
                sizes[row] += 1
            for link in range(offsets[node], offsets[node + 1]):
                other, further = ends[link], distance + lengths[link]
                if seen_from[other] != source or (shortest and further < distances[other]):
                    distances[other], seen_from[other] = further, source
                    heapq.heappush(waiting, (further, other))
    return sizes
