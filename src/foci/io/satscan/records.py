"""A file's records in SaTScan's own order of columns, whatever form the file has."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foci.io import files
from foci.io.satscan.dbase import read_dbase
from foci.support.arrays import Integers
from foci.support.errors import InputError
from foci.support.files import PathLike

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
        table = source.path if source.kind == DBASE else _attributes(source.path)
        found = read_dbase(files.local(table))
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


def _text_records(source: Source) -> tuple[Any, Integers]:
    text = files.read_text(source.path).replace("\x1a", "").replace("\ufeff", "")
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


def _attributes(shapefile: Path) -> Path:
    return shapefile.with_suffix(".DBF" if shapefile.suffix.isupper() else ".dbf")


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
