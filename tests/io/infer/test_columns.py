"""Which column is which, by values as well as headers."""

import datetime as dt

import numpy as np
import pytest

from tests.io.samples import DAYS, IDS, csv, said

CELLS = [(day, place) for day in DAYS for place in IDS]
SMALL = np.random.default_rng(0).poisson(4, len(CELLS)).tolist()
LARGE = np.random.default_rng(1).poisson(300, len(CELLS)).tolist()


def beside(header, *columns):
    return csv(
        f"date,zip,{header}", [(*cell, *rest) for cell, *rest in zip(CELLS, *columns, strict=True)]
    )


@pytest.mark.parametrize(
    "header",
    [
        "ILI Visits,Total Visits",
        "ILITOTAL,TOTAL PATIENTS",
        "positive,tests",
        "cases,tests",
        "numerator,denominator",
        "ili_pne_visits,total_ed_visits",
        "ili visits,visits",
        "positivos,muestras",
        "n_positive,n",
    ],
)
def test_a_total_of_visits_is_the_denominator(read, header):
    data = read(beside(header, SMALL, LARGE))
    assert (data.values.ravel().tolist(), data.denominator.ravel().tolist()) == (SMALL, LARGE)
    assert said(data, "was taken as the denominator")


def test_several_counts_under_one_total_are_a_question(refused):
    message = refused(beside("ILITOTAL,PROVIDERS,TOTAL PATIENTS", SMALL, SMALL[::-1], LARGE))
    assert "could be 'ILITOTAL' or 'PROVIDERS'" in message
    assert '--denominator "TOTAL PATIENTS"' in message


def test_an_unnamed_total_is_named_and_equal_streams_are_not(read):
    assert said(read(beside("a,b", SMALL, LARGE)), '--denominator "b"')
    assert not read(beside("a,b", SMALL, SMALL[::-1])).warnings
    data = read(beside("cases,deaths,tests", SMALL, SMALL[::-1], LARGE))
    assert (data.streams, data.denominator, said(data, "'tests'")) == (
        ("cases", "deaths"),
        None,
        True,
    )


def test_a_stream_of_all_visits_is_named(read):
    rows = [(*cell, *each) for cell in CELLS for each in (("flu", 1), ("all_visits", 90))]
    assert said(read(csv("date,zip,stream,n", rows)), '--denominator "all_visits"')


def test_rates_codes_and_running_totals_are_not_streams(read, refused):
    rates, codes = [n / 7 for n in SMALL], [f"{place}00" for _, place in CELLS]
    data = read(beside("ili,rate,district_code,Bezirk", SMALL, rates, codes, codes))
    assert (data.streams, said(data, "'rate'")) == (("ili",), True)
    assert "could be 'ili' or 'gi'" in refused(beside("ili,gi,rate", SMALL, SMALL[::-1], rates))
    assert '--column "count=ili"' in refused(beside("ili_cum,ili", np.cumsum(SMALL), SMALL))
    assert "'so far' almost never fall" in refused(beside("ili,so far", SMALL, np.cumsum(SMALL)))
    assert read(beside("district_code", codes)).account.cases_used == len(CELLS)


def test_full_dates_win_over_a_year(read):
    data = read(csv("year,Episode,zip,n", [(2024, day, "02139", 1) for day in DAYS]))
    assert (data.periods.unit, len(data.periods)) == ("day", 20)
    yearly = read(
        csv("year,Extracted,zip,n", [(year, DAYS[0], "02139", 1) for year in (2021, 2022)])
    )
    assert yearly.periods.start(0) == 2021


def test_columns_are_found_by_their_values(read):
    rows = [(at, day, "1950-01-01", place, "N") for at, (day, place) in enumerate(CELLS)]
    data = read(csv("Row_ID,Accurate_Episode_Date,Geburtsdatum,Reporting_PHU,Travel", rows))
    assert (data.values.min(), data.values.shape) == (1, (20, 3, 1))
    rows = [(day, "MA", place, 2) for day, place in CELLS]
    assert read(csv("Tag,state,Landkreis,count", rows)).values.min() == 2


def test_a_code_and_its_name_are_no_rivals(read, refused):
    where = "code,name,x,y\n01,North,0,0\n02,South,1,0\n"
    rows = [(DAYS[0], "01", "North", 1), (DAYS[0], "02", "South", 2)]
    assert read(csv("date,region_id,region_name,n", rows), where).values.sum() == 3
    rows = [(DAYS[0], "01", "01"), (DAYS[0], "01", "02"), (DAYS[0], "02", "02")]
    assert "could be 'Wohnort' or 'Klinik'" in refused(csv("date,Wohnort,Klinik", rows), where)


def test_two_guesses_make_a_question(refused):
    message = refused(csv("date,Landkreis,AnzahlFall,AnzahlTot", [(*cell, 3, 0) for cell in CELLS]))
    assert "'Landkreis'" in message
    assert '--column "count=AnzahlFall"' in message


