import json

import pytest

from tests.builders import counts_of, quiet, write_inputs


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
