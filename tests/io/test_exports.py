"""Layouts, ids and places as surveillance systems export them."""

import datetime as dt
import json

import numpy as np
import pytest

import foci
from tests.io.samples import DAYS, IDS, csv, said

CELLS = [(day, place) for day in DAYS for place in IDS]
CLINICS = "location,x,y\nA Clinic,0,0\nB Clinic,1,0\nClinic,2,0\n"


def locations(*ids):
    return csv("location,x,y", [(key, at, 0) for at, key in enumerate(ids)])


def counts(*ids):
    return csv("date,location,count", [(DAYS[0], key, 2**at) for at, key in enumerate(ids)])


@pytest.mark.parametrize(
    ("written", "known"),
    [
        (["North_Vale", "SouthVale", "St. Anne's"], ["North Vale", "South-Vale", "St Annes"]),
        (["Lodz", "Tromso"], ["Łódź", "Tromsø"]),
        (["11", "12"], ["YE11", "YE12"]),
        (["0500000US36061", "0500000US36081"], ["36061", "36081"]),
        (["310010", "310020"], ["3100104", "3100203"]),
        (["3100104", "3100203"], ["310010", "310020"]),
    ],
)
@pytest.mark.parametrize("header", ["location", "Gebiet"])
def test_ids_that_nearly_match(read, written, known, header):
    data = read(counts(*written).replace("location", header), locations(*known))
    found = dict(zip(data.locations.ids, data.values.ravel(), strict=True))
    assert found == {key: 2**at for at, key in enumerate(known)}
    assert f"{written[0]!r} as {known[0]!r}" in data.source["Loose matches"]
    assert said(data, "other spellings")


@pytest.mark.parametrize(
    ("stranger", "known"),
    [("A_B", ["A B", "A-B"]), ("1-11", ["11-1"]), ("11", ["YE11"]), ("194261", ["19426"])],
)
def test_a_doubtful_match_is_not_made(read, stranger, known):
    data = read(counts(stranger, "x", "y"), locations("x", "y", *known))
    assert data.account.set_aside == {"unknown location": 1}


def test_loose_matches_are_shown_and_saved(cli, write, tmp_path):
    path, saved = write(counts("North_Vale", "x")), tmp_path / "saved.toml"
    places = write(locations("North Vale", "South Vale", "x"), "own.csv")
    assert (
        "'North_Vale' as 'North Vale'"
        in cli("check", path, "--locations", places, "--save", saved).out
    )
    write(locations("North Vale", "North-Vale", "South Vale", "x"), "own.csv")
    write(counts("North_Vale", "x", "SouthVale"))
    later = json.loads(cli("check", path, "--config", saved, "--json").out)
    assert later["source"]["Loose matches"] == "'North_Vale' as 'North Vale'"
    assert later["input"]["set_aside"] == {"unknown location": 4}


@pytest.mark.parametrize("form", ["{stream} {place}", "{place}_{stream}"])
def test_headers_with_a_stream_and_a_place(read, form):
    pairs = [(s, p) for s in ("Cholera", "New malaria") for p in ("A Clinic", "B Clinic", "Z")]
    names = ",".join(form.format(stream=stream, place=place) for stream, place in pairs)
    rows = [(f"20250{m}", f"{name} 2025", 1, 2, 3, 4, 5, 6) for m, name in ((1, "Jan"), (2, "Feb"))]
    data = read(csv(f"periodid,periodname,{names}", rows), CLINICS)
    assert (data.streams, data.values[0].tolist()) == (
        ("Cholera", "New malaria"),
        [[1, 4], [2, 5], [0, 0]],
    )
    assert data.account.set_aside == {"unknown location": 18}


