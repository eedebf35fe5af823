from contextlib import suppress
from dataclasses import replace

import numba
import numpy as np
import pytest

from foci import Circles, InputError, Locations
from foci.data.neighbourhoods import Network
from foci.scans.method import Run
from foci.scans.samples import draw, draw_blocks
from foci.stats import cylinder_maxima, segments
from foci.stats.critical_counts import bar_of, critical_counts, level_of
from foci.stats.cylinders import Rules, ceiling_of
from foci.stats.scores import FORMULAS
from tests.builders import counts_of, scattered
from tests.naive import circles as naive

SCORES = ["expectation", "population", "permutation", "bernoulli", "uniform-time"]
SECONDARY = ["overlap", "centre-in-other", "centre-in-stronger", "centre-in-weaker"]


def random_data(rng, places, streams, rate):
    shape = (rng.integers(2, 7), places, streams)
    rates = rate * rng.gamma(2, 0.5, shape[1:]) * rng.uniform(0.8, 1.2, shape)
    rates[:, rng.random(places) < rng.choice([0, 0.3])] = 0
    values = rng.poisson(rates * rng.gamma(3, 1 / 3, shape)).astype(float)
    values[rng.random(shape) < rng.choice([0, 0.1])] = np.nan
    locations = scattered(places, rng)
    if rng.random() < 0.2:
        network = Network(*rng.choice(locations.ids, (2, places)), rng.random(places) / 3)
        locations = locations.replace(nearness=network)
    return counts_of(values, locations, expected=rates, controls=rng.poisson(rates))


def random_scanner(score, rng, places, streams, rate):
    def one(*choices):
        return choices[rng.integers(len(choices))]

    data = random_data(rng, places, streams, rate)
    while True:
        settings = {
            "analysis": one(*["prospective", "retrospective"] * 2, "spatial", "temporal"),
            "max_size": one(None, None, 4),
            "max_radius": one(None, None, 0.5),
            "max_share": one(0.3, 0.5, 1.0),
            "min_window": one(1, 2),
            "max_window": one(2, 3, 4),
            "include_spatial": one(False, False, True),
            "ellipses": one(None, None, None, {3: 2}),
            "penalty": one(0, 0.5, 1),
            "secondary": one(*(f"no-{word}" for word in SECONDARY), "no-mutual-centres", "all"),
        }
        limits = {
            "rates": one("high", "low", "both"),
            "min_cases": one(1, 2, 5),
            "min_cases_low": one(0, 0, 2),
            "min_risk": one(None, None, 1.5),
            "max_risk": one(None, None, 0.7, 0),
        }
        settings |= one(limits, limits, limits, {"combine": "aggregation", "min_cases": 1})
        if score == "population":
            settings["time_adjustment"] = one("none", "none", "stratified", "log-linear")
            settings["space_adjustment"] = one("none", "none", "stratified", "locations")
        with suppress(InputError):
            return Circles(score=score, max_clusters=500, **settings).bind(data)


@pytest.mark.parametrize("score", SCORES)
def test_pruned_replicates_have_the_maxima_of_the_full_search(score, monkeypatch):
    rng = np.random.default_rng(SCORES.index(score))
    for _ in range(30):
        streams, rate = rng.choice([1, 1, 1, 2, 3]), rng.choice([0.02, 0.2, 2, 40])
        scanner = random_scanner(score, rng, rng.integers(3, 14), streams, rate)
        sample = scanner.searched(scanner.window(len(scanner.data.periods) - 1))
        drawn = draw(sample, rng, 70)
        wanted = naive.best_scores(scanner.method, scanner.hoods, sample, drawn)
        for stride, cells, walked in [(0.5, 24, 0), (1e-9, 0, 0), (5.0, 10**9, 0), (1, 10**9, 9)]:
            monkeypatch.setattr(segments, "STRIDE", stride)
            monkeypatch.setattr(segments, "CELLS_A_CASE", cells)
            monkeypatch.setattr(cylinder_maxima, "_SPANS_AN_EDGE", walked)
            assert scanner.maxima(sample, drawn) == pytest.approx(wanted, abs=1e-9), scanner.method


@pytest.mark.parametrize("score", SCORES)
def test_pruning_changes_nothing_on_larger_maps(score):
    rng = np.random.default_rng(SCORES.index(score))
    for rate in [0.003, 0.1, 5, 100] * 2:
        scanner = random_scanner(score, rng, 200, rng.choice([1, 1, 2]), rate)
        sample = scanner.searched(scanner.window(len(scanner.data.periods) - 1))
        drawn = draw(sample, rng, 8)
        whole = replace(sample, expected=sample.filled[1])
        alone = [replace(whole, counts=one.astype(float)) for one in np.moveaxis(drawn, -1, 0)]
        assert scanner.maxima(sample, drawn) == pytest.approx(list(map(scanner.score, alone)))


