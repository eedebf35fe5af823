import numpy as np
import pytest
from scipy.optimize import minimize

import foci
from foci import Circles, InputError, Locations
from foci.scans.circles import gini_coefficient
from foci.scans.samples import draw
from tests.builders import counts_of, quiet, scattered

POINTS = [(x, y) for x in range(9) for y in range(9)]
LATTICE = Locations([f"{x}{y}" for x, y in POINTS], POINTS, population=np.full(81, 100))


def lattice(risks, periods=1):
    values = np.full((periods, 81, 1), 10.0)
    for key, risk in risks.items():
        values[-1, LATTICE.ids.index(key)] *= risk
    return counts_of(values, LATTICE)


def scan(data, **settings):
    method = Circles(**{"score": "population", "replicates": 99, **settings})
    return foci.scan(data, method, calibrate=False)


def test_both_rates_make_one_list():
    found = scan(lattice({"11": 3, "77": 0}), rates="both").clusters
    assert list(zip(found.locations, found.rate, strict=True))[:2] == [
        (["11"], "high"),
        (["77"], "low"),
    ]


def test_an_ellipse_follows_a_diagonal_and_pays_its_penalty():
    diagonal = ["26", "35", "44", "53", "62"]
    first = scan(lattice(dict.fromkeys(diagonal, 4)), ellipses={5: 4}).clusters.iloc[0]
    assert (sorted(first.locations), first.elongation, first.angle) == (diagonal, 5, -45)
    assert first.score == pytest.approx(first.log_ratio * (20 / 36) ** 0.5)
    assert first.radius == pytest.approx(8**0.5 / 5)


def test_a_reported_size_changes_the_clusters_but_not_the_replicates():
    data = lattice(dict.fromkeys(["44", "34", "54", "43", "45"], 3))
    usual = scan(data)
    for limit in ({"reported_share": 0.013}, {"reported_radius": 0.5}):
        small = scan(data, **limit)
        assert (len(usual.clusters.locations[0]), len(small.clusters.locations[0])) == (5, 1)
        np.testing.assert_array_equal(small._findings.maxima, usual._findings.maxima)


def test_gini_prefers_two_small_clusters_to_one_that_holds_both():
    data = lattice({"34": 9, "54": 9})
    assert len(scan(data, analysis="spatial").clusters.locations[0]) > 2
    found = scan(data, analysis="spatial", gini="best", gini_shares=[0.013, 0.5]).clusters
    assert list(found[found.gini].locations) == [["34"], ["54"]]
    assert not found.gini[0]


def test_the_gini_coefficient_is_twice_the_area_above_the_lorenz_curve():
    pieces = np.array([[30.0, 10], [20, 15]])
    area = np.trapezoid([0, 0.5, 0.7, 1], [0, 0.75, 0.9, 1])
    assert gini_coefficient(pieces, np.array([100.0, 100])) == pytest.approx(1 - 2 * area)


@pytest.mark.parametrize("analysis", ["temporal", "prospective-temporal"])
def test_a_temporal_cluster_holds_every_location_and_needs_no_population(analysis):
    values = np.ones((10, 4, 1))
    values[3], values[9] = 6, 4
    first = scan(counts_of(values), analysis=analysis).clusters.iloc[0]
    assert (len(first.locations), first.start.day) == (4, 4 if analysis == "temporal" else 10)
    assert first.expected == pytest.approx(7.2)


def test_only_a_centres_best_cluster_may_reach_the_last_period():
    values = np.full((8, 81, 1), 10.0)
    values[1, 0], values[7, 0] = 60, 40
    for order, days in [(1, [2]), (-1, [7, 1])]:
        data = counts_of(values[::order], LATTICE)
        found = scan(data, analysis="retrospective", max_size=1, replicates=0).clusters
        assert [start.day for start in found.start] == days


def study(data, **settings):
    return Circles(score="population", **settings).bind(data).study(len(data.periods) - 1)


