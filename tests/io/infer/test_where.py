"""The conditions of `where`, as flags, keywords and settings."""

import json

import pytest

from foci.settings import read_analyses
from tests.io.samples import DAYS, csv, said

AGES = [0, 4, 4.5, 5, 17, 100, ""]
STATUS = ["discarded", "Confirmed", "probable", "", "DISCARDED", "confirmed", "confirmed"]
TEXT = csv(
    "date,zip,age,status,Age <5,count",
    [(DAYS[at], "02139", AGES[at], STATUS[at], "ny"[at < 3], 2**at) for at in range(7)],
)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        (["status!=discarded"], [1, 2, 3, 5, 6]),
        (["status != discarded", "status!=probable", "status!="], [1, 5, 6]),
        (["age<=4"], [0, 1]),
        (["age<5"], [0, 1, 2]),
        (["age>17"], [5]),
        (["age >= 4.5", "age<100", "status!=probable"], [3, 4]),
        (["age=4", "age=5"], [1, 3]),
        (["Age <5=y"], [0, 1, 2]),
        (["date>=2024-03-06"], [5, 6]),
    ],
)
def test_each_operator_keeps_the_right_rows(read, cli, write, places, tmp_path, where, rows):
    cases = sum(2**at for at in rows)
    account = read(TEXT + "Source: the county\n", where=where).account
    assert (account.cases_used, account.cases_read) == (cases, 127)
    path, saved = write(TEXT), tmp_path / "saved.toml"
    flags = [part for each in where for part in ("--where", each)]
    for given in (["--locations", places, *flags, "--save", saved], ["--config", saved]):
        assert json.loads(cli("check", path, *given, "--json").out)["input"]["cases_used"] == cases


def test_a_table_of_conditions_and_rows_that_cannot_be_compared(read):
    data = read(TEXT, where={"status!=": "discarded", "age>": 4})
    assert data.account.cases_used == 4 + 8 + 32
    assert said(data, "'age' is not known: 1 row")
    assert data.source["Rows kept"] == "status is not 'discarded'; age is above '4'"


@pytest.mark.parametrize(
    "where",
    [
        "status~=disc", "status<>discarded", "age=>4", "age=<4", "age==4", "status>4", "age<four",
        "status", "=4", "age<2024-03-01", "date<3/1/2024", {"status!": "discarded"},
        {"status": "!=discarded"}, {"age": {"<": 4}}, "age≠4", "age!<4",
    ],
)  # fmt: skip
def test_what_is_not_understood_is_refused(refused, where):
    assert "where" in refused(TEXT, where=where)


def test_an_analysis_adds_its_conditions_to_those_above(write):
    text = '[read]\nwhere = ["status!=discarded"]\n[analyses.young.read]\nwhere = { "age<" = 5 }\n'
    where = read_analyses(write(text, "s.toml"))["young"].read["where"]
    assert where == {"status!=": ["discarded"], "age<": 5}
