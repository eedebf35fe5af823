"""One pass over a text file, for its encoding and its numbers of lines and quotes."""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from foci.io import files
from foci.support import limits
from foci.support.errors import InputError

_FOREIGN = {
    "%PDF": "a PDF",
    "ÐÏ": "an old Excel workbook, or one with a password",
    "<!DOCTYPE": "a web page",
    "<html": "a web page",
    "<?xml": "XML",
    "{": "JSON",
    "[": "JSON",
}
# What another code page, or UTF-8 with a stray byte, looks like as Windows-1252.
_GARBLED = re.compile("[^\x00-\x7f]{4}|\xc3[\xa0-\xbf]|[\xa4-\xa8\xac\xaf\xb6\xb8][\xa1-\xff]")
_LATIN = ("cp1250", "cp1252")  # too much alike to be told apart by a few names
_CODE_PAGES = [
    *_LATIN,
    "cp950", "gb18030", "cp932", "cp949", "cp874", "cp1251", "cp1253", "cp1255", "cp1256"
]  # fmt: skip


@dataclass(frozen=True)
class Text:
    """What one pass over the file shows. `start` is its first megabyte or so.

    errors: what decoding does with bytes that do not fit.
    """

    encoding: str
    start: str
    lines: int
    quotes: int
    guessed: bool = False
    errors: str = "strict"


def survey(path: Path, given: str | None) -> Text:
    with files.unpacked(path) as file:
        start = file.read(400)
    known = files.marked_encoding(start)
    plain = start.decode(known or "latin-1", errors="replace").lstrip("\ufeffï»¿ \r\n")
    kind = next((name for magic, name in _FOREIGN.items() if plain.startswith(magic)), "")
    if (kind and not re.match(r"\[\w", plain)) or re.search("[\x00-\x08]", plain):
        raise InputError(
            f"{path} is {kind or 'binary'}, not a table. Export it as CSV, xlsx or Parquet."
        )
    for encoding in [known] if known else ["utf-8", *[given] * bool(given)]:
        with suppress(UnicodeError):
            return _decoded(path, str(encoding))
    if not known and not given and (text := _in_a_code_page(path)):
        return text
    raise InputError(
        f"{path} is not {known or given or 'UTF-8, UTF-16 or Windows-1252'} text. Save it as "
        "UTF-8, or name its encoding with --encoding."
    )


def _in_a_code_page(path: Path) -> Text | None:
    """Windows-1252, unless that fails or looks garbled and another code page fits."""
    western = None
    with suppress(UnicodeError):
        western = _decoded(path, "windows-1252")
        if not is_garbled(western.start):
            return western
    with files.unpacked(path) as file:
        cells = re.split(rb"[\r\n,;\t]+", file.read(2**20))[:-1]
    foreign = b" ".join(cell for cell in dict.fromkeys(cells) if not cell.isascii())
    if files.is_mostly_utf8(foreign):
        return _decoded(path, "utf-8", files.STRAY_BYTES)
    guess = guess_code_page(foreign)
    if guess and not (western and guess in _LATIN):
        with suppress(UnicodeError):
            return replace(_decoded(path, guess), guessed=True)
    return western and replace(western, guessed=True)


def is_garbled(western: str) -> bool:
    return bool(_GARBLED.search(western))


def guess_code_page(foreign: bytes) -> str | None:
    """The code page that fits these cells best; None for UTF-8 with a stray byte."""
    from charset_normalizer import from_bytes

    if len(re.findall(rb"\xc3[\xa0-\xbf]", foreign)) > len(foreign) / 50:
        return None
    best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return None if best is None else best.encoding


def _decoded(path: Path, encoding: str, errors: str = "strict") -> Text:
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    start, text, end, lines, quotes = "", "", "\n", 0, 0
    held = encoding != "utf-8" or files.is_packed(path)
    with files.unpacked(path) as file:
        for block in files.blocks(file, path, limits.TABLE_BYTES, held):
            if start and encoding == "utf-8" and block.isascii() and not decoder.getstate()[0]:
                narrow, text = block, chr(block[-1])  # most blocks need no decoding
            else:
                text = decoder.decode(block)
                narrow = block if encoding in ("utf-8", "windows-1252") else text.encode()
            if not start:  # Excel for Mac can end rows with a carriage return alone
                start, end = text, "\r" if text.count("\r") > 2 * text.count("\n") else "\n"
            if b'"' in narrow:
                quotes += narrow.count(b'"')
            lines += int(np.count_nonzero(np.frombuffer(narrow, np.uint8) == ord(end)))
    decoder.decode(b"", final=True)
    lines += not text.endswith((end, "\n"))
    return Text(encoding, start.lstrip("\ufeff"), lines, quotes, errors=errors)
