import doctest
from itertools import product

import numpy as np
import pytest

import foci
from foci.stats import subset_sums, sums


def enumerated(log_ratios, neighbours, sparsities, sizes, count_empty):
    total, support, holding = 0.0, 0.0, np.zeros(len(log_ratios))
    for row, (k, weight), p in product(neighbours, enumerate(sizes, start=1), sparsities):
        for chosen in product([False, True], repeat=k):
            members = row[:k][list(chosen)]
            if len(members) or count_empty:
                prior = weight * p ** len(members) * (1 - p) ** (k - len(members))
                term = prior * np.exp(log_ratios[members].sum(axis=0)).mean()
                total, support = total + term, support + prior
                holding[members] += term
    return np.log(total / support), holding / total


@pytest.mark.parametrize("seed", range(6))
def test_the_sums_equal_an_enumeration(seed):
    rng = np.random.default_rng(seed)
    points, ratios = rng.random((7, 2)), rng.normal(0, 4, (7, 3) if seed % 2 else 7)
    neighbours = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)[:, :5]
    sparsity, sizes, empty = [0.3, 1.0], rng.random(5), seed > 2
    found = subset_sums(ratios, neighbours, sparsity=sparsity, sizes=sizes, count_empty=empty)
    score, probabilities = enumerated(ratios, neighbours, sparsity, sizes, empty)
    assert found.log_bayes_factor == pytest.approx(score, abs=1e-9)
    np.testing.assert_allclose(found.probabilities, probabilities, atol=1e-9)


def test_ratios_of_any_size_are_summed():
    found = subset_sums([5000.0, -np.inf], [[0, 1], [1, 0]], sizes=[1, 0])
    assert found.log_bayes_factor == pytest.approx(5000 - np.log(2))
    assert found.probabilities.tolist() == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("ratios", "neighbours", "cause"),
    [
        ([0, np.nan], [[0], [1]], "NaN"),
        ([0, 1], [[0, 2], [1, 0]], "from 0 to 1"),
        ([0, 1], [[0, 0], [1, 0]], "twice"),
        ([0, 1], [[0.5], [1]], "whole numbers"),
    ],
)
def test_bad_arrays_are_refused(ratios, neighbours, cause):
    with pytest.raises(foci.InputError, match=cause):
        foci.stats.subset_sums(ratios, neighbours)


def test_the_example_runs():
    failed, tried = doctest.testmod(sums)
    assert tried > failed == 0
