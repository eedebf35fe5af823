import pytest

import foci
from tests.builders import counts_of, quiet, write_inputs


def run(folder, top, tables="", **overrides):
    values = quiet(periods=40, locations=3, streams=3).values.copy()
    values[-1, 0, 1] += 40
    write_inputs(counts_of(values, unit="week"), folder)
    read = '[read]\ncounts = "counts.csv"\nlocations = "locations.csv"\n'
    common = 'by = "stream"\nout = "out"\nfiles = ["result.json"]\n'
    (folder / "foci.toml").write_text(f"{common}{top}\n{read}{tables}")
    return foci.run(folder / "foci.toml", workers=1, **overrides)


def budgets(results):
    return [result.settings["false_alarm_every"] for result in results.values()]


def folders(folder):
    return sorted(path.name for path in (folder / "out").iterdir() if path.is_dir())


def test_analyses_share_the_budget_and_quiet_ones_write_no_folder(tmp_path):
    results = run(tmp_path, "false_alarms_a_year = 6")
    assert budgets(results) == [27] * 3
    assert 5.5 < results.false_alarms <= 6
    assert folders(tmp_path) == ["s1"]
    assert "s0" in (tmp_path / "out" / "index.html").read_text(encoding="utf-8")


def test_released_settings_keep_their_folders_and_none_goes_stale(tmp_path):
    run(tmp_path, "")
    assert folders(tmp_path) == ["s0", "s1", "s2"]
    assert tmp_path / "out" / "s0" / "result.json" in run(tmp_path, "quiet_folders = false").written


def test_an_analysis_with_its_own_budget_leaves_the_rest(tmp_path):
    own = "[analyses.all]\nfalse_alarm_every = 13"
    assert budgets(run(tmp_path, "false_alarms_a_year = 16", own)) == [14, 14, 14, 13]
    failures = run(tmp_path, "false_alarms_a_year = 3", own).failures
    assert "allow 4.0 false alarms a year" in failures["s0"]


def test_a_flag_wins_and_two_budgets_are_refused(tmp_path):
    assert budgets(run(tmp_path, "false_alarm_every = 5", false_alarms_a_year=12)) == [14] * 3
    with pytest.raises(foci.InputError, match="not both"):
        run(tmp_path, "false_alarm_every = 5\nfalse_alarms_a_year = 2")
    with pytest.raises(foci.InputError, match="limit is 100,000"):
        foci.scan(quiet(), false_alarms_a_year=1e-9)
