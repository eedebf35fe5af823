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
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

from foci.support import limits
from foci.support.errors import InputError
from foci.support.files import PathLike, as_path

_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:[/\\]|[/\\]vsi\w+[/\\?]", re.IGNORECASE)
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


def local(source: PathLike) -> Path:
    """The path of an existing file. Nothing that a library would fetch gets through."""
    if _REMOTE.match(os.fspath(source)):
        raise InputError(
            f"{source} is a URL or a virtual path, and foci never uses the network. "
            "Download the file, and give its path."
        )
    path = as_path(source)
    with explained(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file in it.")
        if not path.exists():
            raise InputError(f"Cannot read {path}: there is no such file. Check the path.")
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save the data to a file first.")
        limits.check_size(str(path), path.stat().st_size, limits.TABLE_BYTES)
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
