"""The memory and the growth of a scan of very many streams."""

import sys

import numpy as np

import foci
from benchmarks.harness import Ratio, seconds
from benchmarks.processes import run
from benchmarks.trees import simulated as made


def codes(count: int) -> foci.Counts:
    rng = np.random.default_rng(0)
    values = made.visits(made.rates(count, rng), 365, rng)
    return made.counts(values, made.codes(count), tree="codes")


def places(count: int) -> foci.Counts:
    """260 weeks in 400 places."""
    rng = np.random.default_rng(0)
    means = np.outer(rng.dirichlet(np.full(400, 2.0)), 10 * made.rates(count, rng))
    values = np.empty((260, 400, count))
    for week in values:
        week[:] = rng.poisson(means)
    return made.counts(values, made.codes(count), "week", "codes")


SIZES = {
    "codes": (10_000, "codes by 365 days"),
    "places": (500, "streams by 400 places by 260 weeks"),
}


def cost(name: str, count: int) -> float:
    data = globals()[name](count)
    return seconds(lambda: foci.scan(data, workers=1), 1, warm=False)


def measure():
    for name, (count, what) in SIZES.items():
        cost(name, count // 10)
        small, large = cost(name, count // 10), cost(name, count)
        yield Ratio(f"{count:,} {what}, over a tenth as many", large, small, at_most=12)
        peak = run([sys.executable, "-m", "benchmarks.bench_trees", name]).gigabytes
        yield Ratio(f"Peak memory of {count:,} {what}, over 2 GB", peak, 2, at_most=1, unit="GB")


if __name__ == "__main__":
    foci.scan(globals()[sys.argv[1]](SIZES[sys.argv[1]][0])).to_json()
