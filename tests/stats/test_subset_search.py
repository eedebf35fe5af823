import numpy as np
import pytest

from foci.stats.subset_search import SubsetSearch, starting_points, window_sums
from tests.naive import subset_scan as naive

both_statistics = pytest.mark.parametrize("kulldorff", [False, True])
both_formulas = pytest.mark.parametrize("conditional", [False, True])


def random_case(rng, shape, conditional):
    """Counts, baselines and totals: sparse to dense, with raised cells, missing cells and ties."""
    expected = rng.gamma(2, 0.5, shape) if rng.random() < 0.8 else np.ones(shape)
    expected *= 10 ** rng.uniform(-1.5, 2) * (rng.random(shape) > 0.05)
    risks = 1 + (rng.random(shape) < 0.2) * rng.uniform(0, 2)
    counts, totals = rng.poisson(expected * risks), np.zeros(shape[2])
    if conditional:
        inside = expected.sum(axis=(0, 1))
        outside = inside * rng.choice([0, 1, 10])
        totals = counts.sum(axis=(0, 1)) + rng.poisson(outside).astype(float)
        expected *= totals / np.maximum(inside + outside, 1e-300)
    return window_sums(counts), window_sums(expected), totals


def score_of(found, counts, baselines, totals, kulldorff):
    """The score of the subset that the search names."""
    count, baseline = (
        layer[found.periods - 1, found.locations].sum(axis=0)[found.streams]
        for layer in (counts, baselines)
    )
    if kulldorff:
        return naive.score(count, baseline, totals[found.streams]).sum()
    return naive.score(count.sum(), baseline.sum(), totals.sum())


def searched(search, case, kulldorff):
    found = search.best(*case)
    if found is None:
        return 0.0
    assert found.score == pytest.approx(score_of(found, *case, kulldorff), abs=1e-9)
    return found.score


@both_statistics
@both_formulas
def test_the_exact_search_equals_enumeration(kulldorff, conditional):
    rng = np.random.default_rng(1)
    for _ in range(250):
        shape = rng.integers(1, 4), rng.integers(1, 13), rng.integers(1, 6)
        case = random_case(rng, shape, conditional)
        hoods = [rng.permutation(shape[1])[: rng.integers(1, 9)] for _ in range(4)]
        search = SubsetSearch(hoods, kulldorff, starting_points(1, shape[2], rng))
        best = naive.enumerated(*case, hoods, kulldorff)
        assert searched(search, case, kulldorff) == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize(("kulldorff", "shape"), [(True, (1, 15, 3)), (False, (1, 3, 15))])
def test_the_search_is_exact_up_to_its_limit(kulldorff, shape):
    rng = np.random.default_rng(2)
    baselines = rng.uniform(1, 2, shape)
    case = np.ceil(baselines * rng.uniform(1, 2, shape)), baselines, np.zeros(shape[2])
    hoods = [np.arange(shape[1])]
    search = SubsetSearch(hoods, kulldorff, np.zeros((1, shape[2])))
    best = naive.enumerated(*case, hoods, kulldorff)
    assert searched(search, case, kulldorff) == pytest.approx(best, abs=1e-9)


def test_a_stream_with_no_excess_can_raise_a_conditional_aggregate():
    case = np.array([[[8.0, 25.0]]]), np.array([[[8.0, 16.5]]]), np.array([8.0, 33.0])
    found = SubsetSearch([[0]], False, np.ones((1, 2))).best(*case)
    assert found.streams.tolist() == [0, 1]
    assert found.score == pytest.approx(naive.enumerated(*case, [[0]], False))


@both_statistics
@both_formulas
def test_one_stream_is_exact_for_any_number_of_locations(kulldorff, conditional):
    rng = np.random.default_rng(3)
    for _ in range(10):
        counts, baselines, totals = case = random_case(rng, (1, 700, 1), conditional)
        c, b = counts[baselines > 0], baselines[baselines > 0]
        order = np.argsort(-c / b)
        best = naive.score(c[order].cumsum(), b[order].cumsum(), totals[0]).max()
        search = SubsetSearch([np.arange(700)], kulldorff, np.zeros((1, 1)))
        assert searched(search, case, kulldorff) == pytest.approx(best, rel=1e-9)


@both_statistics
@both_formulas
def test_the_alternations_reach_the_optimum_in_99_percent_of_cases(kulldorff, conditional):
    rng, reached = np.random.default_rng(4), 0
    for _ in range(1000):
        shape = 1, rng.integers(2, 10), rng.integers(2, 7)
        case, hoods = random_case(rng, shape, conditional), [np.arange(shape[1])]
        starts = starting_points(50, shape[2], np.random.default_rng(0))
        score = searched(SubsetSearch(hoods, kulldorff, starts, most_enumerated=1), case, kulldorff)
        best = naive.enumerated(*case, hoods, kulldorff)
        assert score <= best + 1e-9
        reached += score >= best - 1e-9
    assert reached >= 990


@both_statistics
def test_the_alternations_match_numpy_which_skips_nothing(kulldorff):
    rng = np.random.default_rng(5)
    for _ in range(10):
        expected = rng.gamma(2, 0.5, (2, 60, 20))
        counts, baselines = window_sums(rng.poisson(expected)), window_sums(expected)
        hoods = [np.sort(rng.permutation(60)[:25]) for _ in range(4)]
        starts = starting_points(24, 20, rng)[-3:]
        search = SubsetSearch(hoods, kulldorff, starts, most_enumerated=1)
        score = searched(search, (counts, baselines, np.zeros(20)), kulldorff)
        assert score == pytest.approx(naive.alternated(counts, baselines, hoods, starts, kulldorff))
