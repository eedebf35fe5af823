import numpy as np
import pytest
from scipy import stats

from foci.study import metrics
from foci.study.metrics import resampled_detection
from tests.naive import metrics as naive


def test_days_to_detect_in_a_worked_example():
    background = np.arange(60.0)  # one alarm in 30 allows one day as high, not two
    scores = np.array(
        [[10, 58, 58.5, 0], [0, 0, 0, 58], [99, 0, np.nan, np.nan], [0, 0, np.nan, np.nan]]
    )
    rates = metrics.false_alarm_rates(scores, background)
    assert rates[0] * 60 == pytest.approx([50, 2, 1, 60])
    days, detected = metrics.time_to_detect(rates, np.array([4, 4, 2, 2]), 1 / 30)
    assert days.tolist() == [3, 4, 1, 2]
    assert detected.tolist() == [True, False, True, False]


@pytest.mark.parametrize("periods", [30, 59, 60, 61, 200])
def test_detection_matches_the_naive_protocol_with_ties(periods):
    rng = np.random.default_rng(periods)
    background, scores = rng.poisson(20, periods) * 1.0, rng.poisson(23, (40, 6)) * 1.0
    rates = metrics.false_alarm_rates(scores, background)
    found = metrics.time_to_detect(rates, np.array(6), 1 / 30)
    assert list(zip(*found, strict=True)) == [
        naive.days_to_detect(row, background, 1 / 30) for row in scores
    ]
    assert np.array_equal(scores > metrics.thresholds(background, 30), rates < 1 / 30)


def test_a_constant_score_detects_nothing():
    rates = metrics.false_alarm_rates(np.zeros((1, 5)), np.zeros(100))
    assert not metrics.time_to_detect(rates, np.array(5), 0.5)[1].any()


def test_random_scores_take_their_known_time():
    rng = np.random.default_rng(0)
    rates = metrics.false_alarm_rates(rng.random((20_000, 14)), rng.random(300_000))
    days, _ = metrics.time_to_detect(rates, np.array(14), 1 / 30)
    assert days.mean() == pytest.approx(30 * (1 - (29 / 30) ** 14), abs=0.12)


def test_agreement_in_a_worked_example():
    true, found = np.array([[1, 1, 1, 0, 0, 0], [0, 1, 1, 1, 1, 0]], bool)
    assert metrics.agreement(true, found) == pytest.approx([2 / 4, 2 / 3, 2 / 5])
    assert metrics.agreement(true, found, np.arange(6.0))[2] == pytest.approx(3 / 10)
    assert metrics.agreement(true, found & False).tolist() == [0, 0, 0]
    assert np.isnan(metrics.agreement(true & False, found)).all()


def test_agreement_matches_sets():
    true, *found = np.random.default_rng(1).random((30, 9)) < 0.4
    expected = [naive.agreement(*(set(np.flatnonzero(x)) for x in (true, row))) for row in found]
    assert metrics.agreement(true, np.array(found)) == pytest.approx(np.array(expected))


def test_intervals_and_the_paired_test_match_scipy():
    a, b = np.random.default_rng(2).normal(size=(2, 17))
    test = stats.ttest_rel(a, b)
    assert metrics.paired_test(np.append(a - b, np.nan)) == pytest.approx(
        ((a - b).mean(), *test.confidence_interval(), test.pvalue)
    )
    wilson = stats.binomtest(int((a > 0).sum()), 17).proportion_ci(method="wilson")
    assert metrics.share_interval(a > 0)[1:] == pytest.approx(tuple(wilson))
    assert metrics.paired_test(np.zeros(5)) == (0, 0, 0, 1)


def test_the_area_of_hanley_and_mcneils_ratings():
    normal = np.repeat(np.arange(5.0), [33, 6, 6, 11, 2])
    abnormal = np.repeat(np.arange(5.0), [3, 2, 2, 11, 33])
    area, low, high, _ = metrics.RocArea.of(abnormal, normal).test()
    assert (area, (high - low) / 2 / 1.96) == pytest.approx((0.8932, 0.0307), abs=5e-5)
    false, true = metrics.roc_curve(abnormal, normal)
    assert np.trapezoid(true, false) == pytest.approx(area)
    assert area == pytest.approx(stats.mannwhitneyu(abnormal, normal).statistic / (51 * 58))


def test_delongs_test_matches_the_jackknife():
    rng = np.random.default_rng(3)
    outbreak = rng.poisson(4, 12) + rng.poisson([[4], [2]], (2, 12)) * 1.0
    background = rng.poisson(4, 15) + rng.poisson(2, (2, 15)) * 1.0
    first, second = map(metrics.RocArea.of, outbreak, background)
    difference, _, high, p_value = (first - second).test()
    error = np.sqrt(naive.jackknife_variance(outbreak, background))
    assert difference == pytest.approx(np.subtract(*map(naive.area, outbreak, background)))
    assert high - difference == pytest.approx(stats.norm.ppf(0.975) * error)
    assert p_value == pytest.approx(2 * stats.norm.sf(abs(difference) / error))


def test_the_bootstrap_has_the_spread_of_fresh_backgrounds():
    rng = np.random.default_rng(4)
    scores, durations = rng.normal(0.25 * np.arange(14), 1, (2, 300, 14)), np.full(300, 14)
    backgrounds = rng.normal(size=(100, 2, 300))
    fresh = [
        metrics.time_to_detect(metrics.false_alarm_rates(scores[0], own), durations, 1 / 30)[
            0
        ].mean()
        for own, _ in backgrounds
    ]
    spreads = [
        resampled_detection(scores, both, durations, 30, rng)[0][0].std()
        for both in backgrounds[:5]
    ]
    assert np.mean(spreads) == pytest.approx(np.std(fresh), rel=0.35)
