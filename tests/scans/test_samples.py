"""The scores' expected counts, replicates and p-values, apart from any search."""

import numpy as np
import pytest
from scipy import stats

from foci import Circles
from foci.scans.samples import draw, draw_blocks
from foci.stats import random_counts
from foci.stats.scores import gumbel_p, log_ratio, monte_carlo_p
from tests.builders import counts_of
from tests.naive import replicates as naive


def sample_of(data, **settings):
    return Circles(**settings).bind(data).window(len(data.periods) - 1)


@pytest.mark.parametrize("rate", [2, 30])
@pytest.mark.parametrize("score", ["expectation", "population", "permutation", "bernoulli"])
def test_replicates_have_the_mean_and_variance_of_naive_ones(score, rate):
    rng = np.random.default_rng(rate)
    expected = rate * rng.uniform(0.5, 1.5, (3, 4, 1))
    values, controls = rng.poisson(expected), rng.poisson(expected)
    sample = sample_of(
        counts_of(values, expected=expected, controls=controls), score=score, max_window=2
    )
    fast = draw(sample, rng, 3000)[:, :, 0]
    layers = values[..., 0], expected[..., 0], controls[..., 0]
    slow = np.stack([naive.draw(score, *layers, rng)[1:] for _ in range(3000)], axis=-1)
    np.testing.assert_allclose(fast.mean(-1), sample.expected[..., 0], rtol=0.08)
    np.testing.assert_allclose(fast.var(-1), slow.var(-1), rtol=0.2)
    np.testing.assert_allclose(fast.sum((0, 1)).var(), slow.sum((0, 1)).var(), rtol=0.2)


@pytest.mark.parametrize("shortfall", [3, 0])
def test_many_cases_are_multinomial_too(shortfall, monkeypatch):
    monkeypatch.setattr(random_counts, "_SHORTFALL", shortfall)
    means = np.array([0, 0.02, 1, 30, 900, 4068.98, *[10] * 100])[None, :, None]
    values = np.roll(means, 1).round() * (means > 0)
    sample = sample_of(counts_of(values, expected=means), score="population")
    drawn = draw(sample, np.random.default_rng(0), 2000)[0, :, 0]
    total = values.sum()
    assert (drawn.sum(axis=0) == total).all()
    assert not drawn[0].any()
    for cell in range(1, 7):
        counts = np.arange(total + 1)
        wanted = stats.binom.cdf(counts, total, sample.expected[0, cell, 0] / total)
        assert np.abs((drawn[cell, :, None] <= counts).mean(axis=0) - wanted).max() < 0.04


def test_a_block_is_the_same_in_any_company():
    sample = sample_of(counts_of(np.ones((3, 4, 1))), score="permutation")
    assert (draw_blocks(sample, 5, [0, 1, 2])[..., 64:] == draw_blocks(sample, 5, [2])).all()


def test_strata_and_weekdays_keep_their_own_cases():
    strata = np.zeros((2, 14, 2, 1))
    strata[0, :7, 0], strata[1, 7:, 1] = 3, 4
    weekly = np.zeros((14, 2, 1))
    weekly[::7, 0], weekly[1::7, 1] = 3, 4
    for data, adjust in (counts_of(strata.sum(0), strata=strata), False), (counts_of(weekly), True):
        sample = sample_of(data, score="permutation", max_window=14, adjust_weekday=adjust)
        np.testing.assert_allclose(sample.expected, data.values)
        assert (draw(sample, np.random.default_rng(0), 8) == data.values[..., None]).all()


def test_a_gap_in_the_history_makes_no_excess():
    values = np.outer([1, 2, 3, 4, 5, 6], [1, 2, 3])[..., None].astype(float)
    values[:3, 0] = values[5, 2] = np.nan
    sample = sample_of(counts_of(values), score="permutation", max_window=2)
    np.testing.assert_allclose(sample.filled[1], sample.filled[0], rtol=1e-8)
    assert not draw(sample, np.random.default_rng(0), 64)[1, 2].any()


def test_a_known_outbreak_does_not_raise_expected_counts():
    values = np.ones((10, 3, 1))
    values[2, 0] = 50
    data = counts_of(values, known=values > 1)
    np.testing.assert_allclose(sample_of(data, score="permutation").expected, 1)


@pytest.mark.parametrize("formula", [0, 1, 2])
def test_a_deficit_or_a_zero_baseline_scores_nothing(formula):
    assert log_ratio(formula, 1.0, 5.0, 10.0, 20.0) == 0
    assert log_ratio(formula, 3.0, 0.0, 10.0, 20.0) == 0
    assert 0 < log_ratio(formula, 10.0, 5.0, 10.0, 20.0) < np.inf


def test_ties_count_against_a_cluster():
    assert monte_carlo_p(2.0, np.array([1.0, 2.0 - 1e-13, 2.0, 3.0])) == 4 / 5


def test_gumbel_p_values_reach_the_far_tail():
    maxima = np.random.default_rng(0).gumbel(5, 1.2, 100_000)
    assert gumbel_p(25, maxima) == pytest.approx(stats.gumbel_r.sf(25, 5, 1.2), rel=0.2)
    assert gumbel_p(1e6, maxima) > 0
    assert gumbel_p(1, np.zeros(9)) is None
