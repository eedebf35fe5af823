import pickle

import numpy as np
import pytest

import foci
from benchmarks import validate_northeast as northeast
from foci import Circles, InputError, Locations
from foci.scans.method import Run
from foci.scans.samples import draw
from tests.builders import counts_of, quiet, with_cases

LINE = Locations("abcdef", [[0, 0], [1, 0], [3, 0], [10, 0], [20, 0], [40, 0]], population=[9] * 6)


def on_a_line(cases, periods=8):
    values = np.full((periods, 6, 1), 2.0)
    for (period, place), count in cases.items():
        values[period, place] = count
    return counts_of(values, LINE, expected=np.full(values.shape, 2.0))


def clusters(data, **settings):
    return foci.scan(data, Circles(**settings), calibrate=False).clusters


def test_a_cluster_has_its_circle_risk_and_p_values():
    first = clusters(on_a_line({(7, 0): 20, (7, 1): 20})).iloc[0]
    assert (first.locations, first.centre, first.radius) == (["a", "b"], "a", 1.0)
    assert (first.observed, first.expected, first.risks) == (40, 4.0, {"s0": 10.0})
    assert first.score == pytest.approx(40 * np.log(10) - 36)
    assert first.p_value == 0.001
    assert 0 < first.gumbel_p_value < 1e-9


@pytest.mark.parametrize("cap", [{"max_size": 1}, {"max_radius": 0.9}, {"max_share": 0.3}])
def test_each_cap_splits_the_cluster(cap):
    found = clusters(on_a_line({(7, 0): 20, (7, 1): 21}), replicates=0, **cap)
    assert list(found.locations) == [["b"], ["a"]]


def test_a_centre_can_have_clusters_at_separate_times():
    data = on_a_line({(1, 5): 20, (6, 5): 12})
    found = clusters(data, analysis="retrospective", max_window=2, replicates=0)
    assert [(row.centre, row.start.day, row.end.day) for row in found.itertuples()] == [
        ("f", 2, 2),
        ("f", 7, 7),
    ]


def test_a_spatial_cluster_spans_the_study_period():
    first = clusters(on_a_line({(1, 5): 30}), analysis="spatial", score="population").iloc[0]
    assert (first.start.day, first.end.day, first.observed) == (1, 8, 44)
    assert first.expected == pytest.approx(124 / 6)


def test_aggregation_reports_the_affected_streams():
    values = np.full((1, 6, 3), 2.0)
    values[0, 4] = 12, 3, 11
    data = counts_of(values, LINE, expected=np.full(values.shape, 2.0))
    assert clusters(data, combine="aggregation", replicates=0).streams[0] == ["s0", "s2"]
    assert clusters(data, combine="kulldorff", replicates=0).streams[0] == ["s0", "s1", "s2"]


@pytest.mark.parametrize("score", ["expectation", "population", "permutation"])
def test_no_cases_give_no_cluster(score):
    data = counts_of(np.zeros((4, 6, 1)), LINE, expected=np.ones((4, 6, 1)))
    result = foci.scan(data, Circles(score=score), calibrate=False)
    assert (result.score, result.p_value, len(result.clusters)) == (0, 1, 0)


def test_cases_where_nobody_lives_are_reported_and_never_infinite():
    places = Locations(LINE.ids, LINE.coordinates, population=[0, 9, 9, 9, 9, 9])
    result = foci.scan(counts_of(np.ones((1, 6, 1)), places), Circles(score="population"))
    assert result.score == 0
    assert any("1 case in the scanned window could not be scanned" in w for w in result.warnings)


def test_a_location_above_the_share_gets_a_warning():
    places = Locations(LINE.ids, LINE.coordinates, population=[900, 9, 9, 9, 9, 9])
    data = counts_of(np.ones((1, 6, 1)), places)
    result = foci.scan(data, Circles(score="population"), calibrate=False)
    assert any("No circle can hold a:" in warning for warning in result.warnings)


def test_the_permutation_scan_alarms_and_ignores_the_number_of_workers():
    data = with_cases(quiet(60), 12, [3])
    method = Circles(score="permutation", max_window=7, baseline_length=90, max_size=None)
    one, two = (foci.scan(data, method, workers=workers) for workers in (1, 2))
    assert one.alarm
    assert one.clusters.locations[0] == ["L0003"]
    assert one.to_json() == two.to_json()


