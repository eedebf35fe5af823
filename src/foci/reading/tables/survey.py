"""One pass over a text file, for its encoding and its numbers of lines and quotes."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from foci.reading import files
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


@dataclass(frozen=True)
class Text:
    """What one pass over the file shows. `start` is its first megabyte or so."""

    encoding: str
    start: str
    lines: int
    quotes: int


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
    for encoding in [known] if known else ["utf-8", given or "windows-1252"]:
        try:
            return _decoded(path, encoding)
        except UnicodeError:
            continue
    raise InputError(
        f"{path} is not {known or given or 'UTF-8, UTF-16 or Windows-1252'} text. Save it as "
        "UTF-8, or name its encoding with --encoding."
    )


def _decoded(path: Path, encoding: str) -> Text:
    decoder = codecs.getincrementaldecoder(encoding)()
    start, text, end, lines, quotes = "", "", "\n", 0, 0
    with files.unpacked(path) as file:
        for block in files.blocks(file, path, limits.TABLE_BYTES):
            text = decoder.decode(block)
            if not start:  # Excel for Mac can end rows with a carriage return alone
                start, end = text, "\r" if text.count("\r") > 2 * text.count("\n") else "\n"
            if '"' in text:
                quotes += text.count('"')
            narrow = text.encode() if encoding.startswith(("utf-16", "utf-32")) else block
            lines += int(np.count_nonzero(np.frombuffer(narrow, np.uint8) == ord(end)))
    decoder.decode(b"", final=True)
    return Text(encoding, start.lstrip("\ufeff"), lines + (not text.endswith((end, "\n"))), quotes)
