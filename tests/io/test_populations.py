"""Populations, covariates, controls and SaTScan's files, through `foci.read`."""

import json

import numpy as np
import pytest

import foci

BY_AGE = (
    "date,zip,age,n\n"
    "2024-03-01,02139,young,1\n2024-03-01,02139,old,3\n2024-03-01,02140,old,6\n"
    "2024-03-01,02141,young,1\n"
)
PEOPLE = "zip,age,population\n02139,young,100\n02139,old,100\n02140,old,200\n02141,young,100\n"


def test_covariates_standardise_the_population(read, write):
    data = read(BY_AGE, covariates="Age", population=write(PEOPLE, "people.csv"))
    assert data.values.ravel().tolist() == [4, 6, 1]
    assert sorted(data.strata.sum(axis=(1, 2, 3))) == [2, 9]
    np.testing.assert_allclose(11 * data.exposure.ravel() / data.exposure.sum(), [4, 6, 1])
    assert not data.warnings


def test_covariates_of_a_line_list(read):
    data = read(
        "date,zip,sex\n" + "2024-03-01,02139,f\n" * 2 + "2024-03-01,02139,m\n", covariates=["sex"]
    )
    assert data.strata[:, 0, 0, 0].tolist() == [2, 1]


def test_a_missing_category_makes_its_cell_missing(read):
    data = read(BY_AGE.replace("young,1\n", "young,<5\n", 1), covariates=["age"])
    np.testing.assert_equal(data.values.ravel(), [np.nan, 6, 1])
    assert (data.account.cases_used, data.account.cases_read) == (7, 10)


def test_a_population_that_changes(read, write):
    people = write("date,zip,population\n2024-03-01,02139,100\n2024-03-03,02139,300\n", "p.csv")
    data = read("date,zip,n\n2024-03-01,02139,1\n2024-03-02,02139,1\n", population=people)
    assert data.exposure[:, 0, 0].tolist() == [100, 200]


def test_a_column_of_controls(read, refused, places):
    text = "date,zip,cases,controls\n2024-03-01,02139,1,9\n2024-03-01,02141,0,4\n"
    assert read(text).controls.ravel().tolist() == [9, 0, 4]
    assert "goes with a .cas file" in refused(text, controls=places)


def test_satscan_files(cli, write):
    cases = write("a 2 2024/3/1\nb 1 2024/3/2\n", "flu.cas")
    files = {
        "locations": write("a 40.1 -75.1\nb 40.2 -75.2\n", "flu.geo"),
        "controls": write("a 5 2024/3/2\n", "flu.ctl"),
        "population": write("a 2024 100\nb 2024 300\n", "flu.pop"),
    }
    data = foci.read(cases, **files)
    assert data.values[..., 0].tolist() == [[2, 0], [0, 1]]
    assert data.controls[..., 0].tolist() == [[0, 0], [5, 0]]
    assert data.exposure[..., 0].tolist() == [[100, 300]] * 2
    flags = [word for name, path in files.items() for word in (f"--{name}", path)]
    assert json.loads(cli("check", cases, *flags, "--json").out)["input"]["cases_used"] == 3
    with pytest.raises(foci.InputError, match="cumulative does not apply"):
        foci.read(cases, **files, cumulative=True)
    with pytest.raises(foci.InputError, match="--locations"):
        foci.read(cases)
