"""The circular scan's replicates: against a compiled loop that scores one replicate at a time, and
against the least that the processor needs for their sums alone.
"""

import math
from collections.abc import Iterator

import numba
import numpy as np

import foci
from benchmarks.harness import Ratio, seconds
from foci.scans.circles import CircleSearch
from foci.scans.method import Run
from foci.scans.samples import BLOCK, draw_blocks
from foci.stats.cylinders import aligned_zeros

LOCATIONS, DAYS, WINDOW, REPLICATES = 1000, 60, 7, 999
TIMED = 96  # of the plain loop's replicates; each costs the same
LANES = 512


@numba.njit(error_model="numpy")
def one_replicate(neighbours, sizes, cases, expected, total):
    """Running sums over each centre's neighbours, and logarithms only where there is an excess."""
    best = 0.0
    inside, usual = np.zeros(cases.shape[1]), np.zeros(cases.shape[1])
    for centre in range(len(sizes)):
        inside[:], usual[:] = 0.0, 0.0
        for rank in range(sizes[centre]):
            place = neighbours[centre, rank]
            for span in range(cases.shape[1]):
                inside[span] += cases[place, span]
                usual[span] += expected[place, span]
                c, e = inside[span], usual[span]
                if c > e and c >= 2:
                    rest = total - c
                    best = max(best, c * math.log(c / e) + rest * math.log(rest / (total - e)))
    return best


@numba.njit
def only_sums(neighbours, sizes, cells, inside):
    """Read each member's counts once and add them up, with no expected counts, tests or scores."""
    for centre in range(len(sizes)):
        for rank in range(0, sizes[centre] - 3, 4):
            i, j = neighbours[centre, rank], neighbours[centre, rank + 1]
            k, n = neighbours[centre, rank + 2], neighbours[centre, rank + 3]
            for at in range(len(inside)):
                inside[at] += cells[i, at] + cells[j, at] + cells[k, at] + cells[n, at]


def prepared(score: str):
    rng = np.random.default_rng(0)
    places = foci.Locations(map(str, range(LOCATIONS)), rng.random((LOCATIONS, 2)))
    values = rng.poisson(1.0, (DAYS, LOCATIONS, 1))
    periods = foci.Periods.regular("day", "2024-01-01", DAYS)
    method = foci.Circles(score=score, max_window=WINDOW, max_size=None, replicates=REPLICATES)
    scanner = method.bind(foci.Counts(values, periods, places, exposure=np.ones(values.shape)))
    sample = scanner.window(DAYS - 1)
    return scanner, sample, CircleSearch(method, scanner.hoods, sample).cylinders(0.5)[:2]


def against_plain(score: str) -> Ratio:
    scanner, sample, circles = prepared(score)
    drawn = draw_blocks(sample, 0, range(TIMED // BLOCK))[:, :, 0].astype(float)
    cases = np.ascontiguousarray(drawn[::-1].cumsum(axis=0).transpose(2, 1, 0))
    expected = np.ascontiguousarray(sample.expected[::-1, :, 0].cumsum(axis=0).T)

    def plain(replicates=cases):
        return [one_replicate(*circles, c, expected, sample.totals[0]) for c in replicates]

    def fast():
        return scanner.null_maxima(sample, Run())

    np.testing.assert_allclose(plain(cases[:4]), fast()[:4], rtol=1e-9)
    return Ratio(
        f"One replicate at a time (scaled from {TIMED}, draws left out) / circles, {score}, "
        f"{REPLICATES} replicates, {LOCATIONS:,} locations",
        seconds(plain, repeats=1, warm=False) * REPLICATES / TIMED,
        seconds(fast, repeats=3, warm=False),
        at_least=20,
    )


def against_the_processor() -> Iterator[Ratio]:
    scanner, sample, (neighbours, sizes) = prepared("population")
    drawn = draw_blocks(sample, 0, range(LANES // BLOCK))
    cells = aligned_zeros((LOCATIONS, WINDOW * LANES), drawn.dtype)
    cells[:], inside = 1, aligned_zeros(cells.shape[1:], drawn.dtype)
    search = seconds(lambda: scanner.maxima(sample, drawn))
    gigabytes = sizes.sum() * cells[0].nbytes / 1e9
    for where, rows in [("where they lie", neighbours), ("all in the first cache", neighbours % 2)]:
        least = seconds(lambda rows=rows: only_sums(rows, sizes, cells, inside))
        what = f"Circles' search / only adding its {gigabytes:.1f} GB of counts, {where}"
        yield Ratio(what, search, least)


def measure() -> Iterator[Ratio]:
    yield from map(against_plain, ("permutation", "population"))
    yield from against_the_processor()
