"""The records of SaTScan's data files: their cells, their dates, and their periods."""

import csv
import datetime as dt
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foci.data.periods import EPOCH, Periods, Time, Unit, between
from foci.io import files
from foci.io.cells.numbers import read_numbers
from foci.io.satscan.tables import dbase_encoding, decoded, read_dbase
from foci.io.tables.table import SAMPLE_ROWS, Column, Table
from foci.support import limits
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.files import PathLike
from foci.support.notices import Notice, Public

TEXT, DBASE, SHAPEFILE = range(3)
UNSPECIFIED = "unspecified"  # as a population's date: the first day of the study period
GENERATED_ID = "generatedId"
CONSTANTS = {"oneCount": "1", "unspecifiedPopDate": UNSPECIFIED}
AXES = {"shapeX": 1, "shapeY": 0}  # SaTScan's names are crossed: shapeX is the latitude
_SMALL_BYTES = 2**14


@dataclass(frozen=True)
class Source:
    """A file as SaTScan's import wizard describes it. The defaults are the plain layout.

    fields: for each column of the plain layout, a column's number from 1, `GENERATED_ID`, or a
        key of `CONSTANTS` or `AXES`. With none, the columns are taken as they stand.
    delimiter: one character; "" for runs of white space.
    skip: lines before the first record.
    """

    path: Path
    kind: int = TEXT
    fields: tuple[str, ...] = ()
    delimiter: str = ""
    quote: str = '"'
    skip: int = 0

    def __str__(self) -> str:
        return str(self.path)

    def place(self, number: int) -> str:
        return f"{self.path}, {'line' if self.kind == TEXT else 'record'} {number}"


def as_source(source: PathLike | Source) -> Source:
    return source if isinstance(source, Source) else Source(files.local(source))


def split_records(source: Source) -> tuple[Any, Integers]:
    """An Arrow list of cells for each record that is not blank, and the number of its line."""
    if source.kind == TEXT:
        rows, numbers = _text_records(source)
    else:
        found = read_dbase(_attributes(source))
        rows, numbers = pa.array(found.values()), np.array(list(found), dtype=np.int64)
    if not source.fields or not len(numbers):
        return rows, numbers
    columns = [_field(source, field, rows, numbers).cast(pa.string()) for field in source.fields]
    by_row = np.arange(len(columns) * len(numbers)).reshape(len(columns), -1).T.ravel()
    cells = pa.concat_arrays(columns).take(by_row)
    return pa.FixedSizeListArray.from_arrays(cells, len(columns)), numbers


def is_empty(source: Source) -> bool:
    """Whether the file has no record. A large one is not read to find that out."""
    return source.path.stat().st_size < _SMALL_BYTES and not len(split_records(source)[1])


def encoding_of(source: Source) -> str:
    if source.kind == TEXT:
        return _decoded(source.path)[1]
    return dbase_encoding(_attributes(source))


def _decoded(path: Path) -> tuple[str, str]:
    with files.unpacked(path) as file:
        return decoded(b"".join(files.blocks(file, path, limits.DOCUMENT_BYTES)))


def _text_records(source: Source) -> tuple[Any, Integers]:
    text = _decoded(source.path)[0].replace("\x1a", "").replace("\ufeff", "")
    lines = pa.array(text.splitlines()[source.skip :], pa.large_string())
    content = pc.utf8_trim_whitespace(pc.utf8_trim(lines, f" \t{source.delimiter}"))
    filled = np.flatnonzero(pc.binary_length(content).to_numpy())
    lines = (lines if source.delimiter else content).take(filled)
    numbers = filled + source.skip + 1
    if source.quote not in text:
        if source.delimiter:
            return pc.split_pattern(lines, source.delimiter), numbers
        return pc.utf8_split_whitespace(lines), numbers
    return pa.array([_quoted_cells(line, source) for line in lines.to_pylist()]), numbers


