"""Columns under names in other languages, and with more words than the usual ones."""

import numpy as np
import pytest

from tests.io.samples import DAYS, IDS, csv, said

CELLS = [(day, place) for day in DAYS for place in IDS]
CASES = np.random.default_rng(0).poisson(4, len(CELLS))


def beside(header, *others):
    """The cases, and then a column of each of the `others`, which are functions of the row."""
    rows = ((*cell, CASES[at], *(each(at) for each in others)) for at, cell in enumerate(CELLS))
    return csv(f"date,zip,{header}", rows)


def visits(header, values):
    return csv(f"date,zip,{header}", ((*cell, value) for cell in CELLS for value in values))


@pytest.mark.parametrize(
    "header",
    [
        "Fälle,Untersuchungen",
        "casos,total_atenciones",
        "ILI,Number of patients",
        "flu_cases,flu_tests",
    ],
)
def test_totals_of_visits_or_tests_are_denominators(read, header):
    data = read(beside(header, lambda at: 50 + at % 7))
    assert data.values.ravel().tolist() == CASES.tolist()
    assert data.denominator.ravel().tolist() == [50 + at % 7 for at in range(len(CELLS))]


def test_the_tests_for_another_disease_are_a_question(refused):
    assert '--column "count=rash"' in refused(beside("rash,flu_tests", lambda at: 50 + at % 7))


def test_a_value_beside_its_numerator_is_not_the_count(read):
    text = beside("numerator,denominator,value", lambda at: 50, lambda at: 2 * CASES[at])
    assert read(text).values.ravel().tolist() == CASES.tolist()


@pytest.mark.parametrize("count", ["Anzahl", "casos", "Cases Reported", "confirmed_cases"])
@pytest.mark.parametrize("other", ["disease", "age", "diagnosis"])
def test_a_count_under_another_name_is_not_a_line_list(read, count, other):
    data = read(beside(f"{count},{other}", lambda at: "any"))
    assert data.values.ravel().tolist() == CASES.tolist()


def test_other_numbers_beside_a_diagnosis_get_a_warning(read):
    data = read(beside("Total,Diagnosis", lambda at: "J10"))
    assert (data.account.cases_used, said(data, "--column count=NAME")) == (len(CELLS), True)


@pytest.mark.parametrize("header", ["OBJECTID", "quarter", "season"])
def test_numbers_of_rows_and_seasons_are_not_streams(read, header):
    assert read(beside(f"ili,{header}", lambda at: 1 + at)).streams == ("ili",)


@pytest.mark.parametrize(
    "header",
    ["Notifiable Disease", "Organism Identified", "Síndrome", "Disease/Condition", "疾病名稱"],
)
def test_other_names_for_the_disease(read, header):
    assert read(visits(header, ["flu", "rash"])).streams == ("flu", "rash")


@pytest.mark.parametrize(
    ("header", "values", "warned"),
    [
        ("Diagnosis", ["flu", "rash"], True),
        ("Serotype", ["Typhi", "Newport"], True),
        ("Diagnosis", ["J10", "R21"], False),
        ("Disease status", ["confirmed", "probable"], False),
    ],
)
def test_diseases_that_are_counted_together_get_a_warning(read, header, values, warned):
    data = read(visits(header, values))
    assert (data.streams, said(data, f'--column "stream={header}"')) == (("count",), warned)


@pytest.mark.parametrize("both", ["GI/Fever", "GI + Fever"])
def test_a_stream_that_may_be_two_gets_a_warning(read, both):
    assert said(read(visits("syndrome", ["GI", "Fever", both])), "several streams")
    assert not read(visits("syndrome", ["Rash", "Fever", both])).warnings


@pytest.mark.parametrize("header", ["Fallnummer", "NU_NOTIFIC", "Aktenzeichen"])
def test_ids_of_cases_in_other_languages(read, header):
    rows = [(*cell, 7000 + at) for at, cell in enumerate(CELLS)]
    data = read(csv(f"date,zip,{header}", rows + rows[:5]))
    assert (data.values.max(), data.account.set_aside) == (1, {"repeat of a visit": 5})


def test_headers_as_r_writes_them(read):
    by_date = read("zip,X2024.03.01,X2024.03.02\n02139,4,5\n")
    by_place = read("date,X02139,X02140\n2024-03-01,4,0\n2024-03-02,5,0\n")
    for data in (by_date, by_place):
        assert (data.periods.start(0), data.values[:, 0, 0].tolist()) == (DAYS[0], [4, 5])


@pytest.mark.parametrize(
    ("header", "values"),
    [("Result", ["Positive", "Negative"]), ("Case Status", ["Confirmed", "Not a case"])],
)
def test_rows_that_are_not_cases_get_a_warning(read, header, values):
    text = visits(header, values)
    assert said(read(text), f'--where "{header}!={values[1]}"')
    kept = read(text, where={header: values[0]})
    assert (kept.account.cases_used, kept.warnings) == (len(CELLS), ())


def test_further_columns_of_codes_are_named(read):
    names, flu = ["Principal Diagnosis", "Secondary Diagnosis"], {"flu": {"codes": ["J10"]}}
    text = visits(",".join(names), ["J10.1,R05", "R05,J10.1"])
    first, both = (read(text, syndromes=flu, columns=each) for each in ({}, {"diagnosis": names}))
    assert (first.values.max(), said(first, "'Secondary Diagnosis' were not searched")) == (1, True)
    assert (both.values.max(), both.warnings) == (2, ())


@pytest.mark.parametrize("header", ["latitud,longitud", "Breitengrad,Längengrad"])
def test_coordinates_in_other_languages(read, header):
    places = read("date,zip,n\n2024-03-01,02139,1\n", f"zip,{header}\n02139,42,-71\n").locations
    assert (places.geographic, places.coordinates.tolist()) == (True, [[-71, 42]])
