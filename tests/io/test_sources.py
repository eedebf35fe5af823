"""Simulated cases in the layouts of DHIS2, ESSENCE and SORMAS, read as the manual says."""

import datetime as dt
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import foci
from tests.test_docs import ROOT, blocks

CASES = np.random.default_rng(0).poisson(3.0, (20, 4, 2)) + 1
CELLS = [(*cell, int(count)) for cell, count in np.ndenumerate(CASES)]
UIDS = ["Aq7Hc2LmN01", "Bx4Rt9PzK22", "Cw1Ye6VsD83", "Dk8Uo3GfJ54"]
DISTRICTS = ["Ash", "Birch", "Cedar", "Elm Vale"]
ZIPS = ["02139", "02140", "02141", "02142"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def places(name, ids):
    write(name, "location,lat,lon", *(f"{id_},40,{at / 10}" for at, id_ in enumerate(ids)))


def day(position):
    return dt.date(2025, 3, 1) + dt.timedelta(position)


def read_as_the_manual_does(export, **changes):
    (settings,) = [
        each
        for _, text in blocks(ROOT / "docs" / "sources.md", "toml")
        if (each := tomllib.loads(text))["read"]["counts"] == export
    ]
    options = settings["read"] | {"syndromes": settings.get("syndromes")} | changes
    return foci.read(**options)


def check(data, ids, streams, unit, first, warned_of=None):
    assert (data.locations.ids, data.streams) == (tuple(ids), streams)
    assert (data.periods.unit, data.periods.start(0)) == (unit, first)
    assert np.array_equal(data.values, CASES)
    assert all(warned_of and warned_of in each for each in data.warnings)


def organisation_units():
    def feature(at):
        ring = [[at, 8], [at + 1, 8], [at + 1, 9], [at, 9], [at, 8]]
        about = {"code": f"OU_{at}", "name": DISTRICTS[at], "level": "2", "parent": "Zz0Country1"}
        return {
            "type": "Feature",
            "id": UIDS[at],
            "geometry": {"type": "Polygon", "coordinates": [ring]},
            "properties": about | {"parentGraph": "Zz0Country1", "groups": ["Gg1Group001"]},
        }

    collection = {"type": "FeatureCollection", "features": [feature(at) for at in range(4)]}
    write("districts.geojson", json.dumps(collection))


@pytest.mark.parametrize(
    ("period", "unit", "first"),
    [
        (lambda t: f"2025W{t + 1}", "week", dt.date(2024, 12, 30)),
        (lambda t: f"2025SunW{t + 1}", "week", dt.date(2024, 12, 29)),
        (lambda t: f"{2024 + t // 12}{t % 12 + 1:02}", "month", dt.date(2024, 1, 1)),
        (lambda t: f"{day(t):%Y%m%d}", "day", day(0)),
    ],
)
def test_the_analytics_of_dhis2(period, unit, first):
    organisation_units()
    names = "Cholera cases", "Measles cases"
    rows = (f"{names[m]},{period(t)},{UIDS[n]},{count}.0" for t, n, m, count in CELLS)
    write("analytics.csv", "Data,Period,Organisation unit,Value", *rows)
    data = read_as_the_manual_does("analytics.csv")
    check(data, UIDS, names, unit, first)
    assert list(data.locations.names) == DISTRICTS


def test_the_data_values_of_dhis2_add_up_over_their_categories():
    organisation_units()
    elements = "Ee1Cholera1", "Ee2Measles1"
    header = (
        "dataelement,period,orgunit,categoryoptioncombo,attributeoptioncombo,value,storedby,"
        "lastupdated,comment,followup,deleted"
    )
    rows = (
        f"{elements[m]},2025W{t + 1},{UIDS[n]},{combo},Hh1Default1,{part},clerk,"
        f"2025-06-0{1 + n}T08:00:00.000+0000,,false,"
        for t, n, m, count in CELLS
        for combo, part in (("Cc1Under5y1", count // 2), ("Cc2Over5yr1", count - count // 2))
    )
    write("analytics.csv", header, *rows)
    columns = {"date": "period", "location": "orgunit", "stream": "dataelement", "count": "value"}
    data = read_as_the_manual_does("analytics.csv", columns=columns)
    check(data, UIDS, elements, "week", dt.date(2024, 12, 30), "categoryoptioncombo")


def test_the_table_builder_of_essence():
    counties = [f"CO_{name}" for name in DISTRICTS]
    places("counties.csv", counties)
    rows = (
        f'"2025-{t + 1:02}","{counties[n]}",{CASES[t, n, 0]},{CASES[t, n, 1]}'
        for t, n in np.ndindex(20, 4)
    )
    write("table.csv", '"timeResolution","geographyregion","GI","ILI"', *rows)
    data = read_as_the_manual_does("table.csv")
    check(data, counties, ("GI", "ILI"), "week", dt.date(2024, 12, 29))


def test_the_data_details_of_essence():
    places("zips.csv", ZIPS)
    texts = [("COUGH FEVER", ";R05.9;J11.1;"), ("STOMACH PAIN", ";R10.9;R11.2;")]
    header = "Date,Zipcode,C_BioSense_ID,HospitalName,ChiefComplaintParsed,DischargeDiagnosis,Age"
    rows = [
        f"{day(t):%m/%d/%Y},{ZIPS[n]},{day(t):%Y.%m.%d}.10{n}_P{m}{k},MA-General,"
        f"{','.join(texts[m])},{20 + k}"
        for t, n, m, count in CELLS
        for k in range(count)
    ]
    write("details.csv", header, *rows)
    check(read_as_the_manual_does("details.csv"), ZIPS, ("cough", "nausea"), "day", day(0))


@pytest.mark.parametrize(("mark", "discarded"), [(",", "NO_CASE"), (";", "Not a case")])
def test_the_detailed_export_of_sormas(mark, discarded):
    places("districts.csv", DISTRICTS)
    fields = {
        "id": "ID",
        "uuid": "Case ID",
        "disease": "Disease",
        "person.sex": "Sex",
        "reportDate": "Date of report",
        "responsibleRegion": "Responsible region",
        "responsibleDistrict": "Responsible district",
        "district": "District",
        "caseClassification": "Case classification",
        "outcomeDate": "Date of outcome",
    }
    kinds = ["Person" if "." in field else "CaseData" for field in fields]
    diseases = "CHOLERA", "MEASLES"
    cases = [
        [diseases[m], "MALE", f"{day(t):%d/%m/%Y}", "North", DISTRICTS[n], "", status, ""]
        for t, n, m, count in CELLS
        for status in ["CONFIRMED"] * count + [discarded] * (t % 2)
    ]
    rows = [[str(at), f"QX{at:04}-ABCDEF", *case] for at, case in enumerate(cases)]
    lines = [mark.join(f'"{cell}"' for cell in row) for row in (kinds, fields, *rows)]
    write("cases.csv", *lines[:2], "##" + mark.join(fields.values()), *lines[2:])
    check(read_as_the_manual_does("cases.csv"), DISTRICTS, diseases, "day", day(0))