@pytest.mark.parametrize("rates", ["high", "low"])
@pytest.mark.parametrize("cases", [30, 330, 450])  # a span's sums fit a byte; only just; do not
def test_many_spans_of_rare_cases_have_the_same_maxima(cases, rates, monkeypatch):
    monkeypatch.setattr(segments, "CELLS_A_CASE", 0)
    rng = np.random.default_rng(cases)
    expected = rng.gamma(1, 1, (1, 5, 1)) * rng.gamma(4, 1, (18, 1, 1))
    expected[:2, :2] = 0
    expected *= cases / expected.sum()
    method = Circles(analysis="retrospective", max_window=11, max_share=1, rates=rates)
    scanner = method.bind(counts_of(rng.poisson(expected), scattered(5, rng), expected=expected))
    sample = scanner.window(17)
    drawn = draw(sample, rng, 40)
    wanted = naive.best_scores(method, scanner.hoods, sample, drawn)
    assert scanner.maxima(sample, drawn) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("rate", [0.01, 3])
@pytest.mark.parametrize("streams", [1, 2])
def test_blocks_have_the_maxima_of_the_same_replicates_side_by_side(rate, streams):
    rng, expected = np.random.default_rng(0), np.full((3, 20, streams), rate)
    scanner = Circles().bind(counts_of(rng.poisson(expected), expected=expected))
    sample = scanner.window(2)
    wanted = [scanner.maxima(sample, draw_blocks(sample, 0, [block])) for block in range(5)]
    assert scanner.drawn_maxima(sample, 0, range(5)) == pytest.approx(np.concatenate(wanted))


@pytest.mark.parametrize("score", SCORES)
def test_clusters_are_those_of_enumeration(score):
    rng = np.random.default_rng(SCORES.index(score))
    for _ in range(20):
        scanner = random_scanner(score, rng, rng.integers(3, 9), rng.choice([1, 1, 2]), 30)
        window = scanner.window(len(scanner.data.periods) - 1)
        wanted = naive.clusters(scanner.method, scanner.hoods, scanner.searched(window))
        scores = [one[0] for one in wanted]
        found = scanner.clusters(window, 500)
        assert [cluster.score for cluster in found] == pytest.approx(scores, abs=1e-9)
        if scanner.method.compares_places:
            assert [list(one.locations) for one in found] == [list(one[2]) for one in wanted]
        for best in (scanner.score(window), scanner.find(window, Run(brief=True)).score):
            assert best == pytest.approx(max(scores, default=0), abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("score", ["expectation", "population", "bernoulli"])
def test_no_score_is_above_its_ceiling(score, sign):
    rules, total, people = Rules(sign, FORMULAS[score], False, 0, 1.0, True), 60.0, 200.0
    for inside in range(1, 200, 7):
        expected = inside * total / people
        counts = np.arange(max(total - people + inside, 0), min(inside, total) + 1)
        ceilings = np.array([ceiling_of(rules, c, expected, 0.0, total, people) for c in counts])
        scores = naive.score_of(score, sign, counts, expected, total, people)
        assert (scores <= ceilings + 1e-9).all()


@numba.njit
def compiled_level(expected):
    return level_of(expected)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("score", ["expectation", "population", "bernoulli"])
def test_no_count_within_the_table_beats_its_bar(score, sign):
    rng, total, people = np.random.default_rng(0), 3000.0, 7000.0
    rules = Rules(sign, FORMULAS[score], False, 0, 1.0, True)
    anchors, table = critical_counts(rules, total, total, people, np.dtype(np.uint16))
    for inside in np.unique(np.geomspace(1, people - 1, 200).round()):
        expected, bar = inside * total / people, rng.uniform(1, 30)
        counts = np.arange(max(total - people + inside, 0), min(inside, total) + 1)
        level = compiled_level(expected)
        limit = int(table[bar_of(bar), level]) + int(abs(expected - anchors[level]))
        dismissed = (counts if sign > 0 else 2**16 - 1 - counts) <= limit
        scores = naive.score_of(score, sign, counts, expected, total, people)
        assert (scores[dismissed] <= bar).all()
        assert dismissed[scores < bar / 2].mean() > 0.9 or inside < 20 or inside > people * 0.9


@pytest.mark.parametrize("rate", [4700.0, 20_000.0])
def test_counts_near_and_beyond_sixteen_bits_do_not_wrap(rate):
    rng, expected = np.random.default_rng(0), np.full((2, 6, 1), rate)
    method = Circles(max_share=1, rates="both")
    scanner = method.bind(counts_of(rng.poisson(expected), expected=expected))
    sample = scanner.window(1)
    drawn = draw(sample, rng, 40)
    wanted = naive.best_scores(method, scanner.hoods, sample, drawn)
    assert scanner.maxima(sample, drawn) == pytest.approx(wanted, abs=1e-9)


def test_locations_at_one_point_enter_together():
    places = Locations("abcd", [[0, 0], [0, 0], [5, 0], [9, 3]])
    values = np.array([[[9], [0], [1], [1]]])
    scanner = Circles().bind(counts_of(values, places, expected=np.ones((1, 4, 1))))
    sample = scanner.window(0)
    first = scanner.clusters(sample, 1)[0]
    assert list(first.locations) == [0, 1]
    assert scanner.maxima(sample, values[..., None].astype(np.uint16)) == [first.score]
