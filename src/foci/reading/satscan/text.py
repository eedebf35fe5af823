"""SaTScan's text files as tables: no header, cells apart by white space, its own date forms."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foci.data.days import EPOCH
from foci.reading import files
from foci.reading.cells.numbers import read_numbers
from foci.reading.tables.table import SAMPLE_ROWS, Column, Table
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.files import PathLike

YEAR, MONTH, DAY = 1, 2, 3  # the parts that a date has
PIVOT = 2019  # with no study period to go by, two-digit years run from 1969 to 2068

_QUOTED = re.compile(r'"([^"]*)"|(\S+)')
_DATE = re.compile(r"\d{1,4}([-/.*]\d{1,4}){0,2}", re.ASCII)


@dataclass(eq=False, kw_only=True)
class Lines(Table):
    """A table that leaves out blank lines; `numbers` holds the line that each row came from."""

    numbers: Integers

    def row(self, position: int) -> str:
        return f"{self.name}, line {self.numbers[position]}"

    def columns(self) -> list[Column]:
        return list(self.load(range(len(self.headers))).values())


def has_suffix(source: Any, suffix: str) -> bool:
    return files.is_path(source) and Path(source).suffix.lower() == suffix


def open_lines(source: PathLike, headers: list[str], least: int | None = None) -> Lines:
    """Every line needs `least` of the `headers` (None: all). Further cells are covariates."""
    path = files.local(source)
    texts = files.read_text(path).replace("\x1a", "").replace("\ufeff", "").splitlines()
    lines = pc.utf8_trim_whitespace(pa.array(texts, pa.large_string()))
    filled = np.flatnonzero(pc.binary_length(lines).to_numpy())
    if not len(filled):
        raise InputError(f"{path} is empty. Give a file with a line for each record.")
    rows = _split(lines.take(filled))
    widths = pc.list_value_length(rows).to_numpy()
    width, least = int(np.bincount(widths).argmax()), least or len(headers)
    if (wrong := (widths != width) | (widths < least)).any():
        at = int(wrong.argmax())
        wanted = f"the other lines have {width}" if width >= least else f"it needs {least}"
        raise InputError(
            f"{path}, line {filled[at] + 1}: the number of values is {widths[at]}, and {wanted}. "
            f"Write '{' '.join(headers)}' with spaces or tabs between them, and no header line."
        )
    cells = [pc.list_element(rows, at).cast(pa.string()) for at in range(width)]
    return Lines(
        str(path),
        [*headers, *(f"covariate {at + 1}" for at in range(width - len(headers)))][:width],
        [column[:SAMPLE_ROWS].to_pylist() for column in cells],
        lambda positions: [cells[at] for at in positions],
        "SaTScan file",
        numbers=filled + 1,
    )


def _split(lines: Any) -> Any:
    if not pc.any(pc.match_substring(lines, '"')).as_py():
        return pc.utf8_split_whitespace(lines)
    return pa.array([[a or b for a, b in _QUOTED.findall(line)] for line in lines.to_pylist()])


def open_geo(source: PathLike, geographic: bool | None = None) -> Lines:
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
            table.notes.append(
                f"{table.name} was read as latitudes and longitudes. If it holds x and y, add "
                "--column x=x."
            )
    table.headers[1:] = ["lat", "lon"] if geographic else ["x", "y"]
    return table


def _coordinates(column: Column) -> Floats:
    numbers = read_numbers(column, "degrees")
    column.refuse(np.isnan(numbers), "is not a coordinate. Give a number, or remove the line.")
    return numbers[column.codes]


def parse_date(text: str, near: int) -> tuple[dt.date, int] | None:
    """The first day of Y, Y/M, Y/M/D, M/Y or M/D/Y, and how many parts it has.

    A two-digit year is the one closest to the year `near`.
    """
    if not _DATE.fullmatch(text):
        return None
    parts = re.split(r"\D", text)
    if len(parts[0]) <= 2:
        parts = [parts[-1], *parts[:-1]]
    year, month, day = [*map(int, parts), 1, 1][:3]
    if len(parts[0]) <= 2:
        year = near - 50 + (year - near + 50) % 100
    with suppress(ValueError):
        return (dt.date(year, month, day), len(parts)) if year >= 1000 else None
    return None


def read_dates(column: Column, near: int) -> tuple[Integers, Integers]:
    """For each of the column's values: its first day since 1970, and how many parts it has."""
    dates = [parse_date(label, near) for label in column.labels]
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
