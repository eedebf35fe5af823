import json

import numpy as np
import pytest

import foci
from foci import Locations, SubsetScan
from foci.scans.catalogue import make_method
from foci.scans.method import Run
from tests.builders import counts_of, quiet, scattered, with_cases, write_inputs

both_statistics = pytest.mark.parametrize("combine", ["aggregation", "kulldorff"])
every_score = pytest.mark.parametrize("score", ["expectation", "population", "permutation"])


def scanned(data, **settings):
    return foci.scan(data, SubsetScan(**{"replicates": 0, **settings}), calibrate=False)


def on_a_line(*periods, expected=1.0):
    """Locations one unit apart, from each period's (N, M) counts."""
    values = np.array(periods, dtype=float)
    count = values.shape[1]
    places = Locations(map(str, range(count)), [(x, 0) for x in range(count)])
    return counts_of(values, places, expected=np.broadcast_to(expected, values.shape))


@pytest.mark.parametrize(
    ("combine", "max_size", "locations", "streams", "score"),
    [
        ("aggregation", None, "L02 L05 L07 L11", "s1 s3", 46.60491713292454),
        ("kulldorff", None, "L02 L05 L07 L11", "s1 s2 s3", 48.541816331009905),
        ("aggregation", 5, "L02 L11", "s1 s2 s3", 26.10669636830775),
        ("kulldorff", 5, "L02 L11", "s1 s2 s3 s4", 27.904795540953266),
    ],
)
def test_reference_values(real_data, combine, max_size, locations, streams, score):
    folder = real_data / "scanstatistics" / "multistream"
    data = foci.read(folder / "counts.csv", folder / "locations.csv")
    result = scanned(data, combine=combine, max_size=max_size, max_window=3)
    first = result.clusters.iloc[0]
    assert result.score == pytest.approx(score, abs=1e-9)
    assert (sorted(first.locations), first.streams) == (locations.split(), streams.split())
    assert first.end - first.start == 1


@both_statistics
def test_a_cluster_names_its_locations_streams_window_and_risks(combine):
    calm = [[1, 1, 1]] * 4
    raised = [[5, 1, 4], [1, 1, 1], [7, 0, 6], [0, 1, 1]]
    clusters = scanned(on_a_line(calm, raised, raised), combine=combine, max_window=3).clusters
    (first,) = clusters.itertuples()
    assert (first.locations, first.streams) == (["2", "0"], ["s0", "s2"])
    assert (first.observed, first.expected, str(first.start)[:10]) == (44, 8, "2024-01-02")
    assert first.risks == {"s0": 6, "s2": 5}
    apart = 24 * np.log(6) + 20 * np.log(5) - 36
    assert first.score == pytest.approx(apart if combine == "kulldorff" else 44 * np.log(5.5) - 36)


@pytest.mark.parametrize(
    ("limits", "clusters"),
    [
        ({"max_size": None}, [["0", "2", "9"]]),
        ({"max_size": 3}, [["0", "2"], ["9"]]),
        ({"max_size": None, "max_radius": 1}, [["0", "2"], ["9"]]),
        ({"max_size": None, "max_radius": 5}, [["0", "2", "9"]]),
        ({"max_size": 2, "max_radius": 5}, [["0"], ["2"], ["9"]]),
        ({"max_radius": 0.9, "max_clusters": 2}, [["0"], ["2"]]),
    ],
)
def test_neighbourhoods_limit_the_disjoint_clusters(limits, clusters):
    data = on_a_line([[9], [0], [8], [1], [0], [1], [0], [0], [1], [7]])
    assert scanned(data, **limits).clusters.locations.tolist() == clusters


@both_statistics
@every_score
def test_score_find_and_replicates_share_one_search(combine, score):
    data = with_cases(quiet(periods=60, locations=40, streams=17), 6, [3, 4], stream=1)
    method = SubsetScan(combine=combine, score=score, baseline="mean", max_size=25, replicates=0)
    scanner = method.bind(data)
    window = scanner.window(59)
    findings = scanner.find(window, Run(seed=7))
    assert findings.score == scanner.score(window) == scanner.find(window, Run(brief=True)).score
    assert scanner.maxima(window, window.counts.astype(np.uint16)[..., None]) == [findings.score]


