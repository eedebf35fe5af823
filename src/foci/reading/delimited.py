"""CSV and its kin. The encoding, delimiter and header are found here; Arrow does the parsing."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from foci.reading import files, limits
from foci.reading.headers import Named, header_row
from foci.reading.table import SAMPLE_ROWS, Table, cells_at, trimmed
from foci.support.errors import InputError
from foci.support.text import plural

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_FOREIGN = {
    "%PDF": "a PDF",
    "ÐÏ": "an old Excel workbook, or one with a password",
    "<!DOCTYPE": "a web page",
    "<html": "a web page",
    "<?xml": "XML",
    "{": "JSON",
    "[": "JSON",
}
_CODED = pa.dictionary(pa.int32(), pa.string())
_BLOCK = 2**22
_THREADED_LINES = 200_000
# What another code page, or UTF-8 with a stray byte, looks like as Windows-1252.
_GARBLED = re.compile("[^\x00-\x7f]{4}|\xc3[\xa0-\xbf]")


@dataclass(frozen=True)
class _Text:
    """What one pass over the file shows. `start` is its first megabyte or so."""

    encoding: str
    start: str
    lines: int
    quotes: int


def open_delimited(path: Path, roles: Sequence[str], named: Named, encoding: str | None) -> Table:
    text = _survey(path, encoding)
    if not trimmed(text.start):
        raise InputError(f"{path} is empty. Export it again.")
    parsed = {mark: _rows(text.start, mark) for mark in _DELIMITERS if mark in text.start}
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
        lambda positions: _fetch(path, text, table, positions),
        f"{text.encoding.upper()} text with {_DELIMITERS[delimiter]}, header in row {len(above)}",
        first_row=len(above) + 1,
        delimiter=delimiter,
    )
    if text.encoding == "windows-1252" and _GARBLED.search(text.start):
        table.notes.append(
            f"{table.name} is not UTF-8, and as Windows-1252 some of its text looks garbled. "
            "Save it as UTF-8, or name its encoding with --encoding."
        )
    return table


def _survey(path: Path, given: str | None) -> _Text:
    with files.unpacked(path) as file:
        start = file.read(400)
    known = files.marked_encoding(start)
    plain = start.decode(known or "latin-1", errors="replace").lstrip("\ufeffï»¿ \r\n")
    kind = next((name for magic, name in _FOREIGN.items() if plain.startswith(magic)), "")
    if (kind and not re.match(r"\[\w", plain)) or re.search("[\x00-\x08]", plain):
        raise InputError(
            f"{path} is {kind or 'binary'}, not a table. Export it as CSV, xlsx or Parquet."
        )
    for encoding in [known] if known else ["utf-8", given or "windows-1252"]:
        try:
            return _decoded(path, encoding)
        except UnicodeError:
            continue
    raise InputError(
        f"{path} is not {known or given or 'UTF-8, UTF-16 or Windows-1252'} text. Save it as "
        "UTF-8, or name its encoding with --encoding."
    )


def _decoded(path: Path, encoding: str) -> _Text:
    decoder = codecs.getincrementaldecoder(encoding)()
    start, text, lines, quotes = "", "", 0, 0
    with files.unpacked(path) as file:
        for block in files.blocks(file, path, limits.TABLE_BYTES):
            text = decoder.decode(block)
            start = start or text
            if '"' in text:
                quotes += text.count('"')
            narrow = text.encode() if encoding.startswith(("utf-16", "utf-32")) else block
            lines += int(np.count_nonzero(np.frombuffer(narrow, np.uint8) == 10))
    decoder.decode(b"", final=True)
    return _Text(encoding, start.lstrip("\ufeff"), lines + (not text.endswith("\n")), quotes)


def _rows(text: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    with suppress(csv.Error):  # an overlong cell: the wrong delimiter, or a quote left open
        rows.extend(islice(reader, SAMPLE_ROWS))
    return rows


def _lines_of(text: str, delimiter: str, rows: int) -> list[str]:
    """The lines that the first `rows` rows take up: a title may have a line break in it."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    list(islice(reader, rows))
    return list(islice(io.StringIO(text, newline=""), reader.line_num))


