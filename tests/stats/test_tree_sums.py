import numpy as np
import pytest

from foci.data.trees import Tree
from foci.stats.tree_sums import log_means, screen_circles, sibling_sums, summed_up
from tests.naive import trees as naive


@pytest.mark.parametrize("seed", range(8))
def test_sums_up_a_tree_equal_enumeration(seed):
    """Some codes have two parents, and some streams have codes below them."""
    rng = np.random.default_rng(seed)
    pairs = [(f"c{i}", f"c{rng.integers(i)}") for i in [*range(1, 14), *rng.integers(1, 14, 3)]]
    streams = [f"c{i}" for i in sorted(rng.choice(np.arange(1, 14), 9, replace=False))]
    tree = Tree.of_pairs(pairs)
    nodes = tree.over(streams)
    values = rng.poisson(1.0, (20, 9)) + np.where(rng.random((20, 9)) < 0.4, np.nan, 0)
    sums = summed_up(values, nodes.holders, len(nodes))
    np.testing.assert_array_equal(sums[:, :9], values)
    for node in range(9, len(nodes)):
        own = values[:, np.isin(streams, naive.below(nodes.names[node], tree.parents, streams))]
        expected = np.where(np.isnan(own).all(axis=1), np.nan, np.nansum(own, axis=1))
        np.testing.assert_array_equal(sums[:, node], expected)
    for code in tree.parents:
        assert nodes.streams_of(code) == naive.below(code, tree.parents, streams)
    assert nodes.priors.sum() == pytest.approx(1)


@pytest.mark.parametrize("scale", [0.1, 5, 80])
def test_sums_over_siblings_equal_enumeration(scale):
    rng = np.random.default_rng(0)
    ratios, broods = rng.normal(0, scale, (12, 5)), [[3, 1], [0, 2, 4], [5, 6, 7, 8, 9, 10, 11]]
    chances, sums = np.array([0.5, 0.5, 0.2]), np.empty((3, 5))
    sibling_sums(ratios, np.array([0, 2, 5, 12]), np.concatenate(broods), chances, sums)
    expected = [naive.sibling_sum(ratios[own], p) for own, p in zip(broods, chances, strict=True)]
    np.testing.assert_allclose(sums, expected, atol=1e-8)


def test_log_means_ignore_a_hypothesis_without_a_prior():
    ratios, means = np.array([[900.0, 1, 2], [0, -800, -801]]), np.empty(2)
    log_means(ratios, np.array([0, 0.5, 0.5]), means)
    np.testing.assert_allclose(means, np.logaddexp(*ratios.T[1:]) - np.log(2))


def test_the_screen_finds_the_best_circle_of_each_raised_centre():
    rng = np.random.default_rng(1)
    means, excess = rng.gamma(0.5, 1, (3, 9, 4)), rng.random((3, 9, 4))
    counts = rng.poisson(2 * means) + np.where(rng.random(means.shape) < 0.1, np.nan, 0)
    rows = np.array([np.roll(np.arange(9), -i)[:5] for i in range(9)], np.uint32)
    lengths, levels, best = rng.integers(1, 6, 9), 1 + rng.random((3, 4)) / 2, np.zeros((9, 4))
    screen_circles((counts, means, excess), levels, rows, lengths, np.full(4, 0.3), best)
    for i, k in np.ndindex(best.shape):
        cells = counts[..., k], means[..., k] * levels[:, k, None], excess[..., k]
        own = naive.best_circle(*cells, rows[i, : lengths[i]])
        raised = (cells[0] > cells[1])[:, i].any()
        assert best[i, k] == pytest.approx(own if raised and own > 0.3 else 0)
    assert 5 < np.count_nonzero(best) < best.size