@both_statistics
def test_results_do_not_depend_on_the_workers(combine):
    method = SubsetScan(combine=combine, baseline="mean", replicates=99)
    one, three = (foci.scan(quiet(), method, calibrate=False, workers=n) for n in (1, 3))
    assert len(one.clusters) > 1
    assert one.clusters.equals(three.clusters)


@both_statistics
@every_score
def test_null_p_values_with_eight_cases(combine, score):
    rng, trials = np.random.default_rng(0), 300
    places, expected = scattered(6, rng), np.full((4, 6, 2), 8 / 48)
    window = 4 if score == "expectation" else 2
    method = SubsetScan(
        combine=combine, score=score, max_size=3, max_window=window, max_clusters=1, replicates=19
    )
    small = 0
    for seed in range(trials):
        spread = rng.multinomial(8, [1 / 48] * 48).reshape(expected.shape)
        values = rng.poisson(expected) if score == "expectation" else spread
        scanner = method.bind(counts_of(values, places, expected=expected))
        small += scanner.find(scanner.window(3), Run(seed)).p_value <= 0.05
    assert 0 < small / trials <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / trials)


@both_statistics
def test_a_deficit_never_scores(combine):
    result = scanned(on_a_line([[0, 3], [9, 10], [1, 0]], expected=10.0), combine=combine)
    assert result.score == 0
    assert result.clusters.empty
    mixed = scanned(on_a_line([[30, 0]], expected=10.0), combine=combine)
    assert mixed.score == pytest.approx(30 * np.log(3) - 20)
    assert mixed.clusters.streams[0] == ["s0"]


@both_statistics
@every_score
def test_a_zero_baseline_never_gives_infinity(combine, score):
    expected = np.array([[0.0, 0.0], [2.0, 0.0], [2.0, 0.0]])
    data = on_a_line([[0, 0], [3, 0], [2, 0]], [[4, 0], [1, 0], [5, 0]], expected=expected)
    result = scanned(data, combine=combine, score=score, max_window=1, replicates=19)
    assert 0 < result.score < np.inf


@both_statistics
def test_a_missing_cell_is_evidence_of_nothing(combine):
    result = scanned(on_a_line([[6, np.nan], [np.nan, 6]]), combine=combine)
    assert result.score == pytest.approx(12 * np.log(6) - 10)


def test_unlimited_size_survives_a_settings_file():
    method = SubsetScan(combine="aggregation", max_size=None)
    assert method.settings()["max_size"] == "all"
    assert make_method(method.name, method.settings()) == method


@pytest.mark.parametrize(
    "settings",
    [{"max_size": 0}, {"max_radius": -1}, {"restarts": 0}, {"combine": "sum"}],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(foci.InputError, match=next(iter(settings))):
        SubsetScan(**settings)


def test_bernoulli_is_left_to_circles():
    with pytest.raises(foci.InputError, match="circles"):
        SubsetScan(score="bernoulli")


def test_min_cases_is_no_setting():
    assert "min_cases" not in SubsetScan().settings()
    with pytest.raises(foci.InputError, match="min_cases"):
        make_method("subset-kulldorff", {"min_cases": 2})


@both_statistics
def test_the_command_raises_a_calibrated_alarm(cli, tmp_path, combine):
    inputs = write_inputs(with_cases(quiet(), 15, [3], stream=1), tmp_path)
    done = cli("scan", *inputs, "--method", f"subset-{combine}", "--replicates", 99, "--json")
    result = json.loads(done.out)
    assert (result["method"], result["alarm"], result["p_value"]) == (
        f"subset-{combine}",
        True,
        0.01,
    )
    assert "L0003" in result["clusters"][0]["locations"]
    assert result["clusters"][0]["risks"]["s1"] > 2