@pytest.mark.parametrize("ids", [("u1", "u2"), ("A Clinic", "B Clinic")])
def test_dhis2s_analytics_as_json_and_as_csv(read, ids):
    names = {"dx": "Data", "pe": "Period", "ou": "Organisation unit", "value": "Value"}
    items = {"d1": "Cholera", "d2": "Malaria", "u1": "A Clinic", "u2": "B Clinic", "202412": "Dec"}
    rows = [["d1", "202412", "u1", "3.0"], ["d2", "202501", "u2", "5"], ["d2", "202501", "u1", "1"]]
    document = {
        "headers": [{"name": name, "column": column} for name, column in names.items()],
        "metaData": {"items": {key: {"name": name} for key, name in items.items()}},
        "rows": rows,
    }
    place = dict(zip(("u1", "u2"), ids, strict=True))
    text = csv(",".join(names.values()), [(items[d], p, place[u], n) for d, p, u, n in rows])
    for data in (read(json.dumps(document), locations(*ids)), read(text, locations(*ids))):
        assert (data.streams, data.periods.unit) == (("Cholera", "Malaria"), "month")
        assert data.values.tolist() == [[[3, 0], [0, 0]], [[0, 1], [0, 5]]]


def test_sormas_has_three_rows_of_headers(read):
    top = (
        "CaseData,CaseData,CaseData,CaseData\nuuid,disease,reportDate,district\n##Id,Disease,On,In"
    )
    data = read(csv(top, [(f"K{at}", "CHOLERA", *cell) for at, cell in enumerate(CELLS)]))
    assert (data.account.cases_read, data.streams, data.warnings) == (60, ("CHOLERA",), ())


@pytest.mark.parametrize("remark", [" (provisional)", " (provisional and partial)", "*"])
def test_a_remark_beside_a_date(read, remark):
    data = read(f'Month,zip,Deaths\n"Dec., 2024",02139,1\n"Jan., 2025{remark}",02139,2\n')
    assert (data.periods.start(1), data.values.sum()) == (dt.date(2025, 1, 1), 3)


@pytest.mark.parametrize("header", ["zip,2024-03-01,2024-03-02", ",第1週,第2週"])
def test_stacked_blocks_are_named(refused, header):
    block = "{}\n" + header + "\n02139,1,2\n02140,3,4\n,,\n"
    message = refused(block.format("Measles,,") + block.format("Mumps,,"))
    assert "row 6 starts another block" in message


POINTS = {"02139": (42.3612, -71.1034), "02140": (42.3956, -71.1378), "02141": (42.37, -71.08)}


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize(
    ("header", "form"),
    [("geom", "POINT ({1} {0})"), ("lat,lon", "{0},{1}"), ("Point", '"({0}, {1})"')],
)
def test_points_in_the_counts_need_no_second_file(write, header, form, counted, named):
    rows = [
        (day, form.format(*POINTS[place]), *[place] * named, *[2] * counted) for day, place in CELLS
    ]
    data = foci.read(write(csv(f"date,{header}" + ",zip" * named + ",count" * counted, rows)))
    assert (data.values == 1 + counted).all()
    assert (data.values.shape, data.locations.geographic) == ((20, 3, 1), True)
    exact = named or counted  # else they may be homes
    first = [-71.1034, 42.3612] if exact else [-71.10, 42.36]
    assert first in data.locations.coordinates.tolist()
    assert exact or "3612" not in str(data.locations.ids)


def test_a_table_without_places_is_one_place(cli, write, tmp_path):
    cases = [*np.random.default_rng(0).poisson(5, 120), 40]
    path = write(csv("date,cases", [(DAYS[0] + dt.timedelta(t), n) for t, n in enumerate(cases)]))
    data = foci.read(path)
    assert (data.values[:, 0, 0].tolist(), said(data, "names no places")) == (cases, True)
    cli("check", path, "--save", tmp_path / "s.toml")
    done = cli("scan", path, "--config", tmp_path / "s.toml", "--json", "--out", tmp_path / "out")
    assert json.loads(done.out)["alarm"]
    assert foci.read(write(csv("date,sex", [(day, "F") for day in DAYS]))).values.sum() == 20
    assert foci.read(write("date,flu,rsv\n2024-03-01,1,2\n")).streams == ("flu", "rsv")


