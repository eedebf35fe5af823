"""What worked with foci 0.1 and 0.2 still works."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import foci
from tests.release import program, program_0_2

V1, V2 = (Path(__file__).with_name(release) for release in ("0.1", "0.2"))


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program_0_2.write_inputs()


@pytest.mark.parametrize("part", program_0_2.PARTS, ids=lambda part: part.__name__)
def test_the_programs_find_all_that_they_relied_on(part):
    releases = (V1, V2) if part in program.PARTS else (V2,)
    records = [release / f"{part.__name__}.txt" for release in releases]
    facts = [fact for path in records for fact in path.read_text(encoding="utf-8").splitlines()]
    # A flag that was required may become optional.
    now = set(part())
    assert [fact for fact in facts if not {fact, fact.replace(", required", "")} & now] == []


@pytest.mark.parametrize("settings", ["--config county.toml", "--locations places.csv"])
def test_the_morning_routine_goes_on_with_its_store(settings, cli):
    for name in ("county.toml", "county.db"):
        shutil.copy(V1 / name, name)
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
    settings = foci.read_settings(V1 / "county.toml")
    assert (settings.method.max_size, settings.method.baseline) == (6, "regional")
    assert settings.false_alarm_every == 40
    assert Path(settings.read["locations"]) == V1 / "places.csv"


def test_a_run_of_many_analyses_goes_on_with_its_store(cli):
    for name in ("county.toml", "county.db"):
        shutil.copy(V2 / name, name)
    before = foci.signals("county.db").set_index("analysis")
    assert sorted(before.index) == ["children", "mean", "nausea"]
    assert before.loc["nausea", ["verdict", "note"]].tolist() == ["confirmed", "Simulated"]
    done = cli("run", "county.toml", "--json")
    assert done.status == 0, done.err
    analyses = json.loads(done.out)["analyses"]
    assert sorted(analyses) == ["children", "cough", "mean", "nausea"]
    for name, earlier in before.iterrows():
        [signal] = analyses[name]["signals"]
        kept = [signal[key] for key in ("id", "status", "first_seen", "last_seen")]
        assert kept == [earlier.id, "ongoing", "2025-04-07", "2025-04-10"]
        assert signal["cases"] > earlier.cases
    assert analyses["nausea"]["signals"][0]["verdict"] == "confirmed"
    # The store still knows which cases it has listed.
    cases = pd.read_csv("today/nausea/cases.csv").query("cluster == 1")
    assert (cases.new == (cases.date > "2025-04-08")).all()


@pytest.mark.parametrize("name", ["reading.toml", "default.toml"])
def test_the_settings_that_0_2_wrote_still_scan(name, cli):
    shutil.copy(V2 / name, name)
    done = cli(*f"scan visits.csv --locations places.csv --config {name} --json".split())
    assert done.status == 0, done.err
    result = json.loads(done.out)
    assert result["alarm"]
    assert sorted(result["clusters"][0]["locations"]) == ["04", "05"]
    assert result["input"]["cases_used"] == len(pd.read_csv("visits.csv"))
