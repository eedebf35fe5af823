"""Cutting a row of circles into segments, and adding up the replicates' counts along it.

L replicates lie side by side in the processor's vectors, as lanes. A line is an edge and a stream.
The F lines before the last edge hold sums; the M lines of the last edge are 0.
"""

import math
from typing import NamedTuple

import numpy as np

from foci.data.neighbours import Members
from foci.scans.frequentist.replicates import Replicates
from foci.support.arrays import Floats, Indices, Integers
from foci.support.jit import inner_kernel

Index = np.uint64  # unsigned, so that no code is made for a negative index


class Cells(NamedTuple):
    """wide: (N + 1, F L) each location's sums, and a row of zeros. narrow: their lowest bytes,
    which are read twice as fast. peaks: (N + 1,) the largest in each row.
    """

    wide: Replicates
    narrow: Replicates
    peaks: Integers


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
    members: Members, row: int, start: int, stop: int, cells: Cells, inside: Replicates
) -> None:
    """Add the cells of those ranks to `inside`. O(F L) a rank, at the speed of memory."""
    wide, narrow, peaks = cells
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
    members: Members,
    row: int,
    start: int,
    stop: int,
    offsets: Integers,
    cases: Indices,
    between: Replicates,
) -> None:
    """Count the `cases` of those ranks, which are positions in `between`. O(1) a case."""
    for rank in range(start, stop):
        place = members[row, rank]
        for case in range(np.uint64(offsets[place]), np.uint64(offsets[place + 1])):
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
def count_at(cells: Cells, place: int, at: int) -> float:
    """Narrow cells are the ones that the processor's cache still holds."""
    wide, narrow, peaks = cells
    if at >= wide.shape[1]:
        return 0.0
    return float(narrow[place, at] if len(peaks) and peaks[place] < 256 else wide[place, at])