def test_discarded_and_deleted_records_are_named_with_their_flags(read):
    rows = [(*cell, "CONFIRMED", "false") for cell in CELLS * 4]
    rows += [(*CELLS[0], "NO_CASE", "false"), (*CELLS[0], "SUSPECT", "true")]
    text = csv("date,zip,caseClassification,deleted", rows)
    assert said(read(text), '--where "caseClassification!=NO_CASE" --where "deleted!=true"')
    data = read(text, where=["caseClassification!=NO_CASE", "deleted!=true"])
    assert (data.values.sum(), data.warnings) == (240, ())


def test_a_blank_onset_takes_the_date_of_report(read):
    rows = [(day, place, day) for day, place in CELLS] + [("", "02140", DAYS[-1])] * 9
    text = csv("onset_date,zip,report_date", rows)
    data = read(text, columns={"date": "onset_date", "report": "report_date"})
    assert (data.values[-1, :, 0].tolist(), said(data, "dated by 'report_date': 9 rows")) == (
        [1, 10, 1],
        True,
    )
    assert said(read(text, columns={"date": "onset_date"}), '--column "report=report_date"')


@pytest.mark.parametrize("cut", [True, False])
def test_reports_that_run_past_the_last_date(read, cut):
    rows = [(*cell, cell[0] + dt.timedelta(delay)) for cell in CELLS for delay in (0, 1, 2, 9)]
    text = csv("date,zip,seen", [row for row in rows if cut or row[2] <= DAYS[-1]])
    assert said(read(text, columns={"report": "seen"}), "--last 2024-03-20") == cut


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Białystok", "Kraków", "Gdańsk"]),
        ("cp1250", ["Plzeň", "Třebíč", "Ústí"]),
        ("cp1254", ["İzmir", "Muğla", "Çankırı"]),  # noqa: RUF001
        ("cp1257", ["Šiauliai", "Klaipėda", "Kėdainiai"]),
        ("cp1257", ["Rīga", "Cēsis", "Liepāja"]),
        ("mac_roman", ["Zürich", "Genève", "Neuchâtel"]),
        ("cp1252", ["Zürich", "Genève", "Logroño", "São Paulo", "Tromsø"]),
    ],
)
def test_code_pages(read, encoding, names):
    data = read(counts(*names).encode(encoding), locations(*names))
    assert (data.account.set_aside, said(data, "--encoding")) == ({}, True)


def test_the_country_of_the_holidays_is_named_and_has_its_own_weekend(read):
    days = [dt.date(2024, 9, 30) + dt.timedelta(at) for at in range(9)]
    text = csv("date,zip,n", [(day, "02139", 1) for day in days])
    panama = read(text, holidays="PA")
    assert (panama.source["Holidays"][:6], said(panama, "--holidays US-PA")) == ("Panama", True)
    assert not said(read(text, holidays="PAN"), "US-PA")
    israel = read(text, holidays="ISR").calendar  # the new year is on Thursday and Friday
    assert israel.rebound.tolist() == [0, 0, 0, 0, 0, 1, 1, 0, 0]


@pytest.mark.parametrize("weekly", [True, False])
def test_a_scan_says_that_one_place_turned_to_weekly_totals(cli, write, places, weekly):
    cases = np.random.default_rng(0).poisson(5, (91, 3))
    if weekly:
        sums = cases[-28:, 1].reshape(4, 7).sum(axis=1)
        cases[-28:, 1], cases[-22::7, 1] = 0, sums
    rows = [(DAYS[0] + dt.timedelta(t), IDS[n], cases[t, n]) for t, n in np.ndindex(91, 3)]
    done = cli("scan", write(csv("date,zip,n", rows)), "--locations", places, "--json")
    assert ("in lumps, days apart, from 02140" in str(json.loads(done.out)["warnings"])) == weekly
