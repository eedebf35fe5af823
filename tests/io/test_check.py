import datetime as dt
import json

import numpy as np
import pytest

import foci
from tests.builders import counts_of, quiet, write_inputs
from tests.io.samples import DAYS, csv


@pytest.fixture
def inputs(tmp_path):
    values = quiet(periods=90, rate=5).values.copy()
    values[20] = 0
    return write_inputs(counts_of(values), tmp_path)


def test_check_shows_the_reading_the_account_and_the_whole_feed(cli, inputs):
    done = cli("check", *inputs, "--streams", "s1")
    assert done.status == 0
    for words in ("90 days from 2024-01-01 to 2024-03-30", "count 'count'", "stream not selected"):
        assert words in done.out
    assert "No cases anywhere on 2024-01-21" in done.err


def test_check_as_json(cli, inputs):
    document = json.loads(cli("check", *inputs, "--json").out)
    assert (document["start"], document["period"], document["locations"]) == (
        "2024-01-01",
        "day",
        20,
    )
    assert sum(each["cases"] for each in document["streams"]) == document["input"]["cases_used"]
    assert len(document["warnings"]) == 1


def test_flags_win_over_the_settings_file(cli, write, places):
    counts = write("Seen,Wo,a,b\n3/1/2024,02139,1,2\n")
    config = write(
        f"[read]\nlocations = '{places}'\ndate_order = 'dmy'\ncolumns = {{ date = 'Seen' }}",
        "c.toml",
    )
    flags = ["--config", config, "--json", "--column", "location=Wo"]
    assert json.loads(cli("check", counts, *flags).out)["start"] == "2024-01-03"
    document = json.loads(cli("check", counts, *flags, "--date-order", "mdy").out)
    assert (document["start"], len(document["streams"])) == ("2024-03-01", 2)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("cumulativ = true", "Did you mean 'cumulative'"),
        ("cumulative = 'yes'", "must be true or false"),
        ("period = 'weekly'", "Did you mean 'week'"),
        ("columns = { dates = 'a' }", "Did you mean 'date'"),
        ("columns = { date = 'Seen' }", "has no column 'Seen'"),
        ("encoding = 'rot13'", "Unknown encoding"),
        ("shapes = 3", "holds no shapes"),
    ],
)
def test_bad_settings(cli, inputs, write, setting, words):
    done = cli("check", *inputs, "--config", write(f"[read]\n{setting}", "c.toml"))
    assert done.status == 2
    assert words in done.err


def test_names_stay_text(cli, write, places):
    names = ["<script>", "=SUM(A1)", "[bold]x", "\x1b[2J"]
    rows = "".join(f"2024-03-01,02139,{name},1\n" for name in names)
    done = cli("check", write("date,zip,stream,n\n" + rows), "--locations", places)
    assert all(name in done.out for name in names[:3])
    assert "\x1b" not in done.out


def test_check_shows_its_choices_and_the_first_rows(cli, write, places):
    counts = write("Wann,Wo,n\n13/3/2024,2139,<5\n14/3/2024,far,2\n")
    done = cli("check", counts, "--locations", places)
    for words in ("its values are the ids of the locations", "day, month, year", "2024-03-13"):
        assert words in done.out
    document = json.loads(cli("check", counts, "--locations", places, "--json").out)
    first, second = document["first_rows"]
    assert (first["row"], first["location"], first["cases"]) == (2, "02139", None)
    assert (second["cases"], second["set_aside"]) == (2, "unknown location")
    assert {"what": "Count column", "value": "'n'", "reason": "it has a usual name"} in document[
        "choices"
    ]


def test_the_account_has_the_cases_after_the_scanned_date(cli, write, places):
    counts = write("date,zip,n\n2024-03-01,02139,1\n2024-03-02,02139,7\n")
    done = cli("check", counts, "--locations", places, "--on", "2024-03-01", "--json")
    assert json.loads(done.out)["input"]["set_aside"] == {"after the scanned date": 7}


def export(header="Wann,zip,age,n", step=1, form="%d/%m/%Y", total=False):
    rows = []
    for at, (young, old) in enumerate(np.random.default_rng(0).poisson(5, (12, 2))):
        day = f"{DAYS[4] + dt.timedelta(at * step):{form}}"
        ages = [("a", young), ("b", old), ("0", young + old)]
        rows += [(day, "02139", *each) for each in ages[: 2 + total]]
    return csv(header, rows)


@pytest.fixture
def saved(cli, write, places, tmp_path):
    """Save the reading of one file, and check another with it."""

    def run(first, later, *flags):
        path = tmp_path / "reading.toml"
        assert cli("check", write(first), "--locations", places, "--save", path, *flags).status == 0
        return cli("check", write(later, "later.csv"), "--config", path, "--json")

    return run


def test_a_saved_reading_guesses_no_more(saved):
    unsettled = "\n".join(export(total=True).splitlines()[:4])
    document = json.loads(saved(export(total=True), unsettled).out)
    assert document["start"] == "2024-03-05"
    assert document["input"]["set_aside"] == {"totals": document["input"]["cases_used"]}
    assert json.loads(saved(export(), export(), "--where", "age=a").out)["input"]["set_aside"]


@pytest.mark.parametrize(
    ("later", "words"),
    [
        (export("Datum,zip,age,n"), "no column 'Wann', for the date"),
        (export(step=7), "its dates are weeks, and were days"),
        (export(total=True), "'0' in 'age' is now a total"),
        (export("Wann,zip,disease,n"), "a new column 'disease'"),
        (export(form="%m/%d/%Y"), "column 'Wann': '03/13/2024' is not a date"),
        (export() + "17/03/2024,02139,a,-99999\n", "-99999"),
    ],
    ids=["renamed", "weekly", "total", "stream", "order", "marker"],
)
def test_a_later_file_that_no_longer_fits_is_refused(saved, later, words):
    done = saved(export(), later)
    assert (done.status, words in done.err, "later.csv" in done.err) == (2, True, True)


def test_a_saved_line_list_is_not_taken_for_counts_nor_the_reverse(saved):
    visits = "date,zip\n2024-03-01,02139\n"
    assert "a new column 'count'" in saved(visits, "date,zip,count\n2024-03-01,02139,4\n").err
    assert "written another way" in saved(visits, "date,zip\n13/3/2024,02139\n").err
    assert saved(visits, "date,zip,note\n2024-03-01,02139,x\n").status == 0


def test_saving_keeps_other_settings_and_never_replaces_them(cli, write, places):
    counts, config = write(export()), write("max_window = 9\n", "mine.toml")
    flags = ["check", counts, "--locations", places, "--save"]
    assert "add --config" in cli(*flags, config).err
    assert "one of the inputs" in cli(*flags, counts).err
    assert cli(*flags, config, "--config", config).status == 0
    assert (foci.read_settings(config).method.max_window, "pinned" in config.read_text()) == (
        9,
        True,
    )


def test_a_saved_reading_suits_any_method(cli, inputs, tmp_path):
    assert cli("check", *inputs, "--save", tmp_path / "r.toml").status == 0
    assert (
        foci.read_settings(tmp_path / "r.toml", method="circles").read["pinned"]["period"] == "day"
    )


@pytest.mark.parametrize("total", [False, True])
def test_a_setting_added_at_the_end_of_a_saved_file(cli, write, places, tmp_path, total):
    counts, path = write(export(total=total)), tmp_path / "r.toml"
    cli("check", counts, "--locations", places, "--save", path)
    path.write_text(path.read_text() + "mask_below = 5\n")
    assert "at the top of the file" in cli("check", counts, "--config", path).err