def _quoted_cells(line: str, source: Source) -> list[str]:
    quote = source.quote
    if not source.delimiter:
        cell = r"{0}((?:[^{0}]|{0}{0})*){0}|(\S+)".format(re.escape(quote))
        return [inner.replace(2 * quote, quote) or bare for inner, bare in re.findall(cell, line)]
    try:
        cells = csv.reader(
            [line], delimiter=source.delimiter, quotechar=quote, skipinitialspace=True
        )
        return next(cells)
    except csv.Error as error:
        raise InputError(f"{source} cannot be split: {error}. Check its delimiter.") from None


def _attributes(source: Source) -> Path:
    """The dBase table that the source is, or that goes with its shapefile."""
    beside = source.path.with_suffix(".DBF" if source.path.suffix.isupper() else ".dbf")
    return files.local(source.path if source.kind == DBASE else beside)


def _field(source: Source, field: str, rows: Any, numbers: Integers) -> Any:
    if field in CONSTANTS:
        return pa.repeat(CONSTANTS[field], len(numbers))
    if field == GENERATED_ID:
        return pa.array([f"location{source.skip + at + 1}" for at in range(len(numbers))])
    if field in AXES:
        return pa.array([f"{value:.6f}" for value in _points(source)[numbers - 1, AXES[field]]])
    widths = pc.list_value_length(rows).to_numpy()
    if (short := widths < int(field)).any():
        at = int(short.argmax())
        raise InputError(
            f"{source.place(numbers[at])}: SourceFieldMap asks for column {field}, and the number "
            f"of columns is {widths[at]}. Check the map, SourceDelimiter and SourceSkip."
        )
    return pc.list_element(rows, int(field) - 1)


def _points(source: Source) -> Any:
    """(records, 2): each shape's centre, in the file's own x and y."""
    from foci.io.places.shapes import centres, open_shapes

    return centres(open_shapes(source.path).geometries, geographic=False)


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


UNDATED, STEPS = 0, 4  # the other two precisions of time
PRECISIONS = {YEAR: "year", MONTH: "month", DAY: "day"}

_UNITS: dict[Unit, tuple[int, int]] = {
    "day": (DAY, 1),
    "week": (DAY, 7),
    "month": (MONTH, 1),
    "year": (YEAR, 1),
}
_MONTHS = {YEAR: 12, MONTH: 1}


def cut_backwards(first: int, last: int, precision: int, length: int) -> Periods:
    """Periods of `length` years, months, days or steps; what is left over lengthens the first.

    `first` and `last` are days since 1970, or whole-number times.
    """
    about = (last - first) // (length * (30 * _MONTHS.get(precision, 0) or 1))
    fix = "Check them for a slip, or use longer periods."
    limits.check("The dates span {} periods", about, limits.PERIODS, fix)
    edges = [last + 1]
    while (edge := _earlier(last + 1, precision, len(edges) * length)) >= first:
        edges.append(edge)
    bounds = np.array([first, *reversed(edges[:-1] or edges)])
    if precision != STEPS:
        bounds = bounds.astype("datetime64[D]")
    named = [unit for unit, size in _UNITS.items() if size == (precision, length)]
    unit = named[0] if named and edges[-1] == first else "period"
    return between(unit, bounds)


def _earlier(time: int, precision: int, units: int) -> int:
    if precision not in _MONTHS:
        return time - units
    day = np.datetime64(time, "D")
    month = day.astype("datetime64[M]")
    then = month - np.timedelta64(units * _MONTHS[precision], "M")
    same_day = then.astype("datetime64[D]") + (day - month.astype("datetime64[D]"))
    next_month = (then + np.timedelta64(1, "M")).astype("datetime64[D]")
    return int(min(same_day, next_month).astype(np.int64))


