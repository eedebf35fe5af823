"""The dynamic likelihood, and the kinds of outbreak."""

import numpy as np
import pytest
from numba import njit
from scipy.stats import nbinom

import foci
from foci.nulls import dynamic_ratios
from foci.nulls.window import Impacts, Steps
from foci.support.elementary import exp, log
from tests.builders import counts_of, quiet, with_cases
from tests.naive import dynamic as naive


def test_the_plain_logarithm_and_exponential_equal_numpys():
    both = njit(lambda x, y: (log(x), exp(y)))
    rng = np.random.default_rng(0)
    for y in np.append(rng.uniform(-700, 700, 300), rng.normal(0, 1, 300)):
        assert both(np.exp(y), y) == pytest.approx((y, np.exp(y)), rel=2e-13, abs=2e-14)


@pytest.mark.parametrize(("mean", "excess"), [(0.1, 0.5), (3, 0.1), (400, 0.01)])
def test_with_light_tails_the_twin_gives_negative_binomial_ratios(mean, excess):
    for count in (0, 1, int(mean), int(3 * mean + 5)):
        cases = (mean, excess), (3 * mean, 0.05)
        exact = [nbinom.logpmf(count, 1 / e, 1 / (1 + m * e)) for m, e in cases]
        ours = [naive.log_likelihood(count, m, e, 1e12) for m, e in cases]
        assert np.diff(ours) == pytest.approx(np.diff(exact), abs=0.005)


@pytest.mark.parametrize("seed", range(6))
def test_the_ratios_equal_their_twin(seed, monkeypatch):
    monkeypatch.setattr(dynamic_ratios, "_PART", 130 if seed == 0 else 3)
    rng = np.random.default_rng(seed)
    shape = 2, int(rng.integers(1, 7)), 131 if seed == 0 else int(rng.integers(1, 9))
    means = (10 ** rng.uniform(-2, 4, shape)).astype(np.float32)
    counts = rng.poisson(means * rng.choice([0, 1, 1, 2, 300], shape)).astype(float)
    counts[rng.random(shape) < 0.1] = means[rng.random(shape) < 0.1] = np.nan
    counts = np.moveaxis(counts, 0, 2).copy()
    counts.flags.writeable = False
    excess, gains = 10 ** rng.uniform(-4, 1, shape), rng.uniform(0, 0.9, shape)
    layers = means, excess.astype(np.float32), gains.astype(np.float32)
    steps = Steps(counts, *layers, rng.uniform(0.5, 1, shape[:2]))
    impacts = 1 + 10 ** rng.uniform(-1, 2.5, (3, 2, 4, 3)) * np.tri(4, 3)
    impacts[0, 1], impacts[2] = 1, impacts[1]
    chances, rows, tails = np.array([1, 0.3, 1]), rng.permutation(shape[2]), np.array([12.0, 5])
    ours = dynamic_ratios.step_log_ratios(steps, Impacts(impacts, chances), rows, tails)
    twin = naive.log_ratios(steps, impacts, chances, tails)[rows]
    np.testing.assert_allclose(ours, twin, rtol=1e-8, atol=1e-7)


def test_an_event_with_a_chance_in_very_many_streams_equals_its_twin():
    rng, shape = np.random.default_rng(0), (40, 2, 3)
    layers = (rng.uniform(low, 1, shape).astype(np.float32) for low in (0.5, 0.01, 0))
    counts = rng.poisson(8, (2, 3, 40)).astype(float)
    counts.flags.writeable = False
    steps = Steps(counts, *layers, np.full(shape[:2], 0.9))
    impacts, chances = rng.uniform(1, 30, (2, 40, 2, 3)), np.array([1e-9, 0.5])
    ours = dynamic_ratios.step_log_ratios(
        steps, Impacts(impacts, chances), np.arange(3), np.full(40, 30.0)
    )
    twin = naive.log_ratios(steps, impacts, chances, 30.0)
    np.testing.assert_allclose(ours, twin, rtol=1e-8, atol=1e-7)


