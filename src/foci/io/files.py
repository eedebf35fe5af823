"""Opening local files: plain or compressed, in any usual encoding."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from foci.support import limits
from foci.support.errors import InputError
from foci.support.files import PathLike, as_path

_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:[/\\]|[/\\]vsi\w+[/\\?]", re.IGNORECASE)
_URL = re.compile(r"[a-z][\w+.:-]+://", re.IGNORECASE)
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
STRAY_BYTES = "foci-western"  # how to decode the bytes in UTF-8 text that are of Windows-1252
ZIP = b"PK\x03\x04"


def _as_western(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(STRAY_BYTES, _as_western)


def is_mostly_utf8(raw: bytes) -> bool:
    """Whether at least half of the bytes outside ASCII are accented Latin letters in UTF-8."""
    foreign = len(raw) - len(raw.decode("ascii", errors="ignore"))
    return 4 * len(re.findall(rb"[\xc3-\xc5][\x80-\xbf]", raw)) >= foreign > 0


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def is_url(source: object) -> bool:
    return isinstance(source, str) and bool(_URL.match(source))


def local(source: PathLike) -> Path:
    """The path of an existing file. Nothing that a library would fetch gets through."""
    if _REMOTE.match(os.fspath(source)) or is_url(source):
        shown = re.sub(r"(?<=:/).*@", "/", os.fspath(source)).partition("?")[0]  # no password
        raise InputError(
            f"{shown} is a URL or a virtual path, and foci never uses the network for files. "
            "Download the file, and give its path."
        )
    path = existing(source)
    with explained(path):
        limits.check_size(str(path), path.stat().st_size, limits.TABLE_BYTES)
    return path


def existing(source: PathLike) -> Path:
    """The path of an ordinary file, of any size."""
    path = as_path(source)
    with explained(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file in it.")
        if not path.exists():
            raise InputError(f"Cannot read {path}: there is no such file. Check the path.")
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save the data to a file first.")
    return path


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the failures of reading and unpacking into `InputError`."""
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if reason := getattr(error, "strerror", None):
            raise InputError(
                f"Cannot read {path}: {reason}. Check the path, and that no other program has "
                "the file open."
            ) from None
        raise damaged(path) from None


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged or cut short. Export or copy it again.")


def start_of(path: Path, size: int = 16) -> bytes:
    with explained(path), path.open("rb") as file:
        return file.read(size)


def members(path: Path, limit: int, growth: int = 0) -> list[str]:
    """The files in a zip archive. Loading them will take `growth` bytes for each of theirs."""
    with explained(path), zipfile.ZipFile(path) as archive:
        entries = [e for e in archive.infolist() if not e.is_dir() and "__MACOSX" not in e.filename]
    size = sum(entry.file_size for entry in entries)
    limits.check_size(str(path), size, limit)
    limits.check_memory(f"Reading {path}", growth * size, "Save the table as CSV.")
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{path} has a password. Unpack it, and give the file inside.")
    return [entry.filename for entry in entries]


def is_packed(path: Path) -> bool:
    return start_of(path).startswith((ZIP, *_PACKED))


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, through gzip, bzip2, xz or a zip archive of one file."""
    start = start_of(path)
    with explained(path):
        if start.startswith(ZIP):
            names = members(path, limits.TABLE_BYTES)
            if len(names) != 1:
                raise InputError(f"{path} is an archive of {len(names)} files. Give one table.")
            with zipfile.ZipFile(path) as archive, archive.open(names[0]) as member:
                yield member
        else:
            opener = next((how for magic, how in _PACKED.items() if start.startswith(magic)), open)
            with opener(path, "rb") as file:
                yield cast(IO[bytes], file)


def marked_encoding(start: bytes) -> str | None:
    """The wide encoding that a byte-order mark, or the pattern of zero bytes, shows."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:200:2], start[1:200:2]
    for zeros, text, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in text:
            return encoding
    return None


