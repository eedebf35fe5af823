"""`foci explain`: its words, files, settings and masking."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import foci
from tests.builders import quiet, with_cases, write_inputs

DATA = with_cases(quiet(periods=50, locations=8, rate=30.0), 150, 6)
QUICK = "--false-alarm-every", 5, "--workers", 1


def said(done):
    assert done.status == 0, done.err
    return " ".join(done.out.split())


def test_it_tells_what_was_expected_and_what_was_needed(cli, tmp_path):
    arguments = "explain", *write_inputs(DATA, tmp_path), *QUICK, "--place"
    found = json.loads(cli(*arguments, "L0002", "--stream", "s1", "--json").out)
    assert (found["observed"], found["alarm"]) == (DATA.values[-1, 2, 1], False)
    text = said(cli(*arguments, "L0002", "--stream", "s1"))
    assert text.startswith("No alarm for s1 in L0002 on Monday 2024-02-19")
    assert f"{found['cases_needed']} more cases" in text
    assert "This place's share" in text
    assert said(cli(*arguments, "L0006")).startswith("Alarm for s0 in L0006")
    assert "own recent mean" in said(cli(*arguments, "L0002", "--method", "neill-2010"))
    assert "an alarm needs 900 cases" in said(
        cli(*arguments, "L0006", "--stream", "s0", "--min-cases", 900)
    )


def test_without_a_place_it_writes_a_table_and_a_map(cli, tmp_path):
    arguments = "explain", *write_inputs(DATA, tmp_path), *QUICK, "--out", tmp_path / "out"
    assert "The smallest outbreak of s0" in said(cli(*arguments, "--stream", "s0"))
    rows = pd.read_csv(tmp_path / "out" / "explain.csv")
    assert rows["location"].tolist() == list(DATA.locations.ids)
    assert np.flatnonzero(rows["cases_needed"] == 0).tolist() == [6]
    assert (tmp_path / "out" / "explain.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "out" / "explain.csv").write_text("my own notes")
    assert "would be replaced" in cli(*arguments, "--place", "L0001").err


def test_it_explains_an_analysis_as_the_morning_run_makes_it(cli, tmp_path):
    inputs = write_inputs(DATA, tmp_path)
    path = tmp_path / "county.toml"
    path.write_text(
        'by = "stream"\nlag = 1\nfalse_alarm_every = 7\nmin_cases = 3\nstore = "county.db"\n'
        '[read]\ncounts = "counts.csv"\nlocations = "locations.csv"\n'
    )
    result = foci.run(path, workers=1)["s1"]
    wanted = foci.explain(result, place="L0002").to_dict()
    keys = "date", "threshold", "stream", "expected", "cases_needed"
    for arguments in (
        (path, "--stream", "s1"),
        (path, "--analysis", "s1", "--on", result.date),
        (inputs[0], "--config", path, "--stream", "s1"),
    ):
        found = json.loads(cli("explain", *arguments, "--place", "L0002", "--json").out)
        assert [found[key] for key in keys] == [wanted[key] for key in keys]
    assert "--analysis: s0 or s1" in cli("explain", path, "--place", "L0002").err


@pytest.mark.parametrize(
    "place", [(), ("--place", "L0002"), ("--place", "L0002", "--stream", "s1")]
)
def test_masking_tells_nothing_of_a_small_count(place, cli, tmp_path):
    """Whatever the count is, its place reads the same."""
    shown = []
    for count in (1, 4):
        values = quiet(periods=50, locations=8, rate=30.0).values.copy()
        values[:, 2, 0], values[-1, 2, 0] = 0, count
        arguments = "explain", *write_inputs(replace(DATA, values=values), tmp_path), *place
        arguments += "--threshold", 30, "--mask-below", 5, *QUICK
        text = cli(*arguments, "--out", tmp_path / "out").out
        document = json.loads((tmp_path / "out" / "explain.json").read_text())
        rows = [row for key in ("locations", "streams") for row in document[key]]
        own = [row for row in rows if row["location"] == "L0002"]
        assert {row[key] for row in own for key in ("observed", "expected", "cases_needed")} == {
            None
        }
        shown.append((text, document) if place else own)
        assert place or rows[0]["cases_needed"] > 0
    assert shown[0] == shown[1]


def test_names_stay_text(cli, tmp_path):
    names = ["=1+1", "[red]\x1b[2J", *"cdefgh"]
    data = replace(DATA, locations=DATA.locations.replace(names=names)).select("s0")
    inputs = write_inputs(data, tmp_path)
    pd.read_csv(inputs[2]).assign(name=names).to_csv(inputs[2], index=False)
    text = said(cli("explain", *inputs, *QUICK, "--out", tmp_path / "out"))
    assert "[red]\\x1b[2J" in text
    assert "'=1+1" in (tmp_path / "out" / "explain.csv").read_text()


def test_python_saves_the_same_files(tmp_path):
    found = foci.explain(DATA, place="L0001", false_alarm_every=5)
    assert [path.name for path in foci.save(found, tmp_path)] == ["explain.json", "explain.csv"]
