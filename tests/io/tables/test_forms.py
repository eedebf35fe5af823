"""One small table in many forms."""

import bz2
import datetime as dt
import gzip
import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import foci
from foci.support import limits

CLEAN = """date,location,stream,count
2024-03-01,02139,fièvre,1204
2024-03-01,02140,toux,3
2024-03-02,02141,toux,5
"""
VALUES = [[[1204, 0], [0, 3], [0, 0]], [[0, 0], [0, 0], [0, 5]]]
BODY = CLEAN.split("\n", 1)[1]
SEMICOLONS = CLEAN.replace(",", ";")


def numbered(header):
    rows = [f"{number},{row}" for number, row in enumerate(BODY.splitlines(), 1)]
    return "\n".join([f"{header}date,location,stream,count", *rows])


def zipped(text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("counts.csv", text)
    return packed.getvalue()


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "accents apart": CLEAN.replace("è", "e\u0300"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": SEMICOLONS.replace(";3\n", ";3,0\n"),
    "thousands": CLEAN.replace("1204", '"1,204"'),
    "thousands by points": SEMICOLONS.replace("1204", "1.204"),
    "thousands by spaces": CLEAN.replace("1204", "1\u00a0204"),
    "whole floats": CLEAN.replace(",3\n", ",3.0\n"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "title": 'Visits, by ZIP\nDate:,2024-03-05\n"Two\nlines"\n\n' + CLEAN,
    "excel hint": "sep=;\n" + SEMICOLONS,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "footnote": CLEAN + "\nSource: county health department\n",
    "header twice": CLEAN.replace("toux,3\n", "toux,3\ndate,location,stream,count\n"),
    "trailing commas": "date,location,stream,count\n" + BODY.replace("\n", ",\n"),
    "padded": " DATE , LOCATION ,Stream, COUNT\n" + BODY.replace(",", " , "),
    "row numbers": numbered(","),
    "row numbers from R": numbered(""),
    "usual names": "Visit Date,ZipCode,Syndrome,Cases\n" + BODY,
    "other usual names": "timeResolution,FIPS,stream,n\n" + BODY,
    "geoid": "date,GEOID,stream,count\n" + BODY,
    "wide by location": "timeResolution,syndrome,02139,02140,02141\n"
    "2024-03-01,fièvre,1204,0,0\n2024-03-01,toux,0,3,0\n2024-03-02,toux,0,0,5\n",
    "wide by stream": "date,zip,toux,fièvre\n"
    "2024-03-01,02139,0,1204\n2024-03-01,02140,3,0\n2024-03-02,02141,5,0\n",
    "wide by date": "zip,town,stream,1-Mar-2024,2-Mar-2024\n"
    "02139,A,fièvre,1204,0\n02140,B,toux,3,0\n02141,C,toux,0,5\n",
}


def assert_clean(data):
    assert data.values.tolist() == VALUES
    assert (data.streams, data.periods.start(0)) == (("fièvre", "toux"), dt.date(2024, 3, 1))
    assert (data.account.rows, data.account.cases_read) == (3, 1212)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_as_the_clean_table(read, form):
    data = read(FORMS[form])
    assert_clean(data)
    assert len(data.warnings) == (form in ("footnote",))


def frame():
    return pd.read_csv(io.StringIO(CLEAN), dtype={"location": str}, parse_dates=["date"])


@pytest.mark.parametrize(
    "make",
    [
        lambda rows: rows,
        lambda rows: rows.set_index(["date", "location"]),
        lambda rows: rows.astype({"stream": "category", "count": "Int64", "location": float}),
        lambda rows: rows.assign(date=rows["date"].dt.tz_localize("Asia/Tokyo")),
        lambda rows: rows.assign(date=rows["date"].dt.to_period("D")),
        lambda rows: rows.assign(location=[2139, "02140", 2141.0]),
        pa.Table.from_pandas,
        pl.from_pandas,
        lambda rows: pl.from_pandas(rows).cast({"date": pl.Date, "stream": pl.Categorical}).lazy(),
    ],
)
def test_data_frames(places, make):
    assert_clean(foci.read(make(frame()), pd.read_csv(places, dtype=str)))


def test_a_pivoted_frame_has_its_dates_in_the_index(places):
    wide = pd.DataFrame(
        {"02139": [1, 2], "02141": [3, None]}, pd.date_range("2024-03-01", periods=2)
    )
    np.testing.assert_equal(foci.read(wide, places).values[..., 0], [[1, 0, 3], [2, 0, np.nan]])


def test_parquet(tmp_path, places):
    frame().to_parquet(tmp_path / "counts.parquet")
    assert_clean(foci.read(tmp_path / "counts.parquet", places))


def test_a_workbook_with_a_title_and_other_sheets(tmp_path, places):
    book, path = openpyxl.Workbook(), tmp_path / "counts.xlsx"
    book.active.append(["Notes on the data"])
    sheet = book.create_sheet("March")
    for row in [["Visits"], [], list(frame()), *frame().itertuples(index=False)]:
        sheet.append(list(row))
    book.save(path)
    assert_clean(foci.read(path, places))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(foci.InputError, match=r"'March' or 'March Copy'.*--sheet"):
        foci.read(path, places)
    assert_clean(foci.read(path, places, sheet="March"))


def test_what_is_read_is_written_back_the_same(read):
    data = read(CLEAN.replace(",5", ",NA"))
    np.testing.assert_equal(foci.read(data.to_frame(), data.locations).values, data.values)


def test_two_candidates_are_named_with_the_option(read, refused):
    text = "date,onset date,zip,count\n2024-03-02,2024-03-01,02139,4\n"
    assert "'date' or 'onset date'. Choose one, as in --column" in refused(text)
    assert read(text, columns={"date": "Onset Date"}).periods.start(0) == dt.date(2024, 3, 1)


def test_cases_and_deaths_are_streams(read):
    data = read("date,county,fips,cases,deaths\n2024-03-01,Middlesex,02139,4,1\n")
    assert (data.streams, data.values[0, 0].tolist()) == (("cases", "deaths"), [4, 1])


def test_numbers_under_an_unknown_name_are_not_passed_over(read, refused):
    text = "date,zip,stream,Summenwert\n2024-03-01,02139,a,4\n"
    assert '--column "count=Summenwert". If each row is one case, add --line-list' in refused(text)
    assert read(text, columns={"count": "Summenwert"}).values.sum() == 4
    assert read(text, line_list=True).values.sum() == 1


def test_counts_by_age_are_not_taken_for_a_line_list(read, refused):
    assert "--line-list" in refused("date,zip,age_group,ili\n2024-03-01,02139,0-4,7\n")
    assert read("date,zip,sex,n_patients\n2024-03-01,02139,f,7\n").values.sum() == 7
    visits = read("date,zip,mrn,stay\n2024-03-01,02139,123,7\n")
    assert (visits.values.sum(), "taken as one case" in visits.warnings[0]) == (1, True)
    assert (
        "'fever' were not used" in read("date,zip,cases,fever\n2024-03-01,02139,7,2\n").warnings[0]
    )


def test_another_encoding_is_suspected_and_can_be_named(read):
    cyrillic = CLEAN.replace("fièvre", "кашель").encode("cp1251")
    assert "--encoding" in read(cyrillic).warnings[0]
    assert (
        read(
            CLEAN.replace("toux", "kašeľ").replace("è", "e").encode("cp1250"), encoding="cp1250"
        ).streams[1]
        == "kašeľ"
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("date,location,count\n", "a header but no rows"),
        ("date,location,count", "a header but no rows"),
        (b"%PDF-1.7\n%\xe2\xe3", "is a PDF"),
        (bytes(range(256)), "is binary"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged or cut short"),
        ("zip,2024-03-01,2024-03-02,2024-03-32\n02139,1,1,2\n", "header: '2024-03-32' is not a"),
        ("date,02139,02140\n2024-03-01,x,1\n", "row 2, column '02139': 'x'"),
        (b"PAR1 and no more", "damaged or cut short"),
        ("2024-03-01,02139,4\n2024-03-02,02139,4\n", "has a header row"),
        (CLEAN.replace("1204", "1,204"), "row 2: there are 5 cells under 4 headers"),
        (CLEAN.replace("toux,3", '"toux,3'), "never closes"),
        (CLEAN.replace(",3\n", ",3.5\n"), "row 3, column 'count': '3.5' is not a whole number"),
        ("Title\n\n" + CLEAN.replace(",5", ",five"), "row 6, column 'count': 'five' is not a"),
        (CLEAN.replace("\n2024-03-02", "\n\nx\n2024-03-32"), "row 5, column 'date': 'x' is not"),
        (FORMS["wide by stream"].replace("5,0", "5,inf"), "row 4, column 'fièvre': 'inf'"),
        (FORMS["wide by location"].replace("0,0,5", "0,x,5"), "row 4, column '02140': 'x'"),
    ],
)
def test_bad_input_is_one_line_and_status_2(cli, write, places, content, words):
    done = cli("scan", write(content), "--locations", places)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert words in done.err
    assert "counts.csv" in done.err


@pytest.mark.parametrize("path", ["https://localhost/a.csv", "s3://a/b", "/vsizip/a.zip/b.shp"])
def test_only_local_files_are_opened(write, places, path):
    for files in ({"counts": path}, {"locations": path}, {"shapes": path}, {"known": path}):
        with pytest.raises(foci.InputError, match="never uses the network"):
            foci.read(**{"counts": write(CLEAN), "locations": places, **files})


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("CELLS", "12 cells (2 periods x 3 locations x 2 streams), and the limit is 1"),
        ("LOCATIONS", "3 locations, and the limit is 1"),
        ("PERIODS", "2 periods, and the limit is 1"),
        ("STREAMS", "2 different streams, and the limit is 1"),
        ("TABLE_BYTES", "the limit for its kind of file"),
    ],
)
def test_limits(refused, monkeypatch, limit, words):
    monkeypatch.setattr(limits, limit, 1)
    assert words in refused(CLEAN)


def test_a_plain_csv_loads_no_heavy_library(write, places):
    script = "import sys, foci; foci.read(*sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, write(CLEAN), places]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "pyarrow" in loaded
    assert not {"geopandas", "shapely", "pyproj", "openpyxl", "scipy", "numba"} & set(loaded)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_an_open_quote_is_refused_whatever_ends_the_lines(refused, end):
    rows = ["date,location,count,note", '2024-03-01,02139,1,"x', "2024-03-02,02139,2,y", ""]
    assert "never closes" in refused(end.join(rows))