def rising():
    rng = np.random.default_rng(0)
    people = rng.uniform(1, 3, (24, 5, 1))
    values = rng.poisson(5 * people * np.exp(np.arange(24) / 30)[:, None, None])
    return counts_of(values, scattered(5, rng), "month", exposure=people)


@pytest.mark.parametrize(("trend", "degree"), [("log-linear", 1), ("log-quadratic", 2)])
def test_a_fitted_trend_has_the_largest_likelihood(trend, degree):
    data, years = rising(), np.arange(24) / 12
    cases, people = data.values.sum(axis=(1, 2)), data.exposure.sum(axis=(1, 2))

    def means(slopes):
        return people * np.exp(np.polyval(slopes, years))

    best = minimize(lambda b: (means(b) - cases * np.log(means(b))).sum(), np.zeros(degree + 1)).x
    sample = study(data, time_adjustment=trend)
    np.testing.assert_allclose(sample.expected.sum(axis=(1, 2)), means(best), rtol=1e-4)
    if degree == 1:
        known = study(data, time_adjustment=100 * np.expm1(best[0]))
        np.testing.assert_allclose(known.expected, sample.expected, rtol=1e-4)


def test_a_trend_of_cases_in_one_period_stays_finite():
    values = np.zeros((9, 81, 1))
    values[-1, :3] = 4
    result = scan(counts_of(values, LATTICE), time_adjustment="log-quadratic")
    assert result.clusters.expected[0] == pytest.approx(12 * 3 / 81)


@pytest.mark.parametrize(("setting", "axis"), [("time_adjustment", 1), ("space_adjustment", 0)])
def test_stratified_replicates_keep_the_totals(setting, axis):
    data = rising()
    sample = study(data, **{setting: "stratified"})
    drawn = draw(sample, np.random.default_rng(0), 400)
    assert (drawn.sum(axis=axis) == data.values.sum(axis=axis)[..., None]).all()
    np.testing.assert_allclose(drawn.mean(axis=-1), sample.expected, rtol=0.1)


def test_known_risks_count_for_the_days_that_they_cover():
    data = rising()
    risks = [{"location": "L0001", "risk": 3, "start": "2024-04-16", "end": "2024-05"}]
    factors = study(data, known_risks=risks).expected / study(data).expected
    assert (factors[2:6, 1, 0] / factors[0, 0, 0]).tolist() == pytest.approx([1, 2, 3, 1])


def test_every_setting_survives_a_settings_file(tmp_path):
    method = Circles(
        score="population",
        ellipses={1.5: 4, 3: 9},
        known_risks=[{"risk": 2, "start": "2024-01-01"}],
        time_adjustment=-2.5,
        gini_shares=[0.1, 0.2],
        min_risk=1.2,
    )
    path = foci.write_settings(method, tmp_path / "circles.toml")
    assert foci.read_settings(path).method == method


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rates": "hi"}, "Did you mean 'high'"),
        ({"min_risk": 0.5}, "at least 1"),
        ({"reported_share": 0.6}, "at most 0.5"),
        ({"ellipses": {2: 1000}}, "at most 360"),
        ({"ellipses": "yes"}, "must be a table"),
        ({"gini": "best"}, "needs analysis"),
        ({"time_adjustment": 5}, "for the population score"),
        ({"known_risks": [{"place": "a", "risk": 2}]}, "Unknown key"),
        ({"score": "permutation", "include_spatial": True}, "no include_spatial"),
        ({"combine": "aggregation", "rates": "low"}, "only for high"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Circles(**settings).bind(quiet(30))


def test_with_stratified_periods_the_risk_is_against_the_rest_of_the_span():
    found = scan(lattice({"44": 3}, periods=6), time_adjustment="stratified").clusters
    assert (found.locations[0], found.risks[0]) == (["44"], {"s0": pytest.approx(3)})
