from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit

import foci
from foci.data.neighbourhoods import Nearest, Network
from foci.scans.method import Run
from foci.stats import sums
from tests.builders import counts_of, quiet, scattered, with_cases
from tests.naive.subset_sums import enumerated

NULL = {"s0": {"alpha": 6.0, "beta": 5.0}, "s1": {"alpha": 300.0, "beta": 300.0}}


def random_case(rng, regime):
    count = rng.integers(1, 8)
    locations = scattered(count, rng)
    network = Network(*rng.choice(locations.ids, (2, count)), rng.random(count))
    nearness = [None, network, Nearest.with_ellipses({3: 2})][rng.integers(3)]
    locations = locations.replace(nearness=nearness)
    shape = (rng.integers(1, 4), count, 2)
    expected = rng.uniform(0.2, 5, shape) * (3000 if regime == "deficit" else 1)
    values = rng.poisson(expected * (0.2 if regime == "deficit" else 1.3)).astype(float)
    if regime == "extreme":
        values[-1, rng.integers(count), 1] = 3000
        values[rng.random(shape) < 0.2] += 400
    if regime != "deficit":
        values[rng.random(shape) < 0.15] = np.nan
        expected[rng.random(shape) < 0.05] = np.nan
    own = foci.Event(
        {"s0": 2.0, "s1": 3.0},
        weight=rng.uniform(0.5, 3),
        growth=str(rng.choice(["none", "linear"])),
        sparsity={0.3: 1, 1.0: 2} if rng.random() < 0.5 else None,
        centres={locations.ids[0]: 1.0} if rng.random() < 0.3 else None,
        sizes={1: 1, 3: 4} if rng.random() < 0.3 else None,
    )
    method = foci.SubsetSums(
        max_size=rng.integers(1, 9),
        max_window=3,
        events={"first": {"s1": 1.5}, "both": own},
        severities={1.0: 2, 6.0: 1},
        sparsity=[[0.5], [1.0], [0.1, 0.6, 1.0]][rng.integers(3)],
        centres=dict(zip(locations.ids, rng.random(count), strict=True)) if count % 2 else None,
        sizes={1: 0.1, 2: 1, 5: 3} if rng.random() < 0.4 else None,
        count_empty=bool(rng.integers(2)),
        null=NULL,
        prior=0.3,
    )
    return counts_of(values, locations, expected=expected), method


@pytest.mark.parametrize("regime", ["plain", "extreme", "deficit"])
def test_equals_the_sum_over_all_subsets(regime):
    rng = np.random.default_rng(len(regime))
    scores = []
    for _ in range(25):
        data, method = random_case(rng, regime)
        score, locations, events, windows = enumerated(data, method)
        result = foci.scan(data, method, calibrate=False)
        probability = expit(score + logit(0.3))
        assert result.score == pytest.approx(score, abs=1e-9)
        assert method.bind(data).scores([len(data.periods) - 1]) == pytest.approx([score], abs=1e-9)
        assert result.probability == pytest.approx(probability, abs=1e-9)
        assert list(result.locations["probability"]) == pytest.approx(
            probability * locations, abs=1e-9
        )
        assert dict(result.events.to_numpy()) == pytest.approx(events, abs=1e-9)
        assert list(result.windows["probability"]) == pytest.approx(windows, abs=1e-9)
        scores.append(score)
    assert {
        "plain": max(scores) < 50,
        "extreme": max(scores) > 2000,
        "deficit": min(scores) < -170,
    }[regime]


@pytest.mark.parametrize("cases", [9, 900])
def test_blocks_tiles_and_threads_change_nothing(monkeypatch, cases):
    data, method = with_cases(quiet(locations=40), cases, [3, 4]), foci.SubsetSums(max_size=6)
    whole = foci.scan(data, method, calibrate=False, workers=1)
    monkeypatch.setattr(sums, "_COLUMNS", 7)
    monkeypatch.setattr(sums, "_CENTRES", 9)
    monkeypatch.setattr(sums, "_THREADED_STEPS", 0)
    split = foci.scan(data, method, calibrate=False, workers=3)
    assert split.score == pytest.approx(whole.score, abs=1e-10)
    np.testing.assert_allclose(
        split.locations["probability"], whole.locations["probability"], atol=1e-12
    )


def test_posteriors_are_calibrated_on_data_drawn_from_the_model():
    rng = np.random.default_rng(1)
    expected = rng.uniform(1, 4, (2, 8, 2))
    data = counts_of(np.zeros((2, 8, 2)), expected=expected)
    method = foci.SubsetSums(
        max_size=4,
        max_window=2,
        prior=0.5,
        sparsity=[0.4, 1.0],
        severities=[1, 2],
        events={"s0": {"s0": 2.0}, "s1": {"s1": 2.0}},
        null={stream: {"alpha": 10.0, "beta": 10.0} for stream in data.streams},
    )
    scanner, neighbours = method.bind(data), data.locations.neighbours(4)
    outbreak, location, event = [], [], []
    for _ in range(2000):
        impact, affected, stream = np.ones(expected.shape), [], rng.integers(2)
        if rng.random() < 0.5:
            while not len(affected):
                region = neighbours[rng.integers(8), : rng.integers(1, 5)]
                affected = region[rng.random(len(region)) < rng.choice([0.4, 1.0])]
            impact[rng.integers(2) :, affected, stream] = rng.choice([2, 3])
        counts = rng.poisson(expected * rng.gamma(10 * impact, 0.1)).astype(float)
        found = scanner.find(replace(scanner.window(1), counts=counts), Run(brief=True))
        outbreak.append((found.probability, len(affected) > 0))
        location.extend(zip(found.probabilities, np.isin(range(8), affected), strict=True))
        if len(affected):
            event.append((found.events["s0"], stream == 0))
    for pairs in (outbreak, location, event):
        claimed, true = np.array(pairs).T
        for low in np.arange(0, 1, 0.2):
            band = (claimed > low) & (claimed <= low + 0.2)
            error = np.sqrt((claimed * (1 - claimed))[band].sum())
            assert abs((true - claimed)[band].sum()) < 4 * error


