"""SaTScan's tables, as dBase III files and as text in columns of fixed width.

GDAL is not used: it chooses its own widths, and opens other formats that go by this suffix.
"""

import codecs
import datetime as dt
import math
import re
import struct
from collections.abc import Iterable, Sequence
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

from foci.io import files
from foci.support.errors import InputError
from foci.support.text import guarded, printable

_HEADER = struct.Struct("<4BIHH20x")  # version, date, rows, bytes of the header, bytes of a row
_FIELD = struct.Struct("<11sc4xBB14x")
_END_OF_FIELDS, _END_OF_FILE, _DELETED = b"\r", b"\x1a", b"*"

# SaTScan passes bytes through, whatever their code page. Here text that is not Unicode is read as
# Windows-1252, and the bytes for which that has no visible character as private-use characters.
UTF8, LEGACY = "utf-8", "legacy"
_LEGACY = "".join(
    chr(0xF700 + byte) if byte in b"\x81\x8d\x8f\x90\x9d\xa0" else bytes([byte]).decode("cp1252")
    for byte in range(256)
)
_LEGACY_BYTES = {ord(character): byte for byte, character in enumerate(_LEGACY)} | {0xA0: 0xA0}


def decoded(raw: bytes) -> tuple[str, str]:
    """The text, and the encoding in which to write it back."""
    try:
        return raw.decode(files.marked_encoding(raw[:200]) or "utf-8-sig"), UTF8
    except UnicodeDecodeError:
        if files.is_mostly_utf8(raw):
            return raw.decode("utf-8-sig", errors=files.STRAY_BYTES), UTF8
        # Between two bytes of ASCII, 0xA0 is a no-break space, and not half of a character.
        text = codecs.charmap_decode(raw, "strict", _LEGACY)[0]
        return re.sub("(?<![^\0-\x7f])\uf7a0(?![^\0-\x7f])", "\xa0", text), LEGACY


def encoded(text: str, encoding: str) -> bytes:
    if encoding == UTF8:
        return text.encode()
    return codecs.charmap_encode(text, "replace", _LEGACY_BYTES)[0]


class Field(NamedTuple):
    """`kind` is C for text, N for a number, L for T or F, and D for a date."""

    name: str
    kind: str
    width: int
    decimals: int = 0


def dbase_bytes(
    fields: Sequence[Field], rows: Iterable[Sequence[str]], encoding: str = UTF8
) -> bytes:
    """Each cell is already text that fits its field; an empty one is missing."""
    records = [b" " + b"".join(map(_padded, fields, row, repeat(encoding))) for row in rows]
    today, start = dt.date.today(), _HEADER.size + _FIELD.size * len(fields) + 1
    width = 1 + sum(field.width for field in fields)
    header = _HEADER.pack(3, today.year - 1900, today.month, today.day, len(records), start, width)
    described = (_FIELD.pack(name.encode(), kind.encode(), *size) for name, kind, *size in fields)
    return b"".join([header, *described, _END_OF_FIELDS, *records, _END_OF_FILE])


def _padded(field: Field, cell: str, encoding: str) -> bytes:
    raw = encoded(cell, encoding)[: field.width]
    raw = raw.decode(errors="ignore").encode() if encoding == UTF8 else raw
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


def dbase_encoding(path: Path) -> str:
    """Of a table that has been read."""
    raw = path.read_bytes()
    return decoded(raw[_HEADER.unpack_from(raw)[-2] :].replace(b"\0", b" "))[1]


def _text(field: Field, raw: bytes) -> str:
    raw = raw.strip(b" \0")
    text = raw.decode() if raw.isascii() else decoded(raw)[0]
    if field.kind == "D" and len(text) == 8:
        return f"{text[:4]}/{text[4:6]}/{text[6:]}"
    return re.sub(r"\.0*$", "", text.strip("*")) if field.kind in "NF" else text


Cell = str | float | bool | None
Row = dict[str, Cell]

_NUMBER_WIDTH, _DATE_WIDTH, _ID_WIDTHS = 19, 16, (30, 254)
_WHOLE = re.compile(r"CLUSTER|DATASET|CATEGORY|NUMBER_LOC|RECURR_INT|OBSERVED|..._OBS")
_DECIMALS = {"P_VALUE": 17, "GBL_PVALUE": 17, "CLU_POP": 2, "LOC_POP": 2}
_SIX_DIGITS = ("LLR", "TEST_STAT", "TST_STAT", "LATITUDE", "LONGITUDE", "LOC_LAT", "LOC_LONG")
_PLANE = ("X", "Y", "LOC_X", "LOC_Y")


class ResultTable(NamedTuple):
    """A row may hold more than the `columns`. A cell that it lacks is missing."""

    columns: list[str]
    rows: list[Row]


def _field(name: str, table: ResultTable, encoding: str = UTF8) -> Field:
    if name == "LOC_ID":
        longest = max((len(encoded(str(row[name]), encoding)) for row in table.rows), default=0)
        return Field(name, "C", min(max(longest, _ID_WIDTHS[0]), _ID_WIDTHS[1]))
    if name.endswith("_DATE"):
        return Field(name, "C", _DATE_WIDTH)
    if name == "GINI_CLUST":
        return Field(name, "L", 1)
    if name == "PCT_CASES":
        return Field(name, "N", 5, 1)
    if name == "POPULATION" and "LOC_ID" in table.columns:
        return Field(name, "N", _NUMBER_WIDTH, 2)
    return Field(name, "N", _NUMBER_WIDTH, 0 if _WHOLE.fullmatch(name) else _DECIMALS.get(name, 10))


def dbase_table(table: ResultTable, encoding: str = UTF8) -> bytes:
    fields = [_field(name, table, encoding) for name in table.columns]
    rows = ([_stored(field, row.get(field.name)) for field in fields] for row in table.rows)
    return dbase_bytes(fields, rows, encoding)


def _stored(field: Field, cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, bool):
        return "FT"[cell]
    largest = 10**field.width - 1  # decimals that do not fit are cut off, and whole digits never
    return str(largest) if cell > largest else f"{cell:.{field.decimals}f}"[: field.width]


def text_table(table: ResultTable, replicates: int, header: bool, quoted: bool = False) -> str:
    """P-values have as many digits as `replicates`. With `quoted`, an id's spaces get quotes."""
    fields = [_field(name, table) for name in table.columns]
    lines = [table.columns] if header else []
    for row in table.rows:
        lines.append([_shown(field, row.get(field.name), replicates, quoted) for field in fields])
    widths = [field.width + (field.kind == "C") for field in fields]
    return "".join(" ".join(map(str.ljust, line, widths)) + " \n" for line in lines)


def _shown(field: Field, cell: Cell, replicates: int, quoted: bool) -> str:
    if cell is None:
        return "n/a"
    if isinstance(cell, str):
        text = cell if re.fullmatch(r"-[\d.]+", cell) else guarded(printable(cell))
        return f'"{text}"' if quoted and len(text.split()) > 1 else text
    if isinstance(cell, bool):
        return "FT"[cell]
    if field.name in _PLANE:
        return f"{cell:.12g}"
    digits = 6 if field.name in _SIX_DIGITS else min(field.decimals, 2)
    text = written(cell, len(str(replicates)) if field.name == "P_VALUE" else digits)
    return text if len(text) <= field.width else f"{cell:g}"


def written(value: float, digits: int = 2) -> str:
    """With `digits` decimals, and more for a value below 1, to show as many digits of it."""
    if not value:
        return "0"
    zeros = math.ceil(-math.log10(abs(value))) - 1 if abs(value) < 1 else 0
    return f"{value:.{digits + zeros}f}"
