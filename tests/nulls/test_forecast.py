import numpy as np
import pytest

import foci
from foci.nulls.averages import regional_baselines, running_means
from foci.nulls.catalogue import choose_null
from tests.builders import counts_of, quiet, with_cases
from tests.naive import baselines as naive

WEEK = np.array([1.4, 1.2, 1.0, 1.0, 1.0, 0.6, 0.8])


def expected(data, baseline="regional", length=None, gap=3):
    return choose_null(data, baseline).fit(data, length, gap).expected


def test_kernels_equal_their_twins():
    rng = np.random.default_rng(0)
    for _ in range(20):
        values = rng.poisson(rng.exponential(1, (4, 3)), (30, 4, 3)).astype(float)
        values[rng.random(values.shape) < rng.choice([0, 0.3])] = np.nan
        values *= rng.choice([1, 1, 30], (30, 1, 1))
        values.flags.writeable = False
        recent, length = sorted(rng.integers(3, 20, 2))
        gap = rng.integers(1, 4)
        start, cycle = gap + rng.integers(6), rng.choice([1, 7])
        means, regional = np.full((2, *values.shape), np.nan)
        running_means(values, length, gap, 2, start, means)
        for period in range(start, 30):
            np.testing.assert_allclose(
                means[period], naive.running_mean(values, period, length, gap, 2)
            )
        settings = (length, recent, cycle, gap, 2, start)
        regional_baselines(values, *settings, regional)
        np.testing.assert_allclose(regional, naive.regional(values, *settings))


@pytest.mark.parametrize("baseline", ["dynamic", "regional", "mean", "population"])
def test_an_updated_forecast_equals_a_new_one(baseline):
    places = foci.Locations("abcde", np.eye(5, 2), population=range(1, 6))
    data = counts_of(quiet(periods=120, locations=5).values, places)
    for changed in (3, 50, 100):
        other = with_cases(data, 40, 1, changed).until("2024-04-20")
        updated = choose_null(data, baseline).fit(data, 30, 3).updated(other)
        np.testing.assert_allclose(updated.expected, expected(other, baseline, 30), rtol=1e-12)


def test_areas_that_close_at_weekends_get_weekdays_of_their_own():
    means = np.full((91, 12, 1), 20.0)
    means[np.arange(91) % 7 >= 5, :4] = 0
    week = expected(counts_of(np.random.default_rng(0).poisson(means)))[-7:]
    np.testing.assert_allclose(week, means[-7:], rtol=0.25, atol=1)


def test_a_spike_does_not_blunt_the_scan_for_long():
    data = with_cases(quiet(periods=120, locations=36, streams=1, rate=0.1), 4, [30])
    spiked = foci.scan(with_cases(data, 500, 0, -20))
    assert spiked.alarm
    assert spiked.score > 0.6 * foci.scan(data).score


def test_the_papers_baseline_is_the_mean_of_28_days_before_the_window():
    data = quiet()
    np.testing.assert_allclose(expected(data, "mean")[-1], data.values[-31:-3].mean(axis=0))


@pytest.mark.parametrize("baseline", ["dynamic", "regional", "population"])
def test_weekdays_and_a_new_regional_level_are_followed(baseline):
    rng = np.random.default_rng(1)
    people = rng.uniform(5, 50, 30)
    days = np.arange(300)
    means = (WEEK[days % 7] * np.where(days < 225, 1, 2))[:, None, None] * people[:, None]
    places = foci.Locations(map(str, range(30)), rng.random((30, 2)), population=people)
    ratios = expected(counts_of(rng.poisson(means), places), baseline)[-7:] / means[-7:]
    assert np.abs(ratios - 1).max() < 0.12
    assert ratios.mean() == pytest.approx(1, abs=0.02)


def test_a_steady_trend_is_carried_forward():
    means = np.broadcast_to(50 * 1.005 ** np.arange(150)[:, None, None], (150, 20, 1))
    falling = counts_of(np.random.default_rng(0).poisson(means[::-1]))
    assert (expected(falling)[-7:] / means[::-1][-7:]).mean() == pytest.approx(1, abs=0.02)


def test_missing_cells_are_not_zeros():
    values = np.full((120, 10, 1), 20.0)
    values[70:110, :6] = np.nan
    values[:100, 9] = np.nan
    for baseline in ("dynamic", "regional", "mean"):
        np.testing.assert_allclose(expected(counts_of(values), baseline)[-1], 20, rtol=0.01)


def test_zeros_are_shrunk_and_a_new_feed_has_no_baseline():
    values = np.zeros((60, 3, 1))
    values[:-5, 2] = np.nan
    for baseline in ("dynamic", "regional", "mean"):
        last = expected(counts_of(values), baseline)[-1, :, 0]
        assert 0 < last[0] < 0.05
        assert np.isnan(last[2])


@pytest.mark.parametrize("baseline", ["regional", "mean"])
def test_neither_the_window_nor_a_known_outbreak_enters_the_baseline(baseline):
    data = quiet()
    usual = expected(data, baseline)
    scanned = with_cases(data, 500, 0, slice(-3, None))
    np.testing.assert_allclose(expected(scanned, baseline), usual, rtol=0.03)
    struck = with_cases(data, 50, 0, slice(-15, -10))
    known = struck.with_known(struck.values != data.values)
    assert expected(struck, baseline)[-1, 0, 0] > 1.5 * usual[-1, 0, 0]
    assert expected(known, baseline)[-1, 0, 0] == pytest.approx(usual[-1, 0, 0], rel=0.2)


def test_the_users_expected_counts_need_no_history_and_may_be_zero():
    data = counts_of([[[7], [1]]], expected=np.array([[[0.0], [2.0]]]))
    result = foci.scan(data, calibrate=False)
    assert result.settings["baseline"] == "expected"
    assert 0 < result.score < 50
    assert result.locations["expected"].tolist() == [0.01, 2.0]
