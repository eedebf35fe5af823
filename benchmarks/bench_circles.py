"""The circular scan's replicates, against a compiled loop that scores one replicate at a time."""

import math
from collections.abc import Iterator

import numba
import numpy as np

import foci
from benchmarks.harness import Ratio, seconds
from foci.scans.frequentist.replicates import draw_blocks
from foci.scans.method import Run

LOCATIONS, DAYS, WINDOW, REPLICATES = 1000, 60, 7, 999
TIMED = 96  # of the plain loop's replicates; each costs the same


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


def simulated() -> foci.Counts:
    rng = np.random.default_rng(0)
    places = foci.Locations(map(str, range(LOCATIONS)), rng.random((LOCATIONS, 2)))
    values = rng.poisson(1.0, (DAYS, LOCATIONS, 1))
    periods = foci.Periods.regular("day", "2024-01-01", DAYS)
    return foci.Counts(values, periods, places, exposure=np.ones(values.shape))


def compare(data: foci.Counts, score: str) -> Ratio:
    method = foci.Circles(score=score, max_window=WINDOW, max_size=None, replicates=REPLICATES)
    scanner = method.bind(data)
    sample = scanner.window(DAYS - 1)
    neighbours, sizes, _ = scanner._capped(sample)
    drawn = draw_blocks(sample, 0, range(TIMED // 32))[:, :, 0].astype(float)
    cases = np.ascontiguousarray(drawn[::-1].cumsum(axis=0).transpose(2, 1, 0))
    expected = np.ascontiguousarray(sample.expected[::-1, :, 0].cumsum(axis=0).T)

    def plain(replicates=cases):
        return [one_replicate(neighbours, sizes, c, expected, sample.totals[0]) for c in replicates]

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


def measure() -> Iterator[Ratio]:
    data = simulated()
    return (compare(data, score) for score in ("permutation", "population"))
