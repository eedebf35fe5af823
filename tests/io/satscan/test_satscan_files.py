import datetime as dt

import numpy as np
import pandas as pd
import pytest

import foci
from foci import InputError
from foci.io.satscan.records import DAY, MONTH, cut_backwards, parse_date

GEO = "a 40.5 -74.1\nb 40.6 -74.2\n"


@pytest.fixture
def read(tmp_path):
    def run(cas, geo=GEO, pop=None, ctl=None, encoding="utf-8", **options):
        paths = {}
        for suffix, text in {"cas": cas, "geo": geo, "pop": pop, "ctl": ctl}.items():
            paths[suffix] = text and tmp_path / f"x.{suffix}"
            if text:
                paths[suffix].write_bytes(text.encode(encoding))
        cases, places, population, controls = paths.values()
        return foci.read(cases, places, population=population, controls=controls, **options)

    return run


@pytest.mark.parametrize(
    ("text", "date", "parts"),
    [
        ("2001", (2001, 1, 1), 1),
        ("73", (1973, 1, 1), 1),
        ("2001-3", (2001, 3, 1), 2),
        ("3/2001", (2001, 3, 1), 2),
        ("2001*3*4", (2001, 3, 4), 3),
        ("3.4.01", (2001, 3, 4), 3),
    ],
)
def test_dates(text, date, parts):
    assert parse_date(text, 1990) == (dt.date(*date), parts)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_repeated_rows_add_up_and_strangers_are_set_aside(read, encoding):
    text = 'a 1 2024/1/1\r\n\r\n"a"\t2  1/1/2024\r\nb 4 2024/1/3\r\nc 8 2024/1/2\r\n'
    data = read(text, encoding=encoding)
    assert data.values[..., 0].tolist() == [[3, 0], [0, 0], [0, 4]]
    assert data.account.set_aside == {"location without coordinates": 8}
    assert data.locations.coordinates[0].tolist() == [-74.1, 40.5]


def test_undated_cases_and_controls_on_a_plane(read):
    data = read("a 1\nb 2\n", "a 400 500\nb 410 520\n", ctl="a 5\nb 6\n")
    assert (data.controls.ravel().tolist(), data.locations.geographic) == ([5, 6], False)


def test_doubtful_coordinates_get_a_warning_and_an_option(read):
    assert "latitudes" in read("a 1\n", "a 0 1\nb 3 4\n").warnings[0]
    assert not read("a 1\n", "a 0 1\nb 3 4\n", columns={"x": "x"}).locations.geographic


def test_a_location_without_coordinates_is_refused(read):
    with pytest.raises(InputError, match=r"line 2, .* 'NA' is not a coordinate"):
        read("a 1\n", "a 0 1\nb NA 4\n")


def test_weeks_end_on_the_last_day(read):
    data = read("a 1 2024/1/1\na 2 2024/1/4\nb 4 2024/1/17\n", period="week")
    assert data.values[..., 0].tolist() == [[2, 0], [0, 4]]
    assert data.account.set_aside == {"outside the study period": 1}
    assert "1 case" in data.warnings[0]


@pytest.mark.parametrize(
    ("cas", "message"),
    [
        ("a 1 2024/1/1\n\nb 1 2024/2/30\n", "line 3, column 'date': '2024/2/30' is not a date"),
        ("a 1 2024/1/1\na 1 2024/1/2\nb 1\n", "line 3: the number of values is 2"),
        ("a -1 2024/1/1\n", "below 0"),
        ("a 1.5 2024/1/1\n", "not a whole number"),
        ("a,1,2024/1/1\n", "spaces or tabs"),
        ("a 1 2024/1/1\na 1 2024/1/2\nb 1 2024\n", "does not give the day"),
        ("\n", "is empty"),
    ],
)
def test_bad_lines_are_named(read, cas, message):
    with pytest.raises(InputError, match=message):
        read(cas)


def test_what_is_left_over_lengthens_the_first_period():
    assert cut_backwards(0, 9, DAY, 3).starts.astype(int).tolist() == [0, 4, 7]
    assert cut_backwards(0, 150, MONTH, 2).starts.astype(str).tolist() == [
        "1970-01-01",
        "1970-04-01",
    ]


def test_a_population_holds_on_its_day_and_is_linear_between(read):
    pop = "a 2024/1/2 100\na 2024/1/5 300\nb 2024/1/2 10\nb 2024/1/5 10\n"
    data = read("a 1 2024/1/1\nb 1 2024/1/6\n", pop=pop)
    assert data.exposure[:, 0, 0] == pytest.approx([100, 100, 150, 250, 300, 300])


def test_covariates_weigh_each_category_by_its_rate(read):
    pop = "a 2024 100 old\na 2024 100 young\nb 2024 200 young\n"
    exposure = read("a 9 2024 old\na 1 2024 young\nb 2 2024 young\n", pop=pop).exposure.ravel()
    assert 12 * exposure / exposure.sum() == pytest.approx([10, 2])
    with pytest.raises(InputError, match="nobody with them"):
        read("a 9 2024 Old\n", pop=pop)


def test_tidy_tables_are_standardised_alike():
    rows = {"location": ["a", "a", "b"], "age": ["old", "young", "young"]}
    counts = pd.DataFrame({**rows, "date": "2024-01-01", "count": [9, 1, 2]})
    people = pd.DataFrame({**rows, "population": [100, 100, 200]})
    places = pd.DataFrame({"location": ["a", "b"], "x": [0, 1], "y": 0})
    exposure = foci.read(counts, places, population=people, covariates=["age"]).exposure.ravel()
    assert 12 * exposure / exposure.sum() == pytest.approx([10, 2])


def test_a_tidy_population_is_interpolated_between_its_own_dates():
    counts = pd.DataFrame({"location": "a", "date": ["2024-01-01", "2024-01-03"], "count": 1})
    dates = ["2024-01-01", "2024-01-03", "2024-01-02"]
    people = pd.DataFrame({"location": list("aab"), "date": dates, "population": [10, 30, 5]})
    places = pd.DataFrame({"location": ["a", "b"], "x": [0, 1], "y": 0})
    exposure = foci.read(counts, places, population=people).exposure[..., 0]
    np.testing.assert_allclose(exposure, [[10, 5], [20, 5], [30, 5]])
