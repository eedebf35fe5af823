"""The tiling, single-rectangle and greedy searches against enumeration, on any evidence."""

import math

import numpy as np
import pytest

from foci.stats import rectangles
from foci.stats.rectangle_search import Evidence, GreedySearch, SingleSearch
from foci.stats.tiling_search import TilingSearch, best_tiling, log_line_sum, tile_prior
from foci.support.executor import IN_LINE, Executor
from tests.naive import grids as naive

SHAPES = [(1, 1), (1, 5), (4, 1), (2, 3), (3, 2), (3, 3)]
# The mean and spread of the cells' log ratios: weak, strong, overflowing and underflowing
STRENGTHS = [(0, 1), (1, 6), (0, 3000), (-4000, 300)]


def random_evidence(rng, shape, mean, spread, backgrounds=2, kinds=3):
    log_ratios = rng.normal(mean, spread, (backgrounds, *shape, kinds))
    return Evidence(
        log_ratios, np.log(rng.dirichlet(np.ones(backgrounds))), rng.dirichlet(np.ones(kinds))
    )


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("rows", "columns"), SHAPES)
def test_the_counts_of_tilings_match_the_closed_forms(rows, columns):
    def closed(y):
        return round(math.exp(log_line_sum(rows, log_line_sum(columns, math.log(y)))))

    coloured = sum(1 for _ in naive.coloured_tilings(rows, columns))
    assert (
        coloured == closed(2) == (2 * 3 ** (columns - 1) + 1) ** (rows - 1) * 2 * 3 ** (columns - 1)
    )
    assert sum(1 for _ in naive.tilings(rows, columns)) == closed(1)  # Z_T
    assert (rows, columns) != (3, 3) or coloured == 6498


def test_the_tile_prior():
    assert tile_prior(10, 10, 0.04) == pytest.approx(7.43362e-4, rel=1e-6)
    assert tile_prior(100, 100, 0.04) == pytest.approx(8.08355e-6, rel=1e-6)
    assert tile_prior(1, 2, 1e-30) == pytest.approx(1e-30 / 1.5, rel=1e-9, abs=0)
    assert 0 < tile_prior(1024, 1024, 1 - 1e-12) < tile_prior(1, 2, 1 - 1e-12) < 1


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("mean", "spread"), STRENGTHS)
def test_tilings_equal_enumeration(shape, mean, spread):
    rng = np.random.default_rng([*shape, spread])
    evidence, prior = random_evidence(rng, shape, mean, spread), rng.choice([1e-4, 0.04, 0.9])
    longest = int(rng.integers(1, 5))
    search, p = TilingSearch(np.ones(shape, bool), longest, prior), tile_prior(*shape, prior)
    found = search.find(evidence, IN_LINE)
    its_prior, log_odds, cells, kinds = naive.average_tilings(evidence, p)
    assert its_prior == pytest.approx(prior, rel=1e-9)
    close(found.score, log_odds - math.log(prior / (1 - prior)))
    close(found.cells, cells)
    close(found.kinds, kinds)
    value, tiles = naive.best_tiling(evidence, p, longest)
    close(best_tiling(evidence, p, longest, IN_LINE)[0], value)
    assert sorted(found.rectangles) == tiles


@pytest.mark.parametrize("seed", range(30))
def test_the_pruned_tiling_equals_figure_5(seed):
    rng = np.random.default_rng(seed)
    shape, longest = (int(rng.integers(1, 4)), 24), int(rng.choice([3, 8, 24]))
    evidence = random_evidence(rng, shape, -0.5, rng.choice([1, 4]), backgrounds=1)
    for _ in range(4):
        left, kind = rng.integers(20), rng.integers(3)
        evidence.log_ratios[..., left : left + rng.integers(2, 12), kind] += rng.uniform(1, 5)
    p = tile_prior(*shape, 0.3)
    close(
        best_tiling(evidence, p, longest, IN_LINE)[0], naive.best_tiling_value(evidence, p, longest)
    )


@pytest.mark.parametrize("shape", [*SHAPES, (5, 7)])
@pytest.mark.parametrize(("mean", "spread"), STRENGTHS)
def test_single_and_greedy_rectangles_equal_enumeration(shape, mean, spread):
    rng = np.random.default_rng([*shape, spread])
    evidence, longest = random_evidence(rng, shape, mean, spread), int(rng.integers(1, 8))
    arguments = (np.ones(shape, bool), longest, 0.04)
    found = SingleSearch(*arguments).find(evidence, IN_LINE)
    score, cells, kinds, best = naive.single_rectangle(evidence, longest)
    close(found.score, score)
    close(found.cells, cells)
    close(found.kinds, kinds)
    assert [rectangle.cells for rectangle in found.rectangles] == [best]
    found = GreedySearch(*arguments).find(evidence, IN_LINE)
    score, chosen = naive.greedy_rectangles(evidence, longest, 0.04)
    close(found.score, score)
    assert [rectangle.cells for rectangle in found.rectangles] == chosen


@pytest.mark.parametrize("kind", [TilingSearch, SingleSearch, GreedySearch])
def test_tasks_and_threads_change_nothing(kind, monkeypatch):
    evidence = random_evidence(np.random.default_rng(0), (9, 6), 0, 4)
    search = kind(np.ones((9, 6), bool), 9, 0.04)
    whole = search.find(evidence, IN_LINE)
    monkeypatch.setattr(rectangles, "_STEPS_A_TASK", 1)
    cut = search.find(evidence, Executor(2))
    close(cut.score, whole.score)
    assert cut.rectangles == whole.rectangles
    if whole.cells is not None:
        close(cut.cells, whole.cells)


def test_the_first_tile_is_the_one_that_the_map_favours():
    log_ratios = np.full((1, 8, 16, 1), -3.0)
    log_ratios[0, 1:5, 2], log_ratios[0, 6, 10] = 4.0, 13.0
    evidence = Evidence(log_ratios, np.zeros(1), np.ones(1))
    found = TilingSearch(np.ones((8, 16), bool), 16, 0.01).find(evidence, IN_LINE)
    assert found.rectangles == [(6, 7, 10, 11), (1, 5, 2, 3)]
    assert found.cells[6, 10] > 0.9 > found.cells[1:5, 2].max()
