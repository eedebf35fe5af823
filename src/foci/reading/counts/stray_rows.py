"""Rows that hold no data: blank ones, repeats of the header, and footnotes."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foci.reading.cells.spellings import looks_like_time
from foci.reading.tables.table import Column, Table
from foci.support.arrays import Flags
from foci.support.errors import InputError
from foci.support.text import plural

_MOST_FOOTNOTES = 30
_COMPARED = 3  # a row repeats the header if this many of its cells do


def without_stray_rows(table: Table, columns: dict[int, Column]) -> tuple[dict[int, Column], Flags]:
    """The columns with footnotes and repeated headers made blank, and which rows hold data."""
    first, *others = columns.values()
    blank = _all_equal(others, [""] * len(others))
    leading = [first, *others][:_COMPARED]
    stray = _all_equal(leading, [column.header for column in leading])
    footnotes = []
    for row in range(len(blank) - 1, max(len(blank) - _MOST_FOOTNOTES, 0) - 1, -1):
        text = first.values[int(first.codes[row])].as_py()
        if not blank[row] or (text and not _is_prose(text)):
            break
        footnotes += [row] if text else []
    if footnotes:
        table.notes.append(
            f"{table.row(footnotes[-1])}: {plural(len(footnotes), 'row')} of text at the end, "
            "taken for a footnote and passed over."
        )
        stray[footnotes] = True
    filled = ~(stray | (blank & _all_equal([first], [""])))
    if not filled.any():
        raise InputError(f"{table.name} has a header but no rows. Export it again, with its data.")
    if stray.any():
        columns = {at: _blanked(column, stray) for at, column in columns.items()}
    return columns, filled


def _is_prose(text: str) -> bool:
    return bool(re.search(r"[^\W\d_]", text) and re.search(r"[\s:#*]", text)) and (
        not looks_like_time(text)
    )


def _all_equal(columns: list[Column], texts: list[str]) -> Flags:
    """For each row, whether every one of the columns holds its text."""
    rows = np.ones(len(columns[0].codes), dtype=bool)
    for column, text in zip(columns, texts, strict=True):
        equal = pc.equal(column.values, text).to_numpy(zero_copy_only=False)
        if not equal.any():
            return np.zeros(len(rows), dtype=bool)
        rows &= equal[column.codes]
        if not rows.any():
            break
    return rows


def _blanked(column: Column, rows: Flags) -> Column:
    values = pa.concat_arrays([column.values, pa.array([""])])
    return replace(column, values=values, codes=np.where(rows, len(values) - 1, column.codes))
