"""CSV and its kin. Their delimiter and header are found here."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from foci.io.tables.header_rows import find_header
from foci.io.tables.headers import Named
from foci.io.tables.parsing import DELIMITERS, first_rows, parse_columns
from foci.io.tables.survey import survey
from foci.io.tables.table import Table, cells_at, trimmed
from foci.support.errors import InputError
from foci.support.notices import Notice, Public


def open_delimited(path: Path, roles: Sequence[str], named: Named, encoding: str | None) -> Table:
    text = survey(path, encoding)
    if not trimmed(text.start):
        raise InputError(f"{path} is empty. Export it again.")
    parsed = {mark: first_rows(text.start, mark) for mark in DELIMITERS if mark in text.start}
    found = {mark: find_header(rows, roles, named) for mark, rows in parsed.items() if rows}
    delimiter = max(found, key=lambda mark: found[mark].fit, default="")
    if not delimiter or found[delimiter].fit[1] < 2:
        raise InputError(
            f"{path} has only one column. Separate its columns by commas, semicolons or tabs."
        )
    rows, header = parsed[delimiter], found[delimiter]
    at, headers = header.row, list(header.names)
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
        f"{text.encoding.upper()} text with {DELIMITERS[delimiter]}, {header.place(len(above))}",
        first_row=len(above) + 1,
        delimiter=delimiter,
        title=header.title,
        spanning=header.spanning,
        encoding=text.encoding,
    )
    if text.guessed:
        table.notes.append(
            Notice(
                "guessed-encoding",
                "{file} is not UTF-8, and was read as {encoding}. If its names look garbled, save "
                "it as UTF-8, or name its encoding with --encoding.",
                file=Public(table.name),
                encoding=Public(text.encoding),
            )
        )
    return table


def _lines_of(text: str, delimiter: str, rows: int) -> list[str]:
    """The lines that the first `rows` rows take up: a title may have a line break in it."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    list(islice(reader, rows))
    return list(islice(io.StringIO(text, newline=""), reader.line_num))