def test_each_kind_of_outbreak_is_found_and_named():
    data = quiet(periods=150, locations=40, streams=1, rate=30)
    outbreaks = {
        "sudden": with_cases(data, 40, [3]),
        "sustained": with_cases(data, round(1.5 * data.values[:, 3].mean()), [3], slice(-12, None)),
        "region-wide": with_cases(data, 9, slice(None)),
    }
    for kind, struck in outbreaks.items():
        result = foci.scan(struck)
        first = result.clusters.iloc[0]
        assert (result.alarm, first["kind"]) == (True, kind)
        assert result.region_wide == (kind == "region-wide")
        assert len(first["locations"]) == (40 if result.region_wide else 1)


@pytest.mark.parametrize("locations", [1, 2, 3, 5])
@pytest.mark.parametrize("rate", [2, 300])
def test_an_outbreak_is_found_on_a_small_map(locations, rate):
    data = quiet(periods=120, locations=locations, streams=1, rate=rate)
    result = foci.scan(with_cases(data, rate + 10, [0]))
    assert result.alarm
    assert result.clusters["locations"][0] == ["L0000"]
    assert result.clusters["expected"][0] < 0.7 * result.clusters["observed"][0]


@pytest.mark.parametrize("places", [slice(None), 3])
@pytest.mark.parametrize("left", [0, 0.1, 0.5])
def test_a_fall_and_the_return_from_it_are_no_outbreak(places, left):
    data = quiet(periods=120, locations=40, streams=1, rate=300)
    values = data.values.copy()
    values[-6, places] = np.floor(left * values[-6, places])
    assert foci.SubsetSums().bind(data.with_values(values)).scores(range(114, 120)).max() < 0


def test_an_impact_of_several_hundred_is_placed():
    result = foci.scan(with_cases(quiet(locations=50, streams=1), 900, [7], slice(-1, None)))
    assert result.clusters[["locations", "alarm"]].iloc[0].tolist() == [["L0007"], True]
    assert result.score > 30


@pytest.mark.parametrize("risen", [[2], [0, 1], [1, 3, 4], [0, 1, 2, 3, 4]])
def test_the_type_agrees_with_the_clusters_streams(risen):
    data = quiet(streams=5)
    for stream in risen:
        data = with_cases(data, 12, [3], stream=stream)
    result = foci.scan(data, calibrate=False)
    names = [f"s{stream}" for stream in risen]
    wanted = {1: names[0], 5: "all streams"}.get(len(risen), "several streams")
    assert result.clusters[["streams", "event"]].iloc[0].tolist() == [names, wanted]
    assert result.events["event"][0] == wanted


def test_a_result_is_reproduced_by_its_settings_and_a_given_null_keeps_the_gamma_model():
    data = with_cases(quiet(streams=3), 9, [3])
    result = foci.scan(data, calibrate=False)
    settings = {key: result.settings[key] for key in foci.SubsetSums().settings()}
    assert (settings["baseline"], settings["likelihood"]) == ("dynamic", "dynamic")
    assert foci.scan(data, foci.SubsetSums(**settings), calibrate=False).score == result.score
    supplied = counts_of(data.values, expected=np.full(data.values.shape, 2.0))
    given = foci.scan(data, "neill-2011", calibrate=False).settings["null"]
    for case in (data, foci.SubsetSums(null=given)), (supplied, None):
        assert foci.scan(*case, calibrate=False).settings["likelihood"] == "gamma"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"likelihood": "dynamic", "baseline": "mean"}, 'needs baseline = "dynamic"'),
        ({"kinds": {"sudden": 0}}, "a weight above 0"),
        ({"kinds": {"slow": 1}}, "sustained"),
        ({"baseline": "mean", "events": {"a": foci.Event({"s0": 2}, chance=0.5)}}, "has a chance"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(settings, message):
    with pytest.raises(foci.InputError, match=message):
        foci.scan(quiet(), foci.SubsetSums(**settings))
