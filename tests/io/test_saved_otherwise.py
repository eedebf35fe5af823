"""Counts and the files beside them, as other programs and keyboards write them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.io.samples import DAYS, IDS, csv, said

COUNTS = csv("date,zip,count", [(day, place, 2) for day in DAYS for place in IDS])
PEOPLE = "location,date,population\n02139,2024,100\n02140,2024,200\n02141,2024,300\n"


def one_place(cells):
    return csv("date,zip,count", zip(DAYS, ["02139"] * len(DAYS), cells, strict=False))


def test_utf8_with_a_few_bytes_of_windows_1252(read):
    rows = [f"{day},02139,fièvre,1\n" for day in DAYS]
    mixed = "".join(["date,zip,stream,count\n", *rows[1:]]).encode() + rows[0].encode("cp1252")
    data = read(mixed)
    assert (data.streams, data.values[:, 0, 0].tolist()) == (("fièvre",), [1] * len(DAYS))


def test_full_width_digits_and_letters(read):
    wide = {code: code + 0xFEE0 for code in range(0x21, 0x7F)}
    rows = [
        (DAYS[0], "02139", "flu", "12".translate(wide)),
        (DAYS[1], "02139", "flu".translate(wide), 3),
    ]
    data = read(csv("date,zip,stream,count", rows))
    assert (data.streams, data.values[:, 0, 0].tolist()) == (("flu",), [12, 3])


def test_unknown_and_suppressed_counts_in_other_languages(read):
    data = read(one_place([7, "k.A.", "s/d", "n.d.", "1 à 4", "1 bis 4"]))
    np.testing.assert_array_equal(data.values[:, 0, 0], [7, *[np.nan] * 5])
    assert data.ranges[:, 4:, 0, 0].tolist() == [[1, 1], [4, 4]]


@pytest.mark.parametrize(("other", "warned"), [(6, True), (80, False)])
def test_99_stays_a_count_with_a_warning(read, other, warned):
    data = read(one_place([99, other] * 10))
    assert (data.values.max(), said(data, "the count 99 comes often")) == (99, warned)


def test_a_name_with_the_mark_of_a_footnote(read):
    data = read("date,county,count\n2024-03-01,Adams*,4\n", "county,x,y\nAdams,0,0\n")
    assert data.values.tolist() == [[[4]]]


@pytest.mark.parametrize("extra", ["\n\n", ",,\n", "Total,,600\n", "Source: the census\n"])
def test_populations_with_rows_that_hold_none(read, write, extra):
    data = read(COUNTS, population=write(PEOPLE + extra, "people.csv"))
    assert data.locations.population.tolist() == pytest.approx([100, 200, 300])
    assert bool(data.warnings) == bool(extra.strip(",\n"))


def test_a_population_with_no_date_or_no_number_is_refused(refused, write):
    for row, words in (("02139,,5", "row 6, column 'date'"), ("02139,2023,", "row 6, column 'pop")):
        assert words in refused(COUNTS, population=write(f"{PEOPLE}\n{row}\n", "people.csv"))


def test_points_that_may_mark_thousands_of_people(read):
    places = "zip,x,y,population\n02139,0,0,36.349\n02140,1,0,850\n02141,2,0,1.200\n"
    assert said(read(COUNTS, places), "If they mark thousands")
    told = read(COUNTS, places, decimal=",")
    assert (told.locations.population.tolist(), told.warnings) == ([36349, 850, 1200], ())
    assert not read(COUNTS, places.replace("1.200", "1.25")).warnings


@pytest.mark.parametrize(
    "rows",
    [
        [["02140", "02139"], ["02141", "02139"]],
        [["zip_new", "zip_old"], ["02139", "02140"], ["02139", "02141"]],
        [["PLZ alt", "PLZ neu", ""], ["02140", "02139", ""], ["02141", "02139", ""]],
    ],
)
def test_aliases_mean_the_same_in_a_workbook_and_in_text(read, write, tmp_path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "aliases.xlsx")
    text = write("".join(",".join(row) + ",\n" for row in rows), "aliases.csv")
    for aliases in (tmp_path / "aliases.xlsx", text):
        data = read(COUNTS, aliases=aliases)
        assert (data.locations.ids, data.values.min()) == (("02139",), 6)


def test_a_frame_of_aliases_with_the_new_id_first(read):
    data = read(COUNTS, aliases=pd.DataFrame({"zip_new": ["02139"], "zip_old": ["02140"]}))
    assert data.locations.ids == ("02139", "02141")


def test_the_encoding_holds_for_known_outbreaks(read, write):
    known = write(f"location,start,end\nŁódź,{DAYS[0]},{DAYS[0]}\n".encode("cp1250"), "known.csv")
    counts, places = f"date,city,count\n{DAYS[0]},Łódź,1\n", "city,x,y\nŁódź,0,0\n"
    assert read(counts, places, known=known, encoding="cp1250").known.tolist() == [[[True]]]


@pytest.mark.parametrize(
    ("header", "corner", "odd", "warned"),
    [
        ("lat,lon", (40, -80), (40.1, 80.1), True),
        ("lat,lon", (40, -80), (-80.1, 40.1), True),
        ("lat,lon", (40, -80), (-1, -1), True),
        ("x,y", (500_000, 4_400_000), (0, 0), True),
        ("lat,lon", (46, 2), (-21.1, 55.5), False),
        ("lat,lon", (-17, 179.5), (-17, -179.8), False),
    ],
)
def test_a_place_with_mistyped_coordinates_is_named(read, header, corner, odd, warned):
    rows = [
        (key, corner[0] + at / 10, corner[1] + at % 2 / 10) for at, key in enumerate([*IDS, "a"])
    ]
    data = read(COUNTS, csv(f"zip,{header}", [*rows, ("odd", *odd)]))
    assert said(data, "Far from all other places: odd.") == warned
