"""Tables: of text for the pages, and as CSV files that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from foci.alarm.result import json_value
from foci.support.files import PathLike, as_path, replacing
from foci.support.text import guarded, printable

MOST_MEMBERS = 200  # locations that are named
MOST_ITEMS = 24  # of any other list


@dataclass(frozen=True)
class TextTable:
    """A heading that starts with '>' sets its column to the right.

    more: how many rows are left out. marked: the positions of the rows to stress.
    """

    headings: list[str]
    rows: list[tuple[str, ...]]
    more: int
    marked: Sequence[int]

    @classmethod
    def of(
        cls, columns: Mapping[str, list[str]], more: int = 0, marked: Sequence[int] = ()
    ) -> "TextTable":
        """The columns that have any text."""
        kept = {heading: cells for heading, cells in columns.items() if any(cells)}
        return cls(list(kept), list(zip(*kept.values(), strict=True)), more, marked)


def as_text(value: Any) -> str:
    """A setting or a cell of any shape, with the first items of a long list or table."""
    value, most = json_value(value), MOST_ITEMS
    if isinstance(value, dict):
        items = [
            f"{key} ({as_text(item)})" if isinstance(item, dict) else f"{key}: {as_text(item)}"
            for key, item in list(value.items())[:most]
        ]
    elif isinstance(value, list):
        items = [as_text(item) for item in value[:most]]
    elif isinstance(value, bool):
        return "yes" if value else "no"
    elif isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    else:
        return "" if value is None else str(value)
    return ", ".join(items) + (f" and {len(value) - most:,} more" if len(value) > most else "")


def as_label(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


def csv_bytes(frame: pd.DataFrame) -> bytes:
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, frame.columns))
    if len(frame):
        writer.writerows(zip(*(_cells(column) for _, column in frame.items()), strict=True))
    text = file.getvalue()
    # Excel takes a file without a byte-order mark for a legacy code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def write_csv(frame: pd.DataFrame, path: PathLike) -> Path:
    with replacing(path) as scratch:
        scratch.write_bytes(csv_bytes(frame))
    return as_path(path)


def joined(items: Any) -> str:
    """A list as one cell. A semicolon or a backslash inside an item gets a backslash."""
    return ";".join(str(item).replace("\\", "\\\\").replace(";", "\\;") for item in items)


def _cells(column: pd.Series) -> list[Any]:
    kind, missing = column.dtype.kind, pd.isna(column.array)
    values = (column.astype(str) if kind == "M" else column).tolist()
    cells = values if kind in "biufM" or _is_plain(values) else map(_cell, values)
    return [None if gone else cell for cell, gone in zip(cells, missing.tolist(), strict=True)]


def _is_plain(values: list[Any]) -> bool:
    """Whether all are texts that need no change. After a semicolon, each is judged as a cell."""
    if set(map(type, values)) != {str}:
        return False
    text = ";".join(dict.fromkeys(values))
    return guarded(printable(text)) == text


def _cell(value: Any) -> Any:
    """Control characters are spelled out, and a formula gets an apostrophe."""
    if isinstance(value, dict):
        value = [f"{key}: {item}" for key, item in value.items()]
    if isinstance(value, list | tuple):
        value = joined(value)
    return _text(value) if isinstance(value, str) else value


@lru_cache(maxsize=2**16)
def _text(value: str) -> str:
    return guarded(printable(value))