def read_text(path: Path) -> str:
    """All of a document: UTF-8 or UTF-16, or else Windows-1252."""
    with unpacked(path) as file:
        raw = b"".join(blocks(file, path, limits.DOCUMENT_BYTES))
    try:
        return raw.decode(marked_encoding(raw[:200]) or "utf-8-sig")
    except UnicodeDecodeError:
        if is_mostly_utf8(raw):
            return raw.decode("utf-8-sig", errors=STRAY_BYTES)
        return raw.decode("cp1252", errors="replace")


def blocks(file: IO[bytes], path: Path, limit: int, held: bool = True) -> Iterator[bytes]:
    """The bytes, refused as soon as they pass `limit` or, if they are to be `held`, the memory."""
    size = 0
    while block := file.read(2**20):
        size += len(block)
        limits.check_size(str(path), size, limit)
        if held and not size % 2**26:
            limits.check_memory(f"Unpacking {path}", 2 * size, "Export a shorter span.")
        yield block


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
_ALPHABETS = {
    "windows-1252": "àâæçéèêëîïôœùûüÿ áéíñóúüªº¿¡ áâãàçéêíóôõúüªº äöüßé àèéìòù åäöæøé àçéèíïòóúü",
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž",
    "cp1254": "âçğıîöşûü\u0307",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž äöõüšž",
    "mac_roman": "àâçéèêëîïôùûü áéíñóúü áâãàçéêíóôõú äöüß åäöæø",
}
_COMMON = {*map(chr, range(128)), *"\xa0°µ€£©®§·†\u2013\u2014\u2018\u2019\u201c\u201d\u2026"}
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
    with unpacked(path) as file:
        start = file.read(400)
    known = marked_encoding(start)
    plain = start.decode(known or "latin-1", errors="replace").lstrip("\ufeffï»¿ \r\n")
    kind = next((name for magic, name in _FOREIGN.items() if plain.startswith(magic)), "")
    if (kind and not re.match(r"\[\w", plain)) or re.search("[\x00-\x08]", plain):
        raise InputError(
            f"{path} is {kind or 'binary'}, not a table. Export it as CSV, xlsx or Parquet."
        )
    tried = [known] if known else ["utf-8", given]
    for encoding in filter(None, tried):
        with suppress(UnicodeError):
            return _decoded(path, encoding)
    if not known and not given and (text := _in_a_code_page(path)):
        return text
    raise InputError(
        f"{path} is not {known or given or 'UTF-8, UTF-16 or Windows-1252'} text. Save it as "
        "UTF-8, or name its encoding with --encoding."
    )


def _in_a_code_page(path: Path) -> Text | None:
    """Windows-1252, unless another code page makes the letters of one language and it does not."""
    with unpacked(path) as file:
        foreign = b""
        for block in blocks(file, path, limits.TABLE_BYTES, held=False):
            if not foreign and not block.isascii():
                cells = dict.fromkeys(re.split(rb"[\r\n,;\t]+", block))
                foreign = b" ".join(cell for cell in cells if not cell.isascii())
    western = foreign.decode("cp1252", errors="replace")
    if is_mostly_utf8(foreign):
        return _decoded(path, "utf-8", STRAY_BYTES)
    guess = guess_code_page(foreign) if is_garbled(western) or "\ufffd" in western else None
    fitting = [
        page
        for page, alphabets in _ALPHABETS.items()
        for letters in [set(foreign.decode(page, errors="replace").lower()) - _COMMON]
        if any(letters <= set(each) for each in alphabets.split())
    ]
    if "cp1257" in fitting and len(set(western) & set("âçî")) > 1 and "é" not in western:
        fitting = ["cp1257"]  # Latvian, whose commonest accents pass for rare French ones
    for page in [*[guess] * (guess not in (None, *_LATIN)), *fitting, "windows-1252", guess]:
        with suppress(UnicodeError):
            sure = page == "windows-1252" and page in fitting and not is_garbled(western)
            return replace(_decoded(path, page), guessed=not sure) if page else None
    return None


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
    held = encoding != "utf-8" or is_packed(path)
    with unpacked(path) as file:
        for block in blocks(file, path, limits.TABLE_BYTES, held):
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
