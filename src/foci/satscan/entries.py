"""The lines of a parameter file, and which of them count."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from foci.io import files
from foci.satscan import keys
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing

_COMMENT = re.compile(r"(^|\s+)(;|#\s).*")
_CHARACTER = re.compile(r".*-Source(Delimiter|Grouper)", re.IGNORECASE)
_MOST_NAMED = 12


class Entry(NamedTuple):
    """A line that is not of the form Key=value has no `key`."""

    line: int
    section: str
    key: str
    value: str


def read_settings(path: Path) -> tuple[dict[str, str], list[str]]:
    """The value of each key that counts, and warnings about those that do not.

    SaTScan looks for a key only in its own section, and takes the first. A file with no [Analysis]
    section was not laid out for it: there a key counts anywhere, and a doubtful one is an error.
    """
    entries = list(_entries(path))
    version = _version(entries)
    laid_out = any(entry.section.lower() == "analysis" for entry in entries)
    if not laid_out and (stray := next((entry for entry in entries if not entry.key), None)):
        raise InputError(
            f"{path}, line {stray.line}, is not of the form Key=value. Give a parameter file that "
            "SaTScan has saved, and begin comments with a semicolon."
        )
    unknown = [
        f"{entry.key} ({suggestion(entry.key)})" if entry.key else f"line {entry.line}"
        for entry in entries
        if entry.value and not keys.is_known(entry.key)
    ]
    if unknown and not (laid_out and keys.OLDEST <= version <= keys.NEWEST):
        raise InputError(
            f"{path} has settings that foci does not know: {listing(unknown, _MOST_NAMED)}. foci "
            "reads the files of SaTScan 7.0 to 10.3."
        )
    settings: dict[str, Entry] = {}
    misplaced, repeated = [], []
    for entry in entries:
        if problem := _misplacement(entry, version):
            misplaced += [f"{entry.key} ({problem})"] if _asks_something(entry) else []
            if laid_out:
                continue
        first = settings.setdefault(entry.key.lower(), entry)
        if first.value != entry.value and not laid_out:
            raise InputError(f"{path}, line {entry.line}: {entry.key} is set twice. Keep one.")
        if first.value != entry.value and keys.section_of(entry.key):
            repeated.append(f"{entry.key} (line {entry.line})")
    ignored = "Ignored, as SaTScan ignores a key"
    reasons = {
        "misplaced-keys": (
            f"{ignored} in the wrong section: {{keys}}."
            if laid_out
            else "Followed, although SaTScan would ignore a key in the wrong section: {keys}.",
            misplaced,
        ),
        "repeated-keys": (f"{ignored} that was set before: {{keys}}.", repeated),
        "unknown-keys": (f"{ignored} that it does not know: {{keys}}.", unknown),
    }
    return {entry.key: entry.value for entry in settings.values()}, [
        Notice(code, template, keys=Public(listing(found, _MOST_NAMED)))
        for code, (template, found) in reasons.items()
        if found
    ]


def suggestion(key: str) -> str:
    nearest = get_close_matches(key.lower(), keys.NAMES, n=1, cutoff=0.8)
    return f"did you mean {keys.NAMES[nearest[0]]}?" if nearest else "no such setting"


def _misplacement(entry: Entry, version: keys.Version) -> str | None:
    section = keys.section_of(entry.key, version)
    if section is None:
        too_new = "it is newer than the file's Version, {}.{}".format(*version)
        return too_new if keys.section_of(entry.key) else None
    return None if section.lower() == entry.section.lower() else f"it belongs in [{section}]"


def _asks_something(entry: Entry) -> bool:
    switched_off = entry.key in keys.REFUSED and entry.value in ("n", "0")
    return bool(entry.value) and not switched_off


def _version(entries: Sequence[Entry]) -> keys.Version:
    for entry in entries:
        named = (entry.section.lower(), entry.key.lower()) == ("system", "version")
        if named and (found := re.match(r"(\d{1,4})\.(\d{1,4})", entry.value)):
            return int(found[1]), int(found[2])
    return keys.NEWEST


def _entries(path: Path) -> Iterator[Entry]:
    section = ""
    for number, line in enumerate(files.read_text(path).splitlines(), 1):
        key, equals, value = (part.strip(" \t\u00a0\ufeff\x1a") for part in line.partition("="))
        if key.startswith("["):
            section = key[1:].partition("]")[0].strip()
        elif key.startswith((";", "#")) or not (key or equals):
            continue
        elif equals:
            yield Entry(number, section, key, _bare(key, value))
        else:
            yield Entry(number, section, "", key)


def _bare(key: str, value: str) -> str:
    """Without its quotes and its comment. A delimiter may itself be a quote or a semicolon."""
    if not _CHARACTER.fullmatch(key):
        return _COMMENT.sub("", value).strip('"')
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] == '"' else value