def periods_around(first: int, last: int, precision: int, period: str | None) -> Periods:
    """The periods from `first` to `last`. Weeks end on `last`, and a part of one is left out."""
    if precision in (UNDATED, STEPS):
        if period is not None:
            raise InputError(f"The cases have no dates to put in {period}s. Leave out the period.")
        return cut_backwards(first, last, STEPS, 1)
    name = period or PRECISIONS[precision]
    unit, length = next(size for unit, size in _UNITS.items() if unit == name)
    if unit > precision:
        raise InputError(
            f"The cases are dated by {PRECISIONS[precision]}, so they cannot be counted by "
            f"{period}. Leave out the period, or choose a longer one."
        )
    if unit == DAY:
        whole_periods = max((last + 1 - first) // length, 1)
        return cut_backwards(last + 1 - whole_periods * length, last, unit, length)
    return cut_backwards(days_around(first, unit)[0], days_around(last, unit)[1], unit, length)


def days_around(day: int, precision: int) -> tuple[int, int]:
    """The first and the last day of the year, month or day that holds `day`; all since 1970."""
    whole = np.array([day, day], "datetime64[D]").astype(f"datetime64[{'YMD'[precision - 1]}]")
    edges = (whole.astype(np.int64) + np.arange(2)).astype(whole.dtype)
    start, stop = edges.astype("datetime64[D]").astype(np.int64).tolist()
    return start, stop - 1


class Link(NamedTuple):
    """A lone node has no `end`. With no `length`, the link is as long as the straight line."""

    start: str
    end: str | None
    length: float | None


class KnownRisk(NamedTuple):
    """None stands for every location, or for the whole study period."""

    location: str | None
    risk: float
    start: Time | None
    end: Time | None


def _ragged_lines(source: Source) -> Iterator[tuple[str, list[str]]]:
    rows, numbers = split_records(source)
    for number, cells in zip(numbers.tolist(), rows.to_pylist(), strict=True):
        if filled := [cell.strip() for cell in cells if cell.strip()]:
            yield source.place(number), filled


def _amount(place: str, text: str, name: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"{place}: {text[:40]!r} is not a {name}. Give a number of at least 0.")
    return value


def read_network(source: Source) -> list[Link]:
    links = []
    for place, (start, *rest) in _ragged_lines(source):
        if len(rest) > 2:
            raise InputError(f"{place} has too many values. Write 'location location length'.")
        if rest[:1] == [start]:
            raise InputError(f"{place} links {start[:40]!r} to itself. Remove the line.")
        length = _amount(place, rest[1], "length") if len(rest) == 2 else None
        links.append(Link(start, rest[0] if rest else None, length))
    if not links:
        raise InputError(f"{source} is empty. Give a line for each link.")
    return links


def read_neighbours(source: Source) -> list[list[str]]:
    """Each line's ids, from the centre outwards."""
    lists = []
    for place, ids in _ragged_lines(source):
        if len(set(ids)) < len(ids):
            raise InputError(f"{place} has a location twice. Keep one of each.")
        lists.append(ids)
    if not lists:
        raise InputError(f"{source} is empty. Give a line for each centre.")
    return lists


def read_known_risks(source: Source, study: Periods, timed: bool) -> list[KnownRisk]:
    """Unless the cases are `timed`, every risk holds for the whole study period."""
    risks = []
    for place, (location, *rest) in _ragged_lines(source):
        if len(rest) in (0, 2):
            raise InputError(f"{place} is incomplete. Write 'location risk [start end]'.")
        start = end = None
        if timed and rest[1:]:
            start, end = (_risk_time(place, rest[1 + side], study, side) for side in (0, 1))
            first, last = study.point(start), study.point(end)
            if not study.starts[0] <= first <= last <= study.ends[-1]:
                raise InputError(
                    f"{place}: {start} to {end} is not a span within the study period, "
                    f"{study.start(0)} to {study.end(-1)}. Correct it."
                )
        everywhere = location.lower() == "all"
        risk = _amount(place, rest[0], "relative risk")
        risks.append(KnownRisk(None if everywhere else location, risk, start, end))
    return risks


def _risk_time(place: str, text: str, study: Periods, side: int) -> Time:
    """The first (`side` 0) or the last day of a date; or a whole-number time."""
    if not study.dated and text.removeprefix("-").isdecimal() and len(text) < 14:
        return int(text)
    if study.dated and (found := parse_date(text, study.starts[0].item().year, year_first=True)):
        return EPOCH + dt.timedelta(days_around((found[0] - EPOCH).days, found[1])[side])
    raise InputError(f"{place}: {text[:40]!r} is not a time. Write it as the cases' times are.")
