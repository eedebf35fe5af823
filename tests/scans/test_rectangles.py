import numpy as np
import pytest

import foci
from foci.scans.method import Run
from tests.naive import grids as naive


def random_grid(rng, shape, streams=2, periods=2):
    expected = rng.gamma(1, 10 ** rng.uniform(-1.5, 3), (periods, *shape, streams)) + 1e-3
    risk = np.ones(expected.shape)
    top, left = rng.integers(shape)
    risk[-1, top : top + rng.integers(1, 9), left : left + rng.integers(1, 20)] = rng.choice([1, 3])
    counts = rng.poisson(expected * risk).astype(float)
    counts[:, rng.random(shape) < rng.choice([0, 0.6])] = np.nan
    return counts, expected


def bound(counts, expected, **settings):
    names = [f"s{m}" for m in range(counts.shape[-1])]
    data = foci.from_grid(counts, expected=expected, streams=names)
    scanner = foci.Rectangles(max_window=len(counts), **settings).bind(data)
    return scanner, scanner.window(len(counts) - 1)


@pytest.mark.parametrize("seed", range(24))
def test_the_maximum_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    counts, expected = random_grid(rng, tuple(rng.integers(1, 6, 2)))
    longest, conditional = int(rng.integers(1, 6)), seed % 3 > 0
    combine = ["kulldorff", "aggregation"][seed % 2]
    layers = np.where(np.isnan(counts), 0, [counts, expected])
    if combine == "aggregation":
        cases, usual = layers.sum(axis=(1, 2, 3))
        layers[1] *= cases / np.maximum(usual, 1e-300) if conditional else 1
        layers = layers.sum(axis=-1, keepdims=True)
    best = naive.kulldorff(*layers, longest, conditional)
    for search in ("pruned", "exhaustive"):
        scanner, window = bound(
            counts,
            expected,
            max_size=longest,
            conditional=conditional,
            combine=combine,
            search=search,
        )
        assert scanner.score(window) == pytest.approx(best, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_pruning_changes_no_cluster_and_no_replicate(seed):
    rng = np.random.default_rng(seed)
    shape = (int(rng.integers(1, 10)), int(rng.integers(1, 40)))
    grid = random_grid(rng, shape, streams=int(rng.integers(1, 3)))
    settings = {
        "max_size": int(rng.integers(1, 45)),
        "conditional": seed % 3 > 0,
        "min_cases": int(rng.choice([1, 4])),
        "replicates": 32,
    }
    found = []
    for search in ("pruned", "exhaustive"):
        scanner, window = bound(*grid, search=search, **settings)
        scores = [cluster.score for cluster in scanner.clusters(window, 3)]
        found.append([*scores, *scanner.null_maxima(window, Run())])
    assert found[0] == found[1]


@pytest.mark.parametrize("combine", ["kulldorff", "aggregation"])
def test_p_values_are_uniform_without_an_outbreak(combine):
    rng = np.random.default_rng(0)
    expected, p_values = rng.uniform(1, 5, (1, 5, 5, 2)), []
    for seed in range(200):
        counts = rng.poisson([2, 0.5] * expected)
        scanner, window = bound(counts, expected, replicates=19, max_clusters=1, combine=combine)
        p_values.append(scanner.find(window, Run(seed)).p_value)
    assert np.mean(p_values) == pytest.approx(0.525, abs=0.06)
    assert np.mean(np.array(p_values) <= 0.1) == pytest.approx(0.1, abs=0.06)


def test_one_period_can_be_scanned_against_populations():
    counts, population = np.full((4, 5), 10), np.full((4, 5), 1000)
    counts[0, 0], population[0, 0], counts[2:, 3] = 50, 5000, 30
    data = foci.from_grid(counts, population=population)
    result = foci.scan(data, foci.Rectangles(score="population", replicates=99), calibrate=False)
    assert result.clusters.locations.tolist() == [["r2c3", "r3c3"]]
    assert result.p_value == 0.01
