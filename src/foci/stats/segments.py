"""Cutting a row of circles into segments, and adding up the replicates' counts along it.

L replicates lie side by side in the processor's vectors, as lanes. A line is an edge and a stream.
The F lines before the last edge hold sums; the M lines of the last edge are 0.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from foci.data.neighbourhoods import Members
from foci.stats.cylinders import Cylinders, aligned_zeros, sums_from
from foci.stats.random_counts import Replicates
from foci.support.arrays import Floats, Indices, Integers
from foci.support.jit import inner_kernel

Index = np.uint64  # unsigned, so that no code is made for a negative index

STRIDE = 0.45  # a segment's growth in the longest span, in standard deviations of its count
CELLS_A_CASE = 24  # from here it is quicker to add each case than each cell


class Drawn(NamedTuple):
    """What each location adds to a circle: as cells or, where cases are rare, as a list of them.

    expected: as `next_segment` takes it.
    wide: (N + 1, F L) each location's sums, and a row of zeros. narrow: their lowest bytes,
        which are read twice as fast. peaks: (N + 1,) the largest in each row.
    cases: each case's line times L, plus its lane. offsets: (N L + 1,) where those of each
        location and lane begin.
    The arrays of the form that is not used are empty. `wide` always has the type for sums.
    """

    expected: Floats
    wide: Replicates
    narrow: Replicates
    peaks: Integers
    offsets: Indices
    cases: Indices


def in_window(cylinders: Cylinders) -> Floats:
    """(N,) what each location expects from the start of the earliest span."""
    by_place: Floats = cylinders.expected[:, cylinders.spans.min()].sum(axis=1)
    return by_place


def is_sparse(cylinders: Cylinders) -> bool:
    return bool(in_window(cylinders).sum() * CELLS_A_CASE <= cylinders.expected[:, :-1].size)


def summed(
    cylinders: Cylinders, blocks: Iterable[Replicates], lanes: int, kind: np.dtype[Any]
) -> Replicates:
    """(N + 1, F, L) the sums from each edge, and a row of zeros. The blocks are (W, N, M, .)."""
    count, edges, streams = cylinders.expected.shape
    sums, lane = aligned_zeros((count + 1, edges - 1, streams, lanes), kind), 0
    for block in blocks:
        part = sums[:count, ..., lane : (lane := lane + block.shape[-1])]
        sums_from(cylinders.edges[:-1], block.astype(kind, copy=False), part)
    return sums.reshape(count + 1, -1, lanes)


def as_cells(cylinders: Cylinders, sums: Replicates) -> Drawn:
    wide, nothing = sums.reshape(len(sums), -1), np.zeros(0, np.uint32)
    narrow = aligned_zeros(wide.shape, np.dtype(np.uint8))
    narrow[:] = wide
    peaks = wide.max(axis=1).astype(np.int64)
    return Drawn(_growing(cylinders), wide, narrow, peaks, nothing, nothing)


def as_cases(
    cylinders: Cylinders, blocks: Iterable[Replicates], lanes: int, kind: np.dtype[Any]
) -> Drawn:
    edges, (count, _, streams) = cylinders.edges, cylinders.expected.shape
    lines, keys, first = len(edges) * streams, [], 0
    for block in blocks:
        window = block[edges[0] :]
        found = np.flatnonzero(window != 0)
        period, place, stream, lane = np.unravel_index(
            found.repeat(window.flat[found]), window.shape
        )
        line = (np.searchsorted(edges, edges[0] + period, "right") - 1) * streams + stream
        keys.append((place * lanes + first + lane) * lines + line)
        first += block.shape[-1]
    owner, line = np.divmod(np.sort(np.concatenate(keys)), lines)
    offsets = np.zeros(count * lanes + 1, np.uint32)
    np.add.at(offsets, owner + 1, np.uint32(1))
    cases = (line * lanes + owner % lanes).astype(np.uint32)
    cells = np.zeros((0, 0), kind), np.zeros((0, 0), np.uint8), np.zeros(0, np.int64)
    return Drawn(_growing(cylinders), *cells, offsets.cumsum(out=offsets), cases)


def in_bytes(cylinders: Cylinders, drawn: Drawn, lanes: int) -> Drawn:
    """A list of one stream's cases with sums of one byte, if no span can need more.

    Such sums are tested twice as fast. They wrap around, but their differences are still right.
    """
    between = np.bincount(drawn.cases, minlength=len(cylinders.edges) * lanes).reshape(-1, lanes)
    before, (first, last) = between.cumsum(axis=0, dtype=np.int32) - between, cylinders.spans.T
    stops = np.zeros(len(before), np.int64)  # of the longest span from each edge
    np.maximum.at(stops, first, last)
    if max((before[stops] - before).max(), most_expected(cylinders) / 0.9) > 255:
        return drawn
    return drawn._replace(wide=drawn.narrow)


def most_expected(cylinders: Cylinders) -> float:
    """What the whole map expects in the span where that is most."""
    sums = cylinders.expected.sum(axis=(0, 2))
    return float((sums[cylinders.spans[:, 0]] - sums[cylinders.spans[:, 1]]).max())


def _growing(cylinders: Cylinders) -> Floats:
    edges, expected = cylinders.edges, cylinders.expected
    longest = np.diff(edges[cylinders.spans]).max() / (edges[-1] - edges[0])
    growth = in_window(cylinders) * longest / STRIDE**2
    return np.column_stack([expected[:, :-1].reshape(len(expected), -1), growth])


@inner_kernel
def next_segment(
    members: Members, row: int, start: int, size: int, expected: Floats, usual: Floats
) -> int:
    """Where the segment from rank `start` stops: before its growth gains its own square root.

    `expected` (N, F + 1) has each location's growth in its last column, and so in the same cache
    line. Row 0 of `usual` (., F + M + 1) has the sums of those columns before the segment. The rows
    after it get those of each circle. O(F) a circle.
    """
    lines, last = expected.shape[1] - 1, usual.shape[1] - 1
    ranks, room = members[row, start:size], np.inf
    grown, most = usual[0, last], min(len(ranks), len(usual) - 1)
    for length in range(most):
        place = ranks[length]
        grown += expected[place, lines]
        if grown > room:
            return start + length
        if length == 0:
            room = grown + math.sqrt(grown)
        usual[length + 1, last] = grown
        for line in range(lines):
            usual[length + 1, line] = usual[length, line] + expected[place, line]
    return start + most


@inner_kernel
def _add_four(
    cells: Replicates, i: Index, j: Index, k: Index, n: Index, inside: Replicates
) -> None:
    for at in range(cells.shape[1]):
        inside[at] += cells.dtype.type(cells[i, at] + cells[j, at] + cells[k, at] + cells[n, at])


@inner_kernel
def add_cells(
    members: Members, row: int, start: int, stop: int, drawn: Drawn, inside: Replicates
) -> None:
    """Add the cells of those ranks to `inside`. O(F L) a rank, at the speed of memory."""
    _, wide, narrow, peaks, _, _ = drawn
    nowhere, ranks = np.uint64(len(peaks) - 1), members[row, start:stop]
    for at in range(0, len(ranks), 4):
        i = np.uint64(ranks[at])
        j = np.uint64(ranks[at + 1]) if at + 1 < len(ranks) else nowhere
        k = np.uint64(ranks[at + 2]) if at + 2 < len(ranks) else nowhere
        n = np.uint64(ranks[at + 3]) if at + 3 < len(ranks) else nowhere
        if peaks[i] + peaks[j] + peaks[k] + peaks[n] < 256:
            _add_four(narrow, i, j, k, n, inside)
        else:
            _add_four(wide, i, j, k, n, inside)


@inner_kernel
def add_cases(
    members: Members, row: int, start: int, stop: int, drawn: Drawn, lanes: int, between: Replicates
) -> None:
    """Count the cases of those ranks in `between` (F L,). O(1) a case."""
    offsets, cases = drawn.offsets, drawn.cases
    for rank in range(start, stop):
        owner = members[row, rank] * lanes
        for case in range(np.uint64(offsets[owner]), np.uint64(offsets[owner + lanes])):
            between[cases[case]] += 1


@inner_kernel
def accumulate(between: Replicates, inside: Replicates, running: Replicates) -> None:
    """From the counts between edges (F, L) to the sums from each edge (F + M, L).

    The sums pass through `running` (L,): a loop that reads and writes `inside` is not vectorised.
    """
    streams = len(inside) - len(between)
    for m in range(streams):
        for lane in range(len(running)):
            running[lane] = 0
        for line in range(len(between) - 1 - m, -1, -streams):
            for lane in range(len(running)):
                running[lane] += between[line, lane]
                inside[line, lane] = running[lane]


@inner_kernel
def count_in(
    drawn: Drawn, place: int, lane: int, first: int, last: int, shape: tuple[int, int]
) -> float:
    """A location's cases from line `first` up to line `last`, of one stream. `shape` is (M, L)."""
    (_, wide, narrow, peaks, offsets, cases), (streams, lanes) = drawn, shape
    count, start, stop = 0.0, first * lanes + lane, last * lanes + lane
    if len(offsets):
        owner = place * lanes + lane
        for case in range(offsets[owner], offsets[owner + 1]):
            if start <= cases[case] < stop:
                count += streams == 1 or (cases[case] - start) % (streams * lanes) == 0
        return count
    cached = peaks[place] < 256  # narrow cells are the ones that the processor's cache still holds
    count = float(narrow[place, start] if cached else wide[place, start])
    if stop < wide.shape[1]:
        count -= float(narrow[place, stop] if cached else wide[place, stop])
    return count
