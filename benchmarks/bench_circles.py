"""The circular scan's replicates: against a compiled loop that scores one replicate at a time, and
against the least that the processor needs for their sums alone.
"""

import math
from collections.abc import Iterator

import numba
import numpy as np

import foci
from benchmarks.harness import Ratio, seconds
from foci.data.neighbourhoods import nearest
from foci.scans.circles import CircleSearch
from foci.scans.method import Run
from foci.scans.samples import BLOCK, draw_blocks
from foci.stats.cylinders import aligned_zeros
from foci.stats.segments import as_cases, next_segment
from foci.support.vectors import VECTOR_BYTES, load, plus, store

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
def only_vector_sums(neighbours, sizes, cells, inside):
    """Read each member's counts once and add them up, with no expected counts, tests or scores."""
    for centre in range(len(sizes)):
        counts = load(inside, 0)
        for place in neighbours[centre, : sizes[centre]]:
            counts = plus(counts, load(cells, place))
        store(inside, 1, counts)


@numba.njit
def only_sums(neighbours, sizes, cells):
    """The same for the real cases and the expected counts (N, 2)."""
    last = 0.0
    for centre in range(len(sizes)):
        c = e = 0.0
        for place in neighbours[centre, : sizes[centre]]:
            c, e = c + cells[place, 0], e + cells[place, 1]
        last = max(last, c - e)
    return last


@numba.njit
def count_segments(neighbours, sizes, expected, usual):
    count = 0
    for centre in range(len(sizes)):
        start, usual[0, -1] = 0, 0.0
        while start < sizes[centre]:
            stop = next_segment(neighbours, centre, start, sizes[centre], expected, usual)
            count, start, usual[0, -1] = count + 1, stop, usual[stop - start, -1]
    return count


@numba.njit
def only_differences(segments, spans, inside):
    """For each segment and span, one subtraction and one maximum in each lane."""
    peak = np.uint8(0)
    for _ in range(segments):
        for at in range(0, len(spans) - 3, 4):
            a, b = (spans[at, 0], spans[at, 1]), (spans[at + 1, 0], spans[at + 1, 1])
            c, d = (spans[at + 2, 0], spans[at + 2, 1]), (spans[at + 3, 0], spans[at + 3, 1])
            for lane in range(inside.shape[1]):
                one = np.uint8(inside[a[0], lane] - inside[a[1], lane])
                two = np.uint8(inside[b[0], lane] - inside[b[1], lane])
                three = np.uint8(inside[c[0], lane] - inside[c[1], lane])
                four = np.uint8(inside[d[0], lane] - inside[d[1], lane])
                peak = max(peak, max(max(one, two), max(three, four)))
    return peak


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
    lanes = VECTOR_BYTES // drawn.itemsize
    cells, inside = (aligned_zeros((rows, lanes), drawn.dtype) for rows in (LOCATIONS, 2))
    cells[:] = 1
    least = seconds(lambda: only_vector_sums(neighbours, sizes, cells, inside), 9)
    search = seconds(lambda: scanner.maxima(sample, drawn))
    yield Ratio("Replicates of few spans / only their sums", search, least * WINDOW * LANES / lanes)
    layers = np.ones((LOCATIONS, 2))
    least = seconds(lambda: only_sums(neighbours, sizes, layers), 9) * WINDOW
    yield Ratio("The real counts / only their sums", seconds(lambda: scanner.score(sample)), least)
    keys = np.random.default_rng(0).integers(2**62, size=(LOCATIONS, LOCATIONS))
    places, found = scanner.data.locations, np.zeros(keys.shape, np.uint16)
    taken = seconds(lambda: nearest(places.points, places.tie_ranks, found), 9)
    yield Ratio("Ordering the neighbours / only a sort", taken, seconds(lambda: np.sort(keys), 9))


def many_spans() -> Ratio:
    """400 locations, 84 periods, 340 cases and spans of up to 24 periods."""
    rng = np.random.default_rng(0)
    places = foci.Locations(map(str, range(400)), rng.random((400, 2)))
    values, periods = rng.poisson(0.01, (84, 400, 1)), foci.Periods.regular("day", "2024-01-01", 84)
    method = foci.Circles(
        score="population", analysis="retrospective", max_window=24, max_size=None
    )
    scanner = method.bind(foci.Counts(values, periods, places, exposure=np.ones(values.shape)))
    sample = scanner.window(83)
    cylinders = CircleSearch(method, scanner.hoods, sample).cylinders(0.5)
    drawn = draw_blocks(sample, 0, range(LANES // BLOCK))
    expected = as_cases(cylinders, [drawn], LANES, drawn.dtype).expected
    segments = count_segments(*cylinders[:2], expected, np.zeros((129, expected.shape[1] + 1)))
    inside = aligned_zeros((85, LANES), np.dtype(np.uint8))
    spans = cylinders.spans.astype(np.uint64)
    least = seconds(lambda: only_differences(segments, spans, inside))
    search = seconds(lambda: scanner.maxima(sample, drawn))
    return Ratio("Replicates of many spans / only each segment's differences", search, least)


def measure() -> Iterator[Ratio]:
    yield from map(against_plain, ("permutation", "population"))
    yield from against_the_processor()
    yield many_spans()
