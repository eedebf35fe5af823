"""What every grid method must do, through the public interface."""

import json
import pickle

import numpy as np
import pytest

import foci
from foci.scans.catalogue import make_method
from foci.scans.method import Run
from tests.builders import counts_of, quiet, with_cases, write_inputs

NAMES = ["bayes-rectangles", "rectangles", "tiling", "single-rectangle", "greedy-rectangles"]
every_method = pytest.mark.parametrize("name", NAMES)


def method(name, **settings):
    few = {"replicates": 19} if name == "rectangles" else {}
    return make_method(name, {"baseline": "mean", "max_window": 2, **few, **settings})


@every_method
def test_two_outbreaks_are_mapped_back_to_their_locations(name):
    counts = np.random.default_rng(0).poisson(5, (45, 8, 8))
    counts[-2:, 1:3, 1:4] += 25
    counts[-1, 6, 5:7] += 30
    result = foci.scan(foci.from_grid(counts), method(name), calibrate=False)
    wanted = [[[1, 2], [1, 3], 44], [[6, 6], [5, 6], 45]][: 1 if name == "single-rectangle" else 2]
    assert result.clusters[["rows", "columns", "start"]].to_numpy().tolist()[:2] == wanted
    assert sorted(result.clusters.locations[0]) == ["r1c1", "r1c2", "r1c3", "r2c1", "r2c2", "r2c3"]
    assert result.clusters.observed[0] == counts[-2:, 1:3, 1:4].sum()
    assert result.clusters.score[0] == result.score
    assert result.settings["grid"] == [8, 8]


@every_method
def test_scan_replay_and_the_scanner_agree(name):
    background = quiet(periods=70)
    data, chosen = with_cases(background, 25, [3]), method(name)
    result = foci.scan(data, chosen)
    assert result.alarm
    assert result.clusters.locations[0][0] == "L0003"
    last = foci.replay(data, chosen).iloc[-1]
    assert (last.score, last.locations) == (result.score, result.clusters.locations[0])
    scanner = chosen.bind(background)
    usual = scanner.score(scanner.window(69))
    scanner = pickle.loads(pickle.dumps(scanner.with_counts(data)))
    window = scanner.window(69)
    assert usual < scanner.score(window) == scanner.find(window, Run(brief=True)).score
    assert scanner.score(window) == pytest.approx(result.score, rel=0.05)
    assert scanner.score(scanner.simulate(window, np.random.default_rng(0))) < result.threshold + 9


@every_method
@pytest.mark.parametrize("locations", [1, 6])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_no_cases_make_no_cluster(name, locations, value):
    values = np.zeros((45, locations, 2))
    values[-2:] = value
    result = foci.scan(counts_of(values), method(name), calibrate=False)
    assert np.isfinite(result.score)
    assert result.clusters.empty


@pytest.mark.parametrize("name", ["bayes-rectangles", "tiling", "single-rectangle"])
def test_the_posterior_stays_low_without_an_outbreak(name):
    scanner = method(name).bind(quiet(periods=100, seed=1))
    odds = np.exp(scanner.scores(range(50, 100))) * 0.01 / 0.99
    assert np.mean(odds / (1 + odds)) < 0.05


def test_an_alarm_without_a_probable_tile_names_the_likeliest_rectangle():
    counts = np.full((6, 6), 4)
    counts[2, 3] = 13
    settings = {"null": {"count": {"alpha": 100, "beta": 100}}, "severities": 4, "prior": 1e-4}
    data = foci.from_grid(counts, expected=4)
    assert foci.scan(data, foci.Tiling(**settings), calibrate=False).clusters.empty
    result = foci.scan(data, foci.Tiling(**settings))
    assert result.alarm
    assert result.clusters.locations.tolist() == [["r2c3"]]


@every_method
def test_the_command_line_takes_a_grid_and_a_size(name, cli, tmp_path):
    config = tmp_path / "settings.toml"
    foci.write_settings(method(name, grid=[3, 4]), config)
    inputs = write_inputs(with_cases(quiet(periods=45), 25, [3]), tmp_path)
    finished = cli(
        "scan", *inputs, "--config", config, "--max-size", 1, "--no-calibration", "--json"
    )
    result = json.loads(finished.out)
    assert (result["method"], result["settings"]["grid"]) == (name, [3, 4])
    assert "L0003" in result["clusters"][0]["locations"]
    assert len(set(result["clusters"][0]["rows"])) == 1


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("tiling", {"grid": 4}, r"\[rows, columns\]"),
        ("rectangles", {"grid": [0, 4]}, "at least 1"),
        ("bayes-rectangles", {"grid": [2, 5000]}, "too many"),
        ("tiling", {"visit_rate": 0.1}, 'model = "agents"'),
        ("tiling", {"model": "agent"}, "Did you mean"),
        ("tiling", {"prior": 1e-200}, "at least"),
        ("tiling", {"model": "agents", "frequencies": [0.1, 1]}, "below 1"),
        ("tiling", {"model": "agents", "complaints": {"a": {"outbreak": 1}}}, "and other"),
        (
            "tiling",
            {"model": "agents", "complaints": {s: {"outbreak": 0.6, "other": 0.1} for s in "ab"}},
            "add up to 1.2",
        ),
        ("rectangles", {"score": "bernoulli"}, "no Bernoulli"),
        ("bayes-rectangles", {"impacts": 0.5}, "at least 1"),
        ("bayes-rectangles", {"regions": [{"rows": [2, 1], "columns": [0, 0]}]}, "at least 2"),
        ("bayes-rectangles", {"regions": [{"rows": [0, 1]}]}, "rows, columns"),
    ],
)
def test_bad_settings_are_refused(name, settings, message):
    with pytest.raises(foci.InputError, match=message):
        make_method(name, settings)


@pytest.mark.parametrize("method", [foci.BayesRectangles, foci.SingleRectangle])
def test_too_many_rectangles_are_refused(method):
    data = foci.from_grid(np.ones((3, 3)), expected=1)
    with pytest.raises(foci.InputError, match="rectangles to search, and the limit is"):
        foci.scan(data, method(grid=[1024, 1024]), calibrate=False)
