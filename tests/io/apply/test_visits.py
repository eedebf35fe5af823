import tomllib
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[3] / "examples" / "syndromes.toml"
SYNDROMES = tomllib.loads(EXAMPLE.read_text())["syndromes"]
HEAD = "Patient Name,Age,Visit ID,Visit Date,Zip,Chief Complaint,Diagnosis\n"
VISITS = HEAD + (
    "Xq Secret,41,v1,2024-03-01 08:00,02139,Cough and N/V,\n"
    "Xq Secret,41,v1,2024-03-02 01:00,02139,cough,\n"
    "Xq Secret,52,v2,2024-03-02 09:00,,fall,\n"
    "Xq Secret,52,v2,2024-03-02 10:00,02140-4307,fall,R11.2\n"
    "Xq Secret,63,,2024-03-02 11:00,02141,rash,\n"
    "Xq Secret,74,,2024-03-02 12:00,9 Secret Street,SOB,\n"
    "Xq Secret,85,v5,,,vomiting,\n"
)


def test_a_line_list_is_counted_once_for_each_visit(read):
    data = read(VISITS)
    assert data.values[..., 0].tolist() == [[1, 0, 0], [0, 1, 1]]
    assert data.account.to_dict() == {
        "rows": 7,
        "cases_read": 7,
        "cases_used": 3,
        "set_aside": {"repeat of a visit": 2, "unknown location": 1, "blank location": 1},
    }


def test_a_visit_with_no_date_or_place_is_not_a_blank_row(read):
    data = read("age,date,zip\n4,2024-03-01,02139\n,,\n5,,\n")
    assert (data.account.rows, data.account.set_aside) == (2, {"blank location": 1})


def test_syndromes(read):
    data = read(VISITS, syndromes=SYNDROMES)
    assert data.streams == ("cough_dyspnea", "nausea_vomiting")
    assert data.values.tolist() == [[[1, 1], [0, 0], [0, 0]], [[0, 0], [0, 1], [0, 0]]]
    assert data.account.set_aside == {
        "repeat of a visit": 2,
        "matches no syndrome": 1,
        "unknown location": 1,
        "blank location": 1,
    }
    assert "1 visit matched several syndromes: one case in each." in data.warnings


@pytest.mark.parametrize(
    ("definition", "yes", "no"),
    [
        ({"complaints": ["sob"], "exclude": ["sober"]}, ["c/o SOB,", "sober but sob,"], ["Sober,"]),
        ({"complaints": ["cough"], "exclude": ["denies"]}, ["coughing,"], ["denies any cough,"]),
        ({"complaints": [" flu "]}, ["flu,", "has  FLU now,"], ["reflux,", "fluid,"]),
        ({"codes": ["787.01-787.03"]}, [",787.01", ",78703", ",250;787.02"], [",787.04", ",787"]),
        ({"codes": ["786.2"]}, [",786.2", ",7862"], [",786.05", "786.2,", ",E786.2"]),
        ({"codes": ["008-009"]}, [",8.45", ",009.1"], [",845", ",080"]),
        ({"codes": ["J09-J18"]}, [",j09", ",J18.9", ",;R05;J111;"], [",J20", ",J06.9", ","]),
        ({"codes": ["R05", "T40.1"]}, [",R05.9 Cough", ",T40.1X1A"], [",R50", ",T40.2X1A"]),
        (
            {"codes": ["A00-B99"]},
            [",B34.9", ",Zoster B02"],
            [",E53.8 Vitamin B12", ",B12 deficiency"],
        ),
        ({"codes": ["J40-J47"]}, [",J4A.9", ",J44.1"], [",J39", ",J60"]),
        ({"codes": ["J45-J99", "J44"]}, [",J45"], [",J4A.9"]),
        ({"codes": ["042"]}, [",42", ",042"], [",420"]),
    ],
)
def test_what_matches(read, definition, yes, no):
    rows = [f"2024-03-{day:02},02139,{cells}\n" for day, cells in enumerate(yes + no, 1)]
    data = read("date,zip,complaint,dx1\n" + "".join(rows), syndromes={"s": definition})
    assert data.values[:, 0, 0].tolist() == [1] * len(yes) + [0] * len(no)


def test_syndromes_of_counted_rows(read):
    text = "date,zip,icd10,count\n2024-03-01,02139,R05,4\n2024-03-01,02139,S72,9\n"
    data = read(text, syndromes=SYNDROMES)
    assert (data.values[0, 0].tolist(), data.account.cases_read) == ([4, 0], 13)


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        ({"complaint": ["a"]}, "Did you mean 'complaints'"),
        ({"exclude": ["a"]}, "would match nothing"),
        ({"codes": [786.2]}, "text in quotes"),
        ({"codes": ["J18-J09"]}, "lower code first"),
        ({"codes": ["R05"]}, "--column diagnosis=NAME"),
    ],
)
def test_bad_definitions(refused, definition, words):
    assert words in refused("date,zip,cc\n2024-03-01,02139,a\n", syndromes={"s": definition})


@pytest.mark.parametrize(
    "text",
    [
        VISITS,
        VISITS.removeprefix(HEAD),
        VISITS.replace("2024-03-01 08:00", "Secret"),
        VISITS.replace("Xq Secret,41", "Secret, Xq,41").replace("N/V,", "N/V,R05"),
        VISITS.replace("rash", '"Secret rash'),
        VISITS.replace("021", "Secret "),
    ],
)
def test_nothing_personal_is_shown(cli, write, places, text):
    for flags in ([], ["--json"], ["--config", EXAMPLE]):
        done = cli("check", write(text), "--locations", places, *flags)
        assert done.status == (0 if text == VISITS else 2)
        assert not any(word in done.out + done.err for word in ("Secret", "Xq", "4307", "rash"))


def test_a_column_of_complaints_that_is_all_blank(read):
    syndromes = {"s": {"complaints": ["cough"], "codes": ["R05"]}}
    data = read("date,zip,cc,dx\n2024-03-01,02139,,R05\n", syndromes=syndromes)
    assert (data.values.sum(), "every complaint in counts.csv is blank" in data.warnings[0]) == (
        1,
        True,
    )
