"""Excel workbooks: which sheet holds the table, and what its merged cells stand for."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from foci.io import files
from foci.io.tables.frames import cell_text
from foci.io.tables.header_rows import find_header
from foci.io.tables.headers import Named
from foci.io.tables.table import Table
from foci.support import limits
from foci.support.errors import InputError, unknown
from foci.support.text import listing

_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')
_LABELS = 3  # the first columns, where a merged number is a year or a code and not a count


@dataclass(frozen=True)
class _Sheet:
    """merged: the first column, first row, last column and last row of each range, from 1."""

    rows: list[list[str]]
    merged: list[tuple[int, int, int, int]]
    epoch: int


def open_workbook(path: Path, roles: Sequence[str], named: Named, wanted: str | None) -> Table:
    sheets = _sheets(path)
    if wanted is not None and wanted not in sheets:
        raise unknown(f"sheet of {path}:", wanted, sheets)
    found = {
        title: find_header(sheet.rows, roles, named)
        for title, sheet in sheets.items()
        if any(map(any, sheet.rows)) and wanted in (None, title)
    }
    if not found:
        raise InputError(f"{path} is empty. Export it again.")
    most = max(header.fit[0] for header in found.values())
    best = [title for title, header in found.items() if header.fit[0] == most]
    if len(best) > 1:
        raise InputError(
            f"{path}: the table could be the sheet {listing(map(repr, best), 8, 'or')}. Choose the "
            "sheet of counts with --sheet, or save the sheet as a file of its own."
        )
    sheet, header = sheets[best[0]], found[best[0]]
    _fill_down(sheet, header.row + 1, len(header.names))
    form = f"Excel sheet {best[0]!r}, {header.place(header.row + 1)}"
    body = sheet.rows[header.row + 1 :]
    table = Table.of_rows(path.name, list(header.names), body, form, header.row + 2)
    table.title, table.spanning, table.epoch = header.title, header.spanning, sheet.epoch
    table.sheet = best[0] if len(sheets) > 1 else None
    return table


def _fill_down(sheet: _Sheet, body: int, width: int) -> None:
    """A label that is merged over several rows belongs to each of them."""
    for left, top, right, bottom in sheet.merged:
        rows, at = sheet.rows[top - 1 : bottom], left - 1
        if left == right and top > body and rows and at < len(rows[0]):
            label = rows[0][at]
            if not label.isdigit() or at < min(_LABELS, width - 1):
                for row in filter(any, rows[1:]):
                    row.extend([""] * (left - len(row)))
                    row[at] = label


def _sheets(path: Path) -> dict[str, _Sheet]:
    import openpyxl

    files.members(path, limits.DOCUMENT_BYTES, growth=2)
    sheets = {}
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows = [[cell_text(cell) for cell in row] for row in sheet.values]
                epoch = 1904 if book.epoch.year == 1904 else 1900
                sheets[sheet.title] = _Sheet(rows, _merged(sheet), epoch)
    except MemoryError:
        raise
    except Exception:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"{path} is a damaged workbook. Save it again, or as CSV.") from None
    return sheets


def _merged(sheet: Any) -> list[tuple[int, int, int, int]]:
    """openpyxl gives these only when it loads every cell as an object, which is far slower."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:
        return [range_boundaries(found.decode()) for found in _MERGED.findall(source.read())]