def test_a_billion_cases_do_not_overflow():
    result = foci.scan(with_cases(quiet(), 1e9, [2, 5]), calibrate=False)
    assert np.isfinite(result.score)
    assert sorted(result.clusters["locations"][0]) == ["L0002", "L0005"]
    assert result.locations["probability"].between(0, 1).all()


def test_distant_outbreaks_are_separate_clusters_with_their_own_streams():
    data = quiet(locations=60, rate=1.0)
    west, east = np.argsort(data.locations.coordinates[:, 0])[[0, -1]]
    data = with_cases(with_cases(data, 20, west, stream=0), 12, east, slice(-1, None), stream=1)
    result = foci.scan(data, foci.SubsetSums(max_size=5, events={"a": {"s0": 2}, "b": {"s1": 2}}))
    first, second = result.clusters.iloc[0], result.clusters.iloc[1]
    assert (first["locations"], first["streams"]) == ([data.locations.ids[west]], ["s0"])
    assert (second["locations"], second["streams"]) == ([data.locations.ids[east]], ["s1"])
    assert (first["start"], first["end"]) == (data.periods.start(-2), data.periods.end(-1))
    assert first["observed"] == data.values[-2:, west, 0].sum()
    assert second["observed"] == data.values[-1, east, 1]
    assert first["score"] == result.score > second["score"]
    assert second["alarm"]
    assert result.locations["cluster"][[west, east]].tolist() == [1, 2]


def test_settings_may_name_streams_that_were_not_selected():
    events = {"one": {"s0": 2}, "both": {"s0": 2, "s1": 3}}
    result = foci.scan(
        quiet().select("s1"), foci.SubsetSums(events=events, null=NULL), calibrate=False
    )
    assert {name: e["impacts"] for name, e in result.settings["events"].items()} == {
        "both": {"s1": 3}
    }


def test_the_order_of_locations_changes_nothing():
    rng = np.random.default_rng(3)
    lattice = np.indices((5, 5)).reshape(2, -1).T
    ids = np.array([f"L{i}" for i in range(25)])
    values = rng.poisson(2.0, (60, 25, 1))
    values[-1, [6, 7]] += 6
    results = [
        foci.scan(
            counts_of(values[:, order], foci.Locations(ids[order], lattice[order])),
            foci.SubsetSums(max_size=4),
            calibrate=False,
        )
        for order in (np.arange(25), rng.permutation(25))
    ]
    assert results[0].score == pytest.approx(results[1].score, abs=1e-9)
    assert results[0].clusters["locations"].tolist() == results[1].clusters["locations"].tolist()


@pytest.mark.parametrize(
    ("sparsity", "name"), [(0.5, "fss"), (1, "mbss"), ([0.2, 1], "gfss"), ({1.0: 3}, "mbss")]
)
def test_the_name_follows_the_sparsity(sparsity, name):
    assert foci.SubsetSums(sparsity=sparsity).name == name


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sparsity": 0}, "sparsity must be a number above 0 and at most 1, not 0"),
        ({"sparsity": []}, "at least one value"),
        ({"sparsity": None}, "sparsity must be a number"),
        ({"max_size": 2.5}, "max_size must be a whole number"),
        ({"max_window": 0}, "max_window must be a whole number of at least 1"),
        ({"prior": 1}, "prior must be a number above 0 and below 1"),
        ({"count_empty": "no"}, "true or false"),
        ({"baseline": "means"}, "Did you mean 'mean'"),
        ({"baseline": "expected"}, "needs a column of expected counts"),
        ({"events": {"flu": {"s0": 0.5}}}, "In event 'flu': The impact on 's0'"),
        ({"events": {"flu": {"s00": 2}}}, "stream in event 'flu': 's00'. Did you mean 's0'"),
        ({"events": {"flu": {"impacts": {"s0": 2}, "wieght": 1}}}, "Did you mean 'weight'"),
        ({"null": {"s0": {"alpha": 1}}}, "needs alpha and beta"),
        ({"null": {"s9": {"alpha": 1, "beta": 1}}}, "Unknown stream in null"),
        ({"centres": {"nowhere": 1}}, "centres names locations that the data do not have"),
        ({"sizes": [50]}, "raise max_size"),
    ],
)
def test_bad_settings_name_the_fix(settings, message):
    with pytest.raises(foci.InputError, match=message):
        foci.scan(quiet(), foci.SubsetSums(**settings), calibrate=False)
