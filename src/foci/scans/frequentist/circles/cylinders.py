"""The cylinders of one scan, in the form that the kernels take."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from foci.data.neighbours import Members
from foci.support.arrays import Floats, Integers
from foci.support.jit import inner_kernel, kernel

_LINE = 64  # bytes


class Cylinders(NamedTuple):
    """Each start of each row of `members`, with each of S spans of time.

    members, sizes, sites: as in `Neighbourhoods`. penalties: each shape's factor on the score.
    edges: (E,) the periods where spans start or stop; the last is the end of the window.
    spans: (S, 2) positions in `edges`.
    expected: (N, E, M) sums from each edge to the end, so that a span is a difference of two.
    totals: (S, M) the cases that a span is compared with. people: (M,) as in `Sample`.
    monotone: whether, with the same cases, a cylinder nearer to its expectation never scores more.
    """

    members: Members
    sizes: Integers
    sites: Integers
    penalties: Floats
    edges: Integers
    spans: Integers
    expected: Floats
    totals: Floats
    people: Floats
    monotone: bool


def spans_of(length: int, shortest: int, longest: int, prospective: bool) -> Integers:
    """(S, 2) starts and stops among `length` periods: by rising stop, then shortest first."""
    stops = np.arange(length if prospective else 1, length + 1)[:, None]
    starts = stops - np.arange(shortest, min(longest, length) + 1)
    spans: Integers = np.stack(np.broadcast_arrays(starts, stops), axis=-1)[starts >= 0]
    return spans


def sums_from(
    edges: Integers, layer: NDArray[Any], out: NDArray[Any] | None = None
) -> NDArray[Any]:
    """From (W, N, ...) to (N, E, ...): the sums from each edge to the end."""
    sums = np.empty((layer.shape[1], len(edges), *layer.shape[2:])) if out is None else out
    later, stop = np.zeros((), layer.dtype), len(layer)
    for at in reversed(range(len(edges))):
        between, stop = layer[edges[at] : stop], edges[at]
        added = between[0] if len(between) == 1 else between.sum(axis=0, dtype=layer.dtype)
        later = np.add(later, added, out=sums[:, at])
    return sums


def aligned_zeros(shape: tuple[int, ...], kind: np.dtype[Any]) -> NDArray[Any]:
    """Zeros that start on a cache line: vectors that straddle two take half as long again."""
    size = int(np.prod(shape))
    spare = np.zeros(size + _LINE, kind)
    start = -spare.ctypes.data % _LINE // kind.itemsize
    return spare[start : start + size].reshape(shape)


@kernel
def cut_sizes(members: Members, sizes: Integers, at_risk: Floats, cap: float) -> None:
    """Lower `sizes` to those of each row's largest circle with at most `cap` at risk. O(R K)."""
    for row in range(len(sizes)):
        inside = 0.0
        for rank in range(sizes[row]):
            inside += at_risk[members[row, rank]]
            if inside > cap:
                sizes[row] = rank
                break


@inner_kernel
def is_whole(members: Members, sites: Integers, row: int, rank: int) -> bool:
    """Whether the circle holds all of the locations at its last point, as far as they are known."""
    place, following = members[row, rank], members[row, min(rank + 1, members.shape[1] - 1)]
    return bool(following == place or sites[following] != sites[place])
