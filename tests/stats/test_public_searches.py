"""`stats.subset_scan` and `stats.tilings`, as a researcher calls them."""

import doctest
import math

import numpy as np
import pytest

from foci import InputError, stats
from foci.stats import subset_search, tiling_search
from foci.stats.rectangle_search import Evidence
from tests.naive import grids as naive_grids
from tests.naive import subset_scan as naive_subsets


@pytest.mark.parametrize("module", [subset_search, tiling_search])
def test_the_examples_run(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("combine", ["kulldorff", "aggregation"])
@pytest.mark.parametrize("conditional", [False, True])
def test_the_subset_scan_equals_enumeration(combine, conditional):
    rng = np.random.default_rng(0)
    baselines = rng.gamma(2, 1, (3, 9, 2))
    counts = rng.poisson(1.3 * baselines).astype(float)
    counts[1, 4, 0] = np.nan
    rows = [[0, 1, 2, 3], [3, 4, 5, 6, 7], [8]]
    totals = np.array([400.0, 300.0]) * conditional
    found = stats.subset_scan(
        counts, baselines, rows, combine=combine, totals=totals if conditional else None
    )
    sums = (np.nan_to_num(x + 0 * counts)[::-1].cumsum(axis=0) for x in (counts, baselines))
    best = naive_subsets.enumerated(
        *sums, totals, list(map(np.array, rows)), combine == "kulldorff"
    )
    assert found.score == pytest.approx(best)


def test_streams_are_the_second_axis_of_a_table():
    found = stats.subset_scan([[1, 9], [1, 1], [0, 8]], np.ones((3, 2)))
    assert (found.locations.tolist(), found.streams.tolist(), found.periods) == ([0, 2], [1], 1)
    assert found.score == pytest.approx(17 * math.log(17 / 2) - 15)


def test_no_excess_gives_an_empty_subset():
    found = stats.subset_scan([0, 1], [2, 1])
    assert (found.score, len(found.locations)) == (0, 0)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ({"counts": ["a", "b"]}, "array of numbers"),
        ({"counts": []}, "must have the shape"),
        ({"counts": [1, -1]}, "at least 0"),
        ({"counts": [1, np.inf]}, "infinite value"),
        ({"baselines": [1, 1, 1]}, r"shape \(2,\)"),
        ({"baselines": [1, 0]}, "baseline of 0"),
        ({"neighbours": [[0, 2]]}, "from 0 to 1"),
        ({"neighbours": [[0, -1]]}, "from 0 to 1"),
        ({"neighbours": [0, 1]}, "rows of whole numbers"),
        ({"neighbours": [[0.5]]}, "rows of whole numbers"),
        ({"combine": "sum"}, "kulldorff"),
        ({"totals": [3]}, "at least each stream's sum"),
        ({"totals": [9, 9]}, "the length 1"),
    ],
)
def test_the_subset_scan_refuses(arguments, problem):
    with pytest.raises(InputError, match=problem):
        stats.subset_scan(**{"counts": [4, 2], "baselines": [1, 1]} | arguments)


def test_tilings_equal_enumeration():
    log_ratios = np.random.default_rng(1).normal(1, 3, (2, 3, 2))
    evidence = Evidence(log_ratios[None].copy(), np.zeros(1), np.array([0.25, 0.75]))
    evidence.log_ratios[0, 0, 0], log_ratios[0, 0] = 0.0, np.nan
    found, p = (
        stats.tilings(log_ratios, prior=0.2, weights=[1, 3]),
        tiling_search.tile_prior(2, 3, 0.2),
    )
    _, log_odds, cells, _ = naive_grids.average_tilings(evidence, p)
    assert found.log_bayes_factor == pytest.approx(log_odds - math.log(0.2 / 0.8))
    assert found.probabilities == pytest.approx(cells)
    assert sorted(found.rectangles) == naive_grids.best_tiling(evidence, p, 3)[1]


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ({"log_ratios": [1.0, 2.0]}, r"\(R, C\) or \(R, C, H\)"),
        ({"log_ratios": [[-np.inf]]}, "infinite value"),
        ({"prior": 1}, "below 1"),
        ({"weights": [0]}, "above 0"),
        ({"max_size": 0}, "at least 1"),
        ({"occupied": [True]}, r"shape \(2, 2\)"),
        ({"log_backgrounds": [0]}, r"\(G, R, C, H\)"),
    ],
)
def test_tilings_refuse(arguments, problem):
    with pytest.raises(InputError, match=problem):
        stats.tilings(**{"log_ratios": np.zeros((2, 2))} | arguments)
