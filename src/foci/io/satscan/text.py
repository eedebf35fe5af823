"""SaTScan's text files as tables: no header, cells apart by white space, its own date forms."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foci.data.days import EPOCH
from foci.data.periods import Periods
from foci.io import files
from foci.io.cells.numbers import read_numbers
from foci.io.satscan.records import UNSPECIFIED, Source, as_source, split_records
from foci.io.tables.table import SAMPLE_ROWS, Column, Table
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.files import PathLike
from foci.support.notices import Notice, Public

YEAR, MONTH, DAY = 1, 2, 3  # the parts that a date has
PIVOT = 2019  # with no study period to go by, two-digit years run from 1969 to 2068

_PLAIN = " with spaces or tabs between them, and no header line"
_DATE = re.compile(r"\d{1,4}([-/.*]\d{1,4}){0,2}", re.ASCII)


@dataclass(eq=False, kw_only=True)
class Lines(Table):
    """A table that leaves out blank lines; `numbers` holds the line that each row came from."""

    source: Source
    numbers: Integers

    def row(self, position: int) -> str:
        return self.source.place(self.numbers[position])

    def columns(self) -> list[Column]:
        return list(self.load(range(len(self.headers))).values())


def has_suffix(source: Any, suffix: str) -> bool:
    return files.is_path(source) and Path(source).suffix.lower() == suffix


def open_lines(source: PathLike | Source, headers: list[str], least: int | None = None) -> Lines:
    """Every line needs `least` of the `headers` (None: all). Further cells are covariates."""
    source = as_source(source)
    rows, numbers = split_records(source)
    if not len(numbers):
        raise InputError(f"{source} is empty. Give a file with a line for each record.")
    widths = pc.list_value_length(rows).to_numpy()
    width, least = int(np.bincount(widths).argmax()), least or len(headers)
    if (wrong := (widths != width) | (widths < least)).any():
        at = int(wrong.argmax())
        wanted = f"the other lines have {width}" if width >= least else f"it needs {least}"
        plain = source == Source(source.path)
        raise InputError(
            f"{source.place(numbers[at])}: the number of values is {widths[at]}, and {wanted}. "
            f"Write '{' '.join(headers)}'{_PLAIN if plain else ''}."
        )
    cells = [pc.list_element(rows, at).cast(pa.string()) for at in range(width)]
    return Lines(
        str(source),
        [*headers, *(f"covariate {at + 1}" for at in range(width - len(headers)))][:width],
        [column[:SAMPLE_ROWS].to_pylist() for column in cells],
        lambda positions: [cells[at] for at in positions],
        "SaTScan file",
        source=source,
        numbers=numbers,
    )


def open_geo(source: PathLike | Source, geographic: bool | None = None) -> Lines:
    """A coordinates file, with the usual headers. The file does not say which kind it holds."""
    table = open_lines(source, ["location", "latitude/x", "longitude/y"])
    if len(table.headers) > 3:
        raise InputError(
            f"{table.name} has more than two coordinates for each location, and foci works on a "
            "plane or the globe. Keep two, and put ids with spaces in double quotes."
        )
    points = np.stack([_coordinates(column) for column in table.columns()[1:]], axis=1)
    if geographic is None:
        geographic = bool((np.abs(points) <= (90, 180)).all())
        from_origin = (np.abs(points.min(axis=0)) <= np.ptp(points, axis=0) / 4).all()
        if geographic and (from_origin or (points % 1 == 0).all()):
            template = (
                "{file} was read as latitudes and longitudes. If it holds x and y, add "
                "--column x=x."
            )
            table.notes.append(Notice("read-as-degrees", template, file=Public(table.name)))
    table.headers[1:] = ["lat", "lon"] if geographic else ["x", "y"]
    return table


def _coordinates(column: Column) -> Floats:
    numbers = read_numbers(column, "degrees")
    column.refuse(np.isnan(numbers), "is not a coordinate. Give a number, or remove the line.")
    return numbers[column.codes]


def parse_date(text: str, near: int, year_first: bool = False) -> tuple[dt.date, int] | None:
    """The first day of Y, Y/M, Y/M/D, M/Y or M/D/Y, and how many parts it has.

    A two-digit year is the one closest to the year `near`. It comes last, unless `year_first`.
    """
    if not _DATE.fullmatch(text):
        return None
    parts = re.split(r"\D", text)
    if len(parts[0]) <= 2 and not (year_first and len(parts[-1]) <= 2):
        parts = [parts[-1], *parts[:-1]]
    year, month, day = [*map(int, parts), 1, 1][:3]
    if len(parts[0]) <= 2:
        year = near - 50 + (year - near + 50) % 100
    with suppress(ValueError):
        return (dt.date(year, month, day), len(parts)) if year >= 1000 else None
    return None


def read_dates(column: Column, study: Periods | None = None) -> tuple[Integers, Integers]:
    """For each of the column's values: its first day since 1970, and how many parts it has.

    SaTScan reads 24/3/1 with the year first. So does foci, unless the year last fits the `study`
    period better, or there is none.
    """
    if study is None:
        dates = [parse_date(label, PIVOT) for label in column.labels]
    else:
        first, last = study.starts[0].item().year, study.ends[-1].item().year
        readings = (
            [parse_date(label, (first + last) // 2, year_first) for label in column.labels]
            for year_first in (True, False)
        )
        dates = max(
            readings,
            key=lambda found: (all(found), sum(first <= d[0].year <= last for d in found if d)),
        )
    column.refuse(
        [date is None for date in dates],
        "is not a date. Write it as year/month/day or month/day/year, such as 2024/3/1.",
    )
    days, parts = np.array([((date[0] - EPOCH).days, date[1]) for date in dates if date]).T
    return days, parts


def read_steps(column: Column) -> Integers:
    """For each of the column's values, its whole-number time."""
    column.refuse(~column.matching(r"^-?\d{1,12}$"), "is not a whole-number time. Correct it.")
    return np.array([int(label) for label in column.labels], dtype=np.int64)


def census_times(column: Column, study: Periods) -> tuple[Integers, Integers]:
    """`read_dates` for a population file; times that are whole numbers have 0 parts."""
    first = str(study.start(0))
    labels = [first if label.lower() == UNSPECIFIED else label for label in column.labels]
    column = replace(column, values=pa.array(labels, pa.string()))
    if study.dated:
        return read_dates(column, study)
    return read_steps(column), np.zeros(len(labels), np.int64)
