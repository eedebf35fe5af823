"""CSV and its kin: their delimiter and header, and their columns as Arrow parses them."""

import codecs
import csv
import io
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from foci.io import files
from foci.io.files import Text, survey
from foci.io.spellings import MOST_FOOTNOTES, is_datum, is_prose
from foci.io.tables.headers import Named, find_header
from foci.io.tables.table import SAMPLE_ROWS, Table, cells_at, trimmed
from foci.support import limits
from foci.support.errors import InputError
from foci.support.notices import Tally, public_notice

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_CODED = pa.dictionary(pa.int32(), pa.string())
_BLOCK = 2**22
_CELL_BYTES = 8  # at the least: Arrow's code for a cell, and then ours
_THREADED_LINES = 200_000


def first_rows(text: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    with suppress(csv.Error):  # an overlong cell: the wrong delimiter, or a quote left open
        rows.extend(islice(reader, SAMPLE_ROWS))
    return rows


def parse_columns(path: Path, text: Text, table: Table, positions: Sequence[int]) -> list[Any]:
    names = [str(position) for position in range(len(table.headers))]
    wanted = [names[position] for position in positions]
    ragged: dict[int, str] = {}

    def keep(row: Any) -> str:
        ragged[row.number] = row.text
        return "skip"

    reading = pyarrow.csv.ReadOptions(
        column_names=names,
        skip_rows=table.first_row - 1,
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
    limits.check_memory(
        f"Reading the {text.lines:,} lines of {path}",
        _CELL_BYTES * text.lines * len(wanted),
        "Export a shorter span.",
    )
    stream = _native(path, text)
    if text.lines > _THREADED_LINES:
        with suppress(pa.ArrowInvalid), files.explained(path):
            body = pyarrow.csv.read_csv(stream(), reading, parsing, converting)
            _check_quotes(table, text, len(body))
            return list(body.columns)
    # Rows of the wrong length have numbers only when the file is read in order.
    reading.use_threads, parsing.invalid_row_handler = False, keep
    try:
        with files.explained(path):
            body = pyarrow.csv.read_csv(stream(), reading, parsing, converting)
    except pa.ArrowInvalid:  # its message quotes a row, which may be a patient's record
        raise _open_quote(table) from None
    _check_quotes(table, text, len(body) + len(ragged))
    return _with_ragged(table, body, ragged, positions) if ragged else list(body.columns)


def _native(path: Path, text: Text) -> Callable[[], Any]:
    """A way to open the file as UTF-8, in a stream of Arrow's own that closes when dropped.

    Arrow reads ahead on other threads, which can outlive a parse that fails. If they had to call
    a Python file or codec, they could hang or abort the interpreter as it exits.
    """
    if (text.encoding, text.errors) == ("utf-8", "strict") and not files.is_packed(path):
        return lambda: pa.OSFile(str(path))
    sink = pa.BufferOutputStream()
    with files.unpacked(path) as file:
        blocks = files.blocks(file, path, limits.TABLE_BYTES)
        for part in codecs.iterdecode(blocks, text.encoding, text.errors):
            sink.write(part.encode())
    content = sink.getvalue()
    return lambda: pa.BufferReader(content)


def _open_quote(table: Table) -> InputError:
    return InputError(
        f'{table.name} has a cell that opens with a quote (") and never closes it, so rows run '
        "together. Close or remove the quote."
    )


def _check_quotes(table: Table, text: Text, rows: int) -> None:
    hidden = text.lines - (table.first_row - 1) - rows
    if text.quotes and hidden > 0:
        if text.quotes % 2:
            raise _open_quote(table)
        note = public_notice(
            "line-breaks",
            "{file} has {breaks} inside quoted cells. If no cell should have one, a stray quote "
            "has joined rows together.",
            file=table.name,
            breaks=Tally(hidden, "line break"),
        )
        table.notes += [] if note in table.notes else [note]


def _with_ragged(
    table: Table, body: Any, ragged: dict[int, str], positions: Sequence[int]
) -> list[Any]:
    """Put back the rows with too few cells, or with blank ones to spare."""
    rows = [(first_rows(line, table.delimiter) or [[]])[0] or [""] for line in ragged.values()]
    end = table.first_row + len(body) + len(rows)
    for number, row in zip(ragged, rows, strict=True):
        if end - number <= MOST_FOOTNOTES and is_prose(row[0]) and not any(map(is_datum, row)):
            row[:] = [table.delimiter.join(row)]  # a footnote that has the delimiter in it
        if any(map(trimmed, row[len(table.headers) :])):
            raise InputError(
                f"{table.name}, row {number}: there are {len(row)} cells under "
                f"{len(table.headers)} headers. Put quotes around any cell that has "
                f"{DELIMITERS[table.delimiter]} in it."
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
            public_notice(
                "guessed-encoding",
                "{file} is not UTF-8, and was read as {encoding}. If its names look garbled, save "
                "it as UTF-8, or name its encoding with --encoding.",
                file=table.name,
                encoding=text.encoding,
            )
        )
    return table


def _lines_of(text: str, delimiter: str, rows: int) -> list[str]:
    """The lines that the first `rows` rows take up: a title may have a line break in it."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    list(islice(reader, rows))
    return list(islice(io.StringIO(text, newline=""), reader.line_num))
