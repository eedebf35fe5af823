"""Data frames as CSV files that a spreadsheet opens safely."""

import csv
import io
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from foci.support.files import PathLike, as_path, replacing
from foci.support.text import guarded, printable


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
    cells = values if kind in "biufM" else map(_cell, values)
    return [None if gone else cell for cell, gone in zip(cells, missing.tolist(), strict=True)]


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
