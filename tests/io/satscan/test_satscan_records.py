import datetime as dt

import geopandas as gpd
import pytest
import shapely

from foci import InputError
from foci.data.periods import Periods
from foci.io.satscan import records
from foci.io.satscan.records import DBASE, SHAPEFILE, Source, census_times, open_lines

MARCH = Periods.regular("day", "2024-03-01", 31)


@pytest.fixture
def source(tmp_path):
    def write(text, **description):
        (tmp_path / "x").write_text(text)
        return Source(tmp_path / "x", **description)

    return write


def cells(source):
    columns = open_lines(source, ["location"]).columns()
    return list(zip(*(column.cells() for column in columns), strict=True))


@pytest.mark.parametrize(
    ("text", "description", "rows"),
    [
        ('a\t1\n\n"b ""c""" 2', {}, [("a", "1"), ('b "c"', "2")]),
        ("title\n;a; 1\n;;\n;b;2;more", {"delimiter": ";", "skip": 1}, [("1", "a"), ("2", "b")]),
        ("x, 'a,''b''',3", {"delimiter": ",", "quote": "'"}, [("3", "a,'b'")]),
    ],
)
def test_delimited_text(source, text, description, rows):
    fields = ("3", "2") if description else ()
    assert cells(source(text, fields=fields, **description)) == rows


def test_fields_that_are_not_in_the_file(source):
    fields = ("generatedId", "oneCount", "unspecifiedPopDate")
    assert cells(source("head\na\n\nb", fields=fields, skip=1))[1] == (
        "location3",
        "1",
        "unspecified",
    )


def test_dbase_and_shapefile(tmp_path):
    table = {"id": [1001.0], "name": ["Curaçao"], "share": [0.25]}
    frame = gpd.GeoDataFrame(table, geometry=[shapely.box(-70, 12, -68, 13)], crs=4326)
    frame.to_file(tmp_path / "x.shp")
    assert cells(Source(tmp_path / "x.dbf", DBASE, ("2", "1"))) == [("Curaçao", "1001")]
    shaped = Source(tmp_path / "x.shp", SHAPEFILE, ("1", "shapeX", "shapeY"))
    assert cells(shaped) == [("1001", "12.500000", "-69.000000")]
    (tmp_path / "x.dbf").write_bytes((tmp_path / "x.dbf").read_bytes()[:-9])
    with pytest.raises(InputError, match="cut short"):
        cells(shaped)


@pytest.mark.parametrize("date", ["24/3/1", "3/1/24", "3/1/2024", "unspecified"])
def test_dates_are_read_to_fit_the_study_period(source, date):
    days, _ = census_times(open_lines(source(date), ["date"]).columns()[0], MARCH)
    assert days.astype("datetime64[D]").tolist() == [dt.date(2024, 3, 1)]


def test_known_risks(source):
    assert records.read_known_risks(source("a 2\nALL 0.5 2024/3 2024/3"), MARCH, True) == [
        ("a", 2, None, None),
        (None, 0.5, dt.date(2024, 3, 1), dt.date(2024, 3, 31)),
    ]
    with pytest.raises(InputError, match=r"line 1: .* within the study period"):
        records.read_known_risks(source("a 2 2024/3/2 2024/4/1"), MARCH, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [("a b\nb b", "line 2 links 'b' to itself"), ("a b -1", "not a length"), ("", "is empty")],
)
def test_faults_of_a_network(source, text, message):
    with pytest.raises(InputError, match=message):
        records.read_network(source(text))
