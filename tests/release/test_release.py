"""What worked with foci 0.1 still works."""

import json
import shutil
from pathlib import Path

import pytest

import foci
from tests.release import program

RECORDED = Path(__file__).with_name("0.1")


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.write_inputs()


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_the_program_finds_all_that_it_relied_on(part):
    facts = (RECORDED / f"{part.__name__}.txt").read_text(encoding="utf-8").splitlines()
    # A flag that was required may become optional.
    now = set(part())
    assert [fact for fact in facts if not {fact, fact.replace(", required", "")} & now] == []


@pytest.mark.parametrize("settings", ["--config county.toml", "--locations places.csv"])
def test_the_morning_routine_goes_on_with_its_store(settings, cli):
    for name in ("county.toml", "county.db"):
        shutil.copy(RECORDED / name, name)
    before = foci.signals("county.db")
    assert before[["id", "verdict", "note"]].to_numpy().tolist() == [
        ["S1", "confirmed", "Simulated"]
    ]
    done = cli(*f"monitor counts.csv {settings} --store county.db --exit-on-new --json".split())
    assert done.status == 0, done.err
    [signal] = json.loads(done.out)["signals"]
    kept = [signal[key] for key in ("id", "status", "verdict", "first_seen", "last_seen")]
    assert kept == ["S1", "ongoing", "confirmed", "2025-04-07", "2025-04-10"]
    assert signal["cases"] > before.cases[0]


def test_the_settings_file_means_what_it_did():
    settings = foci.read_settings(RECORDED / "county.toml")
    assert (settings.method.max_size, settings.method.baseline) == (6, "regional")
    assert settings.false_alarm_every == 40
    assert Path(settings.read["locations"]) == RECORDED / "places.csv"
