"""What one more outbreak costs in `foci.evaluate`, against the scans that it cannot do without."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from unittest import mock

import numpy as np
from numba.extending import is_jitted

import foci
from benchmarks.harness import Ratio, seconds
from foci.scans.method import Run

DAYS = 365


def simulated(locations: int, streams: int) -> foci.Counts:
    rng = np.random.default_rng(0)
    places = foci.Locations(map(str, range(locations)), rng.random((locations, 2)))
    values = rng.poisson(rng.gamma(2, 0.25, (locations, streams)), (DAYS, locations, streams))
    names = tuple(f"s{m}" for m in range(streams))
    return foci.Counts(values * 1.0, foci.Periods.regular("day", "2025-01-01", DAYS), places, names)


def kernel_seconds(work: Callable[[], object]) -> float:
    """The CPU time that `work` spends inside the compiled kernels of the scans."""
    spent = []

    def timed(kernel: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object) -> object:
            start = time.process_time()
            answer = kernel(*arguments)
            spent.append(time.process_time() - start)
            return answer

        return call

    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            for key, value in list(vars(module).items()) if name.startswith("foci.scans.") else []:
                if is_jitted(value):
                    stack.enter_context(mock.patch.object(module, key, timed(value)))
        work()
    return sum(spent)


def ratios(locations: int, streams: int, count: int, locate: str) -> Iterator[Ratio]:
    data, method = simulated(locations, streams), foci.SubsetSums()
    outbreaks = foci.simulate(data, count + 1)
    bound = method.bind(data)
    bound.scores(range(bound.first, DAYS))
    windows = []
    for outbreak in outbreaks[1:]:
        scanner = bound.with_counts(outbreak.inject(data).until(outbreak.end))
        last = len(scanner.data.periods)
        for period in range(last - outbreak.duration, last):
            windows.append(scanner.window(period))

    def scans() -> None:
        for window in windows:
            bound.score(window) if locate == "none" else bound.find(window, Run(brief=True))

    def evaluation(chosen: object) -> float:
        return seconds(lambda: foci.evaluate(data, method, chosen, locate=locate, workers=1), 3)

    each = (evaluation(outbreaks) - evaluation(outbreaks[:1])) / count * 1e3
    what = (
        f"{locations:,} locations x {streams} streams, {'scores' if locate == 'none' else 'maps'}"
    )
    calls = seconds(scans, 3) / count * 1e3
    kernels = min(kernel_seconds(scans) for _ in range(3)) / count * 1e3
    yield Ratio(f"An outbreak / its 14 scans ({what})", each, calls, at_most=1.5, unit="ms")
    yield Ratio(
        f"An outbreak / their kernels alone ({what})", each, kernels, at_most=1.5, unit="ms"
    )


def measure() -> Iterator[Ratio]:
    for locate in ("none", "map"):
        yield from ratios(100, 2, 60, locate)
        yield from ratios(400, 2, 20, locate)
