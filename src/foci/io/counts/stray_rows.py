"""Rows that hold no data: blank ones, repeats of the header, and footnotes."""

import numpy as np
import pyarrow.compute as pc

from foci.io.cells.spellings import MOST_FOOTNOTES, is_prose
from foci.io.tables.table import Column, Table
from foci.support.arrays import Flags
from foci.support.errors import InputError
from foci.support.notices import Notice, Tally

_COMPARED = 3  # a row repeats the header if this many of its cells do


def without_stray_rows(
    table: Table, columns: dict[int, Column]
) -> tuple[dict[int, Column], Flags, list[str]]:
    """The columns with such rows made blank, which rows hold data, and a note of any footnote."""
    every = list(columns.values())
    if not len(every[0].codes):
        raise no_rows(table)
    stray = _all_equal(every[:_COMPARED], [column.header for column in every[:_COMPARED]])
    tags = [text for text in _cells(every, 0) if text]
    stray[0] |= len(tags) > 1 and all(text.startswith("#") for text in tags)  # HXL's second header
    notes: list[str] = []
    if footnotes := _footnotes(every):
        template = "{place}: {rows} of text at the end, taken for a footnote and passed over."
        values = {"place": table.row(footnotes[0]), "rows": Tally(len(footnotes), "row")}
        notes.append(Notice("footnote", template, **values))
        stray[footnotes] = True
    filled = ~(stray | _all_equal(every, [""] * len(every)))
    if not filled.any():
        raise no_rows(table)
    if stray.any():
        columns = {at: column.blanked(stray) for at, column in columns.items()}
    return columns, filled, notes


def no_rows(table: Table) -> InputError:
    return InputError(f"{table.name} has a header but no rows. Export it again, with its data.")


def _cells(columns: list[Column], row: int) -> list[str]:
    return [column.values[int(column.codes[row])].as_py() for column in columns]


def _footnotes(columns: list[Column]) -> list[int]:
    """The last rows, which hold only prose. The first of them has it in the first cell alone."""
    rows, wordy, footnotes = len(columns[0].codes), list[int](), list[int]()
    for row in range(rows - 1, max(rows - MOST_FOOTNOTES, 0) - 1, -1):
        first, *others = _cells(columns, row)
        if first or any(others):
            if not is_prose(first) or any(text and not _is_wording(text) for text in others):
                break
            wordy.append(row)
            footnotes = footnotes if any(others) else wordy[::-1]
    return footnotes


def _is_wording(text: str) -> bool:
    return is_prose(text) or (text.rstrip(".").isalpha() and len(text) > 3)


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
