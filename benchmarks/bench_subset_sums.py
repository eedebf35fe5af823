"""The subset sums in O(N k), beside the O(N k^2) algorithm of Neill (2011), compiled."""

import numba
import numpy as np

import foci
from benchmarks.harness import Ratio, seconds
from foci.stats.sums import RegionPrior, SubsetSummer

LOCATIONS, SIZE = 1000, 90


@numba.njit
def quadratic(ratios, neighbours):
    """FSS as published, from ratios (H, N): each neighbourhood's product, then its shares."""
    count, largest = neighbours.shape
    total, held = 0.0, np.zeros(count)
    for hypothesis in ratios:
        smoothed, share = (1 + hypothesis) / 2, hypothesis / (1 + hypothesis)
        for centre in range(count):
            for size in range(1, largest + 1):
                product = 1.0
                for rank in range(size):
                    product *= smoothed[neighbours[centre, rank]]
                total += product
                for rank in range(size):
                    held[neighbours[centre, rank]] += product * share[neighbours[centre, rank]]
    return np.log(total / (len(ratios) * neighbours.size)), held / total


def measure():
    rng = np.random.default_rng(0)
    ids, points = [f"{i:04}" for i in range(LOCATIONS)], rng.random((LOCATIONS, 2))
    values = rng.poisson(1.0, (90, LOCATIONS, 2))
    values[-2:, np.argsort(points.sum(axis=1))[:5], 0] += 4
    periods = foci.Periods.regular("day", "2025-01-01", 90)
    method = foci.SubsetSums(sparsity=0.5, max_size=SIZE)

    def counts():
        return foci.Counts(values, periods, foci.Locations(ids, points), ("a", "b"))

    scanner = method.bind(counts())
    logs = scanner.log_ratios(scanner.window(89), np.arange(LOCATIONS)).reshape(LOCATIONS, -1)
    neighbours, hypotheses = scanner.data.locations.neighbours(SIZE), logs.shape[1]
    prior = RegionPrior({0.5: 1.0}, np.full(LOCATIONS, 1 / LOCATIONS), np.full(SIZE, 1 / SIZE))
    summer = SubsetSummer(
        neighbours, np.full(hypotheses, 1 / hypotheses), [prior] * hypotheses, True
    )
    ratios = np.exp(logs.T.copy())
    score, locations = quadratic(ratios, neighbours)
    np.testing.assert_allclose(summer.posterior(logs).log_bayes_factor, score, atol=1e-9)
    np.testing.assert_allclose(summer.posterior(logs).probabilities, locations, atol=1e-9)

    slow = seconds(lambda: quadratic(ratios, neighbours), 3)
    fast = seconds(lambda: summer.posterior(logs), 10)
    yield Ratio("FSS map, 1,000 locations, k = 90: O(N k²) kernel / ours", slow, fast, at_least=20)
    fresh = [counts() for _ in range(11)]  # so that each scan has to find its neighbourhoods
    whole = seconds(lambda: foci.scan(fresh.pop(), method, calibrate=False).locations, 10)
    yield Ratio(
        "The same kernel / a whole uncalibrated scan (2 streams, 90 days)", slow, whole, at_least=10
    )
