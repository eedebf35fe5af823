"""dBase III tables, read as text and written with given widths.

GDAL is not used: it chooses its own widths, and opens other formats that go by this suffix.
"""

import datetime as dt
import re
import struct
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from foci.io import files
from foci.support.errors import InputError

_HEADER = struct.Struct("<4BIHH20x")  # version, date, rows, bytes of the header, bytes of a row
_FIELD = struct.Struct("<11sc4xBB14x")
_END_OF_FIELDS, _END_OF_FILE, _DELETED = b"\r", b"\x1a", b"*"


class Field(NamedTuple):
    """`kind` is C for text, N for a number, L for T or F, and D for a date."""

    name: str
    kind: str
    width: int
    decimals: int = 0


def dbase_bytes(fields: Sequence[Field], rows: Iterable[Sequence[str]]) -> bytes:
    """Each cell is already text that fits its field; an empty one is missing."""
    records = [b" " + b"".join(map(_padded, fields, row)) for row in rows]
    today, start = dt.date.today(), _HEADER.size + _FIELD.size * len(fields) + 1
    width = 1 + sum(field.width for field in fields)
    header = _HEADER.pack(3, today.year - 1900, today.month, today.day, len(records), start, width)
    described = (_FIELD.pack(name.encode(), kind.encode(), *size) for name, kind, *size in fields)
    return b"".join([header, *described, _END_OF_FIELDS, *records, _END_OF_FILE])


def _padded(field: Field, cell: str) -> bytes:
    raw = cell.encode()[: field.width].decode(errors="ignore").encode()
    return raw.rjust(field.width) if field.kind == "N" else raw.ljust(field.width)


def read_dbase(path: Path) -> dict[int, list[str]]:
    """The rows by their number, without deleted ones. Dates become year/month/day."""
    with files.explained(path):
        raw = path.read_bytes()
    fields: list[Field] = []
    try:
        *_, count, start, width = _HEADER.unpack_from(raw)
        while raw[(at := _HEADER.size + _FIELD.size * len(fields)) : at + 1] != _END_OF_FIELDS:
            _, kind, size, _ = _FIELD.unpack_from(raw, at)
            fields.append(Field("", kind.decode("latin-1"), size))
    except struct.error:
        fields = []
    if not fields or width != 1 + sum(field.width for field in fields):
        raise InputError(f"{path} is not a dBase table. Export it again, or correct SourceType.")
    if len(raw) < start + count * width:
        raise files.damaged(path)
    layout = struct.Struct("c" + "".join(f"{field.width}s" for field in fields))
    records = layout.iter_unpack(raw[start : start + count * width])
    return {
        number: list(map(_text, fields, cells))
        for number, (mark, *cells) in enumerate(records, 1)
        if mark != _DELETED
    }


def _text(field: Field, raw: bytes) -> str:
    try:
        text = raw.strip(b" \0").decode()
    except UnicodeDecodeError:
        text = raw.strip(b" \0").decode("cp1252", errors="replace")
    if field.kind == "D" and len(text) == 8:
        return f"{text[:4]}/{text[4:6]}/{text[6:]}"
    return re.sub(r"\.0*$", "", text.strip("*")) if field.kind in "NF" else text
