import numpy as np
import pandas as pd
import pytest

import foci
from foci.data.neighbourhoods import Nearest, Network
from foci.study import learning
from tests.builders import counts_of, quiet, scattered, with_cases, write_inputs
from tests.naive.subset_sums import region_prior

PLACES = scattered(100, np.random.default_rng(0))


def planted(count, sparsity, seed, impacts=(3, 1), centres=range(100), sizes=(1, 31), kept=1.0):
    """Counts with `count` outbreaks from the model's prior, three days each, and their labels."""
    rng = np.random.default_rng(seed)
    expected = np.full((3 * count, 100, 2), 4.0)
    means, rows = expected.copy(), []
    for number in range(count):
        p, labelled = sparsity[number % len(sparsity)], []
        while not len(labelled):
            near = PLACES.neighbours(30)[rng.choice(centres), : rng.integers(*sizes)]
            region = near[rng.random(len(near)) < p]
            labelled = region[rng.random(len(region)) < kept]
        means[3 * number : 3 * number + 3, region] *= impacts
        rows += [(number, "flu", PLACES.ids[i], 3 * number, 3 * number + 2) for i in labelled]
    data = counts_of(rng.poisson(means), PLACES, "period", 0, expected=expected)
    return data, pd.DataFrame(rows, columns=["id", "type", "location", "start", "end"])


def flu(data, labels, **options):
    with pytest.warns(UserWarning, match="No type is mainly in s1"):
        return foci.learn(data, labels, foci.SubsetSums(max_size=30), **options).events["flu"]


def mean(distribution):
    return sum(value * weight for value, weight in distribution.items())


@pytest.mark.parametrize("p", [0.2, 0.4, 0.6, 0.8, 1])
@pytest.mark.parametrize("how", ["mixture", "posterior"])
def test_sparsity_is_recovered_from_25_outbreaks(p, how):
    event = flu(*planted(25, [p], seed=1), sparsity=how)
    assert mean(event.sparsity) == pytest.approx(p, abs=0.1)


def test_a_mixture_shows_both_modes_where_the_formula_collapses():
    data, labels = planted(100, [0.2, 0.8], seed=2)
    weights = flu(data, labels).sparsity
    low, middle, high = (
        sum(weights[p] for p in band) for band in [(0.1, 0.2, 0.3), (0.5,), (0.7, 0.8, 0.9)]
    )
    assert min(low, high) > 0.35
    assert middle < 0.05
    assert max(flu(data, labels, sparsity="posterior").sparsity.values()) > 0.9


RIVER = Network(["L0001", "L0002", "L0003"], ["L0002", "L0003", "L0004"], [1, 2, 3])


def test_an_outbreak_across_unlinked_parts_is_refused():
    data, labels = planted(3, [1.0], seed=0, sizes=(8, 9))
    data = counts_of(
        data.values, PLACES.replace(nearness=RIVER), "period", 0, expected=data.expected
    )
    with pytest.raises(foci.InputError, match="unlinked parts"):
        foci.learn(data, labels)


@pytest.mark.parametrize("nearness", [None, RIVER, Nearest.with_ellipses({3: 2})])
def test_the_formula_equals_enumeration(nearness):
    places = scattered(6, np.random.default_rng(1)).replace(nearness=nearness)
    neighbours = places.neighbourhoods(5)
    labelled = [[0], [1, 3], neighbours[2][:3].tolist()]
    examples = [learning.region_likelihood(neighbours, one, 1.0, np.zeros(6)) for one in labelled]
    likelihoods = []
    for p in learning.SPARSITIES:
        subsets, prior = region_prior(places, {p: 1}, None, None, 5)
        rows = [(subsets == np.isin(range(6), one)).all(axis=1) for one in labelled]
        likelihoods.append(np.prod([prior[row].item() for row in rows]))
    posterior = learning.shared_sparsity(examples, learning.RegionModel.uniform(neighbours))
    np.testing.assert_allclose(posterior, likelihoods / np.sum(likelihoods), atol=1e-12)


