"""The default model: many outbreaks at once, at every scale. All outbreaks here are simulated."""

from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

import foci
from foci.nulls import constants, filter, frozen
from foci.stats.sums import RegionPrior, SubsetSummer
from foci.stats.wide import WideNeighbourhoods
from tests.builders import counts_of, quiet, with_cases
from tests.naive import dynamic as naive
from tests.naive.subset_sums import region_prior


def nearest(data, place, count):
    return data.locations.neighbours(count)[place].tolist()


def ids(data, places):
    return {data.locations.ids[place] for place in places}


def enumerated(data, sparsity, size):
    subsets, priors = region_prior(data.locations, sparsity, None, None, size)
    possible = subsets.any(axis=1) & (priors > 0)
    return subsets[possible], priors[possible] / priors[possible].sum()


@pytest.mark.parametrize("seed", range(6))
def test_local_scores_and_the_map_around_a_place_equal_enumeration(seed):
    rng, data, sparsity = np.random.default_rng(seed), quiet(locations=7), {0.4: 0.5, 1.0: 0.5}
    ratios = rng.normal(0, [1, 5, 300][seed % 3], (7, 3))
    weights, region = (
        np.array([0.2, 0.3, 0.5]),
        RegionPrior(sparsity, *(np.full(n, 1 / n) for n in (7, 4))),
    )
    summer = SubsetSummer(data.locations.neighbours(4), weights, [region] * 3, False)
    subsets, priors = enumerated(data, sparsity, 4)
    terms = subsets @ ratios + np.log(np.outer(priors, weights))
    local = np.array([logsumexp(terms[held > 0]) for held in subsets.T])
    telling = local > local.max() - 100
    np.testing.assert_allclose(summer.local_scores(ratios)[telling], local[telling], atol=1e-9)
    peak = int(summer.peaks(local)[0])
    assert local[peak] == local.max()
    posterior = np.exp(terms - local[peak]) * subsets[:, [peak]]
    hypotheses, reach, chances = summer.given(ratios, peak)
    np.testing.assert_allclose(hypotheses, posterior.sum(axis=0), atol=1e-9)
    np.testing.assert_allclose(chances, (posterior.sum(axis=1) @ subsets)[reach], atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_wide_sums_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    wide = WideNeighbourhoods(rng.random((33, 2)), np.arange(33))
    ratios = rng.normal(0, [1, 4, 50][seed], (33, 2))
    row = min(range(len(wide)), key=lambda row: len(wide.locations(row)))
    own = ratios[wide.locations(row)]
    subsets = np.array(list(product([0, 1], repeat=len(own))))
    sizes = subsets.sum(axis=1, keepdims=True)
    together, apart = (
        logsumexp(subsets @ own + sizes * np.log(p) + (len(own) - sizes) * np.log1p(-p), axis=0)
        for p in (0.4, 0.02)
    )
    np.testing.assert_allclose(wide.log_sums(ratios, 0.4, 0.02)[row], together - apart, atol=1e-9)


def test_wide_neighbourhoods_double_cover_the_map_and_ignore_its_order():
    rng = np.random.default_rng(0)
    points, order = rng.random((512, 2)), rng.permutation(512)
    wide, shuffled = (WideNeighbourhoods(points[o], o) for o in (np.arange(512), order))
    rows = [wide.locations(row) for row in range(len(wide))]
    assert {len(row) for row in rows} == {32, 64, 128, 256}
    assert sum(map(len, rows)) == 4 * 4 * 512
    assert wide.priors.sum() == pytest.approx(1)
    assert all(set(order[shuffled.locations(at)]) == set(row) for at, row in enumerate(rows))


@pytest.mark.parametrize("seed", range(4))
def test_long_sums_and_backlogs_equal_their_twins(seed):
    rng = np.random.default_rng(seed)
    cells = rng.uniform(0.5, 9, (2, 6, 9, 5)).astype(np.float32)
    region = rng.uniform(0.1, 2, (2, 9, filter.REGION_COLUMNS))
    counts = rng.poisson(rng.choice([0, 0, 5, 40], (9, 5, 2))).astype(float)
    counts[rng.random(counts.shape) < 0.1] = np.nan
    kept = counts.copy()
    frozen.remove_backlogs(kept, cells)
    sums = frozen.place_sums(counts, cells, region, (4, 20), 2)
    assert np.nansum(kept) < np.nansum(counts)
    for m, i, k in np.ndindex(2, 5, 2):
        means, bases = cells[m, [filter.MEAN, filter.BASE], :, i].astype(float)
        twin = naive.without_backlogs(counts[:, i, m], means, bases)
        np.testing.assert_allclose(kept[:, i, m], twin, rtol=1e-6)
        start = [5, 0][k]
        fitted = region[m, start, filter.FITTED :][[filter.LOG_CLUMPING, filter.LOG_SCATTER]]
        noise = np.outer(region[m, start:, filter.VOLATILITY], np.exp(fitted))
        layers = (x[start:] for x in (counts[:, i, m], means, bases))
        twin = naive.long_sum(*layers, cells[m, filter.UNCERTAINTY, start, i], noise, 2)
        ours = sums.counts, sums.means, sums.recent_counts, sums.recent_means, sums.excess
        np.testing.assert_allclose([layer[m, k, i] for layer in ours], twin, rtol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_score_is_the_best_sum_over_the_subsets_that_hold_one_place(seed):
    data = quiet(periods=45, locations=6, seed=seed)
    data = with_cases(data, [0, 6, 3, 2][seed], [1], slice(-4 * seed, None))
    events = {
        "a": foci.Event({"s0": 2}, 3),
        "b": foci.Event({"s0": 1.5, "s1": 3}, 1, "linear", chance=0.4),
    }
    settings = {"severities": [0.5, 3], "max_window": 2, "max_size": 4, "sizes": [1, 2, 3, 4]}
    method = foci.SubsetSums(events=events, kinds={"sudden": 7, "sustained": 3}, **settings)
    result = foci.scan(data, method, calibrate=False)
    average, weights, chances = np.array([[1, 0], [0.5, 2]]), np.array([0.75, 0.25]), [1, 0.4]
    shapes = np.array([[[0, 1], [1, 1]], [[0, 0.5], [1, 1]]])
    sudden = 1 + np.einsum("em,etw,s->emtsw", average, shapes, [0.5, 3]).reshape(2, 2, 2, 4)
    slow = 1 + np.multiply.outer(average, constants.SUSTAINED_SEVERITIES)[:, :, None]
    long = naive.log_ratios(
        result._window.long_sums.as_steps(), slow, chances, constants.LONG_TAILS
    )
    kinds = [
        (0.7, naive.log_ratios(result._window.steps, sudden, chances, constants.PLACE_TAILS)),
        (0.15, long[:6]),
        (0.15, long[6:]),
    ]
    subsets, priors = enumerated(data, method.sparsity, 4)
    terms = np.log(priors) + logsumexp(
        [
            logsumexp(np.tensordot(subsets, x, 1), (1, 2), share * weights[:, None] / x.shape[2])
            for share, x in kinds
        ],
        axis=0,
    )
    assert result.score == pytest.approx(max(logsumexp(terms[held > 0]) for held in subsets.T))
    assert result.score == pytest.approx(result._scanner.score(result._window), abs=1e-12)


@pytest.fixture(scope="module")
def country():
    return quiet(periods=90, locations=400, streams=1, rate=3)


def test_an_outbreak_keeps_its_score_among_many_and_none_is_dropped(country):
    plane = country.locations.plane
    corners = product(*np.linspace(plane.min(axis=0), plane.max(axis=0), 4).T)
    apart = [int(np.hypot(*(plane - corner).T).argmin()) for corner in corners]
    alone = foci.scan(with_cases(country, 25, apart[:1])).clusters.iloc[0]
    crowded = with_cases(with_cases(country, 25, apart[:1]), 80, apart[1:])
    result = foci.scan(crowded, foci.SubsetSums(max_clusters=3))
    found = {key: row for row in result.clusters.itertuples() if row.alarm for key in row.locations}
    assert set(found) >= ids(country, apart)
    assert found[alone.locations[0]].score == pytest.approx(alone.score, rel=0.15)
    assert (result.locations["probability"][apart] > 0.9).all()
    assert not result.region_wide
    assert len(foci.scan(crowded, foci.SubsetSums(max_clusters=3), calibrate=False).clusters) == 3


def test_the_neighbours_of_a_huge_outbreak_are_not_listed(country):
    result = foci.scan(with_cases(country, 900, [210], slice(-1, None)))
    assert result.clusters["locations"][0] == ["L0210"]
    assert (result.locations["probability"] > 0.5).sum() == 1
    assert result.clusters["evidence"][0] == "very strong"


def test_one_wide_outbreak_is_one_cluster_and_a_huge_one_within_it_stands_out(country):
    struck = nearest(country, 105, 90)
    extra = np.rint(2.5 * country.values[:, struck, 0].mean(axis=0))
    data = with_cases(country, extra, struck)
    clusters = foci.scan(data).clusters
    assert clusters["kind"][0] == "wide"
    assert len(set(clusters["locations"][0]) & ids(country, struck)) > 65
    assert not any(set(rest) & ids(country, struck) for rest in clusters["locations"][1:])
    assert ["L0105"] in foci.scan(with_cases(data, 500, [105])).clusters["locations"].tolist()
    assert "wide" not in foci.SubsetSums(max_size=5).kinds


def test_two_far_apart_outbreaks_of_a_rare_disease_are_no_wide_one():
    data = quiet(periods=90, locations=400, streams=1, rate=0.02)
    middle = int(np.hypot(*(data.locations.plane - data.locations.plane.mean(axis=0)).T).argmin())
    first, second = nearest(data, middle, 5), nearest(data, nearest(data, middle, 150)[-1], 5)
    clusters = foci.scan(with_cases(data, 3, first + second)).clusters
    assert sorted(map(sorted, clusters["locations"][:2])) == sorted(
        sorted(ids(data, places)) for places in (first, second)
    )


def test_a_rare_type_scattered_over_the_map_is_one_cluster():
    rng = np.random.default_rng(0)
    values = rng.poisson(1 / 400, (120, 400, 1))
    struck = rng.choice(400, 35, replace=False)
    values[-1, struck] += 1
    result = foci.scan(counts_of(values, unit="week"))
    (cluster,) = result.clusters[result.clusters["alarm"]].itertuples()
    assert (cluster.kind, result.region_wide) == ("scattered", False)
    assert ids(result.data, struck) <= set(cluster.locations)
    assert len(cluster.locations) < 42


def test_a_rise_over_ten_days_is_not_taken_for_drift():
    rng = np.random.default_rng(1)
    drift = np.exp(rng.normal(0, 0.08, (120, 100, 1)).cumsum(axis=0) / 2)
    means = 3 * drift
    means[-10:, 7, 0] *= np.geomspace(1.5, 11, 10)
    result = foci.scan(counts_of(rng.poisson(means)))
    first = result.clusters.iloc[0]
    assert (first["alarm"], first["locations"]) == (True, ["L0007"])
    assert first["observed"] > 4 * first["expected"]


def test_one_outbreak_does_not_blind_a_place_to_the_next(country):
    data = with_cases(country, np.array([[60], [0], [90], [5], [70]] * 2), [50], slice(-32, -22))
    result = foci.scan(with_cases(data, 25, [50], slice(-5, None)))
    assert result.clusters[["locations", "alarm"]].iloc[0].tolist() == [["L0050"], True]


def test_a_sustained_cluster_adds_up_in_the_report_and_the_case_list(tmp_path):
    data = quiet(periods=100, locations=16, streams=1, rate=4)
    data = with_cases(data, round(2 * data.values[:, 3].mean()), [3], slice(-12, None))
    frame = data.to_frame().assign(ward="a")
    places = dict(zip(("x", "y"), data.locations.coordinates.T, strict=True))
    places = frame[:0].from_dict({"location": data.locations.ids, **places})
    result = foci.scan(foci.read(frame, places), case_list=["date"])
    first = result.clusters.iloc[0]
    assert (first["kind"], (first["end"] - first["start"]).days >= 6) == ("sustained", True)
    assert result.cases.query("cluster == 1")["cases"].sum() == first["observed"]
    foci.save(result, tmp_path)
    assert "A sustained rise" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_batch_after_a_silence_is_no_outbreak():
    data = quiet(periods=100, locations=30, streams=1, rate=12)
    values = data.values.copy()
    values[-1, 4], values[-7:-1, 4] = values[-7:, 4].sum(), 0
    result = foci.scan(data.with_values(values))
    assert not any("L0004" in row.locations for row in result.clusters.itertuples() if row.alarm)
    assert foci.scan(with_cases(data, values[-1, 4, 0], [4], slice(-1, None))).alarm


def test_a_slow_rise_in_time_alone_is_found():
    data = quiet(periods=200, locations=1, streams=1, rate=2)
    assert foci.scan(with_cases(data, np.arange(1, 15)[:, None], [0], slice(-14, None))).alarm


@pytest.mark.parametrize(
    ("settings", "outbreaks"),
    [
        ({}, "many"),
        ({"baseline": "mean"}, "one"),
        ({"baseline": "mean", "outbreaks": "many"}, "many"),
    ],
)
def test_the_papers_model_shaded_apart_outbreak(settings, outbreaks):
    data = with_cases(with_cases(quiet(locations=100), 30, [0]), 15, [99])
    result = foci.scan(data, foci.SubsetSums(**settings))
    assert result.settings["outbreaks"] == outbreaks
    assert result.settings["threshold"] == {"one": "history", "many": "chance"}[outbreaks]
    assert (result.locations["probability"][99] > 0.9) == (outbreaks == "many")


@pytest.mark.parametrize(
    ("folder", "day", "places"),
    [
        ("us-counties-covid", "2020-05-01", [{"47169"}, {"27145"}]),
        ("health/germany-covid", "2020-06-17", [{"05754"}]),
        ("health/germany-gastro", "2012-09-24", [{"09763"}]),
        ("health/germany-gastro", "2012-10-01", [{"14", "11"}]),  # Saxony and Berlin
    ],
)
def test_real_outbreaks_alarm(real_data, folder, day, places):
    path = real_data / folder
    result = foci.scan(foci.read(next(path.glob("counts.csv*")), path / "locations.csv"), on=day)
    alarming = result.clusters[result.clusters["alarm"]]["locations"]
    for wanted in places:
        width = len(next(iter(wanted)))
        assert any(wanted <= {key[:width] for key in members} for members in alarming)


@pytest.mark.parametrize("fault", ["twice", "make up", "batch", None])
def test_alarms_that_the_feed_explains_say_so(country, fault):
    values = with_cases(country, 30, [5]).values.copy()
    if fault == "twice":
        values[-1] *= 2
    elif fault == "make up":
        values = quiet(periods=90, locations=400, streams=1, rate=60).values.copy()
        held = np.floor(0.75 * values[-4:-1, 5])
        values[-4:-1, 5] -= held
        values[-1, 5] += held.sum()
    elif fault == "batch":
        values[-1, ::40] += 40
    result = foci.scan(country.with_values(values))
    said = [warning for warning in result.warnings if warning.code == "feed-explains"]
    assert result.alarm
    assert [fault in warning for warning in said] == [True] * bool(fault)
