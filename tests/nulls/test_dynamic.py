import numpy as np
import pytest
from scipy.signal import lfilter

import foci
from foci.nulls import dynamic
from foci.nulls.catalogue import choose_null
from foci.nulls.dynamic import Dynamic
from foci.nulls.filter import (
    EXCESS,
    MEAN,
    REGION_COLUMNS,
    Inputs,
    State,
    filter_stream,
    within_range,
)
from tests.builders import counts_of, quiet, with_cases
from tests.late import reported_late
from tests.naive import dynamic as naive


def drifting(rng, shape, rate, step=0.1, alpha=20):
    """Simulated counts whose places drift, in a region with a season and busy periods."""
    drift = np.zeros(shape)
    for t in range(1, len(drift)):
        drift[t] = 0.9 * drift[t - 1] + step * rng.normal(size=shape[1:])
    level = np.sin(np.arange(len(drift)) / 20) + rng.normal(0, 0.15, len(drift))
    means = rate * rng.uniform(0.3, 2, shape[1:]) * np.exp(drift + level[:, None, None])
    return rng.poisson(means * rng.gamma(alpha, 1 / alpha, shape)).astype(float)


@pytest.mark.parametrize("seed", range(6))
def test_the_filter_equals_its_twin(seed):
    rng = np.random.default_rng(seed)
    periods, places = 45, int(rng.integers(1, 14))
    counts = drifting(rng, (periods, places, 1), 10 ** rng.uniform(-1, 3))[..., 0]
    counts[rng.random(counts.shape) < 0.02] *= 30
    counts[rng.random(counts.shape) < 0.1] = counts[20] = np.nan
    ranges = np.full((periods, 2, places), np.nan)
    if seed % 2:
        small = (counts > 0) & (counts < 5)
        ranges[:, 0][small], ranges[:, 1][small], counts[small] = 1, 4, np.nan
    people = rng.choice([0, 0.5, 1, 2], counts.shape, p=[0.03, 0.17, 0.6, 0.2])
    terms, priors = np.column_stack([np.ones(periods), rng.random((periods, 2))]), [25, 0.1, 0.05]
    phases, variances = np.arange(periods) % 3, rng.choice([0, 0.02], (periods, 2))
    cells, region = np.empty((6, periods, places), np.float32), np.empty((periods, REGION_COLUMNS))
    state = State.start(places, 3, 2, np.array(priors))
    filter_stream(
        state, Inputs(counts, people, ranges, terms, phases, variances), 30, 2, cells, region
    )
    twin, totals = naive.filtered(counts, people, ranges, terms, priors, phases, variances, 30)
    forecast = ~np.isnan(cells[MEAN])
    assert forecast[10:].mean() > 0.8
    np.testing.assert_allclose(cells[1:4, forecast], twin[:, forecast], rtol=1e-6)
    np.testing.assert_allclose(np.nan_to_num(region[:, [MEAN, EXCESS]].T), totals, rtol=1e-8)


def test_a_count_within_its_range_equals_its_twin():
    rng = np.random.default_rng(0)
    for _ in range(50):
        least = int(rng.integers(0, 6))
        case = 10 ** rng.uniform(-3, 4), 10 ** rng.uniform(-4, 1), least, least + rng.integers(12)
        assert within_range(*case) == pytest.approx(naive.within_range(*case), abs=1e-7)


@pytest.mark.parametrize("unit", ["day", "week", "month"])
@pytest.mark.parametrize("rate", [0.2, 5, 500])
def test_the_forecast_intervals_hold_on_drifting_counts(rate, unit):
    data = counts_of(drifting(np.random.default_rng(1), (200, 60, 1), rate), unit=unit)
    result = foci.scan(data)
    assert 0.01 < result.fit["above"][0] < 0.045
    assert 0.01 < result.fit["below"][0] < 0.045
    assert result.history["score"].median() < 0
    assert not result.warnings


def test_a_null_that_does_not_fit_says_so():
    data = counts_of(drifting(np.random.default_rng(1), (200, 60, 1), 500))
    null = {"s0": {"alpha": 1000, "beta": 1000}}
    result = foci.scan(data, foci.SubsetSums(baseline="mean", null=null), calibrate=False)
    assert result.fit[["below", "above"]].iloc[0].sum() > 0.5
    assert "poor-fit" in [warning.code for warning in result.warnings]


