from dataclasses import replace
from pathlib import Path

import pytest

import foci
from foci.scans.catalogue import METHODS, make_method
from foci.settings import write_changes
from tests.builders import quiet

FORMAT_1 = Path(__file__).with_name("settings-format-1.toml")


def written(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "settings.toml"
    path.write_text(text, encoding=encoding)
    return path


def test_a_format_1_file_opens_whole():
    settings = foci.read_settings(FORMAT_1)
    both = foci.Event({"cough": 2, "nausea": 1.5}, 3, "linear", {0.2: 1, 0.8: 3}, {"01": 2}, [4, 8])
    assert settings.method == foci.SubsetSums(
        max_size=20,
        max_window=3,
        baseline="mean",
        prior=0.02,
        sparsity={0.5: 1, 1.0: 3},
        severities=[0.5, 1, 2],
        count_empty=True,
        events={"respiratory": {"cough": 1.5}, "both": both},
        null={"cough": {"alpha": 8, "beta": 8}},
    )
    assert (settings.streams, settings.false_alarm_every) == (("cough", "nausea"), 60)
    assert (settings.seed, settings.read) == (7, {"date_order": "dmy"})


@pytest.mark.parametrize("name", METHODS)
def test_every_method_survives_being_written(tmp_path, name):
    method = make_method(name)
    assert foci.read_settings(foci.write_settings(method, tmp_path / "m.toml")).method == method
    assert len({method, make_method(name)}) == 1


def test_whole_settings_and_absent_limits_survive_being_written(tmp_path):
    settings = foci.read_settings(FORMAT_1)
    assert foci.read_settings(foci.write_settings(settings, tmp_path / "a.toml")) == settings
    free = foci.SubsetScan(max_size=None)
    assert foci.read_settings(foci.write_settings(free, tmp_path / "b.toml")).method == free


def test_the_settings_in_a_result_repeat_its_scan():
    data = quiet()
    result = foci.scan(data, calibrate=False)
    again = foci.read_settings(None, **result.settings).method
    assert foci.scan(data, again, calibrate=False).score == pytest.approx(result.score, abs=1e-12)


def test_paths_are_relative_to_the_file(tmp_path):
    settings = foci.read_settings(written(tmp_path, "[read]\nlocations = 'maps/zips.csv'"))
    assert Path(settings.read["locations"]) == tmp_path / "maps/zips.csv"
    moved = foci.write_settings(settings, tmp_path / "deeper/copy.toml")
    assert 'locations = "../maps/zips.csv"' in moved.read_text()


def test_a_path_may_start_at_the_home_folder(tmp_path):
    settings = foci.read_settings(written(tmp_path, "[read]\nlocations = '~/zips.csv'"))
    assert Path(settings.read["locations"]) == Path.home() / "zips.csv"


def test_a_run_survives_being_written(tmp_path):
    text = """
        store = "~/a.db"
        out = "today"
        by = "state"
        case_list = "id, age"
        read = { counts = "c.csv", holidays = "US-PA", neighbours = "touching" }
        analyses.children = { lag = 1, read = { known = "k.csv" } }
    """
    settings = foci.read_settings(written(tmp_path, text))
    assert (Path(settings.store), settings.case_list) == (Path.home() / "a.db", ("id", "age"))
    assert settings.inputs() == [tmp_path / "c.csv"]
    assert settings.analyses["children"]["read"]["known"] == str(tmp_path / "k.csv")
    again = foci.read_settings(foci.write_settings(settings, tmp_path / "again.toml"))
    assert Path(again.store).resolve() == Path(settings.store).resolve()
    assert replace(again, store=settings.store) == settings


def test_only_the_changes_can_be_written(tmp_path):
    settings = foci.read_settings(None, max_size=7)
    assert write_changes(settings, tmp_path / "s.toml").read_text() == "format = 1\nmax_size = 7\n"


def test_flags_win():
    method = foci.read_settings(FORMAT_1, method="fss", max_size=5, max_window=None).method
    assert (method.name, method.max_size, method.max_window) == ("fss", 5, 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_notepad_open(tmp_path, encoding):
    assert foci.read_settings(written(tmp_path, "max_size = 9", encoding)).method.max_size == 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_sise = 3", "settings.toml: Unknown setting .* Did you mean 'max_size'"),
        ("method = 'gfs'", "Did you mean 'gfss'"),
        ("method = 'fss'\nsparsity = 0.2", "'fss' means sparsity = 0.5"),
        ("max_size = ", "not valid TOML.*line 1|not valid TOML.*end of document"),
        ("max_size = false", "max_size must be a whole number"),
        ("format = 2", "newer foci"),
        ("streams = 'cough'", "streams must be a list"),
        ("a = " + "[" * 5000 + "]" * 5000, "levels deep"),
        ("a" + ".a" * 100 + " = 1", "levels deep"),
        ("seed = " + "9" * 5000, "not valid TOML"),
        ("stale_after = -1", "stale_after must be a whole number"),
        ("case_list = [1]", "case_list must be a list of names"),
        ("analyses = 3", "must be a table with a name"),
        ('store = "C:\\new.db"', "single quotes"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_files_name_the_fix(tmp_path, text, message):
    with pytest.raises(foci.InputError, match=message):
        foci.read_settings(written(tmp_path, text))