def _fetch(path: Path, text: _Text, table: Table, positions: Sequence[int]) -> list[Any]:
    names = [str(position) for position in range(len(table.headers))]
    wanted = [names[position] for position in positions]
    ragged: dict[int, str] = {}

    def keep(row: Any) -> str:
        ragged[row.number] = row.text
        return "skip"

    reading = pyarrow.csv.ReadOptions(
        column_names=names,
        skip_rows=table.first_row - 1,
        encoding=text.encoding,
        block_size=_BLOCK,
    )
    parsing = pyarrow.csv.ParseOptions(
        delimiter=table.delimiter,
        quote_char='"' if text.quotes else False,
        newlines_in_values=text.quotes > 0,
        ignore_empty_lines=False,
    )
    types = dict.fromkeys(wanted, _CODED)
    converting = pyarrow.csv.ConvertOptions(
        column_types=types,
        include_columns=wanted,
        check_utf8=False,  # the survey has decoded it all
    )
    if not any(table.sample):
        return [pa.array([], pa.string()) for _ in wanted]
    if text.lines > _THREADED_LINES:
        with suppress(pa.ArrowInvalid), files.unpacked(path) as file:
            body = pyarrow.csv.read_csv(file, reading, parsing, converting)
            _check_quotes(table, text, len(body))
            return list(body.columns)
    # Rows of the wrong length have numbers only when the file is read in order.
    reading.use_threads, parsing.invalid_row_handler = False, keep
    try:
        with files.unpacked(path) as file:
            body = pyarrow.csv.read_csv(file, reading, parsing, converting)
    except pa.ArrowInvalid:  # its message quotes a row, which may be a patient's record
        raise _open_quote(table) from None
    _check_quotes(table, text, len(body) + len(ragged))
    return _with_ragged(table, body, ragged, positions) if ragged else list(body.columns)


def _open_quote(table: Table) -> InputError:
    return InputError(
        f'{table.name} has a cell that opens with a quote (") and never closes it, so rows run '
        "together. Close or remove the quote."
    )


def _check_quotes(table: Table, text: _Text, rows: int) -> None:
    hidden = text.lines - (table.first_row - 1) - rows
    if text.quotes and hidden > 0:
        if text.quotes % 2:
            raise _open_quote(table)
        note = (
            f"{table.name} has {plural(hidden, 'line break')} inside quoted cells. If no cell "
            "should have one, a stray quote has joined rows together."
        )
        table.notes += [] if note in table.notes else [note]


def _with_ragged(
    table: Table, body: Any, ragged: dict[int, str], positions: Sequence[int]
) -> list[Any]:
    """Put back the rows with too few cells, or with blank ones to spare."""
    rows = [(_rows(line, table.delimiter) or [[]])[0] for line in ragged.values()]
    for number, row in zip(ragged, rows, strict=True):
        if any(map(trimmed, row[len(table.headers) :])):
            raise InputError(
                f"{table.name}, row {number}: there are {len(row)} cells under "
                f"{len(table.headers)} headers. Put quotes around any cell that has "
                f"{_DELIMITERS[table.delimiter]} in it."
            )
    places = np.fromiter(ragged, np.int64) - table.first_row
    order = np.insert(
        np.arange(len(body), dtype=np.int32),
        places - np.arange(len(rows)),
        len(body) + np.arange(len(rows)),
    )
    extras = (pa.array(cells_at(rows, at), pa.string()).dictionary_encode() for at in positions)
    return [
        pa.chunked_array([*column.chunks, extra]).combine_chunks().take(order)
        for column, extra in zip(body.columns, extras, strict=True)
    ]