def test_a_scan_uses_nothing_later_and_survives_pickling():
    data, method = quiet(40), Circles(score="permutation", baseline_length=20)
    whole = pickle.loads(pickle.dumps(method.bind(data)))
    assert whole.scores([30]) == method.bind(data.span(11, 31)).scores([19])


@pytest.mark.parametrize("score", ["expectation", "population", "permutation", "bernoulli"])
def test_p_values_hold_their_level_with_eight_cases(score):
    rng = np.random.default_rng(1)
    ones, small = np.ones((4, 6, 1)), 0
    scanner = Circles(score=score, replicates=59).bind(counts_of(ones, LINE, controls=ones))
    for seed in range(400):
        drawn = rng.multivariate_hypergeometric([5] * 24, 8)
        drawn = {"bernoulli": drawn, "expectation": rng.poisson(1 / 3, 24)}.get(
            score, rng.multinomial(8, [1 / 24] * 24)
        )
        values = drawn.reshape(ones.shape)
        other = scanner.with_counts(
            counts_of(values, LINE, expected=ones / 3, controls=np.maximum(5 - values, 0))
        )
        small += other.find(other.window(3), Run(seed)).p_value <= 0.05
    assert 0 < small <= 30


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"score": "poisson"}, "Unknown score"),
        ({"max_share": 50}, "at most 1"),
        ({"min_window": 4, "max_window": 3}, "above max_window"),
        ({"score": "permutation", "analysis": "spatial"}, "no spatial analysis"),
        ({"score": "bernoulli"}, "needs controls"),
        ({"score": "population"}, "needs populations"),
        ({"adjust_weekday": True}, "population and permutation"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Circles(**settings).bind(quiet(30))


def test_no_size_limit_survives_a_settings_file(tmp_path):
    path = foci.write_settings(Circles(max_size=None), tmp_path / "circles.toml")
    assert foci.read_settings(path).method == Circles(max_size=None)


def test_new_mexico_matches_scanstatistics(real_data):
    folder = real_data / "scanstatistics" / "new-mexico"
    data = foci.read(folder / "counts.csv", folder / "locations.csv")
    first = clusters(data, max_size=15, max_window=4).iloc[0]
    assert (sorted(first.locations), first.observed) == (["losalamos", "santafe"], 43)
    assert first.score == pytest.approx(9.180616997828423, abs=1e-9)
    assert first.p_value < 0.012


def test_power_on_part_of_the_northeastern_benchmark(real_data):
    folder = real_data / "northeast-benchmark"
    power = northeast.power(northeast.usual_methods()["circles"], folder, sets=60, nulls=999)
    assert power.mean() == pytest.approx(northeast.reference(folder).mean(), abs=0.03)


def test_the_uniform_time_score_compares_a_place_with_its_own_past():
    values = np.zeros((10, 6, 1))
    values[:, 5], values[9, 0] = 7, 4  # a rest without cases counts as half a case
    found = clusters(counts_of(values, LINE), score="uniform-time", max_share=1, max_size=1)
    assert list(found.locations) == [["a"]]
    assert found.risks[0] == {"s0": pytest.approx(4 / (0.5 / 9))}
    assert found.score[0] == pytest.approx(4 * np.log(72) + 1 / 18 - 4)
    assert found.p_value[0] <= 0.003


@pytest.mark.parametrize("rate", [0.1, 5])
@pytest.mark.parametrize("window", [2, 8])
def test_uniform_time_replicates_spread_each_places_cases_evenly(rate, window):
    rng = np.random.default_rng(0)
    values = rng.poisson(rate, (8, 6, 1))
    scanner = Circles(score="uniform-time", max_window=window).bind(counts_of(values, LINE))
    drawn, totals = draw(scanner.window(7), rng, 4000), values.sum(axis=0)[..., None]
    assert np.abs(drawn.mean(axis=-1) - totals[..., 0] / 8).max() < 0.1 * np.sqrt(rate) + 0.01
    spread = totals[..., 0] * window / 8 * (1 - window / 8)
    assert drawn.sum(axis=0).var(axis=-1) == pytest.approx(spread, rel=0.15)


def test_only_circles_have_the_uniform_time_score():
    with pytest.raises(InputError, match="uniform-time"):
        foci.SubsetScan(score="uniform-time")
