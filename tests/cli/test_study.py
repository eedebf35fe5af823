import json

import numpy as np
import pandas as pd
import pytest

import foci
from tests.builders import quiet, write_inputs

SMALL = ["--count", 6, "--duration", 4, "--max-size", 5, "--false-alarm-every", 10]


@pytest.fixture
def inputs(tmp_path):
    return write_inputs(quiet(periods=140), tmp_path)


def test_simulate_writes_what_the_library_gives_and_scan_finds_it(cli, inputs, tmp_path):
    out = tmp_path / "simulated"
    flags = ["--count", 2, "--size", "2,3", "--affects", "s1=2", "--strength", 3, "--seed", 4]
    assert cli("simulate", *inputs, *flags, "--out", out).status == 0
    data = foci.read(inputs[0], inputs[2])
    made = foci.simulate(data, 2, size=(2, 3), streams={"s1": 2}, strength=3, seed=4, apart=True)
    assert pd.read_csv(out / "outbreaks.csv", dtype=str).equals(made.labels.astype(str))
    assert np.array_equal(foci.read(out / "counts.csv", inputs[2]).values, made.inject(data).values)
    done = cli("scan", out / "counts.csv", *inputs[1:], "--on", made[0].end, "--json")
    found = {key for cluster in json.loads(done.out)["clusters"] for key in cluster["locations"]}
    assert found & set(made[0].locations)


def test_simulate_never_replaces_its_input(cli, inputs, tmp_path):
    before = inputs[0].read_bytes()
    done = cli("simulate", *inputs, "--out", tmp_path)
    assert (done.status, inputs[0].read_bytes()) == (2, before)
    assert "would replace" in done.err


def test_evaluate_compares_names_and_files(cli, inputs, tmp_path):
    config, out = tmp_path / "[bold]$_x^$.toml", tmp_path / "study"
    config.write_text('method = "mbss"\nstreams = ["s0"]\nmax_size = 2\n')
    done = cli(
        "evaluate", *inputs, *SMALL, "--method", "fss,mbss", "--config", config, "--out", out
    )
    assert done.status == 0, done.err
    document = json.loads((out / "study.json").read_text())
    names = ["fss", "mbss", config.stem, "random"]
    assert [row["method"] for row in document["summary"]] == names
    assert all(name in done.out for name in names)
    assert {method["max_size"] for method in document["methods"].values()} == {5}
    assert document["outbreaks"][0]["streams"] == ["s0"]
    assert len(pd.read_csv(out / "scans.csv")) == 4 * 6 * 4
    assert (out / "study.png").read_bytes().startswith(b"\x89PNG")


def test_evaluate_copes_with_one_outbreak_of_one_day(cli, inputs, tmp_path):
    flags = ["--method", "fss", "--count", 1, "--duration", 1, "--locate", "none"]
    assert "one day" in cli("evaluate", *inputs, *flags, "--out", tmp_path / "out").out
    document = json.loads(cli("evaluate", *inputs, *flags, "--json").out)
    assert document["summary"][0]["days_low"] is None


def test_evaluate_refuses_files_that_disagree_and_bad_numbers(cli, inputs, tmp_path):
    for name in ("s0", "s1"):
        (tmp_path / f"{name}.toml").write_text(f'streams = ["{name}"]')
    done = cli(
        "evaluate", *inputs, "--config", tmp_path / "s0.toml", "--config", tmp_path / "s1.toml"
    )
    assert (done.status, "differ in 'streams'" in done.err) == (2, True)
    done = cli("evaluate", *inputs, "--size", "4-12")
    assert (done.status, "--size" in done.err) == (2, True)


def test_learn_takes_what_simulate_writes(cli, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("simulate", *inputs, "--affects", "s1", "--type", "gut", "--size", 3).status == 0
    labels = ["--outbreaks", "foci-simulated/outbreaks.csv"]
    assert cli("learn", "foci-simulated/counts.csv", *inputs[1:], *labels).status == 0
    impacts = foci.read_settings("learned.toml").method.events["gut"].impacts
    assert max(impacts, key=impacts.get) == "s1"


def test_evaluate_never_replaces_its_input(cli, inputs, tmp_path):
    counts = inputs[0].rename(tmp_path / "background.csv")
    before = counts.read_bytes()
    done = cli("evaluate", counts, *inputs[1:], *SMALL, "--method", "fss", "--out", tmp_path)
    assert (done.status, "would replace" in done.err, counts.read_bytes()) == (2, True, before)