def test_suppressed_counts_are_ranges_for_the_baseline_and_its_fit():
    values = np.random.default_rng(0).poisson(2, (120, 30, 1)).astype(float)
    small = (values > 0) & (values < 5)
    ranges = np.array([np.where(small, end, np.nan) for end in (1, 4)])
    result = foci.scan(counts_of(np.where(small, np.nan, values), ranges=ranges), calibrate=False)
    assert result._window.expected.mean() == pytest.approx(2, rel=0.07)
    assert result.fit[["below", "above"]].iloc[0].tolist() == pytest.approx([0.025] * 2, abs=0.015)


def test_no_forecast_uses_a_later_period():
    data = counts_of(drifting(np.random.default_rng(2), (90, 12, 2), 5))
    whole, part = (Dynamic().fit(one, None, 4) for one in (data, data.span(0, 61)))
    np.testing.assert_array_equal(whole.expected[:61], part.expected)
    for layer in ("means", "excess", "gains"):
        np.testing.assert_array_equal(*(getattr(f.steps(60, 61), layer) for f in (whole, part)))


def test_expected_counts_do_not_follow_an_outbreak_in_the_window():
    data = counts_of(drifting(np.random.default_rng(3), (90, 40, 1), 20))
    struck = with_cases(data, 200, [0], slice(-4, None))
    usual, seen = (choose_null(one, "dynamic").fit(one, None, 4).expected for one in (data, struck))
    np.testing.assert_allclose(seen[-4:, 0], usual[-4:, 0], rtol=0.1)


def test_a_known_outbreak_teaches_nothing():
    data = quiet(periods=80, rate=5)
    small, large = (with_cases(data, cases, [0], slice(50, 70)) for cases in (10, 500))
    known = small.values != data.values
    scores = [foci.scan(one.with_known(known), calibrate=False).score for one in (small, large)]
    assert scores[0] == pytest.approx(scores[1], abs=0.05)
    means = [
        choose_null(x.with_known(known), "dynamic").fit(x.with_known(known), None, 4).expected
        for x in (small, large)
    ]
    np.testing.assert_array_equal(*means)


@pytest.mark.parametrize("baseline", ["dynamic", "mean"])
def test_with_late_reports_each_period_scores_as_on_its_own_day(baseline):
    data, method = (
        reported_late(quiet(periods=80, rate=6).values),
        foci.SubsetSums(baseline=baseline),
    )
    scanner = method.bind(data)
    for period in (45, 63, 79):
        then = foci.scan(data, method, on=data.periods.start(period), calibrate=False)
        assert scanner.scores([period])[0] == pytest.approx(
            then.score, abs=1e-9 if baseline == "dynamic" else 0.05
        )


@pytest.mark.parametrize(
    ("step", "persistence", "scatter", "clumping"),
    [(0.004, 0.9, 0.03, 1.0), (0.008, 0.8, 0.01, 0.4)],
)
def test_the_filter_recovers_known_parameters(step, persistence, scatter, clumping):
    rng, shape = np.random.default_rng(0), (400, 300, 1)
    drift = lfilter([1], [1, -persistence], rng.normal(0, np.sqrt(step), shape), axis=0)
    means = np.exp(drift + rng.uniform(1, 6, shape[1:]))
    excess = scatter + clumping / means
    data = counts_of(rng.poisson(means * rng.gamma(1 / excess, excess)))
    fitted = foci.scan(data, calibrate=False).parameters.iloc[0]
    assert fitted["persistence"] == pytest.approx(persistence, abs=0.05)
    variances = fitted[["drift_variance", "scatter", "clumping"]].tolist()
    assert variances == pytest.approx([step, scatter, clumping], rel=0.35)


def test_large_data_keep_only_the_last_forecasts_with_the_same_results(monkeypatch):
    data = with_cases(quiet(periods=200, locations=8), 9, [3])
    known = data.with_known(np.arange(200)[:, None, None] == np.full((1, 8, 2), 190))
    whole = [foci.scan(one) for one in (data, known)]
    monkeypatch.setattr(dynamic, "_KEPT_CELLS", 1)
    null = Dynamic().fit(data, None, 4)
    null.means(199, 4)
    assert null._output[0].shape[2] == 80
    for one, usual in zip((data, known), whole, strict=True):
        result = foci.scan(one)
        assert (result.score, result.threshold) == (usual.score, usual.threshold)
        assert result.history.equals(usual.history)
