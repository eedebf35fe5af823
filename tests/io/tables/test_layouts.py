"""Tables as agencies lay them out, workbooks, and typed columns."""

import datetime as dt
import gzip
import json
import uuid

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import foci
from foci.support import limits
from tests.io.samples import DAYS, csv, said

COMPASS = "location,x,y\nEast,0,0\nNorth,1,0\nSão João,2,0\n"


def test_two_header_rows_with_blanks_for_zeros(read):
    text = '"Week of notification"\t"County"\n""\t"North"\t"East"\n"01"\t"2"\t""\n"02"\t""\t"3"\n'
    data = read(text.encode("utf-16"), COMPASS)
    assert data.values[:, :2, 0].tolist() == [[0, 2], [3, 0]]
    assert np.isnan(read(text, COMPASS, blank="missing").values).sum() == 2
    turned = "County,Year and week\n,2024-w01,2024-w02\nNorth,2,\nEast,,3\n"
    assert np.array_equal(read(turned, COMPASS).values, data.values)


def test_years_above_weeks(read):
    text = "Area,2023,,2024,\n,W51,W52,W01,W02\nNorth,1,2,3,4\n"
    data = read(text, COMPASS)
    assert (data.periods.start(0), data.values[:, 1, 0].tolist()) == (
        dt.date(2023, 12, 18),
        [1, 2, 3, 4],
    )


def test_numbered_weeks_under_a_title_with_dotted_names_and_notes(read):
    lines = [
        " Casos",
        "Período:2023",
        '"Município";"Em Branco";"Semana 01";"Semana 02";"Total"',
        '"31001 Região A";1;6;3;10',
        '".....  NORTH";1;1;-;2',
        '".....  SAO JOAO";-;5;3;8',
        '"Total";1;6;3;10',
        " Fonte: inventada",
        " Nota: uma linha; depois outra; e outra; mais uma; outra ainda; e a última",
    ]
    data = read("\n".join(lines).encode("cp1252"), COMPASS)
    assert (data.periods.start(0), data.values[..., 0].tolist()) == (
        dt.date(2023, 1, 1),
        [[0, 1, 5], [0, 0, 3]],
    )
    assert data.account.set_aside["blank date"] == 1


def test_months_under_a_title(read):
    data = read("Ano 2023\nMunicípio;Jan;Fev;Mar\nNorth;1;2;0\n", COMPASS)
    assert (data.periods.unit, data.periods.end(-1)) == ("month", dt.date(2023, 3, 31))


def test_a_second_header_of_tags(read):
    assert read("date,zip,n\n#date,#adm2,#affected\n2024-03-01,02139,4\n").values.sum() == 4


@pytest.mark.parametrize(
    ("encoding", "header", "towns"),
    [
        ("big5", "年,週,縣市,急診就診人次", ["台北市", "新北市", "桃園市", "宜蘭縣", "花蓮縣"]),
        ("cp1251", "year,week,Область,Случаи", ["Москва", "Тверская область", "Калужская область"]),
    ],
)
def test_other_code_pages(read, encoding, header, towns):
    where = csv("location,x,y", [(town, at, 0) for at, town in enumerate(towns)])
    data = read(
        csv(header, [(2020, week, town, 2) for week in (1, 2) for town in towns]).encode(encoding),
        where,
    )
    assert (data.values.min(), said(data, "--encoding")) == (2, True)


def workbook(path, rows, merged=(), epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def test_merged_cells(tmp_path, places):
    rows = [
        ["Visits"],
        ["date", "zip", "n"],
        [DAYS[0], "02139", 1],
        [None, "02140", 2],
        [DAYS[1], "02139", 3],
    ]
    data = foci.read(workbook(tmp_path / "a.xlsx", rows, ["A1:C1", "A3:A4"]), places)
    assert data.values[..., 0].tolist() == [[1, 2, 0], [3, 0, 0]]
    rows = [["date", "zip", "Visits", None], [None, None, "flu", "gi"], [DAYS[0], "02139", 1, 0]]
    data = foci.read(workbook(tmp_path / "b.xlsx", rows, ["A1:A2", "B1:B2", "C1:D1"]), places)
    assert (data.streams, data.values[0, 0].tolist()) == (("flu", "gi"), [1, 0])


@pytest.mark.parametrize("first", [DAYS[0], 43890])
def test_a_workbook_that_counts_from_1904(tmp_path, places, first):
    path = workbook(
        tmp_path / "a.xlsx", [["date", "zip", "n"], [first, "02139", 1]], epoch=CALENDAR_MAC_1904
    )
    assert foci.read(path, places).periods.start(0) == DAYS[0]


def test_codes_that_a_workbook_holds_as_numbers(tmp_path, places):
    rows = [
        ["date", "zip", "diagnosis"],
        *([day, "02139", code] for day, code in zip(DAYS, [487.0, 42, 487.1, 780.6], strict=False)),
    ]
    syndromes = {name: {"codes": [name]} for name in ("042", "487.0", "780.60")}
    data = foci.read(workbook(tmp_path / "a.xlsx", rows), places, syndromes=syndromes)
    assert data.values[:, 0].tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0], [0, 0, 1]]


