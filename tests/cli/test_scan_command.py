import json
import shlex
import subprocess
import sys

import pandas as pd
import pytest

import foci
from foci.scans.catalogue import METHODS
from tests.builders import quiet, with_cases, write_inputs


@pytest.fixture
def inputs(tmp_path):
    return write_inputs(with_cases(quiet(), 14, [3]), tmp_path)


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from foci.cli.app import main\n"
        "try: main(['--help'])\n"
        "except SystemExit: print([m for m in ('numba', 'pandas', 'numpy') if m in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "replay" in done.stdout
    assert done.stdout.strip().endswith("[]")


def test_every_public_name_exists():
    assert [getattr(foci, name).__name__ for name in foci.__all__] == list(foci.__all__)


def test_the_summary_leads_with_the_verdict(cli, inputs):
    done = cli("scan", *inputs)
    assert done.status == 0
    assert done.out.startswith("ALARM on Saturday 2024-03-30: s0 in L0003\n")
    assert "2024-03-29 to 2024-03-30 (2 days)" in done.out
    assert cli("scan", *inputs, "--on", "2024-03-20").out.startswith("No alarm on Wednesday")


@pytest.mark.parametrize("name", METHODS)
def test_every_method_finds_a_plain_outbreak_in_scan_and_replay(cli, inputs, name):
    found = json.loads(cli("scan", *inputs, "--method", name, "--json").out)
    assert (found["method"], found["alarm"]) == (name, True)
    assert "L0003" in found["clusters"][0]["locations"]
    last = json.loads(cli("replay", *inputs, "--method", name, "--json").out)["periods"][-1]
    assert (last["date"], last["alarm"]) == (found["date"], True)
    assert last["score"] == pytest.approx(found["score"])


def test_flags_and_files(cli, inputs, tmp_path):
    (tmp_path / "s.toml").write_text("max_size = 4\nmax_window = 2")
    options = ["--config", tmp_path / "s.toml", "--max-size", 6, "--streams", "s0"]
    done = cli("scan", *inputs, *options, "--no-calibration", "--json", "--out", tmp_path / "out")
    found = json.loads(done.out)
    assert [found["settings"][key] for key in ("max_size", "max_window")] == [6, 2]
    assert found["alarm"] is None
    assert found["input"]["set_aside"]["stream not selected"] > 0
    assert json.loads((tmp_path / "out/result.json").read_text()) == found
    assert pd.read_csv(tmp_path / "out/clusters.csv")["locations"][0] == "L0003"
    assert len(pd.read_csv(tmp_path / "out/locations.csv")) == 20
    assert (tmp_path / "out/map.png").read_bytes().startswith(b"\x89PNG")


def test_replay_lists_the_alarms(cli, inputs, tmp_path):
    done = cli("replay", *inputs, "--out", tmp_path / "out")
    assert any("2024-03-30" in line and "L0003" in line for line in done.out.splitlines())
    assert pd.read_csv(tmp_path / "out/replay.csv")["alarm"].iloc[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--on", "2030-01-01"], "outside the data"),
        (["--method", "circle"], "Did you mean 'circles'"),
        (["--max-window", "0"], "max_window must be"),
        (["--workers", "0"], "workers must be"),
        (["--streams", "s0,s9"], "Unknown stream 's9'"),
        (["--config", "absent.toml"], "Cannot read absent.toml"),
    ],
)
def test_bad_options_get_one_line_and_status_2(cli, inputs, options, message):
    done = cli("scan", *inputs, *options)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


def test_a_bad_count_names_its_file_and_row(cli, inputs):
    lines = inputs[0].read_text().splitlines()
    lines[4] = lines[4].rsplit(",", 1)[0] + ",3.5"
    inputs[0].write_text("\n".join(lines))
    done = cli("scan", *inputs)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "counts.csv" in done.err
    assert "row 5" in done.err


def test_names_stay_text_on_the_terminal_and_in_a_spreadsheet(cli, tmp_path):
    data = with_cases(quiet(), 14, [3])
    named = foci.Counts(data.values, data.periods, data.locations, ("=[bold]A1\x1b[2J", "b"))
    done = cli("scan", *write_inputs(named, tmp_path), "--out", tmp_path / "out")
    assert "=[bold]A1" in done.out
    assert "\x1b" not in done.out
    assert pd.read_csv(tmp_path / "out/clusters.csv")["streams"][0].startswith("'=[bold]")


def test_the_demo_finds_its_outbreak_and_prints_a_command_that_repeats_it(cli, tmp_path):
    folder = tmp_path / "a folder"
    done = cli("demo", "--out", folder)
    assert done.out.startswith("These data are simulated.")
    found = json.loads((folder / "result.json").read_text())
    planted, first = set(pd.read_csv(folder / "outbreaks.csv")["location"]), found["clusters"][0]
    assert (found["alarm"], found["region_wide"], first["streams"]) == (True, False, ["nausea"])
    assert len(planted & set(first["locations"])) / len(planted | set(first["locations"])) > 0.7
    command = shlex.split(done.out.strip().splitlines()[-1])
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert json.loads(cli(*command[1:], "--json").out) == {**found, "warnings": []}
    assert "These data are simulated" in page


def test_the_demo_leaves_a_users_files_alone(cli, inputs, tmp_path):
    before = inputs[0].read_bytes()
    done = cli("demo", "--out", tmp_path)
    assert (done.status, inputs[0].read_bytes()) == (2, before)
    assert "would replace counts.csv" in done.err


def test_a_closed_pipe_is_no_fault(inputs):
    command = [sys.executable, "-m", "foci", "check", *inputs]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_day_without_counts_is_not_called_quiet(cli, tmp_path):
    done = cli(
        "scan",
        *write_inputs(with_cases(quiet(), float("nan"), slice(None), -1, slice(None)), tmp_path),
    )
    assert done.out.startswith("Nothing to scan on Saturday 2024-03-30")
