"""Grid scans against the algorithms of their papers, compiled, on simulated data.

The tilings are timed against figures 5 and 7 of Sverchkov, Jiang and Cooper (2012). Both sides
start from the cells' log-likelihood ratios, and must give the same answer. The rectangles redo
table 2 of Neill, Moore and Cooper (2006).
"""

import math
import tracemalloc
from collections.abc import Iterator

import numba
import numpy as np

import foci
from benchmarks.harness import Ratio, seconds
from foci.data.grids import from_grid
from foci.scans import tilings
from foci.scans.method import Run
from foci.stats.rectangles import count_rectangles, running_sums
from foci.stats.tiling_search import average_tilings, best_tiling, log_line_sum, tile_prior
from foci.support.executor import IN_LINE

SIDE = 100
PEOPLE = 1_500_000
REPLICATES = 1000
TIMED_REPLICATES = 32  # a run of REPLICATES is scaled from these


def measure() -> Iterator[Ratio]:
    yield from _tilings()
    yield from _table_2()


def _visits(people: int) -> foci.Counts:
    """A day of the agent-based model, with an outbreak in each of two rectangles."""
    rng = np.random.default_rng(0)
    population = rng.multinomial(people, rng.dirichlet(np.full(SIDE**2, 2.0))).reshape(SIDE, SIDE)
    frequency = np.zeros((SIDE, SIDE, 1))
    frequency[10:30, 20:50], frequency[60:85, 70:90] = 5e-4, 3e-4
    outbreak, other = np.array([list(shares.values()) for shares in tilings.COMPLAINTS.values()]).T
    chances = frequency * outbreak + (1 - frequency) * tilings.VISIT_RATE * other
    visits = rng.poisson(population[..., None] * chances)
    return from_grid(visits, population=population, streams=tilings.COMPLAINTS)


def _tilings() -> Iterator[Ratio]:
    method = foci.Tiling(model="agents", prior=0.04, max_window=1)
    small, large = _visits(PEOPLE), _visits(100 * PEOPLE)
    for label, data in (("1.5", small), ("150", large)):
        yield from _against_figures(f"100 x 100, {label} million people", method.bind(data))
    times = [
        seconds(lambda data=data: foci.scan(data, method, calibrate=False, workers=1))
        for data in (large, small)
    ]
    yield Ratio("tiling, whole scan: 150 million people / 1.5 million", *times, at_most=1.2)


def _against_figures(label, scanner) -> Iterator[Ratio]:
    search, evidence = scanner.search, scanner.evidence(scanner.window(0))
    p = tile_prior(SIDE, SIDE, search.prior)
    answers = {}

    def paper(largest):
        running = running_sums(evidence.log_ratios[0], 0, 1)
        answers[largest] = _figure(running, evidence.priors, p, largest)

    _figure(np.zeros((2, 2, 1)), np.ones(1), 0.5, True)
    yield Ratio(
        f"tiling, {label}: figure 7 (no map) / averaging with the map",
        seconds(lambda: paper(False), repeats=1, warm=False),
        seconds(lambda: average_tilings(evidence, search.occupied, search.prior, IN_LINE)),
        at_least=20,
    )
    yield Ratio(
        f"tiling, {label}: figure 5 (score only) / the MAP tiling",
        seconds(lambda: paper(True), repeats=1, warm=False),
        seconds(lambda: best_tiling(evidence, p, search.longest, IN_LINE)),
        at_least=3,
    )
    quiet = log_line_sum(SIDE, log_line_sum(SIDE, math.log1p(-p)))
    odds = search.score(evidence, IN_LINE) + math.log(search.prior / (1 - search.prior))
    assert math.isclose(answers[False], quiet + np.logaddexp(0, odds), rel_tol=1e-9)
    assert math.isclose(
        answers[True], best_tiling(evidence, p, search.longest, IN_LINE)[0], rel_tol=1e-9
    )


@numba.njit
def _join(a, b, largest):
    high, low = max(a, b), min(a, b)
    return high if largest or low < high - 40 else high + math.log1p(math.exp(low - high))


@numba.njit
def _figure(running, priors, p, largest):
    """Figure 5 if `largest`, else figure 7, in logs. Terms too small to count are skipped."""
    rows, columns, kinds = running.shape
    by_row, by_column, sums = np.zeros(rows), np.zeros(columns), np.zeros((columns, kinds))
    quiet, log_p = math.log1p(-p), math.log(p)
    for bottom in range(1, rows):
        by_row[bottom] = -np.inf
        for top in range(bottom):
            sums[:] = running[bottom] - running[top]
            for right in range(1, columns):
                value = -np.inf
                for left in range(right):
                    peak, total = -np.inf, 0.0
                    for f in range(kinds):
                        peak = max(peak, sums[right, f] - sums[left, f])
                    for f in range(kinds):
                        below = sums[right, f] - sums[left, f] - peak
                        if below > -40:
                            total += priors[f] * math.exp(below)
                    tile = _join(quiet, log_p + peak + math.log(total), largest)
                    value = _join(value, by_column[left] + tile, largest)
                by_column[right] = value
            by_row[bottom] = _join(by_row[bottom], by_row[top] + by_column[-1], largest)
    return by_row[-1]


def _counts(side: int) -> foci.Counts:
    """91 periods of Poisson counts; the last has a small outbreak."""
    rng = np.random.default_rng(side)
    expected = rng.uniform(2, 8, (side, side))
    counts = rng.poisson(expected, (91, side, side))
    counts[-1, 3:6, 4:8] += rng.poisson(expected[3:6, 4:8])
    return from_grid(counts, expected=expected)


def _find(data, method):
    scanner = method.bind(data)
    return lambda: scanner.find(scanner.window(90), Run())


def _frequentist(data, search: str, once: dict) -> float:
    method = foci.Rectangles(
        search=search, replicates=TIMED_REPLICATES, max_window=1, max_clusters=1
    )
    return seconds(_find(data, method), **once) * (REPLICATES + 1) / (TIMED_REPLICATES + 1)


def _peak_megabytes(work) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _table_2() -> Iterator[Ratio]:
    memory = {}
    for side in (16, 32, 64, 128):
        data, once = _counts(side), {"repeats": 1 if side > 32 else 3, "warm": side == 16}
        bayes, blind = (
            _find(data, foci.BayesRectangles(blind=blind, max_window=1, max_clusters=1))
            for blind in (False, True)
        )
        naive = _frequentist(data, "exhaustive", once)
        label = f"{side} x {side}: exhaustive frequentist, {REPLICATES:,} replicates (scaled)"
        yield Ratio(f"{label} / pruned", naive, _frequentist(data, "pruned", once), at_least=1)
        yield Ratio(f"{label} / Bayes", naive, seconds(bayes, **once))
        yield Ratio(f"{label} / BBayes", naive, seconds(blind, **once))
        if side in (32, 128):
            pruned = _find(data, foci.Rectangles(replicates=TIMED_REPLICATES, max_window=1))
            memory[side] = [_peak_megabytes(work) for work in (bayes, blind, pruned)]
    more = count_rectangles((128, 128), 64) / count_rectangles((32, 32), 16)
    for name, large, small in zip(
        ("Bayes", "BBayes", "pruned"), memory[128], memory[32], strict=True
    ):
        what = (
            f"{name}, peak memory: 128 x 128 / 32 x 32 (16x the cells, {more:.0f}x the rectangles)"
        )
        yield Ratio(what, large, small, at_most=20, unit="MB")