@pytest.mark.parametrize("length", ["D", "W-SAT", "M"])
def test_periods_of_pandas_in_parquet(tmp_path, places, length):
    periods = pd.period_range("2024-03-01", periods=3, freq=length)
    pd.DataFrame({"date": periods, "zip": "02139", "n": 1}).to_parquet(tmp_path / "a.parquet")
    data = foci.read(tmp_path / "a.parquet", places)
    assert data.periods.starts.tolist() == [period.start_time.date() for period in periods]


def test_unused_columns_of_any_type(tmp_path, places):
    frame = pd.DataFrame({"date": DAYS[:3], "zip": "02139", "n": [1, 2, 3]}).assign(
        band=pd.cut([1, 5, 9], 2),
        key=[uuid.UUID(int=n) for n in range(3)],
        extra=[{"a": [1]}, {"b": "x"}, None],
        stay=pd.to_timedelta([1, 2, 3], "h"),
    )
    arrow = pa.table({"date": DAYS[:3], "zip": ["02139"] * 3, "n": [1, 2, 3]})
    arrow = arrow.append_column(
        "key", pa.array([uuid.UUID(int=n).bytes for n in range(3)], pa.uuid())
    )
    arrow = arrow.append_column(
        "band", pa.Table.from_pandas(frame[["band"]].astype("interval")).column(0)
    )
    if hasattr(pa, "json_"):
        arrow = arrow.append_column("extra", pa.array([json.dumps({"a": 1})] * 3, pa.json_()))
    pyarrow.parquet.write_table(arrow, tmp_path / "a.parquet")
    for source in (frame, arrow, tmp_path / "a.parquet"):
        assert foci.read(source, places).values[:, 0, 0].tolist() == [1, 2, 3]


def test_zoned_times_in_arrow(places):
    moments = pd.date_range("2024-03-01", periods=2, tz="Asia/Tokyo")
    arrow = pa.table({"date": moments, "zip": ["02139"] * 2, "n": [1, 1]})
    assert foci.read(arrow, places).periods.start(0) == DAYS[0]
    utc = arrow.set_column(0, "date", pa.array(moments.tz_convert("UTC")))
    assert foci.read(utc, places, time_zone="Asia/Tokyo").periods.start(0) == DAYS[0]


def test_the_guard_against_formulas_is_taken_off(read):
    where = "location,x,y\n'-1,0,0\n's-Hertogenbosch,1,0\n"
    data = read("date,zip,'+ve,'=a\n2024-03-01,-1,1,2\n2024-03-01,'s-Hertogenbosch,2,1\n", where)
    assert (data.streams, data.locations.ids) == (("+ve", "=a"), ("'s-Hertogenbosch", "-1"))


def test_an_archive_is_refused_as_soon_as_it_passes_the_limit(refused, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 2**21)
    cut_short = gzip.compress(b"date,zip\n" + b"2024-03-01,02139\n" * 10**6)[:-100]
    assert "the limit for its kind of file" in refused(cut_short)


def test_counts_that_cannot_fit_in_memory_are_refused(refused, monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 2**27)
    where = csv("zip,x,y", [(at, at, 0) for at in range(2000)])
    assert "GB of memory" in refused("date,zip,n\n2000-01-01,1,1\n2024-03-02,1,1\n", where)


def test_a_path_may_start_at_home(tmp_path, write, places, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    write("date,zip,n\n2024-03-01,1,1\n")
    write("old,new\n1,02139\n", "a.csv")
    assert foci.read("~/counts.csv", "~/places.csv", aliases="~/a.csv").values.sum() == 1


def test_a_row_that_groups_the_headers(read):
    assert read("Details,,Values,\nWann,Wo,flu,gi\n2024-03-01,02139,1,2\n").streams == ("flu", "gi")
    data = read(",,Flu,,RSV,\ndate,zip,ill,dead,ill,dead\n2024-03-01,02139,1,2,3,4\n")
    assert data.streams == ("Flu dead", "Flu ill", "RSV dead", "RSV ill")


@pytest.mark.parametrize("number", ["1.204e3", "1\u00a0204", "+1204", "1'204"])
def test_any_spelling_of_numbers_marks_a_column_of_counts(read, number):
    assert read(f"date,zip,flu\n2024-03-01,02139,{number}\n").values.sum() == 1204
