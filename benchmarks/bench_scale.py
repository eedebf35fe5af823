"""How a calibrated scan grows with the problem, and what a second thread gives."""

import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import foci
from benchmarks.harness import Ratio, seconds


def simulated(locations, days, streams, rate=0.15):
    """Sparse Poisson counts at scattered points."""
    rng = np.random.default_rng(0)
    rates = rng.gamma(1.0, rate, (locations, 1)) * rng.uniform(0.5, 1.5, streams)
    values = np.empty((days, locations, streams))
    for day in values:
        day[:] = rng.poisson(rates)
    values.flags.writeable = False
    places = foci.Locations([f"{i:05}" for i in range(locations)], rng.random((locations, 2)))
    periods = foci.Periods.regular("day", "2025-01-01", days)
    return foci.Counts(values, periods, places, tuple(f"s{m}" for m in range(streams)))


def cost(locations=3300, days=100, size=30, streams=2):
    """CPU seconds and peak megabytes of a scan."""
    data, method = simulated(locations, days, streams), foci.SubsetSums(max_size=size)
    tracemalloc.start()
    foci.scan(data, method, workers=1)
    peak = tracemalloc.get_traced_memory()[1] + data.values.nbytes
    tracemalloc.stop()
    return seconds(lambda: foci.scan(data, method, workers=1), 1, warm=False), peak / 1e6


def growth():
    foci.scan(simulated(50, 100, 2))
    usual = cost(3300, streams=8)
    for what, small, large in [
        ("33,000 / 3,300 locations", usual, cost(33_000, streams=8)),
        ("3,650 / 365 days", cost(330, 365), cost(330, 3650)),
        ("500 / 50 streams", cost(200, streams=50), cost(200, streams=500)),
        ("neighbourhoods of 300 / 30", usual, cost(size=300, streams=8)),
    ]:
        yield Ratio(f"Scan time, {what}", large[0], small[0], at_most=12)
        yield Ratio(f"Scan memory, {what}", large[1], small[1], at_most=12, unit="MB")


def replay_alone(_):
    data = simulated(3300, 200, 4)
    return seconds(lambda: foci.replay(data, workers=1), 2, clock=time.perf_counter)


def threads():
    data, towns = simulated(3300, 200, 4), simulated(1500, 60, 1, rate=1.0)
    circles = foci.Circles(max_size=None, max_share=0.5, max_window=7, replicates=1999)
    for what, work in [
        ("Replay", lambda n: foci.replay(data, workers=n)),
        ("Replicates", lambda n: foci.scan(towns, circles, calibrate=False, workers=n)),
    ]:
        one, two = (seconds(lambda n=n, w=work: w(n), 3, clock=time.perf_counter) for n in (1, 2))
        yield Ratio(f"{what}, one thread / two (wall clock)", one, two, at_least=1.6)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        together = max(pool.map(replay_alone, range(2)))
    what = "The machine itself: two replays in turn / in two processes"
    yield Ratio(what, 2 * replay_alone(0), together)


def measure():
    yield from growth()
    yield from threads()