def test_impacts_centres_and_sizes_are_recovered():
    corner = np.argsort(PLACES.coordinates.sum(axis=1))[:5]
    event = flu(*planted(60, [0.8], seed=3, centres=corner, sizes=(8, 13)))
    assert event.impacts == {"s0": pytest.approx(3, abs=0.1)}
    assert event.growth == "none"
    assert sum(event.centres[PLACES.ids[i]] for i in corner) > 0.7
    assert min(event.centres.values()) > 0
    assert sum(event.sizes[size] for size in range(7, 14)) > 0.8


def test_scattered_centres_stay_nearly_uniform():
    weights = flu(*planted(25, [0.6], seed=4)).centres.values()
    assert max(weights) < 3 * min(weights)


def test_partial_labels_are_completed_from_the_counts():
    data, labels = planted(30, [0.8], seed=5, kept=0.4)
    assert mean(flu(data, labels).sparsity) < 0.5
    assert mean(flu(data, labels, partial=True).sparsity) == pytest.approx(0.8, abs=0.1)


def test_only_what_is_asked_for_is_learned():
    start = foci.SubsetSums(events={"flu": {"s1": 2.0}}, max_window=2, max_size=40)
    method = foci.learn(*planted(5, [0.6], seed=6), start, learn=["sparsity"])
    event = method.events["flu"]
    assert (event.impacts, event.centres, event.sizes) == ({"s1": 2.0}, None, None)
    assert (method.max_window, method.severities) == (2, start.severities)


def test_every_stream_stays_watched_without_learned_impacts():
    start = foci.SubsetSums(max_size=40)
    events = foci.learn(*planted(5, [0.6], seed=6), start, learn=["sparsity"]).events
    assert [list(event.impacts) for event in events.values()] == [["s0", "s1"], ["s0"], ["s1"]]
    assert events["flu: s1"].sparsity == events["flu"].sparsity


def test_a_wide_outbreak_raises_max_size():
    data, labels = planted(3, [1.0], seed=7, impacts=(3, 3), sizes=(20, 21))
    with pytest.warns(UserWarning, match="max_size was raised"):
        assert foci.learn(data, labels, foci.SubsetSums(max_size=5), learn="sizes").max_size >= 20


def test_labels_without_an_excess_and_other_methods_are_refused():
    data, labels = planted(3, [1.0], seed=8, impacts=(1, 1))
    with pytest.raises(foci.InputError, match="'flu' have no clear excess"):
        foci.learn(data, labels)
    with pytest.raises(foci.InputError, match="Only gfss, fss and mbss can learn"):
        foci.learn(data, labels, "circles")


def test_the_command_writes_settings_that_a_scan_takes(cli, tmp_path):
    data = quiet(periods=200, locations=30)
    outbreaks = foci.simulate(data, 6, streams="s1", type="stomach", strength=3, apart=True)
    inputs = write_inputs(outbreaks.inject(data), tmp_path)
    outbreaks.labels.to_csv(tmp_path / "labels.csv", index=False)
    (tmp_path / "mine.toml").write_text("false_alarm_every = 20")
    learned = tmp_path / "learned.toml"
    options = ["--outbreaks", tmp_path / "labels.csv", "--config", tmp_path / "mine.toml"]
    done = cli("learn", *inputs, *options, "--out", learned)
    assert "stomach, from 6 outbreaks" in done.out
    settings = foci.read_settings(learned)
    assert settings.false_alarm_every == 20
    assert list(settings.method.events["stomach"].impacts) == ["s1"]
    assert settings.method.events["stomach"].growth == "linear"
    assert '"event": "stomach"' in cli("scan", *inputs, "--config", learned, "--json").out


def test_the_labels_follow_the_date_order(cli, tmp_path):
    inputs = write_inputs(with_cases(quiet(), 20, [3], slice(61, 63)), tmp_path)
    (tmp_path / "labels.csv").write_text("type,location,start,end\nflu,L0003,02/03/2024,03/03/2024")
    options = ["--outbreaks", tmp_path / "labels.csv", "--out", tmp_path / "learned.toml"]
    assert "--date-order" in cli("learn", *inputs, *options).err
    assert "flu, from 1 outbreak" in cli("learn", *inputs, *options, "--date-order", "dmy").out
