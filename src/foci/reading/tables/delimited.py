"""CSV and its kin. Their delimiter and header are found here."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from foci.reading.tables.headers import Named, header_row
from foci.reading.tables.parsing import DELIMITERS, first_rows, parse_columns
from foci.reading.tables.survey import survey
from foci.reading.tables.table import Table, cells_at, trimmed
from foci.support.errors import InputError

# What another code page, or UTF-8 with a stray byte, looks like as Windows-1252.
_GARBLED = re.compile("[^\x00-\x7f]{4}|\xc3[\xa0-\xbf]")


def open_delimited(path: Path, roles: Sequence[str], named: Named, encoding: str | None) -> Table:
    text = survey(path, encoding)
    if not trimmed(text.start):
        raise InputError(f"{path} is empty. Export it again.")
    parsed = {mark: first_rows(text.start, mark) for mark in DELIMITERS if mark in text.start}
    fits = {mark: header_row(rows, roles, named) for mark, rows in parsed.items() if rows}
    delimiter = max(fits, key=lambda mark: fits[mark][1], default="")
    if not delimiter or fits[delimiter][1][1] < 2:
        raise InputError(
            f"{path} has only one column. Separate its columns by commas, semicolons or tabs."
        )
    rows, at = parsed[delimiter], fits[delimiter][0]
    headers = [trimmed(cell) for cell in rows[at]]
    body = [row for row in rows[at + 1 :] if any(row)]
    if [row[0] for row in body[:3] if len(row) == len(headers) + 1] == ["1", "2", "3"]:
        headers.insert(0, "")  # R writes row numbers without a header for them
    above = _lines_of(text.start, delimiter, at + 1)
    text = replace(text, quotes=text.quotes - "".join(above).count('"'))
    table = Table(
        path.name,
        headers,
        [cells_at(body, position) for position in range(len(headers))],
        lambda positions: parse_columns(path, text, table, positions),
        f"{text.encoding.upper()} text with {DELIMITERS[delimiter]}, header in row {len(above)}",
        first_row=len(above) + 1,
        delimiter=delimiter,
    )
    if text.encoding == "windows-1252" and _GARBLED.search(text.start):
        table.notes.append(
            f"{table.name} is not UTF-8, and as Windows-1252 some of its text looks garbled. "
            "Save it as UTF-8, or name its encoding with --encoding."
        )
    return table


def _lines_of(text: str, delimiter: str, rows: int) -> list[str]:
    """The lines that the first `rows` rows take up: a title may have a line break in it."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    list(islice(reader, rows))
    return list(islice(io.StringIO(text, newline=""), reader.line_num))