def test_open_questions_come_in_one_message(refused):
    header = "date_report,date_onset,zip,Organism,Event,count,n"
    rows = [
        (day, DAYS[at // 2], "02139", "ab"[at % 2], "xyz"[at % 3], 1, 1)
        for at, day in enumerate(DAYS)
    ]
    message = refused(csv(header, rows))
    assert message.startswith("There are 3 open questions.")
    for flag in ("date=date_onset", "report=date_report", "stream=Organism", "count=count"):
        assert f'--column "{flag}"' in message
    message = refused("date,zip,count,n\n3/1/2024,02139,1,1\n")
    assert "--date-order" in message
    assert "count=count" in message


def test_a_header_that_exists_is_never_blamed(refused):
    message = refused("Wann,Wo\ngestern,02139\n")
    assert "'Wann' and 'Wo'" in message
    assert "header row" not in message
    assert "such as '02139'" in refused("date,Wo,Anzahl\n2024-03-01,Kent,1\n")


@pytest.mark.parametrize("header", ["Disease Name", "Organism", "Event", "Category_flat"])
def test_a_column_of_diseases_gives_the_streams(read, header):
    diseases = ["Flu", "Flu", "Legionella"] * 20
    assert read(beside(header, diseases)).streams == ("Flu", "Legionella")
    assert read(beside(header, ["Flu"] * 60)).streams == ("count",)
    assert said(read(beside(header, ["Flu", "Legionella", "", ""] * 15)), "counted together")


@pytest.mark.parametrize(
    "cells",
    [
        (";GI;", ";GI;Fever;", ";Fever;"),
        ("GI", "GI|Fever", "Fever"),
        ("GI", '"Fever, GI"', "Fever"),
    ],
)
def test_a_visit_is_a_case_in_each_stream_of_its_cell(read, cells):
    data = read(beside("Syndrome", [*cells, ""] * 15))
    assert (data.streams, data.values.sum(axis=(0, 1)).tolist()) == (("Fever", "GI"), [30, 30])
    assert data.account.set_aside == {"blank stream": 15}


def test_a_mark_inside_a_name_splits_nothing(read):
    names = ['"Hepatitis B, acute"', '"Hepatitis B, chronic"', "Hepatitis B", "E. coli; STEC"]
    assert len(read(beside("disease", names * 15)).streams) == 4


@pytest.mark.parametrize(
    ("rare", "warned"), [("cough.", True), ("couhg", True), ("cough 2", False), ("rash", False)]
)
def test_a_slip_in_a_streams_name(read, rare, warned):
    assert said(read(beside("stream", ["cough"] * 59 + [rare])), "looks like a slip") == warned
    assert not read(beside("stream", ["Hepatitis A"] * 59 + ["Hepatitis E"])).warnings


def test_words_are_whole_and_never_the_names_of_places(read):
    mondays = [(day, "02139", 1) for day in DAYS[3::7]]
    for header in ("Calendar week", "Episode week"):
        assert read(csv(f"{header},zip,n", mondays)).periods.start(0) == DAYS[3]
    weeks = read("Episode week,zip,n\n2024-W10,02139,1\n2024-W11,02139,1\n")
    assert weeks.periods.start(0) == DAYS[3]
    towns = ["Day", "Race", "Tempe", "Temple", "Cases"]
    where = csv("location,x,y", [(town, at, 0) for at, town in enumerate(towns)])
    data = read(csv(f"date,{','.join(towns)}", [(day, 1, 2, 3, 4, 5) for day in DAYS[:2]]), where)
    assert data.values[0, :, 0].tolist() == [5, 1, 2, 3, 4]


@pytest.mark.parametrize("header", ["case_id", "Case Number", "Investigation ID", "EssenceID"])
def test_rows_with_one_case_id_are_one_case(read, header):
    rows = [(100 + at, *cell) for at, cell in enumerate(CELLS)]
    data = read(csv(f"{header},date,zip", rows + rows[-2:] * 5))
    assert (data.values.max(), data.account.set_aside) == (1, {"repeat of a visit": 10})
    assert said(data, "Not counted again")


def test_ids_that_start_again_in_each_place_are_not_cases(read):
    data = read(csv("case_id,date,zip", [(f"c{at // 3}", *cell) for at, cell in enumerate(CELLS)]))
    assert (data.account.cases_used, said(data, "every row was counted")) == (60, True)
    rows = [(f"p{at}", *cell) for at, cell in enumerate(CELLS)]
    data = read(csv("patient_id,date,zip", rows + rows[:2]))
    assert (data.account.cases_used, said(data, "date and place: 2 rows")) == (62, True)


def test_columns_that_are_no_new_cases(read, refused):
    assert "'cases_active' may not" in refused(beside("cases_new,cases_active", SMALL, SMALL[::-1]))
    assert '--column "count=Ag_Pos"' in refused(beside("Ag_Pos,Ag_Neg", SMALL, SMALL[::-1]))
    assert not said(read(beside("Gram positive,Gram negative", SMALL, SMALL[::-1])), "may not")
    rows = [(DAYS[0] + dt.timedelta(at), "02139", 1, "late" * (at > 250)) for at in range(260)]
    assert read(csv("date,zip,flu,note", rows)).streams == ("flu",)


def test_lists_of_streams_in_a_wide_table_are_named(read):
    data = read("zip,stream,2024-03-01,2024-03-02\n02139,;a;b;,1,2\n")
    assert (data.values.sum(), said(data, "each list was taken as one stream")) == (3, True)
